"""A vertical profile at one place and time, and its means over layers."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from leadline import InputError

ZERO_CELSIUS = 273.15
STANDARD_GRAVITY = 9.80665
DRY_AIR_CONSTANT = 287.05  # J/(kg K)


@dataclass(frozen=True)
class Sounding:
    """A vertical profile of the air. Its lowest level is the ground.

    Parameters
    ----------
    height_m
        (n,) levels in metres above the sea.
    values
        (n,) values with NaN for a gap, under the names ``temperature_c``, ``east_wind_m_per_s``,
        ``north_wind_m_per_s`` and ``wet_refractivity_ppm``.
    station
        The station's name.
    time
        The time of the launch in UTC, or NaT.
    lat_deg, lon_deg
        The position of the launch in degrees, or NaN.
    """

    height_m: np.ndarray
    values: dict[str, np.ndarray]
    station: str = ""
    time: np.datetime64 = field(default_factory=lambda: np.datetime64("NaT", "us"))
    lat_deg: float = np.nan
    lon_deg: float = np.nan

    def __post_init__(self) -> None:
        object.__setattr__(self, "height_m", np.asarray(self.height_m, float))
        if any(np.shape(values) != self.height_m.shape for values in self.values.values()):
            raise InputError("a sounding needs one value of each quantity at each height")

    def levels(self, quantity: str) -> tuple[np.ndarray, np.ndarray]:
        """The distinct increasing heights at which a quantity is known, and its values there.

        Parameters
        ----------
        quantity
            One of the names in `values`.
        """
        values = np.asarray(self.values.get(quantity, np.nan * self.height_m), float)
        known = np.isfinite(values) & np.isfinite(self.height_m)
        heights, slot = np.unique(self.height_m[known], return_inverse=True)
        return heights, np.bincount(slot, values[known]) / np.bincount(slot)

    def layer_means(self, quantity: str, bottoms_m: ArrayLike, tops_m: ArrayLike) -> np.ndarray:
        """Means of the linearly interpolated profile over the part of each layer that it covers, else NaN.

        Parameters
        ----------
        quantity
            One of the names in `values`.
        bottoms_m, tops_m
            (layers,) bounds in metres above the sea.
        """
        heights, values = self.levels(quantity)
        ends = np.array(np.broadcast_arrays(bottoms_m, tops_m), float)
        if len(heights) < 2:
            return np.full(ends.shape[1:], np.nan)
        ends = np.clip(ends, heights[0], heights[-1])
        totals = np.append(0, np.cumsum(np.diff(heights) * (values[1:] + values[:-1]) / 2))
        below = np.searchsorted(heights, ends, side="right") - 1
        areas = (
            totals[below] + (ends - heights[below]) * (values[below] + np.interp(ends, heights, values)) / 2
        )
        return (areas[1] - areas[0]) / np.where(ends[1] > ends[0], ends[1] - ends[0], np.nan)


def saturation_pressure(temperature_c: np.ndarray) -> np.ndarray:
    """Over water, in hPa, by the Magnus formula."""
    return 6.112 * np.exp(17.62 * temperature_c / (243.12 + temperature_c))


def wet_refractivity(vapour_hpa: np.ndarray, temperature_k: np.ndarray) -> np.ndarray:
    """k₂′e/T + k₃e/T² in ppm, with the constants that SINEX_TRO files state."""
    return vapour_hpa / temperature_k * (22.1 + 3.739e5 / temperature_k)
