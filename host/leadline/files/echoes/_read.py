"""Which files hold echoes, judged by their content, and reading them."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from leadline import InputError
from leadline.files.echoes._makers import humminbird_channels, lowrance_channels, simrad_channels
from leadline.files.echoes._streams import NoPings, ping_channels
from leadline.files.opening import FilePath, members, read_chunks
from leadline.files.recording import is_recording
from leadline.hydrography.seabed import Channel
from leadline_protocols import ping
from leadline_protocols.multibeam import decoder_for
from leadline_protocols.sounders import humminbird, lowrance, simrad

_HEAD_BYTES = 1 << 16
_IN_FOLDER = (".son", ".raw", ".sl2", ".sl3")
_BESIDE = (".idx", ".dat", ".bot", ".out")  # a sounder's other files, which are found from those with pings


@dataclass(frozen=True)
class EchoFile:
    """The pings of a file or a recording.

    Attributes
    ----------
    channels
        One for each transducer and frequency that looks down.
    skipped
        What was left out, counted by cause.
    """

    channels: list[Channel]
    skipped: dict[str, int]


def _head(path: FilePath) -> bytes:
    head = b""
    for chunk in read_chunks(path, _HEAD_BYTES):
        if len(head := head + chunk) >= _HEAD_BYTES:
            break
    return head


def _has_ping_frame(head: bytes) -> bool:
    starts = (match.start() for match in re.finditer(ping.SYNC, head))
    return any((size := ping.frame_size(head, at)) and ping.intact(head[at : at + size]) for at in starts)


def _reader(path: FilePath) -> Callable[[FilePath, Counter[str]], list[Channel]] | None:
    if is_recording(path):
        return ping_channels
    if Path(path).exists() and not Path(path).is_file():  # a look into a pipe would use up its start
        return None
    head = _head(path)
    if simrad.recognises(head):
        return simrad_channels
    if lowrance.recognises(head):
        return lowrance_channels
    if humminbird.recognises(head):
        return humminbird_channels
    if b"\0" in head and decoder_for(head):
        raise InputError(
            "is a multibeam file; run `leadline multibeam grid`, and classify its surface.tif", path
        )
    return ping_channels if _has_ping_frame(head) else None


def holds_echoes(path: FilePath) -> bool:
    """Whether this is a sounder's file, a Ping's log or a recording, rather than a table or a grid."""
    return _reader(path) is not None


def echo_files(paths: Iterable[FilePath]) -> list[FilePath]:
    """The files that are meant: a folder, a zip archive or a Humminbird DAT file stands for those in it."""
    found: list[FilePath] = []
    for path in paths:
        folder = Path(path)
        if folder.suffix.lower() == ".dat" and folder.is_file() and not _holds_pings(path):
            folder = folder.with_suffix("") if folder.with_suffix("").is_dir() else folder.parent
        inside = sorted(folder.iterdir()) if folder.is_dir() and not is_recording(folder) else []
        found += [file for file in inside if file.suffix.lower() in _IN_FOLDER] or members(path)
    main = [path for path in found if Path(path).suffix.lower() not in _BESIDE or _holds_pings(path)]
    return list({Path(path).resolve(): path for path in main or found}.values())


def _holds_pings(path: FilePath) -> bool:
    """For a file with a companion's ending: it may be a Ping's log, or a table, under such a name."""
    head = _head(path)
    return _has_ping_frame(head) or b"\0" not in head


def read_echoes(path: FilePath) -> EchoFile:
    """Read the pings of a single-beam echo sounder.

    Parameters
    ----------
    path
        A Simrad .raw, a Humminbird SON or a Lowrance .sl2 or .sl3 file; a log of a Ping's serial line; or the
        folder of a run that recorded a Ping. The format is told by the content, and may be compressed.

    Returns
    -------
    EchoFile
    """
    if (reader := _reader(path)) is None:
        raise InputError(
            "is not a Simrad .raw, Humminbird SON, Lowrance .sl2 or Ping file, or a recording", path
        )
    skipped: Counter[str] = Counter()
    if not (channels := reader(path, skipped)):
        only = f", only {' and '.join(skipped)}" if skipped else ""
        raise NoPings(f"holds no echoes from below{only}", path)
    return EchoFile(channels, dict(skipped))
