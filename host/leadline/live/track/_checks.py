"""Which readings are sound: the edge core's adaptive weights, on depths, positions and pairs of receivers.

Each check compares a reading with what the earlier ones predict. The difference, in standard deviations, gets
the weight of `leadline_edge.robust`, which is the probability that the reading is sound. Places and
velocities are complex numbers: east + i north, in metres.
"""

import math
from collections import deque
from statistics import median
from typing import NamedTuple

import numpy as np

from leadline_edge.robust import ANOMALY, AdaptiveWeights

_BATCH = 16  # residuals are shown to the adaptation loop this many at a time, which costs far less
_BATCHES_REMEMBERED = 20
_PLAINLY_SOUND = 2.5  # sigmas: below this, no share of anomalies that can be learnt gives a low weight
_SCATTER_MEMORY = 20  # readings: few, since the ground and the sea change
_SIGMA_PER_MEAN_MISS = math.sqrt(math.pi / 2)  # for Gaussian errors
_ON_PATH_SIGMAS = 3.0


class Verdict(NamedTuple):
    """`miss_m` is the distance from the prediction. `stepped`: a jump has lasted, and is now believed."""

    weight: float = 1.0
    miss_m: float = 0.0
    stepped: bool = False

    @property
    def sound(self) -> bool:
        return self.weight >= ANOMALY


class _Weights:
    """Adaptive weights for residuals that come one at a time."""

    def __init__(self) -> None:
        self._adaptive = AdaptiveWeights(_BATCH, memory=_BATCHES_REMEMBERED)
        self._batch: list[float] = []

    def judge(self, miss_m: float, sigma_m: float) -> Verdict:
        sigmas = miss_m / sigma_m
        weight = 1.0 if sigmas < _PLAINLY_SOUND else float(self._adaptive.weights(np.array([sigmas]))[0])
        self._batch.append(sigmas)
        if len(self._batch) == _BATCH:
            batch = np.array(self._batch)
            self._adaptive.adapt(batch, self._adaptive.weights(batch))
            self._batch.clear()
        return Verdict(weight, miss_m)


# The change from ping to ping has heavy tails, since the beam meets ledges and side slopes. So its standard
# deviation is taken as up to four times the learnt scatter, within these shares of the depth. They were
# chosen on a research ship's two sounders over abyssal hills (docs/figures/track.md).
_TAILS, _SMOOTH_GROUND, _ROUGH_GROUND = 4.0, 0.005, 0.016
_SHALLOW_SIGMA_M = 0.2  # two steps of the 0.1 m to which most sounders round
_DEPTH_GAIN, _SLOPE_GAIN = 0.5, 0.2  # of an alpha-beta filter, near its critical damping
_SLOPE_FADING = 0.7  # for each rejected ping, so that the prediction does not run away
_MEDIAN_PINGS = 5  # a real step, such as a channel's edge, is believed from its fourth ping


class DepthCheck:
    """Finds spikes. A sound depth continues the slope, or else lies near the median of the last few pings.

    It counts in pings, not seconds, since a sounder has no clock and pings more slowly in deeper water.
    """

    def __init__(self) -> None:
        self._weights = _Weights()
        self._pings: deque[float] = deque(maxlen=_MEDIAN_PINGS)
        self._depth = self._slope = self._scatter = 0.0

    def _sigma(self, depth: float) -> float:
        least, most = (
            math.hypot(_SHALLOW_SIGMA_M, share * depth) for share in (_SMOOTH_GROUND, _ROUGH_GROUND)
        )
        return max(least, min(_TAILS * self._scatter, most), self._scatter)

    def judge(self, depth: float) -> Verdict:
        if not self._pings:
            self._pings.append(depth)
            self._depth, self._slope, self._scatter = depth, 0.0, _ROUGH_GROUND * depth
            return Verdict()
        predicted = self._depth + self._slope
        miss, sigma = depth - predicted, self._sigma(predicted)
        verdict = self._weights.judge(min(abs(miss), abs(depth - median(self._pings))), sigma)
        self._pings.append(depth)
        if not verdict.sound:
            self._depth, self._slope = predicted, self._slope * _SLOPE_FADING
            return verdict
        if abs(miss) > _ON_PATH_SIGMAS * sigma:
            self._depth, self._slope = depth, 0.0
        else:
            self._depth, self._slope = predicted + _DEPTH_GAIN * miss, self._slope + _SLOPE_GAIN * miss
        self._scatter += (_SIGMA_PER_MEAN_MISS * verdict.miss_m - self._scatter) / _SCATTER_MEMORY
        return verdict


_POSITION_SIGMA_M = 2.5  # a plain receiver's, with the sway of a mast
_UNKNOWN_SPEED_MPS = 100.0  # it may be an aircraft
_SURGE_MPS2 = 0.5  # a boat's change of speed in a seaway
_TURN_RAD_S = math.radians(3)  # the standard rate of turn, which sets the acceleration at speed
_LONGEST_JUMP_S = 10.0  # a jump that lasts longer is believed
_ESTABLISHED = 4  # readings; a path of fewer may itself be the fault
_RETURN_WITHIN_S = 600.0  # after a step, the opposite step is taken as its end
_RETURN_MISMATCH = 0.25  # of the step's size


