"""A file's bytes, with gzip, xz, bzip2, Unix compress (.Z) and zip undone."""

import bz2
import gzip
import io
import lzma
import os
import re
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from leadline._errors import InputError
from leadline._findings import assume

FilePath = str | os.PathLike[str]

MAX_BYTES = 2 << 30  # of one file read whole, after unpacking
_MAX_EXPANSION = 200  # real text packs 3 to 30 times; checked once past _FREE_BYTES
_FREE_BYTES = 256 << 20
_CHUNK_BYTES = 1 << 20
_MAX_LAYERS = 3  # providers put .gz and .Z files into a .zip, and a server may pack that again
_ZIP = b"PK\x03\x04"
_COMPRESS = re.compile(rb"\x1f\x9d[\x09-\x10\x89-\x90]")  # the third byte gives codes of 9 to 16 bits
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}  # of Office Open XML and of OpenDocument
_NOT_DATA = re.compile(r"(?i)(^|/)(__MACOSX/|\.[^./]|(read_?me|licen[cs]e)[^/]*$|thumbs\.db$)|/$")
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile, zipfile.BadZipFile)


def _check_expansion(unpacked: int, packed: int, path: FilePath) -> None:
    if unpacked > max(_FREE_BYTES, _MAX_EXPANSION * packed):
        raise InputError(f"unpacks to over {_MAX_EXPANSION} times its size", path)


def _uncompressed(stream: Any, path: FilePath, stack: ExitStack) -> Any:
    """ncompress writes all at once, so its output waits in a temporary file."""
    import ncompress

    packed, spool = stream.read(MAX_BYTES), stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115

    class Bounded(io.RawIOBase):
        def write(self, data: Any) -> int:
            _check_expansion(spool.tell(), len(packed), path)
            return spool.write(data)

    try:
        ncompress.decompress(packed, Bounded())
    except InputError:
        raise
    except ValueError:
        raise InputError("is a damaged .Z file", path) from None
    spool.seek(0)
    return spool


def _open_zip(stream: Any, path: FilePath) -> zipfile.ZipFile:
    try:
        archive = zipfile.ZipFile(stream if stream.seekable() else io.BytesIO(stream.read(MAX_BYTES)))
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise InputError("is a zip archive or a workbook that is cut short or damaged", path) from None
    if _WORKBOOK_PARTS.intersection(archive.namelist()):
        raise InputError("is a workbook, not text; save it as CSV", path)
    return archive


def _data_names(archive: zipfile.ZipFile, path: FilePath) -> list[str]:
    """The files of a zip archive in the order of their names, in which day 9 comes before day 10."""
    names = [name for name in archive.namelist() if not _NOT_DATA.search(name)]
    if not names:
        raise InputError("is a zip archive with no data in it", path)
    return sorted(names, key=lambda name: re.sub(r"\d+", lambda number: number[0].zfill(20), name))


def _chosen_names(archive: zipfile.ZipFile, member: str, path: FilePath) -> list[str]:
    """Files whose names differ only in their numbers are the parts of one record."""
    names = _data_names(archive, path)
    if member in archive.namelist():
        return [member]
    if member or len({re.sub(r"\d+", "0", name) for name in names}) > 1:
        listed = ", ".join(names[:8]) + ", ..." * (len(names) > 8)
        raise InputError(f"the archive holds {listed}; name one of them, as ARCHIVE.zip/{names[0]}", path)
    if len(names) > 1:
        parts = f"one record in {len(names)} parts"
        because = "the names of its files differ only in their numbers"
        assume(Path(path).name, parts, because=because, option="ARCHIVE.zip/NAME")
    return names


