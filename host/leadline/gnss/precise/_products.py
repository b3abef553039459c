"""An analysis centre's orbits and clocks, and their values between the samples."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from leadline._earth import EARTH_RATE, LIGHT_SPEED
from leadline.gnss.model.orbits import SatelliteStates
from leadline.gnss.precise._antennas import Antenna

_POINTS = 10  # of the polynomial through an orbit: at a step of 15 minutes it is good to millimetres
_LONGEST_GAP_S = 1850.0  # one missing sample at that step
_KEY_SPAN = 1e10  # more than any GPS time, so that satellite and time sort as one number
_BEYOND_SIGMA_M = 0.3  # of a range from an orbit that is carried 15 minutes past its last sample
_LONGEST_REACH_S = 900.0  # a daily file ends this long before its day does


class Samples(NamedTuple):
    """Values of satellites at some times, in any order.

    Attributes
    ----------
    satellite : (n,) int
        See `leadline.gnss.satellite_number`.
    time_s : (n,)
        Seconds from the start of GPS time.
    value_m : (n, 3) or (n,)
        Earth-fixed positions of the centres of mass, or clock offsets times the speed of light.
    """

    satellite: np.ndarray
    time_s: np.ndarray
    value_m: np.ndarray


class _Runs:
    """Samples by satellite and time, in runs that have no long gap and at least `fewest` members."""

    def __init__(self, parts: Iterable[Samples], fewest: int) -> None:
        satellite, time, value = map(np.concatenate, zip(*parts, strict=True))
        keys, rows = np.unique(satellite * _KEY_SPAN + time, return_index=True)
        run = np.cumsum(np.diff(keys, prepend=-np.inf) > _LONGEST_GAP_S)
        kept = np.bincount(run)[run] >= fewest
        rows, self._run, self._keys = rows[kept], run[kept], keys[kept]
        self.satellite, self.time, self.value = satellite[rows], time[rows], value[rows]

    def window(self, satellite: np.ndarray, time: np.ndarray, points: int) -> tuple[np.ndarray, np.ndarray]:
        """The first of the `points` samples round each time, and how far the time lies outside of them.

        That is infinite if it is more than one step.
        """
        wanted = satellite * _KEY_SPAN + time
        if not len(self._keys):
            return np.zeros(len(wanted), int), np.full(len(wanted), np.inf)
        later = np.clip(np.searchsorted(self._keys, wanted), 1, len(self._keys) - 1)
        run = self._run[later - (wanted - self._keys[later - 1] < self._keys[later] - wanted)]
        start, stop = np.searchsorted(self._run, run), np.searchsorted(self._run, run, "right")
        first = np.clip(later - points // 2, start, stop - points)
        beyond = np.maximum(self._keys[first] - wanted, wanted - self._keys[first + points - 1]).clip(0)
        reach = np.minimum(self.time[first + 1] - self.time[first], _LONGEST_REACH_S)
        return first, np.where(beyond <= reach, beyond, np.inf)


def _turned(vectors: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """(3, ...) turned about the Earth's axis by as much as the Earth turns in that time."""
    level = (vectors[0] + 1j * vectors[1]) * np.exp(1j * EARTH_RATE * seconds)
    return np.array([level.real, level.imag, vectors[2]])


