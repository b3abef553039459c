"""Monthly means as a periodically correlated process, and the months of their annual extremes.

After Bukhanovsky, Ivanov and Rozhkov, "Probabilistic models and extremes of the annual rhythm of
hydrometeorological processes" (in Russian), Navigation and Hydrography no. 9, 1999.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammainccinv, ndtr

from leadline import InputError
from leadline._findings import assume
from leadline.ocean._linear import correlation_of, nearest_valid, pairwise_covariance, root
from leadline.ocean.extremes._checks import check_record
from leadline.ocean.extremes._monthly import (
    MonthlySeries,
    annual_basis,
    bounded_at_zero,
    check_enough,
    detrend,
)

ANNUAL_MODELS = ("A", "B", "C")
TRENDS = ("linear", "none", "annual")
SIGNS = {"maximum": 1, "minimum": -1}
_LEAST_YEARS = 5
_SHOWS_SKEW = 8  # complete years; a skewness from fewer adds more error to a return level than it removes
_SCORES = np.linspace(-5, 5, 81)
_RAREST_SCORE = 6.0  # a month whose law passes zero within so many sigmas gets another


@dataclass(frozen=True)
class AnnualModel:
    """A year as a random vector: `mean` (12,) and `covariance` (12, 12).

    `persistence` is the correlation of one year's mean with the next one's. With a `skewness` (12,) the
    months follow shifted lognormal laws, and otherwise normal ones. `side` is 1 if no value can be negative,
    and -1 if none can be positive; a month whose law would pass zero then follows a gamma law.
    """

    mean: np.ndarray
    covariance: np.ndarray
    persistence: float = 0.0
    skewness: np.ndarray | None = None
    side: int = 0

    def _from_white(self, white: np.ndarray) -> np.ndarray:
        correlation, sd = correlation_of(self.covariance)
        scores = white @ root(correlation).T
        values = self._from_scores(scores, sd)
        if not self.side:
            return values
        passing = self.side * self._from_scores(np.full(12, -self.side * _RAREST_SCORE), sd) < 0
        for month in np.flatnonzero(passing & (sd > 0)):
            level = max(
                self.side * self.mean[month], sd[month] / 10
            )  # a trend can take a dry month past zero
            shape = (level / sd[month]) ** 2
            quantiles = level / shape * gammainccinv(shape, ndtr(-_SCORES))
            values[..., month] = self.side * np.interp(self.side * scores[..., month], _SCORES, quantiles)
        return self.side * np.maximum(self.side * values, 0)

    def _from_scores(self, standard: np.ndarray, sd: np.ndarray) -> np.ndarray:
        if self.skewness is not None:
            width = 2 * np.sinh(np.arcsinh(self.skewness / 2) / 3) + 1e-12  # solves w³ + 3w = skewness
            shape = np.sign(width) * np.sqrt(np.log1p(width**2))
            standard = np.expm1(shape * standard - shape**2 / 2) / width
        return self.mean + sd * standard

    def simulate(self, years: int, *, members: int = 1, seed: int = 0) -> np.ndarray:
        """(members, years, 12) values, by Cholesky's factor."""
        white = np.random.default_rng(seed).standard_normal((members, years, 12))
        if self.persistence:
            # The one direction of the noise that sets the annual mean becomes a unit autoregression.
            direction = root(self.covariance).sum(axis=0)
            direction /= np.linalg.norm(direction)
            fresh = white @ direction
            linked, share = fresh.copy(), np.sqrt(1 - self.persistence**2)
            for year in range(1, years):
                linked[:, year] = self.persistence * linked[:, year - 1] + share * fresh[:, year]
            white += (linked - fresh)[..., None] * direction
        return self._from_white(white)


class MonthFrequencies(NamedTuple):
    """How often each month (12,) held the year's extreme, in `years` complete years.

    `half_width` is Bukhanovsky's 2·√(p(1 - p)/n), which vanishes for a month that never did. `low` and
    `high` are Wilson's 95% interval, which does not. `modelled` is by model.
    """

    observed: np.ndarray
    half_width: np.ndarray
    low: np.ndarray
    high: np.ndarray
    modelled: dict[str, np.ndarray]
    years: int


