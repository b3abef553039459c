"""Casts from Sea-Bird .cnv files, GOTM profile files and plain tables."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from leadline._errors import InputError, MissingColumn
from leadline.files.opening import FilePath, read_text
from leadline.files.table import (
    Column,
    Table,
    TableOptions,
    parse_angle,
    parse_number,
    parse_time,
    read_table,
)
from leadline.ocean.profiles import Cast

_NO_VALUE = (-99999.0, -9999.0, -999.0, -99.0, -99.9, -999.9, -9.99e-29)
_YEARS = (1700, 2250)  # beyond them a date is a slip, which would pass for a year of its own
_LIMITS = {"temperature_c": (-5, 60), "salinity": (-0.1, 60), "east_m_s": (-20, 20), "north_m_s": (-20, 20)}
_NAMES = {
    "temperature_c": ("temp", "t", "temperature_deg_c", "temp_deg_c", "t_deg_c", "температура"),
    "salinity": ("salinity_psu", "sal", "sal_psu", "psal", "s", "солёность", "соленость"),
    "east_m_s": ("east", "u", "u_m_s"),
    "north_m_s": ("north", "v", "v_m_s"),
    "value": (),
}
_VALUES = [
    Column(role, aliases=names, required=False, gaps=True, limits=_LIMITS.get(role), missing=_NO_VALUE)
    for role, names in _NAMES.items()
]
_DEPTH = Column("depth_m", aliases=("z", "глубина"), required=False, limits=(-12e3, 12e3), missing=(-99999,))
_PRESSURE = replace(_DEPTH, role="pressure_dbar", aliases=("pressure", "pres"))
_PLACE = [
    Column("lat_deg", "latitude", required=False, gaps=True),
    Column("lon_deg", "longitude", required=False, gaps=True),
]
_CALENDAR = [
    Column(role, required=False, limits=(1, most))
    for role, most in (("year", 9999), ("month", 12), ("day", 31))
]
# Sea-Bird's short names, best first, and what turns each into our unit.
_CNV_NAMES: dict[str, list[tuple[str, Callable[[np.ndarray], np.ndarray]]]] = {
    "depth_m": [("dep[sf]m", np.positive), ("dep[sf]f", lambda feet: 0.3048 * feet)],
    "pressure_dbar": [(r"pr[a-z]{0,2}m|pr", np.positive)],
    "temperature_c": [
        (r"t(0|v2|4|nc)90c?", np.positive),
        (r"t(0|v2|4|nc)68c?", lambda ipts68: ipts68 / 1.00024),
        (r"t(0|v2|4|nc)90f", lambda fahrenheit: (fahrenheit - 32) / 1.8),
        ("t190c", np.positive),
    ],
    "salinity": [("sal00", np.positive), ("sal11", np.positive)],
}
_GOTM_HEADER = re.compile(
    r"(?m)^[ \t]*(\d{4}[-/]\d\d[-/]\d\d[ \tT]+\d\d:\d\d:\d\d)[ \t]+(\d{1,7})[ \t]+[12][ \t]*$"
)


def _depth(columns: dict[str, np.ndarray], latitude: float | None, path: FilePath) -> np.ndarray:
    if "depth_m" in columns:
        return columns["depth_m"] * (-1 if np.median(columns["depth_m"]) < 0 else 1)
    if "pressure_dbar" not in columns:
        raise InputError("has neither depth nor pressure; give --column depth_m=NAME", path)
    import gsw

    return -gsw.z_from_p(np.maximum(columns["pressure_dbar"], 0), 45 if latitude is None else latitude)


def _variables(columns: dict[str, np.ndarray], path: FilePath) -> dict[str, np.ndarray]:
    values = {role: columns[role] for role in _NAMES if role in columns}
    if not values:
        raise InputError(f"has no values; give --column ROLE=NAME for one of {', '.join(_NAMES)}", path)
    return values


def _header_field(header: str, labels: str, parse: Callable[[str], Any], path: FilePath) -> Any:
    for label in labels.split("|"):
        if found := re.search(rf"(?im)^[*# ]+{label} *[=:] *([^\s\[][^\[\n]*)", header):
            try:
                return parse(found[1])
            except ValueError as error:
                raise InputError(
                    str(error), path, f"line {header.count(chr(10), 0, found.start()) + 1}"
                ) from None
    return None


def _read_cnv(text: str, path: FilePath, options: TableOptions, skipped: Counter[str]) -> list[Cast]:
    header, end, body = text.partition("*END*")
    names = re.findall(r"(?m)^# name \d+ *= *([^:\s]+)", header)
    if not (end and names):
        raise InputError("is a Sea-Bird file, but its header is cut short or names no columns", path)
    time = _header_field(
        header, r"start_time|NMEA UTC \(Time\)|System UTC|System UpLoad Time", parse_time, path
    )
    if time is None or np.isnat(time):
        raise InputError("its header has no start_time", path)
    place = [_header_field(header, f"NMEA {name}", parse_angle, path) for name in ("Latitude", "Longitude")]
    chosen = {role: (name, np.positive) for role, name in options.columns.items()}
    found: dict[str, tuple[str, Callable[[np.ndarray], np.ndarray]]] = dict(chosen)
    for role, patterns in _CNV_NAMES.items():
        for pattern, convert in patterns:
            for name in filter(re.compile(pattern, re.IGNORECASE).fullmatch, names):
                found.setdefault(role, (name, convert))
    bad = _header_field(header, "bad_flag", parse_number, path)
    columns = [
        replace(column, missing=(*_NO_VALUE, bad or np.nan), limits=None)
        for column in (_DEPTH, _PRESSURE, *_VALUES)
        if column.role in found
    ]
    # Fields are 11 characters wide, so a full one touches its neighbour.
    rows = [
        line
        if len(line.split()) == len(names) or len(line) != 11 * len(names)
        else " ".join(re.findall(".{11}", line))
        for line in body.split("\n")
    ]
    roles = {role: str(names.index(name) + 1) if name in names else name for role, (name, _) in found.items()}
    table = _body(path, columns, replace(options, columns=roles), header.count("\n"), names, rows[1:])
    skipped.update(table.skipped)
    promised = _header_field(header, "nvalues", parse_number, path) or 0
    skipped["rows missing from a cut file"] += max(int(promised) - sum(bool(row.strip()) for row in rows), 0)
    values = {role: found[role][1](array) for role, array in table.columns.items()}
    depth = _depth(values, place[0], path)
    down = slice(int(depth.argmax()) + 1)
    if depth[0] > depth[-1] and depth[down][0] > 0.5 * depth.max():
        down = slice(None)  # the file holds only the upcast
    skipped["upcast row"] += len(depth) - len(depth[down])
    variables = {name: array[down] for name, array in _variables(values, path).items()}
    return [Cast(time, depth[down], variables, None if None in place else (place[0], place[1]))]


def _body(
    path: FilePath, columns: list[Column], options: TableOptions, line: int, names: list[str], rows: list[str]
) -> Table:
    """Rows of blank-separated numbers that start after line index `line`, by the table reader."""
    if not columns:
        raise InputError(f"has no depth, temperature or salinity among {', '.join(names)}", path)
    text = "\n" * line + " ".join(names) + "\n" + "\n".join(rows)
    return read_table(path, columns, options=replace(options, separator=" "), text=text)


def _gotm_variable(path: FilePath) -> str:
    name = Path(path).name.lower()
    if re.search(r"t_?prof|temp", name):
        return "temperature_c"
    return "salinity" if re.search(r"s_?prof|sal[ti]|sal\b", name) else "value"


def _read_gotm(
    text: str, path: FilePath, options: TableOptions, variable: str | None, skipped: Counter[str]
) -> list[Cast]:
    headers = list(_GOTM_HEADER.finditer(text))
    first_row = text[headers[0].end() :].lstrip().partition("\n")[0]
    if len(first_row.split()) not in (2, 3):
        raise InputError("is a GOTM file, but its first row is not a depth and one or two values", path)
    roles = ["east_m_s", "north_m_s"] if len(first_row.split()) == 3 else [variable or _gotm_variable(path)]
    columns = [
        replace(column, required=True) for column in (_DEPTH, *_VALUES) if column.role in ("depth_m", *roles)
    ]
    bare = _GOTM_HEADER.sub("#", text)
    options = replace(options, separator=" ", columns={})
    table = read_table(path, columns, options=options, headerless=("depth_m", *roles), text=bare)
    skipped.update(Counter(table.skipped) - Counter({"comment row": len(headers) - 1}))
    ends = [header.start() for header in headers]
    lines = np.cumsum([text.count("\n", a, b) for a, b in zip([0, *ends], ends, strict=False)]) + 1
    starts = np.append(np.searchsorted(table.lines, lines), len(table))
    depth, casts = _depth(table.columns, None, path), []
    for header, line, start, stop in zip(headers, lines, starts, starts[1:], strict=False):
        try:
            time = parse_time(header[1].replace("\t", " "))
        except ValueError as error:
            raise InputError(str(error), path, f"line {line}") from None
        if stop - start > int(header[2]):
            raise InputError(f"promises {header[2]} rows, but {stop - start} follow", path, f"line {line}")
        skipped["rows missing from a cast"] += int(header[2]) - int(stop - start)
        casts.append(Cast(time, depth[start:stop], {role: table[role][start:stop] for role in roles}))
    return casts


def _cast_times(table: Table, depth: np.ndarray, path: FilePath) -> np.ndarray:
    """By the table's times or its calendar columns. One cast alone may go without a date."""
    if "time" in table:
        return table["time"]
    if all(column.role in table for column in _CALENDAR):
        months = ((table["year"] - 1970) * 12 + table["month"] - 1).astype(int).astype("datetime64[M]")
        return months + (table["day"] - 1).astype("timedelta64[D]")
    if "cast" in table or len(np.unique(depth)) < len(depth):
        raise InputError("no column for time, and depths repeat; give --column time=NAME", path)
    return np.full(len(table), "NaT", "datetime64[us]")


