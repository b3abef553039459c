"""The pages of seabed training and classification."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from leadline.files.geotiff import Raster
from leadline.hydrography.seabed import Training
from leadline.report.hydrography._plan import plan_axes, thinned
from leadline.report.page import COLOURS, Page
from leadline_edge.seabed import Model

UNNAMED = "The classes were found by clustering. They have no names: only samples can say what they are."

_LABELS = {
    "reflection": "reflection coefficient",
    "first_echo": "first echo (relative dB)",
    "second_echo": "second echo (relative dB)",
    "echo_width": "echo width (share of the range)",
    "backscatter_db": "backscatter (dB)",
    "depth_m": "depth (m)",
}
_MORE_COLOURS = ("#f0e442", "#882255", "#999933", "#44aa99", "#aa4499", "#332288")
_MOST_PIXELS = 1200  # along a side of the map


def label_of(feature: str) -> str:
    return _LABELS.get(feature, feature)


def class_colours(model: Model) -> dict[str, str]:
    """For each class in the model's order, and then for the unknown."""
    colours = (*COLOURS[:-1], *_MORE_COLOURS)
    return {name: colours[code % len(colours)] for code, name in enumerate(model.names)} | {
        "unknown": "#000000"
    }


def draw_classes(
    axes: Any, x: np.ndarray, y: np.ndarray, labels: np.ndarray, colours: Mapping[str, str], size: float = 4
) -> None:
    for label, colour in colours.items():
        if (own := labels == label).any():
            axes.plot(x[own], y[own], "x" if label == "unknown" else "o", color=colour, label=label, ms=size)


def add_plan(page: Page, columns: Mapping[str, np.ndarray], colours: Mapping[str, str]) -> None:
    """The classes on a map, if there are positions."""
    placed = np.isfinite(columns.get("lat_deg", columns.get("east_m", np.nan))).any()
    if placed and ("lat_deg" in columns or "north_m" in columns):
        with page.plot("The classes in plan.", height=5) as axes:
            draw_classes(axes, *plan_axes(axes, columns), columns["class"], colours)
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def add_agreement(page: Page, rows: Sequence[Mapping[str, Any]]) -> None:
    if rows:
        shown = [
            {
                "channels": f"{row['first']} and {row['second']}",
                "series compared": row["series"],
                "same class (%)": 100 * row["same_class"],
            }
            for row in rows
        ]
        page.records(
            shown, caption="Each channel is classified by itself. This is how often two of them agree."
        )


