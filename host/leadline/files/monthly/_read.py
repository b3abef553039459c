"""Monthly series from any table of dated values, or with a year to a row."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from leadline import InputError
from leadline._checks import about
from leadline._findings import assume
from leadline.files.monthly import _providers as providers
from leadline.files.monthly._uhslc import read_uhslc, uhslc_layout
from leadline.files.netcdf import is_netcdf
from leadline.files.opening import FilePath, decode, read_bytes
from leadline.files.table import Column, Table, TableOptions, find_layout, read_table, table_text
from leadline.ocean.extremes import MonthlySeries, monthly_means

_NO_VALUE = (-99999.0, -9999.0, -999.0, -999.9, -999.99, -99.9, -99.99)
_MONTH_WORDS = (
    "january январь I, february февраль II, march март III, april апрель IV, may май V, june июнь VI, "
    "july июль VII, august август VIII, september сентябрь IX, october октябрь X, november ноябрь XI, "
    "december декабрь XII"
)
_MONTHS = [
    Column(english[:3], aliases=(english, russian, russian[:3], roman), gaps=True)
    for english, russian, roman in map(str.split, _MONTH_WORDS.split(","))
]
_YEAR = Column("year", aliases=("yr", "yyyy", "decimal_year", "год"), limits=(1, 9999), measured=False)
_MONTH = Column("month", aliases=("mon", "mm", "месяц"), required=False, limits=(1, 12), measured=False)
_DAY = Column("day", aliases=("dd", "день"), required=False, limits=(1, 31), measured=False)
_HOUR = Column("hour", aliases=("hr", "hh", "час"), required=False, limits=(0, 24), measured=False)
_MINUTE = Column("minute", aliases=("mn",), required=False, limits=(0, 59), measured=False)
_CALENDAR = [_YEAR, _MONTH, _DAY, _HOUR, _MINUTE]
_TIME = Column("time", "time", aliases=("year_month",))
_VALUE = Column("value", any_name=True)
_COVERAGE = {  # a column that tells how much of the month was measured, and a full month of it
    Column("hours", aliases=("n_hours",), required=False, gaps=True, measured=False): 720,
    Column("days", aliases=("n_days",), required=False, gaps=True, measured=False): 30,
}
_PSMSL = re.compile(r"\s*\d{4}\.\d{4}; *-?\d+; *\d+; *\d{3}\s")
_UNIT = re.compile(r"[(\[]([^)\]]{1,12})[)\]]\s*$|_(mm|cm|m|ft|hpa|c|k|m_s|psu)$", re.IGNORECASE)
_UNIT_SIGNS = {"hpa": "hPa", "c": "°C", "k": "K", "m_s": "m/s"}


def _first_row(text: str) -> str:
    """The first row that starts with a year, or "" if a header above it names the years."""
    for line in text.split("\n"):
        row = line.rstrip(",; \t")
        if re.match(r"\d{4}[ \t;,]+\d", row):
            return row
        if {_YEAR.role, *_YEAR.aliases} & set(re.split(r"[ \t;,]+", row.lower())):
            break
    return ""


def _shape(text: str, path: FilePath, options: TableOptions) -> tuple[list[Column], Sequence[str]]:
    """The columns that this file's layout calls for, and their order if it has no header."""
    start = re.sub(r'(?m)^\s*(#|sep=).*\n|"', "", text[:10_000]).lstrip()
    if re.search(r"(?m)^ *\d{4}[.,]\d{3,}[ \t;,]+-?\d", start):  # PSMSL; its other two columns are remarks
        return [replace(_YEAR, aliases=(*_YEAR.aliases, "time", "date")), _VALUE], ("year", "value")
    first = start.partition("\n")[0]
    if re.match(r"\d{4}([\s;,]+[-\d.]+){12}", first):
        return [_YEAR, *_MONTHS], ("year", *(month.role for month in _MONTHS))
    if re.search(r"(?m)^\W*[^\W\d]+" + "".join(rf"\W+0?{month}" for month in range(1, 13)) + r"\b", start):
        return [_YEAR, *(replace(c, aliases=(str(n), f"{n:02}")) for n, c in enumerate(_MONTHS, 1))], ()
    # Whole numbers from the year down to the month, the day or, as in UHSLC's hourly files, the hour.
    row = _first_row(start)
    last = r"[ \t;,]+-?[\d.]+\s*$" if re.match(r"\d{4},", row) else r"[ \t;]+-?[\d.,]+\s*$"
    if bare := re.match(rf"\d{{4}}((?:[ \t;,]+\d\d?){{1,4}}){last}", row):
        dates = _CALENDAR[: 1 + len(re.findall(r"\d+", bare[1]))]
        return [*dates, _VALUE], [*(column.role for column in dates), "value"]
    known = [_TIME, _YEAR, _MONTH, _DAY, _VALUE, *_MONTHS, *_COVERAGE]
    optional = [replace(column, required=False, any_name=False) for column in known]
    found = find_layout(text, path, optional, options, ("time", "value")).found
    if "year" in found and "jan" in found:
        return [_YEAR, *_MONTHS], ()
    if "year" in found and "time" not in found:
        return [*_CALENDAR, _VALUE, *_COVERAGE], ()
    time = _TIME if "time" in found else replace(_TIME, aliases=(_MONTH.role, *_MONTH.aliases))
    return [time, _VALUE, *_COVERAGE], ("time", "value")


