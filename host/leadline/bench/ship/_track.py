"""The simulated ship's motion and the seabed under it, as plain functions of time."""

import numpy as np

from leadline._earth import WGS84_A, to_cartesian

ANTENNA_HEIGHT_M = 55.0  # above the ellipsoid
GEOID_M = 43.0

_ZIGZAG_S = 400.0
_HARMONICS = np.arange(1, 41)


class Waves:
    """Smooth noise of unit variance: for each element of `shape`, a few sinusoids of random period."""

    def __init__(
        self, random: np.random.Generator, periods_s: tuple[float, float], shape: tuple[int, ...] = ()
    ) -> None:
        count = 5
        # One period from each fifth of the logarithmic span.
        spread = (np.arange(count) + random.random((*shape, count))) / count
        self._rate = 2 * np.pi / (periods_s[0] * (periods_s[1] / periods_s[0]) ** spread)
        self._phase = random.uniform(0, 2 * np.pi, (*shape, count))
        self._scale = np.sqrt(2 / count)

    def __call__(self, time: np.ndarray, which: np.ndarray | slice = slice(None)) -> np.ndarray:
        """(times, *shape), or with only `which` along the shape's first axis."""
        angle = np.multiply.outer(time, self._rate[which]) + self._phase[which]
        return self._scale * np.sin(angle).sum(axis=-1)


class Track:
    """Eastward in zigzag legs at a steady speed, with turns of up to 3 degrees a second, in a swell."""

    def __init__(
        self, random: np.random.Generator, lat_deg: float, lon_deg: float, speed_m_s: float, heave_m: float
    ) -> None:
        self._origin = np.radians([lat_deg, lon_deg])
        self._heave_m = heave_m
        self._swell = Waves(random, (6.0, 12.0), (3,))
        # The velocity, as east + i north, is periodic: its Fourier series integrates in closed form.
        bearing = np.radians(60) * np.tanh(3 * np.sin(np.linspace(0, 2 * np.pi, 256, endpoint=False) + 1))
        series = np.fft.fft(speed_m_s * np.exp(1j * bearing)) / len(bearing)
        self._advance = series[0].real
        rates = 2j * np.pi * _HARMONICS / _ZIGZAG_S
        self._forward, self._backward = series[_HARMONICS] / rates, -series[-_HARMONICS] / rates

    def heave(self, time: np.ndarray) -> np.ndarray:
        return self._heave_m * self._swell(time)[:, 2]

    def antenna(self, time: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Latitude and longitude in radians, height, and the Earth-centred position (times, 3)."""
        turn = np.exp(2j * np.pi / _ZIGZAG_S * time)
        waves = np.cumprod(np.tile(turn[:, None], len(_HARMONICS)), axis=1) - 1
        place = self._advance * time + (waves * self._forward + waves.conj() * self._backward).sum(axis=1)
        east, north, up = (self._swell(time) * self._heave_m * np.array([0.5, 0.5, 1.0])).T
        latitude = self._origin[0] + (place.imag + north) / WGS84_A
        longitude = self._origin[1] + (place.real + east) / (WGS84_A * np.cos(self._origin[0]))
        longitude = (longitude + np.pi) % (2 * np.pi) - np.pi
        height = ANTENNA_HEIGHT_M + up
        return latitude, longitude, height, to_cartesian(latitude, longitude, height)
