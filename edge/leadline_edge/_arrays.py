"""The array steps that ulab and NumPy do differently, each in the form that is cheapest there."""

import math
import sys

from ._compat import np

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Array = Any

if sys.implementation.name == "micropython":
    total, trace = np.sum, np.trace

    def constant(value: float) -> "Any":
        """A number to use in steps on arrays. ulab would make an array of it at each use."""
        return np.ones(1) * value

    def count(mask: "Array") -> int:
        return int(np.sum(mask))

    def assign(target: "Array", source: "Array") -> None:
        """`target[:] = source`, for which ulab would allocate a copy of the whole array."""
        try:
            memoryview(target)[:] = memoryview(source)
        except Exception:  # a mask, a strided view or another shape
            target[:] = source

else:  # on arrays this small, `np.sum` and `np.trace` spend most of their time on their arguments
    count = np.count_nonzero

    def constant(value: float) -> "Any":
        return value

    def total(values: "Array") -> float:
        return float(np.add.reduce(values, None))

    def trace(matrix: "Array") -> float:
        return sum(matrix.diagonal().tolist())

    def assign(target: "Array", source: "Array") -> None:
        target[...] = source


ZERO, HALF, ONE = constant(0.0), constant(0.5), constant(1.0)
# NumPy's `inv` spends two thirds of its time on its argument before it calls this, if it has it.
_LAPACK = getattr(np.linalg, "_umath_linalg", None)


def sorted_median(values: "Array", largest: int) -> float:
    """Sort the values, and return the median of the `largest`: the lower, if there are two in the middle."""
    values.sort()
    return memoryview(values)[len(values) - 1 - largest // 2]


def diagonal(values: "Any") -> "Array":
    return np.eye(len(values)) * np.array(values)


def invert(matrix: "Array") -> "Array":
    if _LAPACK:
        with np.errstate(invalid="ignore"):
            inverse = _LAPACK.inv(matrix)
        if math.isfinite(inverse[0, 0]):  # else it is singular, which the usual way raises
            return inverse
    try:
        return np.linalg.inv(matrix)
    except ValueError:  # ulab calls a matrix of small numbers singular, whatever its condition
        scale = 1 / max(np.min(np.diag(matrix)), 1e-30)
        return np.linalg.inv(matrix * scale) * scale


class Products:
    """Products with a design matrix, (channels, unknowns), that need room for a second matrix of its size.

    That room is made once, since a block so large may not be found in a board's heap later.
    """

    def __init__(self, unknowns: int, channels: int) -> None:
        self._scaled = np.zeros((unknowns, channels))  # the design transposed, times a factor

    def normal_equations(
        self, design: "Array", observed: "Array", *weights: "Array"
    ) -> "tuple[Array, Array]":
        """AᵀWA and AᵀWy, for the design A and the observations y. W is the product of the `weights`."""
        assign(self._scaled, design.T)
        for weight in weights:
            self._scaled *= weight
        return np.dot(self._scaled, design), np.dot(self._scaled, observed)

    def variances(self, design: "Array", independent: "Array") -> "Array":
        """The variance of each channel's prediction, from unknowns with these `independent` variances."""
        assign(self._scaled, design.T)
        self._scaled *= self._scaled
        return np.dot(independent, self._scaled)
