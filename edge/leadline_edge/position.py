"""Robust position, velocity and clock from reduced satellite measurements.

A step has four parts. Range rates give the velocity. Carrier increments give the displacement, and their
weights find cycle slips. Each range is gated against its own past and smoothed. The smoothed ranges,
weighed against the predicted position, then correct that position.

Arrays are worked on in place wherever they can be: on MicroPython every temporary is garbage to collect.
"""

import math

from ._arrays import HALF, ONE, ZERO, assign, diagonal, number, pack_state, product, unpack_state
from ._compat import np
from ._fusion import BLIND, Fusion
from ._motion import Motion
from ._search import GROUPS, IDLE, SOLVES
from .robust import _ANOMALY, AdaptiveWeights, RobustFit, _offset, _weigh
from .smoother import RangeSmoother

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
_CLOCK_WALK = 0.25  # m²/s between the code's clock and the carrier's
_MULTIPATH_SECONDS = 10.0  # ranges this far apart count as independent
_LEARNING = 0.02  # of the variance factors, for each second
_MOST_NOISE, _MOST_BIAS = 400.0, 30.0  # times the stated variances
_SHARED_SOLVES = 4  # between the motion and a search
_YOUTH = 30.0  # steps or seconds, whichever is longer, in which the noise factor may leap
_UNSEEN = 150.0  # Q says how densely faults lie near zero, where they pass unseen and widen the errors
_CLOCK = diagonal([0.0, 0.0, 0.0, _CLOCK_WALK])
_OTHER_GROUPS = np.array([[float(group)] for group in range(1, GROUPS)])


