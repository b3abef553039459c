"""One receiver's ranges, less all that precise point positioning must model because nothing cancels it."""

import numpy as np

from leadline._earth import LIGHT_SPEED, local_axes, to_geodetic
from leadline._sun_and_moon import sun_and_moon
from leadline.gnss._navigation import Navigation
from leadline.gnss._observations import Observations
from leadline.gnss.model.reduction import locate
from leadline.gnss.model.signals import SignalPlan
from leadline.gnss.precise import _tides
from leadline.gnss.precise._antennas import Antenna, Attitude
from leadline.gnss.precise._products import Products
from leadline.gnss.precise._ranges import PHASES, SATELLITES, Ranges, Track, geostationary, reduce
from leadline_protocols.ephemeris import Klobuchar
from leadline_protocols.gps_time import GPS_EPOCH

_GRAVITY_DELAY_M = 2 * _tides.GM_EARTH / LIGHT_SPEED**2
_PRODUCT_SIGMA_M = 0.004  # of a range from final orbits and clocks


class PointRanges:
    """Reduces one part of the record after another. Each must begin with the last epoch of the one before."""

    def __init__(
        self,
        products: Products,
        navigation: Navigation,
        ionosphere: Klobuchar,
        antenna: Antenna | None,
        senders: dict[int, Antenna],
    ) -> None:
        self._products, self._navigation, self._ionosphere = products, navigation, ionosphere
        self._antenna, self._senders = antenna, senders
        self._plan, self._wound = SignalPlan(), np.zeros(SATELLITES)

    def ranges(self, rover: Observations, track: Track) -> Ranges:
        sky = locate(self._plan.pair(rover), rover, self._navigation)
        sky = sky.take(np.flatnonzero(~geostationary(sky.pairs.satellite)))  # their orbits are metres off
        unix = track.time + GPS_EPOCH.timestamp()  # leap seconds move the tide by less than a millimetre
        position = track.position + _tides.displacement(track.position, unix)
        rows = reduce(sky, Track(track.time, position), self._ionosphere, self._antenna)

        satellite, receiver = sky.states.position, position[rows.epoch].T
        distance = np.linalg.norm(satellite - receiver, axis=0)
        toward = (satellite - receiver) / distance
        radii = np.linalg.norm(satellite, axis=0) + np.linalg.norm(receiver, axis=0)
        rows.observed[:] -= _GRAVITY_DELAY_M * np.log((radii + distance) / (radii - distance))[:, None]

        attitude = Attitude(satellite, sun_and_moon(unix)[0][rows.epoch].T)
        east, north, _ = local_axes(*to_geodetic(position)[:2])[rows.epoch].transpose(1, 2, 0)
        wind_up, ray = attitude.wind_up(toward, east, north), attitude.own_axes(-toward)
        variance = self._products._variance(rows.satellite, track.time[rows.epoch]) + attitude.variance
        for number in np.unique(rows.satellite).tolist():
            own = np.flatnonzero(rows.satellite == number)
            wind_up[own] = np.unwrap(np.append(self._wound[number], wind_up[own]), period=1)[1:]
            self._wound[number] = wind_up[own[-1]]
            if antenna := self._senders.get(number):
                lengthening = antenna._lengthening(LIGHT_SPEED / rows.wavelength[own].T, ray[:, own])
                rows.observed[own] -= np.tile(lengthening.T, 2)
        rows.observed[:, PHASES] -= wind_up[:, None] * rows.wavelength
        rows.observed[attitude.turning, PHASES] = np.nan
        return rows._replace(shared=(variance + _PRODUCT_SIGMA_M**2).astype(np.float32))
