"""Pages for vertical profiles and their ensembles."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from leadline.ocean import Profiles, current_statistics, level_statistics
from leadline.ocean.extremes import MONTH_NAMES
from leadline.ocean.profiles import VARIABLES
from leadline.report.ocean.profiles_tables import CURRENTS, Rows, has_currents
from leadline.report.page import COLOURS, Page

_UNITS = {"degree_Celsius": " (°C)", "kg m-3": " (kg/m³)", "m s-1": " (m/s)"}


def _label(name: str) -> str:
    title, unit, _ = VARIABLES.get(name, (name, "", ""))
    return title + (" (PSS-78)" if name == "salinity" else _UNITS.get(unit, " (unit of the file)"))


def _labelled(rows: Rows) -> Rows:
    """The rows with each variable's name and unit in words."""
    return [row | {"variable": _label(row["variable"])} for row in rows]


def _column(rows: Rows, key: str, **where: Any) -> np.ndarray:
    return np.array([row[key] for row in rows if all(row[name] == value for name, value in where.items())])


def _depth_axis(axes: Any, depth: np.ndarray) -> None:
    axes.set(ylim=(depth[-1], depth[0]), ylabel="depth (m)")


def _draw_profiles(page: Page, caption: str, depth: np.ndarray, values: Mapping[str, np.ndarray]) -> None:
    with page.plot(caption, 1, len(values), height=4.2, sharey=True, squeeze=False) as panels:
        for axes, (name, casts) in zip(panels[0], values.items(), strict=True):
            casts = casts.reshape(-1, len(depth))
            found = level_statistics(casts)
            shown = casts[np.random.default_rng(0).permutation(len(casts))[:150]]
            axes.plot(shown.T, depth, color="#9fb3c4", linewidth=0.4)
            axes.plot(found.mean, depth, "o-", color=COLOURS[1])
            axes.plot(
                np.transpose([found.mean - found.sd, found.mean + found.sd]), depth, "--", color=COLOURS[1]
            )
            axes.set(xlabel=_label(name))
        _depth_axis(panels[0, 0], depth)


def _draw_sections(
    page: Page, caption: str, across: np.ndarray, depth: np.ndarray, values: Mapping[str, Any]
) -> None:
    with page.plot(caption, len(values), sharex=True, squeeze=False, height=0.5 + 2 * len(values)) as panels:
        for axes, (name, grid) in zip(panels[:, 0], values.items(), strict=True):
            reach = np.nanmax(abs(grid))
            colours = {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach} if name in CURRENTS else {}
            axes.figure.colorbar(
                axes.pcolormesh(across, depth, grid.T, shading="nearest", **colours), pad=0.01
            )
            axes.set_title(_label(name), loc="left")
            axes.grid(False)
            _depth_axis(axes, depth)
        if across.dtype.kind == "i":
            panels[-1, 0].set_xticks(across, MONTH_NAMES)


