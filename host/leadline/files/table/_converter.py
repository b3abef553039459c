"""Turning a table's cells into arrays."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from leadline._errors import ColumnError, InputError
from leadline._findings import assume
from leadline._limits import LATITUDE, LONGITUDE
from leadline.files.opening import FilePath
from leadline.files.table._cells import decimal_mark, parse_angle, parse_number, plain_text
from leadline.files.table._columns import Column, TableOptions, advice
from leadline.files.table._gap_marks import blank_gap_marks
from leadline.files.table._times import AmbiguousDate, date_order, iso_times, parse_time, usual_order

_ANGLES = {"latitude": ("ns", LATITUDE.limits), "longitude": ("ew", LONGITUDE.limits)}


class Converter:
    """Turns cells into arrays, and keeps what the table has shown of its habits."""

    def __init__(self, path: FilePath, options: TableOptions, separator: str) -> None:
        self.path, self.options, self.separator = path, options, separator
        self.decimal = options.decimal
        self.bad_lines: set[int] = set()
        self._marks: dict[str, str] = {}  # by role, for columns that have shown a decimal mark of their own

    def _error(self, cause: str, line: int, role: str) -> InputError:
        if role:
            return ColumnError(f"{role}: {cause}", self.path, f"line {line}", role)
        return InputError(cause, self.path, f"line {line}")

    def reject(self, line: int, cause: str, role: str = "") -> None:
        """Stop at a row that cannot be read, or note it if the user lets such rows be skipped."""
        if not self.options.skip_bad_rows:
            raise self._error(
                cause + advice(self.options, "; mend it or give --skip-bad-rows", ""), line, role
            )
        self.bad_lines.add(int(line))

    def _settle_decimal(self, by_role: dict[str, list[str]], lines: np.ndarray) -> None:
        columns = list(by_role.values())
        with_commas = [cells for cells in columns if self.decimal is None and "," in "".join(cells)]
        if not with_commas:
            return
        self.decimal = (
            decimal_mark(cell for cells in with_commas for cell in cells[:: 1 + len(cells) // 2000])
            or decimal_mark(cell for cells in with_commas for cell in cells)
            or decimal_mark(cell for cells in columns for cell in cells[:2000])
            or ("," if self.separator == ";" else None)
        )
        if self.decimal is None:
            for role, cells in by_role.items():
                self._ask_about(",", role, cells, lines)
        elif self.decimal == ",":
            assume("decimal mark", "comma", because="the numbers are written with one", option="--decimal")

    def _ask_about(self, mark: str, role: str, cells: list[str], lines: np.ndarray) -> None:
        """Stop at the first number with this mark, if there is one."""
        for line, cell in zip(lines, cells, strict=True):
            if re.search(rf"\d[{mark}]\d", cell):
                name, other = ("comma", ".") if mark == "," else ("point", ",")
                cause = f"the {name} in {cell.strip()[:40]!r} could mark decimals or thousands"
                option = f"give --decimal {mark} for decimals or --decimal {other} for thousands"
                remedy = advice(self.options, option, "write the numbers with a decimal point")
                raise ColumnError(f"{cause}; {remedy}", self.path, f"line {line}", role)

    def _own_mark(self, column: Column, cells: list[str], lines: np.ndarray, other: str) -> str:
        """The decimal mark of a column that has the `other` mark in it, the one that is not the table's."""
        usual = self.decimal or "."
        shown = self._marks.get(column.role) or decimal_mark(cell for cell in cells if other in cell)
        if shown:
            return self._marks.setdefault(column.role, shown)
        # 1,234 among decimal points is how spreadsheets write thousands, but never between semicolons.
        if not self.options.decimal and (usual == "," or self.separator == ";"):
            self._ask_about(other, column.role, cells, lines)
        if not self.options.decimal and usual == "." and any(re.search(r"\d,\d", cell) for cell in cells):
            because = "the other numbers have decimal points"
            assume(f"comma in {column.role}", "thousands", because=because, option="--decimal")
        return usual

    def _each(self, role: str, cells: list[str], lines: np.ndarray, parse: Callable[[str], Any]) -> list[Any]:
        known: dict[str, Any] = {}
        for line, cell in zip(lines.tolist(), cells, strict=True):
            if cell not in known:
                try:
                    known[cell] = parse(cell)
                except AmbiguousDate as error:
                    remedy = advice(self.options, "give --date-order dmy or mdy", "write it as 2024-01-31")
                    raise self._error(f"{error}; {remedy}", line, role) from None
                except ValueError as error:
                    self.reject(line, str(error), role)
        return [known.get(cell) for cell in cells]

    def _numbers(self, column: Column, cells: list[str], lines: np.ndarray) -> np.ndarray:
        joined = "\n".join(cells)
        usual, other = (",", ".") if self.decimal == "," else (".", ",")
        careful: Callable[[str], float] = partial(parse_number, decimal=usual, unit=column.unit)
        if column.kind in _ANGLES:
            careful = partial(parse_angle, hemispheres=_ANGLES[column.kind][0])
        elif other in joined and self._own_mark(column, cells, lines, other) == other:
            if usual not in joined:
                careful = partial(parse_number, decimal=other, unit=column.unit)
            elif usual == ",":
                careful = partial(_unless_doubtful, careful)
        if "_" in joined or (usual == "," and "." in joined):  # float() would take 1_0 and 1.234
            return np.array(self._each(column.role, cells, lines, careful), dtype=float)
        values = np.empty(len(cells))
        odd = _fill_floats(values, joined.replace(",", ".").split("\n") if self.decimal == "," else cells)
        values[odd] = self._each(column.role, [cells[index] for index in odd], lines[odd], careful)
        return values

    def columns(
        self, wanted: dict[int, Column], cells: list[str], stride: int, lines: np.ndarray
    ) -> dict[int, Any]:
        """One block's columns. Text stays a list, as do dates that a later one may have to settle."""
        found: dict[int, Any] = {index: cells[index::stride] for index in wanted}
        numeric = {c.role: found[index] for index, c in wanted.items() if c.kind not in ("time", "text")}
        self._settle_decimal(numeric, lines)
        for index, column in wanted.items():
            if column.kind == "time":
                if (times := iso_times(found[index])) is not None:
                    found[index] = times
            elif column.kind != "text":
                found[index] = self._numbers(column, found[index], lines)
        return found

    def joined(self, column: Column, parts: list[Any], line_parts: list[np.ndarray]) -> np.ndarray:
        """A whole column from its blocks, checked."""
        unread = (cell for part in parts if isinstance(part, list) for cell in part)
        if column.kind == "text":
            cells = [cell if cell.isascii() else plain_text(cell) for cell in map(str.strip, unread)]
            # One long cell would widen every element of a fixed-width array.
            return np.array(cells, dtype=str if max(map(len, cells)) <= 64 else object)
        if column.kind == "time":
            parse = partial(parse_time, order=self.options.date_order or _shown_order(list(unread)))
            for number, lines in enumerate(line_parts):
                if isinstance(parts[number], list):
                    parts[number] = np.array(self._each(column.role, parts[number], lines, parse), "M8[us]")
            return np.concatenate(parts)
        values = np.concatenate(parts)
        low, high = column.limits or (
            _ANGLES[column.kind][1] if column.kind in _ANGLES else (-np.inf, np.inf)
        )
        if column.measured:
            given = self.options.missing
            blank_gap_marks(values, column.role, given=given, usual=column.missing, limits=(low, high))
        else:
            values[np.isinf(values)] = np.nan
        if (outside := (values < low) | (values > high)).any():
            for line, value in zip(np.concatenate(line_parts)[outside], values[outside], strict=True):
                self.reject(line, f"{value:.10g} lies outside {low:g} to {high:g}", column.role)
        return values


def _shown_order(cells: list[str]) -> str | None:
    """The order of day and month that a column shows."""
    if order := date_order(cells):
        assume("date order", order, because="some dates have a day above 12", option="--date-order")
    elif usual := usual_order(cells):
        assume("date order", usual, because="the dates are written with points", option="--date-order")
    return order


def _unless_doubtful(parse: Callable[[str], float], cell: str) -> float:
    if "." in cell and decimal_mark([cell]) is None:
        raise ValueError(
            f"the point in {cell.strip()[:40]!r} is unclear, as the column has both decimal marks"
        )
    return parse(cell)


def _fill_floats(values: np.ndarray, cells: list[str]) -> list[int]:
    """Fill in what `float` can read, at its full speed, and return the places of the rest."""
    read: list[float] = []
    odd = []
    floats = map(float, cells)
    while len(read) < len(cells):
        try:
            read.extend(floats)
        except ValueError:
            odd.append(len(read))
            read.append(np.nan)
    values[:] = read
    return odd
