"""Robust position, velocity and clock from reduced satellite measurements.

A step has four parts. Range rates give the velocity, and carrier increments the displacement (`_motion`).
Each range is gated against its own past and smoothed (`_ranges`). The smoothed ranges, weighed against the
predicted position or a rival to it (`_search`), then correct that position (`_fusion`). Last, the residuals
teach the filter its variances and its contamination.

A long expression is often written as one product and then steps in place, since on MicroPython every
temporary array is garbage to collect.
"""

import math

from . import _state
from ._arrays import HALF, ZERO, assign, count, diagonal, total, trace
from ._compat import np
from ._design import Design
from ._fusion import BLIND, FEWEST, Fusion
from ._motion import Motion
from ._ranges import Ranges, learn
from ._search import IDLE
from .robust import ANOMALY, AdaptiveWeights, weigh_squares
from .tuning import CLOCK_WALK, CONTRADICTED, GROUPS, SEARCH_SOLVES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ._arrays import Array

__all__ = [
    "BIAS", "BIAS_VARIANCE", "CHANNELS", "COVARIANCE", "DRIFT_VARIANCE", "EAST", "EPSILON", "GROUP", "GROUPS",
    "INCREMENT", "INCREMENT_PRECISION", "NORTH", "POSITION", "RANGE", "RANGE_PRECISION", "RATE",
    "RATE_PRECISION", "ROWS", "SATELLITE", "STATUS", "STATUSES", "UP", "VELOCITY", "K", "PositionFilter",
]  # fmt: skip

# Rows of the measurement block. It has a column for each channel; an empty channel is all zeros.
EAST, NORTH, UP = 0, 1, 2  # unit vector to the satellite
SATELLITE = 3  # any number but 0; a change restarts the channel
GROUP = 4  # which of the receiver's GROUPS clocks applies; 0 should be the best heard
RANGE, RANGE_PRECISION = 5, 6  # observed less computed; inverse variance of its noise
BIAS, BIAS_VARIANCE = 7, 8  # an error that lasts, as far as it is known: it is taken off after smoothing
INCREMENT, INCREMENT_PRECISION = 9, 10  # change of the reduced carrier phase; precision 0 where there is none
DRIFT_VARIANCE = 11  # the part of the increment's error that adds up
RATE, RATE_PRECISION = 12, 13  # observed less computed for a receiver at rest
ROWS = 14

# Places in the result.
STATUS, EPSILON, K = 0, 1, 2
POSITION = 3  # east, north, up and clock, from the reference
VELOCITY = 7  # east, north, up
COVARIANCE = 10  # 3 by 3
CHANNELS = 19  # then each channel's weight, each one's residual and each one's variance

STATUSES = ("none", "coasting", "unchecked", "excluded", "ok")
NO_FIX, COASTING, UNCHECKED, EXCLUDED, OK = range(5)  # their places there

_TAG = b"LPF\x01"
_SHARED_SOLVES = 4  # between the motion and a search, which keeps every step within one budget
_MOST_BIAS = 30.0  # times the stated variances of lasting errors; more would excuse a wrong position
_CONVINCING_SPARE = 8  # small residuals of fewer spare ranges than this prove little about those variances
# Q says how densely faults lie near zero, where they pass unseen and widen the errors. With this factor, the
# Q of a city widens the sigmas by a third, and that of an open sky leaves them as they are.
_UNSEEN = 150.0
_CLOCK_WALK = diagonal([0.0, 0.0, 0.0, CLOCK_WALK])


