"""Gravity readings and trajectories in tables, and in Geosoft XYZ."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from leadline._errors import ColumnError, InputError, MissingColumn
from leadline._findings import assume
from leadline.files.gravity._geosoft import is_xyz, xyz_as_table
from leadline.files.gravity._trajectories import gps_to_unix
from leadline.files.opening import FilePath
from leadline.files.table import Column, Table, TableOptions, name_key, read_table
from leadline.gravity import Readings, Trajectory
from leadline_protocols.gps_time import GPS_EPOCH, WEEK

GRAVITY_ROLES = ("reduced_mgal", "specific_force_mgal")
_DUMMIES = (-1e32, -99999.0, -999999.0)


def _optional(role: str, *aliases: str, kind: Any = "number", limit: float = 1e9) -> Column:
    limits = (-limit, limit) if kind == "number" else None
    return Column(role, kind, aliases=aliases, required=False, gaps=True, limits=limits, missing=_DUMMIES)


# The ways in which a table may give its times, in the order in which they are tried.
_CLOCKS = (
    (Column("time_s", aliases=("ftime", "fiducial", "fid", "t"), limits=(-1e10, 1e10), measured=False),),
    (Column("time_utc", "time"),),
    (
        Column("gps_week", aliases=("week", "gpsweek", "wn"), limits=(0, 9999), measured=False),
        Column(
            "gps_seconds",
            aliases=("sow", "tow", "seconds of week", "gps_sow", "gps_tow"),
            limits=(0, 2 * WEEK),
            measured=False,
        ),
    ),
)
TIME_ROLES = tuple(column.role for clock in _CLOCKS for column in clock)
_PLACE = (
    _optional("lat_deg", kind="latitude"),
    _optional("lon_deg", kind="longitude"),
    _optional("height_m", "ellipsoidal height", "h_ell", "ell_ht", "mga_z", "gps_z", limit=1e5),
    *(_optional(f"{angle}_deg", limit=720) for angle in ("roll", "pitch", "heading")),
    _optional("sigma_up_m", "sdu", "sdheight"),
    Column("solution", "text", required=False, gaps=True),
)
PLACE_ROLES = tuple(column.role for column in _PLACE)
_READINGS = (
    Column("line", "text", aliases=("line_name", "line_number", "line_id"), required=False),
    *_PLACE,
    _optional("reduced_mgal"),
    _optional("specific_force_mgal", "fz"),
    _optional("correction_mgal", "statcor"),
    _optional("atmosphere_mgal", "atmcor"),
    _optional("terrain_correction_mgal", "tacor", limit=1e4),
    _optional("ground_m", "dem", "dtm", limit=2e4),
    *(_optional(name) for name in ("vcc", "ve", "al", "ax")),
)


def _table(path: FilePath, text: str, columns: Sequence[Column], options: TableOptions) -> Table:
    """Read the table by the first clock that it has. A column called `time` may hold seconds or dates."""
    named = [clock for clock in _CLOCKS if any(column.role in options.columns for column in clock)]
    errors = []
    for clock in named or _CLOCKS:
        try:
            return read_table(path, [*clock, *columns], options=options, text=text)
        except ColumnError as error:
            if error.role not in TIME_ROLES:
                raise
            errors.append(error)
    raise next((error for error in errors if not isinstance(error, MissingColumn)), errors[0])


def _times(table: Table) -> np.ndarray:
    if "gps_week" in table:
        return gps_to_unix(GPS_EPOCH.timestamp() + WEEK * table["gps_week"] + table["gps_seconds"])
    if "time_s" in table:
        return table["time_s"]
    time = table["time_utc"].astype("int64") / 1e6
    return gps_to_unix(time) if name_key(table.names["time_utc"]) in ("gpstime", "gpst") else time


def _track(table: Table, path: FilePath) -> dict[str, Any]:
    if ("lat_deg" in table) != ("lon_deg" in table):
        role = "lon_deg" if "lat_deg" in table else "lat_deg"
        raise MissingColumn(f"no column for {role}; give --column {role}=NAME", path, role=role)
    arrays = {role: table.columns.get(role) for role in PLACE_ROLES}
    if "solution" in table:
        arrays["solution"] = np.char.lower(table["solution"].astype(str))
    if "status" in table and (coasting := table["status"] == "coasting").any():
        arrays["solution"] = np.where(coasting, "coasting", table.columns.get("solution", ""))
    return {
        "time_s": _times(table),
        **arrays,
        "dated": "time_s" not in table,
        "skipped": Counter(table.skipped),
    }


def readings_table(path: FilePath, text: str, options: TableOptions) -> Readings:
    xyz = is_xyz(text)
    table = _table(path, xyz_as_table(text, path) if xyz else text, _READINGS, options)
    reduced = "reduced_mgal" in table and "specific_force_mgal" not in options.columns
    if not reduced and "specific_force_mgal" not in table:
        advice = "give --column reduced_mgal=NAME or --column specific_force_mgal=NAME"
        raise InputError(f"no column of gravity, or no values in it; {advice}", path)
    if reduced and "specific_force_mgal" in table and "reduced_mgal" not in options.columns:
        because = "the table has specific force too, which would have to be reduced"
        assume(
            "gravity",
            table.names["reduced_mgal"],
            because=because,
            option="--column specific_force_mgal=NAME",
        )
    track = _track(table, path)
    if xyz:  # the rows that its comments and markers became
        del track["skipped"]["empty row"]
    # Reduced gravity has had its corrections, so only those that the user names are added to it.
    roles = [
        role
        for role in ("correction_mgal", "atmosphere_mgal")
        if role in (options.columns if reduced else table)
    ]
    return Readings(
        **track,
        gravity=table["reduced_mgal" if reduced else "specific_force_mgal"],
        unit="reduced" if reduced else "mgal",
        line=table.columns.get("line"),
        correction_mgal=np.sum([table[role] for role in roles if role in table], axis=0)
        if set(roles) & table.columns.keys()
        else None,
        terrain_mgal=-table["terrain_correction_mgal"] if "terrain_correction_mgal" in table else None,
        ground_m=table.columns.get("ground_m"),
        monitors={name: table[name] for name in ("vcc", "ve", "al", "ax") if name in table},
    )


def trajectory_table(path: FilePath, text: str, options: TableOptions) -> Trajectory:
    if header := re.match(r"\s*GPS Date\b(.*)GPS Time\b", text):  # as Waypoint's programs write it
        text = f"date{header[1]}gpst{text[header.end() :]}"
        options = replace(
            options, columns={"time_utc": "gpst", **options.columns}, date_order=options.date_order or "mdy"
        )
    table = _table(path, text, (*_PLACE, Column("status", "text", required=False, gaps=True)), options)
    if "lat_deg" not in table and "lon_deg" not in table:
        raise InputError(
            "no columns for lat_deg and lon_deg; give --column lat_deg=NAME and --column lon_deg=NAME", path
        )
    return Trajectory(**_track(table, path))
