"""The page of a gridded surface: its four bands, and the angular response."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from leadline.hydrography.multibeam import AngularResponse, Surface
from leadline.report.page import COLOURS, Page

_MOST_PIXELS = 1200  # along a side


def _draw(axes: Any, surface: Surface, band: np.ndarray, label: str, colours: str) -> None:
    step, (rows, columns) = max(band.shape) // _MOST_PIXELS + 1, band.shape
    shown = np.where(surface.count[::step, ::step] > 0, band[::step, ::step], np.nan)
    known = shown[np.isfinite(shown)]
    low, high = np.percentile(known, [0.5, 99.5]) if len(known) else (0, 1)
    west, north, cell = surface.west_m, surface.north_m, surface.cell_m
    extent = (west, west + columns * cell, north - rows * cell, north)
    image = axes.imshow(shown, extent=extent, cmap=colours, vmin=low, vmax=high, interpolation="nearest")
    axes.figure.colorbar(image, label=label)
    axes.set(xlabel="east (m)", ylabel="north (m)", adjustable="datalim")
    axes.grid(False)
    axes.locator_params(nbins=4)
    axes.ticklabel_format(style="plain")


def _response(page: Page, response: AngularResponse) -> None:
    table, sectors = response.table, response.sectors
    with page.plot(
        "The angular response that was taken out, and the mean that is left in each sector."
    ) as axes:
        for head in np.unique(table["head"])[:4]:
            own = table["head"] == head
            axes.plot(table["angle_deg"][own], table["response_db"][own], label=f"response of head {head}")
        axes.plot(sectors["angle_deg"], sectors["normalised_db"], "o-", color=COLOURS[-1], label="normalised")
        axes.set(xlabel="angle to starboard (°)", ylabel="backscatter (dB)")
        axes.legend()


def surface_page(title: str, surface: Surface, summary: Mapping[str, Any]) -> Page:
    page = Page("Multibeam surface", subtitle=title)
    for note in summary["notes"]:
        page.warning(note)
    labels = {
        "soundings": "Soundings",
        "spikes": "Spikes given no weight",
        "cell_m": "Cell (m)",
        "min_depth_m": "Least depth of a cell (m)",
        "max_depth_m": "Greatest depth of a cell (m)",
        "median_uncertainty_m": "Median standard error (m)",
        "pass_difference_m": "Median difference of passes (m)",
        "crs": "Projection",
    }
    page.facts({label: summary[key] for key, label in labels.items() if summary[key] is not None})
    page.heading("Depth")
    with page.plot(f"The depth at each cell's centre, below {summary['depths_below']}.", height=5.5) as axes:
        _draw(axes, surface, surface.depth_m, "depth (m)", "viridis_r")
    caption = (
        "Each depth's standard error, and its number of soundings. An error that all share does not show."
    )
    with page.plot(caption, 1, 2, height=4) as (left, right):
        _draw(left, surface, surface.uncertainty_m, "standard error (m)", "magma_r")
        _draw(right, surface, surface.count, "soundings in the cell", "Blues")
    if summary["backscatter"]:
        page.heading("Backscatter")
        angle = (
            f"as it would be at {surface.response.reference_deg:g}°" if surface.response else "at all angles"
        )
        with page.plot(f"The mean backscatter, {angle}. It is not calibrated.", height=5.5) as axes:
            _draw(axes, surface, surface.backscatter_db, "backscatter (dB)", "cividis")
    if surface.response:
        _response(page, surface.response)
    page.skipped(summary["skipped"])
    return page
