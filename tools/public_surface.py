"""List the public surface: every exported name with its parameters and members, and every command's options.

`python tools/public_surface.py` adds what is new to host/tests/public_surface.txt. It never removes a line,
since each one is a promise; a test fails when the product and that file differ.
"""

import dataclasses
import inspect
import pkgutil
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

from leadline.cli._catalogue import NAMES, parser

RECORD = Path(__file__).resolve().parent.parent / "host/tests/public_surface.txt"


def _modules(name: str) -> Iterator:
    module = import_module(name)
    yield module
    for child in pkgutil.iter_modules(getattr(module, "__path__", [])):
        if not child.name.startswith("_"):
            yield from _modules(f"{name}.{child.name}")


def _parameters(name: str, function) -> Iterator[str]:
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name not in ("self", "cls")]
    for place, parameter in enumerate(parameters):
        if parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
            position = "" if parameter.kind is parameter.KEYWORD_ONLY else f" {place}"
            yield f"{name}({parameter.name}){position}"


def _describe(name: str, value) -> Iterator[str]:
    yield name
    if inspect.isfunction(value):
        yield from _parameters(name, value)
    elif inspect.isclass(value) and value.__module__.startswith("leadline"):
        fields = (
            [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
        )
        yield from (f"{name}.{field}" for field in fields if not field.startswith("_"))
        yield from (f"{name}.{field}" for field in getattr(value, "_fields", ()))  # of a named tuple
        if not fields and inspect.isfunction(value.__init__):
            yield from _parameters(name, value.__init__)
        for member, item in vars(value).items():
            if not member.startswith("_"):
                yield from _describe(f"{name}.{member}", getattr(item, "__func__", item))


def public_modules() -> Iterator:
    """The modules that promise names: those with a plain name and an `__all__`."""
    for package in ("leadline", "leadline_edge", "leadline_protocols"):
        yield from (module for module in _modules(package) if hasattr(module, "__all__"))


def commands(name: str) -> Iterator[tuple[list[str], Any]]:
    """A command and its subcommands, each with the words that call it."""
    command = parser(name)
    yield [name], command
    yield from (([name, child], inner) for child, inner in getattr(command, "commands", {}).items())


def surface() -> set[str]:
    lines = set()
    for module in public_modules():
        for name in module.__all__:
            lines.update(_describe(f"{module.__name__}.{name}", getattr(module, name)))
    for words, command in (found for name in NAMES for found in commands(name)):
        call = " ".join(["$", *words])
        flags = (flag for given in command.params for flag in given.opts + given.secondary_opts)
        lines.update([call, *(f"{call} {flag}" for flag in flags if flag[0] == "-")])
    return lines


def recorded() -> set[str]:
    return set(RECORD.read_text("utf-8").splitlines()) if RECORD.exists() else set()


if __name__ == "__main__":
    RECORD.write_text("".join(f"{line}\n" for line in sorted(recorded() | surface())), "utf-8")
