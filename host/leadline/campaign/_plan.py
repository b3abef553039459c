"""The campaign file."""

import re
import shlex
from dataclasses import dataclass
from datetime import date, timedelta
from math import prod
from pathlib import Path
from typing import Any

from leadline import InputError
from leadline.campaign._commands import command_line
from leadline.files.opening import FilePath
from leadline.files.toml import Section, read_toml

VERSION = 1
MAX_JOBS = 100_000  # in one task
LOGS = "logs"
PLACEHOLDER = re.compile(r"\{(\w+)(?::([^{}]*))?\}")
_FILE_PARTS = ("file", "name", "stem", "folder")

Value = str | int | float | date


@dataclass(frozen=True, kw_only=True)
class Task:
    """One command, to be run for each of `files` and each combination of the values in `each`."""

    name: str
    words: list[str]
    repeatable: dict[str, bool]
    files: list[str]
    each: dict[str, list[Value]]
    show: list[str]
    timeout_s: float | None


@dataclass(frozen=True)
class Campaign:
    """`folder`, where the file lies and the jobs run, and `out` are absolute."""

    title: str
    folder: Path
    out: Path
    tasks: list[Task]


def _words(section: Section) -> list[str]:
    lexer = shlex.shlex(section.text("command"), posix=True)
    lexer.whitespace_split, lexer.commenters, lexer.escape = True, "", ""  # a backslash is Windows's slash
    try:
        words = list(lexer)
    except ValueError:
        raise section.error("command", "a quote is not closed") from None
    return words[1:] if words[:1] == ["leadline"] else words


def _span(each: Section, key: str) -> list[Value]:
    span = each.section(key)
    first, last, step = span.value("from"), span.value("to"), span.integer("step", 1, low=1)
    if type(first) is not type(last) or type(first) not in (int, date):
        raise each.error(
            key, "from and to must be two whole numbers, or two days such as 2024-01-31, unquoted"
        )
    length = (last - first).days if isinstance(first, date) else last - first
    if not 0 <= length // step < MAX_JOBS:
        raise each.error(key, f"must run forward, over at most {MAX_JOBS} values")
    return [first + (timedelta(n) if isinstance(first, date) else n) for n in range(0, length + 1, step)]


def _values(each: Section, key: str) -> list[Value]:
    if key.lower() in (*_FILE_PARTS, "out") or not re.fullmatch(r"\w+", key):
        raise each.error(key, f"needs a name of letters and digits other than out, {', '.join(_FILE_PARTS)}")
    given = each.value(key)
    if isinstance(given, dict):
        return _span(each, key)
    values: list[Any] = given if isinstance(given, list) else [given]
    if not values or any(type(value) not in (str, int, float, date) for value in values):
        raise each.error(key, "must be a list of texts, numbers or days, or { from = ..., to = ... }")
    if len(set(map(str, values))) < len(values):
        raise each.error(key, "gives a value twice")
    return values


def _check_placeholders(section: Section, key: str, texts: list[str], known: dict[str, Any]) -> set[str]:
    """Gives the names in use."""
    used = set()
    for text in texts:
        if "\0" in text or (not text and key == "files"):
            raise section.error(key, "is empty or not text")
        for found in PLACEHOLDER.finditer(text):
            if (name := found[1].lower()) not in known:
                raise section.error(key, f"{found[0]} is not one of {{{'}, {'.join(known)}}}")
            try:
                if re.search(r"\d{3}", found[2] or ""):
                    raise ValueError("too wide")
                for value in known[name]:
                    format(value, found[2] or "")
            except (ValueError, OverflowError) as error:
                raise section.error(key, f"{found[0]} does not suit its values: {error}") from None
            used.add(name)
    return used


def _task(section: Section) -> Task:
    words, files, table = _words(section), section.texts("files", []), section.section("each")
    each = {key.lower(): _values(table, key) for key in table}
    name = section.text("name", "-".join(word for word in words[:2] if word.isalpha()))
    show, timeout_s = section.texts("show", []), section.number("timeout_s", None, above=0)
    section.finish()
    try:
        repeatable = command_line().parse_call(words).repeatable
    except InputError as error:
        raise section.error("command", error.cause) from None
    if not re.fullmatch(r"\w[\w-]{0,49}", name) or name.lower() == LOGS:
        raise section.error("name", f"takes up to 50 letters, digits, - and _, and is not {LOGS}")
    if prod(map(len, each.values())) > MAX_JOBS:
        raise section.error("each", f"makes more than the limit of {MAX_JOBS} jobs")
    known = {"out": [""], **each}
    used = _check_placeholders(section, "files", files, known)
    used |= _check_placeholders(
        section, "command", words, known | {part: [""] for part in _FILE_PARTS if files}
    )
    if files and not used & {*_FILE_PARTS}:
        raise section.error("command", "needs {file} where each of the files is to go")
    if unused := [key for key in each if key not in used]:
        raise table.error(unused[0], f"is not used; put {{{unused[0]}}} in the command or the files")
    return Task(
        name=name, words=words, repeatable=repeatable, files=files, each=each, show=show, timeout_s=timeout_s
    )


def read_campaign(path: FilePath, out: FilePath | None = None) -> Campaign:
    top, stem = read_toml(path, version=VERSION), Path(path).stem
    folder = Path(path).parent.resolve()
    title, own_out = top.text("title", stem), top.text("out", f"{stem}-results")
    if "\0" in own_out:
        raise top.error("out", "is not a path")
    sections = top.sections("task")
    tasks = list(map(_task, sections))
    top.finish()
    if not tasks:
        raise InputError("has no [[task]]", path)
    names = [task.name.lower() for task in tasks]
    for number, section in enumerate(sections):
        if names[number] in names[:number]:
            raise section.error("name", f"two tasks are called {names[number]}; give each its own name")
    return Campaign(title, folder, (folder / own_out if out is None else Path(out)).resolve(), tasks)
