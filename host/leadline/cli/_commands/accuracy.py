"""`leadline accuracy`: fixes on a leading line, confidence in a mean, and robust efficiency."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from leadline.ashore import accuracy
from leadline.cli._app import new_app
from leadline.cli._options import NoReport, Out, Seed, defaults, listed, numbers, reads_tables, show
from leadline.files.table import TableOptions
from leadline.geodesy import MEAN_LAWS, SCENARIOS

app = new_app("Find the accuracy of a fix, of a mean or of a robust estimator.")
LINE, MEAN, ROBUST = defaults(accuracy.leading_line), defaults(accuracy.mean), defaults(accuracy.robust)


@app.command("leading-line")
def leading_line(
    sigma_m: Annotated[
        float, Option(help="The standard deviation of the other line of position, in metres.")
    ],
    half_width_m: Annotated[
        str,
        Option(
            metavar="P|F,N",
            help="How far off the axis the marks still seem in line, in metres, or the range of that.",
        ),
    ],
    angle_deg: Annotated[
        float, Option(help="The angle between the gradients of the two lines, in degrees.")
    ] = LINE.angle_deg,
    correlation: Annotated[
        float, Option(help="The correlation of the two lines' errors.")
    ] = LINE.correlation,
    multiples: Annotated[
        str, Option(metavar="K,...", help="The radii of the circles to list, in RMS errors.")
    ] = listed(LINE.multiples),
    probability: Annotated[
        float, Option(help="Find the circle that holds the truth with this probability.")
    ] = LINE.probability,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Find the error of a fix from a leading line and one other line of position."""
    widths = numbers(half_width_m, "--half-width-m", 2 if "," in half_width_m else 1)
    summary = accuracy.leading_line(
        sigma_m,
        (widths[0], widths[1]) if widths[1:] else widths[0],
        angle_deg=angle_deg,
        correlation=correlation,
        multiples=numbers(multiples, "--multiples"),
        probability=probability,
        out=out,
        report=not no_report,
    )
    show(summary, out)


@app.command()
@reads_tables
def mean(
    table: TableOptions,
    file: Annotated[
        Path | None, Argument(help="A table of repeated measurements, with one column or one called value.")
    ] = None,
    count: Annotated[int | None, Option(help="The number of values, where there is no file.")] = None,
    excess: Annotated[
        float | None, Option(help="The excess kurtosis of the errors.  [default: from the file, or 0]")
    ] = None,
    confidence: Annotated[
        float, Option(help="The probability that the interval holds the true value.")
    ] = MEAN.confidence,
    law: Annotated[
        str, Option(metavar="NAME", help=f"The law that the interval rests on: {', '.join(MEAN_LAWS)}.")
    ] = MEAN.law,
    multiples: Annotated[
        str, Option(metavar="T,...", help="The half-widths to list, in standard errors.")
    ] = listed(MEAN.multiples),
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Find the confidence interval of a mean when errors are flatter or more peaked than normal."""
    summary = accuracy.mean(
        file,
        count=count,
        excess=excess,
        confidence=confidence,
        law=law,
        multiples=numbers(multiples, "--multiples"),
        table=table,
        out=out,
        report=not no_report,
    )
    show(summary, out)


@app.command()
def robust(
    scenario: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help=f"The scenario to run: {', '.join(SCENARIOS)}. You can repeat this option.  [default: all]",
        ),
    ] = None,
    count: Annotated[int | None, Option(help="Change the number of values in a sample.")] = None,
    epsilon: Annotated[float | None, Option(help="Change the share of outliers.")] = None,
    k: Annotated[float | None, Option(help="Change the RMS of the outliers, in standard deviations.")] = None,
    trials: Annotated[int, Option(help="The number of samples simulated in each scenario.")] = ROBUST.trials,
    seed: Seed = ROBUST.seed,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Compare the efficiency of the classical robust estimators with that of the adaptive weights."""
    summary = accuracy.robust(
        scenario or (),
        count=count,
        epsilon=epsilon,
        k=k,
        trials=trials,
        seed=seed,
        out=out,
        report=not no_report,
    )
    show(summary, out)
