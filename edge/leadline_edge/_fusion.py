"""The position, the clocks and their covariance, corrected by smoothed ranges."""

import math

from ._arrays import assign, invert, number, product
from ._compat import np
from ._search import AFAR, GROUPS, IDLE, LOOSE, NEAR, STATES, Search
from .robust import RobustFit

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ._arrays import Array

BLIND = 100.0  # a prediction with this many times the variance of a range cannot judge it
MEMORY_SECONDS = 2000.0  # the longest that a position is remembered
# A range's predicted variance is taken from the diagonal alone, which saves a matrix as large as the design.
# Height and clock err together, so that most of their variance cancels in a range.
_UNSHARED = np.array([1.0, 1.0, 0.2, 0.2] + [1.0] * (GROUPS - 1))
_USUAL_FACTOR = 3.0
_DAMPED = np.eye(STATES) * 1e-5 + 1


class Fusion:
    """`lines` is the design matrix transposed; the caller fills it and carries `x` and `p` forward.

    `spare` is a buffer of one value a channel, which `correct` may return.
    """

    def __init__(self, channels: int, spare: "Array") -> None:
        self._spread = spare
        self.fit = RobustFit(STATES, channels)
        self.lines = np.zeros((STATES, channels))
        self.design = self.lines.T
        self.x, self.p = np.zeros(STATES), np.zeros((STATES, STATES))
        self.covariance = self.p[:3, :3]
        self.age = 0.0  # seconds since the start; 0 before it
        self.bias_factor = 1.0  # on the stated variances of lasting errors; the caller learns and applies it
        self.search = Search(self.fit, self.lines, self.design, self.x)
        self.challenged = False  # the last step worked on a rival to the prediction
        self.size = 0.0  # total variance of a position from the last ranges alone

    def correct(
        self,
        interval: float,
        wander: float,
        residual: "Array",
        variance: "Array",
        present: "Array",
        weigh: "Any",
        solves: int,
    ) -> "Any":
        """Take in residuals against the prediction, to which the last move added the variance `wander`.

        `weigh` turns squared standardised residuals into weights in place. A search may spend `solves`.
        Returns the weights, and the variances that the residuals were judged by.
        """
        fit, search, p, lines = self.fit, self.search, self.p, self.lines
        count = int(np.sum(present))
        before = np.trace(self.covariance)
        fresh, judged = not interval, residual
        # Without a useful prediction, the ranges must first agree among themselves.
        blind = fresh or before * count > BLIND * np.dot(variance, present)
        if blind:
            search.begin(NEAR if count > 4 else AFAR)
        self.challenged = search.left > 0 and not blind
        if search.left != IDLE and count >= 4:
            due = not search.left
            misfit = search.advance(solves, residual, variance, present)
            if due or blind:
                search.left = IDLE
            if due:
                fresh = self._prefers(misfit, residual, variance, present)
            if blind or fresh:
                judged = misfit
        if judged is residual:
            spread = np.dot(np.diag(p) * _UNSHARED, product(fit._scratch, lines, lines))
            spread += variance
        else:  # the search's solution rests on the few ranges that agree best, so it errs about as one does
            spread = product(self._spread, variance, number(2.0))
            spread += number(search.width)
        weight = product(fit.weights, judged, judged)
        weight /= spread
        weigh(weight, present)

        precision = assign(fit._work, weight)
        precision /= variance
        normal = fit._normal(self.design, lines, precision)
        normal += LOOSE
        trust = np.sum(weight)
        if trust < 8:  # single precision cannot hold a direction far weaker than the rest
            normal *= _DAMPED
        snapshot = invert(normal)
        self.size = size = np.trace(snapshot[:3, :3])
        right = np.dot(fit._scratch, residual)
        if fresh:
            self.age = 1e-3
            assign(p, snapshot)
        else:
            # Smoothed ranges repeat most of their error from step to step, so they are fused by covariance
            # intersection, which holds for any correlation. Their share grows as the prediction weakens,
            # and is large at first, while the smoothing still improves them.
            self.age += interval
            share = interval / MEMORY_SECONDS + math.sqrt(wander * min(interval, 1.0) / size)
            share = max(share, 3 * interval / self.age, max(1 - size / before, 0.0) ** 2)
            share = min(share, 1.0 if trust > 3.5 else 0.01)
            information = invert(p)
            information *= number(1 - share)
            normal *= number(share)
            normal += information
            assign(p, invert(normal))
            right *= number(share)
        self.x += np.dot(p, right)
        # While many ranges contradict the position, one search for a better one follows another.
        contradicted = 4 * trust <= 3 * count or trust < 4.5 or self.bias_factor > _USUAL_FACTOR
        if contradicted and count > 4 and search.left == IDLE:
            search.begin(AFAR)
        return weight, spread

    def _prefers(self, misfit: "Array", residual: "Array", variance: "Array", present: "Array") -> bool:
        """Whether the search's solution is clearly likelier than the prediction.

        A wrong position teaches variances wide enough to excuse it. So its rival is judged without that
        widening, less what any free solution would gain by this, and takes the narrower ones with it.
        """
        widening = max(self.bias_factor / _USUAL_FACTOR, 1.0)
        narrow = product(self._spread, variance, number(1 / widening))
        support = self.search.evidence(misfit, narrow, present) - 3 * math.log(widening)
        if support <= self.search.evidence(residual, variance, present) + 3 + min(self.age / 10, 6):
            return False
        assign(variance, narrow)
        self.bias_factor /= widening
        return True
