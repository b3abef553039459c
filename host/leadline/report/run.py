"""The report of `leadline run`."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from leadline.gnss import Fix
from leadline.report.charts import Panel, Series, Shape, side_by_side
from leadline.report.gnss import add_fix_sections
from leadline.report.page import COLOURS, Page

_SHAPES: tuple[Shape, ...] = ("dot", "plus", "triangle", "square")  # once the colours have run out


class TrackRecord(NamedTuple):
    """Thinned rows of track.csv and flags.csv; and times and values (n, 2) by source, type and field."""

    rows: Sequence[Any]
    flags: Sequence[Any]
    traces: Mapping[tuple[str, str, str], np.ndarray]


def run_page(
    name: str,
    summary: Mapping[str, Any],
    fixes: Sequence[Fix],
    seabed: Sequence[tuple[int, Any, Any]],
    *,
    track: TrackRecord | None = None,
    title: str = "Run",
    truth_ecef: np.ndarray | None = None,
    plain: Sequence[Fix] | None = None,
) -> Page:
    """`fixes` and `seabed` (number, place and decision of a series) may be thinned."""
    span = f", {summary['start_utc'][:19]}Z to {summary['end_utc'][:19]}Z" if fixes else ""
    page = Page(title, subtitle=name + span)
    for text in summary["warnings"]:
        page.warning(text[0].upper() + text[1:] if text.startswith("no ") else text)
    page.facts(_facts(summary))
    if summary["sources"]:
        _sources(page, summary)
    if fixes:
        if len(fixes) < summary["fixes"]:
            page.text(f"The plots show {len(fixes)} of the {summary['fixes']} fixes, evenly spread.")
        add_fix_sections(page, fixes, truth_ecef=truth_ecef, plain=plain)
    if seabed:
        _seabed(page, summary["seabed_classes"], seabed)
    if device := summary.get("device"):
        page.heading("Device")
        page.table({"item": list(device), "value": list(device.values())})
    page.skipped(summary["skipped"])
    return page


def _facts(summary: Mapping[str, Any]) -> dict[str, Any]:
    sources = summary["sources"].values()
    facts: dict[str, Any] = {"Epochs with a fix": f"{summary['fixes']} of {summary['epochs']}"}
    for label, errors in summary.get("errors", {}).items():
        facts[f"3D RMS error, {label.replace('_', ' ')} (m)"] = f"{errors['rms_3d_m']:.2f}"
    if summary["fixes"]:
        checked = sum(summary["statuses"].get(status, 0) for status in ("ok", "excluded"))
        facts["Checked by spare satellites"] = f"{checked / summary['fixes']:.1%}"
        facts["Ranges flagged"] = f"{summary['ranges_flagged']} of {summary['ranges']}"
    if summary["seabed_classes"]:
        facts["Seabed series"] = sum(summary["seabed_classes"].values())
    if sources:
        facts["Received (MB)"] = f"{sum(source['bytes'] for source in sources) / 1e6:.2f}"
        facts["Outages"] = sum(source["outages"] for source in sources)
    return facts


def _sources(page: Page, summary: Mapping[str, Any]) -> None:
    sources = summary["sources"].values()
    page.heading("Sources")

    def commonest(counts: Mapping[str, int]) -> str:
        shown = ", ".join(f"{count} {kind}" for kind, count in list(counts.items())[:6])
        return shown + (f" and {len(counts) - 6} more types" if len(counts) > 6 else "")

    table = {
        "source": list(summary["sources"]),
        "address": [source["address"] for source in sources],
        "bytes": [source["bytes"] for source in sources],
        "unreadable bytes": [source["damage"]["skipped_bytes"] for source in sources],
        "outages": [source["outages"] for source in sources],
        "messages": [commonest(source["messages"]) for source in sources],
    }
    page.table(table)
    events = summary["events"]
    if any(event["event"] not in ("opened", "ended") for event in events):
        columns = {key: [event[key] for event in events] for key in ("time_utc", "source", "event")}
        page.table(columns, caption="The latest events, by the recording computer's clock.")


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
