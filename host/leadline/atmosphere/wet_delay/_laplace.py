"""The walk whose steps are the sum of a normal and a Laplace variable.

Over each step between samples the rate is Φₙ + Φₗ·E with E exponential of mean 1, which makes the second
part of the step Laplace. Φₙ + Φₗ and σ come from the normal fit, which is consistent for any law of the
steps; the split maximises the likelihood of the one-step errors.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import erfcx, log_ndtr

from leadline.atmosphere.wet_delay._fit import require_variation
from leadline.atmosphere.wet_delay._likelihood import Likelihood, Variances, drift, innovations
from leadline.atmosphere.wet_delay._series import Series


@dataclass(frozen=True)
class LaplaceWalk:
    """A walk's rate in two parts.

    Attributes
    ----------
    phi_normal_mm2_per_day, phi_laplace_mm2_per_day
        The rates of the normal and of the Laplace steps.
    noise_mm
        The standard deviation of the white noise.
    log_likelihood_gain
        The gain over the normal walk. Above about 3, the Laplace part is real.
    """

    phi_normal_mm2_per_day: float
    phi_laplace_mm2_per_day: float
    noise_mm: float
    log_likelihood_gain: float


def fit_laplace(series: Series, *, trend: bool = False) -> LaplaceWalk:
    """Split the walk's rate into its normal and Laplace parts.

    Parameters
    ----------
    series
        The screened samples.
    trend
        Whether the model has a linear trend.

    Returns
    -------
    LaplaceWalk
        The two rates.
    """
    require_variation(series, trend)
    model = Likelihood(series.days, series.delay_mm, trend).best
    share, gain = laplace_share(series.days, series.delay_mm, trend, model)
    return LaplaceWalk(model.phi * (1 - share), model.phi * share, model.noise**0.5, gain)


def laplace_share(days: np.ndarray, delay: np.ndarray, trend: bool, model: Variances) -> tuple[float, float]:
    """Φₗ/Φ, and the log-likelihood that it gains."""
    if model.phi == 0:
        return 0.0, 0.0
    steps = model.phi * np.diff(days)
    slope = drift(days, delay, steps, model.noise)[0] if trend else 0.0
    errors, variances = innovations(days, delay - slope * days, model)
    found = minimize_scalar(
        lambda share: -log_density(errors, variances - share * steps, share * steps).sum(),
        bounds=(0, 1),
        options={"xatol": 2e-3},
    )
    gain = float(0.5 * (np.log(2 * np.pi * variances) + errors**2 / variances).sum() - found.fun)
    return (float(found.x), gain) if gain > 0 else (0.0, 0.0)


def log_density(value: np.ndarray, normal: np.ndarray, laplace: np.ndarray) -> np.ndarray:
    """Log density of a normal plus a Laplace variable with these variances."""
    scale, size = np.sqrt(laplace / 2), np.abs(value) / np.sqrt(normal)
    ratio = np.sqrt(normal) / scale
    # Two forms of one term: the first cannot overflow near the centre, nor the second in the tails.
    near = np.where(
        size < ratio,
        np.log(erfcx(np.abs(ratio - size) / np.sqrt(2)) / 2) - size**2 / 2,
        ratio * (ratio / 2 - size) + log_ndtr(size - ratio),
    )
    far = np.log(erfcx((ratio + size) / np.sqrt(2)) / 2) - size**2 / 2
    return np.logaddexp(near, far) - np.log(2 * scale)
