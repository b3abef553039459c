"""Angles and times that a table spreads over several columns, put together again."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from leadline.files.table._cells import is_missing, tidy
from leadline.files.table._columns import Column, name_key

DATE_NAMES = ("date", "dateutc", "day", "дата")
_NO_MINUTES = -1  # in place of a column, after one of whole hours
_LETTER = "  "  # what stands before a hemisphere
_LETTERS = {"latitude": "[ns]|north|south", "longitude": "[ew]|east|west"}
_MINUTE, _SECOND = "min|mins|minutes?|мин|минуты", "s|secs?|сек|секунды"
_HOUR = "(hour|hr|hh|час)(utc|gmt|z)?"
_CLOCK = r"\d\d?:\d\d(:\d\d([.,]\d+)?)? ?(z|am|pm)?"
_CLOCK_NAME = "(time|время|uhrzeit|zeit|heure|hora|clock|hour|hr)?(ofday)?(utc|gmt|z)?(time)?(hhmm(ss)?)?"
_HEMISPHERE = (
    "(lat|long?|latitude|longitude)?(ns|ew|we|hem|hemi|hemisphere)\\w*|l[ao]\\w+(dir|direction|ref)|"
)
OTHER_ZONE = r"(utc|gmt)? ?[-+] ?0?[1-9].*|local.*|[cew]es?t|[ecmp][sd]t|[bjik]st|ae[sd]t|lt|msk|мск"


@dataclass(frozen=True)
class Parts:
    """The columns of one value, from the largest part down, and what stands before each."""

    pieces: tuple[tuple[str, int], ...]

    def cells(self, cells: list[str], stride: int) -> list[str]:
        """The value is missing where its first two parts are not both there."""
        zeros = ["00"] * len(cells[::stride])
        columns = (zeros if index == _NO_MINUTES else cells[index::stride] for _, index in self.pieces)
        return list(map(self._joined, zip(*columns, strict=True)))

    def _joined(self, row: tuple[str, ...]) -> str:
        if is_missing(row[0]) or is_missing(row[1]):
            return ""
        text = ""
        for (mark, _), cell in zip(self.pieces, map(str.strip, row), strict=True):
            if mark == _LETTER:  # a sign that agrees with it is no contradiction
                cell = cell[:1].upper()
                text = text.strip().removeprefix("-") if cell in ("S", "W") else text
            text += mark + (cell.zfill(2) if mark == ":" and cell else cell)
        return text


class _Neighbours:
    """The columns that have no role, judged by their names and first cells."""

    def __init__(self, names: list[str], taken: Mapping[int, Column], cells: list[str]) -> None:
        self.names, self._cells = names, cells[: 200 * (len(names) + 1)]
        self.free = [index for index in range(len(names)) if index not in taken]

    def holds(self, index: int, pattern: str) -> bool:
        """Whether most of its values fit. A row of units need not."""
        given = [tidy(cell) for cell in self._cells[index :: len(self.names) + 1] if not is_missing(cell)]
        return 2 * sum(bool(re.fullmatch(pattern, cell)) for cell in given) >= max(len(given), 1)

    def named(self, pattern: str, among: list[int] | None = None) -> list[int]:
        """The first free column with such a name, as a list of one or none."""
        places = (index for index in self.free if among is None or index in among)
        return [index for index in places if re.fullmatch(pattern, name_key(self.names[index]))][:1]


def _angle(index: int, kind: str, table: _Neighbours) -> Parts:
    places, stem = [index], f"({kind[:3]}|{kind[:4]}|{kind})?"
    if table.holds(index, r"[-+]?\d+°?"):
        places += table.named(rf"{stem}({_MINUTE})\d?", [index + 1])
    if len(places) == 2:
        places += table.named(rf"{stem}({_SECOND})\d?", [index + 2])
    beside = [place for near in (places[-1] + 1, index - 1) for place in table.named(_HEMISPHERE, [near])]
    letters = [(_LETTER, place) for place in beside if table.holds(place, _LETTERS[kind])]
    return Parts((*((" ", place) for place in places), *letters[:1]))


def _time(index: int, table: _Neighbours) -> Parts:
    pieces = [("", index)]
    if table.holds(index, _CLOCK):
        pieces = [(" ", place) for place in (*table.named("|".join(DATE_NAMES)), index)]
    elif not table.holds(index, r".*(\d:\d|\dt\d).*|\d{9}.*"):  # a day alone
        if clocks := table.named(_CLOCK_NAME, [place for place in table.free if table.holds(place, _CLOCK)]):
            pieces.append((" ", clocks[0]))
        elif (hours := table.named(_HOUR)) and table.holds(hours[0], r"([01]?\d|2[0-4])([.,]\d+|[03]0)?"):
            minutes = table.named(f"{_MINUTE}|mm|mn", [hours[0] + 1])
            seconds = table.named(f"{_SECOND}|second|ss", [hours[0] + 2]) if minutes else []
            pieces += [(" ", hours[0]), *((":", place) for place in minutes + seconds)]
            pieces += [] if minutes else [(":", _NO_MINUTES)]
        else:
            return Parts(tuple(pieces))
    after = max(place for _, place in pieces[-2:]) + 1
    pieces += [(" ", after)] if after in table.free and table.holds(after, "am|pm") else []
    zones = table.named("(time)?zone|tz|(utc|tz)offset")
    return Parts((*pieces, *((" ", place) for place in zones if table.holds(place, OTHER_ZONE))))


def find_parts(names: list[str], wanted: Mapping[int, Column], cells: list[str]) -> dict[int, Parts]:
    """For each wanted column that holds only part of its value, all the parts."""
    table, found = _Neighbours(names, wanted, cells), {}
    for index, column in wanted.items():
        if column.kind in _LETTERS:
            found[index] = _angle(index, column.kind, table)
        elif column.kind == "time":
            found[index] = _time(index, table)
    return {index: parts for index, parts in found.items() if len(parts.pieces) > 1}