@dataclass(frozen=True)
class AnnualCycle:
    """What `fit_annual_cycle` finds. Levels are those of the last year, `series.years[-1]`.

    Attributes
    ----------
    trend, slope
        The kind of trend taken out, and its size per year.
    anomalies
        (years, 12) less the trend and the mean cycle.
    models
        ``"A"`` has the full covariance, ``"B"`` a stationary autoregression of order `order` times the
        monthly standard deviation, and ``"C"`` Fourier components with correlated coefficients.
    """

    series: MonthlySeries
    trend: str
    slope: float
    anomalies: np.ndarray
    models: dict[str, AnnualModel]
    order: int

    @property
    def mean(self) -> np.ndarray:
        return self.models["A"].mean

    @property
    def sd(self) -> np.ndarray:
        return correlation_of(self.models["A"].covariance)[1]

    @property
    def correlation(self) -> np.ndarray:
        return correlation_of(self.models["A"].covariance)[0]

    @property
    def floor(self) -> float:
        """Zero for an amount that cannot be negative, and otherwise minus infinity."""
        return 0.0 if self.models["A"].side else -np.inf

    @property
    def complete(self) -> np.ndarray:
        """(years,) whether all twelve months are there: only such a year has a known extreme."""
        return np.isfinite(self.anomalies).all(axis=1)

    def extremes(self, kind: str) -> np.ndarray:
        """The ``"maximum"`` or ``"minimum"`` of each complete year, carried to the last year's level."""
        sign = sign_of(kind)
        return sign * np.max(sign * np.maximum(self.mean + self.anomalies[self.complete], self.floor), axis=1)

    def month_frequencies(self, kind: str, *, seed: int = 0) -> MonthFrequencies:
        """Observed and modelled. Months that tie share their year."""
        sign, n = sign_of(kind), int(self.complete.sum())
        observed = _shares(sign * self.series.values[self.complete])
        variance = observed * (1 - observed) / n
        pull = 1.96**2 / n
        centre, reach = observed + pull / 2, 1.96 * np.sqrt(variance + pull / (4 * n))
        low, high = np.clip([(centre - reach) / (1 + pull), (centre + reach) / (1 + pull)], 0, 1).round(12)
        modelled = {name: _shares(sign * m.simulate(50_000, seed=seed)[0]) for name, m in self.models.items()}
        return MonthFrequencies(observed, 2 * np.sqrt(variance), low, high, modelled, n)

    def mixture(self, kind: str, values: ArrayLike, *, conditional: bool = True) -> np.ndarray:
        """The extreme's distribution function as normal monthly laws, mixed as the months occur.

        A month's law is that of the extremes which fell in it. Without `conditional` it is that of all
        its values, as Bukhanovsky's equation (6) reads, and the mixture falls well short of them.
        """
        held, extremes = _holders(sign_of(kind) * self.series.values[self.complete]), self.extremes(kind)
        mean, sd = self.mean, self.sd
        if conditional:
            years = held.sum(axis=0)
            mean = extremes @ held / np.maximum(years, 1e-300)
            squares = np.sum(held * (extremes[:, None] - mean) ** 2, axis=0)
            sd = np.sqrt(
                (squares + extremes.var()) / np.maximum(years, 1)
            )  # a rare month borrows the overall sd
        return ndtr((np.asarray(values)[..., None] - mean) / np.maximum(sd, 1e-100)) @ held.mean(axis=0)


def sign_of(kind: str) -> int:
    if kind not in SIGNS:
        raise InputError(f"the kind of extreme is maximum or minimum, not {kind!r}")
    return SIGNS[kind]


def _holders(years: np.ndarray) -> np.ndarray:
    """(years, 12) each month's share of its year's maximum: 1, or less in a tie."""
    highest = years == years.max(axis=1, keepdims=True)
    return highest / highest.sum(axis=1, keepdims=True)


def _shares(years: np.ndarray) -> np.ndarray:
    return _holders(years).mean(axis=0)


def _stationary_correlation(standard: np.ndarray) -> tuple[np.ndarray, int]:
    """(12, 12) of the autoregression whose order has the least BIC, by Levinson's recursion."""
    count = np.isfinite(standard).sum()
    sample = np.array([np.nanmean(standard[lag:] * standard[: len(standard) - lag]) for lag in range(12)])
    sample /= sample[0]
    coefficients, variance = np.zeros(0), 1.0
    best, least = coefficients, 0.0
    for order in range(1, 12):
        partial = (sample[order] - coefficients @ sample[order - 1 : 0 : -1]) / variance
        if abs(partial) >= 1:  # gaps can make the sample's correlations inconsistent
            break
        coefficients = np.append(coefficients - partial * coefficients[::-1], partial)
        variance *= 1 - partial**2
        if (criterion := count * np.log(variance) + order * np.log(count)) < least:
            best, least = coefficients, criterion
    for lag in range(len(best) + 1, 12):
        sample[lag] = best @ sample[lag - 1 : lag - 1 - len(best) : -1]
    return sample[abs(np.subtract.outer(range(12), range(12)))], len(best)


