"""What a campaign needs to know of the command line."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from typing import Any, Protocol

from leadline import InputError

PRINTS_RESULTS = {"decode": "messages.jsonl"}  # no --out: standard output is kept under this name


@dataclass(frozen=True)
class Call:
    """`values` are the unconverted arguments by name; `repeatable` covers each option that takes a value."""

    values: dict[str, Any]
    repeatable: dict[str, bool]


class CommandLine(Protocol):
    """The commands that jobs run. They stand on a higher floor, and plug in through an entry point."""

    def parse_call(self, words: Sequence[str]) -> Call:
        """Refuse a command or an option that does not exist, or that makes no sense as a job."""

    def main(self, arguments: Sequence[str]) -> int:
        """Run a command, and give its exit status."""


@cache
def command_line() -> CommandLine:
    for point in entry_points(group="leadline.campaign", name="commands"):
        return point.load()
    raise InputError("the installed record of leadline is older than its code; install it again")


def refuse_ports(words: Sequence[str]) -> None:
    """A job may be killed or repeated, which would lose what a port had sent."""
    if words[0] not in ("run", "decode"):
        return
    from leadline.live.settings import gather

    given = {
        key: value
        for key, value in command_line().parse_call(words).values.items()
        if type(value) in (str, list, tuple)
    }
    sources = given.get("sources") or [*filter(None, [given.get("file")])]
    settings = gather(sources, given.get("config"), nmea=given.get("nmea"), device=given.get("device"))
    ports = [source.address.text for source in settings.sources if source.address.kind != "file"]
    if port := next(filter(None, [*ports, *settings.nmea, settings.device]), None):
        raise InputError("is a port, but a campaign works on files and recordings only", port)
