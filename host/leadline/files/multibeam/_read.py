"""Soundings from Kongsberg .all and .kmall files, GSF files and tables, told apart by content."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from leadline._checks import named_choice
from leadline._errors import InputError, NotText
from leadline._findings import assume, warn
from leadline.files.multibeam._recorded import recorded_sounder
from leadline.files.opening import FilePath, read_chunks
from leadline.files.recording import is_recording
from leadline.files.table import NO_DATA, Column, TableOptions, read_table
from leadline.hydrography.multibeam import BACKSCATTER, DEPTH, TIDE, Soundings, position_swaths
from leadline_protocols.multibeam import SNIFF_BYTES, decoder_for

_NARROWEST_SWATH_RAD = 0.5
_COLUMNS = (
    Column(
        "depth_m", aliases=("z", "elevation", "глубина"), limits=(-DEPTH.high, DEPTH.high), missing=NO_DATA
    ),
    Column("east_m", aliases=("easting", "x"), required=False, gaps=True),
    Column("north_m", aliases=("northing", "y"), required=False, gaps=True),
    Column("lat_deg", "latitude", required=False, gaps=True),
    Column("lon_deg", "longitude", required=False, gaps=True),
    Column("angle_deg", aliases=("beam_angle",), required=False, limits=(-180, 180)),
    Column("ping", aliases=("ping_number", "swath"), required=False, limits=(0, 2**31 - 1), measured=False),
    Column("beam", aliases=("beam_number",), required=False, limits=(0, 65535), measured=False),
    Column("head", required=False, limits=(0, 65535), measured=False),
    Column("transducer_depth_m", required=False, limits=DEPTH.limits),
    Column("backscatter_db", aliases=("reflectivity",), required=False, gaps=True),
    Column("tide_m", required=False, limits=DEPTH.limits),
    Column("time_utc", "time", required=False, gaps=True),
)


def _are_degrees(x: np.ndarray, y: np.ndarray) -> bool:
    """No survey in metres is under two metres wide and beside its projection's origin."""
    known = np.isfinite(x + y)
    x, y = x[known], y[known]
    return len(x) > 1 and np.abs(x).max() <= 360 and np.abs(y).max() <= 90 and max(np.ptp(x), np.ptp(y)) < 2


def _from_table(path: FilePath, options: TableOptions | None, positive: str | None) -> Soundings:
    table = read_table(path, _COLUMNS, options=options, headerless=("east_m", "north_m", "depth_m"))
    columns, notes, skipped = dict(table.columns), [], Counter(table.skipped)
    named = options.columns if options else {}
    pairs = [pair for pair in (("lat_deg", "lon_deg"), ("east_m", "north_m")) if set(pair) <= set(columns)]
    for name in {"lat_deg", "lon_deg", "east_m", "north_m"} - set(chain(*pairs)):
        columns.pop(name, None)
    if not pairs:
        if not {"ping", "angle_deg"} <= set(columns):
            raise InputError("needs lat_deg and lon_deg, or east_m and north_m; see --column", path)
        columns["lat_deg"] = columns["lon_deg"] = np.full(len(table), np.nan)
    elif (
        "lat_deg" not in columns
        and "east_m" not in named
        and _are_degrees(columns["east_m"], columns["north_m"])
    ):
        columns["lon_deg"], columns["lat_deg"] = columns.pop("east_m"), columns.pop("north_m")
        notes.append("x and y were read as longitude and latitude")
        because = "as metres they would span under 2 m"
        assume("x and y", "longitude and latitude", because=because, option="--column east_m=NAME")
    if positive is None and "tide_m" not in columns and np.median(columns["depth_m"]) < 0:
        positive = "up"
        notes.append("its depths are negative, so they were read as heights")
        assume("positive direction of depth", "up", because="most are negative", option="--positive")
    if positive == "up":
        columns["depth_m"] = -columns["depth_m"]
    if "backscatter_db" in columns:
        columns["backscatter_db"] = BACKSCATTER.screened(columns["backscatter_db"], skipped)
    if "angle_deg" in columns and _NARROWEST_SWATH_RAD < np.ptp(columns["angle_deg"]) <= np.pi:
        warn(f"{Path(path).name}: all angles lie within 3° of each other; they must be degrees, not radians")
    for name in sorted({"ping", "beam", "head"} & set(columns)):
        if (broken := np.flatnonzero(columns[name] % 1)).size:
            raise InputError(f"{name} must be a whole number", path, f"line {table.lines[broken[0]]}")
        columns[name] = columns[name].astype(np.int32)
    return Soundings(columns, "table", dict(skipped), notes)


def _start(chunks: Iterator[bytes]) -> bytes:
    start = b""
    while len(start) < SNIFF_BYTES and (chunk := next(chunks, None)):
        start += chunk
    return start


def holds_swaths(path: FilePath) -> bool:
    """Whether this is a .all, .kmall or GSF file."""
    if Path(path).exists() and not Path(path).is_file():  # a look into a pipe would use up its start
        return False
    start = _start(read_chunks(path, SNIFF_BYTES))
    return b"\0" in start and decoder_for(start) is not None


def read_soundings(
    path: FilePath,
    *,
    options: TableOptions | None = None,
    positive: str | None = None,
    source: str | None = None,
) -> Soundings:
    """Read a file's valid soundings. Damaged records are passed over and counted.

    Parameters
    ----------
    path
        A .all, .kmall or GSF file, a table, or the folder of a recording.
    options
        How to read a table.
    positive
        "down" or "up", for a table's depths. By default it is "up" if most of them are negative.
    source
        The sounder's name in a recording. By default it is the one source that sends swaths.
    """
    positive = positive and named_choice(positive, "--positive", ("down", "up"))
    chunks = recorded_sounder(path, source) if is_recording(path) else read_chunks(path)
    decoder = decoder_for(start := _start(chunks))
    if decoder is None:
        try:
            return _from_table(path, options, positive)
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


def read_tide(path: FilePath) -> tuple[np.ndarray, np.ndarray]:
    """Read a tide table, and give its (k,) times in UTC and its water levels in metres.

    Parameters
    ----------
    path
        A table with the columns `time_utc` and `tide_m`.
    """
    level = Column("tide_m", aliases=("water_level", "height"), limits=TIDE.limits)
    table = read_table(path, [Column("time_utc", "time"), level])
    if table.skipped:
        warn(f"{path}: rows left out: {table.skipped}")
    return table["time_utc"], table["tide_m"]
