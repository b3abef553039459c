"""Log files and recordings as streams of arrivals."""

import codecs
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from leadline import InputError
from leadline.files.opening import read_chunks
from leadline.files.recording import (
    CHUNK_BYTES,
    Arrival,
    Part,
    find_indexes,
    has_header,
    open_parts,
    read_part,
)
from leadline.live.settings import Source


def recording_among(sources: Sequence[Source]) -> list[Part]:
    """The parts of the recording that the sources name, if they name one. Refuses files that are unusable."""
    parts: list[Part] = []
    others = 0
    for source in sources:
        path = Path(source.address.path)
        if source.address.kind != "file":
            others += 1
        elif path.is_dir() or find_indexes(path):
            parts += open_parts(path)
        elif any(parent.is_file() for parent in path.parents):  # in a zip archive
            others += 1
        elif not path.exists():
            raise InputError("no such file or port (write a port that is not there yet as PATH@BAUD)", path)
        elif not path.stat().st_size and len(sources) == 1:
            raise InputError("is empty", path)
        else:
            others += 1
    if parts and others:
        raise InputError("a recording cannot be mixed with other sources; give navigation files by --nav")
    return parts


def unindexed(path: Path) -> list[str]:
    """A warning if a recording's folder has bytes that no index leads to, as a power cut can leave them."""
    if not path.is_dir():
        return []
    indexes = find_indexes(path)
    known = {index.stem for index in indexes if has_header(index)}
    raws = sorted(indexes[0].parent.glob("*Z.*.raw")) if indexes else []
    lost = [raw for raw in raws if raw.name.partition(".")[0] not in known and raw.stat().st_size]
    more = f" and {len(lost) - 1} more" * (len(lost) > 1)
    return [f"{raw}{more}: left out for lack of an index; a .raw file opens as a log" for raw in lost[:1]]


def part_arrivals(parts: Sequence[Part], damage: Counter[str]) -> Iterator[Arrival]:
    return (
        arrival
        for part in parts
        for arrival in read_part(part, damage)
        if arrival and (arrival.data or arrival.event)
    )


def file_arrivals(name: str, path: Path) -> Iterator[Arrival]:
    """A log's bytes, unpacked, at time 0. An archive that is cut short gives what it holds, and a note."""
    wide, total = None, 0
    try:
        for chunk in read_chunks(path, CHUNK_BYTES):
            if not total and chunk[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) and 0 in chunk[2:4]:
                wide = codecs.getincrementaldecoder("utf-16")("replace")  # as PowerShell's > writes text
            total += len(chunk)
            yield Arrival(0.0, name, wide.decode(chunk).encode() if wide else chunk)
    except InputError as error:
        if not total or error.place is None:
            raise
        yield Arrival(0.0, name, b"", f"note: {error.cause} at {error.place}; the rest is lost")
    yield Arrival(0.0, name, b"", "ended")
