"""A file's text, whatever its encoding and line ends."""

import codecs
import re
from pathlib import Path

from leadline._errors import InputError, NotText
from leadline._findings import assume
from leadline.files.opening._archives import MAX_BYTES, FilePath, read_bytes
from leadline.files.opening._code_pages import code_page

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def _unmarked_encoding(data: bytes) -> str:
    head = data[:4096]
    for encoding, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if high.count(0) > 0.3 * len(high) and low.count(0) < 0.05 * len(low):
            return encoding
    return "utf-8"


def _legacy_text(data: bytes, file: FilePath | None) -> str:
    """Text that is not valid UTF-8."""
    as_utf8 = data[: 1 << 20].decode(errors="replace")
    strays = as_utf8.count("\ufffd")
    if "\0" in as_utf8.rstrip("\0")[:4096]:
        raise NotText("is binary, not text", file)
    if len(as_utf8) - len(as_utf8.encode("ascii", "ignore")) > 2 * strays:
        page, mixed = "utf-8 with a few bytes of latin-1", data.decode(errors="surrogateescape")
        text = re.sub("[\udc80-\udcff]", lambda stray: chr(ord(stray[0]) - 0xDC00), mixed)
    else:
        page = code_page(data)
        text = data.decode(page, errors="replace")
    word = re.search(r"\w{0,12}[^\0-\x7f]\w{0,12}", text[: 1 << 20])
    because = "it is not UTF-8" + (f", and so it reads {word[0]!r}" if word else "")
    name = page.replace("gb18030", "gb18030 (GBK)")
    assume(f"encoding of {Path(file or 'the text').name}", name, because=because, option="--encoding")
    return text


def decode(data: bytes, file: FilePath | None = None, *, encoding: str | None = None) -> str:
    """Text with no byte-order mark and with every line end as a line feed.

    A byte-order mark wins over `encoding`. With neither: UTF-16 or UTF-8, else a guessed code page.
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
        text = _legacy_text(data, file)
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
