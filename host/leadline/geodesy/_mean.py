"""Confidence in a mean when errors have excess kurtosis.

After A. I. Sorokin, "On the influence of the law of measurement errors of oceanographic and navigational
parameters on the confidence of an estimated mean", Navigation and Hydrography no. 9 (1999).
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.optimize import brentq

from leadline import InputError
from leadline.geodesy._sample_checks import check_sample

MEAN_LAWS = ("actual", "student", "gauss", "subbotin", "gram-charlier", "edgeworth")
EXCESS_LIMITS = (-1.19, 10.0)  # a uniform law has -1.2, and Laplace's has 3
_MAX_SIMULATED = 60  # with more values the Edgeworth form errs by less than a simulation does


def subbotin_exponent(excess: float) -> float:
    """The ε of the law exp(-|z/h|^ε) that has this excess: 2 for none, 1 for 3."""

    def miss(exponent: float) -> float:
        first, third, fifth = special.gammaln(np.array([1, 3, 5]) / exponent)
        return math.exp(fifth + first - 2 * third) - 3 - excess

    return brentq(miss, 0.3, 200)


def subbotin_samples(excess: float, shape: tuple[int, ...], random: np.random.Generator) -> np.ndarray:
    """Subbotin errors of unit scale h, as a uniform law whose width follows a gamma law."""
    exponent = subbotin_exponent(excess)
    return random.uniform(-1, 1, shape) * random.standard_gamma(1 + 1 / exponent, shape) ** (1 / exponent)


@lru_cache(maxsize=2)
def _simulated(count: int, excess: float) -> np.ndarray:
    """Sorted |t| of seeded samples: their mean over their own standard error."""
    random, parts = np.random.default_rng(0), []
    for _ in range(max(10, 200 // count)):
        samples = subbotin_samples(excess, (count, 20_000), random)
        parts.append(np.abs(samples.mean(axis=0)) / samples.std(axis=0, ddof=1))
    return np.sort(np.concatenate(parts)) * math.sqrt(count)


def _edgeworth(t: np.ndarray, count: int, excess: float) -> np.ndarray:
    """Student's law with its exact first-order term in the excess.

    The sample's density is the normal one times 1 + excess/24 · Σ He₄(x). The share c of Σx² that the
    mean takes has a beta law and fixes t, and the mean of Σ He₄ given c is a quadratic in c.
    """
    n, a, b = count, 0.5, (count - 1) / 2
    share = t**2 / (t**2 + n - 1)
    mass, first, second = (
        special.betainc(a + k, b, share) * special.poch(a, k) / special.poch(a + b, k) for k in range(3)
    )
    fourth_powers = second + 6 * (first - second) + 3 * (n - 1) / (n + 1) * (mass - 2 * first + second)
    return mass + excess / 24 * ((n + 2) * fourth_powers - 3 * n * mass)


def _independent(t: np.ndarray, count: int, excess: float, law: str) -> np.ndarray:
    """Sorokin's construction: t = z·√(k/v), with v chi-squared and independent of z."""
    nodes, weights = special.roots_hermitenorm(60)
    ratio = np.sqrt(special.chdtri(count - 1, special.ndtr(nodes)) / (count - 1))
    z = t[..., None] * ratio
    if law == "subbotin":
        exponent = subbotin_exponent(excess)
        scale = math.sqrt(special.gamma(1 / exponent) / special.gamma(3 / exponent))
        within = special.gammainc(1 / exponent, np.minimum(z / scale, 1e4 ** (1 / exponent)) ** exponent)
    else:
        hermite = (z**3 - 3 * z) * np.exp(-(z**2) / 2) / math.sqrt(math.tau)
        within = special.erf(z / math.sqrt(2)) - excess / 12 * hermite
    return within @ weights / weights.sum()