def _observed_section(page: Page, profiles: Profiles) -> None:
    depth, count = profiles.depth_m, len(profiles.values)
    _draw_profiles(page, "Casts, with their mean and standard deviation.", depth, profiles.values)
    if profiles.time[-1] > profiles.time[0]:
        rows = np.unique(profiles.time, return_index=True)[1]
        shown = profiles.select(rows[:: 1 + len(rows) // 2000])
        _draw_sections(page, "Each cast fills the time nearest to it.", shown.time, depth, shown.values)
    if len(np.unique(profiles.month)) > 3:
        means = {
            name: np.array([level_statistics(values[profiles.month == month]).mean for month in range(1, 13)])
            for name, values in profiles.values.items()
        }
        _draw_sections(page, "The mean by month.", np.arange(12), depth, means)
    if len(profiles.time) > 4:
        with page.plot("The correlation between levels.", 1, count, sharey=True, squeeze=False) as panels:
            for axes, (name, values) in zip(panels[0], profiles.values.items(), strict=True):
                mesh = axes.pcolormesh(
                    depth, depth, level_statistics(values).correlation, vmin=-1, vmax=1, cmap="RdBu_r"
                )
                axes.set(title=_label(name), xlabel="depth (m)", box_aspect=1)
            _depth_axis(panels[0, 0], depth)
            axes.figure.colorbar(mesh, ax=panels[0], label="correlation")


def _current_section(page: Page, profiles: Profiles, tables: Mapping[str, Rows]) -> None:
    from matplotlib import colormaps
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    page.heading("Currents")
    depth, found = profiles.depth_m, current_statistics(*(profiles[name] for name in CURRENTS))
    shades = ScalarMappable(Normalize(depth[0], depth[-1]), colormaps["viridis"])
    levels = range(0, len(depth), 1 + len(depth) // 14)
    with page.plot("Mean vectors, and round each the ellipse of standard deviation.", height=4.4) as axes:
        turn = np.linspace(0, 2 * np.pi, 100)
        for n in levels:
            # As complex numbers east + i·north, a direction from north is i·exp(-i·angle).
            centre, axis = 1j * np.exp(-1j * np.radians([found.direction_deg[n], found.axis_deg[n]]))
            centre *= found.speed[n]
            ring = centre + axis * (found.major[n] * np.cos(turn) + 1j * found.minor[n] * np.sin(turn))
            axes.plot(ring.real, ring.imag, color=shades.to_rgba(depth[n]))
            axes.plot([0, centre.real], [0, centre.imag], "o-", markevery=[1], color=shades.to_rgba(depth[n]))
        axes.set(xlabel="east (m/s)", ylabel="north (m/s)")
        axes.set_aspect("equal", "datalim")
        axes.figure.colorbar(shades, ax=axes, label="depth (m)").ax.invert_yaxis()
    page.records(tables["ellipses"], caption="Directions are clockwise from north.")
    with page.plot("Canonical correlations between levels.", 1, 2, sharey=True) as panels:
        for axes, title in zip(panels, ("first", "second"), strict=True):
            mesh = axes.pcolormesh(depth, depth, getattr(found, title), vmin=0, vmax=1, cmap="Blues")
            axes.set(title=title, xlabel="depth (m)", box_aspect=1)
        _depth_axis(panels[0], depth)
        axes.figure.colorbar(mesh, ax=panels, label="correlation")
    if tables["lags"]:
        with page.plot("The linear invariant of the lagged covariance.") as axes:
            hours, trace = (
                _column(tables["lags"], key).reshape(-1, len(depth)) for key in ("lag_h", "invariant_m2_s2")
            )
            for n in levels:
                axes.plot(hours[:, n], trace[:, n], color=shades.to_rgba(depth[n]))
            axes.set(xlabel="lag (h)", ylabel="covariance (m²/s²)")
            axes.figure.colorbar(shades, ax=axes, label="depth (m)").ax.invert_yaxis()
    if "term_ellipses" in tables:
        page.records(tables["term_ellipses"], caption="The same for the vectors of coefficients.")


def _expansion_section(
    page: Page, summary: Mapping[str, Any], depth: np.ndarray, tables: Mapping[str, Rows]
) -> None:
    page.heading("Expansion in depth")
    for name, terms in summary["terms"].items():
        caption = f"The first functions for {_label(name)}, and a cast's error by the number of terms."
        with page.plot(caption, 1, 2) as (left, right):
            for term in range(min(terms, 4)):
                function = _column(tables["basis"], "value", variable=name, term=term)
                left.plot(function / abs(function).max(), depth, label=str(term))
            _depth_axis(left, depth)
            left.set(xlabel="function, scaled to 1")
            left.legend(title="term")
            orders, low, middle, high, most = (
                _column(tables["truncation"], key, variable=name)
                for key in ("terms", "rms_25", "rms_median", "rms_75", "rms_most")
            )
            right.fill_between(orders, low, high, alpha=0.2, linewidth=0)
            right.plot(orders, middle, "o-", label="median and quartiles")
            right.plot(orders, most, label="worst")
            right.axvline(terms, color="black", linestyle=":", label="kept")
            right.set(xlabel="terms", ylabel=f"RMS error of {_label(name)}")
            right.legend()
    page.records(_labelled(tables["terms"]), caption="The coefficients, in the unit of their variable.")


def _verification_section(
    page: Page, summary: Mapping[str, Any], depth: np.ndarray, tables: Mapping[str, Rows]
) -> None:
    page.heading("The ensemble against the casts")
    rows = tables["verification"]
    page.records(
        summary["verification"],
        caption="Levels and seasons in which the ensemble lies within two standard errors of the casts, and "
        "those in which cutting the casts to the kept terms already moves them further.",
    )
    seasons = list(dict.fromkeys(row["season"] for row in rows))
    for name in dict.fromkeys(row["variable"] for row in rows):
        caption = f"The {_label(name)}. A cross marks where the ensemble is over two standard errors off."
        with page.plot(caption, 2, len(seasons), height=5.4, sharey=True, squeeze=False) as panels:
            for moment, line in zip(("mean", "sd"), panels, strict=True):
                for axes, season in zip(line, seasons, strict=True):
                    seen, drawn, cut, error, agrees = (
                        _column(rows, key.format(moment), variable=name, season=season)
                        for key in ("observed_{}", "ensemble_{}", "truncated_{}", "{}_error", "{}_agrees")
                    )
                    axes.fill_betweenx(
                        depth, seen - 2 * error, seen + 2 * error, color="#c9d8e6", label="casts"
                    )
                    axes.plot(cut, depth, ":", color="black", label="casts cut to the terms")
                    axes.plot(drawn, depth, label="ensemble")
                    axes.plot(drawn[~agrees], depth[~agrees], "x", color=COLOURS[1], markersize=7)
                    axes.set(title=f"{season}, {moment}", xlabel=_label(name))
                _depth_axis(line[0], depth)
            axes.figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    page.heading("Regression on depth within layers")
    page.records(
        _labelled([row for row in tables["layers"] if row["parameter"] == "slope_per_m"]),
        caption="The mean slope per metre, and the range of 80% of the casts. The rest is in layers.csv.",
    )


def profiles_page(
    name: str,
    summary: Mapping[str, Any],
    profiles: Profiles,
    tables: Mapping[str, Rows],
    ensemble: Mapping[str, np.ndarray] | None = None,
) -> Page:
    """The page of an analysis, or of a simulation if there is an `ensemble`."""
    page, depth = (
        Page("Ensemble of profiles" if ensemble else "Vertical profiles", subtitle=name),
        profiles.depth_m,
    )
    page.facts(
        {
            "Casts": summary["casts"],
            "Complete casts": summary["complete_casts"],
            "Levels": f"{len(depth)}, {depth[0]:g}-{depth[-1]:g} m",
            "Basis": summary["basis"],
            "Members" if ensemble else "Annual harmonics": summary["members" if ensemble else "harmonics"],
        }
    )
    if ensemble:
        _draw_profiles(page, "Simulated profiles, with their mean and standard deviation.", depth, ensemble)
        if summary["harmonics"]:
            _draw_sections(
                page, "The first member.", np.arange(12), depth, {k: v[0] for k, v in ensemble.items()}
            )
    else:
        _observed_section(page, profiles)
        if has_currents(profiles):
            _current_section(page, profiles, tables)
        if summary["terms"]:
            _expansion_section(page, summary, depth, tables)
    if "verification" in tables:
        _verification_section(page, summary, depth, tables)
    page.skipped(summary["skipped"])
    return page
