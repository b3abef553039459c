"""The kinds of field in NMEA sentences. A reader raises ValueError on text that is not of its kind."""

import math
from collections.abc import Callable
from datetime import date
from functools import cache, lru_cache
from typing import Any, NamedTuple


class Kind(NamedTuple):
    """`read` takes `width` texts, the first of them not empty; `write` returns them joined by commas."""

    read: Callable[..., Any]
    write: Callable[[Any], str]
    width: int = 1


def read_number(text: str) -> float:
    # float() alone would take nan, inf, 1e5 and 1_0.
    if text.lstrip("0123456789.+- ") or len(text) > 40:
        raise ValueError(text)
    return float(text)


def read_integer(text: str) -> int:
    if text.lstrip("0123456789+- "):
        raise ValueError(text)
    return int(text)


def _decimal(value: float, decimals: int) -> str:
    text = f"{value:z.{decimals}f}".rstrip("0")
    return text + "0" if text.endswith(".") else text


def number(decimals: int) -> Kind:
    return Kind(read_number, lambda value: _decimal(value, decimals))


def integer(digits: int = 1) -> Kind:
    return Kind(read_integer, lambda value: f"{value:0{digits}d}")


def letter(choices: str) -> Kind:
    allowed = frozenset(choices)

    def check(text: str) -> str:
        if text not in allowed:
            raise ValueError(f"{text!r} is not one of {', '.join(choices)}")
        return text

    return Kind(cache(check), check)


@lru_cache(maxsize=16)  # the sentences of one epoch repeat their time
def _read_time(text: str) -> float:
    if len(text) < 6 or text.lstrip("0123456789.") or text[6:7] not in ("", ".") or not text[:6].isdigit():
        raise ValueError(text)
    hour, minute, second = int(text[:2]), int(text[2:4]), float(text[4:])
    if hour > 23 or minute > 59 or second >= (61 if hour == 23 and minute == 59 else 60):
        raise ValueError(text)
    return hour * 3600 + minute * 60 + second


def _write_time(seconds: float) -> str:
    if not 0 <= seconds < 86401:
        raise ValueError(f"{seconds} s is not a time of day")
    # Rounding must not carry into a day that the sentence's date does not name.
    milliseconds = min(round(seconds * 1000), 86_399_999 if seconds < 86400 else 86_400_999)
    minutes = min(milliseconds // 60_000, 1439)
    text = f"{minutes // 60:02d}{minutes % 60:02d}{(milliseconds - minutes * 60_000) / 1000:06.3f}"
    return text.removesuffix("0")


@lru_cache(maxsize=1)
def _read_date(text: str) -> date:
    if len(text) != 6 or not text.isdigit():
        raise ValueError(text)
    year = int(text[4:])
    return date(year + (1900 if year >= 80 else 2000), int(text[2:4]), int(text[:2]))


def _read_long_date(day: str, month: str, year: str) -> date:
    if len(year) == 2:
        return _read_date(day.zfill(2) + month.zfill(2) + year)
    if len(year) != 4 or len(day) > 2 or len(month) > 2:
        raise ValueError(year)
    return date(read_integer(year), read_integer(month), read_integer(day))


def _coordinate(limit: int, positive: str, negative: str) -> Kind:
    @lru_cache(maxsize=1)  # GGA, RMC and GLL of one epoch repeat their position
    def read(text: str, side: str) -> float:
        degrees, minutes = divmod(read_number(text), 100)
        value = degrees + minutes / 60
        if minutes > 60 or not 0 <= value <= limit or side not in (positive, negative):
            raise ValueError(text)
        return value if side == positive else -value

    def write(value: float) -> str:
        if abs(value) > limit:
            raise ValueError(f"{value} is beyond {limit} degrees")
        degrees, millionths = divmod(round(abs(value) * 60e6), 60_000_000)
        return f"{degrees:0{len(str(limit))}d}{millionths / 1e6:09.6f},{negative if value < 0 else positive}"

    return Kind(read, write, 2)


def _read_easterly(text: str, side: str) -> float:
    value = read_number(text)
    if value and side not in ("E", "W"):
        raise ValueError(side)
    return -value if side == "W" else value


def _write_text(text: str) -> str:
    if not (text.isascii() and text.isprintable()) or set(text) & set("$!*,\\"):
        raise ValueError(f"{text!r} holds a character that NMEA reserves")
    return text


def write(kind: Kind, value: Any) -> str:
    """None and NaN become empty fields."""
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return "," * (kind.width - 1)
    return kind.write(value)


TEXT = Kind(str, _write_text)
TIME = Kind(_read_time, _write_time)
DATE = Kind(_read_date, lambda day: f"{day:%d%m%y}")
LONG_DATE = Kind(_read_long_date, lambda day: f"{day:%d,%m},{day.year:04d}", 3)
LATITUDE = _coordinate(90, "N", "S")
LONGITUDE = _coordinate(180, "E", "W")
EASTERLY = Kind(_read_easterly, lambda value: f"{_decimal(abs(value), 2)},{'W' if value < 0 else 'E'}", 2)
