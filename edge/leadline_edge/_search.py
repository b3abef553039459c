"""The ranges' own solution, sought without the prediction and a few solves at a time.

This is the median start with soft edges: solve, weigh each range by its residual against the scatter of
those that counted, and repeat. Five solves then do what the hard rule does in a dozen, and a search can be
left between two of them, so that no step of the filter costs much more than another.
"""

from . import tuning
from ._arrays import ONE, assign, constant, diagonal, invert, sorted_median, total
from ._compat import np

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._arrays import Array
    from ._design import Design

IDLE = -1
FREE_SIGMA = 1000.0  # m: the prior on the position and the first clock, which only keeps a solve regular
LOOSE = diagonal([FREE_SIGMA**-2] * 4 + [tuning.GROUP_SIGMA**-2] * (tuning.GROUPS - 1))
FAULT_SIGMA = constant(30.0)  # m: the spread of faulty ranges, when two solutions are compared
_MINUS_HALF = constant(-0.5)


class Search:
    """`left` counts the solves still to do. At 0 the solution awaits its verdict; then it is IDLE.

    `solution` holds the position and the first clock as offsets from the filter's state, with which they
    move, and the other clocks as they are, since a wrong state has them wrong too. `width` is the variance
    that is added to each range's own.
    """

    def __init__(self) -> None:
        self.solution = np.zeros(tuning.STATES)
        self.left, self.width = IDLE, 0.0

    def begin(self, least_width: float) -> None:
        self.left, self.width = tuning.SEARCH_SOLVES, least_width

    def advance(
        self, solves: int, design: "Design", state: "Array", residual: "Array", variance: "Array"
    ) -> "Array":
        """Solve up to so many times, given the residuals against `state`. Returns the solution's misfits."""
        observed = design.predict(state * tuning.IS_GROUP_OFFSET)
        observed += residual
        if self.left == tuning.SEARCH_SOLVES:
            assign(self.solution, tuning.SEARCH_START)
            squares = residual * residual
            typical = sorted_median(squares * design.present, design.heard - 1)
            self.width = max(tuning.SEARCH_FIRST_WIDTH * typical, self.width)
        else:
            misfit = self._misfit(design, observed)
            squares = misfit * misfit
        for _ in range(min(solves, self.left)):
            widened = variance + self.width
            weight = _bell(squares, widened, design.present)
            weight /= widened
            weight *= max(self.width / tuning.SEARCH_WEAKEST, 1.0)
            self._solve(design, observed, weight)
            misfit = self._misfit(design, observed)
            squares = misfit * misfit
            self.width = tuning.SEARCH_NARROWING * np.dot(weight, squares) / (total(weight) + 1e-30)
            self.left -= 1
        return misfit

    def _solve(self, design: "Design", observed: "Array", weight: "Array") -> None:
        # A group's clock stretches its own prior variance, so that a large one is found.
        stretch = self.solution * self.solution
        stretch *= tuning.SEARCH_TAILS
        stretch += ONE
        normal, right = design.normal_equations(observed, weight)
        normal *= stretch
        normal += LOOSE
        assign(self.solution, np.dot(invert(normal), right))
        self.solution *= stretch

    def _misfit(self, design: "Design", observed: "Array") -> "Array":
        misfit = design.predict(self.solution)
        misfit -= observed
        return misfit


def evidence(misfit: "Array", variance: "Array", present: "Array") -> float:
    """The log odds of these misfits against all being faults: Σ ln(1 + σ_fault/σ exp(-misfit²/2σ²))."""
    odds = _bell(misfit * misfit, variance, present)
    odds /= np.sqrt(variance)
    odds *= FAULT_SIGMA
    odds += ONE
    return total(np.log(odds, out=odds))


def _bell(values: "Array", variance: "Array", present: "Array") -> "Array":
    """Turn squared misfits into exp(-square / 2 variance) in place, with 0 in an empty channel."""
    values /= variance
    values *= _MINUS_HALF
    np.exp(values, out=values)
    values *= present
    return values
