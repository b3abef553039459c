"""The classical weight functions that the adaptive weights are compared with.

Each takes residuals in units of their standard deviation and returns weights from 0 to 1. The tuning
constants are the usual ones, which keep about 95% efficiency on Gaussian errors.
"""

from collections.abc import Callable

import numpy as np

MAD_TO_SIGMA = 1.4826  # the standard deviation of a normal error, over the median of its absolute value

Weighting = Callable[[np.ndarray], np.ndarray]


def _mean(z: np.ndarray) -> np.ndarray:
    return np.ones_like(z)


def _median(z: np.ndarray) -> np.ndarray:
    """Least absolute values, rounded off within a quarter of a sigma so that the weight stays finite."""
    return 0.25 / np.maximum(np.abs(z), 0.25)


def _three_sigma(z: np.ndarray) -> np.ndarray:
    return (np.abs(z) <= 3).astype(z.dtype)


def _huber(z: np.ndarray) -> np.ndarray:
    return 1.345 / np.maximum(np.abs(z), 1.345)


def _hampel(z: np.ndarray) -> np.ndarray:
    flat, falling, zero = 1.7, 3.4, 8.5
    size = np.abs(z)
    return flat / np.maximum(size, flat) * np.clip((zero - size) / (zero - falling), 0, 1)


def _tukey(z: np.ndarray) -> np.ndarray:
    return np.maximum(1 - (z / 4.685) ** 2, 0) ** 2


def _andrews(z: np.ndarray) -> np.ndarray:
    turn = z / (1.339 * np.pi)
    return np.sinc(turn) * (np.abs(turn) < 1)


COMPARATORS: dict[str, Weighting] = {
    "mean": _mean,
    "median": _median,
    "three-sigma": _three_sigma,
    "huber": _huber,
    "hampel": _hampel,
    "tukey": _tukey,
    "andrews": _andrews,
}
