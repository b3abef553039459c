"""Where each signal's values stand in a satellite's record, as the observation header says."""

from dataclasses import dataclass, field

import numpy as np

from leadline.gnss import SYSTEMS, carrier

FIELD = 16  # F14.3, then the loss-of-lock and signal-strength digits
ABSENT = 1 << 20  # a column beyond any line's end
_FIELDS_PER_LINE_2 = 5

# RINEX 2 names a band but no tracking mode. Each band's codes are listed with the usual mode.
_CODES_2 = {
    "G": {"C1": "1C", "P1": "1W", "P2": "2W", "C2": "2X", "C5": "5X", "CA": "1C", "CB": "1X", "CC": "2X"},
    "R": {"C1": "1C", "P1": "1P", "P2": "2P", "C2": "2C", "CA": "1C", "CD": "2C"},
    "E": {"C1": "1X", "C5": "5X", "C6": "6X", "C7": "7X", "C8": "8X"},
    "C": {"C2": "2I", "C1": "2I", "C6": "6I", "C7": "7I"},
    "J": {"C1": "1C", "C2": "2X", "C5": "5X", "C6": "6X", "CA": "1C", "CB": "1X", "CC": "2X"},
}


@dataclass(frozen=True, slots=True)
class Layout:
    """S signals, grouped by system. The four values of each are code, phase, Doppler and strength."""

    first: np.ndarray  # (systems,) each system's first signal
    count: np.ndarray  # (systems,)
    signal: np.ndarray  # (S,) S2
    line: np.ndarray  # (4, S) within the record
    column: np.ndarray  # (4, S)
    divisor: np.ndarray  # (4, S)
    needs_code: np.ndarray  # (S,) it only borrows another signal's phase
    frequency: np.ndarray  # (S,)
    step: np.ndarray  # (S,) Hz per GLONASS channel
    channel: np.ndarray  # (100,) by GLONASS slot; NaN where unknown


@dataclass(slots=True)
class ObservationHeader:
    """The header records that decide how observations are read. Event records may change them."""

    version: float
    time_system: str
    types: dict[str, list[str]] = field(default_factory=dict)  # RINEX 2 has one list, under ""
    scales: dict[tuple[str, str], int] = field(default_factory=dict)  # type "" stands for all
    channels: dict[int, int] = field(default_factory=dict)
    _system: str = ""  # of the record being continued
    _factor: int = 1

    @property
    def lines_per_record(self) -> int:
        return max(1, -(-len(self.types.get("", ())) // _FIELDS_PER_LINE_2))

    def read(self, line: str) -> bool:
        """Take in one line and say whether the layout changed. Raises ValueError if it is malformed."""
        label = line[60:].strip()
        if label in ("SYS / # / OBS TYPES", "# / TYPES OF OBSERV"):
            if line[:6].strip():
                self._system = line[0] if label.startswith("SYS") else ""
                self.types[self._system] = []
            self.types.setdefault(self._system, []).extend(line[6:60].split())
        elif label == "SYS / SCALE FACTOR":
            if line[0] != " ":
                self._system, self._factor = line[0], int(line[1:6])
            self._scale(self._system, line[10:60])
        elif label == "OBS SCALE FACTOR":
            self._factor = int(line[:6].strip() or self._factor)
            self._scale("", line[12:60])
        elif label == "GLONASS SLOT / FRQ #":
            for at in range(4, 60, 7):
                if line[at] == "R" and line[at + 3 : at + 7].strip():
                    self.channels[abs(int(line[at + 1 : at + 3]))] = int(line[at + 3 : at + 7])
        else:
            if label == "TIME OF FIRST OBS":
                self.time_system = line[43:60].strip() or self.time_system
            return False
        return True

    def _scale(self, system: str, names: str) -> None:
        if self._factor < 1:
            raise ValueError(self._factor)
        if not names.strip():
            self.scales = {key: factor for key, factor in self.scales.items() if key[0] != system}
        self.scales.update({(system, name): self._factor for name in names.split() or [""]})

    def _signals(self, system: str) -> dict[str, list[str]]:
        """The type names of each signal's four values, whether or not the file has them all."""
        signals: dict[str, list[str]] = {}
        if self.version < 3:
            types = self.types.get("", [])
            for code, signal in _CODES_2[system].items():
                if code in types:
                    signals.setdefault(signal, [code, *(kind + code[1] for kind in "LDS")])
            return signals
        types = self.types.get(system, [])
        x_is_b1i = self.version < 3.035 and not any(name[1:] in ("1I", "2I", "2X") for name in types)
        for name in types:
            if name[0] in "CL" and len(name) == 3:
                signal = name[1:]
                # RINEX 3.02 put BeiDou's B1I in band 1, which later went to B1C.
                if system == "C" and (signal in ("1I", "1Q") or (signal == "1X" and x_is_b1i)):
                    signal = "2" + signal[1]
                if not np.isnan(carrier(system, signal[0])[0]):
                    signals.setdefault(signal, [kind + name[1:] for kind in "CLDS"])
        return signals

    def layout(self) -> Layout:
        counts, signals, places, divisors, borrowed, carriers = [], [], [], [], [], []
        for system in SYSTEMS:
            key = system if self.version >= 3 else ""
            index = {name: at for at, name in enumerate(self.types.get(key, []))}
            phases = set()
            found = self._signals(system)
            counts.append(len(found))
            for signal, names in found.items():
                signals.append(signal.encode("ascii", "replace"))
                places.append([index.get(name, -1) for name in names])
                divisors.append([self.scales.get((key, n), self.scales.get((key, ""), 1)) for n in names])
                borrowed.append(names[1] in phases)
                phases.add(names[1])
                carriers.append(carrier(system, signal[0]))
        place = np.array(places, int).reshape(-1, 4).T
        if self.version >= 3:
            line, column = np.zeros_like(place), 3 + FIELD * place
        else:
            line, column = place // _FIELDS_PER_LINE_2, FIELD * (place % _FIELDS_PER_LINE_2)
        channel = np.full(100, np.nan)
        channel[list(self.channels)] = list(self.channels.values())
        frequency, step = np.array(carriers).reshape(-1, 2).T
        return Layout(
            first=np.cumsum(counts) - counts,
            count=np.array(counts),
            signal=np.array(signals, "S2"),
            line=np.where(place < 0, 0, line),
            column=np.where(place < 0, ABSENT, column),
            divisor=np.array(divisors, float).reshape(-1, 4).T,
            needs_code=np.array(borrowed, bool),
            frequency=frequency,
            step=step,
            channel=channel,
        )
