"""The two packings that only RINEX archives use: Unix compress (.Z) and Hatanaka's differences."""

import io
import subprocess
import sys
import tempfile
from collections import Counter
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import Any

from leadline import InputError

COMPRESS_MARK = b"\x1f\x9d"
HATANAKA_MARK = b"CRINEX VERS"


class _Bounded(io.BytesIO):
    def __init__(self, limit: int) -> None:
        super().__init__()
        self._limit = limit

    def write(self, data: Any) -> int:
        if self.tell() + len(data) > self._limit:
            raise OverflowError
        return super().write(data)


def _too_large(name: str | PathLike[str], limit: int) -> InputError:
    return InputError(f"expands to more than {limit // 10**6} MB; split it into shorter files", name)


def uncompress(data: bytes, name: str | PathLike[str], limit: int) -> bytes:
    import ncompress

    expanded = _Bounded(limit)
    try:
        ncompress.decompress(data, expanded)
    except OverflowError:
        raise _too_large(name, limit) from None
    except ValueError as error:
        raise InputError(f"damaged .Z file ({error})", name) from None
    return expanded.getvalue()


def undo_hatanaka(data: bytes, name: str | PathLike[str], limit: int, skipped: Counter[str]) -> bytes:
    """The RINEX text; of a damaged file, all that can be restored."""
    # The package's own wrapper throws away the good epochs of a file that is cut short, so its
    # program is run directly.
    package = find_spec("hatanaka")
    if package is None or package.origin is None:
        raise InputError("Hatanaka files need the hatanaka package: pip install hatanaka", name)
    program = Path(package.origin).parent / "bin" / ("crx2rnx.exe" if sys.platform == "win32" else "crx2rnx")
    with tempfile.TemporaryFile() as source, tempfile.TemporaryFile() as complaints:
        source.write(data)
        source.seek(0)
        command = [program, "-", "-s"]
        with subprocess.Popen(command, stdin=source, stdout=subprocess.PIPE, stderr=complaints) as process:
            assert process.stdout is not None
            expanded = process.stdout.read(limit + 1)
            if len(expanded) > limit:
                process.kill()
                raise _too_large(name, limit)
        if b"END OF HEADER" not in expanded:
            complaints.seek(0)
            cause = " ".join(complaints.read(200).decode("ascii", "replace").split())
            raise InputError(f"damaged Hatanaka file ({cause})", name)
    if process.returncode:
        skipped["Hatanaka files with damaged or missing epochs"] += 1
    return expanded
