"""The periodic Kalman forecast: of the next month, and of the year's extremes in size and month."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from leadline import InputError
from leadline._findings import warn
from leadline._kalman import predict, update
from leadline.ocean._linear import root
from leadline.ocean.extremes._annual import SIGNS
from leadline.ocean.extremes._checks import check_record
from leadline.ocean.extremes._monthly import MonthlySeries, bounded_at_zero
from leadline.ocean.extremes._state_models import StateModel, periodic_autoregression, structural_model

FORECAST_METHODS = ("structural", "periodic-ar")
_MEMORY = 240  # months over which past errors set the scale of the sigmas
_LEAST_COVERED = 0.8  # of the scored months lie inside their 95% limits, if the sigmas are sound
_LEAST_SCORED = 24  # months, to judge that
_DRAWS = 1000  # pairs of futures behind each outlook


class Outlook(NamedTuple):
    """The calendar year's extreme as foreseen at the start of each month; each array is (months,).

    `value`, `sigma`, `low` and `high` are its mean, standard deviation and 95% range. `month` (1 to 12) is
    the likeliest to hold it, with `probability`. `observed` and `observed_month` are NaN unless the year is
    complete.
    """

    value: np.ndarray
    sigma: np.ndarray
    low: np.ndarray
    high: np.ndarray
    month: np.ndarray
    probability: np.ndarray
    observed: np.ndarray
    observed_month: np.ndarray


@dataclass(frozen=True)
class MonthlyForecast:
    """For each `month`, the `forecast` and its `sigma` from all that came before, and what was `observed`.

    `outlooks` has the ``"maximum"`` and the ``"minimum"``.
    """

    month: np.ndarray
    forecast: np.ndarray
    sigma: np.ndarray
    observed: np.ndarray
    outlooks: dict[str, Outlook]
    parameters: dict[str, Any]
    converged: bool


def _rest_of_year(model: StateModel, month: int) -> tuple[np.ndarray, np.ndarray]:
    """How the values from `month` to December depend on that month's state, and their further covariance."""
    size = len(model.state)
    rows, reach = [], np.eye(size)
    for later in range(month, 12):
        if later > month:
            reach = np.hstack([model.transition[later] @ reach, root(model.noise[later])])
        rows.append(np.pad(model.design[later] @ reach, (0, size * (11 - later))))
    on_state, on_noise = np.hsplit(np.array(rows), [size])
    return on_state, on_noise @ on_noise.T


def _outlook(sign: int, year: np.ndarray, futures: np.ndarray) -> list[float]:
    """One row of an `Outlook`. `futures` is (months to come, draws), and only `year`'s start is known yet."""
    past = np.nan_to_num(sign * year[: 12 - len(futures)], nan=-np.inf)
    years = np.vstack([np.broadcast_to(past[:, None], (len(past), futures.shape[1])), sign * futures])
    sizes, shares = sign * years.max(axis=0), np.bincount(years.argmax(axis=0)) / futures.shape[1]
    truth = [np.nan] * 2 if np.isnan(year).any() else [sign * np.max(sign * year), np.argmax(sign * year) + 1]
    return [
        sizes.mean(),
        sizes.std(),
        *np.quantile(sizes, [0.025, 0.975]),
        shares.argmax() + 1,
        shares.max(),
        *truth,
    ]


