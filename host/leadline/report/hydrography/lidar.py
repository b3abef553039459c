"""The pages of laser soundings and their error budget."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from leadline.hydrography.lidar import Budget
from leadline.report.hydrography._plan import draw_plan, thinned
from leadline.report.page import Page


def located_page(name: str, columns: Mapping[str, np.ndarray], summary: Mapping[str, Any]) -> Page:
    page = Page("Laser soundings", subtitle=name)
    page.facts(
        {
            "Soundings": summary["soundings"],
            "Least depth (m)": summary["min_depth_m"],
            "Greatest depth (m)": summary["max_depth_m"],
            "Worst horizontal RMS (m)": summary["max_horizontal_rms_m"],
        }
    )
    shown = thinned(columns)
    with page.plot("Depths in plan.", height=5.5) as axes:
        draw_plan(axes, shown, shown["depth_m"], "depth (m)", cmap="viridis_r")
    page.skipped(summary["skipped"])
    return page


def budget_page(
    columns: Mapping[str, np.ndarray], summary: Mapping[str, Any], at: Callable[..., Budget]
) -> Page:
    """`at` gives the budget for another `depth_m` or `off_nadir_deg`."""
    flight = "{altitude_m:g} m above the sea, {depth_m:g} m of water, {off_nadir_deg:g}° off nadir"
    page = Page("Laser sounding error budget", subtitle=flight.format_map(summary))
    page.facts(
        {
            "Horizontal RMS (m)": summary["horizontal_linear_m"],
            "Horizontal, 95% (m)": summary["horizontal_95_m"],
            "Height RMS (m)": summary["height_linear_m"],
            "Depth RMS (m)": summary["depth_linear_m"],
        }
    )
    with page.plot("Horizontal RMS error by source.", height=3.6) as axes:
        rows = -np.arange(len(columns["source"]))
        axes.barh(rows + 0.2, columns["horizontal_linear_m"], 0.4, label="linear")
        axes.barh(rows - 0.2, columns["horizontal_monte_carlo_m"], 0.4, label="Monte Carlo")
        axes.set(yticks=rows, yticklabels=columns["source"], xlabel="horizontal RMS error (m)")
        axes.legend()
    page.table(
        {name: v if name == "source" else v.round(4) for name, v in columns.items()},
        caption="RMS errors by source. Each sigma is in the unit that ends the name of its source.",
    )
    sweeps = (
        ("depth_m", np.linspace(0.5, 60, 7), "depth (m)"),
        ("off_nadir_deg", np.linspace(0, max(45, summary["off_nadir_deg"]), 10), "off nadir (°)"),
    )
    with page.plot("Total RMS errors at other depths and scan angles.", 1, 2, sharey=True) as pair:
        for axes, (name, values, label) in zip(pair, sweeps, strict=True):
            totals = [at(**{name: value}, trials=100).linear_m["total"] for value in values]
            axes.plot(values, totals, label=["horizontal", "height", "depth"])
            axes.set(xlabel=label)
        pair[0].set(ylabel="RMS error (m)", ylim=(0, None))
        pair[0].legend()
    return page
