"""The report's sections on the ship's state, and on the other instruments."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from leadline._earth import local_axes, to_cartesian
from leadline.report.charts import Panel, Series, linear, shades, side_by_side, stacked
from leadline.report.page import COLOURS, Page

_BLUE, _RED, _GREEN = COLOURS[:3]
_SOURCE_COLOURS = (_BLUE, *COLOURS[2:])  # red is for what is flagged
_DEEPENING = ("#e8c547", "#3fa98f", "#21679e", "#1b1b55")
_PALE = "#c5ced6"
_GAP = 6  # a line is broken where samples lie this many times further apart than those beside
_SMALLEST_MAP_M = 10.0
_MOST_FIELDS = 12
_IN_THE_TRACK = (
    "GGA",
    "RMC",
    "GLL",
    "GNS",
    "VTG",
    "HDT",
    "HDG",
    "HDM",
    "THS",
    "DPT",
    "DBT",
    "PSXN",
    "PASHR",
    "NAV",
)
_OF_NAVIGATION = ("GBS", "GST", "APB", "BOD", "BWC", "BWR", "RMB", "XTE", "AAM", "GLC")
_MOTION = {  # by heading: a caption, and for each panel its columns with their labels
    "Speed and heading": (
        "Speed and course over the ground, and the heading, from the best source at each second.",
        {
            "speed (m/s)": {"speed_mps": ""},
            "from true north (°)": {"course_deg": "course", "heading_deg": "heading"},
        },
    ),
    "Attitude": (
        "The ship's attitude, sampled at most once a second.",
        {"angle (°)": {"roll_deg": "roll", "pitch_deg": "pitch"}, "heave, up (m)": {"heave_up_m": ""}},
    ),
}
_FLAG_MEANINGS = {
    "position_jump": "a position far from where the receiver's own track led",
    "receivers_disagree": "a second in which a receiver was far from the others",
    "depth_spike": "a depth far from the slope and from the pings before it",
}


class TrackRecord(NamedTuple):
    """Thinned rows of track.csv and flags.csv; and Unix times and values (n, 2) by source, type and field."""

    rows: Sequence[Any]
    flags: Sequence[Any]
    traces: Mapping[tuple[str, str, str], np.ndarray]


def _column(rows: Sequence[Any], name: str) -> np.ndarray:
    return np.array([getattr(row, name) for row in rows], float)


def _seconds(rows: Sequence[Any]) -> np.ndarray:
    return np.array([row.time_utc.timestamp() for row in rows])


def _moments(seconds: np.ndarray) -> np.ndarray:
    return (1000 * seconds).astype("datetime64[ms]")


def _gaps(seconds: np.ndarray) -> np.ndarray:
    """The indices of the samples that follow a gap, or a step back."""
    steps = np.diff(seconds)
    beside = np.maximum(np.append(steps[1:], 1), np.append(1, steps[:-1]))[: len(steps)]
    return 1 + np.flatnonzero((steps < 0) | (steps > _GAP * beside))


def _over_time(seconds: np.ndarray, values: np.ndarray, colour: str, label: str = "") -> Series:
    at = _gaps(seconds)
    return Series(_moments(np.insert(seconds, at, seconds[at])), np.insert(values, at, np.nan), colour, label)


def _held_in(values: np.ndarray, among: np.ndarray, least_span: float) -> np.ndarray:
    """Flagged values, drawn no further out than half the range of the sound ones."""
    room = max(np.nanmax(among) - np.nanmin(among), least_span) / 2
    return np.clip(values, np.nanmin(among) - room, np.nanmax(among) + room)


def add_map(page: Page, track: TrackRecord) -> None:
    if not (rows := [row for row in track.rows if row.lat_deg is not None]):
        return
    middle = rows[len(rows) // 2]
    lat, lon = np.radians([middle.lat_deg, middle.lon_deg])

    def metres(some: Sequence[Any]) -> np.ndarray:
        points = to_cartesian(np.radians(_column(some, "lat_deg")), np.radians(_column(some, "lon_deg")), 0)
        return (points - to_cartesian(lat, lon, 0)) @ local_axes(lat, lon)[:2].T

    points = metres(rows)
    unit, scale = ("km", 1000) if np.ptp(points, axis=0).max() > 5000 else ("m", 1)

    def drawn(some: np.ndarray, colour: str, label: str = "", **style: Any) -> Series:
        return Series(some[:, 0] / scale, some[:, 1] / scale, colour, label, **style)

    def dots(labels: np.ndarray, colours: Mapping[str, str]) -> Iterator[Series]:
        for label, colour in colours.items():
            if (own := labels == label).any():
                yield drawn(points[own], colour, label, style="dot", size=4.5)

    frame = drawn(_SMALLEST_MAP_M / 2 * np.array([[-1.0, -1], [1, 1]]), "none", style="dot")
    path = [frame, drawn(np.insert(points, _gaps(_seconds(rows)), np.nan, axis=0), _PALE, size=0.8)]
    sources = np.array([row.position_source for row in rows])
    colours = {
        name: _SOURCE_COLOURS[n % len(_SOURCE_COLOURS)] for n, name in enumerate(dict.fromkeys(sources))
    }
    by_source = [*path, *dots(sources, colours), drawn(points[:1], "black", "start", style="ring", size=13)]
    if jumps := [flag for flag in track.flags if flag.flag == "position_jump"]:
        wild = metres(jumps)
        held = np.column_stack(
            [_held_in(wild[:, n], points[:, n], np.ptp(points, axis=0).max()) for n in (0, 1)]
        )
        by_source.append(drawn(held, _RED, "jump", style="cross", size=7))
    panels = [Panel(by_source, f"north ({unit})", f"east ({unit})", aspect=1)]
    caption = f"The track, about {middle.lat_deg:.5f}°, {middle.lon_deg:.5f}°, by the source of each position"
    if np.isfinite(depth := _column(rows, "depth_m")).any():
        panels.append(replace(panels[0], series=[*path, *dots(*_depth_classes(depth))]))
        caption += " and by depth"
    page.heading("The ship's track")
    page.drawing(caption + ".", side_by_side(panels, 330 if len(panels) > 1 else 420))


def _depth_classes(depth: np.ndarray) -> tuple[np.ndarray, dict[str, str]]:
    """Each depth's label, and each label's colour."""
    depth = depth + 1e-6  # so that a depth of 2.3 m is not under a tick of 2.3
    low, high = np.nanmin(depth), np.nanmax(depth)
    edges = {at: text for at, text in linear(low, max(high, low + 0.5), 8).ticks.items() if low < at <= high}
    if not edges:
        return np.where(np.isnan(depth), "", label := f"{low:.1f} m"), {label: _BLUE}
    texts = list(edges.values())
    labels = [f"under {texts[0]} m", *(f"from {text} m" for text in texts)]
    own = np.where(np.isnan(depth), "", np.array(labels)[np.digitize(depth, list(edges))])
    return own, dict(zip(labels, shades(_DEEPENING, len(labels)), strict=True))


def _span_of(rows: Sequence[Any], names: Sequence[str]) -> Sequence[Any]:
    """From the first to the last row that has any of these columns."""
    known = [n for n, row in enumerate(rows) if any(getattr(row, name) is not None for name in names)]
    return rows[known[0] : known[-1] + 1] if known else []


def add_depth(page: Page, track: TrackRecord) -> None:
    if not (rows := _span_of(track.rows, ["depth_m"])):
        return
    depth, sources = _column(rows, "depth_m"), np.array([row.depth_source or "" for row in rows])
    series = [
        _over_time(_seconds(rows), np.where(sources == name, depth, np.nan), colour, name)
        for name, colour in zip(filter(None, dict.fromkeys(sources)), _SOURCE_COLOURS, strict=False)
    ]
    below = [f"the {name}" for name in dict.fromkeys(row.depth_below for row in rows) if name]
    caption = f"Depth below {' or '.join(below)}." if below else "Depth, as the sounder gives it."
    if spikes := [flag for flag in track.flags if flag.flag == "depth_spike" and flag.source in sources]:
        raw = _held_in(_column(spikes, "depth_m"), depth, 0.2 * np.nanmax(depth))
        series.insert(0, Series(_moments(_seconds(spikes)), raw, _RED, "spike", style="cross", size=5))
        caption += " Spikes are left out of the track; one that lies far off is drawn nearer."
    page.heading("Depth")
    page.drawing(caption, stacked([Panel(series, "depth (m)", "UTC", y_scale="downward")], 260))


def add_motion(page: Page, track: TrackRecord) -> None:
    for heading, (caption, layout) in _MOTION.items():
        if panels := _motion_panels(track, layout):
            page.heading(heading)
            page.drawing(caption, stacked([*panels[:-1], replace(panels[-1], x_label="UTC")], 130))


def _motion_panels(track: TrackRecord, layout: Mapping[str, Mapping[str, str]]) -> list[Panel]:
    rows = _span_of(track.rows, [name for columns in layout.values() for name in columns])
    seconds, panels = _seconds(rows), []
    for unit, columns in layout.items():
        series: list[Series] = []
        for (name, label), colour in zip([*columns.items()][::-1], (_BLUE, _GREEN), strict=False):
            if np.isfinite(values := _column(rows, name)).any():
                line = _over_time(seconds, values, colour, label)
                series.insert(0, replace(line, style="dot", size=2.5) if "north" in unit else line)
        if series:
            panels.append(Panel(series, unit, y_scale="from zero" if "speed" in unit else "linear"))
    return panels


def add_flags(page: Page, counts: Mapping[str, int]) -> None:
    if counts:
        page.heading("Flagged readings")
        table = {"flag": list(counts), "count": list(counts.values())}
        caption = "flags.csv lists each one as it came."
        page.table(table | {"meaning": [_FLAG_MEANINGS[flag] for flag in counts]}, caption=caption)


def add_instruments(page: Page, track: TrackRecord) -> None:
    """The fields that change and are not in the track, taken from each kind of message in turn."""
    by_kind: dict[tuple[str, str], list[tuple[str, np.ndarray]]] = {}
    for (source, kind, name), points in track.traces.items():
        is_shown = bool(track.rows) and kind.startswith(_IN_THE_TRACK + _OF_NAVIGATION)
        if not is_shown and name not in ("lat_deg", "lon_deg") and np.ptp(points[:, 1]) > 0:
            by_kind.setdefault((source, kind), []).append((f"{source}, {kind}: {name}", points))
    in_turn = [field for turn in zip_longest(*by_kind.values()) for field in turn if field]
    if not in_turn:
        return
    panels = []
    for title, points in sorted(in_turn[:_MOST_FIELDS], key=lambda field: field[0]):
        timed = points[np.isfinite(points[:, 0])]
        if len(timed) > len(points) / 2:
            timed = timed[
                max([0, *(at for at in _gaps(timed[:, 0]) if at < len(timed) / 10)]) :
            ]  # a false start
            panels.append(Panel([_over_time(timed[:, 0], timed[:, 1], _BLUE)], "", "UTC", title=title))
        else:
            panels.append(
                Panel([Series(np.arange(len(points)), points[:, 1], _BLUE)], "", "sample", title=title)
            )
    shown = f"{len(panels)} of the {len(in_turn)} fields" if len(in_turn) > len(panels) else "the fields"
    page.heading("Other instruments")
    caption = (
        f"Samples of {shown} that change, in the instruments' own units. instruments/ has every reading."
    )
    page.drawing(caption, side_by_side(panels, 100, columns=2))
