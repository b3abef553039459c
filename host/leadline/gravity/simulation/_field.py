"""What the simulated surveys share: a field of buried masses, and the form of their result."""

from dataclasses import dataclass

import numpy as np

from leadline import InputError
from leadline.gravity._readings import Readings

LINE_SPACING_M = 2500.0


@dataclass(frozen=True)
class Simulation:
    """A survey's readings, and the truth at each of them.

    Attributes
    ----------
    readings
        What the meter and the receiver gave.
    anomaly_mgal
        (n,) the true anomaly.
    state
        (n,) 1 on quiet ground and 2 on rough.
    """

    readings: Readings
    anomaly_mgal: np.ndarray
    state: np.ndarray


class Masses:
    """Buried point masses: a few deep ones everywhere, and many shallow ones in a belt across the lines."""

    def __init__(self, length: float, width: float, random: np.random.Generator) -> None:
        self.length = length
        parts = []
        for depth, spacing, peak, in_belt in ((12e3, 12e3, 12.0, False), (3e3, 3.5e3, 14.0, True)):
            low, high = np.full(2, -2 * depth), np.array([length, width]) + 2 * depth
            xy = random.uniform(low, high, (int(np.prod(high - low) / spacing**2) + 1, 2))
            xy = xy[self.rough(*xy.T)] if in_belt else xy
            parts.append(np.column_stack([xy, np.full(len(xy), depth), random.normal(0, peak, len(xy))]))
        self.masses = np.vstack(parts)

    def rough(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.abs(x - 0.55 * self.length + 0.3 * np.minimum(y, self.length / 2)) < 0.18 * self.length

    def anomaly(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        total = np.zeros(len(x))
        for east, north, depth, peak in self.masses:
            total += peak * (1 + ((x - east) ** 2 + (y - north) ** 2) / depth**2) ** -1.5
        return total


def check_ranges(limits: dict[str, tuple[float, float, float]]) -> None:
    """Each option by its name, with its value, its least and its greatest."""
    for name, (value, low, high) in limits.items():
        if not low <= value <= high:
            raise InputError(f"{name} must be from {low:g} to {high:g}, not {value:g}")
