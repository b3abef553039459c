"""Periodic state-space models of a monthly series, fitted for the Kalman forecast."""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.lapack import dpbtrf, dtbtrs
from scipy.optimize import minimize

from leadline import InputError
from leadline.ocean.extremes._monthly import MonthlySeries, annual_basis, check_enough, detrend

# The five fitted numbers: the weather's and the slow part's lag-one correlations, the logarithms of the
# slow part's and the level's variance per month against the weather's, and the slow part's partial
# correlation at lag two. The weak prior keeps a short record from an extreme fit.
_PRIOR_MEAN = np.array([0.1, 0.8, -2.5, -7.5, 0.0])
_PRIOR_SD = np.array([0.3, 0.15, 2.0, 2.0, 0.3])
_LIMITS = np.array([(-0.8, 0.9), (0.0, 0.995), (-8.0, 6.0), (-14.0, 6.0), (-0.95, 0.3)])
_SEARCH_STEP = np.array([0.05, 0.05, 0.5, 1.0, 0.1])
_SMOOTH_START = np.array([0.1, 0.85, 2.0, -7.5, -0.3])  # a series with little weather, such as a lake's
_TIE = 1e4  # the precision with which the three parts add up to the value
_CYCLE_DRIFT = 1e-5  # the least variance per month of the cycle's coefficients, against the weather's
_PROOF_OF_DRIFT = 8.0  # twice the log likelihood ratio


class StateModel(NamedTuple):
    """Each array has the calendar month first: the step into that month, and what is seen in it.

    A value is `offset + design · state`. `state` and `covariance` hold for the December before the start.
    """

    transition: np.ndarray
    noise: np.ndarray
    design: np.ndarray
    offset: np.ndarray
    state: np.ndarray
    covariance: np.ndarray
    parameters: dict[str, Any]
    converged: bool = True


def periodic_autoregression(series: MonthlySeries, order: int) -> StateModel:
    """Each month regressed on the `order` before it, in companion form, about a fixed trend."""
    if order not in range(1, 13):
        raise InputError("the order runs from 1 to 12")
    check_enough(series, order + 4, f"an autoregression of order {order}")
    last, slope, anomalies = detrend(series.values)
    padded = np.append(np.full(order, np.nan), anomalies)
    lagged = np.lib.stride_tricks.sliding_window_view(padded, order + 1)[:, ::-1]
    size = order + 2  # the last two states are the trend's level and its step
    transition, noise = np.zeros((12, size, size)), np.zeros((12, size, size))
    transition[:, 1:order, : order - 1] = np.eye(order - 1)
    transition[:, order:, order:] = [[1, 1], [0, 1]]
    variance = np.nanvar(anomalies)
    for month in range(12):
        rows = lagged[month::12][np.isfinite(lagged[month::12]).all(axis=1)]
        if len(rows) < order + 3:
            raise InputError(f"too few unbroken runs of months for order {order}; lower --order")
        coefficients = np.linalg.lstsq(rows[:, 1:], rows[:, 0])[0]
        residual = np.sum((rows[:, 0] - rows[:, 1:] @ coefficients) ** 2) / (len(rows) - order - 1)
        transition[month, 0, :order] = coefficients
        noise[month, 0, 0] = max(residual * (1 + (order + 1) / len(rows)), 1e-6 * variance)
    design, state = np.zeros((12, size)), np.zeros(size)
    design[:, [0, order]] = 1
    state[order:] = -slope * (len(anomalies) - 1), slope / 12
    parameters = {"trend_per_year": slope, "coefficients": transition[:, 0, :order]}
    start = np.diag([variance] * order + [0, 0])
    return StateModel(
        transition, noise, design, last - slope * np.arange(1, 13) / 12, state, start, parameters
    )


def _harmonic_power(monthly: np.ndarray) -> np.ndarray:
    basis, harmonic = annual_basis()
    return np.bincount(harmonic, (monthly @ basis) ** 2)[harmonic] / np.bincount(harmonic)[harmonic]


