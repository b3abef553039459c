"""A flat map about the middle of a survey, which holds at the poles and across 180° too."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from leadline._earth import MEAN_RADIUS, local_axes


def _directions(lat_deg: ArrayLike, lon_deg: ArrayLike) -> np.ndarray:
    latitude, longitude = np.broadcast_arrays(np.radians(lat_deg), np.radians(lon_deg))
    across = np.cos(latitude)
    return np.stack([across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)], axis=-1)


@dataclass(frozen=True)
class Plane:
    """The azimuthal equidistant projection of a sphere about one point."""

    lat_deg: float
    lon_deg: float

    @classmethod
    def about(cls, lat_deg: np.ndarray, lon_deg: np.ndarray) -> "Plane":
        x, y, z = _directions(lat_deg, lon_deg).mean(axis=0)
        return cls(float(np.degrees(np.arctan2(z, np.hypot(x, y)))), float(np.degrees(np.arctan2(y, x))))

    def __call__(self, lat_deg: ArrayLike, lon_deg: ArrayLike) -> np.ndarray:
        """(..., 2) metres east and north of the middle."""
        local = _directions(lat_deg, lon_deg) @ local_axes(*np.radians([self.lat_deg, self.lon_deg])).T
        sine = np.maximum(np.hypot(local[..., 0], local[..., 1]), 1e-300)
        return local[..., :2] * (MEAN_RADIUS * np.arctan2(sine, local[..., 2]) / sine)[..., None]
