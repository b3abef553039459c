"""Runs of fixed blocks, read and built through the NumPy dtype of their construct layout."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from leadline_protocols._layout import ByteLayout


class Block(ByteLayout):
    """A layout of plain numbers, in the byte order of its fields.

    A block may be longer in the file than its layout: newer revisions add fields at the end.
    """

    def __init__(self, *subcons: Any) -> None:
        super().__init__(*subcons)
        if any(subcon.name and subcon.subcon.fmtstr[0] == ">" for subcon in subcons):
            self.dtype = self.dtype.newbyteorder(">")

    def parse(self, data: bytes | bytearray, offset: int = 0) -> dict[str, Any]:
        """Raises ValueError if the data ends first."""
        return dict(zip(self._names, np.frombuffer(data, self.dtype, 1, offset).item(0), strict=True))

    def many(self, data: bytes, offset: int, count: int, stride: int | None = None) -> np.ndarray:
        """A view of `count` blocks that start `stride` bytes apart."""
        stride = self.size if stride is None else stride
        if count and (stride < self.size or offset + count * stride > len(data)):
            raise ValueError("blocks do not fit their record")
        return np.ndarray(count, self.dtype, data, offset if count else 0, (stride,))

    def build_many(self, count: int, columns: Mapping[str, Any]) -> bytes:
        """Fields that are not given are zero."""
        blocks = np.zeros(count, self.dtype)
        for name, column in columns.items():
            blocks[name] = column
        return blocks.tobytes()
