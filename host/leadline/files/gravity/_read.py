"""Gravity readings and trajectories, in whatever form they come. Formats are told by content."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from leadline import InputError
from leadline.files.gravity._geosoft import is_xyz, xyz_as_table
from leadline.files.gravity._meter_logs import meter_kind, read_meter_constants, read_meter_log
from leadline.files.gravity._trajectories import gps_to_unix, is_nmea, is_pos, read_nmea, read_pos
from leadline.files.opening import FilePath, decode, read_bytes
from leadline.files.table import Column, Table, TableOptions, name_key, read_table
from leadline.gravity import Readings, Trajectory

_Record = TypeVar("_Record", bound=Trajectory)
_DUMMIES = (-1e32, -99999.0, -999999.0)


def _optional(role: str, *aliases: str, kind: Any = "number", limit: float = 1e9) -> Column:
    limits = (-limit, limit) if kind == "number" else None
    return Column(role, kind, aliases=aliases, required=False, gaps=True, limits=limits, missing=_DUMMIES)


_TRACK = (
    Column("time_s", aliases=("ftime", "fiducial", "fid", "t"), required=False, limits=(-1e10, 1e10)),
    Column("time_utc", "time", required=False),
    _optional("lat_deg", kind="latitude"),
    _optional("lon_deg", kind="longitude"),
    _optional("height_m", "ellipsoidal height", "h_ell", "mga_z", "gps_z", limit=1e5),
    *(_optional(f"{angle}_deg", limit=720) for angle in ("roll", "pitch", "heading")),
)
_READINGS = (
    Column("line", "text", aliases=("line_name", "line_number", "line_id"), required=False),
    *_TRACK,
    _optional("reduced_mgal"),
    _optional("specific_force_mgal", "fz"),
    _optional("correction_mgal", "statcor"),
    _optional("atmosphere_mgal", "atmcor"),
    _optional("terrain_correction_mgal", "tacor", limit=1e4),
    _optional("ground_m", "dem", "dtm", limit=2e4),
    *(_optional(name) for name in ("vcc", "ve", "al", "ax")),
)


def _text(path: FilePath, options: TableOptions, is_log: Callable[[str], object]) -> str:
    """A file's text. A serial log may hold stray bytes, which the decoder steps over."""
    content = read_bytes(path)
    if not content.strip():
        raise InputError("is empty", path)
    try:
        return decode(content, path, encoding=options.encoding)
    except InputError:
        if is_log(text := content.decode("latin-1")):
            return text
        raise


def _table(path: FilePath, text: str, columns: Sequence[Column], options: TableOptions) -> Table:
    """A column called just `time` may hold seconds or dates, so the first is tried and then the second."""
    seconds = [column for column in columns if column.role != "time_utc"]
    dates = [replace(column, required=True) if column.role == "time_utc" else column for column in columns]
    dates = [column for column in dates if column.role != "time_s"]
    if "time_utc" in options.columns:
        return read_table(path, dates, options=options, text=text)
    try:
        return read_table(
            path, [replace(c, required=c.role == "time_s") for c in seconds], options=options, text=text
        )
    except InputError as error:
        if "time_s" in options.columns or "time_s" not in error.cause:
            raise
        try:
            return read_table(path, dates, options=options, text=text)
        except InputError as second:
            raise (
                second
                if "no column for time_s" in error.cause and "no column for" not in second.cause
                else error
            ) from None


def _track(table: Table, path: FilePath) -> dict[str, Any]:
    if ("lat_deg" in table) != ("lon_deg" in table):
        role = "lon_deg" if "lat_deg" in table else "lat_deg"
        raise InputError(f"no column for {role}; give --column {role}=NAME", path)
    dated = "time_utc" in table
    time = table["time_utc"].astype("int64") / 1e6 if dated else table["time_s"]
    if dated and name_key(table.names["time_utc"]) in ("gpstime", "gpst"):
        time = gps_to_unix(time)
    arrays = {column.role: table.columns.get(column.role) for column in _TRACK[2:]}
    return {"time_s": time, **arrays, "dated": dated, "skipped": Counter(table.skipped)}


