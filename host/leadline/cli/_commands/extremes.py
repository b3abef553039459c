"""`leadline extremes`: the annual cycle of a monthly series, its extremes and their forecast."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from typer import Argument, Option

from leadline.cli._app import new_app
from leadline.cli._options import NoReport, Out, Seed, about, choice, numbers, publish, reads_tables, warn
from leadline.files.table import TableOptions

if TYPE_CHECKING:
    from leadline.ocean import MonthlySeries

app = new_app("Annual extremes of monthly series.")

File = Annotated[Path, Argument(help="A PSMSL file, a year-by-month table, or any table of time and value.")]
Completeness = Annotated[float, Option(help="The share of a month that must be measured.")]
Missing = Annotated[
    str | None, Option(metavar="X,...", help="Values that mark a gap, besides -99999 and its like.")
]
NonNegative = Annotated[
    bool | None,
    Option("--non-negative/--signed", help="An amount such as rain, or not.  [default: by the values]"),
]
_SHORT_RECORD = 30  # complete years


def _read(
    file: Path, table: TableOptions, completeness: float, missing: str | None
) -> tuple["MonthlySeries", dict[str, int]]:
    from leadline.files.monthly import read_monthly

    skipped: Counter[str] = Counter()
    marks = numbers(missing, "--missing") if missing else ()
    series = read_monthly(file, options=table, completeness=completeness, missing=marks, skipped=skipped)
    return series, dict(+skipped)


def _span(series: "MonthlySeries") -> dict[str, Any]:
    months = series.months[np.isfinite(series.values)]
    gaps = int((months[-1] - months[0]).astype(int)) + 1 - len(months)
    return {"first_month": months[0], "last_month": months[-1], "months": len(months), "gaps": gaps}


@app.command()
@reads_tables
def fit(
    file: File,
    table: TableOptions,
    periods: Annotated[str, Option(metavar="T,...", help="Return periods in years.")] = "10,50,100",
    trend: Annotated[
        str, Option(metavar="NAME", help="linear, none, or annual to centre each year on its mean.")
    ] = "linear",
    harmonics: Annotated[int, Option(help="In model C, from 1 to 6.")] = 5,
    normal: Annotated[bool, Option("--normal", help="Take the months as normal, as the paper does.")] = False,
    first_year: Annotated[int | None, Option(metavar="YEAR", help="Leave out earlier years.")] = None,
    last_year: Annotated[int | None, Option(metavar="YEAR", help="Leave out later years.")] = None,
    non_negative: NonNegative = None,
    completeness: Completeness = 0.5,
    missing: Missing = None,
    seed: Seed = 0,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """The annual cycle, the months of the extremes, and once-in-T values."""
    from leadline.ocean import fit_annual_cycle
    from leadline.ocean.extremes import MONTH_NAMES, SIGNS, TRENDS
    from leadline.report.ocean.extremes import fit_page
    from leadline.report.ocean.extremes_tables import extreme_tables, harmonic_rows

    times, trend = numbers(periods, "--periods"), choice(trend, "--trend", TRENDS)
    series, skipped = _read(file, table, completeness, missing)
    with about(file):
        series = series.between(first_year, last_year)
        cycle = fit_annual_cycle(
            series, trend=trend, harmonics=harmonics, skewed=not normal, non_negative=non_negative
        )
    tables = extreme_tables(cycle, times, seed)
    complete = int(cycle.complete.sum())
    notes = []
    if complete < _SHORT_RECORD:
        notes.append(f"only {complete} complete years: the once-in-T values rest mostly on the model")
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
        "warnings": notes,
        "skipped": skipped,
    }
    for note in notes:
        warn(note)
    with publish(
        out, summary, no_report, lambda: fit_page(file.name, summary, cycle, tables, seed), inputs=[file]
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


@app.command()
@reads_tables
def forecast(
    file: File,
    table: TableOptions,
    train_until: Annotated[
        int | None, Option(metavar="YEAR", help="The last year to fit on.  [default: all of the series]")
    ] = None,
    train_from: Annotated[int | None, Option(metavar="YEAR", help="Leave out earlier years.")] = None,
    method: Annotated[
        str, Option(metavar="NAME", help="structural, or the paper's periodic-ar.")
    ] = "structural",
    order: Annotated[int, Option(help="Of periodic-ar, in months.")] = 2,
    non_negative: NonNegative = None,
    completeness: Completeness = 0.5,
    missing: Missing = None,
    seed: Seed = 0,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Forecast each month from those before it, and the year's extremes in size and month."""
    from leadline.ocean import forecast_months
    from leadline.ocean.extremes import FORECAST_METHODS, forecast_skill
    from leadline.report.ocean.extremes import forecast_page

    method = choice(method, "--method", FORECAST_METHODS)
    series, skipped = _read(file, table, completeness, missing)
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
    if not result.converged:
        warn("the fit did not converge; the forecasts use the best parameters found")
    with publish(
        out, summary, no_report, lambda: forecast_page(file.name, summary, series, result), inputs=[file]
    ) as results:
        results.csv(
            "forecast.csv", {key: getattr(result, key) for key in ("month", "forecast", "sigma", "observed")}
        )
        results.records("outlook.csv", outlooks)


@app.command()
def simulate(
    out: Annotated[Path, Option(metavar="DIR", help="Write monthly.csv here.")],
    years: Annotated[int, Option(help="The series' length.")] = 60,
    seed: Seed = 0,
) -> None:
    """Write a made-up tide gauge's series, to try the other commands on."""
    from leadline.ocean.extremes import sample_series

    series = sample_series(years, seed=seed)
    with publish(out, _span(series)) as results:
        results.csv(
            "monthly.csv", {"month": series.months.ravel(), "level_mm": series.values.ravel().round(1)}
        )
