"""Unpacking GNSS files, with all that can be saved of a damaged one.

Besides the usual archives, RINEX comes in Hatanaka's differences.
"""

import io
import re
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
from typing import Any

from leadline import InputError
from leadline.files.opening import MAX_BYTES, FilePath, decode, read_chunks
from leadline.files.rinex._header import UTF16_MARKS
from leadline.files.rinex._losses import Loss

CUT_ARCHIVE = Loss("archives cut short or damaged, read up to there")
CUT_HATANAKA = Loss("Hatanaka files with damaged or missing epochs")

_DOUBLE_SPACED = re.compile(rb"([^\r\n]{1,200}\r?\n\r?\n){3}")


def salvaged_chunks(path: FilePath, skipped: Counter[str]) -> Iterator[bytes]:
    """A file in pieces, unpacked. An archive that a power cut left unfinished is read as far as it goes."""
    begun = False
    try:
        for chunk in read_chunks(path):
            begun = True
            yield chunk
    except InputError as error:
        if not (begun and error.place):
            raise
        skipped[CUT_ARCHIVE] += 1


def expand(chunks: Iterator[bytes], name: FilePath, skipped: Counter[str]) -> bytes:
    """Plain RINEX text."""
    whole = _Bounded(name)
    for chunk in chunks:
        whole.write(chunk)
    data = whole.getvalue()
    if data.startswith(UTF16_MARKS):
        data = decode(data, name).encode("latin-1", "replace")
    if _DOUBLE_SPACED.match(data):  # line ends converted twice; RINEX 2 takes a blank line for a record
        data = data.replace(b"\r", b"").replace(b"\n\n", b"\n")
    if b"CRINEX VERS" in data[:100]:
        # The expander takes a stray carriage return for data, and a blank line or a second header for damage.
        data = data.replace(b"\r", b"" if b"\n" in data[:4096] else b"\n").rstrip(b"\0\x1a")
        first, *others = [max(label.start() - 60, 0) for label in re.finditer(b"CRINEX VERS", data)]
        whole = _Bounded(name)
        for start, stop in pairwise([first, *others, len(data)]):
            try:
                whole.write(_undo_hatanaka(data[start:stop], name, skipped))
            except InputError:
                if start == first or stop < len(data) or b"END OF HEADER" in data[start:]:
                    raise
                skipped[CUT_HATANAKA] += 1
        return whole.getvalue()
    return data


class _Bounded(io.BytesIO):
    def __init__(self, name: FilePath) -> None:
        super().__init__()
        self._name = name

    def write(self, data: Any) -> int:
        if self.tell() + len(data) > MAX_BYTES:
            raise InputError(f"expands to more than {MAX_BYTES >> 30} GiB; split it in time", self._name)
        return super().write(data)


def _undo_hatanaka(data: bytes, name: FilePath, skipped: Counter[str]) -> bytes:
    # The package's own wrapper throws away the good epochs of a file that is cut short, so its
    # program is run directly.
    package = find_spec("hatanaka")
    if package is None or package.origin is None:
        raise InputError("Hatanaka files need the hatanaka package: pip install hatanaka", name)
    program = Path(package.origin).parent / "bin" / ("crx2rnx.exe" if sys.platform == "win32" else "crx2rnx")
    with tempfile.TemporaryFile() as source, tempfile.TemporaryFile() as complaints:
        source.write(data)
        source.seek(0)
        command, expanded = [str(program), "-", "-s"], _Bounded(name)
        with subprocess.Popen(command, stdin=source, stdout=subprocess.PIPE, stderr=complaints) as process:
            assert process.stdout is not None
            shutil.copyfileobj(process.stdout, expanded)
        if b"END OF HEADER" not in (text := expanded.getvalue()):
            complaints.seek(0)
            cause = " ".join(complaints.read(200).decode("ascii", "replace").split())
            raise InputError(f"damaged Hatanaka file ({cause})", name)
    if process.returncode:
        skipped[CUT_HATANAKA] += 1
    return text