def mean_probability(t: ArrayLike, count: int, *, excess: float = 0.0, law: str = "actual") -> np.ndarray:
    """The probability that the mean of some values lies within t standard errors of the truth.

    Parameters
    ----------
    t
        Half-widths in standard errors, of any shape. The result has the same shape.
    count
        The number of values.
    excess
        The excess kurtosis of their errors, from -1.19 to 10.
    law
        One of `MEAN_LAWS`. ``"actual"`` is the law of the t statistic of Subbotin samples, whose mean and
        standard deviation are not independent. ``"subbotin"`` and ``"gram-charlier"`` assume that they are.
        The two series, Gram-Charlier and Edgeworth, can pass 1 in the tails.
    """
    t = np.asarray(t, dtype=float)
    if law not in MEAN_LAWS:
        raise InputError(f"no law {law!r}; the laws are {', '.join(MEAN_LAWS)}")
    if not 2 <= count <= 10**9:
        raise InputError("the count must lie from 2 to a billion")
    if not EXCESS_LIMITS[0] <= excess <= EXCESS_LIMITS[1]:
        raise InputError("the excess must lie from {:g} to {:g}".format(*EXCESS_LIMITS))
    if not np.all((t >= 0) & (t <= 1e9)):
        raise InputError("t must lie from 0 to 1e9")
    if law == "gauss":
        return special.erf(t / math.sqrt(2))
    if law == "student" or excess == 0:
        return _edgeworth(t, count, 0)
    if law == "actual" and count <= _MAX_SIMULATED:
        simulated = _simulated(count, excess)
        return np.searchsorted(simulated, t) / len(simulated)
    if law in ("actual", "edgeworth"):
        return _edgeworth(t, count, excess)
    return _independent(t, count, excess, law)


def mean_factor(confidence: float, count: int, *, excess: float = 0.0, law: str = "actual") -> float:
    """The half-width of a confidence interval of the mean, in standard errors.

    Parameters
    ----------
    confidence
        The probability that the interval holds the truth, from 0.01 to 0.999.
    count
        The number of values.
    excess
        The excess kurtosis of their errors, from -1.19 to 10.
    law
        One of `MEAN_LAWS`.
    """
    if not 0.01 <= confidence <= 0.999:
        raise InputError("the confidence must lie from 0.01 to 0.999")

    def short(t: ArrayLike) -> np.ndarray:
        return mean_probability(t, count, excess=excess, law=law) - confidence

    steps = np.append(0, np.geomspace(0.01, 1e5, 200))
    reached = int(np.argmax(short(steps) >= 0))
    return brentq(short, steps[reached - 1], steps[reached])


class MeanInterval(NamedTuple):
    """A mean and its interval, `mean` ± `factor` · `standard_error`. `excess` is the one used."""

    mean: float
    low: float
    high: float
    standard_error: float
    factor: float
    excess: float
    values: int


def mean_interval(
    values: ArrayLike, *, confidence: float = 0.95, excess: float | None = None, law: str = "actual"
) -> MeanInterval:
    """The confidence interval of the mean of independent values with symmetric errors.

    An `InputWarning` tells of values that lie far from the others, or that follow their neighbours.

    Parameters
    ----------
    values
        (n,) Measurements of one quantity in any one unit, in the order in which they were made.
    confidence
        The probability that the interval holds the truth.
    excess
        The excess kurtosis of the errors. By default it is estimated, and drawn toward 0 as far as the sample
        is too small to show it.
    law
        One of `MEAN_LAWS`.

    Returns
    -------
    tuple
        The `mean`, the ends `low` and `high` and the `standard_error` in the unit of the values, then the
        `factor`, the `excess` that was used and the number of `values`.
    """
    values = np.ravel(np.asarray(values, dtype=float))
    n = len(values)
    if n < 2 or not np.all(np.abs(values) < 1e100):
        raise InputError("an interval needs at least two values, all finite")
    if np.ptp(values) == 0:
        raise InputError("all values are equal, so they show nothing of their error")
    check_sample(values)
    mean, deviation = float(values.mean()), float(values.std(ddof=1))
    if excess is None:
        excess = 0.0
        if n > 3:
            raw = np.mean(((values - mean) / values.std()) ** 4) - 3
            unbiased = ((n + 1) * raw + 6) * (n - 1) / ((n - 2) * (n - 3))
            noise = 24 * n * (n - 1) ** 2 / ((n - 3) * (n - 2) * (n + 3) * (n + 5))
            excess = float(np.clip(unbiased / (1 + noise), *EXCESS_LIMITS))  # a prior of unit variance
    factor, error = mean_factor(confidence, n, excess=excess, law=law), deviation / math.sqrt(n)
    return MeanInterval(mean, mean - factor * error, mean + factor * error, error, factor, excess, n)
