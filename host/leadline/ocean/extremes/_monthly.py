"""Series of monthly means."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from leadline import InputError
from leadline._findings import assume, warn

MAX_YEARS = 5000
_REPEATED_SHARE = 0.1  # of the times; files that overlap a little stay below it
_SHOWS_RANGE = 30  # different values
MONTH_NAMES = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


@dataclass(frozen=True)
class MonthlySeries:
    """A series of monthly means.

    Parameters
    ----------
    first_year
        The calendar year of the first row.
    values
        (years, 12) means from January to December, with NaN for a gap.
    unit
        The unit of the values, such as ``"mm"``, or "" if it is not known. It serves only as a label.
    """

    first_year: int
    values: np.ndarray
    unit: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", np.asarray(self.values, dtype=float))
        if self.values.ndim != 2 or self.values.shape[1] != 12 or len(self.values) > MAX_YEARS:
            raise InputError(f"a monthly series is (years, 12), for at most {MAX_YEARS} years")
        if np.isnan(self.values).all():
            raise InputError("no month has a value")
        if np.any(np.abs(self.values) > 1e30):
            raise InputError("a value is beyond 1e30; if it marks a gap, give it as --missing")

    @property
    def years(self) -> np.ndarray:
        return self.first_year + np.arange(len(self.values))

    @property
    def months(self) -> np.ndarray:
        """(years, 12) of ``datetime64[M]``."""
        return (12 * (self.years[:, None] - 1970) + np.arange(12)).astype("datetime64[M]")

    def between(self, first: int | None = None, last: int | None = None) -> "MonthlySeries":
        """The chosen years, without the empty ones at either end.

        Parameters
        ----------
        first, last
            The first and the last calendar year to keep. None sets no bound.
        """
        years = self.years
        chosen = (years >= (years[0] if first is None else first)) & (
            years <= (years[-1] if last is None else last)
        )
        used = np.flatnonzero(chosen & ~np.isnan(self.values).all(axis=1))
        if not len(used):
            raise InputError(
                f"the chosen years have no values; the series runs from {years[0]} to {years[-1]}"
            )
        return MonthlySeries(int(years[used[0]]), self.values[used[0] : used[-1] + 1], self.unit)


def _check_readings(time: np.ndarray, values: np.ndarray) -> None:
    """Warn of faults that averaging would hide."""
    order = np.argsort(time, kind="stable")
    clashes = np.sum((np.diff(time[order]).astype(int) == 0) & (np.diff(values[order]) != 0))
    if clashes > _REPEATED_SHARE * len(time):
        warn(f"{clashes} times have several values, which are averaged; does the file hold two stations?")
    levels, counts = np.unique(values, return_counts=True)
    for end, neighbour in ((0, 1), (-1, -2)) if len(levels) >= _SHOWS_RANGE else ():
        # One flood may stand far above the rest, but it does not come twice with the same value.
        if abs(levels[end] - levels[neighbour]) > (0.5 if counts[end] > 1 else 5) * (levels[-2] - levels[1]):
            mark = f"{levels[end]:.10g}"
            warn(f"the value {mark} lies far from all others; if it marks a gap, give --missing {mark}")


def monthly_means(
    time: ArrayLike, values: ArrayLike, *, completeness: float = 0.5, skipped: Counter[str] | None = None
) -> MonthlySeries:
    """Average dated values to days, and the days to months.

    Parameters
    ----------
    time
        (n,) times in UTC, as ``datetime64``, in any order.
    values
        (n,) readings in any one unit, with NaN for a gap.
    completeness
        The share, from 0 to 1, that a month needs of the days which the usual spacing would give it.
    skipped
        A counter that receives the incomplete months and the times that occur twice.

    Returns
    -------
    MonthlySeries
        The means, in the unit of `values`.
    """
    time, values = np.asarray(time, dtype="datetime64[us]"), np.asarray(values, dtype=float)
    skipped = Counter() if skipped is None else skipped
    if not 0 <= completeness <= 1:
        raise InputError("the completeness is a share from 0 to 1")
    known = np.isfinite(values) & ~np.isnat(time)
    if not known.any():
        raise InputError("no month has a value")
    _check_readings(time[known], values[known])
    skipped["repeated time, averaged"] += int(known.sum() - len(np.unique(time[known])))
    days, day_of = np.unique(time[known].astype("datetime64[D]"), return_inverse=True)
    daily = np.bincount(day_of, values[known]) / np.bincount(day_of)
    month = days.astype("datetime64[M]").astype(int)
    start = month[0] // 12 * 12
    size = month[-1] // 12 * 12 + 12 - start
    counts = np.bincount(month - start, minlength=size)
    spacing = np.median(np.diff(days).astype(int)) if len(days) > 1 else 31
    lengths = np.diff(np.arange(start, start + size + 1).astype("datetime64[M]").astype("datetime64[D]"))
    enough = (counts > 0) & (counts >= completeness * (lengths.astype(int) // spacing))
    skipped["incomplete month"] += int(np.sum((counts > 0) & ~enough))
    means = np.bincount(month - start, daily, size) / np.where(enough, counts, np.nan)
    return MonthlySeries(int(1970 + start // 12), means.reshape(-1, 12)).between()


def check_enough(series: MonthlySeries, years: int, purpose: str) -> None:
    """Refuse a series that has some calendar month in fewer than `years` years, or that never varies."""
    counts = np.isfinite(series.values).sum(axis=0)
    if counts.min() < years:
        fewest = MONTH_NAMES[counts.argmin()]
        raise InputError(f"{purpose} needs each month in {years} years or more; {fewest} has {counts.min()}")
    anomalies = detrend(series.values)[2]
    if np.nanstd(anomalies) <= 1e-11 * np.nanmax(np.abs(series.values)):
        raise InputError("the values do not vary about their annual cycle and trend")


def is_amount(values: np.ndarray) -> bool:
    """Whether (years, 12) values look like an amount, such as rain, that cannot be negative.

    A mild winter's temperatures have no negative value either, but they are not skewed away from zero.
    """
    if not 0 <= np.nanmin(values) <= np.ptp(values[np.isfinite(values)]):  # far from zero, it does not matter
        return False
    anomalies = detrend(values)[2]
    standard = anomalies / np.maximum(np.nanstd(anomalies, axis=0), 1e-9 * np.nanmax(values))
    count = np.isfinite(values).sum()
    return bool(np.nanmean(standard**3) > 2.5 * np.sqrt(6 / count) or np.sum(values == 0) > 2 + count / 50)


def bounded_at_zero(values: np.ndarray, stated: bool | None) -> bool:
    """What the caller `stated`, if the values allow it, or else what they look like."""
    if stated and np.nanmin(values) < 0:
        raise InputError(f"the values are said to be non-negative, but they reach {np.nanmin(values):g}")
    if stated is None and is_amount(values):
        because = "they come near zero and are skewed away from it"
        assume("values", "an amount that cannot be negative", because=because, option="--signed")
        return True
    return bool(stated)


def detrend(values: np.ndarray, trend: bool = True) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Least squares on twelve monthly levels and one slope, for any stack of series (..., years, 12).

    Returns the last year's levels (..., 12), the slope per year (...) and the residuals.
    """
    year = np.where(np.isnan(values), np.nan, np.arange(1 - values.shape[-2], 1)[:, None])
    middle, mean = (np.nanmean(array, axis=-2, keepdims=True) for array in (year, values))
    year, centred = year - middle, values - mean
    slope = (
        trend
        * np.nansum(year * centred, (-2, -1), keepdims=True)
        / np.nansum(year**2, (-2, -1), keepdims=True)
    )
    return (mean - slope * middle)[..., 0, :], slope[..., 0, 0], centred - slope * year


