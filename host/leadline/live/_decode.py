"""The messages of any one source."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import asdict
from datetime import date as Date
from pathlib import Path

from leadline import InputError
from leadline.files.recording import INPUTS, Arrival, Channel, starts
from leadline.files.rinex import rinex_kind
from leadline.live.pipeline import Framer
from leadline.live.settings import FilePath, Processing, Source, gather, stored_processing
from leadline.live.sources import (
    Hangup,
    describe,
    file_arrivals,
    open_port,
    part_arrivals,
    recording_among,
    unindexed,
)
from leadline_protocols import Message

Batch = tuple[Channel, float | None, list[Message]]


def _port_arrivals(source: Source, stop: threading.Event) -> Iterator[Arrival]:
    try:
        with closing(open_port(source.address)) as port:
            while not stop.is_set():
                try:
                    if data := port.read():
                        yield Arrival(time.time(), source.name, data)
                except Hangup:
                    yield Arrival(time.time(), source.name, b"", "lost")
    except EOFError:
        yield Arrival(time.time(), source.name, b"", "ended")
    except OSError as error:
        raise InputError(describe(error), source.address.text) from None


def _batches(
    channels: Sequence[Channel],
    started: float | None,
    processing: Processing,
    arrivals: Iterable[Arrival],
    damage: Counter[str],
    log: Callable[[str], None],
) -> Iterator[Batch]:
    streams = {channel.name: (channel, Framer(processing, channel, started)) for channel in channels}
    times: dict[str, float | None] = {}
    for arrival in arrivals:
        channel, framer = streams[arrival.source]
        word, _, cause = arrival.event.partition(": ")
        if word == "note" and channel.kind == "file":
            log(f"{channel.address}: {cause}")
        if earlier := framer.before(arrival):
            yield channel, times.get(channel.name), earlier
        times[channel.name] = arrival.time if channel.is_port else None
        yield channel, times[channel.name], framer.feed(arrival.data)
    for channel, framer in streams.values():
        yield channel, times.get(channel.name), framer.flush()
        damage.update({key.replace("_", " "): count for key, count in asdict(framer.damage).items()})


def batches(
    source: FilePath,
    config: FilePath | None,
    date: Date | str | None,
    damage: Counter[str],
    log: Callable[[str], None],
    stop: threading.Event,
) -> Iterator[Batch]:
    """The messages of each arrival, with its source and, from a port, its time."""
    if str(source).lower().endswith(".toml"):
        raise InputError("is a configuration; give a log, and this by --config", source)
    settings = gather([source], config, date=date)
    (one,), given = settings.sources, settings.processing
    if parts := recording_among([one]):
        for text in unindexed(Path(one.address.path)):
            log(text)
        for group in starts(parts):
            first = group[0]
            processing = Processing(**stored_processing(first, first.index.parent / INPUTS) | given)
            yield from _batches(
                first.channels, first.started, processing, part_arrivals(group, damage), damage, log
            )
        return
    path = Path(one.address.path)
    if one.address.kind == "file" and rinex_kind(path):
        raise InputError(
            "is RINEX, which has no messages; `leadline run` and `leadline gnss solve` read it", path
        )
    arrivals = file_arrivals(one.name, path) if one.address.kind == "file" else _port_arrivals(one, stop)
    yield from _batches([one.channel], None, Processing(**given), arrivals, damage, log)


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
    config
        A TOML configuration, for its declared records.
    date
        The day of the log, by which dates that are 1024 weeks early are put right.
    damage
        Has counts of what could not be read added to it, by the end.
    """
    counts = Counter() if damage is None else damage
    for _, _, messages in batches(
        source, config, date, counts, lambda text: counts.update([text]), threading.Event()
    ):
        yield from messages
