"""Casts in plain tables, and in the tables of a CastAway CTD."""

import re
from collections import Counter
from contextlib import suppress

import numpy as np

from leadline._errors import InputError, MissingColumn
from leadline._findings import assume
from leadline.files.casts._columns import DEPTH, PRESSURE, VALUES, depth_of, salinity_of, variables_of
from leadline.files.casts._descents import downcasts
from leadline.files.opening import FilePath
from leadline.files.table import Column, Table, TableOptions, parse_angle, parse_time, read_table
from leadline.ocean.profiles import Cast

_PLACE = [
    Column("lat_deg", "latitude", required=False, gaps=True),
    Column("lon_deg", "longitude", required=False, gaps=True),
]
_CALENDAR = [
    Column(role, required=False, limits=(1, most), measured=False)
    for role, most in (("year", 9999), ("month", 12), ("day", 31))
]
_TO_MS_CM = {"conductivity_ms_cm": 1.0, "conductivity_s_m": 10.0, "conductivity_us_cm": 1e-3}
_STREAM_STEP = np.timedelta64(60, "s")  # a CTD that is logged as it moves gives rows more often than this
_LABEL = Column("cast", "text", aliases=("profile",), required=False, gaps=True)
_COLUMNS = [
    *(_LABEL, DEPTH, PRESSURE, *VALUES, *_PLACE),
    *(Column(role, required=False, gaps=True) for role in _TO_MS_CM),
]


def _castaway_header(text: str) -> tuple[np.datetime64, tuple[float, float] | None]:
    """The time and the position that a CastAway writes above its table, if they are there."""
    fields = dict(
        re.findall(
            r"(?m)^% *([^,;\t\n]+)[,;\t]+([^;\t\n]*?)(?:[;\t,](?!\d).*)?$", text[:10_000].replace('"', "")
        )
    )
    time: np.datetime64 = np.datetime64("NaT", "us")
    position = None
    with suppress(KeyError, ValueError):
        time = parse_time(fields["Cast time (UTC)"])
        north, east = parse_angle(fields["Start latitude"]), parse_angle(fields["Start longitude"])
        position = (north, east) if np.isfinite(north + east) else None
    return time, position


def _cast_times(table: Table, depth: np.ndarray, own: np.datetime64, path: FilePath) -> np.ndarray:
    """By the table's times or its calendar columns. One cast alone may go without a date."""
    if "time" in table:
        return table["time"]
    if all(column.role in table for column in _CALENDAR):
        months = ((table["year"] - 1970) * 12 + table["month"] - 1).astype(int).astype("datetime64[M]")
        return months + (table["day"] - 1).astype("timedelta64[D]")
    if "cast" in table or (np.isnat(own) and len(np.unique(depth)) < len(depth)):
        raise InputError("no column for time, and depths repeat; give --column time=NAME", path)
    return np.full(len(table), own)


def _cast_rows(
    table: Table,
    time: np.ndarray,
    depth: np.ndarray,
    values: dict[str, np.ndarray],
    path: FilePath,
    skipped: Counter[str],
) -> list[np.ndarray]:
    """The rows of each cast: by its label, by its time, or as a descent in a running log."""
    key = time.astype(int)
    if "cast" in table:  # numbers may start again on another cruise
        names = np.unique(table["cast"], return_inverse=True)[1]
        runs = np.unique(time.astype("datetime64[M]"), return_inverse=True)[1]
        key = names * (runs.max() + 1) + runs
    order = np.argsort(key, kind="stable")
    groups = np.split(order, np.flatnonzero(key[order][1:] != key[order][:-1]) + 1)
    if "cast" not in table and len(groups) > 1:
        is_stream = np.median(np.diff(np.unique(time))) < _STREAM_STEP and depth.max() > 0
        if is_stream and np.median([np.ptp(depth[rows]) for rows in groups]) < np.ptp(depth) / 10:
            assume(
                "casts",
                "the descents",
                because="the time runs on with the depth",
                option="--column cast=NAME",
            )
            salinity = values["salinity"][order] if "salinity" in values else None
            return [order[rows] for rows in downcasts(depth[order], salinity, skipped)]
        assume("casts", "rows of one time", because="no column names the casts", option="--column cast=NAME")
    if len(groups) == len(table) > 1:
        raise InputError("no two rows share a time, so there are no casts; give --column cast=NAME", path)
    return groups


def _first_place(places: np.ndarray) -> tuple[float, float] | None:
    known = places[np.isfinite(places).all(axis=1)]
    return (float(known[0, 0]), float(known[0, 1])) if len(known) else None


def read_plain(text: str, path: FilePath, options: TableOptions, skipped: Counter[str]) -> list[Cast]:
    try:
        table = read_table(path, [Column("time", "time"), *_COLUMNS], options=options, text=text)
    except MissingColumn as error:
        if error.role != "time":
            raise
        table = read_table(path, [*_CALENDAR, *_COLUMNS], options=options, text=text)
    skipped.update(table.skipped)
    own_time, own_place = _castaway_header(text)
    places = np.column_stack([table.columns.get(c.role, np.full(len(table), np.nan)) for c in _PLACE])
    position = _first_place(places) or own_place
    depth, values = (
        depth_of(table.columns, position[0] if position else None, path),
        variables_of(table.columns, path),
    )
    for role, scale in _TO_MS_CM.items():
        if role in table and "temperature_c" in values and "salinity" not in values:
            values["salinity"] = salinity_of(scale * table[role], values["temperature_c"], depth)
    time = _cast_times(table, depth, own_time, path)
    groups = _cast_rows(table, time, depth, values, path, skipped)
    return [
        Cast(
            time[rows].min(),
            depth[rows],
            {name: v[rows] for name, v in values.items()},
            _first_place(places[rows]) or position,
        )
        for rows in groups
    ]
