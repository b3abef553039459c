"""Delays of the ionosphere and the troposphere. Angles are in radians; arguments broadcast."""

import numpy as np

from leadline._earth import LIGHT_SPEED
from leadline_edge import range_model
from leadline_protocols.ephemeris import Klobuchar
from leadline_protocols.gps_time import BEIDOU_LAG

L1_HZ = 1575.42e6
_B1I_HZ = 1561.098e6
EARTH_RADIUS, _SHELL_HEIGHT = 6378e3, 375e3  # m, from BeiDou's B1I ICD

# Klobuchar's model, from IS-GPS-200: a constant by night, and half a cosine by day.
_NIGHT_DELAY = 5e-9  # s
_DAY, _PEAK = 86400, 50400  # s; the peak is at 14:00 local time
_SHORTEST_PERIOD, _LONGEST_PERIOD = 72000.0, 172800.0  # s; only BeiDou's ICD has the second
_FURTHEST_NORTH = 0.416  # semicircles
_POLE_TILT, _POLE_LONGITUDE = 0.064, 1.617  # of the geomagnetic pole, in semicircles
_SERIES_MINIMUM = 6.0  # the square of the phase at which the cosine's series turns up again

# The standard atmosphere, and Saastamoinen's dry delay in it.
_SEA_LEVEL_HPA, _COOLING, _PRESSURE_POWER = 1013.25, 2.2557e-5, 5.2568  # the second is per metre
_LOWEST_M, _HIGHEST_M = -500.0, 44000.0  # the Dead Sea, and where that pressure reaches zero
_METRES_PER_HPA = 0.0022768
_GRAVITY_BY_LATITUDE, _GRAVITY_BY_HEIGHT = 0.00266, 2.8e-7
_CLIMATE_LATITUDE = np.radians(range_model.CLIMATE_LATITUDE_DEG)
_YEAR = 365.25 * _DAY
_MIDWINTER = 22 * _DAY  # 28 January in the north, from the start of GPS time
_MAPPING_SCALE = 1.001  # Black and Eisner's: the troposphere as a shell at a thousandth of the Earth's radius

TYPICAL_IONOSPHERE = Klobuchar(system="G", alpha=range_model.TYPICAL_ALPHA, beta=range_model.TYPICAL_BETA)


def shell(elevation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Slant factor of a thin ionosphere, and the Earth-centred angle to where the ray pierces it."""
    sine = EARTH_RADIUS / (EARTH_RADIUS + _SHELL_HEIGHT) * np.cos(elevation)
    return 1 / np.sqrt(1 - sine * sine), np.pi / 2 - elevation - np.arcsin(sine)


def ionosphere(
    model: Klobuchar,
    time: np.ndarray,
    latitude: np.ndarray,
    longitude: np.ndarray,
    azimuth: np.ndarray,
    elevation: np.ndarray,
) -> np.ndarray:
    """Broadcast group delay at L1 in metres, by IS-GPS-200 or, for BeiDou's coefficients, its B1I ICD."""
    if model.system == "C":
        slant, angle = shell(elevation)
        pierce = np.arcsin(
            np.sin(latitude) * np.cos(angle) + np.cos(latitude) * np.sin(angle) * np.cos(azimuth)
        )
        east = longitude + np.arcsin(np.clip(np.sin(angle) * np.sin(azimuth) / np.cos(pierce), -1, 1))
        amplitude, phase = _daily_wave(model, np.abs(pierce) / np.pi, time - BEIDOU_LAG, east / np.pi)
        day = np.cos(phase) * (np.abs(phase) < np.pi / 2)
        return LIGHT_SPEED * (_B1I_HZ / L1_HZ) ** 2 * slant * (_NIGHT_DELAY + amplitude * day)
    height = elevation / np.pi  # semicircles from here on; the numbers are the ICD's fits to a thin shell
    angle = 0.0137 / (height + 0.11) - 0.022
    north = latitude / np.pi + angle * np.cos(azimuth)
    north = np.minimum(np.maximum(north, -_FURTHEST_NORTH), _FURTHEST_NORTH)
    east = longitude / np.pi + angle * np.sin(azimuth) / np.cos(np.pi * north)
    magnetic = north + _POLE_TILT * np.cos(np.pi * (east - _POLE_LONGITUDE))
    amplitude, phase = _daily_wave(model, magnetic, time, east)
    square, low = phase * phase, 0.53 - height
    # The ICD cuts the series at 1.57, where it is still 0.02; running it to zero leaves no step in the delay.
    day = np.maximum(1 - square / 2 + square * square / 24, 0.0) * (square < _SERIES_MINIMUM)
    return LIGHT_SPEED * (1 + 16 * low * low * low) * (_NIGHT_DELAY + amplitude * day)


def _daily_wave(
    model: Klobuchar, latitude: np.ndarray, time: np.ndarray, longitude: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Amplitude in seconds and phase of the daytime cosine at a pierce point given in semicircles."""
    amplitude, period = (
        c[0] + latitude * (c[1] + latitude * (c[2] + latitude * c[3])) for c in (model.alpha, model.beta)
    )
    period = np.minimum(
        np.maximum(period, _SHORTEST_PERIOD), _LONGEST_PERIOD if model.system == "C" else np.inf
    )
    return np.maximum(amplitude, 0.0), 2 * np.pi * ((_DAY / 2 * longitude + time) % _DAY - _PEAK) / period


def zenith_delay(latitude: np.ndarray, height: np.ndarray, time: np.ndarray | None = None) -> np.ndarray:
    """The sum of `zenith_delays`."""
    dry, wet = zenith_delays(latitude, height, time)
    return dry + wet


def zenith_delays(
    latitude: np.ndarray, height: np.ndarray, time: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """In metres: Saastamoinen's dry delay in the standard atmosphere, and the wet delay usual there.

    With a `time` the wet delay follows the season.
    """
    height = np.minimum(np.maximum(height, _LOWEST_M), _HIGHEST_M)
    pressure = _SEA_LEVEL_HPA * (1 - _COOLING * height) ** _PRESSURE_POWER
    gravity = 1 - _GRAVITY_BY_LATITUDE * np.cos(2 * latitude) - _GRAVITY_BY_HEIGHT * height
    wet = np.interp(np.abs(latitude), _CLIMATE_LATITUDE, range_model.WET_MEAN)
    if time is not None:
        winter = np.sign(latitude) * np.cos(2 * np.pi * (time - _MIDWINTER) / _YEAR)
        wet = wet - winter * np.interp(np.abs(latitude), _CLIMATE_LATITUDE, range_model.WET_SWING)
    return _METRES_PER_HPA * pressure / gravity, wet * np.exp(-height / range_model.WET_HEIGHT)


def thinning(latitude: np.ndarray, height: np.ndarray) -> np.ndarray:
    """How the zenith delay changes with each metre of height."""
    return zenith_delay(latitude, height + 1) - zenith_delay(latitude, height)


def troposphere_slant(elevation: np.ndarray) -> np.ndarray:
    """Black and Eisner's mapping function, good above about 4 degrees."""
    return _MAPPING_SCALE / np.sqrt(_MAPPING_SCALE**2 - 1 + np.sin(elevation) ** 2)
