"""Swaths into positioned soundings."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from leadline import InputError
from leadline._earth import local_axes, to_cartesian, to_geodetic
from leadline.hydrography._offsets import displace
from leadline.hydrography.multibeam._limits import BACKSCATTER, DEPTH, OFFSET
from leadline_protocols.multibeam import Position, Swath

MAX_FIX_AGE_S = 30.0
_SWATHS_AT_A_TIME = 128
_WILD_WINDOW = 11  # fixes, of which up to five in a row may be wild
_WILD_M, _FASTEST_M_S = 100.0, 25.0  # a receiver's jump, and a speed that no survey vessel reaches
_OFF_TRACK = "positions far off the track"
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
        `lon_deg` or `east_m` and `north_m`. A position that is not known is NaN. `tide_m` is there
        only if a tide has been taken off the depths.
    format
        "all", "kmall", "gsf" or "table".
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


def _wild(times: np.ndarray, lat_deg: np.ndarray, lon_deg: np.ndarray) -> np.ndarray:
    """Which of a track's positions lie further from those round them than a vessel can go."""
    wild, rows = np.zeros(len(times), bool), np.flatnonzero(np.isfinite(lat_deg + lon_deg))
    if len(rows) >= _WILD_WINDOW:
        points = to_cartesian(np.radians(lat_deg[rows]), np.radians(lon_deg[rows]), 0.0)
        first = np.clip(np.arange(len(rows)) - _WILD_WINDOW // 2, 0, len(rows) - _WILD_WINDOW)
        window = first[:, None] + np.arange(_WILD_WINDOW)
        reach = _WILD_M + _FASTEST_M_S * np.ptp(times[rows][window], axis=1)
        wild[rows] = np.linalg.norm(points - np.median(points[window], axis=1), axis=1) > reach
    return wild


def _vessel(
    fixes: Sequence[Position], times: np.ndarray, skipped: Counter[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Latitude and longitude at `times`, along the active system's track; NaN far from any fix."""
    fixes = [fix for fix in fixes if abs(fix.lat_deg) <= 90 and (fix.lat_deg or fix.lon_deg)]
    if not fixes:
        return np.full(len(times), np.nan), np.full(len(times), np.nan)
    usual = Counter(fix.system for fix in fixes).most_common(1)[0][0]
    fixes = [fix for fix in fixes if fix.active] or [fix for fix in fixes if fix.system == usual]
    table = np.array([fix[:5] for fix in fixes])
    table = table[np.unique(table[:, 0], return_index=True)[1]]
    if not (wild := _wild(*table.T[:3])).all():
        table = table[~wild]
        skipped[_OFF_TRACK] += int(wild.sum())
    when, lat, lon, speed, course = table.T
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
    for name, quantity in (("depth_m", DEPTH), ("across_m", OFFSET), ("along_m", OFFSET)):
        keep &= (columns[name] >= quantity.low) & (columns[name] <= quantity.high)

    def each(name: str) -> np.ndarray:
        return np.array([getattr(swath, name) for swath in swaths])

    row = np.arange(len(swaths)).repeat(sizes)
    # Zeros from a bad sector read as sound beams at the very point that the record counts from.
    zeros = np.flatnonzero((columns["across_m"] == 0) & (columns["along_m"] == 0))
    keep[zeros[np.abs(columns["depth_m"][zeros] + each("waterline_m")[row[zeros]]) < 1e-3]] = False
    columns, row = {name: column[keep] for name, column in columns.items()}, row[keep]
    columns |= {
        name: each(name)[row] for name in ("transducer_depth_m", "waterline_m", "head", "counter", "tide_m")
    }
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
    """Place each valid beam on WGS 84. A swath with no position of its own takes it from the fixes.

    Parameters
    ----------
    messages
        One file's swaths and fixes, as a decoder gives them.
    """
    messages = list(messages)
    swaths = [message for message in messages if isinstance(message, Swath)]
    if not swaths:
        raise InputError("has no swaths of soundings")
    times, *own = np.array([(swath.time_s, swath.lat_deg, swath.lon_deg) for swath in swaths]).T
    wild = _wild(times, *own) | ((own[0] == 0) & (own[1] == 0))
    skipped = Counter({_OFF_TRACK: int(wild.sum())})
    tracked = _vessel([message for message in messages if isinstance(message, Position)], times, skipped)
    vessel = np.where(np.isnan(own[0]) | wild, tracked, own)

    valid = sum(np.count_nonzero(swath.valid) for swath in swaths)
    skipped["beams marked invalid"] = sum(len(swath.valid) for swath in swaths) - int(valid)
    types = _COLUMN_TYPES | ({"tide_m": "f4"} if any(swath.tide_m for swath in swaths) else {})
    columns = {name: np.empty(valid, kind) for name, kind in types.items()}
    filled = 0
    for first in range(0, len(swaths), _SWATHS_AT_A_TIME):
        batch = slice(first, first + _SWATHS_AT_A_TIME)
        with np.errstate(invalid="ignore"):
            part, impossible = _columns(swaths[batch], first, vessel[:, batch])
        skipped["beams with impossible values"] += impossible
        part["backscatter_db"] = BACKSCATTER.screened(part["backscatter_db"], skipped)
        for name, column in columns.items():
            column[filled : filled + len(part[name])] = part[name]
        filled += len(part["ping"])
    if not filled:
        raise InputError("has no valid soundings")
    columns = {name: column[:filled] for name, column in columns.items()}
    notes = []
    if lost := np.count_nonzero(np.isnan(columns["lat_deg"])):
        notes.append(f"{lost} soundings have no position: no heading, or no fix within {MAX_FIX_AGE_S:g} s")
    return Soundings(columns, skipped=dict(+skipped), notes=notes)