@dataclass(frozen=True)
class Products:
    """Precise orbits, clocks and antenna calibrations. `leadline.files.products` reads them.

    Attributes
    ----------
    orbits, orbit_clocks
        The positions and the clocks of each SP3 file.
    clocks
        The clocks of each clock file. They replace `orbit_clocks` for the systems that they hold.
    antennas
        Of satellites and receivers.
    """

    orbits: Sequence[Samples] = ()
    orbit_clocks: Sequence[Samples] = ()
    clocks: Sequence[Samples] = ()
    antennas: Sequence[Antenna] = ()

    @cached_property
    def _orbit_runs(self) -> _Runs:
        return _Runs(self.orbits, _POINTS)

    @cached_property
    def _clock_runs(self) -> _Runs:
        systems = [system for part in self.clocks for system in np.unique(part.satellite // 100)]
        others = [
            Samples(*(column[~np.isin(part.satellite // 100, systems)] for column in part))
            for part in self.orbit_clocks
        ]
        return _Runs([*self.clocks, *others], 3)

    @cached_property
    def _clock_walk(self) -> np.ndarray:
        """By satellite, how fast its clock wanders in m²/s: each sample is set against its neighbours."""
        runs = self._clock_runs
        same = np.flatnonzero(runs.satellite[2:] == runs.satellite[:-2])
        before, after = (runs.time[same + k + 1] - runs.time[same + k] for k in (0, 1))
        between = (runs.value[same] * after + runs.value[same + 2] * before) / (before + after)
        walk = (runs.value[same + 1] - between) ** 2 * (before + after) / (before * after)
        numbers, first = np.unique(runs.satellite[same], return_index=True)
        table = np.zeros(runs.satellite.max() + 1)
        table[numbers] = [np.median(part) / 0.455 for part in np.split(walk, first[1:])]  # the median of χ²
        return table

    def _covers(self, satellite: np.ndarray, time: np.ndarray) -> np.ndarray:
        if not self.orbits:
            return np.zeros(len(satellite), bool)
        beyond = self._orbit_runs.window(satellite, time, _POINTS)[1]
        return np.isfinite(beyond + self._clock_runs.window(satellite, time, 2)[1])

    def _states(self, satellite: np.ndarray, transmitted: np.ndarray) -> SatelliteStates:
        """At (2, n) whole weeks and seconds by the satellites' clocks, with the relativistic term."""
        weeks, seconds = transmitted
        clocks, orbits = self._clock_runs, self._orbit_runs
        at = clocks.window(satellite, weeks + seconds, 2)[0]
        drift = (clocks.value[at + 1] - clocks.value[at]) / (clocks.time[at + 1] - clocks.time[at])
        clock = clocks.value[at] + drift * ((weeks - clocks.time[at]) + seconds)

        first, which = np.unique(orbits.window(satellite, weeks + seconds, _POINTS)[0], return_inverse=True)
        members = first[:, None] + np.arange(_POINTS)
        times = orbits.time[members]
        middle, half = (times[:, -1] + times[:, 0]) / 2, (times[:, -1] - times[:, 0]) / 2
        powers = ((times - middle[:, None]) / half[:, None])[..., None] ** np.arange(_POINTS)
        # An orbit is smoother in axes that do not turn with the Earth.
        inertial = _turned(orbits.value[members].transpose(2, 0, 1), times - middle[:, None])
        coefficients = np.linalg.solve(powers, inertial.transpose(1, 2, 0)).transpose(1, 2, 0)
        since = (weeks - middle[which]) + seconds - clock / LIGHT_SPEED
        x = since / half[which]
        position, velocity = np.zeros((2, 3, len(x)))
        for coefficient in coefficients[::-1]:
            velocity = velocity * x + position
            position = position * x + coefficient.take(which, axis=1)
        position, velocity = _turned(position, -since), _turned(velocity / half[which], -since)
        velocity[:2] += EARTH_RATE * position[1], -EARTH_RATE * position[0]
        relativity = -2 * (position * velocity).sum(axis=0) / LIGHT_SPEED
        return SatelliteStates(position, velocity, clock + relativity, drift)

    def _variance(self, satellite: np.ndarray, time: np.ndarray) -> np.ndarray:
        """Of a range, from the clock's wander between samples and from orbits carried past their end."""
        clocks = self._clock_runs
        at = clocks.window(satellite, time, 2)[0]
        since, until = time - clocks.time[at], clocks.time[at + 1] - time
        beyond = self._orbit_runs.window(satellite, time, _POINTS)[1] / _LONGEST_REACH_S
        bridge = np.abs(since * until) / (since + until)
        return self._clock_walk[satellite] * bridge + (_BEYOND_SIGMA_M * beyond**2) ** 2
