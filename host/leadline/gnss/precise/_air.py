"""The atmosphere that the ranges still hold: all of it, or what a base does not cancel."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from leadline import _niell
from leadline._earth import to_geodetic
from leadline.gnss.precise._arcs import NO_ARC
from leadline.gnss.precise._epochs import epoch_medians
from leadline.gnss.precise._ranges import PHASES, Ranges, Track

WET_WALK_MM2_PER_DAY = 5800.0
"""The rate Φ of the wet delay's random walk, unless another is given: the larger of two in common use."""

WET_SIGMA_M = 0.15  # of the zenith delay about that of the usual atmosphere
GRADIENT_SIGMA_M = 0.0007
_GRADIENT_S = 4 * 3600.0  # how long a gradient lasts
_WET_WALK_ALONG = 3e-9  # m² for each metre travelled at sea level: 1 cm in 30 km
_WET_HEIGHT_M = 2200.0  # the scale height of water vapour
_CLIMB_SIGMA_M = 0.06  # of the delay between the ground and a great height
_ACROSS_M = 100e3  # a vehicle that has come this far is under other air
_FREE_IONOSPHERE_M = 10.0  # with no base, each epoch's delay is all but free

# Two receivers' zenith delays part in step with their distance at first, and then with its root.
_TROPOSPHERE_NEAR, _TROPOSPHERE_FAR = 1e-6, 0.03 / 50e3**0.5
_TROPOSPHERE_S = 7200.0
_TURBULENT_SHARE = 0.15  # of that difference, which differs from satellite to satellite

_IONOSPHERE_S = 900.0  # travelling disturbances have periods of some 20 minutes
_LEAST_IONOSPHERE_M = 0.001  # multipath that differs between the two signals looks like this much
_SLOPES = 1e-6 * np.geomspace(0.5, 40.0, 20)  # of the zenith delay at L1 with distance: from quiet to stormy
_UNKNOWN_SLOPE = 2e-6
_LAGS_S = 100.0, 300.0  # the shortest and the longest over which changes are taken
_SLOPE_SPAN_S = 3600.0
_FEWEST_CHANGES = 30
_MOST, _MOST_SIGMAS = 0.8, 1.28  # this share of normal errors lies within so many sigmas


class Blocks(NamedTuple):
    """The record as the atmosphere's unknowns see it."""

    track: Track
    nodes: np.ndarray  # (blocks + 1,) the epochs at which the blocks meet
    spans: np.ndarray  # (blocks,) in seconds

    def travelled(self) -> np.ndarray:
        return np.linalg.norm(np.diff(self.track.position[self.nodes], axis=0), axis=1)

    def faded(self, seconds: float) -> np.ndarray:
        """The share of its correlation time that something in the air loses in each block."""
        return self.spans / seconds + self.travelled() / _ACROSS_M


class Process(NamedTuple):
    """It starts with unit variance. From node to node, x' = `keep` x + a step of variance `step`."""

    keep: np.ndarray  # (blocks,)
    step: np.ndarray
    by_satellite: bool = False

    @staticmethod
    def fading(faded: np.ndarray, by_satellite: bool = False) -> "Process":
        """A Gauss-Markov process."""
        return Process(np.exp(-faded), -np.expm1(-2 * faded), by_satellite)


