"""Delays of the ionosphere and the troposphere. Angles are in radians; arguments broadcast."""

import numpy as np

from leadline._earth import LIGHT_SPEED
from leadline_protocols.ephemeris import Klobuchar
from leadline_protocols.gps_time import BEIDOU_LAG

L1_HZ = 1575.42e6
_B1I_HZ = 1561.098e6
_EARTH_RADIUS, _SHELL_HEIGHT = 6378e3, 375e3
_NIGHT_DELAY = 5e-9  # s

# A rough climate of the wet delay at sea level, in metres: its yearly mean and swing.
_CLIMATE_LATITUDE = np.radians([15.0, 30.0, 45.0, 60.0, 75.0])
_WET_MEAN = np.array([0.26, 0.18, 0.125, 0.095, 0.06])
_WET_SWING = np.array([0.0, 0.07, 0.065, 0.055, 0.04])
_YEAR = 365.25 * 86400
_MIDWINTER = 22 * 86400  # 28 January in the north, from the start of GPS time

TYPICAL_IONOSPHERE = Klobuchar(system="G", alpha=(1.4e-8, 0.0, -6e-8, 0.0), beta=(1e5, 0.0, 0.0, 0.0))
"""A day of middling solar activity, for use until coefficients are broadcast."""


def shell(elevation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Slant factor of a thin ionosphere, and the Earth-centred angle to where the ray pierces it."""
    sine = _EARTH_RADIUS / (_EARTH_RADIUS + _SHELL_HEIGHT) * np.cos(elevation)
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
    height = elevation / np.pi  # semicircles from here on
    angle = 0.0137 / (height + 0.11) - 0.022
    north = np.clip(latitude / np.pi + angle * np.cos(azimuth), -0.416, 0.416)
    east = longitude / np.pi + angle * np.sin(azimuth) / np.cos(np.pi * north)
    amplitude, phase = _daily_wave(model, north + 0.064 * np.cos(np.pi * (east - 1.617)), time, east)
    square, low = phase * phase, 0.53 - height
    # The ICD cuts the series at 1.57, where it is still 0.02; running it to zero leaves no step in the delay.
    day = np.maximum(1 - square / 2 + square * square / 24, 0.0) * (square < 6)
    return LIGHT_SPEED * (1 + 16 * low * low * low) * (_NIGHT_DELAY + amplitude * day)


def _daily_wave(
    model: Klobuchar, latitude: np.ndarray, time: np.ndarray, longitude: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Amplitude in seconds and phase of the daytime cosine at a pierce point given in semicircles."""
    amplitude, period = (
        c[0] + latitude * (c[1] + latitude * (c[2] + latitude * c[3])) for c in (model.alpha, model.beta)
    )
    period = np.clip(period, 72000.0, 172800.0 if model.system == "C" else np.inf)
    return np.maximum(amplitude, 0.0), 2 * np.pi * ((43200 * longitude + time) % 86400 - 50400) / period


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
    height = np.clip(height, -500.0, 44000.0)
    pressure = 1013.25 * (1 - 2.2557e-5 * height) ** 5.2568
    dry = 0.0022768 * pressure / (1 - 0.00266 * np.cos(2 * latitude) - 2.8e-7 * height)
    wet = np.interp(np.abs(latitude), _CLIMATE_LATITUDE, _WET_MEAN)
    if time is not None:
        winter = np.sign(latitude) * np.cos(2 * np.pi * (time - _MIDWINTER) / _YEAR)
        wet = wet - winter * np.interp(np.abs(latitude), _CLIMATE_LATITUDE, _WET_SWING)
    return dry, wet * np.exp(-height / 2200)


def troposphere_slant(elevation: np.ndarray) -> np.ndarray:
    """Black and Eisner's mapping function, good above about 4 degrees."""
    return 1.001 / np.sqrt(0.002001 + np.sin(elevation) ** 2)
