"""The one reader for tables, as people and spreadsheets save them."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from leadline._errors import ColumnError, InputError
from leadline._findings import assume, collecting, warn
from leadline.files.opening import FilePath
from leadline.files.table._body import blocks, cut
from leadline.files.table._bulk import LONG_TABLE, read_bulk
from leadline.files.table._cells import is_missing, tidy
from leadline.files.table._columns import NO_OPTIONS, SEPARATORS, Column, TableOptions, name_key
from leadline.files.table._converter import Converter
from leadline.files.table._folder import table_text
from leadline.files.table._layout import Layout, find_layout
from leadline.files.table._parts import DATE_NAMES, OTHER_ZONE, Parts, find_parts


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
    carried
        If asked for, every column that has no role, as text, by its name in the file.
    """

    columns: dict[str, np.ndarray]
    others: dict[str, np.ndarray]
    names: dict[str, str]
    lines: np.ndarray
    skipped: dict[str, int]
    carried: dict[str, np.ndarray] = field(default_factory=dict)

    def __getitem__(self, role: str) -> np.ndarray:
        return self.columns[role]

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    def __len__(self) -> int:
        return len(self.lines)


def _is_units_row(row: list[str], wanted: dict[int, Column], path: FilePath, line: int) -> bool:
    cells = {index: row[index] for index, column in wanted.items() if column.kind != "text"}
    if all(map(is_missing, cells.values())) or any(re.match(r"\W*\d", cell) for cell in cells.values()):
        return False
    if any(re.search(r"\d\d|\d\W\d| \d", cell) or name_key(cell) == "inf" for cell in cells.values()):
        return False
    for index, cell in cells.items():
        column = wanted[index]
        if column.kind == "time" and re.fullmatch(OTHER_ZONE, tidy(cell).strip("()[]")):
            cause = f"{column.role} must be UTC or carry its offset, but this row says {cell.strip()[:40]!r}"
            raise ColumnError(cause, path, f"line {line}", column.role)
        if (
            column.unit
            and not is_missing(cell)
            and not re.fullmatch(f"({'|'.join(column._spellings())})(n|e|north|east)?", name_key(cell))
        ):
            cause = f"{column.role} must be numbers in {column.unit}, but this row says {cell.strip()[:40]!r}"
            raise ColumnError(cause, path, f"line {line}", column.role)
    return True


def _check_unit_column(layout: Layout, wanted: dict[int, Column], cells: list[str], path: FilePath) -> None:
    """A column of units speaks for the one before it."""
    for index, name in enumerate(layout.names):
        if name_key(name) in ("unit", "units") and (column := wanted.get(index - 1)):
            for cell in dict.fromkeys(cells[index :: len(layout.names) + 1]):
                if column._in_other_unit(f"{column.role.rpartition('_')[0]} {cell}"):
                    says = f"the column {name} says {cell.strip()!r}"
                    cause = f"{column.role} must be numbers in {column.unit}, but {says}"
                    raise ColumnError(cause, path, role=column.role)


def _other_columns(
    layout: Layout, row_cells: list[str], like: Column, path: FilePath, used: set[int]
) -> dict[int, Column]:
    """The named columns that have no role, but for those of words alone."""
    others: dict[int, Column] = {}
    for index, name in enumerate(layout.names):
        if not name or index in used or name_key(name) in DATE_NAMES:
            continue
        cells = row_cells[index :: len(layout.names) + 1]
        if not any(re.match(r"\W*\d", cell) for cell in cells) and not all(map(is_missing, cells)):
            continue
        if layout.names.count(name) > 1:
            raise InputError(f"two columns are called {name!r}", path)
        others[index] = replace(like, role=name, gaps=True)
    return others


def _carried_columns(layout: Layout, used: set[int]) -> dict[int, Column]:
    """The columns that have no role, as text. One whose name is absent or taken is given its number."""
    carried = {}
    for index, name in enumerate(layout.names):
        if index not in used:
            is_own = name and layout.names.index(name) == index
            carried[index] = Column(name if is_own else f"{name or 'column'}_{index + 1}", "text", gaps=True)
    return carried


def _show_layout(layout: Layout, wanted: dict[int, Column], options: TableOptions) -> None:
    """Show what was guessed of the separator and of the columns' meanings."""
    if layout.separator != "," and not options.separator and len(layout.names) > 1:
        name = next((name for name, mark in SEPARATORS.items() if mark == layout.separator), layout.separator)
        assume("separator", name, because="it cuts the rows into the same columns", option="--separator")
    guessed = [
        f"{column.role}={layout.names[index] if layout.has_header else index + 1}"
        for index, column in wanted.items()
        if column.role not in options.columns
        and not (layout.has_header and column._is_plainly(layout.names[index]))
    ]
    if guessed:
        because = "the header names no better ones" if layout.has_header else "the table has no header"
        assume("columns and their units", ", ".join(guessed), because=because, option="--column")


def _absent(values: np.ndarray) -> np.ndarray:
    return values == "" if values.dtype.kind in "UO" else np.isnan(values)


