"""The few kinds of plot that an onboard report needs, as SVG for `Page.drawing`.

matplotlib takes 45 MB to draw anything, and `leadline run` has 100 MB in all. Reports that are only made
ashore use `Page.plot`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from itertools import groupby
from typing import Literal, NamedTuple

import numpy as np

from leadline.report.charts._scales import Scale, clock, extent, linear, logarithmic
from leadline.report.charts._svg import WIDTH, Box, Canvas, Shape, text_width

_GRID, _FRAME = "#e4e9ee", "#8a96a3"
_LEFT, _TOP, _BELOW, _GAP = 84, 10, 50, 18  # margins, and the space between stacked panels
_KEY_WIDTH, _KEY_ROW, _LONGEST_LABEL = 150, 21, 28
_TITLE, _LANE = 18, 24  # heights
_SHADES = 32


@dataclass(frozen=True, slots=True)
class Series:
    """`x` may be ``datetime64``. A band reaches from `-y` to `y`. `size` is in pixels."""

    x: np.ndarray
    y: np.ndarray
    colour: str
    label: str = ""
    _: KW_ONLY
    style: Literal["line", "dotted", "steps", "band"] | Shape = "line"
    size: float = 1.4


@dataclass(frozen=True, slots=True)
class Panel:
    """Series on one pair of axes, drawn in order. `aspect` is the length of a unit of y in units of x."""

    series: Sequence[Series]
    y_label: str
    x_label: str = ""
    _: KW_ONLY
    y_scale: Literal["linear", "from zero", "log", "downward"] = "linear"
    title: str = ""
    aspect: float | None = None


def _numbers(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "M":
        return (values - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    return values.astype(float)


def _x_scale(values: np.ndarray, ends: Sequence[float], width: float) -> Scale:
    low, high = ends
    if values.dtype.kind == "M":
        return clock(low, high, width / 80)
    labels = linear(low, high, width / 70).ticks.values()
    room = max(70.0, 20 + max(map(text_width, labels), default=0))
    return linear(low, high, max(width / room, 3), whole=values.dtype.kind in "iu")


def _scales(panel: Panel, box: Box) -> tuple[Scale, Scale]:
    x = np.concatenate([one.x for one in panel.series])
    y = np.concatenate(
        [part for one in panel.series for part in (one.y, -one.y)[: 1 + (one.style == "band")]]
    )
    across, up = extent(_numbers(x), 0 if x.dtype.kind == "f" else 2), extent(y.astype(float))
    if panel.aspect:
        spans = (np.ptp(values[np.isfinite(values)]) for values in (x, y))
        pixel = 1.08 * max(next(spans) / box.width, next(spans) * panel.aspect / box.height) or 1e-5
        across, up = extent(x, pixel * box.width), extent(y, pixel * box.height / panel.aspect)
    if panel.y_scale == "from zero":
        up = 0.0, 1.15 * y[np.isfinite(y)].max(initial=0) or 1.0
    most, whole = max(box.height / 45, min(box.height / 20, 6)), y.dtype.kind in "iu"
    upward = logarithmic(y) if panel.y_scale == "log" else linear(*up, most, whole=whole)
    if panel.y_scale == "downward":
        upward = replace(upward, low=upward.high, high=upward.low)
    return _x_scale(x, across, box.width), upward


def _x_axis(canvas: Canvas, box: Box, scale: Scale, label: str, *, grid: bool = True) -> None:
    """With no label, the ticks have none either."""
    for value, text in scale.ticks.items():
        x = box.left + box.width * float(scale.share(value))
        if grid:
            canvas.rule(x, box.top, x, box.bottom, _GRID)
        canvas.rule(x, box.bottom, x, box.bottom + 4, _FRAME)
        if label:
            canvas.text(x, box.bottom + 15, text)
    canvas.text(box.left + box.width / 2, box.bottom + 37, label)
    if label and scale.note:
        canvas.text(box.left, box.bottom + 37, scale.note, "start")
    canvas.rule(box.left, box.bottom, box.right, box.bottom, _FRAME)


def _y_axis(canvas: Canvas, box: Box, scale: Scale, label: str) -> None:
    for value, text in scale.ticks.items():
        y = box.bottom - box.height * float(scale.share(value))
        canvas.rule(box.left - 4, y, box.right, y, _GRID)
        canvas.text(box.left - 7, y, text, "end")
    room = min(max(map(text_width, scale.ticks.values()), default=0), _LEFT - 26)
    canvas.text(box.left - 18 - max(room, 34), box.top + box.height / 2, label, upright=True)
    canvas.rule(box.left, box.top, box.left, box.bottom, _FRAME)


def _draw(canvas: Canvas, one: Series, x: np.ndarray, y: np.ndarray, mirrored: np.ndarray) -> None:
    style = one.style
    if style == "band":
        canvas.band(x, y, mirrored, one.colour)
    elif style == "steps":
        edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
        canvas.line(edges.repeat(2)[1:-1], y.repeat(2), one.colour, one.size)
    elif style == "line" or style == "dotted":
        canvas.line(x, y, one.colour, one.size if len(x) > 1 else 5, dotted=style == "dotted")
    else:
        canvas.marks(x, y, one.colour, one.size, style)


def _key(canvas: Canvas, left: float, top: float, series: Sequence[Series]) -> None:
    for row, one in enumerate(one for one in series if one.label):
        y = top + _KEY_ROW * (row + 0.5)
        if one.style in ("line", "dotted", "steps", "band"):
            level, half = np.full(2, y), 5 * (one.style == "band")
            _draw(canvas, one, left + np.array([0.0, 22.0]), level - half, level + half)
        else:
            size = float(np.clip(one.size, 7, 12))
            _draw(canvas, replace(one, size=size), np.array([left + 11]), np.array([y]), np.array([y]))
        canvas.text(left + 29, y, one.label[:_LONGEST_LABEL], "start")


def _key_width(panels: Sequence[Panel]) -> float:
    labels = (one.label[:_LONGEST_LABEL] for panel in panels for one in panel.series)
    return max(_KEY_WIDTH, 45 + max(map(text_width, labels)))


def _panel(canvas: Canvas, box: Box, panel: Panel) -> None:
    across, up = _scales(panel, box)
    _y_axis(canvas, box, up, panel.y_label)
    _x_axis(canvas, box, across, panel.x_label)
    with canvas.clipped(box._replace(height=box.height + 1)):
        for one in panel.series:
            y, mirrored = (box.bottom - box.height * up.share(sign * one.y) for sign in (1, -1))
            _draw(canvas, one, box.left + box.width * across.share(_numbers(one.x)), y, mirrored)
    _key(canvas, box.right + 14, box.top, panel.series)
    if panel.title:
        canvas.text(box.left, box.top - 12, panel.title[: int(box.width / text_width("n"))], "start")


def stacked(panels: Sequence[Panel], height: float) -> Canvas:
    """One above the other, each `height` pixels high. To share an x axis, give only the last an `x_label`."""
    canvas = Canvas(_TOP + len(panels) * (height + _GAP) - _GAP + _BELOW)
    width = WIDTH - _LEFT - _key_width(panels)
    for row, panel in enumerate(panels):
        _panel(canvas, Box(_LEFT, _TOP + row * (height + _GAP), width, height), panel)
    return canvas


def side_by_side(panels: Sequence[Panel], height: float, *, columns: int | None = None) -> Canvas:
    """In rows of `columns`, by default one row. A panel whose series have labels gets a key beside it."""
    columns, top = columns or len(panels), _TOP + _TITLE * any(panel.title for panel in panels)
    labels = [[one.label[:_LONGEST_LABEL] for one in panel.series if one.label] for panel in panels]
    keys = [45 + max(map(text_width, own)) if own else 14 for own in labels]
    height = max(height, _KEY_ROW * max(map(len, labels)))
    pitch = top + height + _BELOW
    canvas, width = (
        Canvas(pitch * -(-len(panels) // columns)),
        (WIDTH - sum(keys[:columns])) / columns - _LEFT,
    )
    for at, panel in enumerate(panels):
        row, column = divmod(at, columns)
        left = _LEFT + column * (width + _LEFT) + sum(keys[:column])
        _panel(canvas, Box(left, top + row * pitch, width, height), panel)
    return canvas


class Span(NamedTuple):
    """A stretch of time, or with no `end` a moment."""

    start: np.datetime64
    end: np.datetime64 | None
    kind: str


def timeline(lanes: Mapping[str, Sequence[Span]], colours: Mapping[str, str]) -> Canvas:
    """A lane for each name. Spans are drawn in the order of `colours`, which are by kind."""
    names = [name[-_LONGEST_LABEL:] for name in lanes]
    left = max(_LEFT, 14 + max(map(text_width, names)))
    box = Box(left, _TOP, WIDTH - left - _KEY_WIDTH, _LANE * len(lanes))
    spans = [
        (box.top + (row + 0.5) * _LANE, span) for row, lane in enumerate(lanes.values()) for span in lane
    ]
    times = np.array([time for _, span in spans for time in span[:2] if time is not None])
    scale = _x_scale(times, extent(_numbers(times), 2), box.width)
    kinds = [kind for kind in colours if any(span.kind == kind for _, span in spans)]
    canvas = Canvas(max(box.bottom + _BELOW, _TOP + _KEY_ROW * len(kinds)))
    _x_axis(canvas, box, scale, "UTC")
    for row, name in enumerate(names):
        canvas.text(box.left - 7, box.top + (row + 0.5) * _LANE, name, "end")

    def x(time: np.datetime64) -> float:
        return box.left + box.width * float(scale.share(_numbers(np.array(time))))

    for at, kind in enumerate(kinds):
        own, key_y = [(y, span) for y, span in spans if span.kind == kind], _TOP + _KEY_ROW * (at + 0.5)
        if own[0][1].end is None:
            marks = np.array([(box.right + 25, key_y), *((x(span.start), y) for y, span in own)])
            canvas.marks(marks[:, 0], marks[:, 1], colours[kind], 8, "triangle")
        else:
            bars = [
                Box(x(one.start), y - 7, max(x(one.end or one.start) - x(one.start), 2), 14) for y, one in own
            ]
            canvas.boxes([Box(box.right + 14, key_y - 7, 22, 14), *bars], colours[kind])
        canvas.text(box.right + 43, key_y, kind, "start")
    return canvas


def shades(colours: Sequence[str], count: int) -> list[str]:
    """So many colours, evenly along the way through those given."""
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in colours])
    places = np.linspace(0, len(colours) - 1, count)
    levels = np.array([np.interp(places, range(len(colours)), part) for part in stops.T]).T
    return ["#" + level.round().astype(np.uint8).tobytes().hex() for level in levels]


def heat_map(
    grid: np.ndarray, names: Sequence[str], span: np.ndarray, colours: Sequence[str], label: str
) -> Canvas:
    """A row for each name, of values from 0 to 1 or NaN, between the two times of `span`."""
    pitch = float(np.clip(1100 / len(names), 9, 17))
    box = Box(_LEFT, _TOP, WIDTH - _LEFT - _KEY_WIDTH, max(pitch * len(names), 100))
    canvas, tones = Canvas(box.bottom + _BELOW), shades(colours, _SHADES)
    width, height = box.width / grid.shape[1], box.height / len(names)
    cells: list[list[Box]] = [[] for _ in tones]
    for row, (name, values) in enumerate(zip(names, grid, strict=True)):
        top, column = box.top + row * height, 0
        canvas.text(box.left - 6, top + height / 2, name, "end", size=min(pitch - 1, 11))
        for shade, run in groupby(np.nan_to_num(np.round(values * (_SHADES - 1)), nan=-1).tolist()):
            count = len(list(run))
            if shade >= 0:
                cells[int(shade)].append(Box(box.left + column * width, top, count * width, height))
            column += count
    bar = Box(box.right + 14, box.top, 16, min(box.height, 260))
    for at, (shade, boxes) in enumerate(zip(tones, cells, strict=True)):
        step = bar.height / _SHADES
        canvas.boxes([*boxes, Box(bar.left, bar.bottom - (at + 1) * step, bar.width, step)], shade)
    for value, text in linear(0, 1, 5).ticks.items():
        canvas.text(bar.right + 5, bar.bottom - value * bar.height, text, "start")
    canvas.text(bar.right + 44, bar.top + bar.height / 2, label, upright=True)
    _x_axis(canvas, box, _x_scale(span, _numbers(span).tolist(), box.width), "UTC", grid=False)
    return canvas


def sky(series: Sequence[Series], names: Sequence[tuple[str, float, float]]) -> Canvas:
    """Marks and names by azimuth (x) and elevation (y) in degrees, with north up."""
    radius, canvas = 280, Canvas(620)
    middle = np.array([WIDTH / 2, canvas.height / 2])

    def place(azimuth: np.ndarray | float, elevation: np.ndarray | float) -> np.ndarray:
        angle, distance = np.radians(azimuth), radius * (1 - np.asarray(elevation) / 90)
        return np.array([middle[0] + distance * np.sin(angle), middle[1] - distance * np.cos(angle)])

    for turn, point in enumerate(("N", "NE", "E", "SE", "S", "SW", "W", "NW")):
        x, y = place(45 * turn, 0)
        canvas.rule(middle[0], middle[1], x, y, _GRID)
        x, y = place(45 * turn, -5.5)
        canvas.text(x, y, point)
    for elevation in (0, 30, 60):
        x, y = place(np.arange(0.0, 361, 2), elevation)
        canvas.line(x, y, _GRID if elevation else _FRAME)
        if elevation:
            x, y = place(22.5, elevation - 3)
            canvas.text(x, y, f"{elevation}°")
    for one in series:
        x, y = place(one.x, one.y)
        _draw(canvas, one, x, y, y)
    for name, *direction in names:
        x, y = place(*direction)
        if np.isfinite(x + y):
            canvas.text(x + 4, y - 7, name, "start", size=10)
    _key(canvas, middle[0] + radius + 50, 2 * _TOP, series)
    return canvas
