"""Opening a file as bytes or text, whatever its compression, encoding and line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Iterator
from os import PathLike

from leadline._errors import InputError, NotText

FilePath = str | PathLike[str]

MAX_BYTES = 2 << 30  # of one file read whole, after unpacking
_MAX_EXPANSION = 200  # real text packs 3 to 30 times; checked once past _FREE_BYTES
_FREE_BYTES = 256 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def _unpacked(raw: io.BufferedReader) -> io.BufferedIOBase:
    head = raw.peek(10)
    if head.startswith(b"\x1f\x8b\x08"):
        return gzip.GzipFile(fileobj=raw)
    if head.startswith(b"\xfd7zXZ\x00"):
        return lzma.LZMAFile(raw)
    if head.startswith(b"BZh") and head[4:10] == b"1AY&SY":
        return bz2.BZ2File(raw)
    return raw


def read_chunks(path: FilePath, size: int = 1 << 20) -> Iterator[bytes]:
    """A file of any length in pieces of at most `size` bytes, with gzip, xz or bzip2 undone.

    A damaged archive gives all that can be unpacked, then raises `InputError`.
    """
    total = 0
    try:
        with open(path, "rb") as raw, _unpacked(raw) as stream:
            while chunk := stream.read1(size):
                total += len(chunk)
                if total > _FREE_BYTES and raw.seekable() and total > _MAX_EXPANSION * raw.tell():
                    raise InputError(f"unpacks to over {_MAX_EXPANSION} times its size", path)
                yield chunk
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile):
        raise InputError("the archive is cut short or damaged", path, f"unpacked byte {total}") from None
    except OSError as error:
        raise InputError(error.strerror or str(error), path) from None


def read_bytes(path: FilePath, *, limit: int = MAX_BYTES) -> bytes:
    """A whole file, unpacked. More than `limit` bytes are refused."""
    content = io.BytesIO()
    for chunk in read_chunks(path):
        if content.tell() + len(chunk) > limit:
            raise InputError(f"is larger than the limit of {limit / 2**20:g} MiB", path)
        content.write(chunk)
    return content.getvalue()


def _unmarked_encoding(data: bytes) -> str:
    head = data[:4096]
    for encoding, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if high.count(0) > 0.3 * len(high) and low.count(0) < 0.05 * len(low):
            return encoding
    return "utf-8"


def _legacy_text(data: bytes) -> str:
    """Text that is not valid UTF-8."""
    sample = data[: 1 << 20]
    as_utf8 = sample.decode(errors="replace")
    strays = as_utf8.count("\ufffd")
    if len(as_utf8) - len(as_utf8.encode("ascii", "ignore")) > 2 * strays:
        mixed = data.decode(errors="surrogateescape")  # UTF-8 after all, with a few bytes of Latin-1
        return re.sub("[\udc80-\udcff]", lambda stray: chr(ord(stray[0]) - 0xDC00), mixed)
    # Cyrillic words are runs of high bytes; Western accents stand singly among ASCII letters.
    runs = len(re.findall(rb"[\xc0-\xff]{3,}", sample))
    accents = len(re.findall(rb"[A-Za-z][\xc0-\xff]|[\xc0-\xff][A-Za-z]", sample))
    return data.decode("cp1251" if runs > accents else "cp1252", errors="replace")


def decode(data: bytes, file: FilePath | None = None, *, encoding: str | None = None) -> str:
    """Text with no byte-order mark and with every line end as a line feed.

    A byte-order mark wins over `encoding`. With neither: UTF-16 or UTF-8, else cp1251 or cp1252.
    """
    if data.startswith(_WORKBOOKS):
        raise InputError("is a workbook or a zip archive, not text; save or unpack it as CSV", file)
    known = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    try:
        text = data.decode(known or _unmarked_encoding(data))
    except LookupError:
        raise InputError(f"no text encoding is called {encoding!r}", file) from None
    except UnicodeError as error:
        if known:
            place = f"byte {getattr(error, 'start', 0)}"
            raise InputError(f"is not valid {known} text", file, place) from None
        text = _legacy_text(data)
    # A power cut leaves zeros at the end of a log, and DOS programs leave Ctrl-Z.
    text = text.rstrip("\0\x1a")
    if "\0" in text[:4096]:
        raise NotText("is binary, not text", file)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "")


def read_text(path: FilePath, *, encoding: str | None = None, limit: int = MAX_BYTES) -> str:
    """`read_bytes`, then `decode`. An empty file is refused."""
    text = decode(read_bytes(path, limit=limit), path, encoding=encoding)
    if not text or text.isspace():
        raise InputError("is empty", path)
    return text
