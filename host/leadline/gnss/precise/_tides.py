"""How the solid Earth's tide moves a point: the terms of the IERS Conventions that exceed 2 mm."""

import numpy as np

from leadline._earth import WGS84_A
from leadline._sun_and_moon import GM_MOON, GM_SUN, sidereal_angle, sun_and_moon

GM_EARTH = 3.986004418e14
_LOVE, _SHIDA = 0.6078, 0.0847  # of the second degree
_K1_M = -0.012  # the Earth answers the daily wave K1 less than those numbers say


def displacement(position: np.ndarray, unix_s: np.ndarray) -> np.ndarray:
    """(n, 3) in Earth-fixed axes, from the tide-free positions (n, 3) in which ITRF is given."""
    up = position / np.linalg.norm(position, axis=1, keepdims=True)
    hour_angle = sidereal_angle(unix_s) + np.arctan2(up[:, 1], up[:, 0])
    total = up * (_K1_M * np.sin(2 * np.arcsin(up[:, 2])) * np.sin(hour_angle))[:, None]
    for mass, body in zip((GM_SUN, GM_MOON), sun_and_moon(unix_s), strict=True):
        distance = np.linalg.norm(body, axis=1, keepdims=True)
        cosine = (body * up).sum(axis=1, keepdims=True) / distance
        rise, pull = _LOVE * (1.5 * cosine**2 - 0.5), 3 * _SHIDA * cosine
        total += (
            mass / GM_EARTH * WGS84_A**4 / distance**3 * (rise * up + pull * (body / distance - cosine * up))
        )
    return total
