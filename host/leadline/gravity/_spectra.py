"""The spectra of the anomaly and of the noise in reduced gravity."""

from math import inf
from typing import NamedTuple

import numpy as np


class Spectra(NamedTuple):
    """Two-sided densities in mGal and seconds, so they hold at any step. Each is one number, or one a node.

    The anomaly's rate forgets itself in `rate_time_s`. Zero makes the anomaly a random walk (order 1), and
    infinity makes its rate one (order 2). A real field lies between, since height and depth take off
    its shortest waves.
    """

    rate_time_s: float
    anomaly: np.ndarray | float  # of the white noise that drives it: mGal²/s, or mGal²/s³ for order 2
    force: np.ndarray | float  # white noise in acceleration, mGal² s
    velocity: np.ndarray | float  # in vertical velocity, mGal² s³
    position: np.ndarray | float  # in height, mGal² s⁵

    def scaled(self, anomaly: np.ndarray | float, noise: np.ndarray | float) -> "Spectra":
        return Spectra(
            self.rate_time_s,
            self.anomaly * anomaly,
            self.force * noise,
            self.velocity * noise,
            self.position * noise,
        )

    def signal(self, omega: np.ndarray) -> np.ndarray:
        """The anomaly's density at angular frequencies above zero."""
        roll_off = omega**2 if self.rate_time_s == inf else 1 + (omega * self.rate_time_s) ** 2
        return self.anomaly / (omega**2 * roll_off)

    def noise(self, omega: np.ndarray) -> np.ndarray:
        return self.force + self.velocity * omega**2 + self.position * omega**4

    def node_variance(self, step_s: float) -> np.ndarray | float:
        """The noise in one node."""
        return self.force * step_s + self.velocity / step_s + 2 * self.position / step_s**3

    def half_period_s(self) -> float:
        """The period whose amplitude the stationary smoother halves."""
        omega = np.geomspace(1e-6, 1e2, 800)
        return float(
            2 * np.pi / np.exp(np.interp(0, np.log(self.noise(omega) / self.signal(omega)), np.log(omega)))
        )
