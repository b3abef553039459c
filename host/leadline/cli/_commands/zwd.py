"""`leadline zwd`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from leadline.ashore import zwd
from leadline.cli._app import new_app
from leadline.cli._loading import loads_with
from leadline.cli._options import NoReport, Out, Seed, defaults, numbers, progress, reads_tables, show
from leadline.cli._spans import moment
from leadline.files.table import TableOptions

app = new_app("Model the zenith wet delay as a random walk: fit it, predict it, and test the model.")
FIT, PREDICT = defaults(zwd.fit), defaults(zwd.predict)
VALIDATE, SIMULATE = defaults(zwd.validate), defaults(zwd.simulate)

Trend = Annotated[bool, Option("--trend", help="Fit a linear trend as well.")]
WindowHours = Annotated[float, Option(help="The length of a window in hours.")]
Every = Annotated[float, Option(help="The time between the starts of windows in hours.")]
Input = Callable[[], dict[str, Any]]


def _input(
    files: Annotated[
        list[Path],
        Argument(metavar="FILE...", help="RPG, SINEX_TRO, Bernese TRP or SuomiNet files, or tables."),
    ],
    table: TableOptions,
    station: Annotated[
        str | None, Option(metavar="NAME", help="The station, where a file holds several.")
    ] = None,
    quantity: Annotated[
        str,
        Option(metavar="NAME", help="The delay to use: wet, total, or auto for the one with more samples."),
    ] = FIT.quantity,
    year: Annotated[
        int | None, Option(help="The year of a SuomiNet file whose name does not give it.")
    ] = None,
    retrieval: Annotated[
        Path | None,
        Option(metavar="FILE", help="The regression (netCDF) that turns RPG BRT files into vapour."),
    ] = None,
    unit: Annotated[
        str | None,
        Option(metavar="NAME", help="The unit of a table's delays: mm, cm or m.  [default: detected]"),
    ] = None,
    mm_per_kg_m2: Annotated[
        float | None, Option(help="The delay that each kg/m² of vapour gives.  [default: 6.5]")
    ] = None,
    spike_mm: Annotated[
        float, Option(min=0, help="Drop the samples that lie this far from both neighbours. Zero keeps them.")
    ] = FIT.spike_mm,
    keep_flagged: Annotated[
        bool, Option("--keep-flagged", help="Keep the samples that are flagged for rain or for low quality.")
    ] = FIT.keep_flagged,
    step_s: Annotated[
        float | None, Option(help="Average the samples onto a grid of this step first.")
    ] = None,
) -> dict[str, Any]:
    """The options that say what to read, under the names that the jobs give them."""
    return locals()


@app.command()
@reads_tables
@loads_with(_input)
def fit(
    given: Input,
    method: Annotated[
        str,
        Option(metavar="NAME", help="How to fit the windows: likelihood, or paper for Kudelkin's search."),
    ] = FIT.method,
    trend: Trend = FIT.trend,
    window_h: WindowHours = FIT.window_h,
    every_h: Every = FIT.every_h,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Estimate the walk's rate and the noise, for the whole series and in windows."""
    with progress("Fitting windows", 1) as advance:
        summary = zwd.fit(
            **given(),
            method=method,
            trend=trend,
            window_h=window_h,
            every_h=every_h,
            progress=advance,
            out=out,
            report=not no_report,
        )
    show(summary, out)


@app.command()
@reads_tables
@loads_with(_input)
def predict(
    given: Input,
    at: Annotated[
        list[str] | None, Option(metavar="TIME", help="A time to predict at. You can repeat this option.")
    ] = None,
    times: Annotated[
        Path | None, Option(metavar="FILE", help="A table with a column of times to predict at.")
    ] = None,
    interval_s: Annotated[
        float | None, Option(help="Predict this often across the series.  [default: its usual spacing]")
    ] = None,
    walk: Annotated[
        str, Option(metavar="NAME", help="The law of the steps: normal, or laplace for normal plus Laplace.")
    ] = PREDICT.walk,
    trend: Trend = PREDICT.trend,
    window_h: WindowHours = PREDICT.window_h,
    every_h: Every = PREDICT.every_h,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Give the delay and its standard deviation at times between or beyond the samples."""
    summary = zwd.predict(
        **given(),
        at=[moment(text, "--at") for text in at or ()],
        times=times,
        interval_s=interval_s,
        walk=walk,
        trend=trend,
        window_h=window_h,
        every_h=every_h,
        out=out,
        report=not no_report,
    )
    show(summary, out)


@app.command()
@reads_tables
@loads_with(_input)
def validate(
    given: Input,
    leads_s: Annotated[
        str, Option(metavar="LIST", help="The times in seconds between a hidden sample and the rest.")
    ] = ",".join(f"{lead:g}" for lead in VALIDATE.leads_s),
    window_h: WindowHours = VALIDATE.window_h,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Hide samples and predict them, by both walks, with and without a trend."""
    leads = numbers(leads_s, "--leads-s")
    with progress("Hiding and predicting", 1) as advance:
        summary = zwd.validate(
            **given(), leads_s=leads, window_h=window_h, progress=advance, out=out, report=not no_report
        )
    show(summary, out)


@app.command()
def simulate(
    out: Out = None,
    days: Annotated[float, Option(help="The length of the series in days.")] = SIMULATE.days,
    step_s: Annotated[float, Option(help="The time between samples in seconds.")] = SIMULATE.step_s,
    phi_mm2_per_day: Annotated[
        float, Option(help="The rate at which the walk's variance grows.")
    ] = SIMULATE.phi_mm2_per_day,
    noise_mm: Annotated[
        float, Option(help="The standard deviation of the instrument's noise.")
    ] = SIMULATE.noise_mm,
    laplace_share: Annotated[
        float, Option(help="The part of the rate that is in Laplace steps.")
    ] = SIMULATE.laplace_share,
    seed: Seed = SIMULATE.seed,
) -> None:
    """Write zwd.csv, which holds a noisy random walk and its truth."""
    summary = zwd.simulate(
        days=days,
        step_s=step_s,
        phi_mm2_per_day=phi_mm2_per_day,
        noise_mm=noise_mm,
        laplace_share=laplace_share,
        seed=seed,
        out=out,
    )
    show(summary, out)
