"""The one reader for tables, as people and spreadsheets save them.

>>> table = read_table(path, [Column("time", "time"), Column("zwd_mm")])  # doctest: +SKIP
>>> table["zwd_mm"], table.skipped  # doctest: +SKIP
(array([101.5, 102.1]), {'empty row': 1})
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from leadline import InputError
from leadline.files._cells import decimal_mark, is_missing, parse_angle, parse_number
from leadline.files._columns import Column, TableOptions, name_key
from leadline.files._layout import Layout, blocks, find_layout
from leadline.files._opening import FilePath, read_text
from leadline.files._times import date_order, iso_times, parse_time

__all__ = ["Column", "Table", "TableOptions", "read_table"]

_ANGLES = {"latitude": ("ns", (-90.0, 90.0)), "longitude": ("ew", (-360.0, 360.0))}
_DATE_NAMES = ("date", "dateutc", "day", "дата")


@dataclass(frozen=True)
class Table:
    """Columns of one length, in the file's order of rows: ``table[role]``, ``role in table``, ``len``.

    Attributes
    ----------
    columns
        The arrays by role.
    others
        If asked for, every other column of numbers by its name in the file, with NaN for gaps.
    names
        For each role, the column's name in the file.
    lines
        Each row's line in the file, from 1, for messages.
    skipped
        How many rows were left out, by cause.
    """

    columns: dict[str, np.ndarray]
    others: dict[str, np.ndarray]
    names: dict[str, str]
    lines: np.ndarray
    skipped: dict[str, int]

    def __getitem__(self, role: str) -> np.ndarray:
        return self.columns[role]

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    def __len__(self) -> int:
        return len(self.lines)


class _Converter:
    """Turns cells into arrays, and keeps what the table has shown of its habits."""

    def __init__(self, path: FilePath, options: TableOptions, separator: str) -> None:
        self.path, self.options, self.separator = path, options, separator
        self.decimal = options.decimal
        self.bad_lines: set[int] = set()

    def reject(self, line: int, cause: str) -> None:
        if not self.options.skip_bad_rows or "--date-order" in cause:
            advice = "" if "--" in cause else "; mend it or give --skip-bad-rows"
            raise InputError(cause + advice, self.path, f"line {line}")
        self.bad_lines.add(int(line))

    def settle_decimal(self, columns: list[list[str]], lines: np.ndarray) -> None:
        with_commas = [cells for cells in columns if self.decimal is None and "," in "".join(cells)]
        if not with_commas:
            return
        self.decimal = (
            decimal_mark(cell for cells in with_commas for cell in cells[:: 1 + len(cells) // 2000])
            or decimal_mark(cell for cells in with_commas for cell in cells)
            or decimal_mark(cell for cells in columns for cell in cells[:2000])
            or ("," if self.separator == ";" else None)
        )
        line, cell = next(pair for pair in zip(lines, with_commas[0], strict=True) if "," in pair[1])
        if self.decimal is None and re.search(r"\d,\d", cell):
            cause = f"the comma in {cell.strip()!r} could mark decimals or thousands; give --decimal , or ."
            raise InputError(cause, self.path, f"line {line}")

    def _each(self, name: str, cells: list[str], lines: np.ndarray, parse: Callable[[str], Any]) -> list[Any]:
        known: dict[str, Any] = {}
        for line, cell in zip(lines.tolist(), cells, strict=True):
            if cell not in known:
                try:
                    known[cell] = parse(cell)
                except ValueError as error:
                    self.reject(line, f"{name}: {error}")
        return [known.get(cell) for cell in cells]

    def numbers(self, column: Column, cells: list[str], lines: np.ndarray) -> np.ndarray:
        joined = "\n".join(cells)
        careful: Callable[[str], float] = partial(parse_number, decimal=self.decimal or ".", unit=column.unit)
        limits = column.limits
        if column.kind in _ANGLES:
            hemispheres, whole_range = _ANGLES[column.kind]
            careful, limits = partial(parse_angle, hemispheres=hemispheres), limits or whole_range
        if "_" in joined or (self.decimal == "," and "." in joined):  # float() would take 1_0 and 1.234
            values = np.array(self._each(column.role, cells, lines, careful), dtype=float)
        else:
            plain = joined.replace(",", ".").split("\n") if self.decimal == "," and cells else cells
            values = np.full(len(cells), np.nan)
            odd = _fill_floats(values, plain)
            values[odd] = self._each(column.role, [cells[index] for index in odd], lines[odd], careful)
        values[np.isinf(values) | np.isin(values, column.missing)] = np.nan
        if limits:
            for index in np.flatnonzero((values < limits[0]) | (values > limits[1])):
                cause = f"{column.role}: {values[index]:.10g} lies outside {limits[0]:g} to {limits[1]:g}"
                self.reject(lines[index], cause)
        return values

    def times(self, column: Column, cells: list[str], lines: np.ndarray) -> np.ndarray:
        if (times := iso_times(cells)) is not None:
            return times
        parse = partial(parse_time, order=self.options.date_order or date_order(cells))
        return np.array(self._each(column.role, cells, lines, parse), dtype="datetime64[us]")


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


def _is_units_row(row: list[str], wanted: dict[int, Column], path: FilePath, line: int) -> bool:
    cells = {index: row[index] for index, column in wanted.items() if column.kind != "text"}
    if all(map(is_missing, cells.values())) or any(re.match(r"\W*\d", cell) for cell in cells.values()):
        return False
    if any(re.search(r"\d\d|\d\W\d| \d", cell) or name_key(cell) == "inf" for cell in cells.values()):
        return False
    for index, cell in cells.items():
        column = wanted[index]
        if (
            column.unit
            and not is_missing(cell)
            and not re.fullmatch(f"{column.unit}(n|e|north|east)?", name_key(cell))
        ):
            cause = f"{column.role} must be numbers in {column.unit}, but this row says {cell.strip()[:40]!r}"
            raise InputError(cause, path, f"line {line}")
    return True


def _date_column(layout: Layout) -> int | None:
    free = (index for index in range(len(layout.names)) if index not in layout.found.values())
    return next((index for index in free if name_key(layout.names[index]) in _DATE_NAMES), None)


def _other_columns(layout: Layout, row_cells: list[str], like: Column, path: FilePath) -> dict[int, Column]:
    """The named columns that have no role, but for those of words alone."""
    others: dict[int, Column] = {}
    for index, name in enumerate(layout.names):
        if not name or index in layout.found.values() or index == _date_column(layout):
            continue
        cells = row_cells[index :: len(layout.names) + 1]
        if not any(re.match(r"\W*\d", cell) for cell in cells) and not all(map(is_missing, cells)):
            continue
        if layout.names.count(name) > 1:
            raise InputError(f"two columns are called {name!r}", path)
        others[index] = replace(like, role=name, gaps=True)
    return others


def _absent(values: np.ndarray) -> np.ndarray:
    return values == "" if values.dtype.kind in "UO" else np.isnan(values)


def _texts(cells: list[str]) -> np.ndarray:
    cells = list(map(str.strip, cells))
    # One long cell would widen every element of a fixed-width array.
    return np.array(cells, dtype=str if max(map(len, cells), default=0) <= 64 else object)


def read_table(
    path: FilePath,
    columns: Sequence[Column],
    *,
    options: TableOptions | None = None,
    others: bool | Column = False,
    headerless: Sequence[str] = (),
    text: str | None = None,
) -> Table:
    """Read the wanted columns of a table.

    Parameters
    ----------
    path
        The file, packed or not.
    columns
        What to look for. Rows are neither sorted nor checked for repeats.
    options
        The user's word on what cannot be detected. Roles in it that `columns` lacks are refused.
    others
        Also read all other columns of numbers, as for a column per station. A `Column` here lends
        them its `limits` and `missing`.
    headerless
        The columns' names in order, used if the file has no header row.
    text
        The file's content, if the caller has read it already; `path` then only names it in messages.

    Raises
    ------
    InputError
        If a column is absent, a cell is unreadable or ambiguous, or no row is left.
    """
    options = options or TableOptions()
    roles = {column.role: column for column in columns}
    if unknown := [role for role in options.columns if role not in roles]:
        raise InputError(f"--column: no role {unknown[0]!r} here; the roles are {', '.join(roles)}", path)
    text = read_text(path, encoding=options.encoding) if text is None else text
    layout = find_layout(text, path, columns, options, headerless)
    if len(set(layout.found.values())) < len(layout.found):
        raise InputError("--column gives one column two roles", path)
    wanted = {index: roles[role] for role, index in layout.found.items()}
    converter = _Converter(path, options, layout.separator)
    skipped: Counter[str] = Counter()
    stride, date_column = len(layout.names) + 1, _date_column(layout)
    parts: dict[int, list[Any]] = {}
    line_parts: list[np.ndarray] = []
    for lines, cells in blocks(text, path, layout, skipped, converter.reject):
        if len(lines) and not line_parts:
            if others:
                wanted |= _other_columns(layout, cells, Column("") if others is True else others, path)
            if len(lines) > 1 and _is_units_row(cells, wanted, path, lines[0]):
                skipped["units row"] += 1
                lines, cells = lines[1:], cells[stride:]
        if not len(lines):
            continue
        line_parts.append(lines)
        block = {index: cells[index::stride] for index in wanted}
        converter.settle_decimal([block[i] for i in block if wanted[i].kind not in ("time", "text")], lines)
        for index, column in wanted.items():
            part = parts.setdefault(index, [])
            if column.kind == "time" and date_column is not None:
                part += map(_with_date, cells[date_column::stride], block[index])
            elif column.kind in ("time", "text"):
                part += block[index]  # kept whole: the last date may be the one that shows their order
            else:
                part.append(converter.numbers(column, block[index], lines))
    if not line_parts:
        raise InputError("has no rows of data", path)
    lines = np.concatenate(line_parts)
    arrays = {
        index: converter.times(column, parts[index], lines)
        if column.kind == "time"
        else (_texts if column.kind == "text" else np.concatenate)(parts[index])
        for index, column in wanted.items()
    }
    return _assemble(path, layout, wanted, arrays, lines, skipped, converter.bad_lines)


def _with_date(date: str, time: str) -> str:
    return f"{date.strip()} {time.strip()}" if re.match(r"\s*\d\d?:\d\d", time) else time


def _assemble(
    path: FilePath,
    layout: Layout,
    wanted: dict[int, Column],
    arrays: dict[int, np.ndarray],
    lines: np.ndarray,
    skipped: Counter[str],
    bad_lines: set[int],
) -> Table:
    """Leave out the rows that are bad or lack a value, and count them."""
    keep = ~np.isin(lines, list(bad_lines))
    skipped["unreadable row"] += len(bad_lines)
    found = {}
    for role, index in layout.found.items():
        column, absent = wanted[index], _absent(arrays[index])
        if absent.all() and not column.required:
            continue
        found[role] = index
        if not column.gaps:
            skipped[f"no value for {role}"] += int((absent & keep).sum())
            keep &= ~absent
    counts = dict(+skipped)
    if not keep.any():
        causes = ", ".join(f"{cause}: {count}" for cause, count in counts.items())
        raise InputError(f"has no usable rows ({causes})", path)
    return Table(
        columns={role: arrays[index][keep] for role, index in found.items()},
        others={wanted[i].role: arrays[i][keep] for i in wanted if i not in layout.found.values()},
        names={role: layout.names[index] for role, index in found.items()},
        lines=lines[keep],
        skipped=counts,
    )
