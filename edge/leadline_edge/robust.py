"""Adaptive robust weights for any linear model.

Errors are Gaussian with probability 1 - epsilon, and otherwise flat and k times as wide. A residual of z
standard deviations then has the probability g = 1 / (1 + Q exp(z² / 2)) of being sound, where
Q = sqrt(pi / 6) epsilon / ((1 - epsilon) k). That probability is its weight.
"""

import math

from ._arrays import HALF, ONE, ZERO, assign, invert, median, number, pack_state, product, unpack_state
from ._compat import np

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ._arrays import Array

__all__ = ["ANOMALY", "AdaptiveWeights", "RobustFit", "contamination", "weights"]

ANOMALY = 0.1
"""A weight below this marks an anomaly."""

_TAG = b"LAW\x01"
_PRIOR_COUNT = 100.0  # the starting Q counts as this many measurements
_PRIOR_K = 30.0
_ANOMALY, _MINUS_QUARTER = ONE * ANOMALY, ONE * -0.25
_WIDEST = ONE * 1e4  # squared sigmas: one wild residual must not make every later anomaly seem unlikely


def contamination(epsilon: float, k: float) -> float:
    """Q for a share `epsilon` of anomalies that are `k` times as wide as sound errors."""
    return math.sqrt(math.pi / 6) * epsilon / ((1 - epsilon) * k)


def weights(standardised: "Array", q: float) -> "Array":
    """The weights of residuals that are given in standard deviations."""
    return _weigh(standardised * standardised, _offset(q))


def _offset(q: float) -> "Array":
    return ONE * number(0.5 * math.log(q))


def _weigh(squares: "Array", offset: "Array") -> "Array":
    """Turn squared residuals into weights in place. Written with tanh, the exponent cannot overflow."""
    squares *= _MINUS_QUARTER
    squares -= offset
    np.tanh(squares, out=squares)
    squares += ONE
    squares *= HALF
    return squares


class AdaptiveWeights:
    """The adaptation loop: learns epsilon, k and so Q from the residuals that it is shown.

    `counts` is (4, channels): each channel's anomalies, their sum of squares, its sound residuals and
    their sum of squares, all fading over `memory` calls. A channel's past never lowers its own weight.
    """

    def __init__(self, channels: int, *, q: float = 1e-3, memory: float = 300.0) -> None:
        if not (0 < q < 1 and memory >= 1):
            raise ValueError("q must lie between 0 and 1, and memory be at least 1")
        self.counts = np.zeros((4, channels))
        self._rows = list(self.counts)
        self._keep = ONE * (1 - 1 / memory)
        odds = q / contamination(0.5, _PRIOR_K)
        self._start = _PRIOR_COUNT * odds / (1 + odds)
        self._pool()

    def _pool(self) -> None:
        bad, bad_squares, sound, sound_squares = np.sum(self.counts, axis=1).tolist()
        bad += self._start
        sound += _PRIOR_COUNT - self._start
        sound_squares += _PRIOR_COUNT - self._start
        self.epsilon = min(bad / (bad + sound), 0.5)
        self.k = max(math.sqrt((bad_squares + self._start * _PRIOR_K**2) / bad * sound / sound_squares), 3.0)
        self.q = contamination(self.epsilon, self.k)

    def weights(self, standardised: "Array") -> "Array":
        return weights(standardised, self.q)

    def adapt(self, standardised: "Array", weight: "Array", present: "Array" = None) -> None:
        """Count one set of residuals and their weights. `present` is 0 for channels that have none."""
        self._count(standardised * standardised, weight.copy(), ONE if present is None else present)

    def _count(self, squares: "Array", weight: "Array", present: "Array") -> None:
        """`adapt` on arrays that may be overwritten."""
        self.counts *= self._keep
        bad, bad_squares, sound, sound_squares = self._rows
        squares /= _WIDEST
        np.tanh(squares, out=squares)
        squares *= _WIDEST
        squares *= present
        anomalous = weight < _ANOMALY
        weight -= weight
        weight += anomalous
        anomalous = weight
        anomalous *= present
        bad += anomalous
        sound += present
        sound -= anomalous
        anomalous *= squares
        bad_squares += anomalous
        squares -= anomalous
        sound_squares += squares
        self._pool()

    def save(self) -> bytes:
        return pack_state(_TAG, (self.counts,))

    def restore(self, data: bytes) -> None:
        """Take up what `save` returned, for the same number of channels."""
        unpack_state(_TAG, (self.counts,), data)
        self._pool()


