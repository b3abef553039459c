"""The acceptance record."""

from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import Any

import numpy as np

from leadline.hydrography.multibeam import CONFIDENCE_PERCENT, Acceptance
from leadline.report.hydrography._plan import draw_plan, thinned
from leadline.report.page import COLOURS, Page

_ABOVE = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 5}


def _draw_bias(
    axes: Any, x: np.ndarray, table: Mapping[str, np.ndarray], unit: str, label: str = "bias"
) -> None:
    bias, spread = table[f"bias_{unit}"], 1.96 * table[f"sd_{unit}"]
    (line,) = axes.plot(x, bias, label=label)
    axes.fill_between(x, bias - spread, bias + spread, color=line.get_color(), alpha=0.2, linewidth=0)


def _mark(axes: Any, x: np.ndarray, y: np.ndarray, failed: np.ndarray) -> None:
    axes.plot(
        x[failed], y[failed], "x", color="#b00020", markersize=6, label="fails" if failed.any() else None
    )


def _draw_limit(axes: Any, x: Any, limit: Any, label: str) -> None:
    axes.plot(x, limit, "--", color=COLOURS[-1], label=label)
    axes.plot(x, -np.asarray(limit), "--", color=COLOURS[-1])
    axes.legend(**_ABOVE)


def _angle_section(page: Page, result: Acceptance) -> None:
    angles, limit = result.angles, result.criteria.limit_percent
    middle = (angles["from_deg"] + angles["to_deg"]) / 2
    page.heading("By angle")
    claimed = np.isfinite(angles["within_order_percent"]).any()
    failed, share, order = angles["result"] == "fail", angles["within_order_percent"], result.criteria.order
    caption = "The bias of each sector, with a band of ±1.96 standard deviations. Positive is too deep."
    with page.plot(caption, 3 if claimed else 2, sharex=True) as (percent, metres, *within):
        _draw_bias(percent, middle, angles, "percent")
        # A sector may fail either rule alone, so each cross stands only where its own limit is passed.
        _mark(percent, middle, angles["bias_percent"], failed & (np.abs(angles["bias_percent"]) > limit))
        _draw_limit(percent, middle[[0, -1]], [limit, limit], f"{limit:g}% limit")
        percent.set(ylabel="bias (% of depth)")
        _draw_bias(metres, middle, angles, "m")
        metres.set(ylabel="bias (m)")
        for axes in within:
            _draw_limit(metres, middle, angles["allowed_m"], f"allowed by order {order}")
            axes.plot(middle, share, label=f"soundings within order {order}")
            _mark(axes, middle, share, failed & (share < CONFIDENCE_PERCENT))
            axes.axhline(CONFIDENCE_PERCENT, linestyle="--", color=COLOURS[-1], label="least share")
            axes.set(ylabel="share (%)", ylim=(min(share.min(), CONFIDENCE_PERCENT) - 5, 101))
            axes.legend(**_ABOVE)
        percent.figure.axes[-1].set(xlabel="angle to starboard (°)")
    headings = {
        "from_deg": "from (°)",
        "to_deg": "to (°)",
        "soundings": "soundings",
        "bias_m": "bias (m)",
        "sd_m": "sd (m)",
        "bias_percent": "bias (%)",
        "sd_percent": "sd (%)",
        "within_order_percent": "within order (%)",
    }
    table = {
        heading: np.round(angles[name], 3) + 0
        for name, heading in headings.items()
        if np.isfinite(angles[name]).any()
    }
    page.table(table | {"result": angles["result"]})


def _beam_section(page: Page, result: Acceptance) -> None:
    beams, limit = result.beams, result.criteria.limit_percent
    page.heading("By beam")
    with page.plot("Each beam's bias and spread. beams.csv has the figures.") as axes:
        for head in np.unique(beams["head"])[:8]:
            own = {name: values[beams["head"] == head] for name, values in beams.items()}
            _draw_bias(axes, own["beam"], own, "percent", f"head {head}")
        _mark(axes, beams["beam"], beams["bias_percent"], beams["result"] == "fail")
        _draw_limit(axes, [beams["beam"].min(), beams["beam"].max()], [limit, limit], f"{limit:g}% limit")
        axes.set(xlabel="beam number", ylabel="bias (% of depth)")
    if nodes := beams["nodes"].sum():
        page.text(
            f"{np.count_nonzero(beams['nodes'])} beams have soundings enough for grids of their own. "
            f"Of those grids' {nodes} nodes, {beams['nodes_beyond_limit'].sum()} differ by over {limit:g}%."
        )


