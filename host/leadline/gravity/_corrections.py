"""The known parts of what a moving gravimeter feels. Angles are in degrees and results in mGal."""

import numpy as np
from numpy.typing import ArrayLike

from leadline._earth import EARTH_RATE, WGS84_A, WGS84_F, local_axes
from leadline._sun_and_moon import GM_MOON, GM_SUN, sun_and_moon

MGAL = 1e5  # in one m/s²
# GRS80 (Moritz 1980): gravity at the equator, Somigliana's k, the eccentricity squared, and ω²a²b/GM.
_EQUATOR, _K, _E2, _M = 978032.67715, 0.001931851353, 0.00669438002290, 0.00344978600308
_SLAB = 2 * np.pi * 6.6743e-11 * 2670 * MGAL  # a metre of rock at the conventional density
_ELASTIC = 1.16  # the Earth's yielding raises the tide's effect on gravity by this factor


def normal_gravity(lat_deg: ArrayLike, height_m: ArrayLike = 0.0) -> np.ndarray:
    """GRS80 normal gravity, with the second-order series in height: good to 0.1 mGal up to 10 km.

    >>> round(float(normal_gravity(45.0)), 3)
    980619.92
    """
    sine2, height = np.sin(np.radians(lat_deg)) ** 2, np.asarray(height_m) / WGS84_A
    surface = _EQUATOR * (1 + _K * sine2) / np.sqrt(1 - _E2 * sine2)
    return surface * (1 - 2 * (1 + WGS84_F + _M - 2 * WGS84_F * sine2) * height + 3 * height**2)


def eotvos(lat_deg: ArrayLike, height_m: ArrayLike, east_mps: ArrayLike, north_mps: ArrayLike) -> np.ndarray:
    """The Eötvös correction, to be added: the lift of moving over a turning, curved Earth."""
    latitude, east = np.radians(lat_deg), np.asarray(east_mps)
    height_m = np.asarray(height_m)
    squash = 1 - _E2 * np.sin(latitude) ** 2
    across, along = WGS84_A / np.sqrt(squash) + height_m, WGS84_A * (1 - _E2) / squash**1.5 + height_m
    return MGAL * (2 * EARTH_RATE * east * np.cos(latitude) + east**2 / across + np.square(north_mps) / along)


def tide(unix_s: ArrayLike, lat_deg: ArrayLike, lon_deg: ArrayLike) -> np.ndarray:
    """The solid-earth tide correction, to be added, for (n,) times. Ocean loading is not included."""
    latitude = np.radians(lat_deg)
    up = local_axes(*np.broadcast_arrays(latitude, np.radians(lon_deg)))[..., 2, :]
    radius, lift = WGS84_A * (1 - WGS84_F * np.sin(latitude) ** 2), 0.0
    for mass, body in zip((GM_SUN, GM_MOON), sun_and_moon(np.asarray(unix_s, dtype=float)), strict=True):
        distance = np.linalg.norm(body, axis=1)
        cosine = (body * up).sum(axis=1) / distance
        degrees = 3 * cosine**2 - 1 + 1.5 * radius / distance * (5 * cosine**3 - 3 * cosine)
        lift = lift + mass * radius / distance**3 * degrees
    return np.asarray(_ELASTIC * MGAL * lift)


def lever_arm(
    arm_m: ArrayLike, roll_deg: ArrayLike, pitch_deg: ArrayLike, heading_deg: ArrayLike
) -> np.ndarray:
    """(n, 3) east, north and up of an arm given forward, to starboard and down."""
    forward, starboard, down = np.asarray(arm_m, dtype=float)
    roll, pitch, heading = np.radians(roll_deg), np.radians(pitch_deg), np.radians(heading_deg)
    starboard, down = (
        starboard * np.cos(roll) - down * np.sin(roll),
        starboard * np.sin(roll) + down * np.cos(roll),
    )
    forward, down = (
        forward * np.cos(pitch) + down * np.sin(pitch),
        down * np.cos(pitch) - forward * np.sin(pitch),
    )
    east = forward * np.sin(heading) + starboard * np.cos(heading)
    north = forward * np.cos(heading) - starboard * np.sin(heading)
    return np.column_stack(np.broadcast_arrays(east, north, -down))


def ridge_attraction(ground_m: np.ndarray, spacing_m: float, clearance_m: float) -> np.ndarray:
    """The attraction of evenly sampled ground, as ridges square to the line, at a clearance above it."""
    mirrored = np.concatenate([ground_m, ground_m[::-1]])
    decay = np.exp(-2 * np.pi * np.fft.rfftfreq(len(mirrored), spacing_m) * clearance_m)
    return _SLAB * np.fft.irfft(np.fft.rfft(mirrored) * decay)[: len(ground_m)]
