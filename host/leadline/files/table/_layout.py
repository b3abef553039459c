"""Finding a table's header and separator."""

import csv
import re
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from leadline._errors import ColumnError, InputError, MissingColumn
from leadline.files.opening import FilePath
from leadline.files.table._cells import is_missing, plain_text, tidy
from leadline.files.table._columns import SEPARATORS, Column, TableOptions, advice, name_key

MAX_LINE = 1 << 20  # characters
_HEAD_LINES = 500  # searched for the header, without counting comments and empty lines
_MOST_HEAD_LINES = 20_000  # with them
COMMENTS = ("#", "%", "//")
NUMERIC = re.compile(r"\s*[-+\u2212]?[.,]?\d")
_A_VALUE = re.compile(r"(?<![\d.,])\d+[.,]\d+\s*$|^\W*inf(inity)?\s*$", re.IGNORECASE)
_NUMBER = re.compile(r"[-+\u2212]?[\d.,]*\d([eE][-+]?\d+)?")


@dataclass
class Layout:
    separator: str  # a space stands for any run of blanks
    names: list[str]
    found: dict[str, int]  # role: index into `names`
    first: int  # the body's first line, from 0
    has_header: bool = True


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


def loose_split(line: str, separator: str) -> list[str]:
    try:
        return [plain_text(cell) for cell in split(line, separator)]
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
        is_data = is_cut = False
        for separator in separators:
            cells = loose_split(re.sub(r"^\s*(#+|%+|//) *", "", lines[number]), separator)
            if len(cells) == 1 and separator != separators[0]:
                continue
            widths = [len(loose_split(line, separator)) for line in below]
            fits = not below or 2 * widths.count(len(cells)) > len(widths)
            if separator == " " and is_cut and not fits:  # the blanks are inside its names
                continue
            is_cut |= fits and len(cells) > 1 and bool(below)
            numeric = number in plain and bool(cells) and sum(map(bool, map(NUMERIC.match, cells))) > 0
            is_data |= numeric and fits and len(cells) > 1
            yield number, separator, cells, numeric, fits
        data_rows += is_data
        if data_rows > 50:
            return


def _head(text: str) -> list[str]:
    lines = text[: 4 * MAX_LINE].split("\n", _MOST_HEAD_LINES)[:_MOST_HEAD_LINES]
    plain = (n for n, line in enumerate(lines) if line.strip() and not line.lstrip().startswith(COMMENTS))
    return lines[: next(islice(plain, _HEAD_LINES, None), None)]


