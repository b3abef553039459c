"""What nature allows. Each quantity's limits are declared once, and hold whatever format brought it.

Quantities that several methods share are here. Those of one method are in its own package's `_limits`.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from leadline._errors import InputError


class Quantity(NamedTuple):
    """A physical quantity with its lowest and its highest possible value."""

    name: str
    unit: str
    low: float
    high: float

    @property
    def limits(self) -> tuple[float, float]:
        return self.low, self.high

    def impossible(self, values: ArrayLike) -> np.ndarray:
        """Which values lie outside the limits. A gap (NaN) does not."""
        values = np.asarray(values, float)
        return (values < self.low) | (values > self.high)

    def screened(self, values: ArrayLike, skipped: Counter[str]) -> np.ndarray:
        """A copy with NaN for each impossible value. They are counted in `skipped`."""
        wrong = self.impossible(values)
        if wrong.any():
            skipped[f"{self.name} outside {self._span()}"] += int(wrong.sum())
        return np.where(wrong, np.nan, np.asarray(values, float))

    def require(self, values: ArrayLike) -> None:
        """Refuse the first value that is impossible or missing."""
        values = np.atleast_1d(np.asarray(values, float))
        wrong = self.impossible(values) | np.isnan(values)
        if wrong.any():
            raise InputError(f"{self.name} must be from {self._span()}, not {values[wrong][0]:g}")

    def _span(self) -> str:
        return f"{self.low:g} to {self.high:g} {self.unit}".rstrip()


LATITUDE = Quantity("latitude", "degrees", -90.0, 90.0)
LONGITUDE = Quantity("longitude", "degrees", -360.0, 360.0)  # both 0 to 360 and -180 to 180 are in use
WATER_DEPTH = Quantity("depth", "m", 0.0, 11_500.0)  # the deepest trench is under 11 km
PLATFORM_HEIGHT = Quantity("height", "m", -1_000.0, 50_000.0)  # from the Dead Sea to a balloon
