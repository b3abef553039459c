"""Dates and times as people type them, as UTC in `datetime64[us]`."""

import re
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta

import numpy as np

from leadline.files.table._cells import is_missing, tidy

_MONTHS = {
    name: index % 12 + 1
    for index, name in enumerate(
        re.findall(
            r"\w+",
            "jan feb mar apr may jun jul aug sep oct nov dec янв фев мар апр май июн июл авг сен окт ноя дек",
        )
    )
} | {"мая": 5}
_CLOCK = re.compile(
    r"(?:(?<=\d)[t_]|[ ,]+)(\d\d?)(?::(\d\d)(?::(\d\d(?:[.,]\d+)?))?|(?<=t\d\d)) *(am|pm)?"
    r" *(?:z|utc|gmt)? *(?:([+-])(\d\d?):?(\d\d)?)?$"
)
_COMPACT = re.compile(r"([12]\d{3})(\d\d)(\d\d)(?:t(\d\d)(\d\d)(\d\d(?:\.\d+)?)?z?|(\d\d)(\d\d)(\d\d))?")
_YEAR_LAST = re.compile(r"(\d\d?)([./-])(\d\d?)\2\d{4}")
_ISO_LINES = re.compile(r"(?:\d{4}-\d\d(?:-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?Z?)?)?\n)*+", re.ASCII)
_UNIX_EPOCH = datetime(1970, 1, 1)


class AmbiguousDate(ValueError):
    """A date such as 01/02/2024, in a column that does not show the order of day and month."""


def iso_times(cells: Sequence[str]) -> np.ndarray | None:
    """The fast path: the times if every cell is plain ISO 8601, else None."""
    text = "\n".join(cells).replace("+00:00\n", "\n").removesuffix("+00:00") + "\n"
    if not _ISO_LINES.fullmatch(text):
        return None
    try:
        times = np.array(text.replace("Z", "").split("\n")[:-1], dtype="datetime64[us]")
    except ValueError:
        return None
    return times if len(times) == len(cells) else None


def date_order(cells: Iterable[str]) -> str | None:
    """``"dmy"`` or ``"mdy"`` if a cell proves it, as 31/01/2024 does; else None."""
    for cell in cells:
        if found := _YEAR_LAST.match(cell.strip()):
            if int(found[1]) > 12:
                return "dmy"
            if int(found[3]) > 12:
                return "mdy"
    return None


def usual_order(cells: Iterable[str]) -> str | None:
    """``"dmy"`` if the first date is written as 01.02.2024, which is not done with the month first."""
    found = _YEAR_LAST.match(next(iter(cells), "").strip())
    return "dmy" if found and found[2] == "." else None


def _date(text: str, order: str | None) -> tuple[int, int, int]:
    parts = re.findall(r"\d+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b| ?г\.?$", "", text))
    numbers = [part for part in parts if part.isdigit()]
    words = [part for part in parts if not part.isdigit()]
    years = [part for part in numbers if len(part) == 4]
    rest = [int(part) for part in numbers if len(part) <= 2]
    if len(years) != 1 or len(rest) != len(numbers) - 1:
        raise ValueError("write the year in four digits, as in 2024-01-31 12:00" if len(parts) > 1 else "")
    year = int(years[0])
    if len(words) == 1 and words[0][:3] in _MONTHS and len(rest) <= 1:
        return year, _MONTHS[words[0][:3]], rest[0] if rest else 1
    if words or len(rest) not in (1, 2) or re.fullmatch(r"\d{4}[.,]\d+", text):
        raise ValueError("")
    if len(rest) == 1:
        return year, rest[0], 1
    if numbers[0] == years[0]:
        return year, rest[0], rest[1]
    order = order or date_order([text]) or ("dmy" if "." in text or rest[0] == rest[1] else None)
    if order is None:
        raise AmbiguousDate("day and month could be either way round")
    return (year, rest[1], rest[0]) if order == "dmy" else (year, rest[0], rest[1])


def _moment(text: str, order: str | None) -> datetime:
    if re.fullmatch(r"\d{9,10}([.,]\d+)?|\d{12,13}", text):
        if re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d([0-5]\d)?", text) and text[:3] > "194":
            text = f"{text[:8]}t{text[8:]:0<4}"  # as Unix time, it would lie after 2031
        else:
            count = float(text.replace(",", "."))
            return _UNIX_EPOCH + timedelta(seconds=count / 1000 if count > 1e11 else count)
    if compact := _COMPACT.fullmatch(text):
        year, month, day, *clock = [part for part in compact.groups() if part]
        seconds = sum(float(part) * scale for part, scale in zip(clock, (3600, 60, 1), strict=False))
        return datetime(int(year), int(month), int(day)) + timedelta(seconds=seconds)
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        raise ValueError("it could be a spreadsheet's day number or an MJD; write it as 2024-01-31 12:00")
    found = _CLOCK.search(text)
    if not found:
        return datetime(*_date(text, order))
    hour, minute, second = int(found[1]), int(found[2] or 0), float((found[3] or "0").replace(",", "."))
    if minute > 59 or second >= 61 or hour > (12 if found[4] else 23 if minute or second else 24):
        raise ValueError("no clock shows that")
    if int(found[6] or 0) > 14 or int(found[7] or 0) > 59:
        raise ValueError("no time zone has that offset")
    if found[4]:
        hour = hour % 12 + 12 * (found[4] == "pm")
    if found[5]:
        minute -= int(found[5] + "1") * (60 * int(found[6]) + int(found[7] or 0))
    midnight = datetime(*_date(text[: found.start()], order))
    return midnight + timedelta(hours=hour, minutes=minute, seconds=second)


def parse_time(cell: str, *, order: str | None = None) -> np.datetime64:
    """One time in UTC, or NaT where `is_missing`. Anything else raises `ValueError`.

    A time with no zone is UTC, and a month is its first midnight. `order` is ``"dmy"`` or ``"mdy"``,
    from the user or from `date_order` over the whole column.
    """
    if is_missing(cell):
        return np.datetime64("NaT", "us")
    try:
        return np.datetime64(_moment(tidy(cell), order), "us")
    except (ValueError, OverflowError) as error:
        kind = AmbiguousDate if isinstance(error, AmbiguousDate) else ValueError
        raise kind(f"{cell.strip()[:40]!r} is not a clear date: {error}".rstrip(": ")) from None