def annual_basis() -> tuple[np.ndarray, np.ndarray]:
    """(12, 11) orthonormal cosines and sines of the calendar month, and each one's harmonic."""
    harmonic = np.arange(11) // 2 + 1
    basis = np.cos(np.pi * (np.outer(np.arange(12), harmonic) / 6 - np.arange(11) % 2 / 2))
    return basis / np.linalg.norm(basis, axis=0), harmonic


def harmonics_of(monthly: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Amplitudes of harmonics 1 to 6 of twelve values, and the month of their first peak (January is 0)."""
    spectrum = np.fft.rfft(monthly)[..., 1:] / np.array([6, 6, 6, 6, 6, 12])
    return np.abs(spectrum), (-np.angle(spectrum) % (2 * np.pi)) * 6 / np.pi / np.arange(1, 7)


def sample_series(years: int = 60, *, seed: int = 0) -> MonthlySeries:
    """A made-up tide gauge in millimetres, ending in 2020: rising, and high and restless in winter."""
    if not 1 <= years <= 2000:
        raise InputError("the sample has from 1 to 2000 years")
    month = np.arange(12 * years)
    winter = np.cos(2 * np.pi * (month + 1) / 12)
    shocks = np.random.default_rng(seed).standard_normal(len(month)) * (55 + 20 * winter)
    weather = np.convolve(shocks, 0.4 ** np.arange(30))[: len(month)]
    return MonthlySeries(2021 - years, (7000 + month / 6 + 90 * winter + weather).reshape(-1, 12), "mm")
