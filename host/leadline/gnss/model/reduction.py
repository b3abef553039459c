"""Observed less computed: measurements reduced about reference points, with their error model.

Everything here is vectorised over rows, and serves one live epoch and a whole record alike.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from leadline._earth import EARTH_RATE, LIGHT_SPEED, local_axes, to_geodetic
from leadline._findings import warn
from leadline.gnss._navigation import Navigation
from leadline.gnss._observations import Observations
from leadline.gnss._rows import EpochRows
from leadline.gnss.model import atmosphere, noise, orbits
from leadline.gnss.model.group_delays import group_delays
from leadline.gnss.model.orbits import ACCURACY, BEIDOU, GPS, QZSS
from leadline.gnss.model.signals import Pairs, frequencies
from leadline_protocols.ephemeris import Klobuchar
from leadline_protocols.gps_time import WEEK

GROUP_NAMES = ("GPS", "GLONASS", "Galileo", "BeiDou-3", "BeiDou-2")
"""The groups of satellites that each have a clock in the receiver. QZSS goes with GPS."""
_BEIDOU_2, _LAST_BEIDOU_2 = 4, 18  # that group, and its highest PRN

_LOWEST = 0.02  # rad: the models of the atmosphere take a lower satellite to be at this elevation
_FASTEST_SPREAD = 500.0  # m/s between range rates, which hardly any vehicle explains
_CLEARLY_BETTER = 5.0  # times less scatter, with which Doppler's other sign is believed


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


class Terms(NamedTuple):
    """What depends only on the rows' signals and ephemerides."""

    group: np.ndarray
    wavelength: np.ndarray  # (2, n)
    dispersion: np.ndarray  # (2, n)
    delay: np.ndarray  # (2, n)
    delay_sigma: np.ndarray  # (2, n)
    bias_variance: np.ndarray
    walk: np.ndarray


class View(NamedTuple):
    """The satellites as the reference points see them."""

    range: np.ndarray  # less the satellite's clock, with the troposphere
    rate: np.ndarray
    toward: np.ndarray  # (3, n)
    local: np.ndarray  # (3, n)
    elevation: np.ndarray
    azimuth: np.ndarray
    slant: np.ndarray  # of the troposphere


def transmission(pairs: Pairs, observations: Observations) -> np.ndarray:
    """As `Sky.transmitted`."""
    epoch = pairs.epoch
    seconds = observations.seconds[epoch] - pairs.code[0] / LIGHT_SPEED
    return np.array([observations.week[epoch] * float(WEEK), seconds])


def locate(pairs: Pairs, observations: Observations, navigation: Navigation) -> Sky:
    transmitted = transmission(pairs, observations)
    usable, ephemeris = navigation._select(pairs.satellite, transmitted.sum(axis=0))
    if not usable.all():
        pairs, transmitted = pairs.take(usable.nonzero()[0]), transmitted[:, usable]
    return Sky(pairs, ephemeris, transmitted, navigation._states(ephemeris, transmitted))


def clock_groups(satellite: np.ndarray) -> np.ndarray:
    system, prn = np.divmod(satellite, 100)
    return np.where(
        system == QZSS, GPS, np.where((system == BEIDOU) & (prn <= _LAST_BEIDOU_2), _BEIDOU_2, system)
    )


