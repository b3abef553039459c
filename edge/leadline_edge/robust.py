"""Adaptive robust weights for any linear model, after Navigation and Hydrography 9 (1999).

Errors are Gaussian with probability 1 - epsilon, and otherwise flat and k times as wide. A residual of z
standard deviations then has the probability g = 1 / (1 + Q exp(z² / 2)) of being sound, where
Q = sqrt(pi / 6) epsilon / ((1 - epsilon) k). That probability is its weight.
"""

import math

from . import _state
from ._arrays import HALF, ONE, ZERO, Products, assign, constant, count, invert, sorted_median
from ._compat import np

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ._arrays import Array

__all__ = ["ANOMALY", "AdaptiveWeights", "RobustFit", "contamination", "weights"]

ANOMALY = 0.1
"""A weight below this marks an anomaly."""

_TAG = b"LAW\x01"
_PRIOR_COUNT = 100.0  # the starting Q counts as this many measurements, so that it moves slowly at first
_PRIOR_K = 30.0  # faults of tens of metres among ranges that are good to a metre
_MOST_EPSILON = 0.5  # beyond a half, the anomalies would be the rule
_LEAST_K = 3.0  # a narrower anomaly could not be told from a sound error
_WIDEST = constant(1e4)  # squared sigmas: one wild residual must not make every later anomaly seem unlikely
_MEDIAN_LIMITS = (3.0, 2.5, 2.0, 1.5)  # the median start's gates, in sigmas; then 1 until it ends
_REJECTED = 1e-5  # the weight left to a rejected row, so that no choice of rows is singular
_LEAST_FREEDOM = 1e-3  # of a residual: a row that alone fixes an unknown has none, and cannot be judged
_MINUS_QUARTER = constant(-0.25)


def contamination(epsilon: float, k: float) -> float:
    """The contamination Q.

    Parameters
    ----------
    epsilon
        The share of anomalies, from 0 to below 1.
    k
        How many times as wide they are as sound errors.
    """
    return math.sqrt(math.pi / 6) * epsilon / ((1 - epsilon) * k)


def weights(standardised: "Array", q: float) -> "Array":
    """The probability that each residual is sound.

    Parameters
    ----------
    standardised
        Residuals in standard deviations, of any shape.
    q
        The `contamination`.
    """
    return weigh_squares(standardised * standardised, q)


def weigh_squares(values: "Array", q: float) -> "Array":
    """Turn z² into g in place, as (1 + tanh(-z²/4 - ln(Q)/2)) / 2: in that form nothing can overflow."""
    values *= _MINUS_QUARTER
    values -= math.log(q) / 2
    np.tanh(values, out=values)
    values += ONE
    values *= HALF
    return values


class AdaptiveWeights:
    """The adaptation loop: learns epsilon, k and so Q from the residuals that it is shown.

    A channel's past never lowers its own weight.

    Parameters
    ----------
    channels
        The number of residuals in a set.
    q
        The contamination to start from.
    memory
        The number of sets over which the counts fade.

    Attributes
    ----------
    epsilon, k, q
        The share of anomalies, their size over that of sound errors, and the `contamination`.
    counts : (4, channels)
        Each channel's anomalies, their sum of squares, its sound residuals and their sum of squares.
    """

    def __init__(self, channels: int, *, q: float = 1e-3, memory: float = 300.0) -> None:
        if not (0 < q < 1 and memory >= 1):
            raise ValueError("q must lie between 0 and 1, and memory be at least 1")
        self.counts = np.zeros((4, channels))
        self._rows = list(self.counts)
        self._fading = constant(1 - 1 / memory)
        odds = q / contamination(0.5, _PRIOR_K)
        self._prior_anomalies = _PRIOR_COUNT * odds / (1 + odds)
        self.pool()

    def pool(self) -> None:
        """Work out `epsilon`, `k` and `q` from `counts`."""
        anomalies, anomalous_squares, sound, sound_squares = np.sum(self.counts, axis=1).tolist()
        anomalies += self._prior_anomalies
        anomalous_squares += self._prior_anomalies * _PRIOR_K**2
        sound += _PRIOR_COUNT - self._prior_anomalies
        sound_squares += _PRIOR_COUNT - self._prior_anomalies
        self.epsilon = min(anomalies / (anomalies + sound), _MOST_EPSILON)
        self.k = max(math.sqrt(anomalous_squares / anomalies * sound / sound_squares), _LEAST_K)
        self.q = contamination(self.epsilon, self.k)

    def weights(self, standardised: "Array") -> "Array":
        """The weights at the contamination learnt so far.

        Parameters
        ----------
        standardised
            Residuals in standard deviations, of any shape.
        """
        return weights(standardised, self.q)

    def adapt(self, standardised: "Array", weight: "Array", present: "Array" = None) -> None:
        """Count one set of residuals.

        Parameters
        ----------
        standardised, weight : (channels,)
            The residuals in standard deviations, and the weights that they were given.
        present : (channels,)
            0 for a channel that has no residual, otherwise 1. By default all have one.
        """
        squares = standardised * standardised
        squares /= _WIDEST
        np.tanh(squares, out=squares)
        squares *= _WIDEST
        heard = weight >= ZERO if present is None else present > ZERO
        anomalous = (weight < ANOMALY) & heard
        sound = heard > anomalous
        self.counts *= self._fading
        anomaly_counts, anomalous_squares, sound_counts, sound_squares = self._rows
        anomaly_counts += anomalous
        sound_counts += sound
        squares *= heard
        sound_squares += squares  # less the anomalous ones, below
        squares *= anomalous
        sound_squares -= squares
        anomalous_squares += squares
        self.pool()

    def save(self) -> bytes:
        """The counts, in a form that any platform reads."""
        return _state.pack(_TAG, (self.counts,))

    def restore(self, data: bytes) -> None:
        """Take up a saved state.

        Parameters
        ----------
        data
            What `save` returned, for the same number of channels.
        """
        _state.unpack(_TAG, (self.counts,), data)
        self.pool()