def _draw_laws(
    axes: Any, model: Model, column: int, x: np.ndarray, *, series: int = 1, weighed: bool = False
) -> None:
    for entry, colour in zip(model.document["classes"], class_colours(model).values(), strict=False):
        mean, variance = entry["mean"][column], entry["covariance"][column][column] / series
        density = np.exp(-((x - mean) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
        axes.plot(x, density * (entry["prior"] if weighed else 1), color=colour, label=entry["name"])
    axes.set(xlabel=label_of(model.features[column]), ylabel="probability density")


def training_page(
    name: str,
    training: Training,
    values: np.ndarray,
    labels: np.ndarray,
    summary: Mapping[str, Any],
    series: int = 1,
) -> Page:
    """`values` are means of `series` measurements each."""
    model = training.model
    page = Page("Seabed classes", subtitle=name)
    page.facts(
        {
            "Samples": summary["samples"],
            "Right when each sample is left out": f"{training.accuracy:.1%}",
            "Right by always naming the commonest class": f"{summary['largest_class_share']:.1%}",
            f"Series that tells every pair apart {summary['reliability']:.0%} of the time": summary[
                "series_needed"
            ],
        }
    )
    caption = "Each class's samples and its fitted normal law."
    with page.plot(caption, len(model.features), squeeze=False) as grid:
        for column, axes in enumerate(grid[:, 0]):
            x = np.linspace(np.nanmin(values[:, column]), np.nanmax(values[:, column]), 301)
            for label, colour in class_colours(model).items():
                if len(own := values[(labels == label) & np.isfinite(values[:, column]), column]):
                    axes.hist(
                        own, x[:: 6 if len(values) > 300 else 15], density=True, color=colour, alpha=0.25
                    )
            _draw_laws(axes, model, column, x, series=series)
        grid[0, 0].legend(ncols=2)
    page.heading("Confusion")
    answers = {f"as {name}": column for name, column in zip(model.names, training.confusion.T, strict=True)}
    page.table(
        {"true class": model.names} | answers, caption="Single samples, each left out of the model in turn."
    )
    page.heading("Reliability by pair")
    page.table(
        {key.replace("_", " "): [pair[key] for pair in summary["pairs"]] for key in summary["pairs"][0]},
        caption="For series of 1, 8 and 16. Scatter between sites does not average out along a series, so "
        "these figures hold only where the samples' scatter is measurement noise.",
    )
    page.skipped(summary["skipped"])
    return page


def track_page(
    name: str, channels: Sequence[tuple[str, Model, Mapping[str, np.ndarray]]], summary: Mapping[str, Any]
) -> Page:
    """`channels` has the name, the model and the columns of classes.csv for each."""
    page = Page("Seabed along the track", subtitle=name)
    page.facts(
        {
            "Measurements": summary["samples"],
            "Series": summary["series"],
            "Mean probability of a series' class": summary["mean_probability"],
        }
    )
    if "clusters" in summary["classes_from"]:
        page.text(UNNAMED)
    add_agreement(page, summary.get("agreement", ()))
    for channel, model, classes in channels:
        if channel:
            page.heading(channel)
        shown, colours = (
            thinned({**classes, "series": np.arange(len(classes["class"]))}),
            class_colours(model),
        )
        add_plan(page, shown, colours)
        caption = "Each series' mean, and the probability of its class."
        with page.plot(caption, 2, sharex=True) as (upper, lower):
            draw_classes(upper, shown["series"], shown[f"mean_{model.features[0]}"], shown["class"], colours)
            draw_classes(lower, shown["series"], shown["probability"], shown["class"], colours)
            upper.set(ylabel=label_of(model.features[0]))
            upper.legend(loc="upper left", bbox_to_anchor=(1, 1))
            lower.set(xlabel="series", ylabel="probability", ylim=(-0.05, 1.05))
        counts = Counter(classes["class"].tolist()).most_common()
        page.records([{"class": label, "series": count} for label, count in counts])
    page.skipped(summary["skipped"])
    return page


def map_page(name: str, model: Model, chart: Raster, values: np.ndarray, summary: Mapping[str, Any]) -> Page:
    """`chart` has the band of classes, and `values` are the features of its cells."""
    from matplotlib.colors import to_rgba_array
    from matplotlib.patches import Patch

    page = Page("Seabed map", subtitle=name)
    page.facts(
        {
            "Cells with a class": summary["cells"],
            "Cell size (m)": chart.cell_m,
            "Mean probability of a cell's class": summary["mean_probability"],
        }
    )
    if summary["classes_from"] == "clusters":
        page.text(UNNAMED)
    classes, colours = chart.bands["class"], class_colours(model)
    step = max(classes.shape) // _MOST_PIXELS + 1
    height, width = np.multiply(classes.shape, chart.cell_m)
    with page.plot("The class of each cell.", height=6) as axes:
        picture = to_rgba_array(["none", *colours.values()])[classes[::step, ::step]]
        extent = (chart.west_m, chart.west_m + width, chart.north_m - height, chart.north_m)
        axes.imshow(picture, extent=extent, interpolation="nearest")
        frame = f", EPSG:{chart.epsg}" if chart.epsg else ""
        axes.set(xlabel=f"east (m{frame})", ylabel="north (m)", adjustable="datalim")
        axes.ticklabel_format(style="plain")
        axes.locator_params(nbins=5)
        marks = [Patch(color=colours[label], label=label) for label in summary["classes"]]
        axes.legend(handles=marks, loc="upper left", bbox_to_anchor=(1, 1))
    with page.plot("All the cells, and each class's normal law.", len(model.features), squeeze=False) as grid:
        for column, axes in enumerate(grid[:, 0]):
            low, high = np.quantile(values[:, column], (0.001, 0.999))
            x = np.linspace(low, high if high > low else low + 1, 301)
            axes.hist(values[:, column], x[::4], density=True, color="#c9d1d9")
            _draw_laws(axes, model, column, x, weighed=True)
        grid[0, 0].legend(ncols=2)
    page.records(
        [
            {"class": label, "value in classes.tif": summary["codes"][label], "cells": count}
            | {"area (m²)": summary["area_m2"][label]}
            for label, count in summary["classes"].items()
        ]
    )
    return page
