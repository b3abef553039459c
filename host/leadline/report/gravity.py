"""The report of a gravity survey: the anomaly map, the state map and profiles."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from leadline.gravity import Estimate, Network, Profile, line_rows, points_at
from leadline.report.page import COLOURS, Page

_MOST_PROFILES = 8
_POINTS_A_LINE = 800
_ROUGHNESS_COLOURS = ("#9fb3c4", *COLOURS[1:])


def _thin(profile: Profile) -> slice:
    return slice(None, None, len(profile.state) // _POINTS_A_LINE + 1)


def _located(profiles: Sequence[Profile]) -> list[tuple[Profile, np.ndarray, np.ndarray]]:
    return [
        (profile, line.lat_deg[_thin(profile)], line.lon_deg[_thin(profile)])
        for profile in profiles
        if (line := profile.line).lat_deg is not None
        and line.lon_deg is not None
        and np.isfinite(line.lat_deg).any()
    ]


def _map_axes(axes: Any, grid: Any) -> None:
    axes.set_aspect(1 / max(np.cos(np.radians(float(grid.lat.mean()))), 0.01), adjustable="datalim")
    axes.set(xlabel="longitude (°)", ylabel="latitude (°)")


def _near(longitude: np.ndarray, grid: Any) -> np.ndarray:
    middle = float(grid.lon.mean())
    return middle + (longitude - middle + 180) % 360 - 180


def _anomaly_map(page: Page, network: Network, grid: Any) -> None:
    page.heading("Anomaly map")
    with page.plot("The gridded anomaly, with the lines and their crossovers.", height=5) as axes:
        mesh = axes.pcolormesh(grid.lon, grid.lat, grid.anomaly_mgal, cmap="Spectral_r", shading="nearest")
        axes.figure.colorbar(mesh, label="anomaly (mGal)")
        for _, latitude, longitude in _located(network.profiles):
            axes.plot(_near(longitude, grid), latitude, color="#222222", linewidth=0.4)
        axes.plot(
            _near(network.crossovers["lon_deg"], grid), network.crossovers["lat_deg"], "k.", markersize=3
        )
        _map_axes(axes, grid)


def _state_map(page: Page, profiles: Sequence[Profile], levels: int, grid: Any) -> None:
    page.heading("State map")
    if levels == 1:
        page.text("One level of roughness describes the whole survey.")
    with page.plot(
        "The anomaly's roughness along the lines: level 1 is the quietest ground.", height=4.5
    ) as axes:
        if grid is None:
            places = [
                (p, np.full(len(p.state), n + 1)[_thin(p)], (p.line.time_s - p.line.time_s[0])[_thin(p)])
                for n, p in enumerate(profiles)
            ]
            axes.set(xlabel="time along the line (s)", ylabel="line, in order")
            axes.yaxis.get_major_locator().set_params(integer=True)
        else:
            places = [(profile, north, _near(east, grid)) for profile, north, east in _located(profiles)]
            _map_axes(axes, grid)
        roughness, y, x = (
            np.concatenate(part)
            for part in zip(*((p.roughness[_thin(p)], y, x) for p, y, x in places), strict=True)
        )
        for level in range(1, levels + 1):
            colour = _ROUGHNESS_COLOURS[(level - 1) % len(_ROUGHNESS_COLOURS)]
            axes.plot(
                x[roughness == level],
                y[roughness == level],
                "s",
                color=colour,
                markersize=2.5,
                label=f"level {level}",
            )
        axes.figure.legend(loc="outside right upper", markerscale=3)


def _abscissa(profile: Profile, moving: bool) -> tuple[np.ndarray, str]:
    line, time = profile.line, profile.line.time_s[_thin(profile)]
    steps = np.linalg.norm(np.diff(points_at(line.time_s, line.lat_deg, line.lon_deg, time), axis=0), axis=1)
    if moving and np.isfinite(steps).all():
        return np.concatenate([[0], np.cumsum(steps)]) / 1e3, "km"
    return time - time[0], "s"


def _profiles(page: Page, profiles: Sequence[Profile], moving: bool) -> None:
    shown = [
        profiles[index]
        for index in np.unique(np.linspace(0, len(profiles) - 1, _MOST_PROFILES).round().astype(int))
    ]
    page.heading("Profiles")
    caption = f"{len(shown)} of {len(profiles)} lines, with a band of 1.96 sigma. Rough ground is shaded."
    with page.plot(caption, len(shown), height=1.2 + 1.5 * len(shown), squeeze=False) as every:
        for axes, profile in zip(every[:, 0], shown, strict=True):
            x, unit = _abscissa(profile, moving)
            anomaly, band = profile.anomaly_mgal[_thin(profile)], 1.96 * profile.sigma_mgal[_thin(profile)]
            axes.plot(x, anomaly)
            sure = anomaly[np.isfinite(band)]
            axes.fill_between(x, anomaly - band, anomaly + band, alpha=0.25, linewidth=0)
            if len(sure):  # an end or a gap would squash the rest
                margin = 2 * np.nanmedian(band) + 0.1 * np.ptp(sure) + 0.01
                axes.set_ylim(min(sure) - margin, max(sure) + margin)
            rough = profile.roughness[_thin(profile)] > 1
            axes.fill_between(
                x,
                0,
                1,
                where=rough,
                color=COLOURS[1],
                alpha=0.1,
                linewidth=0,
                transform=axes.get_xaxis_transform(),
            )
            axes.set_title(f"Line {profile.line.name[:40]}", loc="left")
            axes.set_ylabel("mGal")
            axes.margins(x=0)
        axes.set_xlabel(f"along the line ({unit})")


def gravity_page(
    title: str, summary: Mapping[str, Any], result: Estimate, network: Network, grid: Any
) -> Page:
    page = Page("Gravity anomaly", subtitle=title)
    for warning in summary["warnings"]:
        page.warning(warning[0].upper() + warning[1:] + ".")
    facts = {
        "Method": result.method,
        "Lines": summary["lines"],
        "Samples": summary["samples"],
        "Median sigma (mGal)": summary["median_sigma_mgal"],
        "Half period (s)": result.half_period_s,
        "Time offset (s)": summary["reduction"]["time_offset_s"],
        "Crossover RMS (mGal)": summary["crossovers"]["levelled_rms_mgal"],
        "Repeatability (mGal)": summary["repeats"]["levelled_repeatability_mgal"],
        "Levelled": network.levelled,
        "Faults set aside": result.faults,
    }
    page.facts({label: value for label, value in facts.items() if value is not None})
    if grid is not None:
        _anomaly_map(page, network, grid)
    _state_map(page, network.profiles, len(result.model.anomaly_densities), grid)
    page.records(
        summary["states"], caption="Each state's Q and R for one sample, and what the smoother halves in it."
    )
    _profiles(page, network.profiles, (result.speed_mps or 0) > 0.5)
    page.records(line_rows(network.profiles))
    for heading, table in (("Crossovers", network.crossovers), ("Repeated lines", network.repeats)):
        if len(table["line_a"]):
            page.heading(heading)
            shown = {name: values for name, values in table.items() if not name.startswith("time")}
            page.table(shown, caption="Differences are line a less line b.", limit=50)
    page.skipped(summary["skipped"])
    return page