def _times(table: Table, path: FilePath) -> np.ndarray:
    if "time" in table:
        return table["time"]
    year = table["year"]
    if "month" not in table and "jan" not in table and np.all(year % 1 == 0):
        raise InputError("has whole years but no months; give --column month=NAME", path)
    if "month" not in table and len(year) > 1 and 0 < np.median(np.diff(np.sort(year))) < 1 / 15:
        new_year = (year // 1 - 1970).astype(int).astype("datetime64[Y]")  # finer than months
        length = (new_year + 1) - new_year.astype("datetime64[s]")
        return new_year + year % 1 * length
    # Decimal years mark a month's middle or its start, perhaps rounded down.
    month = table["month"] - 1 if "month" in table else np.floor(year % 1 * 12 + 0.07)
    start = ((year // 1 - 1970) * 12 + month).astype(int).astype("datetime64[M]")
    if "day" not in table:
        return start
    days = start + (table["day"] - 1).astype("timedelta64[D]")
    if (wrong := days.astype("datetime64[M]") != start).any():
        raise InputError("that month has no such day", path, f"line {table.lines[wrong.argmax()]}")
    minutes = 60 * table.columns.get("hour", 0 * year) + table.columns.get("minute", 0)
    return days + minutes.astype("timedelta64[m]")


def _unit(table: Table, text: str, order: Sequence[str]) -> str:
    """The unit that the name of the values' column gives, or else that of the layout's provider."""
    if named := _UNIT.search(table.names.get("value", "")):
        return named[1] or _UNIT_SIGNS.get(named[2].lower(), named[2].lower())
    is_uhslc = "day" in order and not np.any(table["value"] % 1 > 0) and np.nanmedian(table["value"]) > 100
    if provider := "PSMSL" if _PSMSL.match(text) else "UHSLC" if is_uhslc else "":
        assume("unit", "mm", because=f"the layout is that of {provider}", option="--unit")
    return "mm" if provider else ""


def _read_table(
    text: str, path: FilePath, options: TableOptions, completeness: float, skipped: Counter[str]
) -> providers.Readings:
    columns, headerless = _shape(text, path, options)
    valued = {column.role for column in (_VALUE, *_MONTHS)}
    columns = [replace(c, missing=_NO_VALUE, gaps=True) if c.role in valued else c for c in columns]
    table = read_table(path, columns, options=options, headerless=headerless, text=text)
    skipped.update(table.skipped)
    time = _times(table, path)
    if "jan" in table:
        time = (time[:, None] + np.arange(12)).ravel()
        values = np.column_stack([table[month.role] for month in _MONTHS]).ravel()
        skipped["month with no value"] += int(np.isnan(values).sum())
        time, values = time[np.isfinite(values)], values[np.isfinite(values)]
        return providers.Readings(time, values, "")
    kept = np.ones(len(table), dtype=bool)
    for column, full in _COVERAGE.items():
        if column.role in table:
            kept &= ~(table[column.role] < completeness * full)
    skipped["incomplete month"] += int(np.sum(~kept))
    return providers.Readings(time[kept], table["value"][kept], _unit(table, text, headerless))


def _readings(
    path: FilePath, options: TableOptions, completeness: float, skipped: Counter[str]
) -> providers.Readings:
    if Path(path).is_dir():
        path, text = table_text(path, [_TIME, _VALUE], options)
    elif is_netcdf(data := read_bytes(path)):
        return providers.read_netcdf_series(data, path, options)
    else:
        text = decode(data, path, encoding=options.encoding)
    if not text.strip():
        raise InputError("is empty", path)
    if providers.NDBC_HEADER.search(text, 0, 1000):
        return providers.read_ndbc(text, path, options, skipped)
    if layout := uhslc_layout(text):
        return read_uhslc(text, layout, path, options, skipped)
    return _read_table(text, path, options, completeness, skipped)


def read_monthly(
    path: FilePath,
    *,
    options: TableOptions | None = None,
    completeness: float = 0.5,
    missing: Sequence[float] = (),
    skipped: Counter[str] | None = None,
) -> MonthlySeries:
    """Read a series and average it to months.

    Parameters
    ----------
    path
        A file from PSMSL, UHSLC or NDBC, a netCDF file, a table with a year to a row, or any table of dated
        values.
    options
        What cannot be detected of the file. The role ``value`` chooses the column or the variable.
    completeness
        The share of a month that must be measured, from 0 to 1. It is judged by the dates, or by a column of
        `hours` or `days`.
    missing
        Numbers that mark a gap, beside those of `options` and those that are found.
    skipped
        A counter that receives what is left out, by cause.

    Returns
    -------
    MonthlySeries
        The monthly means, in the unit of the file.
    """
    options, skipped = options or TableOptions(), Counter() if skipped is None else skipped
    options = replace(options, missing=(*options.missing, *missing))
    time, values, unit = _readings(path, options, completeness, skipped)
    skipped["row with no value"] += int(np.isnan(values).sum())
    with about(path):
        return replace(monthly_means(time, values, completeness=completeness, skipped=skipped), unit=unit)
