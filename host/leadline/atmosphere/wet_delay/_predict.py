"""The delay at any time: the smoothed walk at the samples, and a Brownian bridge between them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.lapack import dpttrf, dpttrs
from scipy.special import ndtr, softmax

from leadline._checks import one_of
from leadline.atmosphere._checks import as_times, seconds
from leadline.atmosphere.wet_delay._fit import require_variation, varies, window_starts
from leadline.atmosphere.wet_delay._laplace import laplace_share
from leadline.atmosphere.wet_delay._likelihood import Likelihood, Variances, drift
from leadline.atmosphere.wet_delay._series import Series, days_since

WALKS = ("normal", "laplace")
NORMAL_95 = 1.959963984540054
FEWEST_FOR_PREDICTION = 48  # fewer samples leave Φ too uncertain for a normal interval

# The exponential factor of the Laplace walk's rate, on nodes even in its logarithm.
_FACTORS = np.geomspace(2e-3, 60, 24)
_CHANCES = softmax(np.log(_FACTORS) - _FACTORS)


@dataclass(frozen=True)
class Prediction:
    """The delay itself, free of noise. Each array is (n,).

    Attributes
    ----------
    time
        The times in UTC.
    delay_mm, sigma_mm
        The predicted delay and its standard deviation.
    low_mm, high_mm
        Its 95% interval.
    noise_mm
        The standard deviation that a new sample would add.
    """

    time: np.ndarray
    delay_mm: np.ndarray
    sigma_mm: np.ndarray
    low_mm: np.ndarray
    high_mm: np.ndarray
    noise_mm: np.ndarray


class Forecast(NamedTuple):
    mean: np.ndarray
    variance: np.ndarray
    half_width: np.ndarray
    noise: np.ndarray


def predict(
    series: Series,
    at: ArrayLike,
    *,
    trend: bool = False,
    walk: str = "normal",
    window_h: float = 24.0,
    every_h: float = 4.0,
) -> Prediction:
    """Predict at times inside or outside the series, each from the window whose centre is nearest.

    Parameters
    ----------
    series
        The screened samples.
    at
        (n,) times in UTC, as ``datetime64`` or ISO 8601 text.
    trend
        Whether the model has a linear trend.
    walk
        ``"normal"``, or ``"laplace"`` for steps that are the sum of a normal and a Laplace variable.
    window_h
        The length of a window in hours.
    every_h
        The time between the starts of windows in hours.

    Returns
    -------
    Prediction
        The delays in millimetres, in the order of `at`.
    """
    times = as_times(at)
    result = forecast(series, times, trend, walk, window_h, every_h, with_noise=False)
    low, high = result.mean - result.half_width, result.mean + result.half_width
    return Prediction(times, result.mean, np.sqrt(result.variance), low, high, np.sqrt(result.noise))


def forecast(
    series: Series,
    times: np.ndarray,
    trend: bool,
    walk: str,
    window_h: float,
    every_h: float,
    with_noise: bool,
) -> Forecast:
    """As `predict`; `with_noise` gives the spread of a new sample instead of that of the delay."""
    one_of("walk", walk, WALKS)
    require_variation(series, trend)
    starts = window_starts(series, window_h, every_h)
    nearest = np.searchsorted((starts[1:] + starts[:-1]) / 2 + window_h * 1800, seconds(times))
    order = np.argsort(nearest, kind="stable")
    windows, firsts = np.unique(nearest[order], return_index=True)
    sampled, wanted = seconds(series.time), days_since(series.time[0], times)
    result = np.empty((4, len(times)))
    for window, members in zip(windows, np.split(order, firsts[1:]), strict=False):
        first, stop = np.searchsorted(sampled, [starts[window], starts[window] + window_h * 3600])
        reach = 1  # a sample on either side, so that a gap at the window's edge is bridged
        while True:
            part = slice(max(first - reach, 0), stop + reach)
            days, delay = series.days[part], series.delay_mm[part]
            if len(days) >= min(FEWEST_FOR_PREDICTION, len(sampled)) and varies(days, delay, trend):
                break
            reach *= 2
        model = Likelihood(days, delay, trend).expected()
        share = laplace_share(days, delay, trend, model)[0] if walk == "laplace" else 0.0
        result[:, members] = bridge(days, delay, wanted[members], model, trend, share, with_noise)
    return Forecast(*result)


def bridge(
    days: np.ndarray,
    delay: np.ndarray,
    at: np.ndarray,
    model: Variances,
    trend: bool,
    share: float = 0.0,
    with_noise: bool = False,
) -> Forecast:
    """Predict from known variances. `share` is the Laplace part of Φ."""
    gaps = np.diff(days)
    phi = max(model.phi, 1e-9 * model.noise / gaps.min())
    rates, chances = np.array([phi]), np.ones(1)
    steps, posterior = phi * gaps, np.ones((len(gaps), 1))
    slope, slope_variance = drift(days, delay, steps, model.noise) if trend else (0.0, 0.0)
    level = delay - slope * days
    if share:
        rates, chances = phi * (1 - share + share * _FACTORS), _CHANCES
        steps, posterior = _weigh_steps(level, gaps[:, None] * rates, model.noise)
    smooth, spread, shared = _smooth(np.column_stack([level, days]), steps, model.noise)

    left = np.clip(np.searchsorted(days, at) - 1, 0, len(gaps) - 1)
    fraction = np.clip((at - days[left]) / gaps[left], 0, 1)
    beyond = np.abs(at - np.clip(at, days[0], days[-1]))
    mean, lag = (smooth[left] + fraction[:, None] * (smooth[left + 1] - smooth[left])).T
    fixed = (1 - fraction) ** 2 * spread[left] + fraction**2 * spread[left + 1]
    fixed += 2 * fraction * (1 - fraction) * shared[left] + slope_variance * (at - lag) ** 2
    fixed += with_noise * model.noise
    weights = np.where(beyond[:, None] > 0, chances, posterior[left])
    variances = fixed[:, None] + (fraction * (1 - fraction) * gaps[left] + beyond)[:, None] * rates
    variance = (weights * variances).sum(axis=1)
    half_width = _mixture_half_width(weights, variances) if share else NORMAL_95 * np.sqrt(variance)
    return Forecast(mean + slope * at, variance, half_width, np.full(len(at), model.noise))


def _smooth(values: np.ndarray, steps: np.ndarray, noise: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Smoothed values (n, k), their variances (n,) and the covariances (n − 1,) of neighbours."""
    links = noise / steps
    diagonal = 1 + np.append(links, 0) + np.append(0, links)
    forward, lower, _ = dpttrf(diagonal, -links)
    backward = dpttrf(diagonal[::-1], -links[::-1])[0][::-1]
    spread = noise / (forward + backward - diagonal)
    return dpttrs(forward, lower, values)[0], spread, -lower * spread[1:]


