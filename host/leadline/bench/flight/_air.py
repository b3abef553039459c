"""The air over the survey, which differs from place to place and from all that positioning assumes."""

import numpy as np

from leadline.bench.flight._route import Place
from leadline.bench.ship import BROADCAST_IONOSPHERE, Waves
from leadline.gnss import ionosphere

_SHELL_M, _EARTH_M = 350e3, 6371e3
_RIPPLES, _RIPPLE_LENGTH_M, _RIPPLE_SPEED_M_S = 6, (120e3, 500e3), (80.0, 250.0)  # travelling disturbances
_CELLS, _CELL_LENGTH_M, _CELL_M, _WIND_M_S = 8, (15e3, 300e3), 0.012, (5.0, 15.0)  # of water vapour
_DRY_M_PER_HPA = 0.002275  # at the survey's latitude
_DRY_HEIGHT_M, _WET_HEIGHT_M = 8300.0, 2000.0


class _Field:
    """Drifting plane waves with unit variance together. The longer ones are higher."""

    def __init__(
        self,
        random: np.random.Generator,
        count: int,
        lengths_m: tuple[float, float],
        speeds_m_s: tuple[float, float],
    ) -> None:
        length = np.exp(random.uniform(np.log(lengths_m[0]), np.log(lengths_m[1]), count))
        self._number = 2 * np.pi / length * np.exp(2j * np.pi * random.random(count))
        self._rate = 2 * np.pi * random.uniform(*speeds_m_s, count) / length
        self._phase, self._height = random.uniform(0, 2 * np.pi, count), np.sqrt(2 * length / length.sum())
        self.slope = np.sqrt(np.sum((self._height * np.abs(self._number)) ** 2) / 4)  # RMS along any one way

    def __call__(self, level: np.ndarray, time: np.ndarray) -> np.ndarray:
        angle = (level[..., None] * self._number).real - time[..., None] * self._rate + self._phase
        return np.sin(angle.astype(np.float32)) @ self._height


class Air:
    """`ionosphere_ppm` is how fast the zenith delay at L1 changes with distance: 1 is quiet, 5 active."""

    def __init__(self, random: np.random.Generator, start: int, ionosphere_ppm: float) -> None:
        self._start, self._slope = start, 1e-6 * ionosphere_ppm
        self._ripples = _Field(random, _RIPPLES, _RIPPLE_LENGTH_M, _RIPPLE_SPEED_M_S)
        self._cells, self._weather = (
            _Field(random, _CELLS, _CELL_LENGTH_M, _WIND_M_S),
            Waves(random, (7200.0, 200_000.0)),
        )
        self._tilt = 0.5 * self._slope * random.normal(size=2) @ [1, 1j]
        self._dry_m, self._wet_m = random.normal(2.31, 0.02), random.uniform(0.08, 0.22)

    def pressure_hpa(self, height_m: float) -> float:
        return float(self._dry_m * np.exp(-height_m / _DRY_HEIGHT_M) / _DRY_M_PER_HPA)

    def zenith_wet(self, place: Place, time: np.ndarray, aside: np.ndarray | float = 0.0) -> np.ndarray:
        """(times, n) over points that lie `aside` (times, n) metres east + i north of the antenna."""
        cells = _CELL_M * self._cells(place.level[:, None] + aside, time[:, None])
        at_sea_level = (self._wet_m + 0.02 * self._weather(time))[:, None] + cells
        return at_sea_level * np.exp(-place.height / _WET_HEIGHT_M)[:, None]

    def delays(
        self, place: Place, time: np.ndarray, toward: np.ndarray, elevation: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The troposphere's, and the ionosphere's at L1. `toward` (times, n) is a unit east + i north."""
        sine, tangent = np.sin(elevation), np.tan(elevation)
        # Chao's mapping functions.
        dry = (self._dry_m * np.exp(-place.height / _DRY_HEIGHT_M))[:, None] / (
            sine + 0.00143 / (tangent + 0.0445)
        )
        wet = self.zenith_wet(place, time, toward * _WET_HEIGHT_M / tangent) / (
            sine + 0.00035 / (tangent + 0.017)
        )
        tilt = np.arcsin(_EARTH_M / (_EARTH_M + _SHELL_M) * np.cos(elevation))
        pierce = place.level[:, None] + toward * _EARTH_M * (np.pi / 2 - elevation - tilt)
        zenith = (
            self._slope / self._ripples.slope * self._ripples(pierce, time[:, None])
            + (pierce * self._tilt).real
        )
        where = (
            place.latitude[:, None],
            place.longitude[:, None],
            np.arctan2(toward.real, toward.imag),
            elevation,
        )
        return dry + wet, 1.2 * ionosphere(
            BROADCAST_IONOSPHERE, self._start + time[:, None], *where
        ) + zenith / np.cos(tilt)
