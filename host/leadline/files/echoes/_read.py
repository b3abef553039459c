"""Which files hold echoes, judged by their content, and reading them."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from leadline import InputError
from leadline.files.echoes._makers import humminbird_channels, lowrance_channels, simrad_channels
from leadline.files.echoes._streams import NoPings, ping_channels
from leadline.files.multibeam import holds_swaths
from leadline.files.opening import FilePath, members, read_chunks
from leadline.files.recording import is_recording
from leadline.hydrography.seabed import Channel
from leadline_protocols import ping
from leadline_protocols.sounders import humminbird, lowrance, simrad

_HEAD_BYTES = 1 << 16
_ONIX_START = b"<NumberOfPings="  # that model's DAT file is text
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
    if holds_swaths(path):
        raise InputError("is a multibeam file, which has no echoes; `leadline seabed classify` maps it", path)
    return ping_channels if _has_ping_frame(head) else None


def holds_echoes(path: FilePath) -> bool:
    """Whether this is a sounder's file, a Ping's log or a recording, rather than a table or a grid."""
    return _reader(path) is not None


def _inside(folder: Path) -> list[Path]:
    files = sorted(folder.iterdir()) if folder.is_dir() and not is_recording(folder) else []
    return [file for file in files if file.suffix.lower() in _IN_FOLDER]


def _meant(path: Path) -> list[Path]:
    """The files with pings that a folder, or a sounder's other file, stands for."""
    if path.is_dir():  # a Humminbird's card has a DAT file and a folder for each recording
        starts = [] if is_recording(path) else sorted(path.glob("*.[Dd][Aa][Tt]"))
        return _inside(path) + [file for start in starts for file in _inside(start.with_suffix(""))]
    if path.suffix.lower() not in _BESIDE or not path.is_file() or _holds_pings(path):
        return []
    if path.suffix.lower() == ".dat":
        return _inside(path.with_suffix("")) or _inside(path.parent)
    return [file for file in _inside(path.parent) if file.stem == path.stem]


def echo_files(paths: Iterable[FilePath]) -> list[FilePath]:
    """The files that are meant: a folder, a zip archive or a companion stands for those with the pings."""
    found = [file for path in paths for file in _meant(Path(path)) or members(path)]
    main = [path for path in found if Path(path).suffix.lower() not in _BESIDE or _holds_pings(path)]
    return list({Path(path).resolve(): path for path in main or found}.values())


def _holds_pings(path: FilePath) -> bool:
    """For a file with a companion's ending: it may be a Ping's log, or a table, under such a name."""
    head = _head(path)
    return _has_ping_frame(head) or (b"\0" not in head and _ONIX_START not in head)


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
