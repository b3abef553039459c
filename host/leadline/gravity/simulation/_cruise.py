"""A ship's survey in a swell."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from leadline._earth import local_axes, to_cartesian, to_geodetic
from leadline.gravity._corrections import MGAL, eotvos, normal_gravity, tide
from leadline.gravity._readings import Readings
from leadline.gravity.simulation._field import LINE_SPACING_M, Masses, Simulation, check_ranges

_ORIGIN = np.radians([48.0, -10.0])
_START_S = 1_750_032_000.0  # 2025-06-16 00:00 UTC
_SPEED_MPS, _TURN_S = 5.0, 20.0  # the second is the width with which the track's corners are rounded
_ANTENNA_M = 70.0  # over the ellipsoid
_SWELL_M, _SWELL_S, _WAVES = 0.4, (7.0, 14.0), 30  # the heave's RMS, its periods and its components
_METER_NOISE_MGAL, _POSITION_NOISE_M = 5.0, 0.05


def _track(lines: int, length_m: float) -> np.ndarray:
    """(n, 2) east and north each second: lines east and west, and then one back across them all."""
    ends = [(length_m * ((n + side) % 2), LINE_SPACING_M * n) for n in range(lines) for side in (0, 1)]
    corners = np.array(
        [*ends, (ends[-1][0], ends[-1][1] + 1e3), (length_m / 2, ends[-1][1] + 1e3), (length_m / 2, -1e3)]
    )
    run = np.append(0, np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum())
    along = np.arange(0, run[-1], _SPEED_MPS)
    sharp = np.column_stack([np.interp(along, run, axis) for axis in corners.T])
    lead = int(5 * _TURN_S)
    return gaussian_filter1d(sharp, _TURN_S, axis=0)[lead:-lead]


def simulate_cruise(*, lines: int = 4, minutes: float = 30.0, seed: int = 0) -> Simulation:
    """Sail parallel lines and one that crosses them, at 5 m/s and with one sample a second.

    The readings are dated specific force, with the antenna's positions and without line names.

    Parameters
    ----------
    lines, minutes
        The number of parallel lines, 2.5 km apart, and the time that each takes.
    seed
        The seed of the random numbers.
    """
    check_ranges({"the number of lines": (lines, 1, 50), "the minutes": (minutes, 10, 300)})
    random, length = np.random.default_rng(seed), 60 * minutes * _SPEED_MPS
    masses, xy = Masses(length, (lines - 1) * LINE_SPACING_M, random), _track(lines, length)
    time = np.arange(len(xy), dtype=float)

    def placed(xy: np.ndarray) -> np.ndarray:
        return np.degrees(
            to_geodetic(to_cartesian(_ORIGIN[0], _ORIGIN[1], 0.0) + xy @ local_axes(*_ORIGIN)[:2])[:2]
        )

    omega = 2 * np.pi / random.uniform(*_SWELL_S, _WAVES)
    waves = (
        _SWELL_M * np.sqrt(2 / _WAVES) * np.sin(omega * time[:, None] + random.uniform(0, 2 * np.pi, _WAVES))
    )
    latitude, longitude = placed(xy)
    velocity = np.gradient(xy, axis=0) @ local_axes(*_ORIGIN)[:2]
    east, north, _ = np.einsum("nij,nj->in", local_axes(*np.radians([latitude, longitude])), velocity)
    anomaly = masses.anomaly(*xy.T)
    force = anomaly + normal_gravity(latitude) - eotvos(latitude, 0, east, north) - MGAL * waves @ omega**2
    force += random.normal(0, _METER_NOISE_MGAL, len(time)) - tide(_START_S + time, latitude, longitude)
    latitude, longitude = placed(xy + random.normal(0, _POSITION_NOISE_M, xy.shape))
    readings = Readings(
        time_s=_START_S + time,
        lat_deg=latitude,
        lon_deg=longitude,
        height_m=_ANTENNA_M + waves.sum(axis=1),
        gravity=force,
        dated=True,
    )
    return Simulation(readings, anomaly, masses.rough(*xy.T) + 1)