def sight(states: orbits.SatelliteStates, receiver: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Range less the satellite's clock, its rate, and unit vectors, as the Earth turns under the signal."""
    position, velocity = states.position, states.velocity
    line = position - receiver
    turn = np.sqrt(_dot(line, line)) * (EARTH_RATE / LIGHT_SPEED)
    line[0] += turn * position[1]
    line[1] -= turn * position[0]
    distance = np.sqrt(_dot(line, line))
    line /= distance
    rate = _dot(line, velocity) + turn * (line[0] * velocity[1] - line[1] * velocity[0])
    return distance - states.clock, rate - states.drift, line


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.add.reduce(first * second)


def above(states: orbits.SatelliteStates, receiver: np.ndarray, up: np.ndarray) -> np.ndarray:
    """The sine of each satellite's elevation, good enough for a mask."""
    line = states.position - receiver
    return _dot(line, up) / np.sqrt(_dot(line, line))


def terms(pairs: Pairs, ephemeris: np.ndarray) -> Terms:
    frequency, group = frequencies(pairs, ephemeris), clock_groups(pairs.satellite)
    delay, delay_sigma = group_delays(pairs, ephemeris)
    dispersion = (atmosphere.L1_HZ / frequency) ** 2
    variances = noise.satellite_variances(group, ephemeris[ACCURACY], delay_sigma[0])
    return Terms(group, LIGHT_SPEED / frequency, dispersion, delay, delay_sigma, *variances)


def view(
    states: orbits.SatelliteStates, receiver: np.ndarray, axes: np.ndarray, zenith_delay: np.ndarray | float
) -> View:
    """From one `receiver` (3, 1) with its local `axes` (3, 3), or one for each row: (3, n), (3, 3, n)."""
    distance, rate, toward = sight(states, receiver)
    local = axes @ toward if axes.ndim == 2 else np.einsum("ijn,jn->in", axes, toward)
    east, north, up = local
    elevation = np.arctan2(up, np.sqrt(east * east + north * north))
    slant = atmosphere.troposphere_slant(np.maximum(elevation, _LOWEST))
    return View(
        distance + slant * zenith_delay, rate, toward, local, elevation, np.arctan2(east, north), slant
    )


def broadcast_delays(
    model: Klobuchar, sky: Sky, seen: View, latitude: np.ndarray, longitude: np.ndarray, part: slice
) -> np.ndarray:
    """The ionosphere at L1 for a `part` of the rows, whose places are given."""
    direction = seen.azimuth[part], np.maximum(seen.elevation[part], _LOWEST)
    return atmosphere.ionosphere(model, sky.transmitted[1, part], latitude, longitude, *direction)


def reduce(sky: Sky, reference: np.ndarray, ionosphere: Sequence[Klobuchar]) -> Reduced:
    """Reduce about `reference` (epochs, 3), with one set of `ionosphere` coefficients for each epoch."""
    epoch = sky.pairs.epoch
    latitude, longitude, height = to_geodetic(reference)
    time = np.interp(np.arange(len(reference)), epoch, sky.transmitted.sum(axis=0))
    axes = local_axes(latitude, longitude).transpose(1, 2, 0).take(epoch, axis=-1)
    zenith_delay = atmosphere.zenith_delay(latitude, height, time)[epoch]
    seen = view(sky.states, reference.T.take(epoch, axis=1), axes, zenith_delay)

    broadcast = np.empty(len(epoch))
    changes = [k for k, model in enumerate(ionosphere) if k == 0 or model is not ionosphere[k - 1]]
    bounds = np.searchsorted(epoch, [*changes, len(ionosphere)])
    for k, part in zip(changes, map(slice, bounds[:-1], bounds[1:]), strict=True):
        place = latitude[epoch[part]], longitude[epoch[part]]
        broadcast[part] = broadcast_delays(ionosphere[k], sky, seen, *place, part)
    return subtract(sky.pairs, terms(sky.pairs, sky.ephemeris), seen, broadcast)


def subtract(pairs: Pairs, known: Terms, seen: View, broadcast: np.ndarray) -> Reduced:
    """Observed less computed."""
    variances = noise.variances(pairs.cn0, seen.local[2], seen.slant, known.bias_variance, known.walk)
    return Reduced(
        epoch=pairs.epoch,
        satellite=pairs.satellite,
        group=known.group,
        toward=seen.toward,
        local=seen.local,
        elevation=seen.elevation,
        azimuth=seen.azimuth,
        code=pairs.code - seen.range - known.delay,
        phase=pairs.cycles * known.wavelength - seen.range,
        rate=_reduced_rates(-pairs.doppler * known.wavelength[0], seen.rate, pairs.epoch),
        dispersion=known.dispersion,
        broadcast=broadcast,
        slip=pairs.slip,
        tracking=pairs.tracking,
        code_variance=variances.code,
        delay_sigma=known.delay_sigma,
        bias_variance=variances.bias,
        phase_variance=variances.phase,
        rate_variance=variances.rate,
        walk=variances.walk,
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
    if 2 * np.sum(checked & (first > _CLEARLY_BETTER * second)) <= np.sum(checked):
        return stated
    warn("Doppler is written with the opposite sign to the standard's, as the orbits show; it was turned")
    return reversed_
