"""A second position, from the carriers alone, which corrects a live fix for its lasting error.

A fix that is wrong by a metre leaves a carrier residual that changes as the line of sight turns, by up to
half a metre in an hour. The codes' biases play no part in that, so the two positions err independently.
"""

import numpy as np

from leadline.gnss._rows import median
from leadline.gnss.model.increments import Increments
from leadline_edge.robust import RobustFit
from leadline_edge.tuning import MOTION_Q

_SPAN_SECONDS = 29.5  # over which the lines turn enough to show above the phase noise
_FEWEST = 6  # carriers unbroken through a span: two more than its displacement and clock need
_JUMP_M = 1.0  # between the carriers and the fix, which ends a span early
_WILD_M = 1e6  # an increment beyond this is damage
_FIRST_SPREAD = 1e-3  # m² that the first of the fit's rounds adds to each variance: a sixth of a cycle
_ROUNDS = 4  # with no prediction to help, two slips take that many to find
_UNKNOWN = np.eye(3) * 1e4  # m²: no fix that is worth correcting is 100 m off
_CAUTION = 2.0  # on the carriers' variance, since their errors drift for longer than a span
_SHARED = 0.3**2  # m² that tides and the troposphere leave, however long the carriers are followed
_CREDIBLE = 12.0  # chi-square of the two positions' difference, beyond which the carriers count for less


class Parallax:
    """Follows the error of a filter's fixes, Earth-fixed, with one channel to a satellite."""

    def __init__(self, channels: int) -> None:
        self._change, self._variance = np.full((2, channels), np.nan)  # of each carrier within the span
        self._toward = np.zeros((3, channels))  # at its start
        self._elapsed = 0.0
        self._error, self._covariance = np.zeros(3), _UNKNOWN
        self._applied = np.zeros(3)

    def update(
        self, channel: np.ndarray, toward: np.ndarray, steps: Increments, offset: np.ndarray, interval: float
    ) -> None:
        """Take an epoch whose fix lies `offset` from its reference. `interval` is 0 at a fresh start."""
        seen = offset @ toward
        change = self._change[channel] + np.where(np.abs(steps.range) < _WILD_M, steps.range, np.nan)
        variance, unbroken = self._variance[channel] + steps.drift, np.isfinite(change)
        excess = (change + seen)[unbroken]
        self._elapsed += interval
        self._change.fill(np.nan)
        if len(excess) < _FEWEST:
            self._error, self._covariance = np.zeros(3), _UNKNOWN
        elif self._elapsed < _SPAN_SECONDS and excess.max() - excess.min() < _JUMP_M:
            self._change[channel], self._variance[channel] = change, variance
            return
        else:
            variance += steps.variance - steps.drift  # the phase noise at the span's two ends
            self._close(self._toward[:, channel[unbroken]], toward[:, unbroken], excess, variance[unbroken])
        self._change[channel], self._variance[channel], self._toward[:, channel] = -seen, 0.0, toward
        self._elapsed = 0.0

    def _close(self, before: np.ndarray, now: np.ndarray, excess: np.ndarray, variance: np.ndarray) -> None:
        """Each carrier's `excess` is now · error now - before · error before + the clock's run.

        The unknowns are the error's change, a correction to the error before, and that run.
        """
        turn = now - before
        design = np.column_stack([now.T, turn.T, np.ones(len(excess))])
        observed = excess - self._error @ turn
        prior = np.eye(7) / _UNKNOWN[0, 0]
        prior[3:6, 3:6] = np.linalg.inv(self._covariance)
        fit = RobustFit(7, len(observed))
        found = fit.fit(
            design,
            observed - median(observed),
            1 / variance,
            MOTION_Q,
            spread=_FIRST_SPREAD,
            prior=prior,
            rounds=_ROUNDS,
        )
        both = np.eye(3, 7) + np.eye(3, 7, 3)
        self._error = self._error + both @ found
        self._covariance = both @ fit.covariance @ both.T * fit.scale
        if np.trace(self._covariance) > 2 * np.trace(_UNKNOWN):
            self._error, self._covariance = np.zeros(3), _UNKNOWN

    def correct(
        self, covariance: np.ndarray, ionosphere: np.ndarray, axes: np.ndarray, interval: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """What to add to the fix, Earth-fixed, and its new covariance.

        Covariances are along `axes`. `ionosphere` holds the variances that the unmeasured ionosphere leaves,
        in the carriers' position as in the codes'. The correction is eased in, so the track has no steps.
        """
        error = axes @ self._error
        own = _CAUTION * axes @ self._covariance @ axes.T + np.diag(ionosphere + _SHARED)
        inverse = np.linalg.inv(covariance + own)
        gain = covariance @ inverse / max(error @ inverse @ error / _CREDIBLE, 1.0)
        wanted = -(gain @ error) @ axes
        self._applied += (wanted - self._applied) * min(interval / _SPAN_SECONDS or 1.0, 1.0)
        return self._applied, covariance - gain @ covariance
