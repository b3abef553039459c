"""Recordings: each source's bytes unchanged, and an index of when they arrived."""

import json
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from leadline import InputError

FORMAT = "leadline-recording"
VERSION = 1
FOLDER = "recording"  # inside a run's output folder
INPUTS = "inputs"  # inside a recording: copies of the navigation, observation and model files
_IN_NAMES = r"\w\u0300-\u1dff-"  # with the marks that many scripts put on their letters
SOURCE_NAME = re.compile(rf"\w[{_IN_NAMES}]{{0,63}}")
NOT_IN_NAMES = re.compile(f"[^{_IN_NAMES}]")
CHUNK_BYTES = 16384

_MAX_HEADER_BYTES = 1 << 20
_MAX_LINE_BYTES = 4096
_LAST_TIME = 253402300799.0  # the end of the year 9999
_INDEX_NAME = re.compile(r"(\d{4,})-\d{8}T\d{6}Z\.index")


class Arrival(NamedTuple):
    """Bytes as they came from one source, or something that happened to that source.

    Attributes
    ----------
    time
        Unix time in seconds, by the recording computer's clock.
    source
        The source's name.
    data
        Empty for an event.
    event
        Empty, or a word (``opened``, ``lost``, ``ended``, ``note``, ``clock``) that ``: cause`` may follow.
    """

    time: float
    source: str
    data: bytes
    event: str = ""


@dataclass(frozen=True, slots=True)
class Channel:
    """A recorded source. `kind` is serial, tcp, tcp-listen, udp, stream or file."""

    name: str
    kind: str
    address: str

    @property
    def is_port(self) -> bool:
        """Whether the arrival times are those of the measurements."""
        return self.kind not in ("file", "stream")


@dataclass(frozen=True, slots=True, kw_only=True)
class Part:
    """One index with its raw files. `continues` is true after a rotation and false after a start."""

    index: Path
    started: float
    continues: bool
    channels: tuple[Channel, ...]
    settings: dict[str, Any]

    @property
    def number(self) -> int:
        return int(self.index.name.split("-")[0])

    @property
    def is_copy(self) -> bool:
        """Whether its sources were all files, rather than ports or pipes."""
        return all(channel.kind == "file" for channel in self.channels)

    def raw(self, channel: Channel) -> Path:
        return self.index.with_suffix(f".{channel.name}.raw")

    def header(self) -> bytes:
        fields = {
            "format": FORMAT,
            "version": VERSION,
            "started": self.started,
            "continues": self.continues,
            "sources": [asdict(channel) for channel in self.channels],
            "settings": self.settings,
        }
        return json.dumps(fields).encode() + b"\n"


def find_indexes(path: Path) -> list[Path]:
    """The indexes, oldest first, of a run's folder, a recording or one part. Empty for anything else."""
    if path.is_dir():
        folder = path / FOLDER if (path / FOLDER).is_dir() else path
        found = [index for index in folder.iterdir() if _INDEX_NAME.fullmatch(index.name)]
        return sorted(found, key=lambda index: (int(index.name.split("-")[0]), index.name))
    return [path] if _INDEX_NAME.fullmatch(path.name) and path.is_file() else []


def last_number(folder: Path) -> int:
    """Of the parts in a recording; 0 if there is none."""
    return max((int(index.name.split("-")[0]) for index in find_indexes(folder)), default=0)


def open_part(index: Path) -> Part:
    with index.open("rb") as stream:
        line = stream.readline(_MAX_HEADER_BYTES)
    try:
        header = json.loads(line)
        if header["format"] != FORMAT:
            raise ValueError
        version = int(header["version"])
        if version <= VERSION:
            channels = tuple(Channel(s["name"], s["kind"], s["address"]) for s in header["sources"])
            if not all(SOURCE_NAME.fullmatch(channel.name) for channel in channels):
                raise ValueError
            return Part(
                index=index,
                started=_checked_time(header["started"]),
                continues=bool(header["continues"]),
                channels=channels,
                settings=dict(header["settings"]),
            )
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        cause = "not a recording's index; the .raw files beside it can be given as plain logs"
        raise InputError(cause, index, "line 1") from None
    raise InputError(f"recording version {version} is newer than this leadline reads ({VERSION})", index)


def has_header(index: Path) -> bool:
    """A power cut in a part's first second can leave its index empty, or all zeros."""
    with index.open("rb") as stream:
        return stream.read(1) not in (b"", b"\0")


