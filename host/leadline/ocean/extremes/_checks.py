"""Signs that a series is not one sound record. Each gives a warning that names the likely cause."""

import numpy as np

from leadline._comparators import MAD_TO_SIGMA
from leadline._findings import warn
from leadline.ocean.extremes._monthly import MonthlySeries, detrend, is_amount

# Sound records of sea level, air temperature and wave height stay well inside each of these bounds.
_STUCK_MONTHS = 6  # with the same value in a row
_WILD_SIGMAS = 8.0  # from the usual value of that calendar month
_UNSURE_YEARS = 4  # in so few, the sigma itself may be half too small
_STEP_SIGMAS = 2.0  # of single months, for a step of the level
_STEP_PROOF = 6.0  # the step over its standard error, as found from the annual means
_SCATTER_RATIO = 3.0  # between an earlier and a later part
_LEAST_PART = 2  # years on each side of a change


def _check_stuck(series: MonthlySeries) -> None:
    values = series.values.ravel()
    starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    lengths = np.diff(starts, append=len(values)) * (values[starts] != 0)  # a dry season is no fault
    if lengths.max() >= _STUCK_MONTHS:
        start = starts[lengths.argmax()]
        months = f"{lengths.max()} months from {series.months.ravel()[start]}"
        warn(f"the value stays at {values[start]:g} for {months}; if the sensor was stuck, give --missing")


def _check_wild(series: MonthlySeries, values: np.ndarray) -> None:
    anomalies = detrend(values)[2]
    distance = np.abs(anomalies - np.nanmedian(anomalies, axis=0))
    sigma = MAD_TO_SIGMA * np.maximum(np.nanmedian(distance, axis=0), np.nanmedian(distance))
    sigma *= 1 + _UNSURE_YEARS / len(values)
    wild = (distance > _WILD_SIGMAS * sigma) & (sigma > 0)
    if wild.any():
        worst = np.argmax(np.where(wild, distance, 0))
        example = f"{series.values.ravel()[worst]:g} in {series.months.ravel()[worst]}"
        cause = "a spike, a gap mark (--missing) or another unit would spoil every result"
        warn(f"{wild.sum()} of the months lie far from the rest, such as {example}; {cause}")


def _check_change(series: MonthlySeries, values: np.ndarray) -> None:
    """Look for the year in which the level steps or the scatter changes."""
    anomalies = detrend(values)[2]
    used = np.isfinite(anomalies).sum(axis=1) >= 6
    if used.sum() <= 2 * _LEAST_PART:
        return
    years, annual = series.years[used], np.nanmean(anomalies[used], axis=1)
    within = np.nanvar(anomalies[used], axis=1)
    splits = np.arange(_LEAST_PART, len(years) - _LEAST_PART + 1)
    later = np.arange(len(years))[:, None] >= splits
    line = np.linalg.qr(np.vander(years - years.mean(), 2))[0]
    steps, rest = (each - line @ (line.T @ each) for each in (later.astype(float), annual))
    weights = np.sum(steps**2, axis=0)
    sizes = rest @ steps / weights
    best = np.argmax(sizes**2 * weights)
    left = np.sum((rest - sizes[best] * steps[:, best]) ** 2) / (len(years) - 3)
    advice = "as when a datum or a unit changes, or two records are joined; analyse the parts one by one"
    if sizes[best] ** 2 > max(
        _STEP_SIGMAS**2 * (left + within.mean()), _STEP_PROOF**2 * left / weights[best]
    ):
        warn(f"the level steps {'up' if sizes[best] > 0 else 'down'} about {years[splits[best]]}, {advice}")
        return
    # The scatter of the raw months holds the annual cycle, which another unit scales as well.
    scatter = np.log(np.nanstd(values[used], axis=1) + 1e-300)
    contrast = np.abs(scatter @ later / later.sum(axis=0) - scatter @ ~later / (~later).sum(axis=0))
    if contrast.max() > np.log(_SCATTER_RATIO):
        year = years[splits[np.argmax(contrast**2 * splits * (len(years) - splits))]]
        warn(f"the scatter of the months changes severalfold about {year}, {advice}")


def check_record(series: MonthlySeries) -> None:
    """Warn of a stuck sensor, wild months, and a change of datum or unit."""
    values = np.cbrt(series.values) if is_amount(series.values) else series.values  # which tames floods
    _check_stuck(series)
    _check_wild(series, values)
    _check_change(series, values)
