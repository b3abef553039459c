"""Saved state: a tag that names the layout and its version, then arrays of little-endian doubles.

Nothing here allocates a block larger than one of the arrays, so a fragmented heap can still save and restore.
"""

import struct

from ._compat import np

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def packed_size(tag: bytes, arrays: "Any") -> int:
    return len(tag) + 8 * sum([array.size for array in arrays])


def pack(tag: bytes, arrays: "Any", into: "Any" = None) -> "Any":
    """The state as new bytes, or written into a buffer of the right size."""
    data = bytearray(packed_size(tag, arrays)) if into is None else into
    offset = len(tag)
    data[:offset] = tag
    for array in arrays:
        for value in array.flatten():
            struct.pack_into("<d", data, offset, value)
            offset += 8
    return bytes(data) if into is None else into


def unpack(tag: bytes, arrays: "Any", data: bytes) -> None:
    """Fill the arrays from `pack`'s bytes, or raise ValueError and leave them as they are."""
    offset = len(tag)
    if data[:offset] != tag:
        raise ValueError("state of another kind or a newer version")
    if len(data) != packed_size(tag, arrays):
        raise ValueError("state of another size")
    parts = []
    for array in arrays:
        part = np.array(struct.unpack_from("<" + str(array.size) + "d", data, offset))
        if not np.all(np.isfinite(part)):
            raise ValueError("state is damaged")
        parts.append(part.reshape(array.shape))
        offset += 8 * array.size
    for array, part in zip(arrays, parts):
        array[:] = part
