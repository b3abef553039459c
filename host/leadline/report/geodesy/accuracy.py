"""Pages for the accuracy analyses."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from leadline._comparators import COMPARATORS
from leadline.geodesy import MEAN_LAWS, LeadingLineFix, mean_probability
from leadline.report.page import COLOURS, Page
from leadline_edge.robust import contamination, weights


def leading_line_page(fix: LeadingLineFix, summary: Mapping[str, Any]) -> Page:
    page = Page("A fix on a leading line", subtitle=f"lines crossing at {fix.angle_deg:g}°")
    radius, share = summary["radius_m"], f"{100 * summary['probability']:g}%"
    page.facts(
        {
            "Other line, m₁ (m)": fix.sigma_m,
            "Half-width, P (m)": fix.half_width_m,
            "Leading line, m₂ (m)": fix.line_sigma_m,
            "RMS error, M (m)": fix.rms_m,
            f"{share} radius (m)": radius,
        }
    )
    caption = "The density of the fix's error, and the probability within a circle."
    with page.plot(caption, 1, 2, height=4.4) as (plan, curve):
        reach, band = 1.25 * max(radius, fix.rms_m), np.max(fix.half_width_m)
        along, across = np.meshgrid(np.linspace(-reach, reach, 301), np.linspace(-band, band, 201))
        plan.contourf(along, across, fix.density(along, across), 12, cmap="Blues")
        turn = np.linspace(0, 2 * np.pi, 200)
        for size, label, colour in ((fix.rms_m, "M", COLOURS[1]), (radius, share, COLOURS[2])):
            plan.plot(size * np.cos(turn), size * np.sin(turn), color=colour, label=label)
        angle, sides = np.radians(fix.angle_deg), band * np.array([-1, -1, 1, 1, -1])
        ends = (fix.sigma_m * np.array([-1, 1, 1, -1, -1]) - sides * np.cos(angle)) / np.sin(angle)
        plan.plot(ends, sides, color="black", linewidth=0.9, label="parallelogram")
        plan.set(xlabel="along the leading line (m)", ylabel="across (m)", aspect="equal")
        plan.legend(ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
        radii = np.linspace(0, 3 * fix.rms_m, 46)
        curve.plot(radii, [fix.circle_probability(size) for size in radii], label="this fix")
        curve.plot(radii, 1 - np.exp(-((radii / fix.rms_m) ** 2)), "--", label="circular normal, same M")
        curve.set(xlabel="radius (m)", ylabel="probability")
        curve.legend()
    page.records(summary["circles"], caption="The parallelogram spans the same multiple of m₁.")
    return page


def mean_page(summary: Mapping[str, Any], values: np.ndarray | None) -> Page:
    count, excess = summary["values"], summary["excess"]
    page = Page(
        "Confidence in a mean", subtitle=f"{100 * summary['confidence']:g}% by the {summary['law']} law"
    )
    facts = {"Values": count, "Excess": excess, "Standard errors either way": summary["factor"]}
    if values is not None:
        places = max(0, 2 - int(np.floor(np.log10(summary["standard_error"]))))
        low, middle, high = (f"{summary[key]:.{places}f}" for key in ("low", "mean", "high"))
        facts |= {"Mean": middle, "Interval": f"{low} to {high}"}
    page.facts(facts)
    if values is not None:
        with page.plot("The values, their mean and its interval.") as axes:
            axes.hist(values, bins=int(np.clip(np.sqrt(count), 5, 60)), color=COLOURS[5])
            axes.axvspan(summary["low"], summary["high"], color=COLOURS[1], alpha=0.25)
            axes.axvline(summary["mean"], color=COLOURS[1])
            axes.set(xlabel="value (in the unit of the file)", ylabel="count")
    t = np.linspace(0, 5, 101)
    student = mean_probability(t, count, law="student")
    with page.plot("The probability within t standard errors, under each law.", 1, 2, height=3.8) as (
        left,
        right,
    ):
        for law, colour in zip(MEAN_LAWS, COLOURS, strict=False):
            within = mean_probability(t, count, excess=excess, law=law)
            left.plot(t, within, color=colour, label=law)
            right.plot(t, within - student, color=colour)
        left.set(xlabel="t (standard errors)", ylabel="probability")
        right.set(xlabel="t (standard errors)", ylabel="probability less Student's")
        left.legend()
    page.records(summary["laws"], caption="The factor is the interval's half-width in standard errors.")
    page.skipped(summary.get("skipped", {}))
    return page


def robust_page(summary: Mapping[str, Any], rows: Sequence[Mapping[str, Any]]) -> Page:
    page = Page(
        "Efficiency of robust estimators", subtitle=f"{summary['trials']} simulated samples a scenario"
    )
    page.records(
        summary["scenarios"], caption="A share epsilon of the values is flat, with an RMS of k sigmas."
    )
    page.records(
        summary["efficiency"], caption="The adaptive weights' mean square error over each estimator's."
    )
    with page.plot("The same, with two standard errors of the simulation.", height=5.2) as axes:
        for place, scenario in enumerate(summary["scenarios"]):
            own = [row for row in rows if row["scenario"] == scenario["scenario"]]
            axes.errorbar(
                [row["efficiency"] for row in own],
                np.arange(len(own)) + 0.09 * (place - len(summary["scenarios"]) / 2 + 0.5),
                xerr=[2 * row["standard_error"] for row in own],
                fmt="o",
                label=scenario["scenario"],
            )
        axes.set_yticks(range(len(own)), [row["estimator"] for row in own])
        axes.set(xlabel="efficiency", xlim=(0, 1.6))
        axes.invert_yaxis()
        axes.figure.legend(loc="outside right upper")
    with page.plot("The weight functions; the adaptive one for epsilon 0.1 and k 30.") as axes:
        residual = np.linspace(0, 9, 361)
        for name, weigh in COMPARATORS.items():
            axes.plot(residual, weigh(residual), label=name)
        axes.plot(
            residual, weights(residual, contamination(0.1, 30)), color="black", lw=2.2, label="adaptive"
        )
        axes.set(xlabel="residual (sigmas)", ylabel="weight")
        axes.figure.legend(loc="outside right upper")
    return page
