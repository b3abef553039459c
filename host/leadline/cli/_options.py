"""The options and the ending that commands share.

FIT = defaults(zwd.fit)

@app.command()
@reads_tables
def fit(file: Path, table: TableOptions, hours: float = FIT.hours, out: Out = None) -> None:
    show(zwd.fit(file, table=table, hours=hours, out=out), out)
"""

import functools
import inspect
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import Annotated, Any

import typer

from leadline import InputError
from leadline.files.results import plain
from leadline.files.table import TableOptions

Out = Annotated[
    Path | None,
    typer.Option(
        "--out", metavar="DIR", help="Write the tables, summary.json and report.html to this folder."
    ),
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Leave out report.html.")]
Seed = Annotated[int, typer.Option("--seed", min=0, help="The seed of the random numbers.")]

_TABLE_OPTIONS = {
    "column": (
        list[str] | None,
        "ROLE=NAME",
        "The column that holds ROLE, by its name or its number. You can repeat this option.",
    ),
    "encoding": (str | None, "NAME", "The table's encoding, such as cp1251.  [default: detected]"),
    "separator": (
        str | None,
        "MARK",
        "What stands between cells: comma, semicolon, tab, space or any character.  [default: detected]",
    ),
    "decimal": (
        str | None,
        "MARK",
        "The decimal mark, which is a point (.) or a comma (,).  [default: detected]",
    ),
    "date_order": (
        str | None,
        "ORDER",
        "How to read a date like 01/02/2024: dmy or mdy.  [default: detected]",
    ),
    "missing": (
        list[str] | None,
        "NUMBER,...",
        "The numbers that stand for no value, such as 99,-1. Give nan if there are none.  [default: "
        "detected]",
    ),
    "skip_bad_rows": (bool, None, "Skip and count the rows that cannot be read."),
}


def _gap_marks(texts: list[str]) -> tuple[float, ...]:
    lists = ([math.nan] if text.lower() == "nan" else numbers(text, "--missing") for text in texts)
    return tuple(mark for marks in lists for mark in marks)


def reads_tables(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command --column and the other table options in place of its `TableOptions` parameter."""
    parameters = inspect.signature(command, eval_str=True).parameters
    target = next(name for name, given in parameters.items() if given.annotation is TableOptions)

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        given = {name: arguments.pop(f"table_{name}") for name in _TABLE_OPTIONS}
        given["missing"] = _gap_marks(given["missing"] or [])
        columns = {}
        for pair in given.pop("column") or ():
            role, _, name = map(str.strip, pair.partition("="))
            if not role or not name:
                raise InputError(f"--column takes ROLE=NAME, not {pair!r}")
            columns[role.lower()] = name
        command(**arguments, **{target: TableOptions(columns=columns, **given)})

    keyword = inspect.Parameter.KEYWORD_ONLY
    shown = [given.replace(kind=keyword) for name, given in parameters.items() if name != target]
    for name, (kind, metavar, text) in _TABLE_OPTIONS.items():
        option = typer.Option("--" + name.replace("_", "-"), metavar=metavar, help=text)
        default = False if kind is bool else None
        annotation: Any = Annotated[kind, option]
        shown.append(inspect.Parameter(f"table_{name}", keyword, default=default, annotation=annotation))
    wrapper.__signature__ = inspect.Signature(shown)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in shown}
    return wrapper


def numbers(text: str, option: str, count: int | None = None) -> list[float]:
    """The finite numbers in an option's value such as ``1.5,2,3``; exactly `count` of them if given."""
    try:
        values = [float(part) for part in text.replace("\u2212", "-").split(",")]
    except ValueError:
        values = [math.nan]
    if not all(map(math.isfinite, values)) or count not in (None, len(values)):
        raise InputError(f"{option} takes {count or 'some'} numbers with commas between, not {text!r}")
    return values


def listed(values: Iterable[float]) -> str:
    """Numbers as `numbers` reads them, for an option's default."""
    return ",".join(f"{value:g}" for value in values)


def position(text: str, option: str) -> tuple[float, float]:
    """Latitude and longitude in degrees from ``59.5,-18.25`` or ``59 30N,18 15W``."""
    from leadline.files.table import parse_angle

    try:
        north, east = text.split(";" if ";" in text else ",")
        latitude, longitude = parse_angle(north, hemispheres="ns"), parse_angle(east, hemispheres="ew")
    except ValueError:
        latitude = longitude = math.nan
    if not (abs(latitude) <= 90 and abs(longitude) <= 360):
        raise InputError(f"{option} takes LAT,LON in degrees, such as 59.5,18.25, not {text!r}")
    return latitude, longitude


def _shown(value: Any, key: str = "") -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        if key.endswith(("lat_deg", "lon_deg")):
            return f"{value:.9f}"
        return f"{value:.6g}" if not 1e3 < abs(value) < 1e12 else f"{round(value, 3):.15g}"
    if isinstance(value, list):
        more = f", ... ({len(value)} in all)" if len(value) > 12 else ""
        items = (
            f"[{_shown(item)}]" if isinstance(item, list | dict) else _shown(item) for item in value[:12]
        )
        return ", ".join(items) + more or "none"
    if isinstance(value, dict):
        return ", ".join(f"{key} {_shown(item)}" for key, item in value.items()) or "none"
    return "-" if value is None else "".join(c if c.isprintable() else " " for c in str(value))


def _summary_lines(summary: dict[str, Any], indent: str = "") -> Iterator[str]:
    width = max(map(len, summary), default=0)
    for key, value in summary.items():
        if isinstance(value, dict) and value:
            yield indent + _shown(key)
            yield from _summary_lines(value, indent + "  ")
        elif isinstance(value, list) and value and all(isinstance(row, dict) for row in value):
            yield indent + _shown(key)
            rows = [
                list(value[0]),
                *([_shown(row.get(name), name) for name in value[0]] for row in value[:40]),
            ]
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            yield from (f"{indent}  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
            if len(value) > 40:
                yield f"{indent}  ... ({len(value)} in all)"
        else:
            yield f"{indent}{_shown(key):<{width}}  {_shown(value, key)}"


def _print(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding))


def print_summary(summary: Mapping[str, Any]) -> None:
    """Print a summary for people: nested mappings indented, lists of mappings as tables."""
    _print("\n".join(_summary_lines(plain(summary))))


def warn(message: str) -> None:
    """Say something aloud on standard error, such as that a fit did not converge."""
    print("leadline: warning:", message, file=sys.stderr)


def show(summary: Mapping[str, Any], out: Path | None = None) -> None:
    """End a command: the job's warnings on standard error, then its summary and where its results are."""
    for text in summary.get("warnings", ()):
        warn(text)
    print_summary({key: value for key, value in summary.items() if key not in ("assumed", "warnings")})
    if guesses := summary.get("assumed"):
        told = (_shown("{what}: {value}, because {because} ({option})".format_map(one)) for one in guesses)
        _print("\n  ".join(["assumed", *told]))
    if out is not None:
        print_summary({"results in": out})


def defaults(job: Callable[..., Any]) -> Any:
    """The default of each parameter of `job`, as attributes, so that its command cannot have others."""
    parameters = inspect.signature(job).parameters.values()
    return SimpleNamespace(**{p.name: p.default for p in parameters if p.default is not p.empty})


@contextmanager
def progress(label: str, total: float | None = None) -> Iterator[Callable[..., None]]:
    """A bar on standard error, if that is a terminal. Gives `advance(steps=1)`."""
    if not sys.stderr.isatty():
        yield lambda steps=1: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(label), total=total)
        yield lambda steps=1: bar.advance(task, steps)
