"""Report sections for satellite fixes, live or batch."""

import gc
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, Generic, TypeVar

import numpy as np

from leadline._earth import local_axes
from leadline.files._signals import SYSTEM_NAMES
from leadline.files.fixes import FLAGGED_BELOW
from leadline.gnss._fix import Fix
from leadline.gnss._observations import satellite_name
from leadline.report._page import COLOURS, Page

Item = TypeVar("Item")

_MOST_DRAWN = 3000
_MOST_NAMED = 50
_BLUE, _RED, _GREEN, _PINK, _AMBER, _SKY, _GREY = COLOURS
_SYSTEM_COLOURS = (_BLUE, _PINK, _GREEN, _AMBER, _SKY)
_STATUS_COLOURS = {"ok": _BLUE, "excluded": _GREEN, "unchecked": _AMBER, "coasting": _RED}
_AXES = ("east", "north", "up")
_BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.0, 1.0)}


class Thinned(Generic[Item]):
    """At most `limit` items, spread evenly over all that were added."""

    def __init__(self, limit: int = 2000) -> None:
        self.items: list[Item] = []
        self._limit, self._stride, self._seen = limit, 1, 0

    def add(self, item: Item) -> None:
        if self._seen % self._stride == 0:
            self.items.append(item)
            if len(self.items) > self._limit:
                del self.items[1::2]
                self._stride *= 2
        self._seen += 1


def add_fix_sections(
    page: Page,
    fixes: Sequence[Fix],
    *,
    truth_ecef: np.ndarray | None = None,
    plain: Sequence[Fix] | None = None,
) -> None:
    """Track, errors, sky plot, weights by satellite, and epsilon and k.

    Parameters
    ----------
    truth_ecef : (3,) or (len(fixes), 3)
        Where the antenna really was; NaN where that is not known.
    plain
        Least-squares fixes to compare with. Those at the times of `fixes` are drawn.
    """
    if not fixes:
        page.warning("There is no fix to show.")
        return
    stride = math.ceil(len(fixes) / _MOST_DRAWN)
    truth = None if truth_ecef is None else np.broadcast_to(truth_ecef, (len(fixes), 3))[::stride]
    fixes = fixes[::stride]
    time = _times(fixes)
    others = _matched(time, plain) if plain else None
    page.heading("Track")
    if stride > 1:
        page.text(f"The plots show one fix in {stride}.")
    _track(page, fixes, truth, others)
    page.heading("Errors")
    if truth is not None:
        _errors(page, fixes, time, truth, others)
    _sigmas(page, fixes, time)
    gc.collect()  # a finished plot holds several MB in cycles, and an onboard computer has few to spare
    seen = _satellites(fixes)
    if len(seen["number"]):
        page.heading("Satellites")
        _sky(page, seen)
        gc.collect()
        _weights(page, seen, time)
        gc.collect()
    _adaptation(page, fixes, time, seen)
    gc.collect()


def _column(fixes: Sequence[Fix], name: str) -> np.ndarray:
    return np.array([getattr(fix, name) for fix in fixes])


def _times(fixes: Sequence[Fix]) -> np.ndarray:
    return np.array([fix.time_utc.replace(tzinfo=None) for fix in fixes], "datetime64[us]")


def _matched(time: np.ndarray, fixes: Sequence[Fix]) -> np.ndarray:
    """(times, 3) positions of the fixes that lie within 20 ms of each time, else NaN."""
    tolerance, own = np.timedelta64(20, "ms"), _times(fixes)
    at = np.minimum(np.searchsorted(own, time - tolerance), len(own) - 1)
    return np.where((abs(own[at] - time) <= tolerance)[:, None], _column(fixes, "ecef_m")[at], np.nan)


def _axes(fixes: Sequence[Fix]) -> np.ndarray:
    return local_axes(np.radians(_column(fixes, "lat_deg")), np.radians(_column(fixes, "lon_deg")))


