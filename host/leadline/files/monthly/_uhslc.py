"""The .dat files of the University of Hawaii Sea Level Center (UHSLC).

The columns follow the formats of the Joint Archive for Sea Level, and the Center's own converter.
"""

import re
from collections import Counter
from collections.abc import Callable

import numpy as np

from leadline import InputError
from leadline.files.monthly._providers import Readings
from leadline.files.opening import FilePath
from leadline.files.table import TableOptions, blank_gap_marks

_GAP, _FILLER = 9999.0, -9999.0  # the filler completes the last record of a year of days
_FAST_DAYS = 11  # in a record of the fast-delivery daily files


def _half_day(year: int, month: int, day: int, half: int) -> np.datetime64:
    return np.datetime64(f"{year}-{month:02}-{day:02}T{12 * (half - 1):02}")


def _day_of_year(year: int, day: int) -> np.datetime64:
    return np.datetime64(f"{year}-01-01") + (day - 1)


def _third_of_month(year: int, month: int, third: int) -> np.datetime64:
    return np.datetime64(f"{year}-{month:02}-01") + _FAST_DAYS * (third - 1)


def _record(date: str, count: str) -> re.Pattern[str]:
    """A station's number and name in ten characters, a date, and values of five characters each."""
    return re.compile(rf"(?m)^([ \d]{{2}}\d[ A-Za-z]).{{6}}{date}((?:[ \d-]{{4}}\d){{{count}}}) *$")


# Each layout, and the time of a record's first value. The others follow an hour or a day apart.
_LAYOUTS: dict[re.Pattern[str], Callable[..., np.datetime64]] = {
    _record(r".(\d{4})([ \d]\d)([ \d]\d)([12])", "12"): _half_day,  # hourly, of either quality
    _record(r"(\d{4})\D([ \d]{2}\d)\D\D", "12"): _day_of_year,  # daily, of research quality
    _record(r"\D(\d{4})([ \d]\d)([123]) ", f"1,{_FAST_DAYS}"): _third_of_month,  # daily, fast delivery
}


def uhslc_layout(text: str) -> re.Pattern[str] | None:
    """The pattern of the file's records, or None if it is no such file."""
    return next((layout for layout in _LAYOUTS if layout.search(text, 0, 1000)), None)


def read_uhslc(
    text: str, layout: re.Pattern[str], path: FilePath, options: TableOptions, skipped: Counter[str]
) -> Readings:
    """The levels in mm, without the reference offset that the header gives."""
    records = layout.findall(text)
    lines = sum(bool(line.strip()) for line in text.split("\n"))
    skipped["header or unreadable record"] += lines - len(records)
    # A station's series A and B are not tied to one bench mark.
    if len(series := sorted({record[0].strip() for record in records if record[0][3].isupper()})) > 1:
        raise InputError(f"holds the series {', '.join(series)}; give each its own file", path)
    try:
        levels = [np.array(re.findall(".{5}", record[-1]), float) for record in records]
        starts = [_LAYOUTS[layout](*map(int, record[1:-1])) for record in records]
    except ValueError as error:
        raise InputError(f"has a record that cannot be read ({error})", path) from None
    time = np.concatenate([start + np.arange(len(row)) for start, row in zip(starts, levels, strict=True)])
    values = np.concatenate(levels)
    time, values = time[values != _FILLER], values[values != _FILLER]
    blank_gap_marks(values, "value", given=options.missing, usual=[_GAP])
    return Readings(time, values, "mm")
