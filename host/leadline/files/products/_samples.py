"""SP3 and clock RINEX. Both have fixed columns, which are read for all lines at once."""

import re
from collections import Counter
from datetime import UTC, datetime

import numpy as np

from leadline import InputError
from leadline._earth import LIGHT_SPEED
from leadline._limits import Quantity
from leadline.files.opening import FilePath
from leadline.gnss import SYSTEMS
from leadline.gnss.precise import Samples
from leadline_protocols.gps_time import BEIDOU_LAG, GPS_EPOCH, from_utc

_ORBIT_RADIUS = Quantity("orbit radius", "km", 20_000.0, 50_000.0)
_CLOCK = Quantity("satellite clock", "s", -0.1, 0.1)
_NO_CLOCK_US = 999_999.0
# GPS time less each time scale, in seconds. Those that follow UTC also lag by the leap seconds.
_LAG_S = {"GPS": 0, "GAL": 0, "QZS": 0, "IRN": 0, "BDT": BEIDOU_LAG, "BDS": BEIDOU_LAG, "TAI": -19}
_AHEAD_OF_UTC_S = {"UTC": 0, "GLO": 3 * 3600}


class _Lines:
    """The whole lines of a text that begin with `mark`."""

    def __init__(self, data: bytes, mark: bytes, after: int = 0) -> None:
        self._bytes = np.frombuffer(data + b" " * 128, np.uint8)
        ends = np.flatnonzero(self._bytes == ord("\n"))
        starts = np.append(0, ends[:-1] + 1)[: len(ends)]
        chosen = starts >= after
        for place, letter in enumerate(mark):
            chosen &= self._bytes[starts + place] == letter
        self.start, self._length = starts[chosen], (ends - starts)[chosen]

    def text(self, first: int, stop: int) -> np.ndarray:
        """These columns of each line, or nothing where the line ends before they do."""
        cells = np.lib.stride_tricks.sliding_window_view(self._bytes, stop - first)[self.start + first]
        cells[self._length < stop] = 0
        return cells.view(f"S{stop - first}")[:, 0]

    def numbers(self, first: int, stop: int) -> np.ndarray:
        """NaN where there is none."""
        cells = self.text(first, stop)
        try:
            return cells.astype(float)
        except ValueError:
            return np.array([_number(cell) for cell in cells.tolist()])

    def satellites(self, first: int) -> np.ndarray:
        """Their numbers, or -1 for other systems. The oldest files leave GPS's letter blank."""
        letter, tens, units = (self._bytes[self.start + first + k].astype(int) for k in range(3))
        systems = np.full(256, -1)
        systems[list(f"{SYSTEMS} ".encode())] = *range(len(SYSTEMS)), 0
        prn = 10 * np.maximum(tens - ord("0"), 0) + units - ord("0")
        return np.where((systems[letter] >= 0) & (prn > 0) & (prn < 100), 100 * systems[letter] + prn, -1)

    def times(self, first: int, stop: int, scale: str) -> np.ndarray:
        """Seconds of GPS time, or NaN."""
        stamps = self.text(first, stop)
        fresh = np.append(True, stamps[1:] != stamps[:-1])[: len(stamps)]
        known = {stamp: gps_time(stamp, scale) for stamp in set(stamps[fresh].tolist())}
        return np.array([known[stamp] for stamp in stamps[fresh].tolist()])[np.cumsum(fresh) - 1]


def _number(cell: bytes) -> float:
    try:
        return float(cell.upper().replace(b"D", b"E"))
    except ValueError:
        return np.nan


def gps_time(stamp: bytes, scale: str = "GPS") -> float:
    """Seconds of GPS time from year, month, day, hour, minute and second. NaN if they are malformed."""
    try:
        year, month, day, hour, minute, second = stamp.split()
        moment = datetime(int(year), int(month), int(day), int(hour), int(minute), tzinfo=UTC)
        if scale in _AHEAD_OF_UTC_S:
            return from_utc(moment) + float(second) - _AHEAD_OF_UTC_S[scale]
        return (moment - GPS_EPOCH).total_seconds() + float(second) + _LAG_S.get(scale, 0)
    except (ValueError, OverflowError):
        return np.nan


def _sound(satellite: np.ndarray, time: np.ndarray, value: np.ndarray) -> Samples:
    kept = (satellite > 0) & np.isfinite(time + (value if value.ndim == 1 else value.sum(axis=1)))
    return Samples(satellite[kept], time[kept], value[kept])


def read_sp3(data: bytes, path: FilePath, skipped: Counter[str]) -> tuple[Samples, Samples]:
    """The positions and the clocks. Those that the file marks as missing are left out."""
    scale = data.partition(b"\n%c")[2][7:10].decode("latin-1")
    epochs = _Lines(data, b"* ")
    lines = _Lines(data, b"P", after=epochs.start[0] if len(epochs.start) else len(data))
    time = epochs.times(2, 31, scale)[np.searchsorted(epochs.start, lines.start) - 1]
    satellite, km = lines.satellites(1), np.column_stack([lines.numbers(at, at + 14) for at in (4, 18, 32)])
    skipped["unreadable SP3 lines"] += int(np.isnan(time + km.sum(axis=1)).sum())
    radius = np.linalg.norm(km, axis=1)
    radius[(radius == 0) | (satellite < 0) | (lines.text(78, 79) == b"M")] = np.nan  # M marks a manoeuvre
    km[np.isnan(_ORBIT_RADIUS.screened(radius, skipped))] = np.nan
    orbits = _sound(satellite, time, 1000 * km)
    if not len(orbits.satellite):
        raise InputError("holds no positions of GPS, GLONASS, Galileo, BeiDou or QZSS satellites", path)
    microseconds = lines.numbers(46, 60)
    seconds = _CLOCK.screened(np.where(microseconds < _NO_CLOCK_US, microseconds / 1e6, np.nan), skipped)
    return orbits, _sound(satellite, time, LIGHT_SPEED * seconds)


def read_clocks(data: bytes, path: FilePath, skipped: Counter[str]) -> Samples:
    """The satellites' clocks. Those of receivers are of no use here."""
    body = data.find(b"END OF HEADER")
    named = re.search(rb"\n +([A-Z]{3}) +TIME SYSTEM ID", data[:body])
    first = re.compile(rb"\nAS ...( +)\d{4} ").search(data, body)
    if body < 0 or first is None:
        raise InputError("holds no satellite clocks", path)
    lines, year = _Lines(data, b"AS ", after=body), 6 + len(first[1])  # version 3.04 widened the names
    time = lines.times(year, year + 26, named[1].decode() if named else "GPS")
    seconds = lines.numbers(year + 29, year + 51)
    skipped["unreadable clock lines"] += int(np.isnan(time + seconds).sum())
    return _sound(lines.satellites(3), time, LIGHT_SPEED * _CLOCK.screened(seconds, skipped))
