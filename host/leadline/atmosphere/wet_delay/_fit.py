"""Fits of the normal random walk to a whole series and to its windows."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from leadline import InputError
from leadline.atmosphere._checks import choice, from_seconds, seconds, within
from leadline.atmosphere.wet_delay._likelihood import Likelihood, Variances, drift, innovations
from leadline.atmosphere.wet_delay._normality import shapiro_wilk_p
from leadline.atmosphere.wet_delay._series import DAY, Series

METHODS = ("likelihood", "paper")
SIGNIFICANCE = 0.001
FEWEST_IN_WINDOW = 20
MOST_WINDOWS = 1_000_000


@dataclass(frozen=True)
class Fit:
    """A walk's rate Φ and the noise σ, with 95% intervals (NaN from the paper's method, which has none)."""

    phi_mm2_per_day: float
    noise_mm: float
    phi_interval: tuple[float, float]
    noise_interval: tuple[float, float]
    trend_mm_per_day: float
    trend_sigma_mm_per_day: float
    shapiro_p: float
    samples: int
    trimmed: int

    @property
    def process_noise_m_per_sqrt_s(self) -> float:
        """√Φ in the unit that GNSS software takes."""
        return float(np.sqrt(self.phi_mm2_per_day / DAY)) / 1000

    @property
    def normal(self) -> bool:
        """Whether the residuals pass the Shapiro-Wilk test at the paper's level of 0.001."""
        return self.shapiro_p > SIGNIFICANCE


@dataclass(frozen=True)
class Window:
    """`fit` is None where there is none, and `status` then says why."""

    start: np.datetime64
    end: np.datetime64
    samples: int
    mean_mm: float
    fit: Fit | None
    status: str


def fit(series: Series, *, trend: bool = False, method: str = "likelihood") -> Fit:
    """Estimate Φ and σ from the whole series, with a linear trend if asked."""
    choice("method", method, METHODS)
    require_variation(series, trend)
    result = _fit(series.days, series.delay_mm, trend, method)
    if result is None:
        raise InputError(
            "the paper's iteration has no solution at any noise level; use the likelihood method"
        )
    return result


def fit_windows(
    series: Series,
    *,
    trend: bool = False,
    method: str = "likelihood",
    window_h: float = 24.0,
    every_h: float = 4.0,
) -> Iterator[Window]:
    """Fit overlapping windows that start at multiples of `every_h` from midnight.

    Windows that hold no sample are left out. A series shorter than a window gives one.
    """
    choice("method", method, METHODS)
    starts = window_starts(series, window_h, every_h)
    return _fit_each(series, starts, window_h * 3600, trend, method)


def window_starts(series: Series, window_h: float, every_h: float) -> np.ndarray:
    """Starts, in seconds since 1970, of the fewest windows that cover the series."""
    within("the window in hours", window_h, 1e-3, 1e6)
    within("the hours between windows", every_h, 1e-3, 1e6)
    first, last = seconds(series.time[[0, -1]])
    length, every = window_h * 3600, every_h * 3600
    start = first // every * every
    if last - first < length:
        return np.array([start if last < start + length else first])
    count = int((last - length - start) // every) + 2
    within("the number of windows", count, 1, MOST_WINDOWS)
    return start + every * np.arange(count)


def varies(days: np.ndarray, delay: np.ndarray, trend: bool) -> bool:
    line = (delay[-1] - delay[0]) * (days - days[0]) / (days[-1] - days[0]) if trend else 0
    return bool(np.ptp(delay - line) > 1e-7)


def require_variation(series: Series, trend: bool) -> None:
    if not varies(series.days, series.delay_mm, trend):
        shape = "an exact straight line" if np.ptp(series.delay_mm) > 1e-7 else "constant"
        raise InputError(f"the delay is {shape}, so there is no walk and no noise to estimate")


def _fit_each(
    series: Series, starts: np.ndarray, length: float, trend: bool, method: str
) -> Iterator[Window]:
    edges = from_seconds(np.column_stack([starts, starts + length]))
    for (start, end), (first, stop) in zip(edges, np.searchsorted(series.time, edges), strict=True):
        days, delay = series.days[first:stop], series.delay_mm[first:stop]
        if not len(days):
            continue
        if len(days) < FEWEST_IN_WINDOW:
            result, status = None, "too_few_samples"
        elif not varies(days, delay, trend):
            result, status = None, "constant"
        else:
            result = _fit(days, delay, trend, method)
            status = "not_converged" if result is None else "normal" if result.normal else "not_normal"
        yield Window(start, end, len(days), float(delay.mean()), result, status)


def _fit(days: np.ndarray, delay: np.ndarray, trend: bool, method: str) -> Fit | None:
    count = len(days)
    if method == "paper":
        from leadline.atmosphere.wet_delay._paper import choose  # loads numba

        chosen = choose(days, delay, trend)
        if chosen is None:
            return None
        model, days, delay = chosen.model, days[chosen.kept], delay[chosen.kept]
        low = high = Variances(np.nan, np.nan)
    else:
        likelihood = Likelihood(days, delay, trend)
        model, (low, high) = likelihood.best, likelihood.intervals()
    slope, variance = drift(days, delay, model.phi * np.diff(days), model.noise) if trend else (0.0, 0.0)
    if method == "paper" and chosen is not None:
        p_value = chosen.p_value
    else:
        errors, variances = innovations(days, delay - slope * days, model)
        p_value = shapiro_wilk_p(errors / np.sqrt(variances))
    return Fit(
        phi_mm2_per_day=model.phi,
        noise_mm=model.noise**0.5,
        phi_interval=(low.phi, high.phi),
        noise_interval=(low.noise**0.5, high.noise**0.5),
        trend_mm_per_day=slope,
        trend_sigma_mm_per_day=variance**0.5,
        shapiro_p=p_value,
        samples=count,
        trimmed=count - len(days),
    )
