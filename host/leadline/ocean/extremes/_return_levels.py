"""Values that the annual extreme passes once in T years."""

import math
import warnings
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from leadline import InputError
from leadline.ocean._linear import pairwise_covariance
from leadline.ocean.extremes._annual import AnnualCycle, AnnualModel, monthly_skewness, sign_of
from leadline.ocean.extremes._monthly import detrend

ROUTES = ("monte-carlo", "normal", "order", "gumbel")
MAX_PERIOD = 1000
_YEARS = 200_000  # simulated, behind each value of the Monte Carlo route
_RECORDS = 400  # simulated, to find each route's error
_RECORD_CELLS = 500_000  # of them in memory at once


class ReturnLevel(NamedTuple):
    """A route's values and 95% intervals, each (periods,)."""

    value: np.ndarray
    low: np.ndarray
    high: np.ndarray


def largest_of(count: np.ndarray, reduced: np.ndarray | float) -> np.ndarray:
    """The largest of `count` standard normal values, at a reduced variate of its limiting Gumbel law."""
    slope = np.sqrt(2 * np.log(count))
    return slope + (reduced - np.log(4 * math.pi * np.log(count)) / 2) / slope


def blom_scores(count: int) -> np.ndarray:
    """Where the order statistics of `count` standard normal values are expected."""
    return ndtri((np.arange(1, count + 1) - 0.375) / (count + 0.25))


def _estimates(
    mean: np.ndarray, anomalies: np.ndarray, periods: np.ndarray, white: np.ndarray, skewed: bool, side: int
) -> tuple[np.ndarray, float]:
    """(routes, periods) from one record, and the standard deviation of its maxima.

    With a `side` both are of cube roots, in which an amount's errors hardly depend on how near zero it is.
    """
    maxima = np.sort(np.max(mean + anomalies, axis=1))
    maxima = maxima[np.isfinite(maxima)]
    centre, spread, score = maxima.mean(), maxima.std(ddof=1), ndtri(1 - 1 / periods)
    scores = blom_scores(len(maxima))
    model = AnnualModel(
        mean, pairwise_covariance(anomalies), 0, monthly_skewness(anomalies) if skewed else None, side
    )
    simulated = model._from_white(white).max(axis=1)
    routes = [
        np.quantile(simulated, 1 - 1 / periods),
        centre + spread * score,
        np.interp(score, scores, maxima) + spread * np.maximum(score - scores[-1], 0),
        centre + spread * largest_of(periods, -np.log(-periods * np.log1p(-1 / periods))),
    ]
    if not side:
        return np.array(routes), spread
    roots, observed = (side * np.cbrt(np.maximum(side * np.array(each), 0)) for each in (routes, maxima))
    return roots, observed.std(ddof=1)


def return_levels(
    cycle: AnnualCycle, kind: str, periods: Sequence[float] = (10, 50, 100), *, seed: int = 0
) -> dict[str, ReturnLevel]:
    """The values that the year's highest or lowest monthly mean passes once in T years, by each route.

    ``"monte-carlo"`` simulates model A. ``"normal"`` is a normal quantile of the observed extremes,
    ``"order"`` reads their order statistics at Blom's positions, and ``"gumbel"`` takes the limiting law of
    the largest of T of them. For the intervals, records with the same gaps are simulated from model A and
    each route's error is measured on them, so an interval also allows for its route's bias.

    Parameters
    ----------
    cycle
        The result of `fit_annual_cycle`.
    kind
        ``"maximum"`` or ``"minimum"``.
    periods
        The return periods T in years, from 2 to 1000.
    seed
        The seed of the random numbers.

    Returns
    -------
    dict
        For each route, `value` and the 95% bounds `low` and `high`, each (periods,), in the unit of the
        series and at the level of its last year.
    """
    sign, times = sign_of(kind), np.asarray(periods, dtype=float)
    if not (times.size and np.all((times >= 2) & (times <= MAX_PERIOD))):
        raise InputError(f"return periods run from 2 to {MAX_PERIOD} years")
    fitted = cycle.models["A"]
    skewness = None if fitted.skewness is None else sign * fitted.skewness
    model = AnnualModel(
        sign * fitted.mean, fitted.covariance, fitted.persistence, skewness, sign * fitted.side
    )
    estimate = partial(_estimates, periods=times, skewed=skewness is not None, side=model.side)
    white = np.random.default_rng(seed).standard_normal((_YEARS, 12))
    found, spread = estimate(model.mean, sign * cycle.anomalies, white=white)
    few = white[: max(2000, int(10 * times.max()))]
    # Simulating with the same few numbers on both sides takes their noise out of the first route's error.
    truth = np.array([estimate(model.mean, sign * cycle.anomalies, white=few)[0][0], *[found[0]] * 3])
    least = max(abs(model.side) * spread / 3, 1e-300)  # a record's minima may all be zero
    errors: list[np.ndarray] = []
    batch = min(_RECORDS, 1 + _RECORD_CELLS // cycle.anomalies.size)
    while len(errors) < _RECORDS:
        records = model.simulate(len(cycle.anomalies), members=batch, seed=seed + 1 + len(errors))
        means, _, anomalies = detrend(records + 0 * cycle.anomalies, cycle.trend == "linear")
        for record in zip(means, anomalies, strict=True):
            estimates, scale = estimate(*record, white=few)
            errors.append((truth - estimates) / max(scale, least))
    low, high = np.quantile(errors, [0.025, 0.975], axis=0, method="weibull")
    ends = np.sort(sign * (found + spread * np.array([np.minimum(low, 0), np.maximum(high, 0)])), axis=0)
    values, ends = (
        np.maximum(each, cycle.floor) ** (3 if model.side else 1) for each in (sign * found, ends)
    )
    return {route: ReturnLevel(values[n], ends[0, n], ends[1, n]) for n, route in enumerate(ROUTES)}


def largest_in(cycle: AnnualCycle, kind: str, periods: Sequence[float], *, seed: int = 0) -> ReturnLevel:
    """The median and the 95% range of the most extreme of so many years, under model A.

    If one year stays within a value with probability p, then T years all do so with probability p to the T.
    """
    sign = sign_of(kind)
    white = sign * np.random.default_rng(seed).standard_normal((_YEARS, 12))  # the years of `return_levels`
    extremes = np.max(sign * cycle.models["A"]._from_white(white), axis=1)
    shares = np.array([[0.5], [0.025], [0.975]]) ** (1 / np.asarray(periods, dtype=float))
    median, *ends = sign * np.quantile(extremes, shares)
    return ReturnLevel(median, np.minimum(*ends), np.maximum(*ends))


def gev_levels(cycle: AnnualCycle, kind: str, periods: Sequence[float] = (10, 50, 100)) -> np.ndarray:
    """Return levels from SciPy's maximum-likelihood fit of a generalised extreme value law, for comparison.

    Parameters
    ----------
    cycle
        The result of `fit_annual_cycle`.
    kind
        ``"maximum"`` or ``"minimum"``.
    periods
        The return periods T in years, from 2 to 1000.

    Returns
    -------
    numpy.ndarray
        (periods,) values in the unit of the series.
    """
    from scipy.stats import genextreme

    sign = sign_of(kind)
    maxima = sign * cycle.extremes(kind)
    centre, spread = maxima.mean(), maxima.std()
    if spread == 0:
        return np.full(len(periods), sign * centre)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # trial points outside the law's support
        law = genextreme(*genextreme.fit((maxima - centre) / spread, 0.1, loc=-0.4, scale=0.9))
    return np.maximum(sign * (centre + spread * law.isf(1 / np.asarray(periods, dtype=float))), cycle.floor)
