"""Swaths into positioned soundings."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from leadline import InputError
from leadline._earth import local_axes, to_cartesian, to_geodetic
from leadline.hydrography._offsets import displace
from leadline_protocols.multibeam import Position, Swath

MAX_FIX_AGE_S = 30.0
_SWATHS_AT_A_TIME = 128
_LARGEST_M = 1e5
_SAME_LEVEL_M = 0.01
_LONGEST_TIDE_STEP_H = 1.01  # over an hour, a straight line misses a half-daily tide by 3% of its amplitude
_COLUMN_TYPES = {
    "ping": "i4",
    "beam": "i4",
    "angle_deg": "f4",
    "depth_m": "f4",
    "lat_deg": "f8",
    "lon_deg": "f8",
    "across_m": "f4",
    "along_m": "f4",
    "transducer_depth_m": "f4",
    "waterline_m": "f4",
    "backscatter_db": "f4",
    "head": "u2",
    "counter": "u4",
    "time_utc": "M8[ms]",
}


@dataclass(frozen=True)
class Soundings:
    """The valid soundings of one file.

    Attributes
    ----------
    columns
        (n,) arrays, named as in soundings.csv. There is always `depth_m`, with either `lat_deg` and
        `lon_deg` or `east_m` and `north_m`. A position that is not known is NaN.
    skipped
        What was left out, by cause.
    notes
        What was assumed in reading them.
    """

    columns: dict[str, np.ndarray]
    format: str = ""
    skipped: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.columns["depth_m"])


def _vessel(fixes: Sequence[Position], times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Latitude and longitude at `times`, along the active system's track; NaN far from any fix."""
    fixes = [fix for fix in fixes if abs(fix.lat_deg) <= 90 and (fix.lat_deg or fix.lon_deg)]
    if not fixes:
        return np.full(len(times), np.nan), np.full(len(times), np.nan)
    usual = Counter(fix.system for fix in fixes).most_common(1)[0][0]
    fixes = [fix for fix in fixes if fix.active] or [fix for fix in fixes if fix.system == usual]
    table = np.array([fix[:5] for fix in fixes])
    when, lat, lon, speed, course = table[np.unique(table[:, 0], return_index=True)[1]].T
    lat, lon, course = np.radians([lat, lon, np.nan_to_num(course)])
    points = to_cartesian(lat, lon, 0.0)
    east, north, _ = np.moveaxis(local_axes(lat, lon), 1, 0)
    stated = np.nan_to_num(speed)[:, None] * (
        np.sin(course)[:, None] * east + np.cos(course)[:, None] * north
    )

    after = np.searchsorted(when, times)
    before, after = np.maximum(after - 1, 0), np.minimum(after, len(when) - 1)
    nearest = np.where(times - when[before] <= when[after] - times, before, after)
    velocity = stated[nearest]
    if len(when) > 1:  # off either end, the last two fixes give the velocity
        start = np.minimum(before, len(when) - 2)
        span = when[start + 1] - when[start]
        chord = (points[start + 1] - points[start]) / span[:, None]
        velocity = np.where((span <= 2 * MAX_FIX_AGE_S)[:, None], chord, velocity)
    age = times - when[nearest]
    age[np.abs(age) > MAX_FIX_AGE_S] = np.nan
    lat, lon, _ = to_geodetic(points[nearest] + velocity * age[:, None])
    return np.degrees(lat), np.degrees(lon)


