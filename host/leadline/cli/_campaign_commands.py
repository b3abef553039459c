"""The command line as a campaign uses it. The package's metadata names this module as an entry point."""

from collections.abc import Sequence

from leadline import InputError
from leadline.campaign import Call
from leadline.cli import main as main
from leadline.cli._catalogue import NAMES, parser

_NOT_JOBS = ("batch", "completion", "edge", "replay")  # they leave no results


def parse_call(words: Sequence[str]) -> Call:
    """Refuse a command or an option that does not exist, or that makes no sense as a job."""
    names = [name for name in NAMES if name not in _NOT_JOBS]
    if not words or words[0] not in names:
        raise InputError(f"must begin with one of {', '.join(names)}")
    command = parser(words[0])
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
