"""List the public parameters that no docstring explains, and the options that have no whole help.

`python tools/undocumented.py PREFIX...` lists only the lines that start so, such as `leadline.gnss`.
A test fails unless the list is empty.
"""

import dataclasses
import inspect
import re
import sys
from collections.abc import Iterator

from public_surface import commands, public_modules

from leadline.cli._catalogue import NAMES

# An entry of a NumPy-style section: names at the margin, and their explanation indented below them.
_ENTRY = re.compile(r"^([*\w][*\w, ]*?)(?: :.*)?\n    \S", re.MULTILINE)


def _explained(*things: object) -> set[str]:
    entries = (entry for thing in things for entry in _ENTRY.findall(inspect.getdoc(thing) or ""))
    return {name.strip(" *") for entry in entries for name in entry.split(",")}


def _gaps(name: str, value) -> Iterator[str]:
    if inspect.isfunction(value):
        wanted, explained = list(inspect.signature(value).parameters), _explained(value)
    elif inspect.isclass(value) and value.__module__.startswith("leadline"):
        if dataclasses.is_dataclass(value):
            wanted = [field.name for field in dataclasses.fields(value)]
        elif inspect.isfunction(value.__init__):
            wanted = list(inspect.signature(value.__init__).parameters)
        else:
            wanted = list(getattr(value, "_fields", ()))
        explained = _explained(*value.__mro__, value.__init__)
        for member, item in vars(value).items():
            if not member.startswith("_"):
                yield from _gaps(f"{name}.{member}", getattr(item, "__func__", item))
    else:
        return
    if not inspect.getdoc(value):
        yield f"{name}: no docstring"
    elif lacking := [p for p in wanted if p not in explained | {"self", "cls"} and not p.startswith("_")]:
        yield f"{name}: {', '.join(lacking)}"


def _is_whole(text: str | None) -> bool:
    return bool(re.fullmatch(r"\W?\w\S*( \S+){2,}\.", " ".join((text or "").partition("  [")[0].split())))


def undocumented() -> Iterator[str]:
    for module in public_modules():
        for name in module.__all__:
            yield from _gaps(f"{module.__name__}.{name}", getattr(module, name))
    for words, command in (found for name in NAMES for found in commands(name)):
        shown = [given for given in command.params if not getattr(given, "hidden", False)]
        if lacking := [given.opts[0] for given in shown if not _is_whole(getattr(given, "help", None))]:
            yield f"{' '.join(words)}: no whole phrase of help for {', '.join(lacking)}"


if __name__ == "__main__":
    for line in undocumented():
        if line.startswith(tuple(sys.argv[1:]) or ""):
            print(line)
