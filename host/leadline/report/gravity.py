"""The report of a gravity survey: the anomaly map, the state map and profiles."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from leadline.gravity import Estimate, Network, Plane, Profile, line_rows, points_at
from leadline.report.page import COLOURS, Page

_MOST_PROFILES = 8
_POINTS_A_LINE = 800
_POLAR_DEG = 85.0
_HEADINGS = {
    "q_mgal2": "Q (mGal²)",
    "r_cm2_per_s2": "R (cm²/s²)",
    "stay_probability": "chance of staying a step",
    "response_s2": "response (s²)",
    "rough_share": "share on rough ground",
    "share": "share of samples",
}
_UNITS = {"mgal": "mGal", "s": "s", "km": "km", "deg": "°", "rad": "rad"}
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


class _Map:
    """Where things are drawn: in degrees, or near a pole in kilometres, where degrees would make a sliver."""

    def __init__(self, grid: Any) -> None:
        self._middle = float(grid.lat.mean()), float(grid.lon.mean())
        latitude = grid.lat.values[np.abs(grid.lat.values).argmax()]
        self._plane = Plane(np.copysign(90, latitude), 0) if abs(latitude) > _POLAR_DEG else None

    def __call__(self, lat_deg: np.ndarray, lon_deg: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self._plane:
            x, y = np.moveaxis(self._plane(lat_deg, lon_deg), -1, 0) / 1e3
        else:
            x, y = np.broadcast_arrays(
                self._middle[1] + (lon_deg - self._middle[1] + 180) % 360 - 180, lat_deg
            )
        return x, y

    def label(self, axes: Any) -> None:
        if self._plane:
            axes.set(xlabel="from the pole towards 90° E (km)", aspect=1, adjustable="datalim")
            axes.set_ylabel(f"from the pole towards {180 if self._plane.lat_deg > 0 else 0}° (km)")
        else:
            axes.set_aspect(1 / np.cos(np.radians(self._middle[0])), adjustable="datalim")
            axes.set(xlabel="longitude (°)", ylabel="latitude (°)")


def _anomaly_map(page: Page, network: Network, grid: Any) -> None:
    page.heading("Anomaly map")
    place = _Map(grid)
    with page.plot("The gridded free-air anomaly, with the lines and their crossovers.", height=5) as axes:
        # Each cell's corners, since on a polar map the nodes do not lie in rows and columns.
        lat, lon = (
            np.append(v - (v[1] - v[0]) / 2, v[-1] + (v[1] - v[0]) / 2)
            for v in (grid.lat.values, grid.lon.values)
        )
        mesh = axes.pcolormesh(
            *place(np.clip(lat, -90, 90)[:, None], lon), grid.anomaly_mgal, cmap="Spectral_r"
        )
        axes.figure.colorbar(mesh, label="anomaly (mGal)")
        for _, latitude, longitude in _located(network.profiles):
            axes.plot(*place(latitude, longitude), color="#222222", linewidth=0.4)
        axes.plot(*place(network.crossovers["lat_deg"], network.crossovers["lon_deg"]), "k.", markersize=3)
        place.label(axes)


def _state_map(page: Page, profiles: Sequence[Profile], levels: int, grid: Any) -> None:
    page.heading("State map")
    if levels == 1:
        page.text("One level of roughness describes the whole survey.")
    with page.plot(
        "The anomaly's roughness along the lines: level 1 is the quietest ground.", height=4.5
    ) as axes:
        if grid is None:
            places = [
                (p, (p.line.time_s - p.line.time_s[0])[_thin(p)], np.full(len(p.state), n + 1)[_thin(p)])
                for n, p in enumerate(profiles)
            ]
            axes.set(xlabel="time along the line (s)", ylabel="line, in order")
            axes.yaxis.get_major_locator().set_params(integer=True)
        else:
            places = [(profile, *_Map(grid)(north, east)) for profile, north, east in _located(profiles)]
            _Map(grid).label(axes)
        roughness, x, y = (
            np.concatenate(part)
            for part in zip(*((p.roughness[_thin(p)], x, y) for p, x, y in places), strict=True)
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
            axes.set_ylabel("anomaly (mGal)")
            axes.margins(x=0)
        axes.set_xlabel(f"along the line ({unit})")


def _headed(columns: Mapping[str, Any]) -> dict[str, Any]:
    """The columns under headings for people, such as "median sigma (mGal)" for `median_sigma_mgal`."""

    def heading(name: str) -> str:
        *words, last = name.split("_")
        return _HEADINGS.get(name) or " ".join([*words, f"({_UNITS[last]})" if last in _UNITS else last])

    return {heading(name): values for name, values in columns.items()}


def _facts(summary: Mapping[str, Any]) -> dict[str, Any]:
    reduction, solutions = summary["reduction"], summary["solutions"]
    raw = reduction["platform"] is not None
    bias, drift = reduction["bias_mgal"], reduction["drift_mgal_per_day"]
    facts = {
        "Method": summary["method"],
        "Platform": reduction["platform"] or "came reduced",
        "Bias of the meter (mGal)": bias if bias is not None or not raw else "none given",
        "Drift (mGal a day)": drift if drift is not None or not raw else "none applied",
        "Time offset (s)": reduction["time_offset_s"],
        "Lines": summary["lines"],
        "Samples": summary["samples"],
        "Median sigma of a sample (mGal)": summary["median_sigma_mgal"],
        "Period that is halved (s)": summary["half_period_s"],
        "RMS difference at crossovers (mGal)": summary["crossovers"]["levelled_rms_mgal"],
        "RMS error of a repeated pass (mGal)": summary["repeats"]["levelled_repeatability_mgal"],
        "Lines levelled": summary["levelled"],
        "Jolts and height steps set aside": summary["faults"],
    }
    facts |= {f"GNSS epochs, {kind}": count for kind, count in solutions.items()}
    return {label: value for label, value in facts.items() if value is not None}


def gravity_page(
    title: str, summary: Mapping[str, Any], result: Estimate, network: Network, grid: Any
) -> Page:
    def rows(records: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
        return [_headed(record) for record in records]

    page = Page("Gravity anomaly", subtitle=title)
    page.facts(_facts(summary))
    if grid is not None:
        _anomaly_map(page, network, grid)
    _state_map(page, network.profiles, len(result.model.anomaly_densities), grid)
    caption = (
        "Q is the variance of the anomaly's change in one sample, and R that of the vertical velocity. "
        "The smoother halves a wave of the given period and length."
    )
    page.records(rows(summary["states"]), caption=caption)
    _profiles(page, network.profiles, (result.speed_mps or 0) > 0.5)
    page.records(rows(line_rows(network.profiles)))
    for heading, table in (("Crossovers", network.crossovers), ("Repeated lines", network.repeats)):
        if len(table["line_a"]):
            page.heading(heading)
            shown = {name: values for name, values in table.items() if not name.startswith("time")}
            page.table(_headed(shown), caption="Differences are line a less line b.", limit=50)
    page.skipped(summary["skipped"])
    return page