class _Path:
    """A Kalman filter of place and velocity. East and north share the one covariance."""

    __slots__ = ("_covariance", "began", "count", "place", "time", "velocity")

    def __init__(self, time: float, place: complex) -> None:
        self.began = self.time = time
        self.place, self.velocity, self.count = place, 0j, 1
        self._covariance = _POSITION_SIGMA_M**2, 0.0, _UNKNOWN_SPEED_MPS**2

    def _predicted(self, time: float) -> tuple[float, float, float]:
        """The variance of the place, its covariance with the velocity, and the variance of the velocity."""
        of_place, shared, of_velocity = self._covariance
        step, push = time - self.time, (_SURGE_MPS2 + _TURN_RAD_S * abs(self.velocity)) ** 2
        return (
            of_place + step * (2 * shared + step * (of_velocity + push * step / 3)),
            shared + step * (of_velocity + push * step / 2),
            of_velocity + push * step,
        )

    def miss(self, time: float, place: complex) -> complex:
        return place - self.place - self.velocity * (time - self.time)

    def sigma(self, time: float) -> float:
        """Of a miss."""
        return math.sqrt(self._predicted(time)[0] + _POSITION_SIGMA_M**2)

    def update(self, time: float, place: complex) -> None:
        of_place, shared, of_velocity = self._predicted(time)
        miss, total = self.miss(time, place), of_place + _POSITION_SIGMA_M**2
        kept = 1 - of_place / total
        self.place, self.velocity = place - kept * miss, self.velocity + miss * shared / total
        self._covariance = kept * of_place, kept * shared, of_velocity - shared * shared / total
        self.time, self.count = time, self.count + 1


class PositionCheck:
    """Finds jumps in one receiver's positions.

    Rejected positions start a rival path. If they stay on it for long enough, the rival takes over.
    """

    def __init__(self) -> None:
        self._weights = _Weights()
        self._path: _Path | None = None
        self._rival: _Path | None = None
        self._scatter = 1.0  # of the sound misses, in the filter's standard deviations
        self._jump = self._step = 0j
        self._stepped_at = -math.inf

    @property
    def velocity(self) -> complex | None:
        """None until two positions have agreed."""
        return self._path.velocity if self._path and self._path.count > 1 else None

    def is_displaced(self, time: float) -> bool:
        """Whether it has lately stepped aside, and not come back."""
        return time - self._stepped_at < _RETURN_WITHIN_S

    def restart(self) -> None:
        """After a gap. What was learnt of the receiver's errors stays."""
        self._path = self._rival = None

    def recentre(self, origin: complex) -> None:
        """Count places from a new origin."""
        for path in filter(None, (self._path, self._rival)):
            path.place -= origin

    def judge(self, time: float, place: complex) -> Verdict:
        if (path := self._path) is None:
            self._path = _Path(time, place)
            return Verdict()
        miss, sigma = path.miss(time, place), path.sigma(time)
        # While the path coasts its sigma grows, and would soon excuse a jump that has merely stayed.
        on_rival = self._is_on_rival(time, place, abs(miss))
        verdict = self._weights.judge(abs(miss), max(self._scatter, 1) * sigma)
        if self.is_displaced(time) and abs(miss + self._step) < _RETURN_MISMATCH * abs(self._step):
            path.place += miss
            self._stepped_at, verdict = -math.inf, Verdict()
        elif on_rival and self._rival:
            return self._follow_rival(path, self._rival, time, place, Verdict(0.0, abs(miss)))
        elif not verdict.sound:
            self._rival, self._jump = _Path(time, place), miss
            self._rival.velocity = path.velocity
            return verdict
        else:
            self._scatter += (abs(miss) / sigma - self._scatter) / _SCATTER_MEMORY
        path.update(time, place)
        self._rival = None
        return verdict

    def _is_on_rival(self, time: float, place: complex, from_path_m: float) -> bool:
        if self._rival is None:
            return False
        miss = abs(self._rival.miss(time, place))
        return miss < min(from_path_m, _ON_PATH_SIGMAS * max(self._scatter, 1) * self._rival.sigma(time))

    def _follow_rival(self, path: _Path, rival: _Path, time: float, place: complex, jump: Verdict) -> Verdict:
        rival.update(time, place)
        if path.count < _ESTABLISHED and rival.count > path.count:
            self._path, self._rival = rival, None
            return Verdict()
        if time - rival.began < _LONGEST_JUMP_S:
            return jump
        self._path, self._rival, self._step, self._stepped_at = rival, None, self._jump, time
        return Verdict(1.0, abs(self._jump), stepped=True)


_ANTENNAS_APART_M = 150.0  # at most, on one ship
_PAIR_SIGMA_M = 6.0  # two plain receivers' errors, and a second of doubt about their times at a ship's speed
_PAIR_MEMORY = 3600  # seconds: long, so that a receiver that drifts away does not take the memory with it


class PairCheck:
    """Whether two receivers agree. It learns the distance between their antennas, which no turn changes."""

    def __init__(self) -> None:
        self._weights = _Weights()
        self._usual, self._count = 0.0, 0

    def judge(self, distance_m: float, speed_mps: float) -> Verdict:
        sigma = max(_PAIR_SIGMA_M, speed_mps / 2)
        miss = abs(distance_m - self._usual) if self._count else max(distance_m - _ANTENNAS_APART_M, 0.0)
        verdict = self._weights.judge(miss, sigma)
        if verdict.sound:
            self._count = min(self._count + 1, _PAIR_MEMORY)
            self._usual += (distance_m - self._usual) / self._count
        elif not self._count:
            return verdict._replace(miss_m=distance_m)
        return verdict
