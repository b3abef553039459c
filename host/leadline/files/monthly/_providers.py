"""Series in their providers' own layouts: NDBC's buoy files, and netCDF."""

import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from leadline import InputError
from leadline._findings import assume
from leadline.files.netcdf import read_netcdf
from leadline.files.opening import FilePath
from leadline.files.table import Column, TableOptions, blank_gap_marks, read_table

NDBC_HEADER = re.compile(r"(?m)^#?YY(?:YY)?([ \xa0\t,;]+)MM\W+DD\W+hh(\W+mm)?\W")
# The unit and the gap mark of each mean in NDBC's standard meteorological files.
_NDBC_COLUMNS = {
    **dict.fromkeys(("WSPD", "GST"), ("m/s", 99.0)),
    **dict.fromkeys(("DPD", "APD"), ("s", 99.0)),
    **dict.fromkeys(("ATMP", "WTMP", "DEWP"), ("°C", 999.0)),
    "WVHT": ("m", 99.0),
    "PRES": ("hPa", 9999.0),
    "VIS": ("nmi", 99.0),
    "TIDE": ("ft", 99.0),
}
_NDBC_OLD_NAMES = {"BAR": "PRES", "BARO": "PRES", "WD": "WDIR"}  # until 2006
_NDBC_DIRECTIONS = ("WDIR", "MWD")
_NDBC_MINUTES_SINCE = "2005"
_NETCDF_NAMES = ("sea_level", "wave_height")  # of UHSLC and of NDBC


class Readings(NamedTuple):
    """Dated values with NaN for a gap, and their unit if the file tells it."""

    time: np.ndarray
    values: np.ndarray
    unit: str


def _ndbc_name(names: list[str], options: TableOptions, path: FilePath) -> str:
    """The wanted one of the columns of readings."""
    given = options.columns.get("value", "").upper()
    name = _NDBC_OLD_NAMES.get(given, given) or (names[0] if len(names) == 1 else "WVHT")
    if name not in names:
        raise InputError(f"no column {name}; give --column value=NAME for one of {', '.join(names)}", path)
    if name in _NDBC_DIRECTIONS:
        raise InputError(f"{name} is a direction, which has no highest or lowest value", path)
    if not given and len(names) > 1:
        assume("value", name, because="the file is a buoy's, from NDBC", option="--column value=NAME")
    return name


def read_ndbc(text: str, path: FilePath, options: TableOptions, skipped: Counter[str]) -> Readings:
    """One column. Years may be joined in one file, although the header changed in 1999, 2005 and 2007."""
    rows, name, separator, clock, place, width = [], "", None, 0, 0, 0
    text = re.sub(r"(?<=[\dM])(?=#?YY)", "\n", text)  # a joined year may lack its last line end
    for number, line in enumerate(text.split("\n"), 1):
        if header := NDBC_HEADER.match(line):
            separator, clock = header[1].strip() or None, 5 if header[2] else 4
            names = [
                _NDBC_OLD_NAMES.get(cell, cell) for cell in map(str.strip, line.upper().split(separator))
            ]
            name = _ndbc_name(names[clock:], options, path)
            place, width = names.index(name, clock), len(names)
        cells = line.split(separator)
        if header or not name or line.startswith("#") or not line.strip(" \t,;"):
            rows.append("")
        elif len(cells) <= place:
            skipped["row cut short"] += 1
            rows.append("")
        else:
            year, month, day, hour, minute = (cell.strip().zfill(2) for cell in (*cells[:clock], "0")[:5])
            if len(year) == 2:  # as was written until 1998; the first buoys are from 1970
                year = ("19" if year >= "70" else "20") + year
            if len(cells) != width and (year >= _NDBC_MINUTES_SINCE) != (clock == 5):
                cause = f"this row of {year} does not fit the header above it; keep each year's own header"
                raise InputError(cause, path, f"line {number}")
            rows.append(f"{year}-{month}-{day}T{hour}:{minute};{cells[place].replace('MM', '')}")
    unit, mark = _NDBC_COLUMNS.get(name, ("", np.nan))
    columns = [Column("time", "time"), Column("value", gaps=True, missing=(mark,))]
    rows[0] = "time;value"  # the first line is a header or a title
    plain = replace(options, columns={}, separator=";")
    table = read_table(path, columns, options=plain, text="\n".join(rows).rstrip() + "\n")
    skipped.update({cause: count for cause, count in table.skipped.items() if cause != "empty row"})
    if np.isnan(table["value"]).all():
        raise InputError(f"{name} has no values; give --column value=NAME for another column", path)
    return Readings(table["time"], table["value"], unit)


def read_netcdf_series(data: bytes, path: FilePath, options: TableOptions) -> Readings:
    """A variable that depends on time alone."""
    dataset = read_netcdf(path, data, decode_timedelta=False).squeeze()
    clocks = [name for name in dataset.dims if dataset[name].dtype.kind == "M"]
    names = [
        str(name)
        for name, variable in dataset.data_vars.items()
        if list(variable.dims) == clocks[:1] != [] and variable.dtype.kind in "fiu"
    ]
    if not names:
        raise InputError("has no variable that depends on a calendar time alone", path)
    usual = next((name for name in _NETCDF_NAMES if name in names), names[0] if len(names) == 1 else "")
    name = options.columns.get("value", usual)
    if name not in names:
        raise InputError(f"give --column value=NAME for one of {', '.join(names)}", path)
    if "value" not in options.columns and len(names) > 1:
        assume("value", name, because="it is the usual one", option="--column value=NAME")
    values = dataset[name].values.astype(float)
    blank_gap_marks(values, name, given=options.missing)
    # Times in fractions of a day miss the whole hour by a little.
    time = (dataset[clocks[0]].values + np.timedelta64(30, "s")).astype("datetime64[m]")
    return Readings(time, values, str(dataset[name].attrs.get("units", "")))
