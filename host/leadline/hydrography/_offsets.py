"""Short horizontal offsets on WGS 84, valid at the poles and across 180°."""

import numpy as np

from leadline._earth import WGS84_A, WGS84_F


def displace(
    lat_deg: np.ndarray | float,
    lon_deg: np.ndarray | float,
    east_m: np.ndarray,
    north_m: np.ndarray,
    height_m: np.ndarray | float = 0.0,
) -> tuple[np.ndarray, np.ndarray]:
    """Latitude and longitude of a point in the level plane at `height_m` about another.

    The ellipsoid's normal is tipped by the offset over each radius of curvature. That is right to 1 mm at 1
    km and 0.1 m at 10 km.

    Parameters
    ----------
    lat_deg, lon_deg
        The starting points, in degrees.
    east_m, north_m
        The offsets in metres. All the arrays broadcast together.
    height_m
        The ellipsoidal height of the plane, in metres.

    Returns
    -------
    tuple
        Latitudes and longitudes in degrees.
    """
    sine, cosine = np.sin(np.radians(lat_deg)), np.cos(np.radians(lat_deg))
    e2 = WGS84_F * (2 - WGS84_F)
    shrink = 1 - e2 * sine**2
    normal = WGS84_A / np.sqrt(shrink)
    north = north_m / (normal * (1 - e2) / shrink + height_m)
    x, y, z = cosine - sine * north, east_m / (normal + height_m), sine + cosine * north
    longitude = (lon_deg + np.degrees(np.arctan2(y, x)) + 180) % 360 - 180
    return np.degrees(np.arctan2(z, np.sqrt(x * x + y * y))), longitude
