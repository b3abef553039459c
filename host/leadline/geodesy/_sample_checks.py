"""Whether repeated measurements are what a confidence interval needs: independent, and of one quantity."""

import numpy as np
from scipy import special

from leadline._findings import warn

_FALSE_ALARM = 1e-3  # the chance that sound normal values get a warning from one check
_FEWEST = 8  # fewer values show neither their order nor their tails
_WEAKEST_CORRELATION = 0.1  # below this, the interval is too narrow by less than a tenth
# Laplace's law has a median deviation of ln 2, and tails as heavy as sound measurements are seen to have.
_MEDIAN_DEVIATION = np.log(2)


def _check_outliers(values: np.ndarray) -> None:
    distance, n = np.abs(values - np.median(values)), len(values)
    # Coarse readings may be mostly equal, so the scale is no less than their step.
    scale = max(np.median(distance) / _MEDIAN_DEVIATION, np.diff(np.unique(values)).min())
    far = distance > scale * np.log(n / _FALSE_ALARM) * (1 + _FEWEST / n)  # the scale of few values is unsure
    if far.any():
        warn(
            f"{far.sum()} of {n} values lie far from the others, such as {values[distance.argmax()]:g}; "
            "they may be gap marks, blunders or in another unit, and they are in the mean"
        )


def _check_independence(values: np.ndarray) -> None:
    """Von Neumann's test, on the mean square of successive differences."""
    n = len(values)
    correlation = 1 - np.sum(np.diff(values) ** 2) / (2 * n * values.var())
    if correlation > max(-special.ndtri(_FALSE_ALARM) * np.sqrt((n - 2) / (n**2 - 1)), _WEAKEST_CORRELATION):
        warn(
            f"neighbouring values have a correlation of {correlation:.2f}, so the interval is too narrow, "
            "unless they were sorted; the cause may be a drift, a stuck sensor or two records joined"
        )


def check_sample(values: np.ndarray) -> None:
    """Warn where (n,) values, in the order of measurement and not all equal, break those conditions."""
    if len(values) >= _FEWEST:
        _check_outliers(values)
        _check_independence(values)
