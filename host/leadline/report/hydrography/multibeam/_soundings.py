"""The page of one file's soundings."""

from collections.abc import Mapping
from typing import Any

from leadline.hydrography.multibeam import Soundings
from leadline.report.hydrography._plan import draw_plan, thinned
from leadline.report.page import Page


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
