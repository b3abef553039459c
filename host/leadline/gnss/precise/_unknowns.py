"""The slow unknowns other than ambiguities: the atmosphere, lasting errors, and a static position.

Each is scaled so that its prior variance is 1. The atmosphere has a value at each node between two blocks.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from leadline import _niell
from leadline._earth import to_geodetic
from leadline.gnss._rows import EpochRows
from leadline.gnss.model.orbits import GLONASS
from leadline.gnss.precise._arcs import NO_ARC
from leadline.gnss.precise._epochs import runs
from leadline.gnss.precise._fronts import Estimate
from leadline.gnss.precise._modes import Mode
from leadline.gnss.precise._ranges import PHASES, SATELLITES, Ranges, Track
from leadline.gnss.precise._schedule import Schedule

WET_WALK_MM2_PER_DAY = 5800.0
"""The rate Φ of the wet delay's random walk, unless another is given: the larger of two in common use."""

WET_SIGMA_M = 0.15  # of the zenith delay about that of the usual atmosphere
GRADIENT_SIGMA_M = 0.0007
_GRADIENT_S = 4 * 3600.0  # how long a gradient lasts
_WET_WALK_ALONG = 3e-9  # m² for each metre travelled at sea level: 1 cm in 30 km
_WET_HEIGHT_M = 2200.0  # the scale height of water vapour
_CLIMB_SIGMA_M = 0.06  # of the delay between the ground and a great height

# The difference of two receivers' zenith delays grows in step with their distance at first, then with its
# root.
_TROPOSPHERE_NEAR, _TROPOSPHERE_FAR = 1e-6, 0.03 / 50e3**0.5
_TROPOSPHERE_S, _TROPOSPHERE_ACROSS_M = 7200.0, 100e3
_TURBULENT_SHARE = 0.15  # of that difference, which differs from satellite to satellite

# Each satellite's path has a slow error of its own, from multipath, antennas, turbulence or its orbit.
_PATH_SIGMA_M = 0.002  # near the zenith
_PATH_S = {True: 900.0, False: 3600.0}  # how long it lasts with and without a base

_IONOSPHERE_S = 900.0  # travelling disturbances have periods of some 20 minutes
_IONOSPHERE_ACROSS_M = 100e3
_SLOPES = 1e-6 * np.geomspace(0.5, 40.0, 20)  # of the zenith delay at L1 with distance: from quiet to stormy
_UNKNOWN_SLOPE = 2e-6
_SLOPE_LAG_S, _SLOPE_SPAN_S, _FEWEST_CHANGES = 300.0, 3600.0, 30
_POINT_IONOSPHERE_M = 10.0  # with no base, each epoch's delay is all but free

# Lasting errors of a code, from multipath and from the way each receiver sees each satellite's signal.
_CODE_BIAS_M = {
    True: (0.2, 1.5),
    False: (0.6, 2.0),
}  # with and without a base: of most systems, and of GLONASS
_CODE_BIAS_S = 1800.0
_TRACK_SIGMA_M = 100.0  # a weak prior on a position about the single-point solution
_STILL_SIGMA_M = 1e-5


class _Process(NamedTuple):
    """From one node to the next, x' = `keep` x + a step of variance `step`."""

    unknowns: np.ndarray  # (nodes, channels) their numbers, or -1
    keep: np.ndarray  # (blocks,)
    step: np.ndarray


