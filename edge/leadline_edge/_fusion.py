"""The position, the clocks and their covariance, corrected by smoothed ranges."""

import math

from ._arrays import assign, diagonal, invert, product
from ._compat import np
from ._motion import Q
from .robust import RobustFit

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ._arrays import Array

GROUPS = 5
STATES = 3 + GROUPS  # east, north, up, the first group's clock, and the others' offsets from it
GROUP_SIGMA = 15.0  # m between the groups' clocks
MEMORY_SECONDS = 2000.0  # the longest that a position is remembered
_FAULT_SIGMA = 30.0  # m: the spread of faulty ranges, when two solutions are compared
_SEARCH_PRECISION = 0.03  # 1/m²
_LOOSE = diagonal([1e-6] * 4 + [GROUP_SIGMA**-2] * (GROUPS - 1))
_POSITION = np.array([1.0] * 3 + [0.0] * GROUPS)
# A range's predicted variance is taken from the diagonal alone, which saves a matrix as large as the design.
# Height and clock err together, so that most of their variance cancels in a range.
_UNSHARED = np.array([1.0, 1.0, 0.2, 0.2] + [1.0] * (GROUPS - 1))
_IDENTITY = np.eye(STATES)


class Fusion:
    """`lines` is the design matrix transposed; the caller fills it and carries `x` and `p` forward."""

    def __init__(self, channels: int) -> None:
        self.fit = RobustFit(STATES, channels)
        self.lines = np.zeros((STATES, channels))
        self.design = self.lines.T
        self.x, self.p = np.zeros(STATES), np.zeros((STATES, STATES))
        self.age = 0.0  # seconds since the start; 0 before it
        self.doubt = 0.0  # steps for which many ranges have contradicted the prediction
        self.searched = False  # the last step needed a solution of the ranges alone, which costs far more
        self.size = 0.0  # total variance of a position from the last ranges alone

    def correct(
        self,
        interval: float,
        wander: float,
        residual: "Array",
        variance: "Array",
        present: "Array",
        weigh: "Any",
    ) -> "Any":
        """Take in residuals against the prediction, to which the last move added the variance `wander`.

        `weigh` turns squared standardised residuals into weights in place. Returns the weights, and the
        variances that the residuals were judged by.
        """
        fit, p, lines = self.fit, self.p, self.lines
        count = int(np.sum(present))
        spread = np.diag(p)
        before = np.dot(spread, _POSITION)
        fresh, judged = not interval, residual
        # Without a useful prediction, or against one that many of them contradict, the ranges must first
        # agree among themselves. A lasting doubt is looked into less and less often.
        challenged = fresh or self.doubt in (1, 2, 4, 8) or self.doubt % 16 == 15
        self.searched = count >= 4 and (challenged or before * count > 300 * np.dot(variance, present))
        if self.searched:
            precision = present / variance
            if challenged:
                # A strong signal is as likely to be the faulty one, so here it counts no more than most.
                fit.median(self.design, residual, np.minimum(precision, _SEARCH_PRECISION), _LOOSE)
                fit.fit(self.design, fit.residuals, precision, Q, spread=variance, prior=_LOOSE)
                support = _evidence(fit.residuals, precision) - _evidence(residual, precision)
                fresh = fresh or support > 2 + min(self.age / 10, 6)
            else:
                fit.fit(self.design, residual, precision, Q, spread=before, prior=invert(p) + _LOOSE)
            if fresh or not challenged:
                judged, spread = fit.residuals, np.diag(fit.covariance)
        spread = np.dot(spread * _UNSHARED, product(fit._scratch, lines, lines))
        spread += variance
        weight = product(fit.weights, judged, judged)
        weight /= spread
        weigh(weight, present)

        precision = assign(fit._work, weight)
        precision /= variance
        normal = fit._normal(self.design, lines, precision)
        normal += _LOOSE
        trust = np.sum(weight)
        if trust < 8:  # single precision cannot hold a direction far weaker than the rest
            normal += _IDENTITY * (2e-6 * np.sum(precision))
        snapshot = invert(normal)
        self.size = size = np.dot(np.diag(snapshot), _POSITION)
        right = np.dot(fit._scratch, residual)
        if fresh:
            self.age, self.doubt = 1e-3, 0.0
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
            information *= 1 - share
            normal *= share
            normal += information
            assign(p, invert(normal))
            right *= share
        self.x += np.dot(p, right)
        self.doubt = self.doubt + 1 if count > 4 and (4 * trust <= 3 * count or trust < 4.5) else 0.0
        return weight, spread


def _evidence(residual: "Array", precision: "Array") -> float:
    """The log odds of these residuals, against all of them being faults."""
    density = np.sqrt(precision) * np.exp(residual * residual * precision * -0.5)
    return np.sum(np.log(density * _FAULT_SIGMA + 1))
