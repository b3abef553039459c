"""Mapping functions: the slant delay of the troposphere for a unit delay at the zenith.

The dry and wet ones are Niell's (1996), and that of a horizontal gradient is Chen and Herring's. Latitudes
are in radians, and arguments broadcast.
"""

import numpy as np

_LATITUDES = np.radians([15.0, 30.0, 45.0, 60.0, 75.0])
# The three coefficients of the continued fraction at those latitudes.
_DRY_MEAN = (
    (1.2769934e-3, 1.2683230e-3, 1.2465397e-3, 1.2196049e-3, 1.2045996e-3),
    (2.9153695e-3, 2.9152299e-3, 2.9288445e-3, 2.9022565e-3, 2.9024912e-3),
    (6.2610505e-2, 6.2837393e-2, 6.3721774e-2, 6.3824265e-2, 6.4258455e-2),
)
_DRY_SWING = (
    (0.0, 1.2709626e-5, 2.6523662e-5, 3.4000452e-5, 4.1202191e-5),
    (0.0, 2.1414979e-5, 3.0160779e-5, 7.2562722e-5, 1.1723375e-4),
    (0.0, 9.0128400e-5, 4.3497037e-5, 8.4795348e-4, 1.7037206e-3),
)
_WET = (
    (5.8021897e-4, 5.6794847e-4, 5.8118019e-4, 5.9727542e-4, 6.1641693e-4),
    (1.4275268e-3, 1.5138625e-3, 1.4572752e-3, 1.5007428e-3, 1.7599082e-3),
    (4.3472961e-2, 4.6729510e-2, 4.3908931e-2, 4.4626982e-2, 5.4736038e-2),
)
_PER_KM = (2.53e-5, 5.49e-3, 1.14e-3)  # the coefficients of the correction for height
_YEAR_S = 365.25 * 86400
_MIDWINTER_S = 22 * 86400  # 28 January in the north, from the start of GPS time
_GRADIENT_CONSTANT = 0.0032


def _fraction(
    sine: np.ndarray, a: np.ndarray | float, b: np.ndarray | float, c: np.ndarray | float
) -> np.ndarray:
    return (1 + a / (1 + b / (1 + c))) / (sine + a / (sine + b / (sine + c)))


def _at(latitude: np.ndarray, table: tuple[tuple[float, ...], ...]) -> np.ndarray:
    return np.array([np.interp(np.abs(latitude), _LATITUDES, row) for row in table])


def dry(latitude: np.ndarray, sine: np.ndarray, height_m: np.ndarray, gps_time_s: np.ndarray) -> np.ndarray:
    """For the hydrostatic delay. `sine` is that of the elevation."""
    winter = np.sign(latitude) * np.cos(2 * np.pi * (gps_time_s - _MIDWINTER_S) / _YEAR_S)
    at_sea_level = _fraction(sine, *(_at(latitude, _DRY_MEAN) - winter * _at(latitude, _DRY_SWING)))
    return at_sea_level + (1 / sine - _fraction(sine, *_PER_KM)) * height_m / 1000


def wet(latitude: np.ndarray, sine: np.ndarray) -> np.ndarray:
    """For the wet delay. `sine` is that of the elevation."""
    return _fraction(sine, *_at(latitude, _WET))


def gradient(sine: np.ndarray) -> np.ndarray:
    """For a gradient toward the satellite. `sine` is that of the elevation."""
    cosine = np.sqrt(1 - sine * sine)
    return cosine / (sine * sine + _GRADIENT_CONSTANT * cosine)
