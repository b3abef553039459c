"""The ranges' own solution, sought without the prediction and a few solves at a time.

This is the median start with soft edges: solve, weigh each range by its residual against the scatter of
those that counted, and repeat. Five solves then do what the hard rule does in a dozen, and a search can be
left between two of them, so that no step of the filter costs much more than another.
"""

from ._arrays import HALF, ONE, assign, diagonal, invert, median, number, product
from ._compat import np
from .robust import RobustFit

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._arrays import Array

GROUPS = 5
STATES = 3 + GROUPS  # east, north, up, the first group's clock, and the others' offsets from it
GROUP_SIGMA = 15.0  # m between the groups' clocks
LOOSE = diagonal([1e-6] * 4 + [GROUP_SIGMA**-2] * (GROUPS - 1))
SOLVES, IDLE = 5, -1
# A width is a variance, in m², that is added to each range's own.
NEAR, AFAR = 1e3, 1e5  # the least first width: to lean on the prediction, or to owe it nothing
NARROWING = 0.3  # the next width, as a share of the weighted mean square misfit
WEAKEST = 60.0  # however wide the search, the ranges count beside the prior as at this width
_FAULT_SIGMA = ONE * 30.0  # m: the spread of faulty ranges, when two solutions are compared
_MINUS_HALF = -HALF
_OFFSETS = np.array([0.0] * 4 + [1.0] * (GROUPS - 1))
START = _OFFSETS * 30.0  # m: it only loosens the first solve's prior on the groups' clocks
TAILS = _OFFSETS * GROUP_SIGMA**-2


class Search:
    """`left` counts the solves still to do. At 0 the solution awaits its verdict; then it is IDLE.

    `solution` holds the position and the first clock as offsets from the state `x`, with which they move,
    and the other clocks as they are, since a wrong state has them wrong too.
    """

    def __init__(self, fit: RobustFit, lines: "Array", design: "Array", x: "Array") -> None:
        self._fit, self._lines, self._design, self._x = fit, lines, design, x
        self.solution, self._stretch = np.zeros(STATES), np.zeros(STATES)
        self.left, self.width = IDLE, 0.0

    def begin(self, width: float) -> None:
        self.left, self.width = SOLVES, width

    def advance(self, solves: int, residual: "Array", variance: "Array", present: "Array") -> "Array":
        """Solve up to so many times, and return the misfits."""
        fit, solution, stretch = self._fit, self.solution, self._stretch
        weight, work = fit.weights, fit._work
        observed = np.dot(self._design, product(stretch, self._x, _OFFSETS))
        observed += residual
        if self.left == SOLVES:
            assign(solution, START)
            product(weight, residual, residual)
            typical = median(product(work, weight, present), int(np.sum(present)) - 1)
            self.width = max(3 * typical, self.width)
        else:
            misfit = self._misfit(observed)
        for _ in range(min(solves, self.left)):
            assign(work, variance)
            work += number(self.width)
            weight /= work
            weight *= _MINUS_HALF
            np.exp(weight, out=weight)
            weight *= present
            weight /= work
            weight *= number(max(self.width / WEAKEST, 1.0))
            # The prior on a group's clock is stretched by that clock's size, so that a large one is found.
            product(stretch, solution, solution)
            stretch *= TAILS
            stretch += ONE
            normal = fit._normal(self._design, self._lines, weight)
            normal *= stretch
            normal += LOOSE
            product(solution, np.dot(invert(normal), np.dot(fit._scratch, observed)), stretch)
            assign(work, weight)
            total = np.sum(work) + 1e-30
            misfit = self._misfit(observed)
            work *= weight
            self.width = NARROWING * np.sum(work) / total
            self.left -= 1
        return misfit

    def _misfit(self, observed: "Array") -> "Array":
        """Of the solution so far. Its squares are left in the fit's weights."""
        misfit = np.dot(self._design, self.solution)
        misfit -= observed
        product(self._fit.weights, misfit, misfit)
        return misfit

    def evidence(self, misfit: "Array", variance: "Array", present: "Array") -> float:
        """The log odds of these misfits, against all of them being faults."""
        density = product(self._fit.weights, misfit, misfit)
        density /= variance
        density *= _MINUS_HALF
        np.exp(density, out=density)
        density /= np.sqrt(variance, out=self._fit._work)
        density *= present
        density *= _FAULT_SIGMA
        density += ONE
        return np.sum(np.log(density, out=density))
