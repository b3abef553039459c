"""What RINEX observation and navigation files share: the first line, the header's end, and dates."""

import codecs
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache

from leadline import InputError
from leadline.files.opening import FilePath
from leadline.files.rinex._losses import Loss
from leadline_protocols.gps_time import GPS_EPOCH

UTF16_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_MAX_HEADER_BYTES = 4_000_000


@dataclass(slots=True)
class Text:
    """An expanded RINEX file, and the count of what reading it has skipped."""

    data: bytes
    name: FilePath
    version: float
    kind: str  # O for observations; N, or in RINEX 2 another letter, for navigation
    system: str
    header: list[str]
    body: int  # the offset of the first byte after the header
    skipped: Counter[str]


def kind_of(head: bytes) -> str | None:
    """``observations``, ``navigation`` or None, from the first bytes of a file's text."""
    head = head[:4096]
    if head.startswith(UTF16_MARKS):
        head = head.replace(b"\0", b"")
    if b"CRINEX VERS" in head[:100]:
        return "observations"
    label = head.find(b"RINEX VERSION / TYPE", 60, 200)
    if label < 0:
        return None
    return "observations" if head[label - 40] in b"Oo" else "navigation"


def split_header(data: bytes, name: FilePath, skipped: Counter[str]) -> Text:
    if not data:
        raise InputError("is empty", name)
    if b"\n" not in data[:4096]:
        data = data.replace(b"\r", b"\n")
    first = data.find(b"RINEX VERSION / TYPE", 0, 4096)
    if first < 60:
        raise InputError("not RINEX: it does not begin with RINEX VERSION / TYPE", name)
    end = data.find(b"END OF HEADER", first, _MAX_HEADER_BYTES)
    if end < 0:
        raise InputError("the RINEX header has no END OF HEADER; the file may be cut short", name)
    header = header_lines(data[first - 60 : end])
    try:
        version = float(header[0][:9])
    except ValueError:
        raise InputError(f"{header[0][:9].strip()!r} is no RINEX version", name, "line 1") from None
    if not 2 <= version < 5:
        raise InputError(f"RINEX {version:g} is not read; versions 2, 3 and 4 are", name, "line 1")
    body = data.find(b"\n", end) + 1 or len(data)
    return Text(data, name, version, header[0][20].upper(), header[0][40].upper(), header, body, skipped)


def joined_files(text: Text) -> Iterator[Text]:
    """Each of the files that were joined end to end to make this one."""
    while (label := text.data.find(b"RINEX VERSION / TYPE", text.body + 60)) >= 0:
        yield replace(text, data=text.data[: label - 60])
        try:
            text = split_header(text.data[label - 60 :], text.name, text.skipped)
        except InputError:
            text.skipped[Loss("joined files with a header cut short or unreadable")] += 1
            return
    yield text


def header_lines(data: bytes) -> list[str]:
    return [line.decode("latin-1").ljust(80) for line in data.splitlines()]


@lru_cache(maxsize=64)
def _gps_day(year: int, month: int, day: int) -> int:
    if year < 100:
        year += 2000 if year < 80 else 1900
    if not 1980 <= year < 2200:
        raise ValueError(year)
    return (date(year, month, day) - GPS_EPOCH.date()).days


def week_and_seconds(stamp: bytes) -> tuple[int, float]:
    """Year, month, day, hour, minute and second, counted as GPS time is. Raises ValueError if malformed."""
    year, month, day, hour, minute, second = stamp.split()
    hours, minutes, seconds = int(hour), int(minute), float(second)
    if not (0 <= hours <= 24 and 0 <= minutes <= 60 and 0 <= seconds < 61):
        raise ValueError(stamp)
    week, weekday = divmod(_gps_day(int(year), int(month), int(day)), 7)
    return week, weekday * 86400 + hours * 3600 + minutes * 60 + seconds