class RobustFit:
    """Robust weighted least squares for `observed = design · x`, with buffers of a fixed size.

    `design` is (channels, unknowns). `precision` holds inverse variances, and 0 for an empty channel.
    After a fit, `covariance`, `weights` and `residuals` describe it.
    """

    def __init__(self, unknowns: int, channels: int) -> None:
        self._scratch = np.zeros((unknowns, channels))
        self._work, self.weights = np.zeros(channels), np.zeros(channels)
        self._excess: Array = None  # fitted less observed
        self._q, self._offset = 1.0, ZERO
        self.covariance: Array = None
        self.scale = 1.0

    @property
    def residuals(self) -> "Array":
        return -self._excess

    def _normal(self, design: "Array", lines: "Array", weight: "Array") -> "Array":
        """The normal matrix. `lines` is the design transposed, and is left weighted in the scratch."""
        return np.dot(product(self._scratch, lines, weight), design)

    def _solve(
        self, design: "Array", lines: "Array", observed: "Array", weight: "Array", prior: "Array"
    ) -> "Array":
        normal = self._normal(design, lines, weight)
        if prior is not None:
            normal += prior
        self.covariance = invert(normal)
        return np.dot(self.covariance, np.dot(self._scratch, observed))

    def _compare(self, design: "Array", estimate: "Array", observed: "Array") -> "Array":
        self._excess = np.dot(design, estimate)
        self._excess -= observed
        return self._excess

    def median(
        self, design: "Array", observed: "Array", precision: "Array", prior: "Array" = None
    ) -> "Array":
        """The "median" start, which needs no prediction.

        Solve, keep what lies within t times the kept residuals' RMS, and repeat with t = 3, 2.5, ... 1 until
        only as many remain as there are unknowns. `prior` is the inverse covariance of a zero prediction.
        """
        lines, work = design.T, self._work
        kept = present = precision > ZERO
        count, limit = int(np.sum(present)), 3.0
        absent = len(observed) - count
        fewest = min(int(np.sum(np.diag(self._normal(design, lines, precision)) > ZERO)), count)
        estimate = self._solve(design, lines, observed, precision, prior)
        self._compare(design, estimate, observed)
        for _ in range(5 + count):
            if count <= fewest:
                break
            squares = product(work, self._excess, self._excess)
            squares *= precision
            chosen = (squares <= limit * limit * np.dot(squares, kept) / count) & present
            if np.sum(chosen) < fewest:
                chosen = (squares <= np.sort(squares)[absent + fewest - 1]) & present
            if np.sum(chosen) != count:
                # The rejected keep a trace of weight, so that no choice of rows is singular.
                weight = chosen + 1e-5
                weight *= precision
                estimate = self._solve(design, lines, observed, weight, prior)
                self._compare(design, estimate, observed)
            elif limit == 1:
                break
            kept, count, limit = chosen, int(np.sum(chosen)), max(limit - 0.5, 1.0)
        return estimate

    def fit(
        self,
        design: "Array",
        observed: "Array",
        precision: "Array",
        q: float,
        *,
        spread: "Any" = 0.0,
        prior: "Array" = None,
        rounds: int = 3,
        leverage: bool = True,
    ) -> "Array":
        """The correction to a prediction, given `observed` less that prediction.

        The first round weighs the residuals against the prediction, whose own variance is `spread`. With
        `leverage`, later rounds weigh each against the fit of all the others, so that a fault in weak
        geometry cannot hide. Where most residuals are too large, the stated variances are widened by the
        factor `scale`.
        """
        estimate = self._iterate(design, observed, precision, q, spread, prior, rounds, leverage)
        self._compare(design, estimate, observed)
        return estimate

    def _iterate(
        self,
        design: "Array",
        observed: "Array",
        precision: "Array",
        q: float,
        spread: "Any",
        prior: "Array",
        rounds: int,
        leverage: bool,
    ) -> "Array":
        """`fit` without the last residuals."""
        if q != self._q:
            self._q, self._offset = q, _offset(q)
        lines, work, squares = design.T, self._work, self.weights
        present = precision > ZERO
        count = int(np.sum(present))
        work -= work
        work += precision
        work *= spread
        work += ONE
        product(squares, observed, observed)
        squares /= work
        estimate: Array = None
        for turn in range(rounds):
            if turn:
                product(squares, self._compare(design, estimate, observed), self._excess)
            if turn and leverage:
                own = np.sum(np.dot(self.covariance, lines) * lines, axis=0)
                free = np.maximum(ONE - own * work, 1e-3)
                squares /= free * (free + own * precision)
            squares *= precision
            self.scale = max(1.0, median(assign(work, squares), count))
            if self.scale > 1:
                squares /= number(self.scale)
            _weigh(squares, self._offset)
            estimate = self._solve(design, lines, observed, product(work, squares, precision), prior)
        squares *= present
        return estimate