class PositionFilter:
    """The filter. Its state never grows.

    Parameters
    ----------
    channels
        The number of satellites that it has room for, at least 4.
    weighting
        A function from standardised residuals to weights, to use in place of the ranges' adaptive weights.

    Attributes
    ----------
    state_size
        The number of bytes in a saved state.
    """

    def __init__(self, channels: int = 40, *, weighting: "Any" = None) -> None:
        if channels < FEWEST:
            raise ValueError("at least 4 channels are needed")
        self.channels = channels
        self._weighting = weighting
        self._design = Design(channels)
        self._motion = Motion(channels)
        self._explained = np.zeros(channels)  # the last position and clocks, as each channel saw them
        self._clear()
        self.state_size = _state.packed_size(_TAG, self._arrays(np.zeros(5)))

    def _clear(self) -> None:
        self._ranges = Ranges(self.channels)
        self._adaptive = AdaptiveWeights(self.channels)
        self._fusion = Fusion()
        self._place = self._fusion.state[:4]  # what the motion carries: the position and the first clock
        self._clock = self._fusion.state[3:4]
        self._place_covariance = self._fusion.covariance[:4, :4]
        self._motion.forget()
        assign(self._explained, np.zeros(self.channels))

    def step(
        self, interval: float, east: float, north: float, up: float, clock: float, block: "Array"
    ) -> "Array":
        """Take one epoch.

        Parameters
        ----------
        interval
            The time since the last step, in seconds; 0 starts afresh.
        east, north, up
            How far the reference point has moved since then, in metres.
        clock
            How far the reference clock has moved beyond the receiver clock's own run, in metres.
        block : (ROWS, channels)
            The measurements, in the rows that this module names. A channel whose satellite is new has no
            increment.

        Returns
        -------
        (CHANNELS + 3 * channels,)
            The result, in the places that this module names. It is all zeros if there is no fix.
        """
        if block.shape != (ROWS, self.channels):
            raise ValueError("the block must have ROWS rows and a column for each channel")
        if not (math.isfinite(total(block) + east + north + up + clock + interval) and interval >= 0):
            raise ValueError("measurements must be finite, and time must run forward")
        try:
            result = self._step(interval, np.array([float(east), north, up, clock]), block)
            if result is not None and math.isfinite(total(result)):
                return result
        except (ValueError, ArithmeticError):  # wild input has broken the covariance
            pass
        self._clear()
        return np.zeros(CHANNELS + 3 * self.channels)

    def _step(self, interval: float, shift: "Array", block: "Array") -> "Array":
        design, motion, ranges, fusion = self._design, self._motion, self._ranges, self._fusion
        measured, bias = block[RANGE], block[BIAS]
        precision = block[RANGE_PRECISION] / ranges.noise_factor
        bias_variance = block[BIAS_VARIANCE] * fusion.bias_factor
        design.arrange(block[:SATELLITE], block[GROUP], precision > ZERO)
        if not interval or self._is_lost(precision, bias_variance):
            if design.heard < FEWEST:
                return None
            interval = 0.0
            ranges.forget()
            motion.forget()
            fusion.state *= 0
            shift *= 0
        ranges.follow(block[SATELLITE])

        # Predict: the position and each range move on.
        motion.take_rates(interval, design.motion, block[RATE], block[RATE_PRECISION])
        self._place -= shift
        origin = self._place.copy()
        wander = self._move(interval, block) if interval else 0.0
        expected = design.predict(fusion.state)
        expected += bias

        # Gate and smooth each range by itself.
        soundness = design.present
        if interval:
            soundness, common = ranges.gate(interval, fusion.age, measured, precision, self._weigh)
            self._clock += common  # the innovations keep it, so that a restless clock widens the variances
            ranges.recover(soundness, measured, expected, design.present)
            precision *= soundness  # a range that has jumped coasts on its past
        variance = ranges.smooth(interval, measured, precision)
        variance += bias_variance

        # Weigh the smoothed ranges together, and correct the position.
        innovation = ranges.smoother.ranges - expected
        solves = max(_SHARED_SOLVES - motion.solves, 1) if interval else SEARCH_SOLVES
        fresh, misfit, spread = fusion.judge(not interval, solves, design, innovation, variance)
        squares = misfit * misfit
        squares /= spread
        weight = self._weigh(squares)
        fusion.correct(0.0 if fresh else interval, wander, design, innovation, variance, weight)
        if wander > fusion.snapshot_variance and not fresh:  # there is no Doppler and no phase
            motion.take_displacement(interval, self._place - origin, 2 * fusion.snapshot_variance)

        # Learn from what is left.
        fitted = design.predict(fusion.state)
        assign(self._explained, fitted)
        fitted += bias
        trusted = count(weight > HALF)
        spare = trusted - design.unknowns(weight)
        if spare > 0 and interval and not fusion.challenged:
            self._learn_bias(interval, fitted, variance, weight, spare, trusted)
        residual = measured - fitted
        residual *= design.present
        weight *= soundness  # a range is sound if it has passed both tests
        self._adaptive.adapt(residual / np.sqrt(spread, out=spread), weight, design.present)
        return self._result(_status(design.heard, trusted, spare, weight), weight, residual, variance)

    def _is_lost(self, precision: "Array", bias_variance: "Array") -> bool:
        """Whether there is no position yet, or the sky has opened on one that is not worth keeping."""
        heard = self._design.heard
        if heard <= FEWEST or not self._fusion.age:
            return not self._fusion.age
        typical = total(bias_variance) / heard + heard / total(precision)
        return trace(self._fusion.position_covariance) > BLIND * typical

    def _move(self, interval: float, block: "Array") -> float:
        """Carry the position and the ranges forward. Returns the variance that this adds to the position."""
        design, motion = self._design, self._motion
        by_rates = motion.step.copy()
        self._place += by_rates
        expected = design.predict(self._fusion.state)
        expected -= self._explained
        increments, drift = motion.take_increments(
            interval, design.motion, expected, block[INCREMENT], block[INCREMENT_PRECISION]
        )
        drift += block[DRIFT_VARIANCE]
        self._ranges.smoother.predict(increments, drift)
        self._place += motion.step - by_rates
        self._place_covariance += motion.step_covariance
        self._place_covariance += _CLOCK_WALK * interval
        wander = trace(motion.step_covariance) * 3 / 4  # without the clock's part
        motion.take_displacement(interval, motion.step, wander)
        return wander

    def _weigh(self, squares: "Array") -> "Array":
        """The ranges' weights, from their squared standardised residuals, which are overwritten."""
        if self._weighting is None:
            weight = weigh_squares(squares, self._adaptive.q)
        else:
            weight = self._weighting(np.sqrt(squares)) * 1.0
        weight *= self._design.present
        return weight

    def _learn_bias(
        self, interval: float, fitted: "Array", variance: "Array", weight: "Array", spare: int, trusted: int
    ) -> None:
        squares = self._ranges.smoother.ranges - fitted
        squares *= squares
        squares /= variance
        factor = learn(self._fusion.bias_factor, squares, weight, interval, _MOST_BIAS, spare / trusted)
        self._fusion.bias_factor = max(factor, 1 - spare / _CONVINCING_SPARE)

    def _result(self, status: int, weight: "Array", residual: "Array", variance: "Array") -> "Array":
        adaptive = self._adaptive
        head = np.array([status, adaptive.epsilon, adaptive.k])
        covariance = self._fusion.position_covariance.flatten()
        covariance *= 1 + _UNSEEN * adaptive.q
        variance *= self._design.present
        velocity = self._motion.velocity[:3]
        return np.concatenate((head, self._place, velocity, covariance, weight, residual, variance))

    def _arrays(self, scalars: "Array") -> "Any":
        """The saved state, in the order of version 1."""
        fusion, ranges, motion = self._fusion, self._ranges, self._motion
        return (
            scalars, fusion.state, fusion.covariance, fusion.search.solution, ranges.satellite,
            self._explained, self._adaptive.counts, motion.velocity, motion.velocity_covariance,
            ranges.smoother.ranges, ranges.smoother.variance,
        )  # fmt: skip

    def save(self, into: "bytearray | None" = None) -> bytes:
        """All that the filter remembers, in a form that any platform reads.

        Parameters
        ----------
        into
            A buffer of `state_size` bytes to fill and return. On a board, make it at the start: a block so
            large may not be found in the heap later.
        """
        fusion, search = self._fusion, self._fusion.search
        scalars = [fusion.age, self._ranges.noise_factor, fusion.bias_factor, search.left, search.width]
        return _state.pack(_TAG, self._arrays(np.array(scalars)), into)

    def restore(self, data: bytes) -> None:
        """Take up a saved state. Raises ValueError, and changes nothing, if it does not fit.

        Parameters
        ----------
        data
            What `save` returned, for the same number of channels.
        """
        scalars, fusion, search = np.zeros(5), self._fusion, self._fusion.search
        _state.unpack(_TAG, self._arrays(scalars), data)
        fusion.age, self._ranges.noise_factor, fusion.bias_factor, left, search.width = scalars.tolist()
        search.left = min(max(int(left), IDLE), SEARCH_SOLVES)
        self._adaptive.pool()


def _status(heard: int, trusted: int, spare: int, weight: "Array") -> int:
    if trusted < FEWEST:
        return COASTING
    if spare <= 0 or trusted <= (1 - CONTRADICTED) * heard:
        return UNCHECKED
    return EXCLUDED if count(weight >= ANOMALY) < heard else OK