class RobustFit:
    """Robust weighted least squares for `observed = design · x`, of a fixed size.

    Parameters
    ----------
    unknowns, channels
        The lengths of x and of `observed`.

    Attributes
    ----------
    covariance : (unknowns, unknowns)
        Of the last estimate, by the stated variances.
    scale
        The factor, at least 1, by which the last fit had to widen the stated variances.
    weights : (channels,)
        The probability that each observation of the last fit is sound.
    """

    def __init__(self, unknowns: int, channels: int) -> None:
        self._products = Products(unknowns, channels)
        self._squares = np.zeros(channels)  # of the standardised residuals
        self._excess: Array = None  # fitted less observed
        self.weights = np.zeros(channels)
        self.covariance: Array = None
        self.scale = 1.0

    @property
    def residuals(self) -> "Array":
        """(channels,) observed less fitted, by the last estimate."""
        return self._excess * -1.0

    def _solve(self, design: "Array", observed: "Array", precision: "Array", prior: "Array") -> "Array":
        """Least squares with the present `weights`."""
        normal, right = self._products.normal_equations(design, observed, precision, self.weights)
        if prior is not None:
            normal += prior
        self.covariance = invert(normal)
        estimate = np.dot(self.covariance, right)
        self._excess = np.dot(design, estimate)
        self._excess -= observed
        return estimate

    def median(
        self, design: "Array", observed: "Array", precision: "Array", prior: "Array" = None
    ) -> "Array":
        """The "median" start, which needs no prediction. Returns x.

        Solve, keep what lies within t times the kept residuals' RMS, and repeat with t = 3, 2.5, ... 1 until
        only as many remain as there are unknowns.

        Parameters
        ----------
        design : (channels, unknowns)
            The model.
        observed, precision : (channels,)
            The observations, and their inverse variances: 0 for an empty channel.
        prior : (unknowns, unknowns)
            The inverse covariance of a prediction that x is zero, if there is one.
        """
        kept = present = precision > 0
        heard = count(present)
        normal = self._products.normal_equations(design, observed, precision)[0]
        fewest = min(count(np.diag(normal) > 0), heard)  # an unknown that no channel sees needs no row
        assign(self.weights, present * 1.0)
        estimate = self._solve(design, observed, precision, prior)
        for limit in _MEDIAN_LIMITS + (1.0,) * (heard + 1):
            if count(kept) <= fewest:
                break
            squares = self._excess * self._excess * precision
            chosen = (squares <= limit * limit * np.dot(squares, kept) / count(kept)) & present
            if count(chosen) < fewest:
                chosen = (squares <= np.sort(squares)[len(observed) - heard + fewest - 1]) & present
            if count(chosen) != count(kept):
                assign(self.weights, chosen + _REJECTED)
                estimate = self._solve(design, observed, precision, prior)
            elif limit == 1:
                break
            kept = chosen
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
        """The correction to a predicted x.

        Where most residuals are too large, the stated variances are widened by the factor `scale`.

        Parameters
        ----------
        design : (channels, unknowns)
            The model.
        observed, precision : (channels,)
            The observations less their prediction, and their inverse variances: 0 for an empty channel.
        q
            The `contamination`.
        spread : float or (channels,)
            The variance of each observation's prediction, against which the first round weighs it.
        prior : (unknowns, unknowns)
            The inverse covariance of the prediction, if it is to count in the estimate.
        rounds
            How often to weigh and solve.
        leverage
            Whether later rounds weigh each observation against the fit of all the others, so that a fault in
            weak geometry cannot hide.
        """
        present = precision > ZERO
        heard = count(present)
        misfit, squares = observed, self._squares
        inflation = precision * spread  # the misfit's variance over the observation's
        inflation += ONE
        for turn in range(1, rounds + 1):
            assign(squares, misfit)
            squares *= misfit
            squares *= precision
            if turn == 1 or leverage:
                squares /= inflation
            assign(self.weights, squares)
            self.scale = max(1.0, sorted_median(squares, heard))
            if self.scale > 1:
                self.weights /= self.scale
            weigh_squares(self.weights, q)
            estimate = self._solve(design, observed, precision, prior)
            misfit = self._excess
            if leverage and turn < rounds:
                fitted_variance = np.sum(np.dot(design, self.covariance) * design, axis=1)
                freedom = np.maximum(1 - fitted_variance * self.weights * precision, _LEAST_FREEDOM)
                inflation = freedom * (freedom + fitted_variance * precision)
        self.weights *= present
        return estimate
