"""One epoch's geometry: how each channel's range depends on the position and the clocks."""

from ._arrays import HALF, ZERO, Products, count
from ._compat import np
from .tuning import GROUPS, STATES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._arrays import Array

_OTHER_GROUPS = np.array([[float(group)] for group in range(1, GROUPS)])


class Design:
    """A range is -toward · position + the first group's clock + its own group's offset from that clock.

    `present` marks the channels that have a range, and `heard` counts them. `motion` is the part of the
    design matrix that rates and increments share: east, north, up and the first clock.
    """

    def __init__(self, channels: int) -> None:
        self._lines = lines = np.zeros((STATES, channels))  # the design matrix, transposed
        self._position_lines, self._clock_line, self._group_lines = lines[:3], lines[3], lines[4:]
        self._matrix, self.motion = lines.T, lines[:4].T
        self._products = Products(STATES, channels)
        self.present: Array = None
        self.heard = 0

    def arrange(self, toward: "Array", group: "Array", present: "Array") -> None:
        self.present, self.heard = present, count(present)
        self._lines *= ZERO  # and then sums, since ulab would copy whatever is assigned to a slice
        self._position_lines -= toward
        self._clock_line += present
        self._group_lines += group == _OTHER_GROUPS

    def predict(self, state: "Array") -> "Array":
        return np.dot(self._matrix, state)

    def variances(self, independent: "Array") -> "Array":
        return self._products.variances(self._matrix, independent)

    def normal_equations(self, observed: "Array", weight: "Array") -> "tuple[Array, Array]":
        return self._products.normal_equations(self._matrix, observed, weight)

    def unknowns(self, weight: "Array") -> int:
        """How many unknowns the ranges with these weights have to fix: four, and each other group's clock."""
        return 4 + count(np.dot(self._group_lines, weight) > HALF)
