"""The page of a tomographic solution: slices, profiles against soundings, and the fit."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from leadline.atmosphere import near
from leadline.atmosphere.tomography import Slants, Solution, Sounding
from leadline.files.opening import FilePath
from leadline.report.atmosphere._names import file_names
from leadline.report.page import COLOURS, Page

_MOST_PROFILES = 8
_UNIT = "Wet refractivity (ppm)"


def solution_page(
    files: Sequence[FilePath],
    slants: Slants,
    solution: Solution,
    compared: Sequence[tuple[Sounding, Mapping[str, np.ndarray]]],
    summary: Mapping[str, Any],
) -> Page:
    page = Page("Water-vapour tomography", subtitle=file_names(files))
    facts = {name.capitalize(): summary[name] for name in ("method", "stations", "rays", "voxels", "windows")}
    facts["Residual at the zenith (mm)"] = summary["residual_rms_mm"]
    if "truth" in summary:
        facts |= {
            "RMS from truth (ppm)": summary["truth"]["rms_ppm"],
            "RMS of the start (ppm)": summary["truth"]["start_rms_ppm"],
        }
    if slants.hydrostatic_sigma_mm:
        facts["Error from the pressure (mm)"] = slants.hydrostatic_sigma_mm
    page.facts(facts)
    page.text(
        "Wet refractivity is the delay that vapour gives along a path: 1 ppm is 1 mm for each kilometre. "
        "A small residual shows that the field fits the rays, not that its shape in height is right."
    )
    if slants.mapped:
        page.warning(
            "These slants were mapped from zenith delays and gradients, which say little about height."
        )
    window = int(np.flatnonzero(solution.rays)[-1])
    page.heading(f"The window at {solution.time[window].astype('datetime64[m]')} UTC")
    _maps(page, slants, solution, window)
    _sections(page, solution, window)
    if compared:
        page.heading("Against soundings")
        page.table({name: [row[name] for row in summary["soundings"]] for name in summary["soundings"][0]})
        _profiles(page, solution, sorted(compared, key=lambda pair: str(pair[0].time))[-_MOST_PROFILES:])
    if len(solution.time) > 1:
        page.heading("Through time")
        with page.plot(
            "The mean of each layer, and the rays' residuals scaled to the zenith.", 2, sharex=True
        ) as (upper, lower):
            means = solution.refractivity_ppm.mean(axis=(2, 3)).T
            mesh = upper.pcolormesh(
                solution.time, solution.grid.centres[0] / 1000, means, cmap="YlGnBu", shading="nearest"
            )
            upper.figure.colorbar(mesh, label=_UNIT)
            upper.set(ylabel="Height (km)", ylim=solution.grid.height_m[[0, -1]] / 1000)
            lower.plot(solution.time, solution.residual_rms_mm, ".-")
            lower.set(ylabel="Residual (mm)", xlabel="UTC", ylim=(0, None))
    page.skipped(summary["skipped"])
    return page


def _maps(page: Page, slants: Slants, solution: Solution, window: int) -> None:
    grid = solution.grid
    layers = np.unique(np.round(np.array([0, 0.2, 0.45]) * (grid.shape[0] - 1)).astype(int))
    lat, lon = np.unique([slants.lat_deg, near(slants.lon_deg, grid.lon_deg.mean())], axis=1)
    caption = "Horizontal slices with the stations, and below them the number of rays through each voxel."
    with page.plot(caption, 2, len(layers), sharex=True, sharey=True, squeeze=False, height=5.2) as table:
        for layer, pair in zip(layers, table.T, strict=True):
            fields = (solution.refractivity_ppm, "YlGnBu", "ppm"), (solution.ray_count, "Greys", "rays")
            for axes, (field, colours, unit) in zip(pair, fields, strict=True):
                mesh = axes.pcolormesh(grid.lon_deg, grid.lat_deg, field[window, layer], cmap=colours)
                axes.figure.colorbar(mesh).ax.set_title(unit, fontsize=9)
                axes.plot(lon, lat, "^", color=COLOURS[1], markersize=3.5)
                axes.set(xlim=grid.lon_deg[[0, -1]], ylim=grid.lat_deg[[0, -1]])
                axes.locator_params(nbins=4)
            pair[0].set_title("{:g} to {:g} km".format(*grid.height_m[layer : layer + 2] / 1000))
            pair[1].set_xlabel("Longitude (°)")
        for axes in table[:, 0]:
            axes.set_ylabel("Latitude (°)")


def _sections(page: Page, solution: Solution, window: int) -> None:
    grid, row = solution.grid, solution.grid.shape[1] // 2
    with page.plot(
        f"A vertical slice along latitude {grid.centres[1][row]:.2f}°, and its sigma.", 1, 2, sharey=True
    ) as pair:
        fields = (solution.refractivity_ppm, "YlGnBu", _UNIT), (solution.sigma_ppm, "OrRd", "Sigma (ppm)")
        for axes, (field, colours, label) in zip(pair, fields, strict=True):
            mesh = axes.pcolormesh(grid.lon_deg, grid.height_m / 1000, field[window, :, row], cmap=colours)
            axes.figure.colorbar(mesh, label=label)
            axes.set_xlabel("Longitude (°)")
        pair[0].set_ylabel("Height (km)")


def _profiles(
    page: Page, solution: Solution, compared: Sequence[tuple[Sounding, Mapping[str, np.ndarray]]]
) -> None:
    columns = min(max(len(compared), 2), 4)
    rows = -(-len(compared) // columns)
    caption = "The latest soundings, their layer means, and the solution in their columns with 95% intervals."
    with page.plot(caption, rows, columns, sharey=True, squeeze=False, height=3.8 * rows) as table:
        for axes, (sounding, layers) in zip(table.flat, compared, strict=False):
            heights, values = sounding.levels("wet_refractivity_ppm")
            middle = layers["height_m"] / 1000
            axes.plot(values, heights / 1000, color=COLOURS[6], linewidth=0.7, label="sounding")
            axes.plot(
                layers["sounding_ppm"], middle, "s", color="black", markersize=3, label="its layer means"
            )
            axes.plot(layers["start_ppm"], middle, ":", color=COLOURS[1], label="start")
            axes.errorbar(
                layers["refractivity_ppm"],
                middle,
                xerr=1.96 * layers["sigma_ppm"],
                color=COLOURS[0],
                label="solution",
            )
            axes.set(xlabel=_UNIT, ylim=solution.grid.height_m[[0, -1]] / 1000)
            axes.set_title(
                f"{sounding.station[:20]} {sounding.time.astype('datetime64[h]')}".removesuffix("NaT")
            )
        for axes in table.flat[len(compared) :]:
            axes.set_visible(False)
        table[0, 0].set_ylabel("Height (km)")
        table[0, 0].legend()