class Unknowns:
    """Unknown i lives from block `first[i]` to `last[i]`."""

    def __init__(
        self,
        rows: Ranges,
        track: Track,
        schedule: Schedule,
        mode: Mode,
        static: bool,
        wet_walk_mm2_per_day: float,
    ) -> None:
        base, self._orbit_variance = mode.base, mode.orbit_variance
        self._time, self._schedule, self._relative = track.time, schedule, base is not None
        self._latitude, _, height = to_geodetic(track.position)
        self._lives: list[np.ndarray] = []
        blocks, spans = len(schedule.nodes) - 1, np.diff(schedule.nodes)
        seen = np.zeros((blocks, SATELLITES), bool)
        seen[schedule.block[rows.epoch], rows.satellite] = True
        at_nodes = np.searchsorted(track.time, schedule.nodes).clip(max=len(height) - 1)
        travelled = np.linalg.norm(np.diff(track.position[at_nodes], axis=0), axis=1)
        always = np.ones((blocks, 1), bool)

        self._slot = runs(schedule.nodes[:-1] // _CODE_BIAS_S)[1]
        self._biases = np.zeros((self._slot[-1] + 1, SATELLITES, 2), int)
        for slot, table in enumerate(self._biases):
            own = np.flatnonzero(self._slot == slot)
            heard = seen[own].any(axis=0)
            table[heard] = self._new(np.full((heard.sum(), 2), own[0]), own[-1])
        self.position = self._new(np.zeros(3 * static, int), blocks - 1)
        self.reach = (_STILL_SIGMA_M if static else _TRACK_SIGMA_M) ** 2

        self._processes: list[_Process] = []
        self._paths = self._fading(seen, spans / _PATH_S[self._relative])
        if base is None:
            thinness = np.exp(-height[at_nodes].clip(0) / _WET_HEIGHT_M)
            step = wet_walk_mm2_per_day * 1e-6 / 86400 * spans + _WET_WALK_ALONG * travelled * thinness[1:]
            step += (_CLIMB_SIGMA_M * np.diff(thinness)) ** 2
            self.wet = self._process(always, np.ones(blocks), step / WET_SIGMA_M**2)
            self.gradients = self._fading(
                always.repeat(2, axis=1), spans / _GRADIENT_S + travelled / _TROPOSPHERE_ACROSS_M
            )
            self._wet_sigma = np.full(len(height), WET_SIGMA_M)
        else:
            distance = np.linalg.norm(track.position - base, axis=1)
            level = np.minimum(_TROPOSPHERE_NEAR * distance, _TROPOSPHERE_FAR * np.sqrt(distance))
            climb = _CLIMB_SIGMA_M * np.expm1(-np.abs(height - to_geodetic(base)[2]) / _WET_HEIGHT_M)
            self._wet_sigma = np.hypot(level, climb)
            self.wet = self._fading(always, spans / _TROPOSPHERE_S + travelled / _TROPOSPHERE_ACROSS_M)
            self.slope = _ionosphere_slope(rows.take(schedule.key[rows.epoch]), track.time, distance)
            self._ionosphere_sigma = np.hypot(self.slope * distance, _PATH_SIGMA_M / 2)
            self._faded = spans / _IONOSPHERE_S + travelled / _IONOSPHERE_ACROSS_M
            self._ionosphere = self._fading(seen, self._faded)
        self.first, self.last = np.hstack(self._lives)

    def _new(self, first: np.ndarray, last: np.ndarray | int) -> np.ndarray:
        """The numbers of new unknowns that live from and to these blocks."""
        count = sum(lives.shape[1] for lives in self._lives)
        self._lives.append(np.array(np.broadcast_arrays(first, last)).reshape(2, -1))
        return count + np.arange(first.size).reshape(first.shape)

    def _process(self, seen: np.ndarray, keep: np.ndarray, step: np.ndarray) -> np.ndarray:
        before, after = np.pad(seen, ((1, 0), (0, 0))), np.pad(seen, ((0, 1), (0, 0)))
        index, used = np.full(before.shape, -1), before | after
        node = np.nonzero(used)[0]
        index[used] = self._new(node - before[used], node - ~after[used])
        self._processes.append(_Process(index, keep, step))
        return index

    def _fading(self, seen: np.ndarray, faded: np.ndarray) -> np.ndarray:
        """A Gauss-Markov process, of which each block covers the share `faded` of the correlation time."""
        return self._process(seen, np.exp(-faded), -np.expm1(-2 * faded))

    def steps(self, block: int) -> Iterator[tuple[np.ndarray, np.ndarray, float, float]]:
        """For each process, its unknowns at the two ends of this block, with its `keep` and `step`."""
        for index, keep, step in self._processes:
            earlier, later = index[block : block + 2]
            linked = (later >= 0) & (self.first[later] == block)
            yield earlier[linked], later[linked], keep[block], step[block]

    def still_position(self, estimate: Estimate) -> Estimate:
        """In metres east, north and up from the track, given the estimate of the unknowns `position`."""
        return Estimate(_TRACK_SIGMA_M * estimate.mean, _TRACK_SIGMA_M**2 * estimate.covariance)

    def passing(self, rows: Ranges) -> tuple[np.ndarray, np.ndarray]:
        """The variances of what the nodes cannot follow: of the ionosphere at L1, and of the troposphere."""
        if not self._relative:
            return (_POINT_IONOSPHERE_M * rows.ionosphere_slant()) ** 2, np.zeros(len(rows.epoch))
        # Between two nodes, a random walk strays from the straight line by a sixth of its step's variance.
        strayed = np.minimum(2 * self._faded[self._schedule.block[rows.epoch]], 1.0) / 6
        ionosphere = strayed * (self._ionosphere_sigma[rows.epoch] * rows.ionosphere_slant()) ** 2
        return ionosphere, strayed * self._turbulence(rows)

    def _turbulence(self, rows: Ranges) -> np.ndarray:
        return (_TURBULENT_SHARE * self._wet_sigma[rows.epoch] / rows.sine) ** 2

    def design(self, rows: Ranges) -> tuple[np.ndarray, np.ndarray]:
        """The unknowns (n, p) that each row depends on, and its partial derivatives (n, 4, p)."""
        block, nodes = self._schedule.block[rows.epoch], self._schedule.nodes
        late = ((self._time[rows.epoch] - nodes[block]) / np.diff(nodes)[block]).clip(0, 1)[:, None]
        alike = np.ones((len(block), 4))
        bias = np.take(_CODE_BIAS_M[self._relative], 1 * (rows.satellite // 100 == GLONASS))
        indices = [self._biases[self._slot[block], rows.satellite]]
        partials = [bias[:, None, None] * np.eye(4, 2)]

        def add(index: np.ndarray, channel: np.ndarray | int, effect: np.ndarray, scale: np.ndarray) -> None:
            indices.append(np.column_stack([index[block, channel], index[block + 1, channel]]))
            partials.append(np.einsum("ni,nj->nij", effect, scale[:, None] * np.hstack([1 - late, late])))

        add(
            self.wet,
            0,
            alike,
            self._wet_sigma[rows.epoch] * _niell.wet(self._latitude[rows.epoch], rows.sine),
        )
        path = _PATH_SIGMA_M**2 * (1 + rows.sine**-2.0) / 2
        path += (
            self._turbulence(rows) if self._relative else rows.shared + self._orbit_variance[rows.satellite]
        )
        add(self._paths, rows.satellite, alike, np.sqrt(path))
        if self._relative:
            scale = self._ionosphere_sigma[rows.epoch] * rows.ionosphere_slant()
            add(self._ionosphere, rows.satellite, rows.dispersion(), scale)
        else:
            azimuth = np.arctan2(-rows.lines[:, 0], -rows.lines[:, 1])
            for channel, part in enumerate((np.cos(azimuth), np.sin(azimuth))):
                add(self.gradients, channel, alike, GRADIENT_SIGMA_M * _niell.gradient(rows.sine) * part)
        if len(self.position):
            indices.append(np.broadcast_to(self.position, (len(block), 3)))
            partials.append(alike[..., None] * rows.lines[:, None] * _TRACK_SIGMA_M)
        return np.hstack(indices), np.concatenate(partials, axis=2)


def _ionosphere_slope(rows: Ranges, time: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """By epoch, how fast the two receivers' delays part with distance, from how their difference varies.

    The two phases give that difference but for a constant. The least slope is taken that explains its
    changes.
    """
    rows = rows.take((rows.lock != NO_ARC).all(axis=1))
    slope = np.full(len(time), _UNKNOWN_SLOPE)
    if not len(rows.epoch):
        return slope
    since = time[rows.epoch] - time[0]
    lag = min(_SLOPE_LAG_S, np.ptp(since) / 2)
    keys = rows.lock[:, 0] * (since.max() + 2 * _SLOPE_LAG_S) + since
    order = np.argsort(keys)
    later = order[np.searchsorted(keys[order], keys + lag - 1).clip(max=len(keys) - 1)]
    paired = (rows.lock[later] == rows.lock).all(axis=1) & (
        since[later] - since > max(lag, _SLOPE_LAG_S / 3) - 1.5
    )
    factor = -1 / np.diff(rows.dispersion()[:, PHASES])[:, 0]
    delay = factor * -np.diff(rows.observed[:, PHASES])[:, 0]
    change = np.where(paired, delay[later] - delay, np.nan)
    starts, place = runs(rows.epoch)
    change -= EpochRows(place, len(starts)).median(change)[place]  # a turning antenna winds all phases alike
    noise = 2 * factor**2 * rows.variance[:, PHASES].sum(axis=1)
    unit = (
        (distance[rows.epoch] * rows.ionosphere_slant()) ** 2
        * -2
        * np.expm1((since - since[later]).clip(max=0) / _IONOSPHERE_S)
    )
    for span in np.unique(since // _SLOPE_SPAN_S):
        own = paired & (np.abs(since / _SLOPE_SPAN_S - span - 0.5) < 1)
        if own.sum() >= _FEWEST_CHANGES:
            # Four in five normal changes lie within 1.28 sigmas.
            within = np.mean(
                change[own] ** 2 < 1.28**2 * (noise[own] + _SLOPES[:, None] ** 2 * unit[own]), axis=1
            )
            slope[(time - time[0]) // _SLOPE_SPAN_S == span] = _SLOPES[
                min(np.sum(within < 0.8), len(_SLOPES) - 1)
            ]
    return slope
