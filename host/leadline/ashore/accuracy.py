"""The jobs of `leadline accuracy`: a fix on a leading line, confidence in a mean, and robust efficiency."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from leadline import InputError, geodesy
from leadline._checks import about, named_choice
from leadline._findings import assume
from leadline.files.opening import FilePath
from leadline.files.table import NO_DATA, Column, TableOptions, read_table
from leadline.report.geodesy.accuracy import leading_line_page, mean_page, robust_page
from leadline.report.publishing import Summary, job, publish

__all__ = ["leading_line", "mean", "robust"]


@job
def leading_line(
    sigma_m: float,
    half_width_m: float | tuple[float, float],
    *,
    angle_deg: float = 90.0,
    correlation: float = 0.0,
    multiples: Sequence[float] = (1.0, 2.0, 3.0),
    probability: float = 0.95,
    out: FilePath | None = None,
    report: bool = True,
) -> Summary:
    """Find the error of a fix from a leading line and one other line of position.

    Parameters
    ----------
    sigma_m
        The standard deviation of the other line, in metres.
    half_width_m
        How far off the axis the marks still seem in line, in metres, or the range of that.
    angle_deg
        The angle between the gradients of the two lines, in degrees.
    correlation
        The correlation of the two lines' errors.
    multiples
        The radii of the circles to list, as multiples of the fix's RMS error.
    probability
        The radius of the circle that holds the truth with this probability is found.
    out
        The folder for circles.csv, summary.json and report.html. Without it, nothing is written.
    report
        Whether to write report.html.

    Returns
    -------
    dict
        The summary.
    """
    fix = geodesy.LeadingLineFix(sigma_m, half_width_m, angle_deg=angle_deg, correlation=correlation)
    circles = [
        {
            "multiple": multiple,
            "radius_m": multiple * fix.rms_m,
            "probability": fix.circle_probability(multiple * fix.rms_m),
            "leaves_band": bool(multiple * fix.rms_m > np.max(half_width_m)),
            "parallelogram_probability": fix.parallelogram_probability(multiple),
        }
        for multiple in multiples
    ]
    summary = asdict(fix) | {
        "line_sigma_m": fix.line_sigma_m,
        "rms_m": fix.rms_m,
        "probability": probability,
        "radius_m": fix.radius(probability),
        "circles": circles,
    }
    with publish(out, summary, report, lambda: leading_line_page(fix, summary)) as results:
        results.records("circles.csv", circles)
    return summary


@job
def mean(
    file: FilePath | None = None,
    *,
    count: int | None = None,
    excess: float | None = None,
    confidence: float = 0.95,
    law: str = "actual",
    multiples: Sequence[float] = (1.0, 2.0, 3.0),
    table: TableOptions | None = None,
    out: FilePath | None = None,
    report: bool = True,
) -> Summary:
    """Find the confidence interval of a mean when errors are flatter or more peaked than normal.

    Parameters
    ----------
    file
        A table of repeated measurements in the order in which they were made, in any one unit.
    count
        The number of values, where there is no file.
    excess
        The excess kurtosis of the errors. By default it is estimated from the file, or is 0.
    confidence
        The probability that the interval holds the true value.
    law
        The law that the interval rests on, one of `leadline.geodesy.MEAN_LAWS`.
    multiples
        The half-widths whose probabilities are listed, in standard errors.
    table
        What cannot be detected about the table.
    out
        The folder for laws.csv, summary.json and report.html. Without it, nothing is written.
    report
        Whether to write report.html.

    Returns
    -------
    dict
        The summary. The mean and its interval are in the unit of the values.
    """
    law = named_choice(law, "--law", geodesy.MEAN_LAWS)
    summary: Summary = {"law": law, "confidence": confidence}
    values = None
    if file is not None and count is None:
        wanted = [Column("value", any_name=True, missing=NO_DATA)]
        data = read_table(file, wanted, options=table or TableOptions(), headerless=["value"])
        values = data["value"]
        with about(file):
            interval = geodesy.mean_interval(values, confidence=confidence, excess=excess, law=law)
        if excess is None:
            because = "it is the estimate from the values, drawn toward 0 where they are few"
            assume("excess kurtosis", f"{interval.excess:.2f}", because=because, option="--excess")
        count, excess = interval.values, interval.excess
        summary |= interval._asdict() | {"skipped": data.skipped}
    elif file is None and count is not None:
        excess = excess or 0.0
        factor = geodesy.mean_factor(confidence, count, excess=excess, law=law)
        summary |= {"values": count, "excess": excess, "factor": factor}
    else:
        raise InputError("give either a file of values or --count")
    summary["laws"] = [
        {"law": name, "factor": geodesy.mean_factor(confidence, count, excess=excess, law=name)}
        | {
            f"within_{t:g}": geodesy.mean_probability(t, count, excess=excess, law=name).round(4)
            for t in multiples
        }
        for name in geodesy.MEAN_LAWS
    ]
    with publish(out, summary, report, lambda: mean_page(summary, values), inputs=[file]) as results:
        results.records("laws.csv", summary["laws"])
    return summary


@job
def robust(
    scenarios: Sequence[str] = (),
    *,
    count: int | None = None,
    epsilon: float | None = None,
    k: float | None = None,
    trials: int = 20_000,
    seed: int = 0,
    out: FilePath | None = None,
    report: bool = True,
) -> Summary:
    """Compare the efficiency of the classical robust estimators with that of the adaptive weights.

    Parameters
    ----------
    scenarios
        Names from `leadline.geodesy.SCENARIOS`. By default all are run, or "standard" if you change one.
    count
        Changes the scenarios' number of values in a sample.
    epsilon
        Changes their share of outliers.
    k
        Changes the RMS of their outliers, in standard deviations of the sound values.
    trials
        The number of samples simulated in each scenario.
    seed
        The seed of the random numbers.
    out
        The folder for efficiency.csv, summary.json and report.html. Without it, nothing is written.
    report
        Whether to write report.html.

    Returns
    -------
    dict
        The summary.
    """
    given = {"count": count, "epsilon": epsilon, "k": k}
    own: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    known = geodesy.SCENARIOS
    names = [
        named_choice(name, "--scenario", known) for name in scenarios or (["standard"] if own else known)
    ]
    chosen = {name + "-changed" * bool(own): replace(known[name], **own) for name in names}
    found = {name: geodesy.robust_efficiency(one, trials=trials, seed=seed) for name, one in chosen.items()}
    summary = {
        "trials": trials,
        "scenarios": [{"scenario": name} | asdict(settings) for name, settings in chosen.items()],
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
    with publish(out, summary, report, lambda: robust_page(summary, rows)) as results:
        results.records("efficiency.csv", rows)
    return summary