def forecast_months(
    series: MonthlySeries,
    *,
    train_until: int | None = None,
    method: str = "structural",
    order: int = 2,
    non_negative: bool | None = None,
    seed: int = 0,
) -> MonthlyForecast:
    """Fit a model on the early years, freeze it, and forecast each later month from all before it.

    Parameters
    ----------
    series
        The monthly means.
    train_until
        The last calendar year to fit on. Without it, only the month after the last value is forecast.
    method
        ``"structural"``, or ``"periodic-ar"`` for the periodic autoregression of Bukhanovsky, Ivanov and
        Rozhkov (1999).
    order
        The number of earlier months in the periodic autoregression, from 1 to 12.
    non_negative
        As in `fit_annual_cycle`. Forecasts of an amount stop at zero.
    seed
        The seed of the random numbers behind the outlooks.

    Returns
    -------
    MonthlyForecast
        Forecasts and sigmas in the unit of the series, up to the month after the last value.
    """
    if method not in FORECAST_METHODS:
        raise InputError(f"no method {method!r}; the methods are {', '.join(FORECAST_METHODS)}")
    series = series.between()
    training = series.between(last=train_until)
    model = structural_model(training) if method == "structural" else periodic_autoregression(training, order)
    check_record(series)
    floor = 0 if bounded_at_zero(training.values, non_negative) else -np.inf
    values = np.append(series.values, np.full(12, np.nan))
    last = int(np.flatnonzero(np.isfinite(values))[-1]) + 1
    first = last if train_until is None else min(12 * (train_until + 1 - series.first_year), last)
    ahead = [_rest_of_year(model, month) for month in range(12)]
    white = np.random.default_rng(seed).standard_normal((12, _DRAWS))
    white = np.hstack([white, -white])
    state, covariance = model.state, model.covariance
    forecasts: list[tuple[float, float]] = []
    outlooks: dict[str, list[list[float]]] = {kind: [] for kind in SIGNS}
    squares = weight = 12.0  # the fitted scale counts as a year of errors
    for index in range(last + 1):
        month = index % 12
        state, covariance = predict(state, covariance, model.transition[month], model.noise[month])
        if index >= first:
            on_state, further = ahead[month]
            mean, spread = (
                model.offset[month:] + on_state @ state,
                on_state @ covariance @ on_state.T + further,
            )
            spread *= squares / weight
            forecasts.append((max(mean[0], floor), np.sqrt(spread[0, 0])))
            futures = np.maximum(mean[:, None] + root(spread) @ white[month:], floor)
            for kind, sign in SIGNS.items():
                outlooks[kind].append(_outlook(sign, values[index - month : index - month + 12], futures))
        if np.isfinite(values[index]):
            design = model.design[month : month + 1]
            innovation = values[index] - model.offset[month] - design @ state
            variance = design[0] @ covariance @ design[0]
            if variance < 10 * model.noise[month].trace():  # the first few values only find the level
                squares += innovation[0] ** 2 / variance - squares / _MEMORY
                weight += 1 - weight / _MEMORY
            state, covariance, _ = update(
                state, covariance, design, innovation, 1e-8 * model.noise[month, 0, :1]
            )
    forecast, sigma = np.transpose(forecasts)
    misses = np.abs(values[first : last + 1] - forecast) / sigma
    scored, covered = np.isfinite(misses).sum(), np.sum(misses <= 1.96)
    if scored >= _LEAST_SCORED and covered < _LEAST_COVERED * scored:
        share = f"only {covered / scored:.0%} of the months lie within 1.96 sigma of their forecast"
        warn(f"{share}; the series has changed since the years that were fitted on")
    if not model.converged:
        warn("the fit did not converge; the forecasts use the best parameters found")
    return MonthlyForecast(
        month=series.months[0, 0] + np.arange(first, last + 1),
        forecast=forecast,
        sigma=sigma,
        observed=values[first : last + 1],
        outlooks={kind: Outlook(*np.transpose(rows)) for kind, rows in outlooks.items()},
        parameters=model.parameters,
        converged=model.converged,
    )


def forecast_skill(result: MonthlyForecast) -> dict[str, Any]:
    """Errors one month ahead, and of the extremes of complete years.

    The extremes are scored as foreseen in January, and as Bukhanovsky does: the extreme of the year's
    twelve one-month forecasts.
    """
    error = result.observed - result.forecast
    known = np.isfinite(error)
    if not known.any():
        return {"months_scored": 0}
    whole = len(error) // 12 * 12
    rows = []
    for kind, outlook in result.outlooks.items():
        sign, january = SIGNS[kind], np.flatnonzero(np.isfinite(outlook.observed[:whole:12])) * 12
        running = sign * result.forecast[january[:, None] + np.arange(12)]
        for issued, size, month in (
            ("in January", outlook.value[january], outlook.month[january]),
            ("month by month", sign * running.max(axis=1), running.argmax(axis=1) + 1),
        ):
            if len(january):
                miss, months_off = (
                    outlook.observed[january] - size,
                    abs(outlook.observed_month[january] - month),
                )
                rows.append(
                    {"kind": kind, "foreseen": issued, "years": len(january), "bias": miss.mean()}
                    | {"sd": miss.std(), "months_off": np.minimum(months_off, 12 - months_off).mean()}
                )
    return {
        "months_scored": int(known.sum()),
        "rmse": float(np.sqrt(np.mean(error[known] ** 2))),
        "bias": float(error[known].mean()),
        "within_1_96_sigma": float(np.mean(abs(error[known]) <= 1.96 * result.sigma[known])),
        "extreme_errors": rows,
    }