def monthly_skewness(anomalies: np.ndarray) -> np.ndarray:
    """(12,) the sample's skewness as a constant and an annual wave: one month alone shows too little."""
    known, filled = np.isfinite(anomalies).sum(axis=0), np.nan_to_num(anomalies)
    squares = filled * filled
    raw = (squares * filled).sum(axis=0) / np.maximum(squares.sum(axis=0), 1e-100) ** 1.5
    raw *= known * np.sqrt(known - 1) / (known - 2)
    wave = annual_basis()[0][:, :2]
    return np.clip(raw.mean() + wave @ (raw @ wave), -2, 2)


def _persistence(anomalies: np.ndarray) -> float:
    annual = anomalies.mean(axis=1)
    pairs = (annual[1:] * annual[:-1])[np.isfinite(annual[1:] + annual[:-1])]
    if len(pairs) < _LEAST_YEARS or not np.any(pairs):
        return 0.0
    found = pairs.mean() / np.nanmean(annual**2)
    return float(np.clip(found + (2 + 4 * found) / len(pairs), 0, 0.9))  # less the bias of detrending


def fit_annual_cycle(
    series: MonthlySeries,
    *,
    trend: str = "linear",
    harmonics: int = 5,
    skewed: bool | None = None,
    non_negative: bool | None = None,
) -> AnnualCycle:
    """Fit the mean annual cycle, its covariance and the three models of a year.

    Parameters
    ----------
    series
        The monthly means. Five complete years are the least.
    trend
        ``"linear"``, ``"none"``, or ``"annual"`` to centre each complete year on its own mean.
    harmonics
        The number of annual harmonics in model C, from 1 to 6.
    skewed
        Whether the months follow skewed laws or normal ones. By default they are skewed, unless there are
        fewer than eight complete years of a quantity that can be negative.
    non_negative
        Whether the values are an amount such as rain. By default they are taken so if none is negative and
        they are skewed away from zero.

    Returns
    -------
    AnnualCycle
        The cycle and the models, in the unit of the series and at the level of its last year.
    """
    if trend not in TRENDS or harmonics not in range(1, 7):
        raise InputError(f"the trend is one of {', '.join(TRENDS)}, and harmonics run from 1 to 6")
    series = series.between()
    complete = int(np.isfinite(series.values).all(axis=1).sum())
    if complete < _LEAST_YEARS:
        raise InputError(
            f"annual extremes need {_LEAST_YEARS} years with all twelve months; there are {complete}"
        )
    values = series.values - (series.values.mean(axis=1, keepdims=True) if trend == "annual" else 0)
    check_enough(MonthlySeries(series.first_year, values), _LEAST_YEARS, "the annual cycle")
    check_record(series)
    mean, slope, anomalies = detrend(values, trend == "linear")
    covariance = pairwise_covariance(anomalies)
    sd = correlation_of(covariance)[1]
    stationary, order = _stationary_correlation((anomalies / np.where(sd > 0, sd, 1)).ravel())
    basis, harmonic = annual_basis()
    kept = basis[:, harmonic <= harmonics]
    projection = kept @ kept.T + 1 / 12
    persistence = 0.0 if trend == "annual" else _persistence(anomalies)
    side = int(trend != "annual" and bounded_at_zero(values, non_negative))
    if skewed is None and not (skewed := bool(side) or complete >= _SHOWS_SKEW):
        because = f"{complete} years are too few to show their skewness"
        assume("law of the months", "normal", because=because, option="--skewed")
    rest = persistence, monthly_skewness(anomalies) if skewed else None, side
    models = {
        "A": AnnualModel(mean, covariance, *rest),
        "B": AnnualModel(mean, nearest_valid(stationary * np.outer(sd, sd)), *rest),
        "C": AnnualModel(projection @ mean, projection @ covariance @ projection, *rest),
    }
    return AnnualCycle(series, trend, float(slope), anomalies, models, order)