def open_parts(path: Path) -> list[Part]:
    """The parts that the folder's tables come from: a copy of files counts only until the next start."""
    parts = [open_part(index) for index in find_indexes(path) if has_header(index)]
    if not parts:
        raise InputError("no recording here", path)
    return [part for part in parts if part is parts[-1] or not part.is_copy]


def starts(parts: Sequence[Part]) -> list[list[Part]]:
    """The parts in groups, each an unbroken stream from one start of the recorder."""
    groups: list[list[Part]] = []
    for before, part in zip([None, *parts], parts, strict=False):
        if before and part.continues and (part.number, part.channels) == (before.number + 1, before.channels):
            groups[-1].append(part)
        else:
            groups.append([part])
    return groups


def is_recording(path: str | PathLike[str]) -> bool:
    """Whether a path is the output folder of a run, the recording in it, or the index of one part."""
    return bool(find_indexes(Path(path)))


def source_names(parts: Sequence[Part]) -> list[str]:
    return list(dict.fromkeys(channel.name for part in parts for channel in part.channels))


def require_source(parts: Sequence[Part], source: str, path: str | PathLike[str]) -> None:
    if source not in (known := source_names(parts)):
        raise InputError(f"has no source {source}; it has {', '.join(known)}", path)


def _checked_time(text: bytes | float) -> float:
    if not 0 <= (time := float(text)) <= _LAST_TIME:
        raise ValueError
    return time


def read_part(
    part: Part,
    damage: Counter[str],
    growing: Callable[[], bool] = lambda: False,
    *,
    sources: Collection[str] | None = None,
) -> Iterator[Arrival | None]:
    """A part's arrivals. While it is `growing`, None means that there is nothing more just now.

    Whatever state the index is in, every byte of the raw files comes out once, in order. An arrival with
    neither bytes nor an event only shows that time has passed. By default all `sources` are read.
    """
    with ExitStack() as stack:
        index = stack.enter_context(part.index.open("rb"))
        index.readline(_MAX_HEADER_BYTES)
        raws: dict[int, BinaryIO] = {}
        for place, channel in enumerate(part.channels):
            if sources is not None and channel.name not in sources:
                continue
            try:
                raws[place] = stack.enter_context(part.raw(channel).open("rb"))
            except FileNotFoundError:
                damage["raw files missing from the recording"] += 1
        time, open_ended, done = part.started, growing(), dict.fromkeys(raws, 0)
        while (line := index.readline(_MAX_LINE_BYTES)) or open_ended:
            if open_ended and not line.endswith(b"\n"):
                index.seek(-len(line), 1)
                yield None
                open_ended = growing()
                continue
            try:
                when, source, length, *event = line[: line.index(b"\n")].split(b",", 3)
                time, place, end = _checked_time(when), int(source), int(length)
                name = part.channels[place].name
            except (ValueError, IndexError):
                damage["damaged index lines"] += 1
                continue
            if sources is not None and name not in sources:
                continue
            if not event and done.get(place) == end:
                yield Arrival(time, name, b"")
            while done.get(place, end) < end:
                if not (piece := raws[place].read(min(CHUNK_BYTES, end - done[place]))):
                    damage["arrivals missing from the raw files"] += 1
                    break
                done[place] += len(piece)
                yield Arrival(time, name, piece)
            if event:
                yield Arrival(time, name, b"", event[0].decode(errors="replace"))
        # Bytes are written before their line, so a kill can leave a few that the index does not know.
        for place, raw in raws.items():
            while piece := raw.read(CHUNK_BYTES):
                yield Arrival(time, part.channels[place].name, piece)


def read_recording(path: str | PathLike[str], source: str | None = None) -> Iterator[Arrival]:
    """Everything in a recording, in the order of its arrival.

    Parameters
    ----------
    path
        The output folder of a run, the ``recording`` folder in it, or the ``.index`` of one part.
    source
        The name of the only source that is wanted. By default all are read.
    """
    parts = open_parts(Path(path))
    if source is not None:
        require_source(parts, source, path)
    sources = None if source is None else [source]
    arrivals = (arrival for part in parts for arrival in read_part(part, Counter(), sources=sources))
    return (arrival for arrival in arrivals if arrival and (arrival.data or arrival.event))
