"""Observed less computed: measurements reduced about reference points, with their error model.

Everything here is vectorised over rows, and serves one live epoch and a whole record alike.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from leadline._earth import EARTH_RATE, LIGHT_SPEED, local_axes, to_geodetic
from leadline.gnss._navigation import Navigation
from leadline.gnss._observations import Observations
from leadline.gnss._rows import EpochRows
from leadline.gnss.model import atmosphere, orbits
from leadline.gnss.model.orbits import ACCURACY, BEIDOU, GPS, QZSS
from leadline.gnss.model.signals import Pairs, frequencies, group_delays
from leadline_protocols.ephemeris import Klobuchar
from leadline_protocols.gps_time import WEEK

GROUPS = 5
"""Receiver clocks: GPS with QZSS, GLONASS, Galileo, BeiDou-3 and BeiDou-2."""
_BEIDOU_2 = 4

MULTIPATH_SECONDS = 10.0  # codes this far apart count as independent
CLOCK_JUMP_M = 20.0  # between the code's clock and the carrier's
LONGEST_COAST = 30.0  # s that a position is carried on by motion alone

# Range error of the broadcast orbits and clocks in metres, for GPS, GLONASS, Galileo, BeiDou-3, BeiDou-2.
_BROADCAST_SIGMA = np.array([0.5, 1.8, 0.2, 0.5, 1.1])
# How fast that error wanders, in m²/s.
_BROADCAST_WALK = np.array([1.5e-5, 5e-5, 3e-6, 5e-6, 1.5e-5])
_FASTEST_SPREAD = 500.0  # m/s between range rates, which hardly any vehicle explains
_TROPOSPHERE_SIGMA = 0.08  # m at the zenith


class Sky(NamedTuple):
    """The rows that have a usable ephemeris, and their satellites at the time of transmission."""

    pairs: Pairs
    ephemeris: np.ndarray
    transmitted: np.ndarray  # (2, n): whole weeks in seconds and the rest, by the satellite's clock
    states: orbits.SatelliteStates

    def take(self, rows: np.ndarray) -> "Sky":
        states = orbits.SatelliteStates(*(part.take(rows, axis=-1) for part in self.states))
        return Sky(
            self.pairs.take(rows), self.ephemeris.take(rows, 1), self.transmitted.take(rows, 1), states
        )


class Reduced(NamedTuple):
    """Rows less the geometry, the satellite's clock and the troposphere, in metres and seconds."""

    epoch: np.ndarray
    satellite: np.ndarray
    group: np.ndarray
    toward: np.ndarray  # (3, n) Earth-fixed unit vectors to the satellites
    local: np.ndarray  # (3, n) the same east, north and up
    elevation: np.ndarray
    azimuth: np.ndarray
    code: np.ndarray  # (2, n) less the group delays; the ionosphere is still in it
    phase: np.ndarray  # (2, n)
    rate: np.ndarray  # for a receiver at rest
    dispersion: np.ndarray  # (2, n) each signal's ionospheric delay over that at L1
    broadcast: np.ndarray  # ionospheric delay at L1
    slip: np.ndarray  # (2, n)
    tracking: np.ndarray  # (2, n)
    code_variance: np.ndarray  # (2, n) noise and quick multipath
    delay_sigma: np.ndarray  # (2, n) of the group delays
    bias_variance: np.ndarray  # errors that last for many minutes, the ionosphere aside
    phase_variance: np.ndarray
    rate_variance: np.ndarray
    walk: np.ndarray  # m²/s

    def take(self, rows: np.ndarray) -> "Reduced":
        return Reduced(*(column.take(rows, axis=-1) for column in self))


def locate(pairs: Pairs, observations: Observations, navigation: Navigation) -> Sky:
    weeks = observations.week[pairs.epoch] * float(WEEK)
    seconds = observations.seconds[pairs.epoch] - pairs.code[0] / LIGHT_SPEED
    usable, ephemeris = navigation._select(pairs.satellite, weeks + seconds)
    transmitted = np.array([weeks[usable], seconds[usable]])
    pairs = pairs.take(np.flatnonzero(usable))
    return Sky(pairs, ephemeris, transmitted, navigation._states(ephemeris, transmitted))


