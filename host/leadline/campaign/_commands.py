"""What a campaign needs to know of the command line."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import typer.main

from leadline import InputError
from leadline.cli import _COMMANDS

_NOT_JOBS = ("batch", "edge", "replay")  # they leave no results
PRINTS_RESULTS = {"decode": "messages.jsonl"}  # no --out: standard output is kept under this name


@dataclass(frozen=True)
class Call:
    """`values` are the unconverted arguments by name; `repeatable` covers each option that takes a value."""

    values: dict[str, Any]
    repeatable: dict[str, bool]


def parse_call(words: Sequence[str]) -> Call:
    """Refuse a command or an option that does not exist, or that makes no sense as a job."""
    names = [name for group in _COMMANDS.values() for name in group if name not in _NOT_JOBS]
    if not words or words[0] not in names:
        raise InputError(f"must begin with one of {', '.join(names)}")
    command: Any = typer.main.get_command(import_module(f"leadline.cli._commands.{words[0]}").app)
    rest = list(words[1:])
    if group := getattr(command, "commands", None):
        if not rest or rest[0] not in group:
            raise InputError(f"{words[0]} must be followed by one of {', '.join(group)}")
        command = group[rest.pop(0)]
    if {"--out", "--help", "-h", "--"} & {word.partition("=")[0] for word in rest}:
        raise InputError("takes no --out, --help or --; each job is given its own folder")
    try:
        values, extra, _ = command.make_parser(command.context_class(command)).parse_args(rest)
    except Exception as error:  # typer does not export the class of its usage errors
        raise InputError(getattr(error, "format_message", error.__str__)()) from None
    if extra:
        raise InputError(f"has an argument too many: {extra[0]}")
    options = [given for given in command.params if given.opts[0].startswith("-") and not given.is_flag]
    return Call(values, {name: option.multiple for option in options for name in option.opts})


def refuse_ports(words: Sequence[str]) -> None:
    """A job may be killed or repeated, which would lose what a port had sent."""
    if words[0] not in ("run", "decode"):
        return
    from leadline.live.settings import gather

    given = {
        key: value for key, value in parse_call(words).values.items() if type(value) in (str, list, tuple)
    }
    sources = given.get("sources") or [*filter(None, [given.get("file")])]
    settings = gather(sources, given.get("config"), nmea=given.get("nmea"), device=given.get("device"))
    ports = [source.address.text for source in settings.sources if source.address.kind != "file"]
    if port := next(filter(None, [*ports, *settings.nmea, settings.device]), None):
        raise InputError("is a port, but a campaign works on files and recordings only", port)