def _streams(stream: Any, path: FilePath, member: str = "", layer: int = 0) -> Iterator[Any]:
    """The plain streams inside `stream`: one, or one for each chosen file of a zip archive."""
    head = stream.peek(10) if layer < _MAX_LAYERS else b""
    with ExitStack() as stack:
        if head.startswith(_ZIP):
            archive = stack.enter_context(_open_zip(stream, path))
            for name in _chosen_names(archive, member, path):
                try:
                    part = archive.open(name)
                except RuntimeError:
                    raise InputError(f"{name} has a password or a rare packing; unpack it", path) from None
                with part:
                    yield from _streams(part, path, layer=layer + 1)
            return
        inner: Any
        if head.startswith(b"\x1f\x8b\x08"):
            inner = gzip.GzipFile(fileobj=stream)
        elif head.startswith(b"\xfd7zXZ\x00"):
            inner = lzma.LZMAFile(stream)  # noqa: SIM115
        elif head.startswith(b"BZh") and head[4:10] == b"1AY&SY":
            inner = bz2.BZ2File(stream)
        elif _COMPRESS.match(head):
            inner = _uncompressed(stream, path, stack)
        else:
            yield stream
            return
        yield from _streams(stack.enter_context(inner), path, layer=layer + 1)


def _located(path: FilePath) -> tuple[FilePath, str]:
    """The file on disk, and the name inside it if `path` leads into a zip archive."""
    if not os.path.exists(path):
        for parent in Path(path).parents:
            if os.path.isfile(parent) and zipfile.is_zipfile(parent):
                return parent, Path(path).relative_to(parent).as_posix()
    return path, ""


def members(path: FilePath) -> list[FilePath]:
    """A path for each file of a zip archive, which the readers open like any other; else just `path`."""
    if not (os.path.isfile(path) and zipfile.is_zipfile(path)):
        return [path]
    with open(path, "rb") as raw:
        if not raw.peek(4).startswith(_ZIP):
            return [path]
        return [f"{os.fspath(path)}/{name}" for name in _data_names(_open_zip(raw, path), path)]


def _numbered_chunks(path: FilePath, size: int) -> Iterator[tuple[int, bytes]]:
    """Each piece with the number of the archive's file that it is from."""
    total = 0
    try:
        file, member = _located(path)
        with open(file, "rb") as raw:
            for part, stream in enumerate(_streams(raw, path, member)):
                while chunk := stream.read1(size):
                    total += len(chunk)
                    if raw.seekable():
                        _check_expansion(total, raw.tell(), path)
                    yield part, chunk
    except _DAMAGE:
        raise InputError("the archive is cut short or damaged", path, f"unpacked byte {total}") from None
    except OSError as error:
        raise InputError(error.strerror or str(error), path) from None


def read_chunks(path: FilePath, size: int = _CHUNK_BYTES) -> Iterator[bytes]:
    """A file of any length in pieces of at most `size` bytes, unpacked.

    A damaged archive gives all that can be unpacked, then raises `InputError`.
    """
    for _, chunk in _numbered_chunks(path, size):
        yield chunk


def _too_large(path: FilePath, limit: int) -> InputError:
    return InputError(f"is larger than the limit of {limit / 2**20:g} MiB", path)


def refuse_huge(path: FilePath, limit: int = MAX_BYTES) -> None:
    """Refuse, before any of it is read, a file of more than `limit` bytes."""
    if os.path.isfile(path) and os.path.getsize(path) > limit:
        raise _too_large(path, limit)


def read_bytes(path: FilePath, *, limit: int = MAX_BYTES) -> bytes:
    """A whole file, unpacked. More than `limit` bytes are refused."""
    refuse_huge(path, limit)
    content, last_part, is_text, is_open = io.BytesIO(), 0, True, False
    try:
        for part, chunk in _numbered_chunks(path, _CHUNK_BYTES):
            if part != last_part and is_text and is_open:  # or two files' rows would run together
                content.write(b"\n")
            last_part, is_text, is_open = part, is_text and b"\0" not in chunk, chunk[-1] not in b"\r\n"
            if content.tell() + len(chunk) > limit:
                raise _too_large(path, limit)
            content.write(chunk)
        return content.getvalue()
    except MemoryError:
        raise InputError("is larger than the memory that is free", path) from None
