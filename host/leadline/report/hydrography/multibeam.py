"""The soundings page and the acceptance record."""

import hashlib
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from leadline.hydrography.multibeam import Acceptance, Soundings
from leadline.report.hydrography._plan import draw_plan, thinned
from leadline.report.page import COLOURS, Page


def describe(file: Path, soundings: Soundings) -> dict[str, Any]:
    """The summary of one file."""
    columns = soundings.columns
    summary: dict[str, Any] = {"file": file.name, "format": soundings.format, "soundings": len(soundings)}
    if "ping" in columns:
        summary["swaths"] = 1 + np.count_nonzero(np.diff(columns["ping"]))
    if "head" in columns:
        summary["heads"] = np.flatnonzero(np.bincount(columns["head"]))
    if "time_utc" in columns:
        times = columns["time_utc"]
        summary |= {"start_utc": np.fmin.reduce(times), "end_utc": np.fmax.reduce(times)}
    summary |= {"min_depth_m": columns["depth_m"].min(), "max_depth_m": columns["depth_m"].max()}
    return summary | {"skipped": soundings.skipped, "notes": soundings.notes}


def identify(file: Path, soundings: Soundings) -> dict[str, Any]:
    """What ties an acceptance record to the very file that was tested."""
    with open(file, "rb") as stream:
        digest = hashlib.file_digest(stream, "sha256").hexdigest()
    start = describe(file, soundings).get("start_utc")
    return {"file": file.name, "start": start, "soundings": len(soundings), "SHA-256 begins": digest[:24]}


def soundings_page(soundings: Soundings, summary: Mapping[str, Any]) -> Page:
    page = Page("Multibeam soundings", subtitle=summary["file"])
    for note in soundings.notes:
        page.warning(note)
    labels = {
        "format": "Format",
        "soundings": "Valid soundings",
        "swaths": "Swaths",
        "min_depth_m": "Least depth (m)",
        "max_depth_m": "Greatest depth (m)",
    }
    page.facts({label: summary[key] for key, label in labels.items() if key in summary})
    shown = thinned(soundings.columns)
    with page.plot(f"Depths in plan: {len(shown['depth_m'])} of the soundings.", height=5.5) as axes:
        draw_plan(axes, shown, shown["depth_m"], "depth (m)", cmap="viridis_r")
    if "across_m" in shown:
        with page.plot("All swaths, seen from astern.") as axes:
            axes.plot(shown["across_m"], shown["depth_m"], ".", markersize=1.5, alpha=0.5)
            axes.set(xlabel="distance to starboard (m)", ylabel="depth (m)")
            axes.invert_yaxis()
    page.skipped(soundings.skipped)
    return page


def _draw_bias(
    axes: Any, x: np.ndarray, table: Mapping[str, np.ndarray], unit: str, label: str = "bias"
) -> None:
    bias, spread = table[f"bias_{unit}"], 1.96 * table[f"sd_{unit}"]
    (line,) = axes.plot(x, bias, label=label)
    axes.fill_between(x, bias - spread, bias + spread, color=line.get_color(), alpha=0.2, linewidth=0)
    failed = table["result"] == "fail"
    axes.plot(x[failed], bias[failed], "x", color="#b00020", markersize=5)


def _draw_limit(axes: Any, x: Any, limit: Any, label: str) -> None:
    axes.plot(x, limit, "--", color=COLOURS[-1], label=label)
    axes.plot(x, -np.asarray(limit), "--", color=COLOURS[-1])
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=5)


def _angle_section(page: Page, result: Acceptance) -> None:
    angles, limit = result.angles, result.criteria.limit_percent
    middle = (angles["from_deg"] + angles["to_deg"]) / 2
    page.heading("By angle")
    caption = "Bias, with a band of ±1.96 standard deviations. Positive is too deep; crosses mark failures."
    with page.plot(caption, 2, sharex=True) as (percent, metres):
        _draw_bias(percent, middle, angles, "percent")
        _draw_limit(percent, middle[[0, -1]], [limit, limit], f"{limit:g}% limit")
        _draw_bias(metres, middle, angles, "m")
        _draw_limit(metres, middle, angles["allowed_m"], f"order {result.criteria.order}")
        percent.set(ylabel="% of depth")
        metres.set(xlabel="angle to starboard (°)", ylabel="m")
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
    table = {heading: np.round(angles[name], 3) for name, heading in headings.items()}
    page.table(table | {"result": angles["result"]})


def _beam_section(page: Page, result: Acceptance) -> None:
    beams, limit = result.beams, result.criteria.limit_percent
    page.heading("By beam")
    with page.plot("Each beam's bias and spread. beams.csv has the figures.") as axes:
        for head in np.unique(beams["head"])[:8]:
            own = {name: values[beams["head"] == head] for name, values in beams.items()}
            _draw_bias(axes, own["beam"], own, "percent", f"head {head}")
        _draw_limit(axes, [beams["beam"].min(), beams["beam"].max()], [limit, limit], f"{limit:g}% limit")
        axes.set(xlabel="beam", ylabel="% of depth")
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
    page.verdict(result.passed, f"Tested against {standard}." + f" Not met: {failed}." * bool(failed))
    for note in summary["notes"]:
        page.warning(note)
    facts = {
        "Soundings compared": overall["soundings"],
        "Bias (m)": f"{overall['bias_m']:+.3f}",
        "Standard deviation (m)": f"{overall['sd_m']:.3f}",
    }
    for side, bias in result.outer_bias_percent.items():
        facts[f"{side.title()}, 50–70°"] = f"{bias:+.2f}%"
    if result.roll:
        facts[f"Roll bias (±{result.roll.sigma_deg:.1g}°)"] = f"{result.roll.bias_deg:+.3f}°"
    if result.passing_swath_deg:
        facts["Sectors that pass"] = "{:+g}° to {:+g}°".format(*result.passing_swath_deg)
    page.facts(facts)
    names, passed, findings = zip(*result.checks, strict=True)
    page.table({"rule": names, "finding": findings, "result": ["pass" if met else "fail" for met in passed]})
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
