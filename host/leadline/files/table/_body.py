"""Cutting a table's body into cells, and leaving out the rows that hold no data."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from leadline.files.opening import FilePath
from leadline.files.table._cells import tidy
from leadline.files.table._columns import name_key
from leadline.files.table._layout import COMMENTS, NUMERIC, Layout, check_lengths, loose_split, split
from leadline.files.table._short_rows import doubtful_rows

_BLOCK = 1 << 21  # characters cut into cells at a time, which bounds the memory
_TOTALS = {"total", "totals", "sum", "grandtotal", "итого", "всего", "average", "mean", "среднее"}
_STATISTICS = _TOTALS | {"count", "median", "min", "max", "minimum", "maximum", "sd", "std", "stdev"}
_LAST_NUMBER = re.compile(r"\d+(\.\d*)?$")
_EVEN_ROWS = 50  # with the same decimals, to show that a last row with fewer was cut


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


def _are_rows(lines: list[str], layout: Layout) -> bool:
    """Whether lines that a quote would join are each a row of data, so that the quote is a stray one."""
    rows = (split(line.replace('"', ""), layout.separator) for line in lines[:2])
    return all(len(row) >= len(layout.names) > 1 and any(map(NUMERIC.match, row)) for row in rows)


def _rows(lines: list[str], before: int, layout: Layout) -> Iterator[tuple[int, list[str] | None]]:
    """Line numbers and cells: no cells for a comment, None for an open quote. Quotes may span lines."""
    index, separator = 0, layout.separator
    while index < len(lines):
        cells: list[str] | None = None
        line, span = lines[index], 1
        if line.lstrip().startswith(COMMENTS) and not re.match(r"\s*#(N/A|[A-Z/0]+[!?])", line):
            cells = []
        else:
            for length in range(1, 21):
                try:
                    cells, span = split(" ".join(lines[index : index + length]), separator) or [""], length
                    break
                except ValueError:
                    continue
        if span > 1 and _are_rows(lines[index : index + span], layout):
            cells, span = None, 1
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
    block: Block,
    path: FilePath,
    layout: Layout,
    needed: int,
    skipped: Counter[str],
    reject: Callable[[int, str], None],
) -> tuple[np.ndarray, list[str]]:
    """The line numbers of a block's rows of data, and their cells with one filler after each row.

    A row of fewer than `needed` cells lacks a value that the caller will leave it out for.
    """
    text, width = block.text.removesuffix("\n") if block.is_last else block.text, len(layout.names)
    lines = text.split("\n")
    check_lengths(lines, block.before, path)
    is_cut = block.is_last and text == block.text and _ends_in_mid_number(lines)
    if not is_cut and (cells := _regular(text, lines, layout)) is not None:
        return np.arange(len(lines)) + block.before + 1, cells
    rows: dict[int, list[str]] = {}
    last = block.before + text.rstrip(f"\n {layout.separator}").count("\n") + 1 if block.is_last else 0
    footer = last - _footer_rows(lines[: last - block.before], layout.separator) if last else math.inf
    for number, row in _rows(lines, block.before, layout):
        if cause := row is not None and _not_data(row, layout, number > footer):
            skipped[cause] += 1
        elif number == last and text == block.text and (is_cut or row is None or len(row) < width):
            skipped["last row cut short"] += 1
        elif row is None:
            reject(number, "a quote is not closed")
        elif "".join(row[width:]).strip() or (len(row) < width and layout.separator == " "):
            reject(number, f"{len(row)} cells where the table has {width} columns")
        else:
            rows[number] = row[:width]
    short = {number: row for number, row in rows.items() if needed <= len(row) < width}
    with_numbers = {number: row for number, row in short.items() if any(map(NUMERIC.match, row))}
    for number in doubtful_rows(with_numbers, [row for row in rows.values() if len(row) == width]):
        cause = f"{len(rows.pop(number))} cells where the table has {width} columns"
        reject(number, f"{cause}, and it is unclear which is missing")
    skipped["last cells of a short row"] += len(short.keys() & rows.keys())
    cells = [cell for row in rows.values() for cell in row + [""] * (1 + width - len(row))]
    return np.array(list(rows), dtype=int), cells


def _ends_in_mid_number(lines: list[str]) -> bool:
    *above, last = (_LAST_NUMBER.search(line[-40:]) for line in lines[-_EVEN_ROWS - 1 :])
    decimals = {len(found[1] or "") if found else 0 for found in above}
    return (
        len(above) == _EVEN_ROWS and len(decimals) == 1 and bool(last and len(last[1] or "") < min(decimals))
    )


def _footer_rows(lines: list[str], separator: str) -> int:
    """How many of the last lines hold a spreadsheet's totals, averages and the like."""
    labels = (name_key("".join(loose_split(line, separator)[:1])) for line in reversed(lines))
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
