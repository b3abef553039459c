"""Codes and carrier phases less all that can be computed about a known track."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from leadline import _niell
from leadline._earth import LIGHT_SPEED, local_axes, to_geodetic
from leadline.gnss._observations import Observations
from leadline.gnss.model import atmosphere
from leadline.gnss.model.orbits import BEIDOU, QZSS
from leadline.gnss.model.reduction import Sky, clock_groups, sight
from leadline.gnss.model.signals import Pairs, frequencies
from leadline.gnss.precise._antennas import Antenna
from leadline_edge.tuning import GROUPS
from leadline_protocols.ephemeris import Klobuchar
from leadline_protocols.gps_time import WEEK

CODES, PHASES = slice(0, 2), slice(2, 4)
"""The columns of a row's four measurements."""
SATELLITES = 512  # more than any satellite's number
CLOCKS = GROUPS + 1  # receivers delay QZSS's carriers unlike GPS's, so here it has clocks of its own

# The noise with multipath of a good receiver near the zenith, in metres. The adjustment learns a factor on
# each.
_SIGMA_M = np.array([0.25, 0.25, 0.0015, 0.0015])
_WEAK_DBHZ = 38.0  # at this C/N0, thermal noise is as large as that
_LOWEST_SINE = 0.05  # the mapping functions hold down to 3 degrees
_L1_WAVELENGTH = LIGHT_SPEED / atmosphere.L1_HZ


class Track(NamedTuple):
    """Where a receiver is taken to be at E epochs."""

    time: np.ndarray  # (E,) its time tags, from the start of GPS time
    position: np.ndarray  # (E, 3) Earth-centred

    def between(self, first: int, stop: int) -> "Track":
        return Track(self.time[first:stop], self.position[first:stop])

    def at(self, time: np.ndarray) -> "Track":
        return Track(time, np.column_stack([np.interp(time, self.time, axis) for axis in self.position.T]))


