"""`leadline extremes`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from leadline.ashore import extremes
from leadline.cli._app import new_app
from leadline.cli._options import NoReport, Out, Seed, defaults, numbers, reads_tables, show
from leadline.files.table import TableOptions

app = new_app("Estimate and forecast the annual extremes of a monthly series.")
FIT, FORECAST, SIMULATE = defaults(extremes.fit), defaults(extremes.forecast), defaults(extremes.simulate)

File = Annotated[
    Path,
    Argument(
        help="A file from PSMSL, UHSLC or NDBC, a table with a year to a row, or any table of dated values."
    ),
]
Completeness = Annotated[float, Option(help="The share of a month that must be measured.")]
FirstYear = Annotated[int | None, Option(metavar="YEAR", help="Leave out the years before this one.")]
Unit = Annotated[
    str | None, Option(metavar="NAME", help="The unit in which to label the results.  [default: the file's]")
]
NonNegative = Annotated[
    bool | None,
    Option(
        "--non-negative/--signed",
        help="Say whether the values are an amount such as rain.  [default: the values decide]",
    ),
]


@app.command()
@reads_tables
def fit(
    file: File,
    table: TableOptions,
    periods: Annotated[str, Option(metavar="T,...", help="The return periods in years.")] = ",".join(
        f"{period:g}" for period in FIT.periods
    ),
    trend: Annotated[
        str,
        Option(metavar="NAME", help="The trend to take out: linear, none, or annual for each year's mean."),
    ] = FIT.trend,
    harmonics: Annotated[
        int, Option(help="The number of harmonics in model C, from 1 to 6.")
    ] = FIT.harmonics,
    normal: Annotated[
        bool | None,
        Option(
            "--normal/--skewed",
            help="Choose the law of each month.  [default: skewed, unless the record is short]",
        ),
    ] = FIT.normal,
    first_year: FirstYear = None,
    last_year: Annotated[
        int | None, Option(metavar="YEAR", help="Leave out the years after this one.")
    ] = None,
    non_negative: NonNegative = FIT.non_negative,
    completeness: Completeness = FIT.completeness,
    unit: Unit = None,
    seed: Seed = FIT.seed,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Find the annual cycle of monthly means, the months of their extremes, and their return levels."""
    summary = extremes.fit(
        file,
        table=table,
        periods=numbers(periods, "--periods"),
        trend=trend,
        harmonics=harmonics,
        normal=normal,
        first_year=first_year,
        last_year=last_year,
        non_negative=non_negative,
        completeness=completeness,
        unit=unit,
        seed=seed,
        out=out,
        report=not no_report,
    )
    show(summary, out)


@app.command()
@reads_tables
def forecast(
    file: File,
    table: TableOptions,
    train_until: Annotated[
        int | None, Option(metavar="YEAR", help="The last year to fit on.  [default: the last of the series]")
    ] = None,
    train_from: FirstYear = None,
    method: Annotated[
        str, Option(metavar="NAME", help="The model, which is structural or periodic-ar.")
    ] = FORECAST.method,
    order: Annotated[
        int, Option(help="The number of earlier months that periodic-ar uses.")
    ] = FORECAST.order,
    non_negative: NonNegative = FORECAST.non_negative,
    completeness: Completeness = FORECAST.completeness,
    unit: Unit = None,
    seed: Seed = FORECAST.seed,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Forecast each month from those before it, and the size and the month of the year's extremes."""
    summary = extremes.forecast(
        file,
        table=table,
        train_until=train_until,
        train_from=train_from,
        method=method,
        order=order,
        non_negative=non_negative,
        completeness=completeness,
        unit=unit,
        seed=seed,
        out=out,
        report=not no_report,
    )
    show(summary, out)


@app.command()
def simulate(
    out: Annotated[Path, Option(metavar="DIR", help="Write monthly.csv to this folder.")],
    years: Annotated[int, Option(help="The length of the series in years.")] = SIMULATE.years,
    seed: Seed = SIMULATE.seed,
) -> None:
    """Write the series of a made-up tide gauge, on which to try the other commands."""
    show(extremes.simulate(years=years, seed=seed, out=out), out)
