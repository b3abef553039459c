"""What the walls of a `Canyon` do to each satellite's signals."""

from typing import NamedTuple

import numpy as np

from leadline.bench.ship._faults import Canyon, during
from leadline.bench.ship._sky import NAMES
from leadline.bench.ship._track import Waves

_GAPS_S = (30.0, 300.0)  # periods with which buildings and gaps pass by
_ROOFLINE = 0.25  # how much the walls' height varies, as a share of it
_BLOCKED_BELOW = -0.43  # a standard normal value that a third lie below
_LOSS_DB, _LOSS_SIGMA_DB = 13.0, 3.0  # of a reflection, in an antenna made for the other polarisation
_HALF_STEP_S = 0.01  # rates are differences over twice this


class Shade(NamedTuple):
    """(T, n) for T epochs of n satellites."""

    blocked: np.ndarray
    loss_db: np.ndarray
    detour_m: np.ndarray
    detour_m_s: np.ndarray


class Walls:
    def __init__(self, canyon: Canyon, random: np.random.Generator) -> None:
        self._canyon = canyon
        self._roof, self._mirror, self._loss, self._distance = (
            Waves(random, _GAPS_S, (len(NAMES),)) for _ in range(4)
        )

    def shade(self, time: np.ndarray, which: np.ndarray, elevation: np.ndarray, azimuth: np.ndarray) -> Shade:
        """For satellites at these elevations and azimuths (T, n), in radians."""
        canyon = self._canyon
        across = np.abs(np.sin(azimuth - np.radians(canyon.azimuth_deg)))
        skyline = np.tan(np.radians(canyon.skyline_deg)) * across * (1 + _ROOFLINE * self._roof(time, which))
        hidden = (np.tan(elevation) < skyline) & during(canyon, time)[:, None]
        # A mirror at a distance d lengthens a ray by 2 d times the cosine of its angle of incidence.
        usual = hidden * canyon.width_m * across * np.cos(elevation)
        before, after = (
            usual * (1 + np.tanh(self._distance(time + step, which) / 2))
            for step in (-_HALF_STEP_S, _HALF_STEP_S)
        )
        return Shade(
            blocked=hidden & (self._mirror(time, which) < _BLOCKED_BELOW),
            loss_db=hidden * np.maximum(_LOSS_DB + _LOSS_SIGMA_DB * self._loss(time, which), 0.0),
            detour_m=(before + after) / 2,
            detour_m_s=(after - before) / (2 * _HALF_STEP_S),
        )
