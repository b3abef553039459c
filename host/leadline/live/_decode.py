"""The messages of any one source."""

import json
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import asdict
from datetime import date as Date
from pathlib import Path
from typing import TextIO

from leadline import InputError
from leadline._findings import collecting
from leadline.files.opening import FilePath
from leadline.files.recording import Arrival, Channel, is_recording, starts
from leadline.files.recording.messages import Decoding, Stamped
from leadline.files.rinex import rinex_kind
from leadline.live.outputs import iso_at
from leadline.live.settings import Processing, Source, gather, stored_processing
from leadline.live.sources import Hangup, describe, file_arrivals, open_port, recording_among, unindexed
from leadline_protocols import Message

_MOST_TYPES = 1000  # that are remembered, to say which there are
_TYPES_NAMED = 40


def _port_arrivals(source: Source, stop: threading.Event) -> Iterator[Arrival]:
    try:
        with closing(open_port(source.address)) as port:
            while not stop.is_set():
                try:
                    if data := port.read():
                        yield Arrival(time.time(), source.name, data)
                    yield Arrival(time.time(), source.name, b"")  # so that its messages are shown at once
                except Hangup:
                    yield Arrival(time.time(), source.name, b"", "lost")
    except EOFError:
        yield Arrival(time.time(), source.name, b"", "ended")
    except OSError as error:
        raise InputError(describe(error), source.address.text) from None


def _counted(
    decoding: Decoding,
    channels: Sequence[Channel],
    items: Iterable[Arrival | Stamped | None],
    damage: Counter[str],
    log: Callable[[str], None],
) -> Iterator[Stamped | None]:
    """None comes between arrivals."""
    files = {channel.name: channel.address for channel in channels if channel.kind == "file"}
    for item in items:
        if isinstance(item, Arrival):
            word, _, cause = item.event.partition(": ")
            if word == "note" and item.source in files:
                log(f"{files[item.source]}: {cause}")
            yield None
        else:
            yield item
    for framer in decoding.framers.values():
        damage.update({key.replace("_", " "): count for key, count in asdict(framer.damage).items()})


def _messages(
    source: FilePath,
    config: FilePath | None,
    date: Date | str | None,
    damage: Counter[str],
    log: Callable[[str], None],
    stop: threading.Event,
) -> Iterator[Stamped | None]:
    if str(source).lower().endswith(".toml"):
        raise InputError("is a configuration; give a log, and this by --config", source)
    settings = gather([source], config, date=date)
    sources, given = settings.sources, settings.processing
    for text in settings.warnings:
        log(text)
    if parts := recording_among(sources):
        for text in unindexed(Path(sources[0].address.path)):
            log(text)
        for group in starts(parts):
            first, processing = group[0], Processing(**stored_processing(group[0]) | given)
            decoding = Decoding(first.channels, processing.record, processing.date, first.started)
            yield from _counted(decoding, first.channels, decoding.recorded(group, damage), damage, log)
        return
    logs = {one.name: Path(one.address.path) for one in sources if one.address.kind == "file"}
    for path in filter(rinex_kind, logs.values()):
        raise InputError(
            "is RINEX, which has no messages; `leadline run` and `leadline gnss solve` read it", path
        )
    channels = [one.channel for one in sources]
    decoding = Decoding(channels, given.get("record", ()), given.get("date"), time.time())
    items = (
        decoding.by_time([file_arrivals(*pair) for pair in logs.items()])
        if logs
        else decoding.as_arrived(_port_arrivals(sources[0], stop))
    )
    yield from _counted(decoding, channels, items, damage, log)


def decode(
    source: FilePath,
    *,
    config: FilePath | None = None,
    date: Date | str | None = None,
    damage: Counter[str] | None = None,
) -> Iterator[Message]:
    """The messages of a log, a recording or a port, in order. Nothing is recorded.

    Parameters
    ----------
    source
        A file, the folder of a run, a port, or ``-`` for standard input.
    config
        A TOML configuration, for its declared records.
    date
        The day of the log, by which dates that are 1024 weeks early are put right.
    damage
        Has counts of what could not be read added to it, by the end.
    """
    counts = Counter() if damage is None else damage
    items = _messages(source, config, date, counts, lambda text: counts.update([text]), threading.Event())
    return (item.message for item in items if item)


def decode_to_json(
    source: FilePath,
    file: TextIO,
    *,
    config: FilePath | None = None,
    date: Date | str | None = None,
    types: Sequence[str] = (),
    stop: threading.Event | None = None,
) -> list[str]:
    """Write each message as a line of JSON, as `leadline decode` does. A source with none is refused.

    Parameters
    ----------
    source, config, date
        As for `decode`.
    file
        Where the lines go. It is flushed after each arrival.
    types
        The only types that are wanted, such as ``GGA``, in any case. By default all are written.
    stop
        Set it from any thread to end.

    Returns
    -------
    list of str
        Warnings, such as the counts of what could not be read.
    """
    wanted, stop = {name.upper() for name in types}, stop or threading.Event()
    encode, has_sources = (
        json.JSONEncoder(check_circular=False).encode,
        Path(source).is_dir() or is_recording(source),
    )
    damage: Counter[str] = Counter()
    seen: Counter[str] = Counter()
    with collecting() as findings:
        for item in _messages(source, config, date, damage, findings.warnings.append, stop):
            if item is None:
                file.flush()
                if stop.is_set():
                    return findings.warnings
                continue
            kind = item.message.type.upper()
            seen[kind if kind in wanted or len(seen) < _MOST_TYPES else ""] += 1
            if kind in wanted or not wanted:
                extra = {"source": item.source} if has_sources else {}
                extra |= {} if item.arrived is None else {"arrival_utc": iso_at(item.arrived)}
                file.write(encode(item.message.as_json() | extra) + "\n")
    return findings.warnings + _verdict(source, seen, wanted, damage)


def _verdict(source: FilePath, seen: Counter[str], wanted: set[str], damage: Counter[str]) -> list[str]:
    del damage["comment lines"]
    counts = ", ".join(f"{number} {cause}" for cause, number in (+damage).items())
    if not seen:
        raise InputError(
            "holds no UBX, RTCM 3, NMEA or lines of text" + (f" ({counts})" if counts else ""), source
        )
    warnings = [f"{source}: {seen.total()} messages; {counts}"] if counts else []
    if absent := ", ".join(sorted(wanted - seen.keys())):
        there = ", ".join(sorted(seen)[:_TYPES_NAMED])
        warnings.insert(0, f"{source}: no message is of type {absent}; there are {there}")
    return warnings
