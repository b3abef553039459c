"""Sea-Bird's converted files (.cnv), as Seasave and SBE Data Processing write them."""

import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from leadline import InputError
from leadline._findings import assume, warn
from leadline._limits import LATITUDE, LONGITUDE
from leadline.files.casts._columns import DEPTH, NO_VALUE, depth_of, salinity_of, variables_of
from leadline.files.casts._descents import downcast
from leadline.files.opening import FilePath
from leadline.files.table import Column, TableOptions, parse_angle, parse_number, parse_time, read_table
from leadline.ocean.profiles import LIMITS, VARIABLES, Cast

# Each role's short names, from the list of variables of SBE Data Processing and from older files.
# The header lists the first sensor before the second.
_SHORT_NAMES = {
    "depth_m": r"dep[sf]?[mf]?",
    "pressure_dbar": r"pr([a-z]|\d\d)?[me]?\d?",
    "temperature_c": r"t(\d|v2|49|38_?|nc2?)?(90|68)([cf][m1]?)?",
    "salinity": r"sal(\d\d|_)",
    "conductivity": r"c(ond)?[\d_](s/m|ms/cm|us/cm)",
    "pumps": "pumps",
}
_IS_SECOND = re.compile(r"(?i)t1|tnc2|t38|sal11|c(ond)?1")  # a second sensor, or an SBE 38 outside the CTD
# What marks a unit in a column's name and description, and the way from it to ours.
_UNITS: dict[str, list[tuple[str, Callable[[np.ndarray], np.ndarray]]]] = {
    "depth_m": [(r"^dep[sf]f|\bft\b", lambda feet: 0.3048 * feet)],
    "pressure_dbar": [(r"^pr\w*e1?\b|\bpsi", lambda psi: 0.689476 * psi)],
    "temperature_c": [
        (r"^t\w+f1?\b|deg f", lambda fahrenheit: (fahrenheit - 32) / 1.8),
        (r"^t\w*68|ts-68", lambda ipts68: ipts68 / 1.00024),
    ],
    "conductivity": [(r"s/m", lambda siemens: 10 * siemens), (r"us/cm", lambda micro: micro / 1000)],
}
_FIRST_YEAR = 1970  # Sea-Bird made no CTD before it, but Seasoft 4 writes 1903 for 2003
_FIELD = 11  # characters; a full field touches its neighbour
_DISAGREE = {"temperature_c": 0.5, "salinity": 0.3}  # sound pairs of sensors agree a hundred times better


def is_seabird(text: str) -> bool:
    return bool(re.match(r"\s*\* *Sea-Bird", text) or re.search(r"(?m)^# name 0 *=", text[:500_000]))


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


def _position(header: str, path: FilePath) -> tuple[float, float] | None:
    """From the navigation feed, or else as the operator typed it."""
    place = [_header_field(header, f"NMEA {name}", parse_angle, path) for name in ("Latitude", "Longitude")]
    if None in place:
        with suppress(InputError):  # typed lines are free text
            place = [_header_field(header, name, parse_angle, path) for name in ("Latitude", "Longitude")]
    is_sound = None not in place and abs(place[0]) <= LATITUDE.high and abs(place[1]) <= LONGITUDE.high
    return (place[0], place[1]) if is_sound else None


def _chosen(names: list[str], options: TableOptions) -> dict[str, str]:
    """The name of each role's column. A second sensor's role has "second_" before it."""
    chosen = {}
    for role, pattern in _SHORT_NAMES.items():
        own = [name for name in names if re.fullmatch(pattern, name, re.IGNORECASE)]
        own.sort(key=lambda name: (bool(_IS_SECOND.match(name)), name.lower().startswith("depf")))
        if own:
            chosen[role] = own[0]
        second = [name for name in own[1:] if _IS_SECOND.match(name) and not name.lower().startswith("t38")]
        if second and role in _DISAGREE and role not in options.columns and not _IS_SECOND.match(own[0]):
            chosen[f"second_{role}"] = second[0]
    for role, name in options.columns.items():
        by_number = names[int(name) - 1 : int(name)] if name.isdecimal() else []
        chosen[role] = next((known for known in names if known.lower() == name.lower()), *by_number or [name])
    return chosen


