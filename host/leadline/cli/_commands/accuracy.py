"""`leadline accuracy`: fixes on a leading line, confidence in a mean, and robust efficiency."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from leadline import InputError
from leadline.cli._app import new_app
from leadline.cli._options import NoReport, Out, Seed, about, choice, numbers, progress, publish, reads_tables
from leadline.files.table import NO_DATA, Column, TableOptions, read_table

app = new_app("Fix accuracy, confidence in a mean, robust efficiency.")


@app.command("leading-line")
def leading_line(
    sigma_m: Annotated[float, Option(help="Standard deviation of the other line of position.")],
    half_width_m: Annotated[
        str,
        Option(metavar="P|F,N", help="How far off the axis the marks seem in line, or the range of that."),
    ],
    angle_deg: Annotated[float, Option(help="Between the gradients of the two lines.")] = 90.0,
    correlation: Annotated[float, Option(help="Of the two lines' errors.")] = 0.0,
    multiples: Annotated[str, Option(metavar="K,...", help="Circles' radii, in RMS errors.")] = "1,2,3",
    probability: Annotated[float, Option(help="Find the circle that holds this much.")] = 0.95,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """The error of a fix from a leading line and one other line of position."""
    from leadline.geodesy import LeadingLineFix
    from leadline.report.geodesy.accuracy import leading_line_page

    widths = numbers(half_width_m, "--half-width-m", 2 if "," in half_width_m else 1)
    fix = LeadingLineFix(
        sigma_m,
        (widths[0], widths[1]) if widths[1:] else widths[0],
        angle_deg=angle_deg,
        correlation=correlation,
    )
    circles = [
        {
            "multiple": multiple,
            "radius_m": multiple * fix.rms_m,
            "probability": fix.circle_probability(multiple * fix.rms_m),
            "leaves_band": multiple * fix.rms_m > widths[-1],
            "parallelogram_probability": fix.parallelogram_probability(multiple),
        }
        for multiple in numbers(multiples, "--multiples")
    ]
    summary = asdict(fix) | {
        "line_sigma_m": fix.line_sigma_m,
        "rms_m": fix.rms_m,
        "probability": probability,
        "radius_m": fix.radius(probability),
        "circles": circles,
    }
    with publish(out, summary, no_report, lambda: leading_line_page(fix, summary)) as results:
        results.records("circles.csv", circles)


@app.command()
@reads_tables
def mean(
    table: TableOptions,
    file: Annotated[
        Path | None, Argument(help="A table of repeated measurements: one column, or value.")
    ] = None,
    count: Annotated[int | None, Option(help="The number of values, where there is no file.")] = None,
    excess: Annotated[
        float | None, Option(help="The errors' excess kurtosis.  [default: from the file, or 0]")
    ] = None,
    confidence: Annotated[float, Option(help="Of the interval.")] = 0.95,
    law: Annotated[
        str,
        Option(
            metavar="NAME", help="The interval's: actual, student, gauss, subbotin, gram-charlier, edgeworth."
        ),
    ] = "actual",
    multiples: Annotated[str, Option(metavar="T,...", help="Half-widths, in standard errors.")] = "1,2,3",
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """The confidence interval of a mean when errors are flatter or more peaked than normal."""
    from leadline.geodesy import MEAN_LAWS, mean_factor, mean_interval, mean_probability
    from leadline.report.geodesy.accuracy import mean_page

    law, steps = choice(law, "--law", MEAN_LAWS), numbers(multiples, "--multiples")
    summary: dict[str, Any] = {"law": law, "confidence": confidence}
    values = None
    if file is not None and count is None:
        data = read_table(
            file, [Column("value", any_name=True, missing=NO_DATA)], options=table, headerless=["value"]
        )
        values = data["value"]
        with about(file):
            interval = mean_interval(values, confidence=confidence, excess=excess, law=law)
        count, excess = interval.values, interval.excess
        summary |= interval._asdict() | {"skipped": data.skipped}
    elif file is None and count is not None:
        excess = excess or 0.0
        factor = mean_factor(confidence, count, excess=excess, law=law)
        summary |= {"values": count, "excess": excess, "factor": factor}
    else:
        raise InputError("give either a file of values or --count")
    summary["laws"] = [
        {"law": name, "factor": mean_factor(confidence, count, excess=excess, law=name)}
        | {f"within_{t:g}": mean_probability(t, count, excess=excess, law=name).round(4) for t in steps}
        for name in MEAN_LAWS
    ]
    with publish(out, summary, no_report, lambda: mean_page(summary, values), inputs=[file]) as results:
        results.records("laws.csv", summary["laws"])


@app.command()
def robust(
    scenario: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="standard, clean, near, heavy, one-sided, few or unknown-sigma. Repeatable.  [default: all]",
        ),
    ] = None,
    count: Annotated[int | None, Option(help="Your own scenario: values in a sample.")] = None,
    epsilon: Annotated[float | None, Option(help="Your own scenario: the share of anomalies.")] = None,
    k: Annotated[float | None, Option(help="Your own scenario: their RMS, in sigmas.")] = None,
    trials: Annotated[int, Option(help="Samples in each scenario.")] = 20_000,
    seed: Seed = 0,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """The efficiency of the classical robust estimators against the adaptive weights."""
    from leadline.geodesy import SCENARIOS, robust_efficiency
    from leadline.report.geodesy.accuracy import robust_page

    given = {"count": count, "epsilon": epsilon, "k": k}
    own: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    names = [
        choice(name, "--scenario", SCENARIOS) for name in scenario or (["standard"] if own else SCENARIOS)
    ]
    scenarios = {name + "-changed" * bool(own): replace(SCENARIOS[name], **own) for name in names}
    found = {}
    with progress("Simulating", len(scenarios)) as advance:
        for name, settings in scenarios.items():
            found[name] = robust_efficiency(settings, trials=trials, seed=seed)
            advance()
    summary = {
        "trials": trials,
        "scenarios": [{"scenario": name} | asdict(settings) for name, settings in scenarios.items()],
        "efficiency": [
            {"estimator": estimator} | {name: round(found[name][estimator].efficiency, 3) for name in found}
            for estimator in next(iter(found.values()))
        ],
    }
    rows = [
        {"scenario": name, "estimator": estimator} | result._asdict()
        for name in found
        for estimator, result in found[name].items()
    ]
    with publish(out, summary, no_report, lambda: robust_page(summary, rows)) as results:
        results.records("efficiency.csv", rows)
