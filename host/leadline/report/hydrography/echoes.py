"""The page of a single-beam sounder's echoes."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from leadline.hydrography.seabed import Echoes
from leadline.report.hydrography._plan import thinned
from leadline.report.hydrography.seabed import (
    UNNAMED,
    add_agreement,
    add_plan,
    class_colours,
    draw_classes,
    label_of,
)
from leadline.report.page import Page
from leadline_edge.seabed import Model

_COLUMNS, _FEWEST_COLUMNS, _ROWS = 1200, 20, 400  # of the picture
_REACH = 2.6  # times the deepest bottom, which shows the second echo
_UNITS = {"db": "power (dB)", "linear": "level (dB over one count)", "counts": "level (counts)"}
_ORIGINS = {
    "MGG-1": "The classes are the MGG-1's six, from the reflection coefficient. No sample confirms them.",
    "model": "The classes are those of the given model.",
    "clusters": UNNAMED,
    None: "There are too few usable pings for classes.",
}


class Echogram(NamedTuple):
    """The (rows, columns) `levels` of `pings` pings, from the transducer down to `reach_m`."""

    levels: np.ndarray
    pings: int
    reach_m: float
    unit: str


def echogram(echoes: Echoes, *, share: float = 1.0) -> Echogram:
    """A picture of a channel that takes `share` of the page's width. Each pixel has its strongest sample."""
    pings, bottom = echoes.channel.pings, echoes.columns["bottom_m"]
    shown = pings[:: math.ceil(len(pings) / max(_COLUMNS * share, _FEWEST_COLUMNS))]
    ends = np.array([ping.start_m + ping.spacing_m * len(ping.samples) for ping in shown])
    reach = float(np.quantile(ends[ends > 0], 0.9, method="lower")) if (ends > 0).any() else 1.0
    if np.isfinite(bottom).any():
        reach = max(min(reach, _REACH * np.nanquantile(bottom, 0.99)), np.nanquantile(bottom, 0.99))
    levels, edges = np.full((_ROWS, len(shown)), np.nan, np.float32), np.linspace(0, reach, _ROWS + 1)
    for column, ping in enumerate(shown):
        if ping.spacing_m > 0:
            places = np.floor((edges - ping.start_m) / ping.spacing_m)
            rows = np.flatnonzero((places[:-1] >= 0) & (places[:-1] < len(ping.samples)))
            if len(rows):
                samples = ping.samples[: int(min(places[rows[-1] + 1], len(ping.samples))) + 1]
                levels[rows, column] = np.maximum.reduceat(samples, places[rows].astype(int))
    if echoes.channel.scale == "linear":
        levels = 20 * np.log10(np.maximum(levels, 0.5))
    return Echogram(levels, len(pings), reach, _UNITS[echoes.channel.scale])


def echoes_page(name: str, summary: Mapping[str, Any]) -> Page:
    """The top of the page. `add_channel` adds the rest."""
    page = Page("Echoes of the seabed", subtitle=name)
    page.facts({"Files": summary["files"], "Channels": len(summary["channels"]), "Pings": summary["pings"]})
    add_agreement(page, summary["agreement"])
    return page


def _draw_echogram(axes: Any, pictures: Sequence[Echogram], shown: Mapping[str, np.ndarray]) -> None:
    known = np.concatenate([picture.levels[np.isfinite(picture.levels)] for picture in pictures])
    low, high = np.quantile(known, (0.02, 0.995)) if len(known) else (0, 1)
    first = -0.5
    for picture in pictures:
        extent = (first, first + picture.pings, picture.reach_m, 0)
        image = axes.imshow(picture.levels, "gray_r", aspect="auto", extent=extent, vmin=low, vmax=high)
        first += picture.pings
    size = 4 if first < 100 else 1.2
    for name, label, colour in (
        ("depth_m", "instrument's depth", "#56b4e9"),
        ("second_m", "second echo", "#f0e442"),
        ("bottom_m", "bottom found", "#ff3b1f"),
    ):
        if np.isfinite(shown[name]).any():
            axes.plot(shown["row"], shown[name], "o", color=colour, ms=size, mew=0, label=label)
    axes.set(xlim=(-0.5, first), ylim=(max(picture.reach_m for picture in pictures), 0))
    axes.set(ylabel="range from the transducer (m)")
    axes.grid(False)
    if axes.lines:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, markerscale=6 / size)
    axes.figure.colorbar(image, ax=axes, label=pictures[0].unit, pad=0.01)


def add_channel(
    page: Page,
    name: str,
    facts: Mapping[str, Any],
    columns: Mapping[str, np.ndarray],
    pictures: Sequence[Echogram],
    classes: tuple[Model, np.ndarray] | None,
) -> None:
    """A channel's echogram, with its measures and the class of each ping under it."""
    page.heading(name if name in facts["sounder"] else f"{name} ({facts['sounder']})")
    near = facts["share_near_instrument"]
    cards = {
        "Pings": facts["pings"],
        "Median range to the bottom (m)": facts["median_bottom_m"],
        "Bottoms within 0.3 m + 10% of the instrument's": None if near is None else f"{near:.0%}",
        "Median reflection coefficient": facts["median_reflection"],
    }
    page.facts({label: value for label, value in cards.items() if value is not None})
    relative = "This sounder is uncalibrated, so its echoes compare only with one another. "
    page.text(("" if facts["calibrated"] else relative) + _ORIGINS[facts["classes_from"]])
    labels = classes[1] if classes else np.full(facts["pings"], "")
    shown = thinned({**columns, "row": np.arange(facts["pings"]), "class": labels})
    colours = class_colours(classes[0]) if classes else {}
    features = ["reflection"] if facts["median_reflection"] is not None else ["first_echo", "second_echo"]
    features = [feature for feature in features if np.isfinite(columns[feature]).any()] or ["weight"]
    caption = "The echogram with the bottom drawn on it, and each ping's measures in the colour of its class."
    heights = [2.4] + [1] * len(features)
    with page.plot(
        caption, len(heights), height=1.6 * sum(heights), sharex=True, height_ratios=heights
    ) as grid:
        _draw_echogram(grid[0], pictures, shown)
        for axes, feature in zip(grid[1:], features, strict=True):
            draw_classes(
                axes, shown["row"], shown[feature], shown["class"], colours | {"": "#b8c0c8"}, size=2.5
            )
            axes.set(ylabel=label_of(feature).replace(" (", "\n("))
        grid[-1].set(xlabel="ping" if len(pictures) == 1 else "ping, counted through all the files")
        if classes:
            grid[-1].figure.legend(
                *grid[1].get_legend_handles_labels(), loc="outside lower center", ncols=7, markerscale=2.5
            )
    if classes:
        add_plan(page, shown, colours)
    page.table({"status": list(facts["status"]), "pings": list(facts["status"].values())})
