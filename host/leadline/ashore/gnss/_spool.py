"""Long records wait in a temporary file, to leave the memory to their solution."""

import tempfile
import weakref
from dataclasses import dataclass, replace
from typing import IO

import numpy as np

from leadline.gnss import ROW_FIELDS, Observations

_MOST_IN_MEMORY = 2_000_000  # signals, which take 100 MB


@dataclass(frozen=True, kw_only=True)
class _Spooled(Observations):
    """The rows are mapped from `file`. `between` reads them instead, since mapped pages stay in memory."""

    file: IO[bytes]

    def between(self, first: int, stop: int) -> Observations:
        low, high = int(self.start[first]), int(self.start[min(stop, len(self))])
        columns = {}
        for name in ROW_FIELDS:
            column = getattr(self, name)
            self.file.seek(column.offset + low * column.itemsize)
            columns[name] = np.frombuffer(self.file.read((high - low) * column.itemsize), column.dtype)
        return replace(super().between(first, stop), **columns)


def spooled(observations: Observations) -> Observations:
    """The same observations, which take next to no memory if they are many."""
    if len(observations.satellite) <= _MOST_IN_MEMORY:
        return observations
    file, mapped = tempfile.TemporaryFile(), {}  # noqa: SIM115 - it is closed with the result
    for name in ROW_FIELDS:
        column, offset = getattr(observations, name), file.seek(0, 2)
        file.write(np.ascontiguousarray(column).view(np.uint8).data)
        file.flush()
        mapped[name] = np.memmap(file, column.dtype, "r", offset, column.shape)
    result = _Spooled(
        week=observations.week, seconds=observations.seconds, start=observations.start, file=file, **mapped
    )
    weakref.finalize(result, file.close)
    return result
