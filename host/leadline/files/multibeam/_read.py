"""Soundings from Kongsberg .all and .kmall files, GSF files and tables, told apart by content."""

from dataclasses import replace
from itertools import chain

import numpy as np

from leadline._errors import InputError, NotText
from leadline.files.opening import FilePath, read_chunks
from leadline.files.table import NO_DATA, Column, TableOptions, read_table
from leadline.hydrography.multibeam import Soundings, position_swaths
from leadline_protocols.multibeam import decoder_for

_SNIFF_BYTES = 1 << 20
_COLUMNS = (
    Column("depth_m", aliases=("z", "elevation", "глубина"), limits=(-12_000, 12_000), missing=NO_DATA),
    Column("east_m", aliases=("easting", "x"), required=False, gaps=True),
    Column("north_m", aliases=("northing", "y"), required=False, gaps=True),
    Column("lat_deg", "latitude", required=False, gaps=True),
    Column("lon_deg", "longitude", required=False, gaps=True),
    Column("angle_deg", aliases=("beam_angle",), required=False, limits=(-180, 180)),
    Column("ping", aliases=("ping_number", "swath"), required=False, limits=(0, 2**31 - 1)),
    Column("beam", aliases=("beam_number",), required=False, limits=(0, 65535)),
    Column("head", required=False, limits=(0, 65535)),
    Column("transducer_depth_m", required=False, limits=(-100, 12_000)),
    Column("time_utc", "time", required=False, gaps=True),
)


def _are_degrees(x: np.ndarray, y: np.ndarray) -> bool:
    """No survey in metres is under two metres wide and beside its projection's origin."""
    known = np.isfinite(x + y)
    x, y = x[known], y[known]
    return len(x) > 1 and np.abs(x).max() <= 360 and np.abs(y).max() <= 90 and max(np.ptp(x), np.ptp(y)) < 2


def _from_table(path: FilePath, options: TableOptions | None) -> Soundings:
    table = read_table(path, _COLUMNS, options=options, headerless=("east_m", "north_m", "depth_m"))
    columns, notes = dict(table.columns), []
    pairs = [pair for pair in (("lat_deg", "lon_deg"), ("east_m", "north_m")) if set(pair) <= set(columns)]
    for name in {"lat_deg", "lon_deg", "east_m", "north_m"} - set(chain(*pairs)):
        columns.pop(name, None)
    if not pairs:
        if not {"ping", "angle_deg"} <= set(columns):
            raise InputError("needs lat_deg and lon_deg, or east_m and north_m; see --column", path)
        columns["lat_deg"] = columns["lon_deg"] = np.full(len(table), np.nan)
    elif "lat_deg" not in columns and _are_degrees(columns["east_m"], columns["north_m"]):
        columns["lon_deg"], columns["lat_deg"] = columns.pop("east_m"), columns.pop("north_m")
        notes.append("x and y were read as longitude and latitude")
    if np.median(columns["depth_m"]) < 0:
        columns["depth_m"] = -columns["depth_m"]
        notes.append("its depths are negative, so they were read as heights")
    for name in sorted({"ping", "beam", "head"} & set(columns)):
        if (broken := np.flatnonzero(columns[name] % 1)).size:
            raise InputError(f"{name} must be a whole number", path, f"line {table.lines[broken[0]]}")
        columns[name] = columns[name].astype(np.int32)
    return Soundings(columns, "table", table.skipped, notes)


def read_soundings(path: FilePath, *, options: TableOptions | None = None) -> Soundings:
    """A file's valid soundings. Damaged records are passed over and counted; `options` are for tables."""
    chunks, start = read_chunks(path), b""
    while len(start) < _SNIFF_BYTES and (chunk := next(chunks, None)):
        start += chunk
    decoder = decoder_for(start)
    if decoder is None:
        try:
            return _from_table(path, options)
        except NotText:
            raise InputError("has no whole .all, .kmall or GSF record, and is not a table", path) from None
    messages = [message for chunk in chain([start], chunks) for message in decoder.feed(chunk)]
    try:
        soundings = position_swaths(messages + decoder.finish())
    except InputError as error:
        seen = [f"{count} of type {kind}" for kind, count in decoder.records.most_common(8)]
        seen += [f"{count} {cause}" for cause, count in decoder.skipped.items()]
        old = "; the D datagrams of older sounders are not read" * ("D" in decoder.records)
        raise InputError(f"{error.cause} (records: {', '.join(seen)}){old}", path) from None
    return replace(soundings, format=decoder.name, skipped=dict(decoder.skipped) | soundings.skipped)
