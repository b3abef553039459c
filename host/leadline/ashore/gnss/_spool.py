"""Long records wait in a temporary file, so that a rover, a base and their solution fit in memory together."""

import tempfile
import weakref

import numpy as np

from leadline.gnss import ROW_FIELDS, Observations

_MOST_IN_MEMORY = 2_000_000  # signals, which take 100 MB


class _Spooled(Observations):
    """The rows are mapped from the file. `between` reads them instead, since mapped pages stay in memory."""

    def __init__(self, observations: Observations) -> None:
        file, mapped = tempfile.TemporaryFile(), {}  # noqa: SIM115 - it lives as long as this object
        weakref.finalize(self, file.close)
        for name in ROW_FIELDS:
            column, offset = getattr(observations, name), file.seek(0, 2)
            file.write(np.ascontiguousarray(column).view(np.uint8).data)
            file.flush()
            mapped[name] = np.memmap(file, column.dtype, "r", offset, column.shape)
        super().__init__(
            week=observations.week, seconds=observations.seconds, start=observations.start, **mapped
        )
        self._file = file

    def between(self, first: int, stop: int) -> Observations:
        start, columns = self.start[first : stop + 1], {}
        for name in ROW_FIELDS:
            column = getattr(self, name)
            self._file.seek(column.offset + int(start[0]) * column.itemsize)
            columns[name] = np.frombuffer(
                self._file.read(int(start[-1] - start[0]) * column.itemsize), column.dtype
            )
        return Observations(
            week=self.week[first:stop], seconds=self.seconds[first:stop], start=start - start[0], **columns
        )


def spooled(observations: Observations) -> Observations:
    """The same observations, which take next to no memory if they are many."""
    return _Spooled(observations) if len(observations.satellite) > _MOST_IN_MEMORY else observations
