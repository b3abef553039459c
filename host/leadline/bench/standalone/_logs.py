"""Instruments' logs, cut into what a board would receive from one epoch to the next."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from leadline import InputError
from leadline._findings import assume, warn
from leadline.files.opening import FilePath, members, read_chunks
from leadline.files.recording import is_recording, read_recording
from leadline_protocols import Decoder

_SOUNDER_TYPES = {"DBT", "DPT", "XDR"}


@dataclass
class Step:
    """The receiver's bytes up to the end of one RXM-RAWX, and the sounder's messages until the next."""

    receiver: bytes = b""
    sounder: list[bytes] = field(default_factory=list)


def read_logs(files: Sequence[FilePath], fields: Sequence[str] = ()) -> list[Step]:
    """The steps of the receiver's logs in turn. `fields` may name further sentences of the sounder."""
    types = _SOUNDER_TYPES | {name.upper().partition(".")[0] for name in fields if "." in name}
    steps: list[Step] = []
    apart: list[bytes] = []
    for path in (member for file in files for member in members(file)):
        found = list(_steps(_arrivals(path), types, path))
        if any(step.receiver for step in found):
            steps += found
        elif found:
            apart += found[0].sounder
        else:
            cause = "holds no RXM-RAWX or RXM-SFRBX of a u-blox receiver, and nothing of an echo sounder"
            raise InputError(cause, path)
    if not (apart and steps):
        return steps or [Step(sounder=[message]) for message in apart]
    assume(
        "times of the soundings",
        "spread evenly over the epochs",
        because="the sounder's log is a file of its own",
        option="play a recording of `leadline run`",
    )
    for number, message in enumerate(apart):
        steps[number * len(steps) // len(apart)].sounder.append(message)
    return steps


def _arrivals(path: FilePath) -> Iterator[tuple[str, bytes]]:
    if is_recording(path):
        return ((arrival.source, arrival.data) for arrival in read_recording(path))
    return (("", chunk) for chunk in read_chunks(path))


def _steps(arrivals: Iterable[tuple[str, bytes]], types: set[str], path: FilePath) -> Iterator[Step]:
    decoders: dict[str, Decoder] = defaultdict(Decoder)
    held: dict[str, bytearray] = defaultdict(bytearray)
    step, receiver, taken = Step(), None, 0
    for source, data in arrivals:
        if receiver in (None, source):
            held[source] += data
        for message in decoders[source].feed(data):
            if message.protocol == "PING":
                step.sounder.append(message.raw)
            elif message.protocol == "NMEA" and message.type in types:
                step.sounder.append(message.raw + b"\r\n")
            elif message.type in ("RXM-RAWX", "RXM-SFRBX"):
                receiver = source if receiver is None else receiver
                if source != receiver:
                    warn(
                        f"{path}: the source {source} is left out, since a board has one receiver: {receiver}"
                    )
                elif message.type == "RXM-RAWX":
                    if step.receiver or step.sounder:
                        yield step
                    size = message.offset + len(message.raw) - taken
                    step, taken = Step(bytes(held[source][:size])), taken + size
                    del held[source][:size]
    if step.receiver or step.sounder:
        yield step
    if receiver is not None and not taken:  # ephemerides alone, for the logs that follow
        yield Step(bytes(held[receiver]))
