"""The position, the clocks and their covariance, corrected by smoothed ranges."""

import math

from . import tuning
from ._arrays import assign, invert, total, trace
from ._compat import np
from ._search import IDLE, LOOSE, Search, evidence
from .tuning import GROUPS, STATES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._arrays import Array
    from ._design import Design

FEWEST = 4  # ranges that give a position and a clock
BLIND = 100.0  # a prediction with this many times the variance of a range cannot judge it
NEWBORN = 1e-3  # s: the age of a position that has just been found; 0 means that there is none
# A range's predicted variance is taken from the diagonal alone, which saves a matrix as large as the design.
# Height and clock err together, so that most of their variance cancels in a range.
UNSHARED = np.array([1.0, 1.0, 0.2, 0.2] + [1.0] * (GROUPS - 1))
# Single precision cannot hold a direction far weaker than the rest, so with fewer sound ranges than unknowns
# the diagonal grows by a hundred roundings.
DAMPED = np.eye(STATES) * 1e-5 + 1

SETTLING = 3.0  # the first ranges' share falls as this over their number, while smoothing still improves them
RELUCTANCE = 2  # ranges that beat the prediction take that share to this power, so a little gains little
WEAK_SHARE = 0.01  # the greatest share of ranges too few for a position: more would let the rest of it decay

AGREEING = 0.75  # no search is made while more than this share of the ranges agree with the position...
USUAL_BIAS_FACTOR = 3.0  # ...unless they do so only by variances this many times the stated ones
FREE_GAIN = 3.0  # log odds that a free solution gains by chance: a half for each of some six unknowns
TENURE_SECONDS = 10.0  # a position earns one more for each of these that it has stood...
MOST_TENURE = 6.0  # ...up to odds of 400 to 1


class Fusion:
    """`state` holds the unknowns of `tuning`, and `covariance` their covariance.

    `bias_factor` multiplies the stated variances of lasting errors. `challenged` says that the last step
    worked on a rival to the prediction. `snapshot_variance` is the total variance of a position from the last
    ranges alone.
    """

    def __init__(self) -> None:
        self.state, self.covariance = np.zeros(STATES), np.zeros((STATES, STATES))
        self.position_covariance = self.covariance[:3, :3]
        self.age = 0.0  # seconds since the position was found
        self.bias_factor = 1.0
        self.search = Search()
        self.challenged = False
        self.snapshot_variance = 0.0

    def judge(
        self, fresh: bool, solves: int, design: "Design", residual: "Array", variance: "Array"
    ) -> "tuple[bool, Array, Array]":
        """Choose what the ranges are weighed against: the prediction, or the solution of a search.

        `residual` is against the prediction, and the search may spend `solves`. Returns whether the position
        starts afresh, the misfits to weigh, and their variances. A rival that wins narrows `variance`.
        """
        search = self.search
        # Without a useful prediction, the ranges must first agree among themselves.
        blind = fresh or trace(self.position_covariance) * design.heard > BLIND * np.dot(
            variance, design.present
        )
        if blind:
            search.begin(tuning.SEARCH_NEAR if design.heard > FEWEST else tuning.SEARCH_AFAR)
        self.challenged = search.left > 0 and not blind
        if search.left != IDLE and design.heard >= FEWEST:
            due = search.left == 0
            misfit = search.advance(solves, design, self.state, residual, variance)
            if due or blind:
                search.left = IDLE
            if due:
                fresh = self._prefers(misfit, residual, variance, design.present)
            if blind or fresh:  # it rests on the few ranges that agree best, so it errs about as one does
                spread = variance + search.width
                spread += variance
                return fresh, misfit, spread
        spread = design.variances(np.diag(self.covariance) * UNSHARED)
        spread += variance
        return fresh, residual, spread

    def _prefers(self, misfit: "Array", residual: "Array", variance: "Array", present: "Array") -> bool:
        """Whether the search's solution is clearly likelier than the prediction.

        A wrong position teaches variances wide enough to excuse it. So its rival is judged without that
        widening, less what any free solution would gain by this, and takes the narrower ones with it.
        """
        widening = max(self.bias_factor / USUAL_BIAS_FACTOR, 1.0)
        rival = evidence(misfit, variance / widening, present) - FREE_GAIN * (1 + math.log(widening))
        if rival <= evidence(residual, variance, present) + min(self.age / TENURE_SECONDS, MOST_TENURE):
            return False
        variance /= widening
        self.bias_factor /= widening
        return True

    def correct(
        self,
        interval: float,
        wander: float,
        design: "Design",
        residual: "Array",
        variance: "Array",
        weight: "Array",
    ) -> None:
        """Take in weighted residuals against the prediction, or start from them if `interval` is 0.

        `wander` is the variance that the last move added to the position.
        """
        sound = total(weight)
        normal, right = design.normal_equations(residual, weight / variance)
        normal += LOOSE
        if sound < STATES:
            normal *= DAMPED
        snapshot = invert(normal)
        self.snapshot_variance = trace(snapshot[:3, :3])
        if interval:
            # Smoothed ranges repeat most of their error from step to step, so they are fused by covariance
            # intersection, which holds for any correlation: P⁻¹ = (1 - share) P⁻¹ + share AᵀWA.
            self.age += interval
            share = min(self._share(interval, wander), 1.0 if sound > FEWEST - 0.5 else WEAK_SHARE)
            information = invert(self.covariance)
            information *= 1 - share
            normal *= share
            information += normal
            assign(self.covariance, invert(information))
            right *= share
        else:
            self.age = NEWBORN
            assign(self.covariance, snapshot)
        self.state += np.dot(self.covariance, right)

        # While many ranges contradict the position, one search for a better one follows another.
        doubted = (
            sound <= AGREEING * design.heard or sound < FEWEST + 0.5 or self.bias_factor > USUAL_BIAS_FACTOR
        )
        if doubted and design.heard > FEWEST and self.search.left == IDLE:
            self.search.begin(tuning.SEARCH_AFAR)

    def _share(self, interval: float, wander: float) -> float:
        """The ranges' share beside the prediction: the largest of three."""
        # The steady gain of a Kalman filter on a random walk, and the fading of old errors.
        steady = (
            math.sqrt(wander * min(interval, 1.0) / self.snapshot_variance) + interval / tuning.MEMORY_SECONDS
        )
        young = SETTLING * interval / self.age
        better = max(1 - self.snapshot_variance / trace(self.position_covariance), 0.0) ** RELUCTANCE
        return max(steady, young, better)
