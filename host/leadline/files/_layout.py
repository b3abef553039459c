"""Finding a table's header and separator, and cutting its body into cells."""

import csv
import math
import re
import shlex
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from leadline import InputError
from leadline.files._cells import tidy
from leadline.files._columns import SEPARATORS, Column, TableOptions, name_key
from leadline.files._opening import FilePath

MAX_LINE = 1 << 20  # characters
_HEAD_LINES = 500  # searched for the header
_BLOCK = 1 << 21  # characters cut into cells at a time, which bounds the memory
COMMENTS = ("#", "%", "//")
_NUMERIC = re.compile(r"\s*[-+\u2212]?[.,]?\d")
_TOTALS = {"total", "totals", "sum", "grandtotal", "итого", "всего", "average", "mean", "среднее"}
_STATISTICS = _TOTALS | {"count", "median", "min", "max", "minimum", "maximum", "sd", "std", "stdev"}
_NUMBER = re.compile(r"[-+\u2212]?[\d.,]*\d([eE][-+]?\d+)?")
_LAST_NUMBER = re.compile(r"\d+(\.\d*)?$")
_EVEN_ROWS = 50  # with the same decimals, to show that a last row with fewer was cut


@dataclass
class Layout:
    separator: str  # a space stands for any run of blanks
    names: list[str]
    found: dict[str, int]  # role: index into `names`
    first: int  # the body's first line, from 0


