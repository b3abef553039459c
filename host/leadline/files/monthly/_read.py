"""Monthly series from PSMSL files, year-by-month tables and any dated table."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from leadline import InputError
from leadline.files.opening import FilePath, read_text
from leadline.files.table import Column, Table, TableOptions, find_layout, read_table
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
_YEAR = Column("year", aliases=("yr", "yyyy", "decimal_year", "год"), limits=(1, 9999))
_MONTH = Column("month", aliases=("mon", "mm", "месяц"), required=False, limits=(1, 12))
_DAY = Column("day", aliases=("dd", "день"), required=False, limits=(1, 31))
_TIME = Column("time", "time", aliases=("year_month",))
_VALUE = Column("value", any_name=True)
_COVERAGE = {  # a column that tells how much of the month was measured, and a full month of it
    Column("hours", aliases=("n_hours",), required=False, gaps=True): 720,
    Column("days", aliases=("n_days",), required=False, gaps=True): 30,
}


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
    if bare := re.match(r"\d{4}[ \t;,]+\d\d?([ \t;,]+\d\d?(?=[ \t;]|,[^,]*$))?[ \t;,]+-?[\d.]+\s*$", first):
        dates = [_YEAR, _MONTH, _DAY][: 3 if bare[1] else 2]
        return [*dates, _VALUE], [*(column.role for column in dates), "value"]
    known = [_TIME, _YEAR, _MONTH, _DAY, _VALUE, *_MONTHS, *_COVERAGE]
    optional = [replace(column, required=False, any_name=False) for column in known]
    found = find_layout(text, path, optional, options, ("time", "value")).found
    if "year" in found and "jan" in found:
        return [_YEAR, *_MONTHS], ()
    if "year" in found and "time" not in found:
        return [_YEAR, _MONTH, _DAY, _VALUE, *_COVERAGE], ()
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
    return start + (table["day"] - 1).astype("timedelta64[D]") if "day" in table else start


def read_monthly(
    path: FilePath,
    *,
    options: TableOptions | None = None,
    completeness: float = 0.5,
    missing: Sequence[float] = (),
    skipped: Counter[str] | None = None,
) -> MonthlySeries:
    """A file's monthly means. What is left out is counted in `skipped`, by cause.

    `completeness` is the share of a month that must be measured, judged by the dates or by a column of
    `hours` or `days`. `missing` adds to the usual marks of a gap, such as -99999 and -99.9.
    """
    options, skipped = options or TableOptions(), Counter() if skipped is None else skipped
    text = read_text(path, encoding=options.encoding)
    columns, headerless = _shape(text, path, options)
    marks, valued = (*_NO_VALUE, *missing), {column.role for column in (_VALUE, *_MONTHS)}
    columns = [replace(c, missing=marks) if c.role in valued else c for c in columns]
    table = read_table(path, columns, options=options, headerless=headerless, text=text)
    skipped.update(
        {cause.replace("no value for value", "row with no value"): n for cause, n in table.skipped.items()}
    )
    time = _times(table, path)
    if "jan" in table:
        time = (time[:, None] + np.arange(12)).ravel()
        values = np.column_stack([table[month.role] for month in _MONTHS]).ravel()
        skipped["month with no value"] += int(np.isnan(values).sum())
    else:
        values = table["value"]
    for column, full in _COVERAGE.items():
        if column.role in table:
            short = table[column.role] < completeness * full
            skipped["incomplete month"] += int(short.sum())
            values = np.where(short, np.nan, values)
    try:
        return monthly_means(time, values, completeness=completeness, skipped=skipped)
    except InputError as error:
        raise InputError(error.cause, path) from None
