"""The jobs of `leadline extremes`."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from leadline._checks import about, named_choice
from leadline._findings import warn
from leadline.files.monthly import read_monthly
from leadline.files.opening import FilePath
from leadline.files.table import TableOptions
from leadline.ocean.extremes import (
    FORECAST_METHODS,
    MONTH_NAMES,
    SIGNS,
    TRENDS,
    MonthlySeries,
    fit_annual_cycle,
    forecast_months,
    forecast_skill,
    sample_series,
)
from leadline.report.ocean.extremes import fit_page, forecast_page
from leadline.report.ocean.extremes_tables import extreme_tables, harmonic_rows
from leadline.report.publishing import Summary, job, publish

__all__ = ["fit", "forecast", "simulate"]

_SHORT_RECORD = 30  # complete years, the length of a climate normal


def _read(
    file: FilePath, table: TableOptions | None, completeness: float, unit: str | None
) -> tuple[MonthlySeries, dict[str, int]]:
    skipped: Counter[str] = Counter()
    series = read_monthly(file, options=table, completeness=completeness, skipped=skipped)
    return replace(series, unit=unit or series.unit), dict(+skipped)


def _span(series: MonthlySeries) -> dict[str, Any]:
    months = series.months[np.isfinite(series.values)]
    gaps = int((months[-1] - months[0]).astype(int)) + 1 - len(months)
    span = {"first_month": months[0], "last_month": months[-1], "months": len(months), "gaps": gaps}
    return span | {"unit": series.unit or None}


@job
def fit(
    file: FilePath,
    *,
    table: TableOptions | None = None,
    periods: Sequence[float] = (10.0, 50.0, 100.0),
    trend: str = "linear",
    harmonics: int = 5,
    normal: bool | None = None,
    first_year: int | None = None,
    last_year: int | None = None,
    non_negative: bool | None = None,
    completeness: float = 0.5,
    unit: str | None = None,
    seed: int = 0,
    out: FilePath | None = None,
    report: bool = True,
) -> Summary:
    """Find the annual cycle of monthly means, the months of their extremes, and their return levels.

    Parameters
    ----------
    file
        A series in any layout that `leadline.files.monthly.read_monthly` reads.
    table
        What cannot be detected of the file, such as its column of values and its gap marks.
    periods
        The return periods in years, from 2 to 1000.
    trend
        ``"linear"``, ``"none"``, or ``"annual"`` to centre each year on its own mean.
    harmonics
        The number of annual harmonics in model C, from 1 to 6.
    normal
        Whether the months follow normal laws. By default they are skewed, if the record can show how.
    first_year, last_year
        The years to use, both included. By default all are used.
    non_negative
        Whether the values are an amount such as rain. By default the values decide.
    completeness
        The share of a month that must be measured, from 0 to 1.
    unit
        The unit in which to label the results. By default it is the one that the file names.
    seed
        The seed of the random numbers.
    out
        The folder for the tables, summary.json and report.html. Without it, nothing is written.
    report
        Whether to write report.html.

    Returns
    -------
    dict
        The summary. Its levels are monthly means in the unit of the file, at the level of the last year.
    """
    trend = named_choice(trend, "--trend", TRENDS)
    series, skipped = _read(file, table, completeness, unit)
    with about(file):
        series = series.between(first_year, last_year)
        skewed = None if normal is None else not normal
        cycle = fit_annual_cycle(
            series, trend=trend, harmonics=harmonics, skewed=skewed, non_negative=non_negative
        )
    tables = extreme_tables(cycle, periods, seed)
    complete = int(cycle.complete.sum())
    if complete < _SHORT_RECORD:
        warn(f"only {complete} complete years: the once-in-T values rest mostly on the model")
    summary = _span(series) | {
        "complete_years": complete,
        "non_negative": cycle.floor == 0,
        "trend": trend,
        "trend_per_year": cycle.slope,
        "levels_of_year": series.years[-1],
        "persistence": cycle.models["A"].persistence,
        "model_b_order": cycle.order,
        "extremes": tables["extremes"],
        "months_inside_interval": tables["agreement"],
        "return_levels": tables["return_levels"],
        "largest_in_period": tables["largest"],
        "skipped": skipped,
    }
    with publish(
        out, summary, report, lambda: fit_page(Path(file).name, summary, cycle, tables, seed), inputs=[file]
    ) as results:
        months, skewness = {"month": np.arange(1, 13)}, cycle.models["A"].skewness
        moments = {"mean": cycle.mean, "sd": cycle.sd, "skewness": 0.0 if skewness is None else skewness}
        results.csv("cycle.csv", months | moments)
        results.records("harmonics.csv", harmonic_rows(cycle))
        results.csv(
            "correlation.csv", months | dict(zip(MONTH_NAMES, cycle.correlation.round(4), strict=True))
        )
        results.records("frequencies.csv", tables["frequencies"])
        results.records("return_levels.csv", tables["return_levels"])
        years, columns = series.values[cycle.complete], {"year": series.years[cycle.complete]}
        for kind, sign in SIGNS.items():
            columns[kind] = sign * np.max(sign * years, axis=1)
            columns[f"{kind}_month"] = np.argmax(sign * years, axis=1) + 1
            columns[f"{kind}_detrended"] = cycle.extremes(kind)
        results.csv("years.csv", columns)
    return summary


@job
def forecast(
    file: FilePath,
    *,
    table: TableOptions | None = None,
    train_until: int | None = None,
    train_from: int | None = None,
    method: str = "structural",
    order: int = 2,
    non_negative: bool | None = None,
    completeness: float = 0.5,
    unit: str | None = None,
    seed: int = 0,
    out: FilePath | None = None,
    report: bool = True,
) -> Summary:
    """Forecast each month from those before it, and the size and the month of the year's extremes.

    Parameters
    ----------
    file, table, non_negative, completeness, unit, seed, out, report
        As in `fit`.
    train_until
        The last year to fit on. Later months are forecast and scored. By default all years are fitted on.
    train_from
        The first year to use.
    method
        ``"structural"``, or ``"periodic-ar"`` for a periodic autoregression.
    order
        The number of earlier months in the periodic autoregression, from 1 to 12.

    Returns
    -------
    dict
        The summary. Its "next" holds the forecast for the month after the last, in the unit of the file.
    """
    method = named_choice(method, "--method", FORECAST_METHODS)
    series, skipped = _read(file, table, completeness, unit)
    with about(file):
        series = series.between(train_from)
        result = forecast_months(
            series, train_until=train_until, method=method, order=order, non_negative=non_negative, seed=seed
        )
    outlooks = [
        {"issued_month": month, "kind": kind}
        | {key: values[row] for key, values in outlook._asdict().items()}
        for row, month in enumerate(result.month)
        for kind, outlook in result.outlooks.items()
    ]
    summary = _span(series) | {
        "method": method,
        "train_until": series.between(last=train_until).years[-1],
        "converged": result.converged,
        "parameters": result.parameters,
        **forecast_skill(result),
        "next": {"month": result.month[-1], "forecast": result.forecast[-1], "sigma": result.sigma[-1]},
        "outlook": [{k: v for k, v in row.items() if not k.startswith("observed")} for row in outlooks[-2:]],
        "skipped": skipped,
    }
    with publish(
        out, summary, report, lambda: forecast_page(Path(file).name, summary, series, result), inputs=[file]
    ) as results:
        results.csv(
            "forecast.csv", {key: getattr(result, key) for key in ("month", "forecast", "sigma", "observed")}
        )
        results.records("outlook.csv", outlooks)
    return summary


@job
def simulate(*, years: int = 60, seed: int = 0, out: FilePath | None = None) -> Summary:
    """Write the series of a made-up tide gauge, on which to try `fit` and `forecast`.

    Parameters
    ----------
    years
        The length of the series, which ends in 2020.
    seed
        The seed of the random numbers.
    out
        The folder for monthly.csv and summary.json.

    Returns
    -------
    dict
        The summary.
    """
    series = sample_series(years, seed=seed)
    summary = _span(series)
    with publish(out, summary) as results:
        results.csv(
            "monthly.csv", {"month": series.months.ravel(), "level_mm": series.values.ravel().round(1)}
        )
    return summary
