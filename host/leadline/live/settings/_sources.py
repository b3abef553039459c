"""The sources of a run, as a configuration lists them or as they are typed."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from leadline import InputError
from leadline.files.opening import FilePath, members
from leadline.files.recording import SOURCE_NAME, Channel, is_recording
from leadline.files.toml import Section
from leadline.live.address import Address, parse_address

UBLOX_PORTS = ("usb", "uart1", "uart2")
MAX_SOURCES = 64
_NOT_LOGS = (".md", ".toml")
_FASTEST_POLL_S = 0.1  # a source's thread looks up from its port this often


@dataclass(frozen=True, slots=True)
class Source:
    """`start` is sent at each opening, and the `polls` every `poll_every_s`. `named` fills in `name`."""

    name: str
    address: Address
    ublox: str | None = None
    ping: bool = False
    start: tuple[bytes, ...] = ()
    polls: tuple[bytes, ...] = ()
    poll_every_s: float | None = None

    @property
    def channel(self) -> Channel:
        return Channel(self.name, self.address.kind, self.address.text)


def _commands(table: Section, key: str) -> tuple[bytes, ...]:
    """Those given as text under `key`, and those given in hex."""
    try:
        texts = [text.encode("latin-1") for text in table.texts(key, [])]
    except UnicodeError:
        raise table.error(key, f"has a character that is not one byte; give it by {key}_hex") from None
    numbers = table.texts(f"{key}_hex", [])
    try:
        return (*texts, *map(bytes.fromhex, numbers))
    except ValueError:
        raise table.error(f"{key}_hex", 'must be pairs of hex digits, such as "02 41 0D"') from None


def listed_source(table: Section, folder: Path) -> Source:
    text, name = table.text("address"), "_".join(table.text("name", "").split())
    if "name" in table and not SOURCE_NAME.fullmatch(name):
        raise table.error("name", "takes up to 64 letters, digits, - and _")
    if text and not re.match(r"-$|[\w-]+://|COM\d", text):
        text = str(folder / text)
    return Source(
        name,
        parse_address(text, baud=table.integer("baud", None, low=50, high=12e6)),
        ublox=table.text("ublox", None, choices=UBLOX_PORTS),
        ping=table.flag("ping", False),
        start=_commands(table, "start"),
        polls=_commands(table, "poll"),
        poll_every_s=table.number("poll_every_s", None, low=_FASTEST_POLL_S),
    )


def typed_source(text: str, baud: int | None) -> Source:
    name, mark, rest = text.partition("=")
    if mark and SOURCE_NAME.fullmatch(name) and not os.path.exists(text):
        return Source(name, parse_address(rest, baud=baud))
    return Source("", parse_address(text, baud=baud))


def _logs_in(path: Path) -> Sequence[FilePath]:
    if not path.is_dir():
        return members(path)
    if is_recording(path) or (path / "summary.json").exists():
        return []
    files = (one for one in sorted(path.iterdir()) if one.is_file() and not one.name.startswith("."))
    return [one for one in files if one.suffix.lower() not in _NOT_LOGS]


def spread(sources: Sequence[Source]) -> list[Source]:
    """A folder or a zip archive of logs stands for each of them, unless it has been given a name."""
    result = []
    for source in sources:
        path = Path(source.address.path)
        logs = _logs_in(path) if source.address.kind == "file" and not source.name else []
        if len(logs) > 1 or (logs and path.is_dir()):
            result += [replace(source, address=Address(text, "file", text)) for text in map(str, logs)]
        else:
            result.append(source)
    return result


def _place(address: Address) -> tuple[str, str, int]:
    return address.kind, os.path.abspath(address.path) if address.path else address.host, address.port


def named(sources: Sequence[Source], listed: Sequence[Source] = ()) -> list[Source]:
    """One with no name is called as the `listed` source at its address, or else after the address."""
    if len(sources) > MAX_SOURCES:
        raise InputError(f"{len(sources)} sources are over the limit of {MAX_SOURCES}")
    taken = [source.name.lower() for source in sources if source.name]
    if twice := [name for name in taken if taken.count(name) > 1]:
        raise InputError(f"two sources are named {twice[0]}")
    names, result = {_place(source.address): source.name for source in listed}, []
    for source in sources:
        if not source.name:
            label = names.get(_place(source.address), source.address.label)
            labels = (label + (f"-{n}" if n > 1 else "") for n in range(1, MAX_SOURCES + 2))
            source = replace(source, name=next(label for label in labels if label.lower() not in taken))
            taken.append(source.name.lower())
        result.append(source)
    return result


def check_sources(sources: Sequence[Source]) -> None:
    places = [_place(source.address) for source in sources]
    for source in sources:
        address = source.address
        if (source.ublox or source.ping or source.start or source.polls) and address.kind not in (
            "serial",
            "tcp",
        ):
            raise InputError(
                "an instrument can be set up or polled only over a serial port or tcp://", address.text
            )
        if address.kind in ("serial", "stream", "udp") and places.count(_place(address)) > 1:
            raise InputError("is given twice", address.text)
