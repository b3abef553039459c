"""Fits of the normal random walk to a whole series and to its windows."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from leadline import InputError
from leadline._checks import one_of, within
from leadline._findings import warn
from leadline.atmosphere._checks import from_seconds, seconds
from leadline.atmosphere.wet_delay._likelihood import Likelihood, Variances, drift, innovations
from leadline.atmosphere.wet_delay._normality import shapiro_wilk_p
from leadline.atmosphere.wet_delay._series import DAY, Series

METHODS = ("likelihood", "paper")
SIGNIFICANCE = 0.001
FEWEST_IN_WINDOW = 20
MOST_WINDOWS = 1_000_000
_JUMP_SIGMAS, _JUMP_SHARE = 8.0, 0.1  # of a step, and of all the walk's variance, for that step to rule Φ
_VAGUE = 10.0  # between the ends of Φ's interval


@dataclass(frozen=True)
class Fit:
    """The rate of a random walk, and the noise through which it is seen.

    Attributes
    ----------
    phi_mm2_per_day
        The rate Φ at which the walk's variance grows.
    noise_mm
        The standard deviation σ of the white noise.
    phi_interval, noise_interval
        Their 95% intervals, in the same units. They are NaN from the method ``"paper"``.
    trend_mm_per_day, trend_sigma_mm_per_day
        The linear trend and its standard deviation, or zero if none was fitted.
    shapiro_p
        The p-value of the Shapiro-Wilk test of the residuals.
    samples
        The number of samples.
    trimmed
        How many of them the method ``"paper"`` left out as outliers.
    """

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
        """Whether the residuals pass the Shapiro-Wilk test at Kudelkin's level of 0.001."""
        return self.shapiro_p > SIGNIFICANCE


@dataclass(frozen=True)
class Window:
    """The fit of one window.

    Attributes
    ----------
    start, end
        The window's bounds in UTC.
    samples
        The number of samples in it.
    mean_mm
        Their mean delay.
    fit
        The result, or None if there is none.
    status
        One of normal, not_normal, too_few_samples, constant and not_converged.
    """

    start: np.datetime64
    end: np.datetime64
    samples: int
    mean_mm: float
    fit: Fit | None
    status: str


def fit(series: Series, *, trend: bool = False, method: str = "likelihood") -> Fit:
    """Estimate the walk's rate Φ and the noise σ from the whole series.

    Parameters
    ----------
    series
        The screened samples.
    trend
        Whether the model has a linear trend.
    method
        ``"likelihood"`` for restricted maximum likelihood, or ``"paper"`` for the search of Kudelkin (2020).

    Returns
    -------
    Fit
        The estimates with their intervals.
    """
    one_of("method", method, METHODS)
    require_variation(series, trend)
    result = _fit(series.days, series.delay_mm, trend, method)
    if result is None:
        raise InputError(
            "the paper's iteration has no solution at any noise level; use the likelihood method"
        )
    _check_fit(series, result)
    return result


def _check_fit(series: Series, result: Fit) -> None:
    """Warn if Φ rests on one jump, or on too little."""
    gaps, phi = np.diff(series.days), result.phi_mm2_per_day
    steps = np.diff(series.delay_mm) - result.trend_mm_per_day * gaps
    scores = steps**2 / (phi * gaps + 2 * result.noise_mm**2)
    worst = scores.argmax()
    if scores[worst] > _JUMP_SIGMAS**2 and steps[worst] ** 2 > _JUMP_SHARE * phi * series.days[-1]:
        jump = f"the delay jumps by {steps[worst]:.3g} mm at {series.time[worst + 1].astype('datetime64[s]')}"
        warn(f"{jump}, which inflates Φ; if two records or two units are joined there, fit each by itself")
    low, high = result.phi_interval
    if high > _VAGUE * low:
        warn(
            f"the series is too short or too noisy to fix Φ, which lies from {low:.3g} to {high:.3g} mm²/day"
        )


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

    Parameters
    ----------
    series
        The screened samples.
    trend
        Whether the model has a linear trend.
    method
        ``"likelihood"`` for restricted maximum likelihood, or ``"paper"`` for the search of Kudelkin (2020).
    window_h
        The length of a window in hours.
    every_h
        The time between the starts of windows in hours.

    Returns
    -------
    iterator of Window
        The windows in the order of time, each fitted when it is asked for.
    """
    one_of("method", method, METHODS)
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
