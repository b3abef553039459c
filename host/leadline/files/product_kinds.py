"""Telling precise products from other GNSS files, without loading what reads and uses them."""

import re
from collections import Counter
from pathlib import Path

from leadline.files.opening import FilePath
from leadline.files.rinex import salvaged_chunks

_FIRST_LINES = {
    "orbits": re.compile(rb"#[a-d ][PV ][ \d]{4} "),
    "clocks": re.compile(rb"[ \d.]{9,21}C[^\n]*RINEX VERSION / TYPE"),
    "antennas": re.compile(rb"[^\n]*ANTEX VERSION / SYST"),
}
_BEFORE_TEXT = b"\xef\xbb\xbf\xff\xfe\r\n"  # byte-order marks and blank lines


def product_kind(path: FilePath) -> str | None:
    """``orbits``, ``clocks``, ``antennas``, or None for anything else. Only the file's start is read."""
    if Path(path).exists() and not Path(path).is_file():  # a recording's folder, or a pipe that is read once
        return None
    head = next(salvaged_chunks(path, Counter()), b"")[:4096].replace(b"\0", b"").lstrip(_BEFORE_TEXT)
    return next((kind for kind, pattern in _FIRST_LINES.items() if pattern.match(head)), None)
