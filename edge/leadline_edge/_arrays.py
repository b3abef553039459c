"""Array steps written for ulab, where `a[:] = b` and `a + b` allocate a whole array and `a += b` does not."""

import struct
import sys

from ._compat import np

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Array = Any

# An operand that is already an array costs a third of what a number does.
ZERO, HALF, ONE = np.zeros(1), np.ones(1) * 0.5, np.ones(1)
_NUMBER = np.zeros(1)
_CELL: "Any" = memoryview(_NUMBER)


def _assign_bytes(target: "Array", source: "Array") -> "Array":
    try:
        memoryview(target)[:] = memoryview(source)
    except Exception:  # a mask, a strided view or another shape
        target[:] = source
    return target


def _assign_values(target: "Array", source: "Array") -> "Array":
    target[:] = source
    return target


def _shared_number(value: float) -> "Any":
    """`value` as an operand that is an array. There is one such array, good until the next call."""
    _CELL[0] = value
    return _NUMBER


_MICROPYTHON = sys.implementation.name == "micropython"
assign = _assign_bytes if _MICROPYTHON else _assign_values
number: "Any" = _shared_number if _MICROPYTHON else float


def product(target: "Array", a: "Array", b: "Any") -> "Array":
    """Set `target`, which is not `b`, to `a * b`, and return it. It costs least if `a` is contiguous."""
    assign(target, a)
    target *= b
    return target


def median(values: "Array", count: int) -> float:
    """The median of the `count` largest values, or the lower of the middle two. It sorts them in place."""
    values.sort()
    return memoryview(values)[len(values) - 1 - count // 2]


def diagonal(values: "Any") -> "Array":
    return np.eye(len(values)) * np.array(values)


def invert(matrix: "Array") -> "Array":
    try:
        return np.linalg.inv(matrix)
    except ValueError:  # ulab calls a matrix of small numbers singular, whatever its condition
        scale = 1 / max(np.min(np.diag(matrix)), 1e-30)
        return np.linalg.inv(matrix * scale) * scale


def pack_state(tag: bytes, arrays: "Any") -> bytes:
    """`tag` names the layout and its version. Values are stored as doubles, whatever the platform's float."""
    flat = [array.flatten() for array in arrays]
    return tag + b"".join([struct.pack("<" + str(len(part)) + "d", *part) for part in flat])


def unpack_state(tag: bytes, arrays: "Any", data: bytes) -> None:
    """Fill the arrays from `pack_state`'s bytes, or raise ValueError and leave them as they are."""
    count = sum([array.size for array in arrays])
    if data[: len(tag)] != tag:
        raise ValueError("state of another kind or a newer version")
    if len(data) != len(tag) + 8 * count:
        raise ValueError("state of another size")
    values = np.array(struct.unpack("<" + str(count) + "d", data[len(tag) :]))
    if not np.all(np.isfinite(values)):
        raise ValueError("state is damaged")
    for array in arrays:
        array[:] = values[: array.size].reshape(array.shape)
        if array.size < len(values):
            values = values[array.size :]