def clock_groups(satellite: np.ndarray) -> np.ndarray:
    system, prn = np.divmod(satellite, 100)
    return np.where(system == QZSS, GPS, np.where((system == BEIDOU) & (prn <= 18), _BEIDOU_2, system))


def sight(states: orbits.SatelliteStates, receiver: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Range less the satellite's clock, its rate, and unit vectors, as the Earth turns under the signal."""
    position, velocity = states.position, states.velocity
    line = position - receiver
    turn = np.sqrt((line * line).sum(axis=0)) * (EARTH_RATE / LIGHT_SPEED)
    line[0] += turn * position[1]
    line[1] -= turn * position[0]
    distance = np.sqrt((line * line).sum(axis=0))
    line /= distance
    rate = (line * velocity).sum(axis=0) + turn * (line[0] * velocity[1] - line[1] * velocity[0])
    return distance - states.clock, rate - states.drift, line


def ephemeris_steps(sky: Sky, rows: np.ndarray, earlier: np.ndarray, receiver: np.ndarray) -> np.ndarray:
    """How much the computed ranges of `rows` exceed what the `earlier` ephemerides would give now."""
    now, before = (
        sight(orbits.states_at(ephemeris, sky.transmitted[:, rows]), receiver)[0]
        for ephemeris in (sky.ephemeris[:, rows], earlier)
    )
    return now - before


def reduce(sky: Sky, reference: np.ndarray, ionosphere: Sequence[Klobuchar]) -> Reduced:
    """Reduce about `reference` (epochs, 3), with one set of `ionosphere` coefficients for each epoch."""
    pairs, epoch = sky.pairs, sky.pairs.epoch
    latitude, longitude, height = to_geodetic(reference)
    computed, rate, toward = sight(sky.states, reference.T[:, epoch])
    local = np.einsum("ijn,jn->in", local_axes(latitude, longitude).transpose(1, 2, 0)[..., epoch], toward)
    elevation, azimuth = np.arcsin(np.clip(local[2], -1, 1)), np.arctan2(local[0], local[1])
    risen = np.maximum(elevation, 0.02)
    slant = atmosphere.troposphere_slant(risen)
    time = np.interp(np.arange(len(reference)), epoch, sky.transmitted.sum(axis=0))
    computed += slant * atmosphere.zenith_delay(latitude, height, time)[epoch]

    broadcast = np.empty(len(epoch))
    changes = [k for k, model in enumerate(ionosphere) if k == 0 or model is not ionosphere[k - 1]]
    bounds = np.searchsorted(epoch, [*changes, len(ionosphere)])
    for k, part in zip(changes, map(slice, bounds[:-1], bounds[1:]), strict=True):
        place = latitude[epoch[part]], longitude[epoch[part]]
        broadcast[part] = atmosphere.ionosphere(
            ionosphere[k], sky.transmitted[1, part], *place, azimuth[part], risen[part]
        )

    frequency = frequencies(pairs, sky.ephemeris)
    wavelength = LIGHT_SPEED / frequency
    delay, delay_sigma = group_delays(pairs, sky.ephemeris)
    group = clock_groups(pairs.satellite)

    # Thermal noise goes with the inverse of C/N0. A signal much weaker than its elevation explains has
    # probably come round an obstacle, and its range is then wrong by far more than its noise.
    usual = 47.0 - 11.0 * (1 - np.maximum(local[2], 0.0)) ** 2
    cn0 = np.clip(np.where(pairs.cn0 > 0, pairs.cn0, usual), 10.0, 55.0)
    weakness = np.exp((45.0 - cn0) * (np.log(10) / 10))
    shadow = np.exp((usual - 7.0 - cn0[0]) * (np.log(10) / 6.0))
    stated = np.maximum(sky.ephemeris[ACCURACY] - 3.2, 0.0)
    return Reduced(
        epoch=epoch,
        satellite=pairs.satellite,
        group=group,
        toward=toward,
        local=local,
        elevation=elevation,
        azimuth=azimuth,
        code=pairs.code - computed - delay,
        phase=pairs.cycles * wavelength - computed,
        rate=_reduced_rates(-pairs.doppler * wavelength[0], rate, epoch),
        dispersion=(atmosphere.L1_HZ / frequency) ** 2,
        broadcast=broadcast,
        slip=pairs.slip,
        tracking=pairs.tracking,
        code_variance=0.05 + 0.02 * slant * slant + 0.1 * np.minimum(weakness, 10 * weakness[0]),
        delay_sigma=delay_sigma,
        bias_variance=_BROADCAST_SIGMA[group] ** 2
        + delay_sigma[0] ** 2
        + (0.5 * stated) ** 2
        + (_TROPOSPHERE_SIGMA * slant) ** 2
        + shadow,
        phase_variance=1e-5 + 4e-6 * weakness[0],
        rate_variance=4e-4 + 8e-4 * weakness[0] + 1e-3 * shadow,
        walk=_BROADCAST_WALK[group] + 1e-6 * slant * slant,
    )


def _reduced_rates(measured: np.ndarray, computed: np.ndarray, epoch: np.ndarray) -> np.ndarray:
    """Measured less computed. Some converters write Doppler with the other sign, which the orbits expose."""
    stated = measured - computed
    if not len(stated) or not np.fmax.reduce(stated) > np.fmin.reduce(stated) + _FASTEST_SPREAD:
        return stated
    epochs, reversed_ = EpochRows(epoch, epoch[-1] + 1), -measured - computed
    first, second = (
        epochs.median(np.abs(rates - epochs.median(rates)[epoch]))
        for rates in np.where(np.isfinite(stated), [stated, reversed_], np.nan)
    )
    checked = (epochs.counts > 4) & np.isfinite(first)
    return reversed_ if 2 * np.sum(checked & (first > 5 * second)) > np.sum(checked) else stated


class Increments(NamedTuple):
    """Changes since the epoch before, NaN where the phase does not give one."""

    range: np.ndarray
    variance: np.ndarray
    drift: np.ndarray  # the part of the variance that adds up from epoch to epoch
    ionosphere: np.ndarray  # at L1, from two phases
    removed: np.ndarray  # the change of the ionosphere at L1 that `range` is free of; never NaN


def increments(now: Reduced, before: Reduced, interval: np.ndarray | float) -> Increments:
    """Doppler integrals from the carrier phases of the same satellites at two epochs."""
    change = np.where(now.slip | (now.tracking != before.tracking), np.nan, now.phase - before.phase)
    modelled = now.broadcast - before.broadcast
    ionosphere = (change[0] - change[1]) / (now.dispersion[1] - now.dispersion[0])
    # A slip on either signal shows as an ionosphere that changes too fast. The first signal alone is then
    # offered, and the filter's own test against the other satellites finds whether it was that one.
    ionosphere[~(np.abs(ionosphere - modelled) < 0.06 + 0.006 * interval)] = np.nan
    single = np.isnan(ionosphere)
    gradual = 1e-4 * np.maximum(
        now.broadcast, 2.0
    )  # m/s of ionosphere that the model misses, for minutes on end
    drift = now.walk * interval + single * gradual**2 * interval * np.maximum(interval, 200.0)
    removed = np.where(single, np.where(np.isnan(change[0]), 0.0, modelled), ionosphere)
    return Increments(
        range=change[0] + now.dispersion[0] * removed,
        variance=(now.phase_variance + before.phase_variance) * np.where(single, 1.0, 3.0) + drift,
        drift=drift,
        ionosphere=ionosphere,
        removed=removed,
    )