def _track(page: Page, fixes: Sequence[Fix], truth: np.ndarray | None, others: np.ndarray | None) -> None:
    middle = fixes[len(fixes) // 2]
    level = _axes([middle])[0, :2].T
    track = (_column(fixes, "ecef_m") - middle.ecef_m) @ level
    unit, metres = ("km", 1000) if np.ptp(track, axis=0).max() > 5000 else ("m", 1)
    status = _column(fixes, "status")
    caption = f"Fixes by status, about {middle.lat_deg:.7f}°, {middle.lon_deg:.7f}°."
    with page.plot(caption, height=5.2) as axes:
        axes.plot(*track.T / metres, color="#c5ced6", linewidth=0.6)
        for name, colour in _STATUS_COLOURS.items():
            if (status == name).any():
                axes.plot(*track[status == name].T / metres, ".", color=colour, markersize=3.5, label=name)
        axes.plot(*track[0] / metres, "o", color="black", fillstyle="none", markersize=9, label="start")
        if others is not None:
            plain = (others - middle.ecef_m) @ level / metres
            axes.plot(*plain.T, ".", color=_PINK, markersize=2.5, zorder=1, label="least squares")
        if truth is not None:
            true = (truth - middle.ecef_m) @ level / metres
            style = "+" if (true == true[0]).all() else "-"
            axes.plot(*true.T, style, color="black", linewidth=0.6, markersize=14, label="truth")
        axes.set(xlabel=f"east ({unit})", ylabel=f"north ({unit})")
        axes.set_aspect("equal", adjustable="datalim")
        axes.legend(**_BESIDE)


def _errors(
    page: Page, fixes: Sequence[Fix], time: np.ndarray, truth: np.ndarray, others: np.ndarray | None
) -> None:
    rotation, sigma = _axes(fixes), _column(fixes, "sigma_m")
    error = np.einsum("nij,nj->ni", rotation, _column(fixes, "ecef_m") - truth)
    with page.plot(
        "Error against the truth, inside twice the reported sigma.", 3, height=5.6, sharex=True
    ) as rows:
        for at, axes in enumerate(rows):
            band = 2 * sigma[:, at]
            axes.fill_between(time, -band, band, color=_SKY, alpha=0.25, linewidth=0, label="±2σ")
            if others is not None:
                plain = np.einsum("nj,nj->n", rotation[:, at], others - truth)
                axes.plot(time, plain, color=_PINK, linewidth=0.8, label="least squares")
            axes.plot(time, error[:, at], color=_BLUE, linewidth=1, label="fix")
            axes.set_ylabel(f"{_AXES[at]} (m)")
        rows[0].legend(**_BESIDE)
        rows[-1].set_xlabel("UTC")


def _sigmas(page: Page, fixes: Sequence[Fix], time: np.ndarray) -> None:
    caption = "Reported standard deviations, and the protection levels, which allow for one unnoticed fault."
    with page.plot(caption, 2, height=4.6, sharex=True) as (top, bottom):
        top.plot(time, _column(fixes, "sigma_m"), linewidth=1, label=[f"σ {name}" for name in _AXES])
        for name in ("horizontal", "vertical"):
            top.plot(time, _column(fixes, f"protection_{name}_m"), ":", linewidth=1, label=f"{name} level")
        top.set(yscale="log", ylabel="m")
        low, high = top.get_ylim()
        top.set_ylim(low, min(high, 1000 * low))
        if high < 100 * low:
            top.yaxis.get_major_locator().set_params(subs=(1, 2, 5))
            top.minorticks_off()
        top.legend(**_BESIDE)
        bottom.plot(time, _column(fixes, "height_m"), linewidth=0.9)
        bottom.set(ylabel="ellipsoidal height (m)", xlabel="UTC")


def _satellites(fixes: Sequence[Fix]) -> dict[str, np.ndarray]:
    names = ("number", "azimuth_deg", "elevation_deg", "residual_m", "weight")
    seen = {name: np.concatenate([getattr(fix.satellites, name) for fix in fixes]) for name in names}
    seen["epoch"] = np.repeat(np.arange(len(fixes)), [len(fix.satellites.number) for fix in fixes])
    seen["number"], seen["flagged"] = seen["number"].astype(int), seen["weight"] < FLAGGED_BELOW
    return seen


def _sky(page: Page, seen: dict[str, np.ndarray]) -> None:
    azimuth, elevation, number = np.radians(seen["azimuth_deg"]), seen["elevation_deg"], seen["number"]
    numbers, from_end = np.unique(number[::-1], return_index=True)
    named = len(number) - 1 - from_end
    if len(numbers) > _MOST_NAMED:
        named = np.flatnonzero(seen["epoch"] == seen["epoch"][-1])
    cell = np.round(10 * seen["azimuth_deg"]) * 2000 + np.round(10 * elevation)

    def apart(chosen: np.ndarray) -> np.ndarray:
        """One of the chosen points in each tenth of a degree, since the rest would lie under it."""
        return np.flatnonzero(chosen)[np.unique(cell[chosen], return_index=True)[1]]

    caption = "The sky: north is up and the zenith in the middle. Names stand at the ends of the tracks."
    with page.plot(caption, height=6.2, subplot_kw={"projection": "polar"}) as axes:
        axes.set(theta_zero_location="N", theta_direction=-1, rlim=(90, 0))
        axes.set_rgrids([30, 60], ["30°", "60°"], color=_GREY)
        axes.set_thetagrids(range(0, 360, 45), ["N", "NE", "E", "SE", "S", "SW", "W", "NW"])
        size = 1.0 if len(number) > 50_000 else 4.0
        for system, (name, colour) in enumerate(zip(SYSTEM_NAMES, _SYSTEM_COLOURS, strict=True)):
            if len(own := apart(number // 100 == system)):
                axes.plot(azimuth[own], elevation[own], ".", color=colour, markersize=size, label=name)
        if len(flagged := apart(seen["flagged"])):
            axes.plot(
                azimuth[flagged],
                elevation[flagged],
                "x",
                color="black",
                markersize=3,
                mew=0.6,
                label="flagged",
            )
        for last in named:
            place = azimuth[last], elevation[last]
            axes.annotate(satellite_name(number[last]), place, (3, 3), textcoords="offset points", fontsize=7)
        axes.legend(loc="upper left", bbox_to_anchor=(1.08, 1.0), markerscale=3 if size < 2 else 1.5)


def _weights(page: Page, seen: dict[str, np.ndarray], time: np.ndarray) -> None:
    from matplotlib.colors import LinearSegmentedColormap

    numbers, row = np.unique(seen["number"], return_inverse=True)
    names = [satellite_name(number) for number in numbers]
    # A column takes the lowest weight of its epochs, so that a short fault is not lost between pixels.
    span = max(time.max() - time.min(), np.timedelta64(1, "s"))
    steps = np.diff(np.unique(time))
    columns = int(np.clip(span / np.median(steps) / 1.5, 1, 500)) if len(steps) else 1
    column = np.minimum(((time - time.min()) / span * columns).astype(int), columns - 1)
    grid = np.full((len(numbers), columns), np.nan)
    np.fmin.at(grid, (row, column[seen["epoch"]]), seen["weight"])
    colours = LinearSegmentedColormap.from_list("weight", ["#a63600", _AMBER, "#cfe3f1"])
    caption = "The weight of each satellite's range: the probability that it is sound. White: not used."
    with page.plot(caption, height=1.3 + min(0.16 * len(numbers), 11)) as axes:
        edges = time.min() + span * np.linspace(0, 1, columns + 1)
        mesh = axes.pcolormesh(edges, np.arange(len(numbers) + 1) - 0.5, grid, cmap=colours, vmin=0, vmax=1)
        axes.set_yticks(range(len(numbers)), names, fontsize=7.5 if len(numbers) < 80 else 6)
        axes.set(xlabel="UTC", ylim=(len(numbers) - 0.5, -0.5))
        axes.grid(False)
        axes.figure.colorbar(mesh, label="weight", fraction=0.03, aspect=30, pad=0.01)
    flagged = np.bincount(row, seen["flagged"]).astype(int)
    worst = [at for at in np.argsort(-flagged, kind="stable") if flagged[at]]
    if worst:
        residuals = [np.median(seen["residual_m"][(row == at) & seen["flagged"]]) for at in worst]
        table = {
            "satellite": [names[at] for at in worst],
            "ranges": np.bincount(row)[worst],
            "flagged": flagged[worst],
            "median residual when flagged (m)": np.round(residuals, 1),
        }
        page.table(table, caption="Satellites with flagged ranges, among the fixes drawn.", limit=12)


def _adaptation(page: Page, fixes: Sequence[Fix], time: np.ndarray, seen: dict[str, np.ndarray]) -> None:
    page.heading("Adaptation")
    caption = "The learnt share ε of anomalous ranges, their size k relative to sound ones, and the ranges."
    with page.plot(caption, 3, height=5.0, sharex=True) as (share, size, ranges):
        for axes, name, label in ((share, "epsilon", "ε"), (size, "k", "k")):
            values = _column(fixes, name)
            axes.plot(time, values, linewidth=1)
            axes.set(ylabel=label, ylim=(0, 1.2 * values[np.isfinite(values)].max(initial=0.01)))
        for label, counted, colour in (("used", ~seen["flagged"], _BLUE), ("flagged", seen["flagged"], _RED)):
            counts = np.bincount(seen["epoch"][counted], minlength=len(fixes))
            ranges.step(time, counts, where="mid", color=colour, linewidth=1, label=label)
        ranges.set(ylabel="satellites", xlabel="UTC")
        ranges.legend(**_BESIDE)


def solution_page(
    name: str, fixes: Sequence[Fix], summary: Mapping[str, Any], truth_ecef: np.ndarray | None
) -> Page:
    """The report of `gnss solve`."""
    page = Page("GNSS solution", subtitle=f"{name}, {summary['start_utc']} to {summary['end_utc']}")
    for text in summary["warnings"]:
        page.warning(text)
    statuses = Counter(fix.status for fix in fixes)
    facts = {
        "Fixes": f"{len(fixes)} of {summary['epochs']} epochs",
        "Checked by spare satellites": f"{(statuses['ok'] + statuses['excluded']) / len(fixes):.1%}",
        "Weights": summary["weights"],
        "Ranges flagged": f"{summary['ranges_flagged']} of {summary['ranges']}",
        "Median horizontal σ (m)": f"{summary['median_sigma_horizontal_m']:.2f}",
        "Median vertical σ (m)": f"{summary['median_sigma_up_m']:.2f}",
    }
    if place := summary.get("position"):
        facts["Position"] = f"{place['lat_deg']:.8f}°, {place['lon_deg']:.8f}°, {place['height_m']:.2f} m"
    if errors := summary.get("errors"):
        facts["Horizontal RMS error (m)"] = f"{errors['horizontal_rms_m']:.2f}"
        facts["3D RMS error (m)"] = f"{errors['rms_3d_m']:.2f}"
        facts["Inside the 95% region"] = f"{errors['inside_95_percent_region']:.1%}"
    page.facts(facts)
    add_fix_sections(page, fixes, truth_ecef=truth_ecef)
    page.skipped(summary["skipped"])
    return page
