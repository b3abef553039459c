"""What a caller wants from a table, and what a user may say about one."""

import re
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import lru_cache
from typing import Literal

from leadline import InputError
from leadline.files.table._cells import tidy

_UNITS = {"m", "mm", "cm", "km", "deg", "s", "ms", "mgal", "hpa", "k", "c", "db", "hz", "kg", "dbar"}
_OTHER_SPELLINGS = {"c": ("degc",), "dbar": ("db",), "hpa": ("mb", "mbar")}
_LENGTHS = {"m", "mm", "cm", "km", "ft", "feet", "fathoms"}
_UNIT_WORDS = {
    "°": "deg",
    "degree": "deg",
    "degrees": "deg",
    "metres": "m",
    "meters": "m",
    "metre": "m",
    "meter": "m",
    "celsius": "c",
    "decibar": "dbar",
    "decibars": "dbar",
    "м": "m",
    "мм": "mm",
    "sec": "s",
    "seconds": "s",
}
_USUAL_NAMES = {
    "latitude": ("lat", "latitude", "широта"),
    "longitude": ("lon", "long", "lng", "longitude", "долгота"),
    "time": ("time", "time_utc", "utc", "datetime", "timestamp", "date", "время", "дата", "arrival_utc"),
}
_POSITIVE = {"latitude": ("n", "north"), "longitude": ("e", "east")}
SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "space": " "}


@lru_cache(maxsize=1024)
def name_key(name: str) -> str:
    """A name without case, spaces or punctuation, so that ``Height (m)`` equals ``height_m``."""
    return "".join(_UNIT_WORDS.get(word, word) for word in re.findall(r"[^\W_]+|°", tidy(name)))


@dataclass(frozen=True)
class Column:
    """One column that a caller wants.

    Parameters
    ----------
    role
        Its plain name, unit included, such as ``"height_m"``; also its key in the `Table`.
    kind
        ``"number"``, ``"latitude"`` and ``"longitude"`` give floats, ``"time"`` gives UTC in
        ``datetime64[us]`` and ``"text"`` gives strings. Angles and times bring their usual names.
    aliases
        Other names, best first. The role without its unit, and an alias with it, need no listing.
    required
        Whether the table must have it. An optional column with no values counts as absent.
    gaps
        Keep a row whose value is missing, as NaN, NaT or "". Otherwise it is skipped and counted.
    limits
        The lowest and highest possible value. One outside them is an error.
    missing
        Numbers that stand for "no value", such as -99999. Other well-known marks are found where they
        lie outside `limits` or apart from the column's readings.
    any_name
        Failing its names, take the table's one column of numbers that has no other role.
    measured
        False for a column that counts or numbers things, such as years. No number is a gap mark there.
    """

    role: str
    kind: Literal["number", "latitude", "longitude", "time", "text"] = "number"
    _: KW_ONLY
    aliases: tuple[str, ...] = ()
    required: bool = True
    gaps: bool = False
    limits: tuple[float, float] | None = None
    missing: tuple[float, ...] = ()
    any_name: bool = False
    measured: bool = True

    @property
    def unit(self) -> str:
        """The unit that ends the role, or ""."""
        stem, _, last = self.role.rpartition("_")
        return last if stem and last in _UNITS and "_per" not in stem else ""

    def _spellings(self) -> tuple[str, ...]:
        """The unit, as `name_key` gives it from a header."""
        return self.unit, *_OTHER_SPELLINGS.get(self.unit, ())

    def _in_other_unit(self, name: str) -> bool:
        """Whether `name` is this column's, but for its unit of length."""
        stems = (self.role.removesuffix(f"_{self.unit}"), *self.aliases)
        others = _LENGTHS - {self.unit} if self.unit in _LENGTHS else ()
        return any(name_key(name) == name_key(stem) + unit for stem in stems for unit in others)

    def _is_plainly(self, name: str) -> bool:
        """Whether `name` leaves no doubt of this column's meaning and unit."""
        usual = (self.role, *_USUAL_NAMES.get(self.kind, ()))
        return name_key(name) in {
            name_key(known) + unit for known in usual for unit in ("", *self._spellings())
        }

    def _keys(self) -> list[str]:
        bare = self.role.removesuffix(f"_{self.unit}")
        names = (self.role, *self.aliases, bare, *_USUAL_NAMES.get(self.kind, ()))
        units = (
            "",
            *self._spellings(),
            *(unit + way for unit in ("", "deg") for way in _POSITIVE.get(self.kind, ())),
        )
        return [name_key(name) + unit for name in names for unit in units]


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """What a user may say to settle a table. All is detected when left out.

    Parameters
    ----------
    columns
        For a role, the column's name in the file or its number from 1.
    encoding
        Such as ``"cp1251"``.
    separator
        One character, or comma, semicolon, tab, bar or space.
    decimal
        ``"."`` or ``","``.
    date_order
        ``"dmy"`` or ``"mdy"``.
    skip_bad_rows
        Skip and count rows that cannot be read, where the default is to stop at the first.
    missing
        Numbers that stand for "no value" in any column of readings, beside those that are found.
        With NaN among them, none is guessed.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    skip_bad_rows: bool = False
    missing: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError("--decimal takes . or ,")
        if self.date_order not in (None, "dmy", "mdy"):
            raise InputError("--date-order takes dmy or mdy")
        mark = SEPARATORS.get(self.separator or "", self.separator)
        if mark is not None and (len(mark) != 1 or mark in '"\n\r'):
            raise InputError(f"--separator takes one character or one of {', '.join(SEPARATORS)}")


NO_OPTIONS = TableOptions()  # stands in where the user can give none, as for a command's side tables


def advice(options: TableOptions, by_option: str, by_editing: str) -> str:
    """How the user can settle a doubt."""
    return by_editing if options is NO_OPTIONS else by_option