class PositionFilter:
    """The filter, with room for a fixed number of `channels`.

    `weighting` replaces the adaptive weights of the ranges by a function of the standardised residuals.
    """

    def __init__(self, channels: int = 40, *, weighting: "Any" = None) -> None:
        if channels < 4:
            raise ValueError("at least 4 channels are needed")
        self.channels = channels
        self._weighting = weighting
        self._clear()

    def _clear(self) -> None:
        channels = self.channels
        self._smoother = RangeSmoother(channels)
        self._adaptive = AdaptiveWeights(channels)
        self._fusion = fusion = Fusion(channels, self._smoother._work)
        self._work = fusion.fit._work
        small = RobustFit(4, channels)  # never in use together with the large one, so it borrows its buffers
        small._scratch, small._work, small.weights = fusion.fit._scratch[:4], self._work, fusion.fit.weights
        self._motion = Motion(small)
        self._satellite = np.zeros(channels)
        self._explained = np.zeros(channels)  # the last position and clocks, as each channel saw them
        self._noise_factor = 1.0
        self._offset = self._origin = ZERO
        self._sound, self._residual, self._variance, self._jumps = [np.zeros(channels) for _ in range(4)]
        # Views, made once.
        lines = fusion.lines
        self._geometry, self._toward, self._clocks, self._groups = lines[:4].T, lines[:3], lines[3], lines[4:]
        self._x, self._p, self._clock = fusion.x[:4], fusion.p[:4, :4], fusion.x[3:4]
        self._velocity, self._covariance = self._motion.velocity[:3], fusion.covariance

    def step(
        self, interval: float, east: float, north: float, up: float, clock: float, block: "Array"
    ) -> "Array":
        """Take one epoch and return the result.

        `interval` is the time since the last step; 0 starts afresh. `east`, `north` and `up` say how far the
        reference point has moved since then, and `clock` how far the reference clock has moved beyond the
        receiver clock's own run.
        """
        shift = np.array([east + 0.0, north, up, clock])
        if block.shape != (ROWS, self.channels):
            raise ValueError("the block must have ROWS rows and a column for each channel")
        if not (math.isfinite(np.sum(block) + np.sum(shift) + interval) and interval >= 0):
            raise ValueError("measurements must be finite, and time must run forward")
        try:
            result = self._step(interval if self._fusion.age else 0.0, shift, block)
            if result is not None and math.isfinite(np.sum(result)):
                return result
        except (ValueError, ArithmeticError):  # wild input has broken the covariance
            pass
        self._clear()
        return np.zeros(CHANNELS + 3 * self.channels)

    def _step(self, interval: float, shift: "Array", block: "Array") -> "Array":
        fusion, smoother, adaptive, work = self._fusion, self._smoother, self._adaptive, self._work
        precision = self._variance  # until the ranges are smoothed
        precision -= precision
        precision += block[RANGE_PRECISION]
        precision /= number(self._noise_factor)
        present = precision > ZERO
        count = int(np.sum(present))
        bias_variance = block[BIAS_VARIANCE]
        if count > 4:
            typical = np.sum(bias_variance) * fusion.bias_factor / count + count / np.sum(precision)
            if np.trace(self._covariance) > BLIND * typical:
                interval = 0.0  # the sky has opened on a position not worth keeping
        if not interval:
            if count < 4:
                return None
            self._satellite -= self._satellite
            fusion.x -= fusion.x
            self._motion.forget()
        self._offset = _offset(adaptive.q)
        self._arrange(block, present)
        wander = self._move(interval, shift, block)

        measured, bias = block[RANGE], block[BIAS]
        predicted = np.dot(fusion.design, fusion.x)
        sound, residual = self._sound, self._residual
        if interval:
            self._gate(interval, measured, precision, present)
            assign(residual, smoother.ranges)
            residual -= bias
            residual -= predicted
            self._recover(sound, residual, present)
            precision *= sound
        else:
            sound -= sound
            sound += present
        spacing = interval or 1.0
        smoother.update(measured, product(work, precision, number(spacing / (spacing + _MULTIPATH_SECONDS))))
        # A young channel is as good as its last range, although the smoother counts that for less.
        precision *= smoother.variance
        precision += ONE
        assign(work, smoother.variance)
        work /= precision
        variance = self._variance
        variance -= variance
        variance += bias_variance
        variance *= number(fusion.bias_factor)
        variance += work

        smoothed = assign(self._jumps, smoother.ranges)
        smoothed -= bias
        smoothed -= predicted
        # A search gets the solves that the motion has left, which keeps every step within one budget.
        solves = max(_SHARED_SOLVES - self._motion.solves, 1) if interval else SOLVES
        weight, spread = fusion.correct(interval, wander, smoothed, variance, present, self._weigh, solves)
        if interval and wander > fusion.size and fusion.age > interval:  # there is no Doppler and no phase
            self._motion.take_displacement(interval, self._x - self._origin, 2 * fusion.size)
        self._explained = np.dot(fusion.design, fusion.x)
        smoothed += predicted
        smoothed -= self._explained

        trusted = int(np.sum(weight > HALF))
        spare = trusted - 4 - int(np.sum(np.dot(self._groups, weight) > HALF))
        if spare > 0 and interval and not fusion.challenged:
            product(work, smoothed, smoothed)
            work /= variance
            learnt = _learn(fusion.bias_factor, work, weight, interval, trusted / spare, _MOST_BIAS)
            fusion.bias_factor = max(learnt, 1 - spare / 8)  # small residuals of a few ranges prove little
        assign(residual, smoothed)
        residual += measured
        residual -= smoother.ranges
        residual *= present
        sound *= weight
        product(work, residual, residual)
        work /= spread
        adaptive._count(work, assign(weight, sound), present)

        checked = spare > 0 and 5 * trusted > 3 * count
        status = 1 if trusted < 4 else 2 if not checked else 3 if np.sum(sound >= _ANOMALY) < count else 4
        covariance = self._covariance.flatten()
        covariance *= number(1 + _UNSEEN * adaptive.q)
        variance *= present
        head = np.array([status, adaptive.epsilon, adaptive.k])
        return np.concatenate((head, self._x, self._velocity, covariance, sound, residual, variance))

    def _arrange(self, block: "Array", present: "Array") -> None:
        """Fill the design matrix, and restart the channels that have changed satellite."""
        self._fusion.lines -= self._fusion.lines
        self._toward -= block[:3]
        self._clocks += present
        self._groups += block[GROUP] == _OTHER_GROUPS
        satellite = block[SATELLITE]
        changed = satellite != self._satellite
        if np.any(changed):
            self._smoother.restart(changed)
            self._satellite -= self._satellite
            self._satellite += satellite

    def _move(self, interval: float, shift: "Array", block: "Array") -> float:
        """Carry the position and the ranges forward. Returns the variance that this adds to the position."""
        motion, geometry, drift = self._motion, self._geometry, self._jumps
        motion.take_rates(interval, geometry, block[RATE], block[RATE_PRECISION])
        if not interval:
            return 0.0
        self._x -= shift
        self._origin = assign(shift, self._x)
        self._x += motion.step
        increments = np.dot(self._fusion.design, self._fusion.x)
        increments -= self._explained
        motion.take_increments(
            interval, geometry, increments, block[INCREMENT], block[INCREMENT_PRECISION], drift
        )
        drift += block[DRIFT_VARIANCE]
        self._smoother.predict(increments, drift)
        assign(self._x, self._origin)
        self._x += motion.step
        self._p += motion.covariance
        self._p += product(motion._work, _CLOCK, number(interval))
        wander = np.trace(motion.covariance) * 0.75
        motion.take_displacement(interval, motion.step, wander)
        return wander

    def _weigh(self, squares: "Array", present: "Array") -> "Array":
        """Turn squared standardised residuals into weights, in place."""
        if self._weighting is None:
            _weigh(squares, self._offset)
        else:
            assign(squares, self._weighting(np.sqrt(squares)))
        squares *= present
        return squares

    def _gate(self, interval: float, measured: "Array", precision: "Array", present: "Array") -> None:
        """Weigh each range against its smoothed past, into `_sound`. `_jumps` is that past less the range."""
        smoother = self._smoother
        jumps = assign(self._jumps, smoother.ranges)
        jumps -= measured
        widening = product(self._work, smoother.variance, precision)
        settled = widening < ONE
        widening += ONE
        trust = assign(self._residual, precision)
        trust /= widening
        squares = product(self._work, jumps, jumps)
        squares *= trust
        sound = self._weigh(assign(self._sound, squares), present)
        # What all channels share is the clock's doing: the code's clock need not follow the carrier's.
        trust *= sound
        common = number(np.dot(trust, jumps) / (np.sum(trust) + 1e-3))
        smoother.ranges -= common
        self._clock -= common
        factor = _learn(
            self._noise_factor, squares, product(trust, sound, settled), interval, 1.0, _MOST_NOISE
        )
        # A receiver far noisier than stated would have most ranges shut out, and so teach nothing.
        young = self._fusion.age < _YOUTH * max(interval, 1.0) and 3 * factor < _MOST_NOISE
        if young and 2 * np.sum(squares > number(3.0)) > np.sum(present) + 1:
            factor *= 3
            smoother.variance *= number(3.0)
        self._noise_factor = factor

    def _recover(self, sound: "Array", past: "Array", present: "Array") -> None:
        """Restart the channels whose range has jumped nearer to the prediction than their `past` lies."""
        past += past
        past -= self._jumps
        past *= self._jumps
        past *= present
        past *= sound < _ANOMALY
        recovered = past > ZERO
        if np.any(recovered):
            self._smoother.restart(recovered)
            sound[recovered] = ONE

    def _state(self, scalars: "Array") -> "Any":
        fusion, motion = self._fusion, self._motion
        own = (
            scalars,
            fusion.x,
            fusion.p,
            fusion.search.solution,
            self._satellite,
            self._explained,
            self._adaptive.counts,
        )
        return own + (motion.velocity, motion.velocity_covariance) + self._smoother._state()

    def save(self) -> bytes:
        """All that the filter remembers, in a form that any platform reads."""
        fusion = self._fusion
        scalars = [
            fusion.age,
            self._noise_factor,
            fusion.bias_factor,
            fusion.search.left,
            fusion.search.width,
        ]
        return pack_state(_TAG, self._state(np.array(scalars)))

    def restore(self, data: bytes) -> None:
        """Take up what `save` returned, for the same number of channels."""
        scalars, fusion = np.zeros(5), self._fusion
        unpack_state(_TAG, self._state(scalars), data)
        fusion.age, self._noise_factor, fusion.bias_factor, left, fusion.search.width = scalars.tolist()
        fusion.search.left = min(max(int(left), IDLE), SOLVES)
        self._adaptive._pool()


def _learn(
    factor: float, squares: "Array", weight: "Array", interval: float, shrinkage: float, most: float
) -> float:
    """Move a variance factor toward what makes the sound residuals' mean square, times `shrinkage`, one."""
    total = np.sum(weight)
    if total > 1:
        factor *= 1 + min(_LEARNING * interval, 0.1) * min(
            shrinkage * np.dot(weight, squares) / total - 1, 10.0
        )
    return min(max(factor, 0.1), most)