class WholeAir:
    """With no base, the `processes` are the wet delay and its gradients to the north and the east."""

    def __init__(self, blocks: Blocks, wet_walk_mm2_per_day: float, orbit_variance: np.ndarray) -> None:
        self._orbit_variance = orbit_variance
        self._latitude, _, height = to_geodetic(blocks.track.position)
        thinness = np.exp(-height[blocks.nodes].clip(0) / _WET_HEIGHT_M)
        step = wet_walk_mm2_per_day * 1e-6 / 86400 * blocks.spans
        step += (
            _WET_WALK_ALONG * blocks.travelled() * thinness[1:] + (_CLIMB_SIGMA_M * np.diff(thinness)) ** 2
        )
        gradient = Process.fading(blocks.faded(_GRADIENT_S))
        self.processes = [Process(np.ones(len(step)), step / WET_SIGMA_M**2), gradient, gradient]

    def effects(self, rows: Ranges) -> Iterator[np.ndarray]:
        """For each process, what a unit of it adds to the rows: (n, 4), or (n, 1) if alike for all four."""
        yield WET_SIGMA_M * _niell.wet(self._latitude[rows.epoch], rows.sine)[:, None]
        tilt = GRADIENT_SIGMA_M * _niell.gradient(rows.sine)
        yield (tilt * np.cos(rows.azimuth()))[:, None]
        yield (tilt * np.sin(rows.azimuth()))[:, None]

    def path_variance(self, rows: Ranges) -> np.ndarray:
        """Of the slow error that is each satellite's own."""
        return rows.shared + self._orbit_variance[rows.satellite]

    def passing(self, rows: Ranges, block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The variances of what the nodes cannot follow: of the ionosphere at L1, and of the rest."""
        return (_FREE_IONOSPHERE_M * rows.ionosphere_slant()) ** 2, self._orbit_variance[rows.satellite]


class AirBetween:
    """Like `WholeAir`, for the differences of the wet delay and of each satellite's ionosphere."""

    def __init__(self, blocks: Blocks, base: np.ndarray, keys: Ranges) -> None:
        self._latitude, _, height = to_geodetic(blocks.track.position)
        distance = np.linalg.norm(blocks.track.position - base, axis=1)
        level = np.minimum(_TROPOSPHERE_NEAR * distance, _TROPOSPHERE_FAR * np.sqrt(distance))
        climb = _CLIMB_SIGMA_M * np.expm1(-np.abs(height - to_geodetic(base)[2]) / _WET_HEIGHT_M)
        self._wet_sigma = np.hypot(level, climb)
        slope = _ionosphere_slope(keys, blocks.track.time - blocks.track.time[0], distance)
        self._ionosphere_sigma = np.hypot(slope * distance, _LEAST_IONOSPHERE_M)
        ionosphere = Process.fading(blocks.faded(_IONOSPHERE_S), by_satellite=True)
        self.processes = [Process.fading(blocks.faded(_TROPOSPHERE_S)), ionosphere]
        # Between two nodes, a random walk strays from the straight line by a sixth of its step's variance.
        self._strayed = np.minimum(2 * blocks.faded(_IONOSPHERE_S), 1.0) / 6

    def _ionosphere(self, rows: Ranges) -> np.ndarray:
        return self._ionosphere_sigma[rows.epoch] * rows.ionosphere_slant()

    def effects(self, rows: Ranges) -> Iterator[np.ndarray]:
        yield (self._wet_sigma[rows.epoch] * _niell.wet(self._latitude[rows.epoch], rows.sine))[:, None]
        yield self._ionosphere(rows)[:, None] * rows.dispersion()

    def path_variance(self, rows: Ranges) -> np.ndarray:
        return (_TURBULENT_SHARE * self._wet_sigma[rows.epoch] / rows.sine) ** 2

    def passing(self, rows: Ranges, block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        strayed = self._strayed[block]
        return strayed * self._ionosphere(rows) ** 2, strayed * self.path_variance(rows)


def _ionosphere_slope(rows: Ranges, time: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """By epoch, how fast the two receivers' delays part with distance.

    The two phases give the delays' difference but for a constant. In each hour, the least slope is taken that
    explains how it changes.
    """
    rows, slope = rows.take((rows.lock != NO_ARC).all(axis=1)), np.full(len(time), _UNKNOWN_SLOPE)
    if not len(rows.epoch):
        return slope
    now = time[rows.epoch].round()
    lag = np.clip(np.ptp(now) // 2, *_LAGS_S)
    along_arcs = rows.lock[:, 0] * (now.max() + lag + 1) + now
    order = np.argsort(along_arcs)
    later = order[np.searchsorted(along_arcs[order], along_arcs + lag).clip(max=len(now) - 1)]
    paired = (rows.lock[later] == rows.lock).all(axis=1) & (now[later] >= now + lag)

    between_signals = np.diff(rows.dispersion()[:, PHASES])[:, 0]
    delay = np.diff(rows.observed[:, PHASES])[:, 0] / between_signals
    change = np.where(paired, delay[later] - delay, np.nan)
    change -= epoch_medians(rows.epoch, change)  # a turning antenna winds all phases alike
    noise = 2 * rows.variance[:, PHASES].sum(axis=1) / between_signals**2
    faded = -2 * np.expm1(-np.abs(now[later] - now) / _IONOSPHERE_S)
    for_unit_slope = (distance[rows.epoch] * rows.ionosphere_slant()) ** 2 * faded
    for hour in np.unique(now // _SLOPE_SPAN_S):
        own = paired & (np.abs(now / _SLOPE_SPAN_S - hour - 0.5) < 1)
        if own.sum() >= _FEWEST_CHANGES:
            variance = noise[own] + _SLOPES[:-1, None] ** 2 * for_unit_slope[own]
            too_low = np.mean(change[own] ** 2 < _MOST_SIGMAS**2 * variance, axis=1) < _MOST
            slope[time // _SLOPE_SPAN_S == hour] = _SLOPES[too_low.sum()]
    return slope
