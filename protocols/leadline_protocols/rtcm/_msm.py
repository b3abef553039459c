"""RTCM 3 multiple signal messages, MSM4 to MSM7."""

from collections.abc import Mapping
from math import nan
from typing import Any

import numpy as np
from construct import Padding

from leadline_protocols._layout import BitColumns, BitLayout, signed, unsigned
from leadline_protocols._message import Fields

CELL = np.dtype(
    [
        ("prn", "u1"),  # as RINEX numbers it
        ("signal", "S2"),  # RINEX's band and attribute; ``?`` and a letter for one that has no code here
        ("code_m", "f8"),
        ("phase_m", "f8"),
        ("rate_mps", "f8"),
        ("cn0_dbhz", "f8"),
        ("lock_ms", "u4"),  # at least this long
        ("half_cycle", "?"),
        ("channel", "i1"),  # GLONASS frequency number, in MSM5 and MSM7
    ]
)
NO_CHANNEL = -128
LIGHT_MS = 299792.458  # metres in a millisecond
_MAX_CELLS = 64

SYSTEMS = {107: "G", 108: "R", 109: "E", 110: "S", 111: "J", 112: "C", 113: "I"}
# Signals 1 to 32 of each system.
_CODES = {
    "G": "- 1C 1P 1W - - - 2C 2P 2W - - - - 2S 2L 2X - - - - 5I 5Q 5X - - - - - 1S 1L 1X",
    "R": "- 1C 1P - - - - 2C 2P - - - - - - - - - - - - - - - - - - - - - - -",
    "E": "- 1C 1A 1B 1X 1Z - 6C 6A 6B 6X 6Z - 7I 7Q 7X - 8I 8Q 8X - 5I 5Q 5X - - - - - - - -",
    "S": "- 1C - - - - - - - - - - - - - - - - - - - 5I 5Q 5X - - - - - - - -",
    "J": "- 1C - - - - - - 6S 6L 6X - - - 2S 2L 2X - - - - 5I 5Q 5X - - - - - 1S 1L 1X",
    "C": "- 2I 2Q 2X - - - 6I 6Q 6X - - - 7I 7Q 7X - - - - - 5D 5P 5X 7D - - - - 1D 1P 1X",
    "I": "- - - - - - - - - - - - - - - - - - - - - 5A - - - - - - - - - -",
}
_SIGNALS = {
    system: [b"?%c" % (65 + k) if code == "-" else code.encode() for k, code in enumerate(codes.split())]
    for system, codes in _CODES.items()
}


def _header(*epoch: Any) -> BitLayout:
    return BitLayout(
        *(Padding(12), "station" / unsigned(12), *epoch, "more" / unsigned(1), "station_issue" / unsigned(3)),
        *(Padding(7), "clock_steering" / unsigned(2), "external_clock" / unsigned(2)),
        *("divergence_free" / unsigned(1), "smoothing_index" / unsigned(3)),
        *("satellite_mask" / unsigned(64), "signal_mask" / unsigned(32)),
    )