def _weigh_steps(level: np.ndarray, options: np.ndarray, noise: float) -> tuple[np.ndarray, np.ndarray]:
    """Effective variances (n − 1,) of the steps, and the chances (n − 1, k) of each step's `options`.

    Each step is judged by what the samples on its two sides say of it, and given the variance with which
    a normal smoother would find its posterior mean.
    """
    steps = options @ _CHANCES
    for _ in range(6):
        smooth, spread, shared = _smooth(level[:, None], steps, noise)
        uncertain = np.maximum(spread[:-1] + spread[1:] - 2 * shared, 0)
        trust = np.maximum(1 - uncertain / steps, 1e-9)
        totals = options + (uncertain / trust)[:, None]
        seen = (np.diff(smooth[:, 0]) / trust)[:, None]
        posterior = softmax(np.log(_CHANCES) - 0.5 * (np.log(totals) + seen**2 / totals), axis=1)
        steps = np.sqrt(steps * (posterior * options / totals).sum(axis=1) / (posterior / totals).sum(axis=1))
    return steps, posterior


def _mixture_half_width(weights: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Half the central 95% interval of mixtures (m, k) of centred normal laws."""
    sigmas = np.sqrt(np.maximum(variances, 1e-30))
    width = NORMAL_95 * sigmas[:, :1]  # from below, Newton's method cannot overshoot a convex tail
    for _ in range(14):
        scores = width / sigmas
        tail = (weights * ndtr(-scores)).sum(axis=1, keepdims=True)
        density = (weights * np.exp(-(scores**2) / 2) / sigmas).sum(axis=1, keepdims=True) / np.sqrt(
            2 * np.pi
        )
        width = width + (tail - 0.025) / density
    return width[:, 0]