def split(line: str, separator: str) -> list[str]:
    """One line's cells, unquoted. Raises `ValueError` on a quote left open."""
    if '"' not in line:
        return line.split() if separator == " " else line.split(separator)
    if separator == " ":
        if not re.search(r'(^|\s)"', line):
            return line.split()
        lexer = shlex.shlex(line, posix=True)
        lexer.whitespace_split, lexer.quotes, lexer.commenters, lexer.escape = True, '"', "", ""
        return list(lexer)
    try:
        cells = next(csv.reader([line + "\n"], delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise ValueError(str(error)) from None
    if cells and cells[-1].endswith("\n"):
        raise ValueError("a quote is not closed")
    return cells


def _loose_split(line: str, separator: str) -> list[str]:
    try:
        return [cell.strip() for cell in split(line, separator)]
    except ValueError:
        return [line]


def _are_numbers(cells: list[str]) -> bool:
    return all(map(_NUMBER.fullmatch, cells))


def _match(names: list[str], columns: Sequence[Column], options: TableOptions) -> dict[str, int]:
    places: dict[str, int] = {}
    for index, name in enumerate(names):
        places.setdefault(name_key(name), index)
    places.pop("", None)
    found: dict[str, int] = {}
    for role, name in options.columns.items():
        if name in names or name_key(name) in places:
            found[role] = names.index(name) if name in names else places[name_key(name)]
        elif name.isdecimal() and 1 <= int(name) <= len(names):
            found[role] = int(name) - 1
    wanted = [column for column in columns if column.role not in options.columns]
    for depth in (1, None):  # a column's own name comes before another's alias
        for column in wanted:
            free = (places[key] for key in column._keys()[:depth] if key in places)
            place = next((place for place in free if place not in found.values()), None)
            if place is not None:
                found.setdefault(column.role, place)
    return found


def _candidates(lines: list[str], separators: list[str]) -> Iterator[tuple[int, str, list[str], bool, bool]]:
    """Each line up to the data, cut each way: line, separator, cells, is it data, do the next rows fit."""
    rows = [number for number, line in enumerate(lines) if re.search(r"\w", line)]
    plain = [number for number in rows if not lines[number].lstrip().startswith(COMMENTS)]
    data_rows = 0
    for number in rows:
        below = [lines[later] for later in plain if later > number][:3]
        is_data = False
        for separator in separators:
            cells = _loose_split(re.sub(r"^\s*(#+|%+|//) *", "", lines[number]), separator)
            if len(cells) == 1 and separator != separators[0]:
                continue
            widths = [len(_loose_split(line, separator)) for line in below]
            fits = not below or 2 * widths.count(len(cells)) > len(widths)
            numeric = number in plain and bool(cells) and sum(map(bool, map(_NUMERIC.match, cells))) > 0
            is_data |= numeric and fits and len(cells) > 1
            yield number, separator, cells, numeric, fits
        data_rows += is_data
        if data_rows > 50:
            return


def find_layout(
    text: str, path: FilePath, columns: Sequence[Column], options: TableOptions, headerless: Sequence[str]
) -> Layout:
    """The line that names most of the wanted columns, under the separator that fits the rows below it."""
    lines = text[: 4 * MAX_LINE].split("\n", _HEAD_LINES)[:_HEAD_LINES]
    _check_lengths(lines, 0, path)
    separators = list(";\t,| ")
    if hint := re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE):
        separators, lines[0] = [hint[1]], ""
    if options.separator:
        separators = [SEPARATORS.get(options.separator, options.separator)]
    by_name = {role for role in (c.role for c in columns) if not options.columns.get(role, "").isdecimal()}
    best, best_score = Layout(separators[0], [], {}, 0), None
    bare: Layout | None = None  # the first row of data, for a table with no header
    for number, separator, cells, numeric, fits in _candidates(lines, separators):
        found = _match(cells, columns, options)
        named = len(by_name & found.keys())
        if numeric and fits and not named:
            wider = bare and bare.first == number and len(bare.names) == 1 and len(headerless) != 1
            if bare and bare.first == number and len(cells) > 1 and len(headerless) != 1:
                wider = wider or (
                    _are_numbers(cells) and not _are_numbers(_loose_split(lines[number], bare.separator))
                )
            if bare is None or wider:
                bare = Layout(separator, [*headerless, *[""] * len(cells)][: len(cells)], {}, number)
            continue
        score = (named > 0 and fits, named, fits and len(cells) > 1, not numeric)
        nearer_the_data = score == best_score and bare is None and number >= best.first
        nearer_the_data &= not fits or "" not in cells or "" in best.names  # a row of units has gaps
        if best_score is None or score > best_score or nearer_the_data:
            best, best_score = Layout(separator, cells, found, number + 1), score
    if bare and not by_name & best.found.keys():
        width = len(bare.names)
        if width == 1 and not _are_numbers([lines[bare.first].strip()]):
            width = len(_loose_split(lines[bare.first], best.separator))
        has_header = best.names and best.first <= bare.first and len(best.names) == width
        if not has_header:
            best = Layout(bare.separator, bare.names, _match(bare.names, columns, options), bare.first)
    free = [index for index, name in enumerate(best.names) if name and index not in best.found.values()]
    if len(free) > 1:  # columns of remarks do not count
        below = [_loose_split(line, best.separator) for line in lines[best.first : best.first + 20]]
        free = [
            index for index in free if any(_NUMERIC.match("".join(row[index : index + 1])) for row in below)
        ]
    for column in columns:
        if column.any_name and len(free) == 1 and column.role not in (*best.found, *options.columns):
            best.found[column.role] = free.pop()
    _check_found(best, path, columns, options)
    return best


def _check_found(layout: Layout, path: FilePath, columns: Sequence[Column], options: TableOptions) -> None:
    names = [name[:30] for name in layout.names if name]
    listed = ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
    has = f"the columns are {listed}" if names else "there is no header row, so NAME is a number from 1"
    for column in columns:
        role = column.role
        if role in layout.found:
            name = layout.names[layout.found[role]]
            if name and role not in options.columns and [*map(tidy, layout.names)].count(tidy(name)) > 1:
                raise InputError(f"two columns are called {name!r}; give --column {role}=NUMBER", path)
        elif role in options.columns:
            raise InputError(f"no column {options.columns[role]!r} for {role}; {has}", path)
        elif column.required or not (layout.found or any(other.required for other in columns)):
            raise InputError(f"no column for {role}; give --column {role}=NAME ({has})", path)


def _check_lengths(lines: list[str], before: int, path: FilePath) -> None:
    if max(map(len, lines), default=0) > MAX_LINE:
        number = before + 1 + next(index for index, line in enumerate(lines) if len(line) > MAX_LINE)
        raise InputError(f"is longer than the limit of {MAX_LINE} characters", path, f"line {number}")


def _regular(block: str, lines: list[str], layout: Layout) -> list[str] | None:
    """The fast path: all the cells in one list, if every line is a plain full row."""
    separator, width = layout.separator, len(layout.names)
    if any(mark in block for mark in ('"', *COMMENTS)):
        return None
    # A cell of its own for each line end shows whether every row has the same width.
    if separator == " ":
        cells = block.replace("\n", " \0 ").split()
    else:
        cells = block.replace("\n", f"{separator}\0{separator}").split(separator)
    if len(cells) != len(lines) * (width + 1) - 1 or cells[width :: width + 1].count("\0") != len(lines) - 1:
        return None
    firsts = cells[:: width + 1]
    if layout.names[0] in firsts or "" in firsts or " " in firsts or name_key(firsts[-1]) in _STATISTICS:
        return None
    return cells


def _rows(lines: list[str], before: int, separator: str) -> Iterator[tuple[int, list[str] | None]]:
    """Line numbers and cells: no cells for a comment, None for an open quote. Quotes may span lines."""
    index = 0
    while index < len(lines):
        line, cells, span = lines[index], None, 1
        if line.lstrip().startswith(COMMENTS) and not re.match(r"\s*#(N/A|[A-Z/0]+[!?])", line):
            cells = []
        else:
            for length in range(1, 21):
                try:
                    cells, span = split(" ".join(lines[index : index + length]), separator) or [""], length
                    break
                except ValueError:
                    continue
        yield before + index + 1, cells
        index += span


class Block(NamedTuple):
    text: str
    before: int  # lines above it
    rows: int
    is_last: bool


def blocks(text: str, layout: Layout) -> Iterator[Block]:
    """The body in pieces of whole lines."""
    start, before = 0, layout.first
    for _ in range(layout.first):
        start = text.find("\n", start) + 1 or len(text)
    stop = len(text) - text.endswith("\n")
    while start < stop:
        end = text.find("\n", start + _BLOCK, stop)
        end = stop if end < 0 or stop - end < _BLOCK // 8 else end
        rows = text.count("\n", start, end) + 1
        yield Block(text[start : end + (end == stop)], before, rows, end == stop)
        start, before = end + 1, before + rows


def cut(
    block: Block, path: FilePath, layout: Layout, skipped: Counter[str], reject: Callable[[int, str], None]
) -> tuple[np.ndarray, list[str]]:
    """The line numbers of a block's rows of data, and their cells with one filler after each row."""
    text, width = block.text.removesuffix("\n") if block.is_last else block.text, len(layout.names)
    lines = text.split("\n")
    _check_lengths(lines, block.before, path)
    is_cut = block.is_last and text == block.text and _ends_in_mid_number(lines)
    if not is_cut and (cells := _regular(text, lines, layout)) is not None:
        return np.arange(len(lines)) + block.before + 1, cells
    numbers, cells = [], []
    last = block.before + text.rstrip(f"\n {layout.separator}").count("\n") + 1 if block.is_last else 0
    footer = last - _footer_rows(lines[: last - block.before], layout.separator) if last else math.inf
    for number, row in _rows(lines, block.before, layout.separator):
        if cause := row is not None and _not_data(row, layout, number > footer):
            skipped[cause] += 1
        elif number == last and text == block.text and (is_cut or row is None or len(row) < width):
            skipped["last row cut short"] += 1
        elif row is None:
            reject(number, "a quote is not closed")
        elif "".join(row[width:]).strip() or (len(row) < width and layout.separator == " "):
            reject(number, f"{len(row)} cells where the table has {width} columns")
        else:
            if len(row) < width:  # a cell lost from its middle would look the same
                skipped["last cells of a short row"] += 1
            numbers.append(number)
            cells += row[:width] + [""] * (1 + max(width - len(row), 0))
    return np.array(numbers, dtype=int), cells


def _ends_in_mid_number(lines: list[str]) -> bool:
    *above, last = (_LAST_NUMBER.search(line[-40:]) for line in lines[-_EVEN_ROWS - 1 :])
    decimals = {len(found[1] or "") if found else 0 for found in above}
    return (
        len(above) == _EVEN_ROWS and len(decimals) == 1 and bool(last and len(last[1] or "") < min(decimals))
    )


def _footer_rows(lines: list[str], separator: str) -> int:
    """How many of the last lines hold a spreadsheet's totals, averages and the like."""
    labels = (name_key("".join(_loose_split(line, separator)[:1])) for line in reversed(lines))
    footer = list(takewhile(_STATISTICS.__contains__, labels))
    return len(footer) if _TOTALS.intersection(footer) else 0


def _not_data(row: list[str], layout: Layout, in_footer: bool) -> str | None:
    if not row:
        return "comment row"
    if not "".join(row).strip(" \t\xa0=-|+`"):
        return "empty row"
    if row[0].strip() == layout.names[0] and [*map(tidy, row)] == [*map(tidy, layout.names)]:
        return "repeated header"
    if in_footer:
        return "totals row"
    return None
