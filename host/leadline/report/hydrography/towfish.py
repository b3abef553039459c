"""The page of a towed body's stability."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from leadline.files.towfish import TowedBody
from leadline.hydrography.towfish import Stability, root_outline
from leadline.report.page import COLOURS, Page

_VERDICTS = {
    "stable": "Every polynomial within the intervals is stable, with its roots where they are wanted.",
    "outside_region": "Every polynomial within the intervals is stable, but some miss the region.",
    "unstable": "Some polynomials within the intervals are unstable.",
}


def _draw_roots(axes: Any, roots: np.ndarray, result: Stability) -> None:
    region = result.region
    left = -1.15 * max(result.xi_per_s, region.xi_per_s or 0, region.eta_per_s or 0, 1e-9)
    top = max(1.25 * np.abs(roots.imag).max(), -left / 10)
    x = np.array([-(region.xi_per_s or -left), -(region.eta_per_s or 0)])
    height = -x * np.tan(np.radians(region.phi_deg)) if region.phi_deg else np.full(2, top)
    axes.fill_between(x, -height, height, color=COLOURS[2], alpha=0.15, linewidth=0, label="wanted")
    axes.plot(roots.real, roots.imag, ".", markersize=1.5, label="roots along the edges")
    if witnessed := [witness.root for witness in result.witnesses]:
        axes.plot(np.real(witnessed), np.imag(witnessed), "x", color="#b00020", markersize=9, label="witness")
    axes.axvline(0, color="black", linewidth=0.8)
    right = max(1.15 * roots.real.max(), -left / 20)
    axes.set(xlabel="Re s (1/s)", ylabel="Im s (1/s)", xlim=(left, right), ylim=(-top, top))
    axes.legend(loc="upper left")


def _channel_section(page: Page, intervals: list[list[float]], result: Stability) -> None:
    region, broken = result.region, {witness.condition for witness in result.witnesses}
    rows = [
        ("stable", "stable: widths could be scaled by", 1.0, result.stable_scale),
        ("eta", "slowest decay η (1/s)", region.eta_per_s, result.eta_per_s),
        ("xi", "fastest decay ξ (1/s)", region.xi_per_s, result.xi_per_s),
        ("phi", "widest angle φ (°)", region.phi_deg, result.phi_deg),
    ]
    conditions, labels, wanted, reached = zip(*rows, strict=True)
    tests = [result.corner_tests.get(condition) for condition in conditions]
    broken |= set() if result.stable else {"phi"}
    exact = [
        test and ("fail" if name in broken else "pass") for name, test in zip(conditions, tests, strict=True)
    ]
    corners = [test and f"{sum(test)} of {len(test)}" for test in tests]
    page.table(
        {"condition": labels, "limit": wanted, "reached": reached, "corners stable": corners, "exact": exact}
    )
    with page.plot("All roots lie within the outline that the dots trace.", height=3.8) as axes:
        _draw_roots(axes, root_outline(intervals), result)
    for witness in result.witnesses:
        coefficients = ", ".join(f"{value:.8g}" for value in witness.coefficients)
        page.text(f"Witness against “{witness.condition}”: {coefficients} has the root {witness.root:.5g}.")


def stability_page(
    name: str, body: TowedBody, found: Mapping[str, Stability], summary: Mapping[str, Any]
) -> Page:
    page = Page("Towed-body stability", subtitle=name)
    page.verdict(summary["verdict"] == "stable", _VERDICTS[summary["verdict"]])
    page.text(
        "For η, ξ and φ, stable corner polynomials are enough but not needed: the exact column decides."
    )
    for channel, result in found.items():
        page.heading(f"{channel}: {result.verdict.replace('_', ' ')}")
        _channel_section(page, body.channels[channel].intervals, result)
    if shift := summary["footprint_error"]:
        page.heading("Footprint")
        geometry = "Yaw ±{yaw_deg:g}°, trim ±{trim_deg:g}°, {altitude_m:g} m up, {across_m:g} m abeam."
        page.text(geometry.format_map(body.footprint))
        page.facts(
            {"Along (m)": shift["along_m"], "Across (m)": shift["across_m"], "Total (m)": shift["total_m"]}
        )
    return page