def _columns(swaths: Sequence[Swath], first: int, vessel: np.ndarray) -> tuple[dict[str, np.ndarray], int]:
    """The columns of a few swaths' sound beams, and how many beams called valid were not."""
    sizes = [len(swath.valid) for swath in swaths]
    columns = {
        name: np.concatenate([getattr(swath, name) for swath in swaths])
        for name in ("depth_m", "across_m", "along_m", "backscatter_db", "valid")
    }
    valid = columns.pop("valid")
    keep = valid.copy()
    for name in ("depth_m", "across_m", "along_m"):
        keep &= np.abs(columns[name]) < _LARGEST_M

    def each(name: str) -> np.ndarray:
        return np.array([getattr(swath, name) for swath in swaths])

    row = np.arange(len(swaths)).repeat(sizes)
    # Zeros from a bad sector read as sound beams at the very point that the record counts from.
    zeros = np.flatnonzero((columns["across_m"] == 0) & (columns["along_m"] == 0))
    keep[zeros[np.abs(columns["depth_m"][zeros] + each("waterline_m")[row[zeros]]) < 1e-3]] = False
    columns, row = {name: column[keep] for name, column in columns.items()}, row[keep]
    columns |= {name: each(name)[row] for name in ("transducer_depth_m", "waterline_m", "head", "counter")}
    columns["ping"] = first + row
    columns["beam"] = np.flatnonzero(keep) - (np.cumsum(sizes) - sizes)[row]
    columns["time_utc"] = np.rint(each("time_s") * 1000).astype("i8").view("M8[ms]")[row]
    across, along = columns["across_m"], columns["along_m"]
    columns["angle_deg"] = np.degrees(np.arctan2(across, columns["depth_m"] - columns["transducer_depth_m"]))
    heading = np.radians(each("heading_deg"))
    sine, cosine = np.sin(heading)[row], np.cos(heading)[row]
    east, north = along * sine + across * cosine, along * cosine - across * sine
    columns["lat_deg"], columns["lon_deg"] = displace(vessel[0, row], vessel[1, row], east, north)
    return columns, int(valid.sum() - keep.sum())


def position_swaths(messages: Iterable[Swath | Position]) -> Soundings:
    """Place each valid beam on WGS 84. A swath with no position of its own takes it from the fixes."""
    messages = list(messages)
    swaths = [message for message in messages if isinstance(message, Swath)]
    if not swaths:
        raise InputError("has no swaths of soundings")
    times, *own = np.array([(swath.time_s, swath.lat_deg, swath.lon_deg) for swath in swaths]).T
    tracked = _vessel([message for message in messages if isinstance(message, Position)], times)
    vessel = np.where(np.isnan(own[0]), tracked, own)

    valid = sum(np.count_nonzero(swath.valid) for swath in swaths)
    skipped = Counter({"beams marked invalid": sum(len(swath.valid) for swath in swaths) - valid})
    columns = {name: np.empty(valid, kind) for name, kind in _COLUMN_TYPES.items()}
    filled = 0
    for first in range(0, len(swaths), _SWATHS_AT_A_TIME):
        batch = slice(first, first + _SWATHS_AT_A_TIME)
        with np.errstate(invalid="ignore"):
            part, impossible = _columns(swaths[batch], first, vessel[:, batch])
        skipped["beams with impossible values"] += impossible
        for name, column in part.items():
            columns[name][filled : filled + len(column)] = column
        filled += len(part["ping"])
    if not filled:
        raise InputError("has no valid soundings")
    columns = {name: column[:filled] for name, column in columns.items()}
    notes = []
    if lost := np.count_nonzero(np.isnan(columns["lat_deg"])):
        notes.append(f"{lost} soundings have no position: no heading, or no fix within {MAX_FIX_AGE_S:g} s")
    return Soundings(columns, skipped=dict(+skipped), notes=notes)


def less_tide(soundings: Soundings, times: np.ndarray, tide_m: np.ndarray) -> Soundings:
    """Soundings below chart datum, given the water's height above it at `datetime64` times."""
    columns = soundings.columns
    if "time_utc" not in columns:
        raise InputError("has no times, so no tide can be taken off")
    times, tide_m = np.asarray(times, "M8[ms]"), np.asarray(tide_m)
    given, first, place = np.unique(times.astype(float), return_index=True, return_inverse=True)
    if (differs := np.abs(tide_m - tide_m[first][place]) > _SAME_LEVEL_M).any():
        raise InputError(f"the tide table has two levels for {times[differs][0]} UTC")
    wanted = columns["time_utc"].astype("M8[ms]").astype(float)
    tide = np.interp(wanted, given, tide_m[first], np.nan, np.nan).astype(np.float32)
    if np.isnan(tide).any():
        raise InputError(f"the tide table does not cover {columns['time_utc'][np.isnan(tide)][0]} UTC")
    draught = columns.get("transducer_depth_m", 0) - tide
    reduced = {"depth_m": columns["depth_m"] - tide, "transducer_depth_m": draught, "tide_m": tide}
    used = (given[1:] > wanted.min()) & (given[:-1] < wanted.max())
    hours, notes = np.diff(given)[used].max(initial=0) / 3.6e6, list(soundings.notes)
    if hours > _LONGEST_TIDE_STEP_H:
        notes.append(f"the tide is drawn as a straight line across {hours:.1f} h between two levels")
    return replace(soundings, columns=columns | reduced, notes=notes)