class Ranges(NamedTuple):
    """One row for each epoch and satellite, sorted by both."""

    epoch: np.ndarray
    satellite: np.ndarray
    observed: np.ndarray  # (n, 4) two codes and two phases in metres, less what was computed; NaN if absent
    variance: np.ndarray  # (n, 4) of the noise and multipath of each
    shared: np.ndarray  # (n,) the variance of an error that all four have in common
    wavelength: np.ndarray  # (n, 2)
    lines: np.ndarray  # (n, 3) how they change as the antenna moves east, north and up
    sine: np.ndarray  # (n,) of the elevation
    signals: np.ndarray  # (n, 2) which signals these are, negative where the half cycle is unresolved
    lock: np.ndarray  # (n, 2) numbers that change wherever the phase may have slipped

    def take(self, rows: np.ndarray | slice) -> "Ranges":
        return Ranges(*(column[rows] for column in self))

    @staticmethod
    def join(parts: Iterable["Ranges"]) -> "Ranges":
        return Ranges(*map(np.concatenate, zip(*parts, strict=True)))

    def group(self) -> np.ndarray:
        """Which of the receiver's `CLOCKS` each row has."""
        return np.where(self.satellite // 100 == QZSS, GROUPS, clock_groups(self.satellite))

    def dispersion(self) -> np.ndarray:
        """(n, 4) what a metre of ionospheric delay at L1 adds to each measurement."""
        delay = (self.wavelength.astype(float) / _L1_WAVELENGTH) ** 2
        return np.hstack([delay, -delay])

    def azimuth(self) -> np.ndarray:
        return np.arctan2(-self.lines[:, 0], -self.lines[:, 1])

    def ionosphere_slant(self) -> np.ndarray:
        return atmosphere.shell(np.arcsin(self.sine))[0]


def time_tags(observations: Observations) -> np.ndarray:
    return observations.week * float(WEEK) + observations.seconds


def geostationary(satellite: np.ndarray) -> np.ndarray:
    system, prn = np.divmod(satellite, 100)
    return (system == BEIDOU) & ((prn <= 5) | (prn >= 59))


def rows_at(rows: Pairs | Ranges, epoch: np.ndarray, satellite: np.ndarray) -> np.ndarray:
    """The places among `rows` of these epochs and satellites, or -1."""
    keys, wanted = (
        one.astype(np.int64) * SATELLITES + other for one, other in (rows[:2], (epoch, satellite))
    )
    place = np.searchsorted(keys, wanted)
    return np.where(np.append(keys, -1)[place] == wanted, place, -1)


def locks(pairs: Pairs) -> np.ndarray:
    """(n, 2) numbers that stay the same along a satellite's rows until the receiver loses lock."""
    before = rows_at(pairs, pairs.epoch - 1, pairs.satellite)
    lost = pairs.slip | (pairs.tracking != pairs.tracking[:, before]) | np.isnan(pairs.cycles[:, before])
    order, numbers = np.argsort(pairs.satellite, kind="stable"), np.empty(lost.shape, np.int32)
    numbers[:, order] = np.cumsum((lost | (before < 0))[:, order], axis=1)
    return numbers.T


def reduce(sky: Sky, track: Track, ionosphere: Klobuchar, antenna: Antenna | None) -> Ranges:
    """Less the geometry, the satellites' clocks, the usual atmosphere and the receiver's antenna."""
    pairs, epoch = sky.pairs, sky.pairs.epoch
    latitude, longitude, height = to_geodetic(track.position)
    computed, _, toward = sight(sky.states, track.position.T[:, epoch])
    east, north, up = np.einsum(
        "ijn,jn->in", local_axes(latitude, longitude).transpose(1, 2, 0)[..., epoch], toward
    )
    sine = np.clip(up, _LOWEST_SINE, 1.0)

    zenith = np.array(atmosphere.zenith_delays(latitude, height, track.time))
    thinning = np.array(atmosphere.zenith_delays(latitude, height + 1, track.time)) - zenith
    time, latitude, longitude = track.time[epoch], latitude[epoch], longitude[epoch]
    mapping = np.array([_niell.dry(latitude, sine, height[epoch], time), _niell.wet(latitude, sine)])
    computed += (mapping * zenith[:, epoch]).sum(axis=0)
    lines = np.column_stack([-east, -north, (mapping * thinning[:, epoch]).sum(axis=0) - up])

    frequency = frequencies(pairs, sky.ephemeris)
    if antenna is not None:
        computed = computed + antenna._lengthening(frequency, np.array([north, east, up]))
    delay = atmosphere.ionosphere(
        ionosphere, time, latitude, longitude, np.arctan2(east, north), np.arcsin(sine)
    )
    delay = delay * (atmosphere.L1_HZ / frequency) ** 2
    wavelength = LIGHT_SPEED / frequency
    observed = np.vstack([pairs.code - computed - delay, pairs.cycles * wavelength - computed + delay])

    # A second signal that is tracked without its code seems much weaker than its noise shows it to be.
    strength = np.where(pairs.cn0 > 0, np.fmax(pairs.cn0, pairs.cn0[0] - 6), np.inf)
    noise = 0.5 + 0.5 / sine**2 + np.exp((_WEAK_DBHZ - strength) * (np.log(10) / 10))
    return Ranges(
        epoch=epoch.astype(np.int32),
        satellite=pairs.satellite.astype(np.int16),
        observed=np.ascontiguousarray(observed.T),
        variance=(np.vstack([noise, noise]).T * _SIGMA_M**2).astype(np.float32),
        shared=np.zeros(len(epoch), np.float32),
        wavelength=np.nan_to_num(wavelength.T, nan=_L1_WAVELENGTH),
        lines=lines.astype(np.float32),
        sine=sine.astype(np.float32),
        signals=pairs.tracking.T.astype(np.int32),
        lock=locks(pairs),
    )