def find_layout(
    text: str, path: FilePath, columns: Sequence[Column], options: TableOptions, headerless: Sequence[str]
) -> Layout:
    """The line that names most of the wanted columns, under the separator that fits the rows below it."""
    lines = _head(text)
    check_lengths(lines, 0, path)
    separators = list(";\t,| ")
    if hint := re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE):
        separators, lines[0] = [hint[1]], ""
    if options.separator:
        separators = [SEPARATORS.get(options.separator, options.separator)]
    by_name = {role for role in (c.role for c in columns) if not options.columns.get(role, "").isdecimal()}
    best, best_score = Layout(separators[0], [], {}, 0), None
    bare: Layout | None = None  # the first row of data, for a table with no header
    required = {column.role for column in columns if column.required}
    headers: list[Layout] = []  # every line that would do
    for number, separator, cells, numeric, fits in _candidates(lines, separators):
        found = _match(cells, columns, options)
        named = len(by_name & found.keys())
        if named and fits and not numeric and required <= found.keys():
            headers.append(Layout(separator, cells, found, number + 1))
        if numeric and fits and not named:
            wider = bare and bare.first == number and len(bare.names) == 1 and len(headerless) != 1
            if bare and bare.first == number and len(cells) > 1 and len(headerless) != 1:
                wider = wider or (
                    _are_numbers(cells) and not _are_numbers(loose_split(lines[number], bare.separator))
                )
            if bare is None or wider:
                bare = Layout(separator, [*headerless, *[""] * len(cells)][: len(cells)], {}, number)
            continue
        score = (named > 0 and fits, named, fits and len(cells) > 1, not numeric)
        nearer_the_data = score == best_score and bare is None and number >= best.first
        nearer_the_data &= not fits or "" not in cells or "" in best.names  # a row of units has gaps
        nearer_the_data &= len(cells) > 1 or not (is_missing(lines[number]) or _A_VALUE.search(lines[number]))
        if best_score is None or score > best_score or nearer_the_data:
            best, best_score = Layout(separator, cells, found, number + 1), score
    is_title = bool(headerless) and _is_title(best, bare, required)
    if bare and (is_title or not by_name & best.found.keys()):
        width = len(bare.names)
        if width == 1 and not _are_numbers([lines[bare.first].strip()]):
            width = len(loose_split(lines[bare.first], best.separator))
        has_header = best.names and best.first <= bare.first and len(best.names) == width
        if is_title or not has_header:
            best = Layout(bare.separator, bare.names, _match(bare.names, columns, options), bare.first, False)
    free = [index for index, name in enumerate(best.names) if name and index not in best.found.values()]
    if len(free) > 1:  # columns of remarks do not count
        below = [loose_split(line, best.separator) for line in lines[best.first : best.first + 20]]
        free = [
            index for index in free if any(NUMERIC.match("".join(row[index : index + 1])) for row in below)
        ]
    for column in columns:
        if column.any_name and len(free) == 1 and column.role not in (*best.found, *options.columns):
            best.found[column.role] = free.pop()
    _check_found(best, path, columns, options)
    for header in headers:
        if header.first < best.first - 2 and _has_rows(header, lines):
            cause = f"a second table begins here, after that of line {header.first}; give each its own file"
            raise InputError(cause, path, f"line {best.first}")
    return best


def _is_title(line: Layout, data: Layout | None, required: set[str]) -> bool:
    """Whether a line is too narrow to head the `data`. It may hold a name by chance, as "Means, mm" does."""
    is_narrow = data is not None and 2 * sum(map(bool, line.names)) <= len(data.names) > 2
    return is_narrow and len(line.found) <= 1 and not required <= line.found.keys()


def _has_rows(header: Layout, lines: list[str]) -> bool:
    """Whether two rows of numbers follow. One alone is taken for a preamble, such as a station's place."""
    rows = [loose_split(line, header.separator) for line in lines[header.first : header.first + 2]]
    return all(
        len(row) == len(header.names) and all(NUMERIC.match(row[index]) for index in header.found.values())
        for row in rows
    )


def _check_found(layout: Layout, path: FilePath, columns: Sequence[Column], options: TableOptions) -> None:
    names = [name[:30] for name in layout.names if name]
    listed = ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
    no_header = "there is no header row" + advice(options, ", so NAME is a number from 1", "")
    has = f"the columns are {listed}" if names else no_header
    for column in columns:
        role = column.role
        if role in layout.found:
            name = layout.names[layout.found[role]]
            if name and role not in options.columns and [*map(tidy, layout.names)].count(tidy(name)) > 1:
                remedy = advice(options, f"give --column {role}=NUMBER", "rename one")
                raise ColumnError(f"two columns are called {name!r}; {remedy}", path, role=role)
        elif role in options.columns:
            raise ColumnError(f"no column {options.columns[role]!r} for {role}; {has}", path, role=role)
        elif column.required or not (layout.found or any(other.required for other in columns)):
            remedy = advice(options, f"give --column {role}=NAME", f"name one {role}")
            raise MissingColumn(f"no column for {role}; {remedy} ({has})", path, role=role)


def check_lengths(lines: list[str], before: int, path: FilePath) -> None:
    if max(map(len, lines), default=0) > MAX_LINE:
        number = before + 1 + next(index for index, line in enumerate(lines) if len(line) > MAX_LINE)
        raise InputError(f"is longer than the limit of {MAX_LINE} characters", path, f"line {number}")