def read_table(
    path: FilePath,
    columns: Sequence[Column],
    *,
    options: TableOptions | None = None,
    others: bool | Column = False,
    headerless: Sequence[str] = (),
    text: str | None = None,
    carry: bool = False,
) -> Table:
    """Read the wanted columns of a table.

    Parameters
    ----------
    path
        The file, packed or not. In a folder, such as a run's, the table with the wanted columns is found.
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
    carry
        Also give the columns that have no role, as text, so that a result can repeat them.

    Returns
    -------
    Table
        The columns, of one length, and what was left out.

    Raises
    ------
    InputError
        If a column is absent, a cell is unreadable or ambiguous, or no row is left.
    """
    with collecting() as findings:  # the guesses of a reading that fails are of no interest
        table = _read(path, columns, options or NO_OPTIONS, others, headerless, text, carry)
    for guess in findings.assumed:
        assume(guess.what, guess.value, because=guess.because, option=guess.option)
    for doubt in findings.warnings:
        warn(doubt)
    return table


def _read(
    path: FilePath,
    columns: Sequence[Column],
    options: TableOptions,
    others: bool | Column,
    headerless: Sequence[str],
    text: str | None,
    carry: bool,
) -> Table:
    roles = {column.role: column for column in columns}
    if unknown := [role for role in options.columns if role not in roles]:
        raise InputError(f"--column: no role {unknown[0]!r} here; the roles are {', '.join(roles)}", path)
    if text is None:
        path, text = table_text(path, columns, options)
    layout = find_layout(text, path, columns, options, headerless)
    if len(set(layout.found.values())) < len(layout.found):
        raise InputError("--column gives one column two roles", path)
    wanted = {index: roles[role] for role, index in layout.found.items()}
    _show_layout(layout, wanted, options)
    needed = 1 + max((index for index, column in wanted.items() if not column.gaps), default=0)
    # A lone column shows no separator, but quotes around its commas do.
    converter = Converter(path, options, "," if len(layout.names) == 1 and '"' in text else layout.separator)
    absent = [column for column in columns if column.role not in layout.found]
    skipped = Counter(
        f"column {name}, which is not in {column.unit}"
        for column in absent
        for name in layout.names
        if column._in_other_unit(name)
    )
    stride = len(layout.names) + 1
    spread: dict[int, Parts] = {}
    parts: dict[int, list[Any]] = {}
    line_parts: list[np.ndarray] = []
    for block in blocks(text, layout):
        cells_of: dict[int, Any] | None = None
        # The first block shows the table's habits, and the last may end oddly.
        if line_parts and not spread and not block.is_last and len(text) > LONG_TABLE:
            lines = np.arange(block.rows) + block.before + 1
            cells_of = read_bulk(block.text, block.rows, layout, wanted, converter.decimal or ".")
        if cells_of is None:
            lines, cells = cut(block, path, layout, needed, skipped, converter.reject)
            if not len(lines):
                continue
            if not line_parts:
                spread = find_parts(layout.names, wanted, cells)
                _check_unit_column(layout, wanted, cells, path)
                used = {index for whole in spread.values() for _, index in whole.pieces}
                if others:
                    like = Column("") if others is True else others
                    wanted |= _other_columns(layout, cells, like, path, {*wanted, *used})
                if carry:
                    wanted |= _carried_columns(layout, {*wanted, *used})
            if not line_parts and len(lines) > 1 and _is_units_row(cells, wanted, path, lines[0]):
                skipped["units row"] += 1
                lines, cells = lines[1:], cells[stride:]
            for index, whole in spread.items():
                cells[index::stride] = whole.cells(cells, stride)
            cells_of = converter.columns(wanted, cells, stride, lines)
        line_parts.append(lines)
        for index, part in cells_of.items():
            parts.setdefault(index, []).append(part)
    del text  # as large as all the arrays together
    if not line_parts:
        raise InputError("has no rows of data", path)
    lines = np.concatenate(line_parts)
    arrays = {
        index: converter.joined(column, parts.pop(index), line_parts) for index, column in wanted.items()
    }
    table = _assemble(path, layout, wanted, arrays, lines, skipped, converter.bad_lines)
    for texts in table.carried.values() if converter.decimal == "," else ():
        texts[:] = [re.sub(r"^([-+]?\d+),(\d+)$", r"\1.\2", cell) for cell in texts.tolist()]
    return table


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
    rows = slice(None) if keep.all() else keep
    for index in arrays:
        arrays[index] = arrays[index][rows]
    rest = {
        column.role: (column, arrays[i]) for i, column in wanted.items() if i not in layout.found.values()
    }
    return Table(
        columns={role: arrays[index] for role, index in found.items()},
        others={name: values for name, (column, values) in rest.items() if column.kind != "text"},
        names={role: layout.names[index] for role, index in found.items()},
        lines=lines[rows],
        skipped=counts,
        carried={
            name: values
            for name, (column, values) in rest.items()
            if column.kind == "text" and (name in layout.names or np.any(values != ""))
        },
    )
