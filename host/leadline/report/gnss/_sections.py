"""Report sections for satellite fixes, live or batch."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Generic, TypeVar

import numpy as np

from leadline._earth import local_axes
from leadline.files.fixes import FLAGGED_BELOW
from leadline.gnss import SYSTEM_NAMES, Fix, satellite_name
from leadline.report.charts import Panel, Series, heat_map, sky, stacked
from leadline.report.page import COLOURS, Page

Item = TypeVar("Item")

_MOST_DRAWN = 3000
_MOST_NAMED = 50
_MOST_DOTS = 12_000
_WIDEST_RESIDUAL_MM = 100  # half a cycle
_BLUE, _RED, _GREEN, _PINK, _AMBER, _SKY, _GREY = COLOURS
_SYSTEM_COLOURS = (_BLUE, _PINK, _GREEN, _AMBER, _SKY)
_STATUS_COLOURS = {"ok": _BLUE, "excluded": _GREEN, "unchecked": _AMBER, "coasting": _RED}
_SOLUTION_COLOURS = {"fixed": _GREEN, "float": _AMBER, "ppp": _BLUE, "single": _RED}
_AXES = ("east", "north", "up")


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
    seen = _satellites(fixes)
    if any(fix.satellites.phase_residual_m is not None for fix in fixes):
        _carriers(page, fixes, time, seen)
    if len(seen["number"]):
        page.heading("Satellites")
        _sky(page, seen)
        _weights(page, seen, time)
    _adaptation(page, fixes, time, seen)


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
    precise = any(fix.solution != "single" for fix in fixes)
    by, colours = ("solution", _SOLUTION_COLOURS) if precise else ("status", _STATUS_COLOURS)
    status = _column(fixes, by)
    caption = f"Fixes by {by}, about {middle.lat_deg:.7f}°, {middle.lon_deg:.7f}°."

    def drawn(points: np.ndarray, colour: str, label: str = "", **style: Any) -> Series:
        return Series(points[:, 0] / metres, points[:, 1] / metres, colour, label, **style)

    series = [drawn(track, "#c5ced6", size=0.8)]
    if others is not None:
        series.append(drawn((others - middle.ecef_m) @ level, _PINK, "least squares", style="dot", size=3))
    for name, colour in colours.items():
        if (status == name).any():
            series.append(drawn(track[status == name], colour, name, style="dot", size=4))
    series.append(drawn(track[:1], "black", "start", style="ring", size=13))
    if truth is not None:
        true = (truth - middle.ecef_m) @ level
        style: dict[str, Any] = {"style": "plus", "size": 20} if (true == true[0]).all() else {"size": 0.8}
        series.append(drawn(true, "black", "truth", **style))
    page.drawing(caption, stacked([Panel(series, f"north ({unit})", f"east ({unit})", aspect=1)], 460))


def _over_time(page: Page, caption: str, panels: list[Panel], height: float) -> None:
    page.drawing(caption, stacked([*panels[:-1], replace(panels[-1], x_label="UTC")], height))


def _errors(
    page: Page, fixes: Sequence[Fix], time: np.ndarray, truth: np.ndarray, others: np.ndarray | None
) -> None:
    rotation, sigma = _axes(fixes), _column(fixes, "sigma_m")
    error = np.einsum("nij,nj->ni", rotation, _column(fixes, "ecef_m") - truth)
    panels = []
    for at, name in enumerate(_AXES):
        series = [Series(time, 2 * sigma[:, at], _SKY, "±2σ", style="band")]
        if others is not None:
            plain = np.einsum("nj,nj->n", rotation[:, at], others - truth)
            series.append(Series(time, plain, _PINK, "least squares", size=1.1))
        series.append(Series(time, error[:, at], _BLUE, "fix"))
        panels.append(Panel([replace(one, label="") for one in series] if at else series, f"{name} (m)"))
    _over_time(page, "Error against the truth, inside twice the reported sigma.", panels, 155)


def _sigmas(page: Page, fixes: Sequence[Fix], time: np.ndarray) -> None:
    caption = "Reported standard deviations, and the protection levels, which allow for one unnoticed fault."
    sigma = _column(fixes, "sigma_m")
    series = [Series(time, sigma[:, at], COLOURS[at], f"σ {name}") for at, name in enumerate(_AXES)]
    for name, colour in (("horizontal", _PINK), ("vertical", _AMBER)):
        level = _column(fixes, f"protection_{name}_m")
        series.append(Series(time, level, colour, f"{name} level", style="dotted"))
    height = Panel([Series(time, _column(fixes, "height_m"), _BLUE, size=1.1)], "ellipsoidal height (m)")
    _over_time(page, caption, [Panel(series, "m", y_scale="log"), height], 190)


def _satellites(fixes: Sequence[Fix]) -> dict[str, np.ndarray]:
    names = ("number", "azimuth_deg", "elevation_deg", "residual_m", "weight")
    seen = {name: np.concatenate([getattr(fix.satellites, name) for fix in fixes]) for name in names}
    seen["epoch"] = np.repeat(np.arange(len(fixes)), [len(fix.satellites.number) for fix in fixes])
    seen["number"], seen["flagged"] = seen["number"].astype(int), seen["weight"] < FLAGGED_BELOW
    return seen


def _carriers(page: Page, fixes: Sequence[Fix], time: np.ndarray, seen: dict[str, np.ndarray]) -> None:
    page.heading("Carrier phases")
    solution, sigma = _column(fixes, "solution"), np.linalg.norm(_column(fixes, "sigma_m"), axis=1)
    kinds = [
        Series(time[own], sigma[own], colour, name, style="dot", size=3)
        for name, colour in _SOLUTION_COLOURS.items()
        if (own := solution == name).any()
    ]
    parts = [(fix.satellites.phase_residual_m, len(fix.satellites.number)) for fix in fixes]
    residual = 1000 * np.concatenate(
        [np.full(count, np.nan) if part is None else part for part, count in parts]
    )
    drawn = (np.abs(residual) < _WIDEST_RESIDUAL_MM) & (
        seen["epoch"] % math.ceil(len(residual) / _MOST_DOTS) == 0
    )

    def by_system(x: np.ndarray) -> list[Series]:
        return [
            Series(x[own], residual[own], colour, name, style="dot", size=2)
            for system, (name, colour) in enumerate(zip(SYSTEM_NAMES, _SYSTEM_COLOURS, strict=True))
            if (own := drawn & (seen["number"] // 100 == system)).any()
        ]

    panels, caption = (
        [Panel(kinds, "3D σ (m)", y_scale="log")],
        "The solution of each fix, drawn at its standard deviation.",
    )
    if drawn.any():
        panels.append(Panel(by_system(time[seen["epoch"]]), "phase residual (mm)"))
        caption += f" Below, the first signal's phase residuals up to {_WIDEST_RESIDUAL_MM} mm."
    _over_time(page, caption, panels, 190)
    if drawn.any():
        panel = Panel(by_system(seen["elevation_deg"]), "phase residual (mm)", "elevation (°)")
        page.drawing(
            "The same residuals by elevation. Multipath widens them toward the horizon.",
            stacked([panel], 220),
        )


def _sky(page: Page, seen: dict[str, np.ndarray]) -> None:
    azimuth, elevation, number = seen["azimuth_deg"], seen["elevation_deg"], seen["number"]
    numbers, from_end = np.unique(number[::-1], return_index=True)
    named = len(number) - 1 - from_end
    if len(numbers) > _MOST_NAMED:
        named = np.flatnonzero(seen["epoch"] == seen["epoch"][-1])
    size, series = 2.0 if len(number) > 20_000 else 4.5, []
    for system, (name, colour) in enumerate(zip(SYSTEM_NAMES, _SYSTEM_COLOURS, strict=True)):
        if (own := number // 100 == system).any():
            series.append(Series(azimuth[own], elevation[own], colour, name, style="dot", size=size))
    if (flagged := seen["flagged"]).any():
        series.append(Series(azimuth[flagged], elevation[flagged], "black", "flagged", style="cross", size=4))
    names = [(satellite_name(number[last]), azimuth[last], elevation[last]) for last in named]
    caption = "The sky: north is up and the zenith in the middle. Names stand at the ends of the tracks."
    page.drawing(caption, sky(series, names))


def _weights(page: Page, seen: dict[str, np.ndarray], time: np.ndarray) -> None:
    numbers, row = np.unique(seen["number"], return_inverse=True)
    names = [satellite_name(number) for number in numbers]
    # A column takes the lowest weight of its epochs, so that a short fault is not lost between pixels.
    span = max(time.max() - time.min(), np.timedelta64(1, "s"))
    steps = np.diff(np.unique(time))
    columns = int(np.clip(span / np.median(steps) / 1.5, 1, 500)) if len(steps) else 1
    column = np.minimum(((time - time.min()) / span * columns).astype(int), columns - 1)
    grid = np.full((len(numbers), columns), np.nan)
    np.fmin.at(grid, (row, column[seen["epoch"]]), seen["weight"])
    caption = "The weight of each satellite's range: the probability that it is sound. White: not used."
    ends, colours = np.array([time.min(), time.min() + span]), ("#a63600", _AMBER, "#cfe3f1")
    page.drawing(caption, heat_map(grid, names, ends, colours, "weight"))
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
    panels = [
        Panel([Series(time, _column(fixes, name), _BLUE)], label, y_scale="from zero")
        for name, label in (("epsilon", "ε"), ("k", "k"))
    ]
    ranges = [
        Series(time, np.bincount(seen["epoch"][counted], minlength=len(fixes)), colour, label, style="steps")
        for label, counted, colour in (("used", ~seen["flagged"], _BLUE), ("flagged", seen["flagged"], _RED))
    ]
    _over_time(page, caption, [*panels, Panel(ranges, "satellites")], 135)
