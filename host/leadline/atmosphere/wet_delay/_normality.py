"""The Shapiro-Wilk test by Royston's approximation, for many samples of one size at once."""

from functools import lru_cache

import numpy as np
from scipy.special import ndtr, ndtri

SMALLEST = 12  # Royston's approximation takes another form below this size


def shapiro_wilk_score(ordered: np.ndarray) -> np.ndarray:
    """Standard normal scores (...,) of sorted samples (..., n). Large scores speak against normality."""
    count = ordered.shape[-1]
    statistic = (ordered @ _weights(count)) ** 2 / np.maximum(count * ordered.var(axis=-1), 1e-300)
    size = np.log(count)
    mean = -1.5861 + size * (-0.31082 + size * (-0.083751 + size * 0.0038915))
    spread = np.exp(-0.4803 + size * (-0.082676 + size * 0.0030302))
    return (np.log(np.maximum(1 - statistic, 1e-16)) - mean) / spread


def shapiro_wilk_p(sample: np.ndarray) -> float:
    """The p-value, or NaN for a sample that is too small."""
    return float(ndtr(-shapiro_wilk_score(np.sort(sample)))) if len(sample) >= SMALLEST else np.nan


@lru_cache(maxsize=32)
def _weights(count: int) -> np.ndarray:
    scores = ndtri((np.arange(1, count + 1) - 0.375) / (count + 0.25))
    powers = count ** (-0.5 * np.arange(1, 6))
    corrections = np.array(
        [
            [0.042981, -0.293762, -1.752461, 5.682633, -3.582633],
            [0.221157, -0.147981, -2.07119, 4.434685, -2.706056],
        ]
    )
    ends = scores[-2:] / np.linalg.norm(scores) + corrections @ powers
    middle = scores[2:-2] * np.sqrt(1 - 2 * ends @ ends) / np.linalg.norm(scores[2:-2])
    return np.concatenate([-ends[::-1], middle, ends])