def _columns(
    text: str, path: FilePath, options: TableOptions, skipped: Counter[str]
) -> dict[str, np.ndarray]:
    """The wanted columns in our units."""
    header, end, body = text.partition("*END*")
    described = re.findall(r"(?m)^#\sname\s(\d+)\s*=\s*(([^:\s]+).*)", header)
    names = [name for *_, name in described]
    if not (end and names) or [int(number) for number, *_ in described] != list(range(len(names))):
        raise InputError("is a Sea-Bird file, but its header is cut short or does not name each column", path)
    chosen = _chosen(names, options)
    if not chosen.keys() & VARIABLES.keys():
        raise InputError(f"has no temperature or salinity among {', '.join(names)}", path)
    bad = _header_field(header, "bad_flag", parse_number, path) or NO_VALUE[-1]
    columns = [
        replace(DEPTH, role=role, aliases=())
        if role in ("depth_m", "pressure_dbar")
        else Column(role, required=False, gaps=True, missing=NO_VALUE)
        for role in chosen
    ]
    if "flag" in names:  # Loop Edit marks the scans in which the ship's heave stopped the descent
        chosen["flag"] = "flag"
        columns.append(Column("flag", required=False, gaps=True))
    rows = [
        line
        if len(line.split()) == len(names) or len(line) != _FIELD * len(names)
        else " ".join(re.findall(f".{{{_FIELD}}}", line))
        for line in map(str.rstrip, body.split("\n")[1:])
    ]
    if unknown := [name for name in chosen.values() if name not in names]:
        raise InputError(f"no column {unknown[0]!r}; the columns are {', '.join(names)}", path)
    places = {role: str(names.index(name) + 1) for role, name in chosen.items()}
    plain = replace(options, columns=places, separator=" ", missing=(*options.missing, bad))
    table_text = "\n" * header.count("\n") + " ".join(names) + "\n" + "\n".join(rows)
    table = read_table(path, columns, options=plain, text=table_text)
    skipped.update(table.skipped)
    promised = _header_field(header, "nvalues", parse_number, path) or 0
    skipped["rows missing from a cut file"] += max(int(promised) - sum(bool(row.strip()) for row in rows), 0)
    found = dict(table.columns)
    for role in found:
        description = described[int(places[role]) - 1][1].lower()
        for mark, convert in _UNITS.get(role.removeprefix("second_"), ()):
            if re.search(mark, description):
                found[role] = convert(found[role])
    return found


def _contradicted(
    role: str, first: np.ndarray, second: np.ndarray, path: FilePath, skipped: Counter[str]
) -> np.ndarray:
    """Which of the first sensor's values to drop, because the second one contradicts them."""
    quantity = LIMITS[role]
    if len(first) < 2:
        return np.zeros(len(first), bool)
    first, second = (np.where(quantity.impossible(each), np.nan, each) for each in (first, second))
    # In a sharp layer, a little lag between the sensors is enough to part them.
    steps = np.fmin(np.abs(np.diff(first)), np.abs(np.diff(second)))
    slack = np.nan_to_num(np.fmax(np.append(steps, 0), np.append(0, steps)))
    apart = np.abs(first - second) > _DISAGREE[role] + slack
    if not apart.any():
        return apart
    worst = np.nanmax(np.abs(first - second))
    is_broken = apart.sum() > np.isfinite(first + second).sum() / 2  # then dropping would leave no cast
    outcome = "the first is used" if is_broken else "those samples are dropped"
    warn(
        f"{path}: the two sensors of {quantity.name} disagree in {apart.sum()} samples, "
        f"by up to {worst:.3g}; {outcome}. To trust one sensor, give --column {role}=NAME"
    )
    skipped[f"{quantity.name} that a second sensor contradicts"] += 0 if is_broken else int(apart.sum())
    return apart & (not is_broken)


def _start_time(header: str, path: FilePath) -> np.datetime64:
    labels = r"start_time|NMEA UTC \(Time\)|System UTC|System UpLoad Time"
    time = _header_field(header, labels, parse_time, path)
    if time is None or np.isnat(time):
        raise InputError("its header has no start_time", path)
    if 1900 <= (year := int(str(time)[:4])) < _FIRST_YEAR:
        because = f"the header says {year}, as old versions of Seasoft do"
        assume(f"year of {Path(path).name}", year + 100, because=because, option="the file's start_time")
        return np.datetime64(f"20{str(time)[2:]}")
    return time


def read_seabird(text: str, path: FilePath, options: TableOptions, skipped: Counter[str]) -> list[Cast]:
    """The file's downcast."""
    columns, header = _columns(text, path, options, skipped), text.partition("*END*")[0]
    time, position = _start_time(header, path), _position(header, path)
    depth = columns["depth_m"] = depth_of(columns, position[0] if position else None, path)
    if "salinity" not in columns and {"conductivity", "temperature_c"} <= columns.keys():
        columns["salinity"] = salinity_of(columns["conductivity"], columns["temperature_c"], depth)
    down = downcast(depth, columns.get("salinity"), path, skipped)
    unsound = np.isnan(columns.get("flag", depth)[down])
    if "pumps" in columns and np.any(columns["pumps"][down] == 1):
        unsound |= columns["pumps"][down] == 0
    skipped["row that is flagged, or taken with the pump off"] += int(unsound.sum())
    columns = {role: values[down[~unsound]] for role, values in columns.items()}
    dropped = {}
    for role in _DISAGREE:
        if {role, f"second_{role}"} <= columns.keys():
            wrong = _contradicted(role, columns[role], columns[f"second_{role}"], path, skipped)
            columns[role][wrong], dropped[role] = np.nan, int(wrong.sum())
    return [Cast(time, columns["depth_m"], variables_of(columns, path), position, dropped)]
