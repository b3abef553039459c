"""Ellipsoids and local frames. Angles are in radians, lengths in metres; points are (..., 3)."""

import numpy as np
from numpy.typing import ArrayLike

WGS84_A = 6378137.0
WGS84_F = 1 / 298.257223563
MEAN_RADIUS = 6371008.8  # (2a + b) / 3
EARTH_RATE = 7.2921151467e-5  # rad/s, IS-GPS-200
LIGHT_SPEED = 299792458.0


def to_cartesian(
    latitude: ArrayLike, longitude: ArrayLike, height: ArrayLike, a: float = WGS84_A, f: float = WGS84_F
) -> np.ndarray:
    """Earth-centred coordinates of geodetic ones."""
    e2 = f * (2 - f)
    sine = np.sin(latitude)
    normal = a / np.sqrt(1 - e2 * sine**2)
    radius = np.add(normal, height) * np.cos(latitude)
    axes = radius * np.cos(longitude), radius * np.sin(longitude), np.add(normal * (1 - e2), height) * sine
    return np.stack(np.broadcast_arrays(*axes), axis=-1)


def to_geodetic(
    point: np.ndarray, a: float = WGS84_A, f: float = WGS84_F
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Latitude, longitude and height by two rounds of Bowring's formula, valid at the poles."""
    x, y, z = point[..., 0], point[..., 1], point[..., 2]
    e2 = f * (2 - f)
    radius = np.hypot(x, y)
    reduced = np.arctan2(z, (1 - f) * radius)
    for _ in range(2):
        latitude = np.arctan2(
            z + e2 * a / (1 - f) * np.sin(reduced) ** 3, radius - e2 * a * np.cos(reduced) ** 3
        )
        sine, cosine = np.sin(latitude), np.cos(latitude)
        reduced = np.arctan2((1 - f) * sine, cosine)
    return latitude, np.arctan2(y, x), z * sine + radius * cosine - a * np.sqrt(1 - e2 * sine**2)


def local_axes(latitude: ArrayLike, longitude: ArrayLike) -> np.ndarray:
    """(..., 3, 3) rotations whose rows are east, north and up in Earth-centred axes."""
    sin_lat, cos_lat = np.sin(latitude), np.cos(latitude)
    sin_lon, cos_lon = np.sin(longitude), np.cos(longitude)
    axes = np.zeros((*np.shape(sin_lat * sin_lon), 3, 3))
    axes[..., 0, 0], axes[..., 0, 1] = -sin_lon, cos_lon
    axes[..., 1, 0], axes[..., 1, 1], axes[..., 1, 2] = -sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat
    axes[..., 2, 0], axes[..., 2, 1], axes[..., 2, 2] = cos_lat * cos_lon, cos_lat * sin_lon, sin_lat
    return axes
