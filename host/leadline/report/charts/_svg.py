"""Lines, marks and text as SVG, in pixels from the top left. Points that are not finite are left out."""

from collections.abc import Iterator
from contextlib import contextmanager
from html import escape
from typing import Literal, NamedTuple

import numpy as np

WIDTH = 960
FONT = 13.0
INK = "#1c2733"

Shape = Literal["dot", "ring", "cross", "plus", "square", "triangle"]


class Box(NamedTuple):
    left: float
    top: float
    width: float
    height: float

    @property
    def right(self) -> float:
        return self.left + self.width

    @property
    def bottom(self) -> float:
        return self.top + self.height


def text_width(text: str, size: float = FONT) -> float:
    """A generous guess, since the font is the reader's."""
    return 0.62 * size * len(text)


def _points(x: np.ndarray, y: np.ndarray) -> list[str]:
    return [f"{a:.1f},{b:.1f}" for a, b in zip(x.tolist(), y.tolist(), strict=True)]


def _stretches(known: np.ndarray) -> list[slice]:
    edges = np.flatnonzero(np.diff(known, prepend=False, append=False)).tolist()
    return list(map(slice, edges[::2], edges[1::2]))


def _outline(shape: Shape, size: float) -> str:
    """Path commands that start from the mark's centre."""
    half = size / 2
    return {
        "dot": "h0",
        "ring": f"m-{half},0a{half},{half} 0 1 0 {size},0a{half},{half} 0 1 0 -{size},0",
        "cross": f"m-{half},-{half}l{size},{size}m0,-{size}l-{size},{size}",
        "plus": f"m-{half},0h{size}m-{half},-{half}v{size}",
        "square": f"m-{half},-{half}h{size}v{size}h-{size}z",
        "triangle": f"m0,-{half}l{half},{size}h-{size}z",
    }[shape]


class Canvas:
    def __init__(self, height: float) -> None:
        self.height = round(height)
        self._parts: list[str] = []

    def _stroke(self, path: str, colour: str, width: float, more: str = "") -> None:
        self._parts.append(f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="{width}"{more}/>')

    def line(
        self, x: np.ndarray, y: np.ndarray, colour: str, width: float = 1.0, *, dotted: bool = False
    ) -> None:
        """Broken where a point is unknown. A point that stands alone shows as a dot."""
        stretches = (" ".join(_points(x[at], y[at])) for at in _stretches(np.isfinite(x) & np.isfinite(y)))
        path = "".join(f"M{points}h0" for points in stretches)
        self._stroke(path, colour, width, ' stroke-dasharray="1 3.5"' * dotted)

    def rule(self, x0: float, y0: float, x1: float, y1: float, colour: str) -> None:
        self._stroke(f"M{x0:.1f},{y0:.1f} {x1:.1f},{y1:.1f}", colour, 1)

    def band(self, x: np.ndarray, one: np.ndarray, other: np.ndarray, colour: str) -> None:
        """A pale area between two lines."""
        path = "".join(
            f"M{' '.join(_points(x[at], one[at]) + _points(x[at], other[at])[::-1])}z"
            for at in _stretches(np.isfinite(x) & np.isfinite(one) & np.isfinite(other))
        )
        self._parts.append(f'<path d="{path}" fill="{colour}" opacity="0.3"/>')

    def marks(self, x: np.ndarray, y: np.ndarray, colour: str, size: float, shape: Shape = "dot") -> None:
        """Of those in one pixel only the first is kept, which bounds the size of the picture."""
        known = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
        kept = known[np.unique(np.round(x[known]) + 1j * np.round(y[known]), return_index=True)[1]]
        outline = _outline(shape, size)
        path = "".join(f"M{point}{outline}" for point in _points(x[kept], y[kept]))
        self._stroke(path, colour, size if shape == "dot" else 1.1)

    def boxes(self, boxes: list[Box], colour: str) -> None:
        path = "".join(f"M{b.left:.2f},{b.top:.2f}H{b.right:.2f}V{b.bottom:.2f}H{b.left:.2f}z" for b in boxes)
        self._parts.append(f'<path d="{path}" fill="{colour}" shape-rendering="crispEdges"/>')

    def text(
        self,
        x: float,
        y: float,
        text: str,
        anchor: Literal["start", "middle", "end"] = "middle",
        *,
        size: float = FONT,
        upright: bool = False,
    ) -> None:
        """`y` is the middle of the line. Upright text reads upwards."""
        shown = escape("".join(mark if mark.isprintable() else " " for mark in text))
        place = f"translate({x:.1f} {y:.1f})" + " rotate(-90)" * upright
        self._parts.append(
            f'<text transform="{place}" y=".35em" text-anchor="{anchor}" font-size="{size}">{shown}</text>'
        )

    @contextmanager
    def clipped(self, box: Box) -> Iterator[None]:
        left, top, width, height = (round(value, 1) for value in box)
        frame = f'x="{left}" y="{top}" width="{width}" height="{height}"'
        self._parts.append(f'<svg {frame} viewBox="{left} {top} {width} {height}">')
        yield
        self._parts.append("</svg>")

    def svg(self) -> str:
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {self.height}" width="{WIDTH}" '
            f'height="{self.height}" font-family="system-ui, sans-serif" fill="{INK}" '
            f'stroke-linecap="round" stroke-linejoin="round">{"".join(self._parts)}</svg>'
        )