def _proven_cycle(monthly: np.ndarray, noise: float, harmonics: int) -> np.ndarray:
    """Twelve estimates less their mean, each harmonic shrunk as far as sampling `noise` explains it."""
    basis, harmonic = annual_basis()
    gain = 1 - noise / np.maximum(_harmonic_power(monthly), noise)
    return basis @ (monthly @ basis * gain * (harmonic <= harmonics))


def _seasonal_shapes(standard: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By month: the departure of the lag-one coefficient from its mean, and the relative noise variance."""
    before = np.append(np.nan, standard.ravel()[:-1]).reshape(-1, 12) + 0 * standard
    pairs = np.isfinite(before).sum(axis=0)
    if pairs.min() < 4:
        return np.zeros(12), np.ones(12)
    squares = np.nansum(before**2, axis=0) + 1e-3
    coefficient = np.nansum(before * standard, axis=0) / squares
    variance = np.nansum((standard - coefficient * before) ** 2, axis=0) / (pairs - 2)
    variance += 0.01 * variance.mean() + 1e-12
    shape = np.exp(_proven_cycle(np.log(variance), 2 / pairs.mean(), 3))
    return _proven_cycle(coefficient, np.mean(variance / squares), 2), shape


class _Likelihood:
    """Of weather + slow part + level, with the mean and slope integrated out and the scale profiled.

    The three parts' precision matrix is banded, so one evaluation is one short LAPACK call, gaps or not.
    """

    def __init__(self, standard: np.ndarray) -> None:
        self.swing, self.shape = _seasonal_shapes(standard)
        values, self.years = standard.ravel(), len(standard)
        known = np.isfinite(values)
        self.freedom = known.sum() - 2
        columns = np.column_stack([known, np.linspace(-1, 1, len(values)) * known, np.nan_to_num(values)])
        self.products = _TIE * columns.T @ columns
        self.right = np.asfortranarray(np.repeat(_TIE * columns, 3, axis=0))
        self.bands = np.zeros((7, 3 * len(values)), order="F")
        for band in range(3):
            for part in range(3 - band):
                self.bands[band, part::3] = _TIE * known

    def parts(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(12, 3) lag-one coefficients and noise variances."""
        weather, slow, slow_noise, level_noise, second = numbers
        ones = np.ones(12)
        return (
            np.column_stack([weather + self.swing, slow * (1 - second) * ones, ones]),
            np.column_stack(
                [self.shape, np.exp(slow_noise) * np.sqrt(self.shape), np.exp(level_noise) * ones]
            ),
        )

    def evaluate(self, numbers: np.ndarray) -> tuple[float, float]:
        """Minus twice the log posterior, and the weather's variance."""
        coefficients, variances = self.parts(numbers)
        carry, weight = (
            np.tile(coefficients.ravel(), self.years)[3:],
            np.tile(1 / variances.ravel(), self.years),
        )
        second = numbers[4]
        weight[:2] *= 1 - numbers[:2] ** 2
        weight[[1, 4]] *= 1 - second**2  # the slow part's first two months start it in its steady state
        carry[1] = numbers[1]
        bands = self.bands.copy(order="F")
        bands[0] += weight
        bands[0, :-3] += carry**2 * weight[3:]
        bands[3, :-3] = -carry * weight[3:]
        bands[0, 1:-6:3] += second**2 * weight[7::3]
        bands[3, 1:-6:3] += second * carry[4::3] * weight[7::3]
        bands[6, 1:-6:3] = -second * weight[7::3]
        factor = dpbtrf(bands, lower=1, overwrite_ab=1)[0]
        solved = dtbtrs(factor, self.right, uplo="L")[0]
        mean, slope, residual = np.diag(
            np.linalg.cholesky(self.products - solved.T @ solved + 1e-4 * np.eye(3))
        )
        determinants = 2 * np.log(factor[0]).sum() - np.log(weight).sum() + 2 * np.log(mean * slope)
        prior = np.sum(((numbers - _PRIOR_MEAN) / _PRIOR_SD) ** 2)
        return 2 * self.freedom * np.log(residual) + determinants + prior, residual**2 / self.freedom


def _cycle_drift(anomalies: np.ndarray) -> np.ndarray:
    """(11,) variance per month of the cycle's coefficients, where the years prove that they wander.

    A harmonic's coefficients in successive years are a random walk plus noise. Their differences' sine
    transform has independent terms, which gives the likelihood of each ratio of the two variances.
    """
    basis, harmonic = annual_basis()
    steps = np.diff(anomalies[np.isfinite(anomalies).all(axis=1)] @ basis, axis=0)
    drift = np.zeros(11)
    if len(steps) < 5:
        return drift
    angles = np.pi * np.arange(1, len(steps) + 1) / (len(steps) + 1)
    power = (np.sin(np.outer(np.arange(1, len(steps) + 1), angles)) @ steps) ** 2 * 2 / (len(steps) + 1)
    ratios = np.append(0, np.geomspace(1e-3, 1, 13))
    spectra = 2 - 2 * np.cos(angles) + ratios[:, None]
    for own in (harmonic == number for number in (1, 2, 3)):
        noise = np.mean(power[:, own].mean(axis=1) / spectra, axis=1) + 1e-300
        deviance = 2 * (len(steps) * np.log(noise) + np.log(spectra).sum(axis=1))
        if deviance[0] - deviance.min() > _PROOF_OF_DRIFT:
            drift[own] = (ratios * noise)[deviance.argmin()] / 12
    return drift


def structural_model(series: MonthlySeries) -> StateModel:
    """A periodic autoregression, a slow one and a wandering level, with the trend and cycle as states too."""
    check_enough(series, 4, "a forecast")
    last, slope, anomalies = detrend(series.values)
    unit = np.nanstd(anomalies)
    likelihood = _Likelihood(anomalies / unit)
    search = minimize(
        lambda steps: likelihood.evaluate(steps * _SEARCH_STEP)[0],
        min(_PRIOR_MEAN, _SMOOTH_START, key=likelihood.evaluate) / _SEARCH_STEP,
        method="L-BFGS-B",
        bounds=_LIMITS / _SEARCH_STEP[:, None],
        options={"ftol": 1e-9, "gtol": 0.05, "eps": 1e-3},
    )
    numbers = search.x * _SEARCH_STEP
    count = np.isfinite(anomalies).sum()
    scale = likelihood.evaluate(numbers)[1] * unit**2
    coefficients, variances = likelihood.parts(numbers)
    basis, harmonic = annual_basis()
    # States: weather, slow part, level, slope per month, last month's slow part, and the cycle's eleven.
    transition, noise = np.tile(np.eye(16), (12, 1, 1)), np.zeros((12, 16, 16))
    transition[:, [0, 1], [0, 1]] = coefficients[:, :2]
    transition[:, [1, 2, 4, 4], [4, 3, 1, 4]] = numbers[4], 1, 1, 0
    drift = np.maximum(_cycle_drift(anomalies), scale * _CYCLE_DRIFT)
    noise[:, range(16), range(16)] = np.hstack([scale * variances, np.tile([0, 0, *drift], (12, 1))])
    design = np.hstack([np.tile([1, 1, 1, 0, 0], (12, 1)), basis])
    # Overtones that the record cannot tell from noise start with little room.
    sampling = 12 * scale / count
    power = _harmonic_power(last - slope * np.arange(12) / 12)
    room = np.where(harmonic == 1, power + 1e3 * scale, np.maximum(power - sampling, sampling / 2))
    state = np.zeros(16)
    state[2:4] = last.mean() - slope * (len(anomalies) - 0.5), slope / 12
    start = np.diag([scale, unit**2, 1e4 * unit**2, unit**2, unit**2, *room])
    parameters = {
        "weather_lag_one": coefficients[:, 0],
        "weather_sd": np.sqrt(scale * variances[:, 0]),
        "slow_lag_one": numbers[1],
        "slow_partial_lag_two": numbers[4],
        "slow_sd": np.sqrt(scale * variances[:, 1].mean()),
        "level_sd": np.sqrt(scale * variances[0, 2]),
        "cycle_sd": np.sqrt(drift[0]),
    }
    # A line search that stalls on the rounding of the differences has still found the top.
    converged = bool(search.success or np.abs(search.jac).max() < 1)
    return StateModel(transition, noise, design, np.zeros(12), state, start, parameters, converged)
