"""The report of `gnss solve`."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from leadline.gnss import Fix
from leadline.report.charts import Panel, Series, stacked
from leadline.report.gnss._sections import add_fix_sections
from leadline.report.page import COLOURS, Page

if TYPE_CHECKING:
    from leadline.gnss.precise import WetDelay

_MEANINGS = {
    "fixed": "Fixed: with integer ambiguities",
    "float": "Float: with real ambiguities",
    "ppp": "Precise point positioning",
    "single": "Single-point, good to metres",
}


def solution_page(
    name: str,
    fixes: Sequence[Fix],
    summary: Mapping[str, Any],
    truth_ecef: np.ndarray | None,
    delay: "WetDelay | None" = None,
) -> Page:
    page = Page("GNSS solution", subtitle=f"{name}, {summary['start_utc']} to {summary['end_utc']}")
    precise = "applied" in summary
    metres = "{:.3f}".format if precise else "{:.2f}".format
    statuses = Counter(fix.status for fix in fixes)
    facts = {"Fixes": f"{len(fixes)} of {summary['epochs']} epochs"}
    for solution, meaning in _MEANINGS.items():
        if precise and solution in summary["solution"]:
            facts[meaning] = f"{summary['solution'][solution] / len(fixes):.1%}"
    facts |= {
        "Checked by spare satellites": f"{(statuses['ok'] + statuses['excluded']) / len(fixes):.1%}",
        "Weights": summary["weights"],
        "Ranges flagged": f"{summary['ranges_flagged']} of {summary['ranges']}",
        "Median horizontal σ (m)": metres(summary["median_sigma_horizontal_m"]),
        "Median vertical σ (m)": metres(summary["median_sigma_up_m"]),
    }
    if place := summary.get("position"):
        facts["Position"] = f"{place['lat_deg']:.8f}°, {place['lon_deg']:.8f}°, {metres(place['height_m'])} m"
    if errors := summary.get("errors"):
        facts["Horizontal RMS error (m)"] = metres(errors["horizontal_rms_m"])
        facts["3D RMS error (m)"] = metres(errors["rms_3d_m"])
        facts["Inside the 95% region"] = f"{errors['inside_95_percent_region']:.1%}"
    page.facts(facts)
    if base := summary.get("base"):
        page.text(
            f"The base's antenna is taken to be at {base['lat_deg']:.9f}°, {base['lon_deg']:.9f}°, "
            f"{base['height_m']:.3f} m, and the rover is up to {base['farthest_km']:.3g} km from it. "
            "An error in that position moves all fixes alike, and is in none of their sigmas. Of "
            f"{base['arcs']} unbroken arcs of carrier phase, {base['arcs_fixed']} have a fixed ambiguity."
        )
    add_fix_sections(page, fixes, truth_ecef=truth_ecef)
    if delay is not None:
        page.heading("Troposphere")
        panel = Panel([Series(delay.time_utc, delay.zwd_mm, COLOURS[0])], "zenith wet delay (mm)", "UTC")
        caption = f"The wet delay of zwd.csv. Its sigma is about {np.median(delay.sigma_mm):.0f} mm."
        page.drawing(caption, stacked([panel], 220))
    if precise:
        page.heading("Corrections")
        notes = dict.fromkeys(summary["applied"], "yes") | {
            what: f"no: {why}" for what, why in summary["not_applied"].items()
        }
        page.table({"correction": list(notes), "applied": list(notes.values())})
    page.skipped(summary["skipped"])
    return page