def _read_plain(text: str, path: FilePath, options: TableOptions, skipped: Counter[str]) -> list[Cast]:
    label = Column("cast", "text", aliases=("profile",), required=False, gaps=True)
    rest = [label, _DEPTH, _PRESSURE, *_VALUES, *_PLACE]
    try:
        table = read_table(path, [Column("time", "time"), *rest], options=options, text=text)
    except MissingColumn as error:
        if error.role != "time":
            raise
        table = read_table(path, [*_CALENDAR, *rest], options=options, text=text)
    skipped.update(table.skipped)
    places = np.column_stack([table.columns.get(c.role, np.full(len(table), np.nan)) for c in _PLACE])
    places = places[np.isfinite(places).all(axis=1)]
    position = (float(places[0, 0]), float(places[0, 1])) if len(places) else None
    depth, values = (
        _depth(table.columns, position[0] if position else None, path),
        _variables(table.columns, path),
    )
    time = _cast_times(table, depth, path)
    key = time.astype(int)
    if "cast" in table:  # numbers may start again on another cruise
        names = np.unique(table["cast"], return_inverse=True)[1]
        runs = np.unique(time.astype("datetime64[M]"), return_inverse=True)[1]
        key = names * (runs.max() + 1) + runs
    order = np.argsort(key, kind="stable")
    groups = np.split(order, np.flatnonzero(key[order][1:] != key[order][:-1]) + 1)
    if len(groups) == len(table) > 1:
        raise InputError("no two rows share a time, so there are no casts; give --column cast=NAME", path)
    return [
        Cast(time[rows].min(), depth[rows], {name: v[rows] for name, v in values.items()}, position)
        for rows in groups
    ]


