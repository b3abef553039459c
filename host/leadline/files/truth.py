"""A reference track, to judge fixes by."""

from collections.abc import Sequence

import numpy as np

from leadline import InputError
from leadline._earth import to_cartesian
from leadline.files.opening import FilePath
from leadline.files.table import NO_DATA, Column, TableOptions, read_table
from leadline.gnss import Fix
from leadline_protocols.gps_time import WEEK

_COLUMNS = (
    Column("gps_week", required=False, aliases=("week",)),
    Column("gps_seconds", required=False, aliases=("tow",)),
    Column("time_utc", "time", required=False),
    Column("lat_deg", "latitude"),
    Column("lon_deg", "longitude"),
    Column("height_m", limits=(-2e4, 1e8), missing=NO_DATA),
)
_HEADERLESS = ("gps_week", "gps_seconds", "lat_deg", "lon_deg", "height_m")
_SAME_TIME_S = 0.02
_WIDEST_GAP = 2.5  # in units of the track's usual step


def truth_at(fixes: Sequence[Fix], path: FilePath, options: TableOptions | None = None) -> np.ndarray:
    """(fixes, 3) Earth-centred positions, interpolated in a table. NaN where it has a gap or has ended."""
    table = read_table(path, _COLUMNS, options=options, headerless=_HEADERLESS)
    if "gps_week" in table and "gps_seconds" in table:
        known = table["gps_week"] * WEEK + table["gps_seconds"]
        wanted = np.array([fix.gps_week * WEEK + fix.gps_seconds for fix in fixes])
    elif "time_utc" in table:
        known = table["time_utc"].astype(np.int64) / 1e6
        wanted = np.array([fix.time_utc.timestamp() for fix in fixes])
    else:
        raise InputError("the truth needs gps_week and gps_seconds, or time_utc", path)
    known, rows = np.unique(known, return_index=True)
    points = to_cartesian(np.radians(table["lat_deg"]), np.radians(table["lon_deg"]), table["height_m"])[rows]
    edges = np.concatenate([[-np.inf], known, [np.inf]])
    after = np.searchsorted(edges, wanted)
    since, until = wanted - edges[after - 1], edges[after] - wanted
    step = np.median(np.diff(known)) if len(known) > 1 else 0.0
    covered = (np.minimum(since, until) <= _SAME_TIME_S) | (since + until <= _WIDEST_GAP * step)
    if not covered.any():
        raise InputError("the truth covers none of the fixes' times", path)
    truth = np.stack([np.interp(wanted, known, axis) for axis in points.T], axis=-1)
    return np.where(covered[:, None], truth, np.nan)
