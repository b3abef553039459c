"""The report from top to bottom, with its headline figures and its seabed classes."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from leadline.gnss import Fix
from leadline.report.charts import Panel, Series, Shape, side_by_side
from leadline.report.gnss import add_fix_sections
from leadline.report.page import COLOURS, Page
from leadline.report.run import _track
from leadline.report.run._timeline import add_sources, add_timeline
from leadline.report.run._track import TrackRecord

_SHAPES: tuple[Shape, ...] = ("dot", "plus", "triangle", "square")  # once the colours have run out
_NO_TRACK = TrackRecord((), (), {})


def run_page(
    name: str,
    summary: Mapping[str, Any],
    fixes: Sequence[Fix],
    seabed: Sequence[tuple[int, Any, Any]],
    *,
    track: TrackRecord = _NO_TRACK,
    title: str = "Run",
    truth_ecef: np.ndarray | None = None,
    plain: Sequence[Fix] | None = None,
) -> Page:
    """`fixes` and `seabed` (number, place and decision of a series) may be thinned."""
    totals = summary.get("track", {})
    timed = totals if "start_utc" in totals else summary
    span = f", {timed['start_utc'][:19]}Z to {timed['end_utc'][:19]}Z" if "start_utc" in timed else ""
    page = Page(title, subtitle=name + span)
    for text in summary["warnings"]:
        page.warning(text[0].upper() + text[1:] if text.startswith("no ") else text)
    page.facts(_fix_facts(summary) | _track_facts(totals) | _source_facts(summary))
    if not (fixes or totals.get("rows_with_position")):
        page.text("There is no map, since no source gave a valid position with a time.")
    if not fixes or len(totals.get("position_sources", ())) > 1:  # the fixes have a map of their own
        _track.add_map(page, track)
    if fixes:
        if len(fixes) < summary["fixes"]:
            page.text(f"The plots show {len(fixes)} of the {summary['fixes']} fixes, evenly spread.")
        add_fix_sections(page, fixes, truth_ecef=truth_ecef, plain=plain)
    _track.add_depth(page, track)
    if seabed:
        _seabed(page, summary["seabed_classes"], seabed)
    _track.add_motion(page, track)
    _track.add_flags(page, totals.get("flags", {}))
    add_timeline(page, summary["sources"], summary["events"])
    _track.add_instruments(page, track)
    if summary["sources"]:
        add_sources(page, summary["sources"])
    if device := summary.get("device"):
        page.heading("Device")
        page.table({"item": list(device), "value": list(device.values())})
    page.skipped(summary["skipped"])
    page.findings(summary.get("assumed", ()), ())
    return page


def _duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60} h {minutes % 60} min" if minutes >= 60 else f"{minutes} min {rest} s"


def _fix_facts(summary: Mapping[str, Any]) -> dict[str, Any]:
    """None for a ship without raw GNSS."""
    facts = {"Epochs with a fix": f"{summary['fixes']} of {summary['epochs']}"} if summary["epochs"] else {}
    for label, errors in summary.get("errors", {}).items():
        facts[f"3D RMS error, {label.replace('_', ' ')} (m)"] = f"{errors['rms_3d_m']:.2f}"
    if summary["fixes"]:
        checked = sum(summary["statuses"].get(status, 0) for status in ("ok", "excluded"))
        facts["Checked by spare satellites"] = f"{checked / summary['fixes']:.1%}"
        facts["Ranges flagged"] = f"{summary['ranges_flagged']} of {summary['ranges']}"
    return facts


def _track_facts(totals: Mapping[str, Any]) -> dict[str, Any]:
    if not totals.get("rows"):
        return {}
    start, end = (datetime.fromisoformat(totals[key]) for key in ("start_utc", "end_utc"))
    facts = {"From first to last row": _duration((end - start).total_seconds() + 1)}
    if totals["rows_with_position"]:
        facts["Time with a position"] = _duration(totals["rows_with_position"])
        facts["Distance sailed (km)"] = f"{totals['distance_km']:.2f}"
    if totals["rows_with_depth"]:
        digits = 1 if totals["greatest_depth_m"] < 100 else 0
        facts["Range of depths (m)"] = " to ".join(
            f"{totals[end + '_depth_m']:.{digits}f}" for end in ("least", "greatest")
        )
    return facts | {"Readings flagged": sum(totals["flags"].values())}


def _source_facts(summary: Mapping[str, Any]) -> dict[str, Any]:
    facts: dict[str, Any] = {}
    if summary["seabed_classes"]:
        facts["Seabed series"] = sum(summary["seabed_classes"].values())
    if sources := summary["sources"].values():
        facts["Messages"] = sum(sum(source["messages"].values()) for source in sources)
        facts["Received (MB)"] = f"{sum(source['bytes'] for source in sources) / 1e6:.3f}"
        facts["Outages and silences"] = sum(
            source["outages"] + source.get("silences", 0) for source in sources
        )
    return facts


def _seabed(page: Page, classes: Mapping[str, int], seabed: Sequence[tuple[int, Any, Any]]) -> None:
    page.heading("Seabed")
    number = np.array([item[0] for item in seabed])
    label = np.array([item[2].label for item in seabed])
    mean = np.array([item[2].mean[0] for item in seabed])
    place = np.array([item[1][1:] for item in seabed], dtype=float)
    placed = np.isfinite(place).all(axis=1)
    where = ", and where it was" if placed.any() else ""
    caption = f"The mean of each series (of its first feature), by class{where}."
    lat, lon = place.T
    if placed.any() and np.ptp(lon[placed]) > 180:  # across the date line
        lon = lon % 360
    means, places = [], []
    ranked = sorted(set(label.tolist()), key=lambda name: (name == "unknown", mean[label == name].mean()))
    for at, name in enumerate(ranked):
        shape = "cross" if name == "unknown" else _SHAPES[at // len(COLOURS) % len(_SHAPES)]
        own, colour = label == name, COLOURS[at % len(COLOURS)]
        means.append(Series(number[own], mean[own], colour, "" if where else name, style=shape, size=6))
        places.append(Series(lon[own], lat[own], colour, name, style=shape, size=6))
    panels = [Panel(means, "mean", "series")]
    if placed.any():
        aspect = 1 / max(np.cos(np.radians(lat[placed].mean())), 0.01)
        panels.append(Panel(places, "latitude (°)", "longitude (°)", aspect=aspect))
    page.drawing(caption, side_by_side(panels, 320))
    shares = [f"{count / sum(classes.values()):.1%}" for count in classes.values()]
    page.table({"class": list(classes), "series": list(classes.values()), "share": shares})