def _credibly_dated(
    casts: list[Cast], path: FilePath, options: TableOptions, skipped: Counter[str]
) -> list[Cast]:
    first, last = _YEARS
    days = np.array([cast.time for cast in casts], "datetime64[D]")
    wild = (days < np.datetime64(f"{first}")) | (days >= np.datetime64(f"{last + 1}"))
    if wild.any() and (wild.all() or not options.skip_bad_rows):
        hint = "" if wild.all() else "; correct it, or give --skip-bad-rows"
        raise InputError(f"a cast is dated {days[wild][0]}, outside the years {first} to {last}{hint}", path)
    skipped["cast with an impossible date"] += int(wild.sum())
    return [cast for cast, bad in zip(casts, wild, strict=True) if not bad]


def read_casts(
    path: FilePath,
    *,
    options: TableOptions | None = None,
    variable: str | None = None,
    skipped: Counter[str] | None = None,
) -> list[Cast]:
    """All the casts of a file. What is left out is counted in `skipped`, by cause.

    A GOTM file does not say what its one column holds. `variable` does (``"temperature_c"``,
    ``"salinity"`` or ``"value"``); without it the file's name is taken as a hint.
    """
    options, skipped = options or TableOptions(), Counter() if skipped is None else skipped
    if variable not in (None, "temperature_c", "salinity", "value"):
        raise InputError("the variable is temperature_c, salinity or value")
    text = read_text(path, encoding=options.encoding)
    if re.match(r"\s*\* *Sea-Bird", text) or re.search(r"(?m)^# name 0 *=", text[:100_000]):
        casts = _read_cnv(text, path, options, skipped)
    elif _GOTM_HEADER.match(re.sub(r"(?m)^\s*[#!].*\n", "", text[:10_000]).lstrip("\n")):
        casts = _read_gotm(text, path, options, variable, skipped)
    else:
        casts = _read_plain(text, path, options, skipped)
    return _credibly_dated(casts, path, options, skipped)
