"""Kudelkin's test of the model: hide samples, predict them, and look at the standardised errors."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from leadline import InputError
from leadline._checks import one_of, within
from leadline.atmosphere._checks import seconds
from leadline.atmosphere.wet_delay._fit import require_variation, varies
from leadline.atmosphere.wet_delay._predict import WALKS, forecast
from leadline.atmosphere.wet_delay._series import FEWEST, Series

FOLDS = 4
SPACING = 8  # leads between the hidden samples of one fold, so that three quarters of the data remain


@dataclass(frozen=True)
class HoldOut:
    """The errors of the predictions at hidden samples. Each array is (n,).

    Attributes
    ----------
    time
        The times of the hidden samples in UTC.
    distance_s
        The time from each to the nearest sample that was kept.
    error_mm
        Measured less predicted.
    sigma_mm
        The predicted standard deviation of that error.
    inside_95
        Whether the sample lies inside its 95% interval.
    """

    time: np.ndarray
    distance_s: np.ndarray
    error_mm: np.ndarray
    sigma_mm: np.ndarray
    inside_95: np.ndarray

    @property
    def standardised(self) -> np.ndarray:
        return self.error_mm / self.sigma_mm

    def scores(self) -> dict[str, float | str]:
        """Size and shape of the errors. The two laws are compared at the scale that suits each best."""
        errors = np.sort(self.standardised)
        spread, size = max(np.sqrt(np.mean(errors**2)), 1e-30), max(np.mean(np.abs(errors)), 1e-30)
        normal, laplace = -0.5 * (np.log(2 * np.pi * spread**2) + 1), -np.log(2 * size) - 1
        laplace_law = 0.5 - 0.5 * np.sign(errors) * np.expm1(-np.abs(errors) / size)
        return {
            "hidden": len(errors),
            "distance_s": float(np.median(self.distance_s)),
            "rms_mm": float(np.sqrt(np.mean(self.error_mm**2))),
            "standardised_rms": float(spread),
            "coverage_95": float(self.inside_95.mean()),
            "excess_kurtosis": float(np.mean((errors / spread) ** 4) - 3),
            "ks_normal": _kolmogorov(ndtr(errors / spread)),
            "ks_laplace": _kolmogorov(laplace_law),
            "closer_law": "normal" if normal >= laplace else "laplace",
        }


def validate(
    series: Series, *, lead_s: float = 60.0, trend: bool = False, walk: str = "normal", window_h: float = 24.0
) -> HoldOut:
    """Hide samples and their surroundings, fit without them, and predict them.

    Parameters
    ----------
    series
        The screened samples.
    lead_s
        All samples nearer than this many seconds to a predicted one are hidden.
    trend
        Whether the model has a linear trend.
    walk
        ``"normal"``, or ``"laplace"`` for steps that are the sum of a normal and a Laplace variable.
    window_h
        The length of a window in hours.

    Returns
    -------
    HoldOut
        The errors.
    """
    within("the lead in seconds", lead_s, 1e-3, 1e9)
    one_of("walk", walk, WALKS)
    require_variation(series, trend)
    time = seconds(series.time)
    reach = max(lead_s, float(np.median(np.diff(time))))
    slots = np.floor((time - time[0]) / reach / (SPACING / FOLDS) + 0.5).astype(np.int64)
    numbers, firsts = np.unique(slots, return_index=True)
    inner = (time[firsts] - reach >= time[0]) & (time[firsts] + reach <= time[-1])
    folds = []
    for fold in range(FOLDS):
        targets = firsts[inner & (numbers % FOLDS == fold)]
        if not len(targets):
            continue
        kept = _distance(time, time[targets]) >= lead_s - 1e-4
        if kept.sum() < max(FEWEST, len(time) / 2) or not varies(time[kept], series.delay_mm[kept], trend):
            continue
        rest = Series(series.time[kept], series.delay_mm[kept])
        result = forecast(rest, series.time[targets], trend, walk, window_h, window_h, with_noise=True)
        error = series.delay_mm[targets] - result.mean
        distance, inside = _distance(time[targets], time[kept]), np.abs(error) <= result.half_width
        folds.append((series.time[targets], distance, error, np.sqrt(result.variance), inside))
    if not folds:
        raise InputError(f"the series is too short to hide samples {lead_s:g} s from the rest")
    columns = [np.concatenate(column) for column in zip(*folds, strict=True)]
    order = np.argsort(columns[0])
    return HoldOut(*(column[order] for column in columns))


def _distance(times: np.ndarray, others: np.ndarray) -> np.ndarray:
    """From each of `times` to the nearest of the sorted `others`."""
    return np.abs(times - others[np.searchsorted((others[1:] + others[:-1]) / 2, times)])


def _kolmogorov(chances: np.ndarray) -> float:
    """The largest gap between a law, taken at a sorted sample, and that sample's own distribution."""
    count = len(chances)
    return float(np.abs(chances - (np.arange(count) + 0.5) / count).max() + 0.5 / count)
