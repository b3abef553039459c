"""Rows with too few cells: did the writer leave off an empty end, or is a cell lost from the middle?

A lost cell moves those behind it into the wrong columns. The last cell shows it, since that one always moves.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cache

from leadline.files.table._cells import is_missing

_SAMPLE = 2000  # full rows that show what a column holds


def _value(cell: str) -> float | str:
    """A number, or the kind of what is not one."""
    if is_missing(cell):
        return "nothing"
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return "figures" if re.match(r"\W*\d", cell) else "words"


class _Content:
    """What the full rows have in one column."""

    def __init__(self, cells: Sequence[str]) -> None:
        values = list(map(_value, cells))
        self._kinds = {value for value in values if isinstance(value, str)}
        numbers = [value for value in values if isinstance(value, float)]
        self._range = (min(numbers), max(numbers)) if numbers else None

    def could_hold(self, cell: str) -> bool:
        if isinstance(value := _value(cell), str):
            return value in self._kinds
        if self._range is None:
            return False
        low, high = self._range
        slack = max(high - low, 0.25 * max(abs(low), abs(high)))
        return low - slack <= value <= high + slack


def doubtful_rows(short: Mapping[int, list[str]], full: Sequence[list[str]]) -> Iterator[int]:
    """Of the `short` rows by line, those whose last cell may belong further right."""
    if not short or not full:
        return
    width, sample = len(full[0]), full[:: 1 + len(full) // _SAMPLE]
    content = cache(lambda index: _Content([row[index] for row in sample]))
    is_habit = len(short) > 1 and all(row[-1].strip() for row in full)
    for line, row in short.items():
        could_have_moved = any(content(index).could_hold(row[-1]) for index in range(len(row), width))
        if could_have_moved and not (is_habit and content(len(row) - 1).could_hold(row[-1])):
            yield line