def _readings_table(path: FilePath, text: str, options: TableOptions) -> Readings:
    xyz = is_xyz(text)
    table = _table(path, xyz_as_table(text, path) if xyz else text, _READINGS, options)
    reduced = "reduced_mgal" in table and "specific_force_mgal" not in options.columns
    if not reduced and "specific_force_mgal" not in table:
        advice = "give --column reduced_mgal=NAME or --column specific_force_mgal=NAME"
        raise InputError(f"no column of gravity, or no values in it; {advice}", path)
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


def _merged(records: list[_Record], paths: Sequence[FilePath]) -> _Record:
    """Several files as one record. A column that some lack is NaN there."""
    if not records:
        raise InputError("no file was given")
    first = records[0]
    for record, path in zip(records, paths, strict=True):
        if (record.dated, getattr(record, "unit", "")) != (first.dated, getattr(first, "unit", "")):
            raise InputError(
                f"its times or its gravity are not of the same kind as those of {paths[0]}", path
            )

    def together(arrays: list[np.ndarray | None]) -> np.ndarray:
        blanks = (np.full(len(record.time_s), np.nan) for record in records)
        return np.concatenate(
            [blank if array is None else array for array, blank in zip(arrays, blanks, strict=True)]
        )

    names = {
        name for record in records for name, value in vars(record).items() if isinstance(value, np.ndarray)
    }
    columns: dict[str, Any] = {
        name: together([getattr(record, name) for record in records]) for name in names
    }
    if isinstance(first, Readings):
        each = [vars(record)["monitors"] for record in records]
        columns["monitors"] = {
            name: together([own.get(name) for own in each]) for monitors in each for name in monitors
        }
    return replace(first, **columns, skipped=sum((record.skipped for record in records), Counter()))


def read_readings(
    paths: Sequence[FilePath], *, meter: FilePath | None = None, options: TableOptions | None = None
) -> Readings:
    """Read tables, Geosoft XYZ files or meters' logs as one survey.

    `meter` is a DgS INI file, which turns an AT1M's raw counts into mGal. Files without a line column whose
    times overlap, or that come with files that have one, are each taken as one line named after the file.
    """
    options = options or TableOptions()
    constants = read_meter_constants(meter) if meter else None
    records = []
    for path in paths:
        text = _text(path, options, meter_kind)
        kind = None if options.columns else meter_kind(text)
        records.append(
            read_meter_log(text, kind, path, constants) if kind else _readings_table(path, text, options)
        )
    spans = sorted((record.time_s.min(), record.time_s.max()) for record in records if not record.dated)
    if any(record.line is not None for record in records) or any(
        late[0] < early[1] for early, late in pairwise(spans)
    ):
        for number, (record, path) in enumerate(zip(records, paths, strict=True)):
            if record.line is None:
                records[number] = replace(
                    record, line=np.full(len(record.time_s), Path(path).name.partition(".")[0])
                )
    if any(record.correction_mgal is not None for record in records):
        records = [
            r if r.correction_mgal is not None else replace(r, correction_mgal=0 * r.time_s) for r in records
        ]
    return _merged(records, paths)


def _trajectory(path: FilePath, near_s: float | None, options: TableOptions) -> Trajectory:
    text = _text(path, options, is_nmea)
    if is_pos(text):
        return read_pos(text, path)
    if is_nmea(text):
        return read_nmea(text, path, near_s)
    if header := re.match(r"\s*GPS Date\b(.*)GPS Time\b", text):  # as Waypoint's programs write it
        text = f"date{header[1]}gpst{text[header.end() :]}"
        options = replace(
            options, columns={"time_utc": "gpst", **options.columns}, date_order=options.date_order or "mdy"
        )
    table = _table(path, text, _TRACK, options)
    if "lat_deg" not in table and "lon_deg" not in table:
        raise InputError("no columns for lat_deg and lon_deg", path)
    return Trajectory(**_track(table, path))


def read_trajectory(
    paths: Sequence[FilePath], *, near_s: float | None = None, options: TableOptions | None = None
) -> Trajectory:
    """Read tables such as `fixes.csv`, RTKLIB solutions or NMEA logs as one trajectory.

    `near_s` is a Unix time within half a day of the start, for NMEA that never gives its date.
    """
    return _merged([_trajectory(path, near_s, options or TableOptions()) for path in paths], paths)