def _node_section(page: Page, result: Acceptance, shapes: Mapping[str, int]) -> None:
    nodes, limit = thinned(result.nodes), result.criteria.limit_percent
    page.heading("By node")
    with page.plot("The reference, and the tested grid less the reference.", 1, 2, height=4.2) as (
        left,
        right,
    ):
        draw_plan(left, nodes, nodes["reference_m"], "reference depth (m)", cmap="viridis_r")
        bounds = {"vmin": -1.5 * limit, "vmax": 1.5 * limit}
        draw_plan(right, nodes, nodes["difference_percent"], "difference (%)", cmap="coolwarm", **bounds)
    whose = "reference" if result.has_reference else "tested"
    errors = 100 * result.nodes[f"{whose}_sigma_m"] / result.nodes[f"{whose}_m"]
    page.text(
        f"Patches of nine nodes in the {whose} grid: "
        + ", ".join(f"{count} {shape}" for shape, count in shapes.items())
        + f". Its nodes' errors are {np.median(errors):.2g}% of depth at the median"
        + f" and {errors.max():.2g}% at most."
    )


def acceptance_page(
    result: Acceptance,
    summary: Mapping[str, Any],
    files: Sequence[Mapping[str, Any]],
    details: Mapping[str, str],
) -> Page:
    criteria, overall = result.criteria, result.overall
    page = Page("Multibeam acceptance record", subtitle=", ".join(file["file"] for file in files[:5]))
    standard = f"the {criteria.limit_percent:g}% rule and IHO S-44 order {criteria.order}"
    failed = ", ".join(check.name for check in result.checks if not check.passed)
    if result.verdict == "inconclusive":
        page.warning(
            "Inconclusive. No fault was found, but a pass needs enough independent reference ground."
        )
    elif result.conclusive:
        page.verdict(result.passed, f"Tested against {standard}." + f" Not met: {failed}." * bool(failed))
    else:
        page.verdict(False, f"A fault was found that the seabed does not explain: {failed}.")
    for note in summary["notes"]:
        page.warning(note)
    facts = {
        "Soundings compared": overall["soundings"],
        "Mean difference (m)": f"{overall['bias_m']:+.3f}",
        "Standard deviation (m)": f"{overall['sd_m']:.3f}",
    }
    for side, bias in result.outer_bias_percent.items():
        facts[f"{side.title()} bias at 50–70° (% of depth)"] = f"{bias:+.2f}"
    if result.roll:
        facts[f"Roll bias (±{result.roll.sigma_deg:.1g}°)"] = f"{result.roll.bias_deg:+.3f}°"
    if result.passing_swath_deg:
        facts["Sectors that pass"] = "{:+g}° to {:+g}°".format(*result.passing_swath_deg)
    page.facts(facts)
    if result.checks:
        names, passed, findings = zip(*result.checks, strict=True)
        good = "pass" if result.conclusive else "no fault found"
        page.table(
            {"rule": names, "finding": findings, "result": [good if met else "fail" for met in passed]}
        )
    if result.angles:
        _angle_section(page, result)
    if result.beams:
        _beam_section(page, result)
    if summary["nodes"]:
        _node_section(page, result, summary["patches"])
    page.skipped(summary["skipped"])

    page.heading("Record")
    settings = {
        **details,
        "Reference": summary["reference"],
        "Grid": f"{result.cell_m:g} m cells, by the {criteria.method} method",
        "Projection": summary["crs"] or "not named",
        "Swath tested": "all beams" if criteria.max_angle_deg == 89 else f"±{criteria.max_angle_deg:g}°",
        "Scope": "depth only: not position, feature detection or coverage",
        "Software": f"leadline {version('leadline')}",
    }
    page.table({"item": list(settings), "entry": list(settings.values())})
    page.table({name: [file[name] for file in files] for name in files[0]}, limit=len(files))
    blank = ["_" * 22] * 2
    page.table({"": ["Tested by", "Accepted by"], "name": blank, "signature": blank, "date": blank})
    return page