_HEADER = _header("milliseconds" / unsigned(30))
_GLONASS_HEADER = _header("day" / unsigned(3), "milliseconds" / unsigned(27))
_WHOLE, _PART = "whole_ms" / unsigned(8), "part_ms" / unsigned(10)
_SATELLITE = BitColumns(_WHOLE, _PART)
_SATELLITE_WITH_RATE = BitColumns(_WHOLE, "extra" / unsigned(4), _PART, "rate" / signed(14))
_HALF, _RATE = "half" / unsigned(1), "rate" / signed(15)
_COARSE = ("code" / signed(15), "phase" / signed(22), "lock" / unsigned(4), _HALF, "cn0" / unsigned(6))
_FINE = ("code" / signed(20), "phase" / signed(24), "lock" / unsigned(10), _HALF, "cn0" / unsigned(10))
_COLUMNS = {
    4: (_SATELLITE, BitColumns(*_COARSE)),
    5: (_SATELLITE_WITH_RATE, BitColumns(*_COARSE, _RATE)),
    6: (_SATELLITE, BitColumns(*_FINE)),
    7: (_SATELLITE_WITH_RATE, BitColumns(*_FINE, _RATE)),
}
# Steps of code and phase in metres and of C/N0 in dB-Hz, and the least lock time for each indicator.
_COARSE_STEPS = (LIGHT_MS / 2**24, LIGHT_MS / 2**29, 1.0, [0, *(16 << k for k in range(1, 16))])
_FINE_LOCK_MS = [k if k < 64 else (32 + k % 32) << (k // 32 - 1) for k in range(705)]
_FINE_STEPS = (LIGHT_MS / 2**29, LIGHT_MS / 2**31, 1 / 16, _FINE_LOCK_MS + [0] * 319)
_RATE_STEP = 1e-4


def is_msm(number: int) -> bool:
    return number // 10 in SYSTEMS and number % 10 in _COLUMNS


def _set_bits(mask: int, width: int) -> list[int]:
    return [place for place, bit in enumerate(f"{mask:0{width}b}") if bit == "1"]


def parse(number: int, payload: bytes) -> Fields:
    system, kind = SYSTEMS[number // 10], number % 10
    header = _GLONASS_HEADER if system == "R" else _HEADER
    per_satellite, per_cell = _COLUMNS[kind]
    bits, width = int.from_bytes(payload), 8 * len(payload)
    fields = header.parse(bits, width)
    satellites, signals = (
        _set_bits(fields.pop("satellite_mask"), 64),
        _set_bits(fields.pop("signal_mask"), 32),
    )
    grid = len(satellites) * len(signals)
    if grid > _MAX_CELLS:
        raise ValueError("too many cells")
    width -= header.width + grid
    cells = [divmod(place, len(signals)) for place in _set_bits(bits >> width & (1 << grid) - 1, grid)]
    rough = per_satellite.parse(bits, width, len(satellites))
    fine = per_cell.parse(bits, width - per_satellite.width * len(satellites), len(cells))

    ranges = [
        nan if whole == 255 else (whole + part / 1024) * LIGHT_MS
        for whole, part in zip(rough["whole_ms"], rough["part_ms"], strict=True)
    ]
    no_rate = per_satellite.lowest.get("rate")
    rates = [nan if rate == no_rate else rate for rate in rough.get("rate", [None] * len(satellites))]
    extras = rough.get("extra") if system == "R" else None
    channels = [extra - 7 if extra < 14 else NO_CHANNEL for extra in extras or [15] * len(satellites)]
    first_prn, codes = 20 if system == "S" else 1, _SIGNALS[system]
    code_step, phase_step, cn0_step, lock_ms = _COARSE_STEPS if kind < 6 else _FINE_STEPS
    no_code, no_phase, no_rate = (per_cell.lowest.get(name) for name in ("code", "phase", "rate"))
    fine.setdefault("rate", [0] * len(cells))
    rows = [
        (
            satellites[k] + first_prn,
            codes[signals[signal]],
            nan if code == no_code else ranges[k] + code * code_step,
            nan if phase == no_phase else ranges[k] + phase * phase_step,
            nan if rate == no_rate else rates[k] + rate * _RATE_STEP,
            cn0 * cn0_step or nan,
            lock_ms[lock],
            half,
            channels[k],
        )
        for (k, signal), code, phase, lock, half, cn0, rate in zip(cells, *fine.values(), strict=True)
    ]
    fields.update(system=system, seconds=fields.pop("milliseconds") / 1000, more=bool(fields["more"]))
    if fields.get("day") == 7:
        fields["day"] = None
    fields["measurements"] = np.array(rows, CELL)
    return fields


def build(number: int, fields: Mapping[str, Any]) -> tuple[int, int]:
    """The payload's bits, with its type left zero, and how many there are."""
    system, kind = SYSTEMS[number // 10], number % 10
    header = _GLONASS_HEADER if system == "R" else _HEADER
    per_satellite, per_cell = _COLUMNS[kind]
    rows = np.asarray(fields.get("measurements", []), CELL)
    prns, first, of_row = np.unique(rows["prn"], return_index=True, return_inverse=True)
    signals, signal = np.unique(
        [_SIGNALS[system].index(code) for code in rows["signal"]], return_inverse=True
    )
    cells, order = np.unique(of_row * len(signals) + signal, return_index=True)
    grid = len(prns) * len(signals)
    if grid > _MAX_CELLS or len(cells) < len(rows):
        raise ValueError(f"an MSM holds at most {_MAX_CELLS} pairs of satellite and signal, each once")

    def typical(values: np.ndarray) -> np.ndarray:
        return np.array([np.fmax.reduce(values[of_row == k]) for k in range(len(prns))])

    def steps(values: np.ndarray, absent: int) -> list[int]:
        return np.where(np.isnan(values), absent, np.round(values)).astype(int).tolist()

    distance = np.where(np.isnan(rows["code_m"]), rows["phase_m"], rows["code_m"])
    ticks, rates = np.round(typical(distance) / LIGHT_MS * 1024), np.round(typical(rows["rate_mps"]))
    rough = {
        "whole_ms": steps(ticks // 1024, 255),
        "part_ms": steps(ticks % 1024, 0),
        "extra": [15 if k == NO_CHANNEL else k + 7 for k in rows["channel"][first].tolist()],
        "rate": steps(rates, per_satellite.lowest.get("rate", 0)),
    }
    rows, of_row = rows[order], of_row[order]
    base = ticks[of_row] / 1024 * LIGHT_MS
    code_step, phase_step, cn0_step, lock_ms = _COARSE_STEPS if kind < 6 else _FINE_STEPS
    fine = {
        "code": steps((rows["code_m"] - base) / code_step, per_cell.lowest["code"]),
        "phase": steps((rows["phase_m"] - base) / phase_step, per_cell.lowest["phase"]),
        "lock": (np.searchsorted(lock_ms[: len(_FINE_LOCK_MS)], rows["lock_ms"], "right") - 1).tolist(),
        "half": rows["half_cycle"].astype(int).tolist(),
        "cn0": steps(rows["cn0_dbhz"] / cn0_step, 0),
        "rate": steps((rows["rate_mps"] - rates[of_row]) / _RATE_STEP, per_cell.lowest.get("rate", 0)),
    }
    head = {
        **fields,
        "milliseconds": round(fields.get("seconds", 0) * 1000),
        "day": 7 if fields.get("day") is None else fields["day"],
        "satellite_mask": sum(1 << 63 - prn + (20 if system == "S" else 1) for prn in prns.tolist()),
        "signal_mask": sum(1 << 31 - place for place in signals.tolist()),
    }
    bits = header.build(head) << grid | sum(1 << grid - 1 - cell for cell in cells.tolist())
    width = header.width + grid
    for columns, values, count in ((per_satellite, rough, len(prns)), (per_cell, fine, len(rows))):
        bits = bits << columns.width * count | columns.build(values, count)
        width += columns.width * count
    return bits, width
