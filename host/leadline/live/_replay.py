"""Playing a log into a port, at the pace at which it was made."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from functools import cache
from pathlib import Path

from leadline import InputError
from leadline.files.opening import FilePath
from leadline.files.recording import Part, source_names
from leadline.files.recording.messages import day_step
from leadline.live._recorder import STEP_S
from leadline.live.address import check_baud, parse_address
from leadline.live.outputs import Outlet, open_outlet
from leadline.live.settings import Source
from leadline.live.sources import file_arrivals, part_arrivals, recording_among, unindexed
from leadline_protocols import Decoder, Message
from leadline_protocols.gps_time import WEEK

LONGEST_PAUSE_S = 60.0  # a longer one is a gap in the log or a step of its clock, and lasts a second
UNTIMED_BAUD = 4800  # NMEA's own
_SETTLE_S = 0.3  # most programs empty a port's buffer just after they open it
_TRUST_BYTES = 1 << 16  # without a time for this long, the log is taken to have none
_PIECE_BYTES = 1024

Piece = tuple[float, str, bytes]  # the pause before it, its source, its bytes


def _clock_of(message: Message) -> tuple[str, float] | None:
    """Which clock the message tells the time by, and that time in seconds."""
    if message.logger_time:
        return "logger", message.logger_time.timestamp()
    fields = message.fields
    seconds = fields.get("time_of_day_s" if message.protocol == "NMEA" else "seconds")
    if message.protocol == "RECORD" or seconds is None or not 0 <= seconds <= WEEK:
        return None
    return f"{fields.get('talker')} {message.type}", seconds


def _by_rate(data: bytes, baud: int) -> Iterator[tuple[float, bytes]]:
    size = max(baud // 500, 1)
    return ((10 * size / baud, data[at : at + size]) for at in range(0, len(data), size))


def _paced(chunks: Iterable[bytes], baud: int | None) -> Iterator[tuple[float, bytes]]:
    """Every byte once, with pauses. One clock leads; another takes over only if that one falls silent."""
    if baud:
        yield from (piece for chunk in chunks for piece in _by_rate(chunk, baud))
        return
    decoder, held, base = Decoder(), b"", 0  # `base` is the offset of `held`
    leader, last, heard_at, pause, end = "", 0.0, 0, 0.0, 0
    for chunk in chunks:
        held += chunk
        for message in decoder.feed(chunk):
            # Cut after the line end of the message before, so that a logger's prefix stays with its line.
            cut, end = max(end - base, 0), message.offset + len(message.raw)
            if (clock := _clock_of(message)) is None:
                continue
            if clock[0] != leader and (not leader or message.offset - heard_at > _TRUST_BYTES / 2):
                leader, last = clock
            if clock[0] != leader:
                continue
            step, last, heard_at = day_step(last, clock[1]), clock[1], message.offset
            if step > 0:
                cut = len(held) - len(held[cut:].lstrip(b"\r\n"))
                yield pause, held[:cut]
                held, base, pause = held[cut:], base + cut, step
        if base + len(held) - heard_at > _TRUST_BYTES:
            yield from _by_rate(held, UNTIMED_BAUD)
            held, base = b"", base + len(held)
        elif len(held) > _TRUST_BYTES:  # the clock stands still
            yield pause, held
            held, base, pause = b"", base + len(held), 0.0
    yield from [(pause, held)] if leader else _by_rate(held, UNTIMED_BAUD)


def _recorded(parts: Sequence[Part], names: Sequence[str], baud: int | None) -> Iterator[Piece]:
    arrivals = (item for item in part_arrivals(parts, Counter()) if item.source in names and item.data)
    if baud or not any(
        channel.is_port for part in parts for channel in part.channels if channel.name in names
    ):
        for name in names:
            chunks = (item.data for item in part_arrivals(parts, Counter()) if item.source == name)
            yield from ((pause, name, data) for pause, data in _paced(chunks, baud))
        return
    last = None
    for arrival in arrivals:
        yield max(arrival.time - (last or arrival.time), 0.0), arrival.source, arrival.data
        # Datagrams have the system's own times, which can be a little before those of the lines above them.
        last = last if last and 0 < last - arrival.time < STEP_S else arrival.time


def deliver(outlet: Outlet, data: bytes, stop: threading.Event) -> None:
    """Unlike fixes, a log waits for a slow receiver."""
    for at in range(0, len(data), _PIECE_BYTES):
        while outlet.busy() and not stop.wait(0.002):
            pass
        if not outlet.send(data[at : at + _PIECE_BYTES]) and not stop.is_set():
            raise InputError("the port was lost", outlet.name)
    while outlet.busy() and not stop.wait(0.002):
        pass


def replay(
    file: FilePath,
    *,
    to: str | Sequence[str] = "pty",
    source: str | Sequence[str] = (),
    speed: float = 1.0,
    baud: int | None = None,
    loop: bool = False,
    wait: bool = True,
    stop: threading.Event | None = None,
    ready: Callable[[dict[str, str]], None] | None = None,
    log: Callable[[str], None] | None = None,
) -> int:
    """Play a log or a recording, byte for byte. Returns the number of bytes played.

    Parameters
    ----------
    file
        A log, or the folder of a run.
    to
        ``pty``, ``pty:LINK``, a serial port, ``tcp://:PORT`` (listens) or ``udp://HOST:PORT``; one for each
        source. A lone ``pty`` makes as many as are needed.
    source
        Which of a recording's sources to play; by default all.
    speed
        Times real speed; 0 is as fast as the receiver takes it.
    baud
        Pace by this line rate rather than by the times in the log.
    loop
        Whether to play it again and again, until `stop` is set.
    wait
        Begin only when every pty has been opened, and every TCP port has a client.
    stop
        Set it from any thread to end the playing.
    ready
        Called before the wait, with what to open for each source.
    log
        Called with a line for each part of the log that cannot be played.
    """
    if not 0 <= speed < float("inf"):
        raise InputError(f"the speed must be 0 (no pauses) or more, not {speed:g}")
    if baud is not None:
        check_baud(baud)
    stop, path, address = stop or threading.Event(), Path(file), parse_address(str(file))
    if address.kind != "file":
        raise InputError("only a file or a recording can be played", file)
    parts = recording_among([Source(address.label, address)])
    known = source_names(parts) or [address.label]
    names = list(dict.fromkeys([source] if isinstance(source, str) else source)) or known
    if unknown := [name for name in names if name not in known]:
        raise InputError(f"has no source {unknown[0]}; it has {', '.join(known)}", file)
    targets = [to] if isinstance(to, str) else list(to)
    targets *= len(names) if targets == ["pty"] else 1
    if len(targets) != len(names):
        raise InputError(f"give one --to for each of {', '.join(names)}, or choose by --source", file)

    say = cache(log or (lambda text: None))  # once, however often it loops
    for text in unindexed(path):
        say(text)

    def chunks() -> Iterator[bytes]:
        for arrival in file_arrivals(names[0], path):
            if arrival.event.startswith("note"):
                say(f"{path}: {arrival.event.partition(': ')[2]}")
            yield arrival.data

    def pieces() -> Iterator[Piece]:
        if parts:
            return _recorded(parts, names, baud)
        return ((pause, names[0], data) for pause, data in _paced(chunks(), baud))

    if not any(data for _, _, data in pieces()):
        raise InputError("is empty", file)
    with ExitStack() as stack:
        outlets = {
            name: stack.enter_context(closing(open_outlet(text)))
            for name, text in zip(names, targets, strict=True)
        }
        if ready:
            ready({name: outlet.name for name, outlet in outlets.items()})
        if wait:
            while not all(outlet.has_receiver() for outlet in outlets.values()) and not stop.wait(0.02):
                pass
            stop.wait(_SETTLE_S)
        due, played = time.monotonic(), 0
        while not stop.is_set():
            for pause, name, data in pieces():
                due += (pause if pause <= LONGEST_PAUSE_S else 1.0) / speed if speed else 0.0
                if stop.wait(min(max(due - time.monotonic(), 0.0), threading.TIMEOUT_MAX)):
                    break
                deliver(outlets[name], data, stop)
                played += len(data)
            if not loop:
                break
        for outlet in outlets.values():
            outlet.drain(stop.is_set)
    return played
