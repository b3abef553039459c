"""The pages of seabed training and classification."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from leadline.hydrography.seabed import Training
from leadline.report.hydrography._plan import plan_axes, thinned
from leadline.report.page import COLOURS, Page
from leadline_edge.seabed import Model


def _colour(code: int) -> str:
    return COLOURS[code % (len(COLOURS) - 1)]


def training_page(
    name: str, training: Training, values: np.ndarray, labels: np.ndarray, summary: Mapping[str, Any]
) -> Page:
    model = training.model
    page = Page("Seabed classes", subtitle=name)
    page.facts(
        {
            "Samples": summary["samples"],
            "Right, leaving one out": f"{training.accuracy:.1%}",
            "Largest class": f"{summary['largest_class_share']:.1%}",
            f"Series for {summary['reliability']:g} on every pair": summary["series_needed"],
        }
    )
    caption = "Each class's samples and its fitted normal law."
    with page.plot(caption, len(model.features), squeeze=False) as grid:
        for column, (axes, feature) in enumerate(zip(grid[:, 0], model.features, strict=True)):
            x = np.linspace(values[:, column].min(), values[:, column].max(), 301)
            for code, entry in enumerate(model.document["classes"]):
                mean, variance = entry["mean"][column], entry["covariance"][column][column]
                density = np.exp(-((x - mean) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
                axes.hist(
                    values[labels == entry["name"], column],
                    x[::6],
                    density=True,
                    color=_colour(code),
                    alpha=0.25,
                )
                axes.plot(x, density, color=_colour(code), label=entry["name"])
            axes.set(xlabel=feature, ylabel="density")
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
    name: str, model: Model, classes: Mapping[str, np.ndarray], summary: Mapping[str, Any]
) -> Page:
    page = Page("Seabed along the track", subtitle=name)
    page.facts(
        {
            "Samples": summary["samples"],
            "Series": summary["series"],
            "Mean probability": summary["mean_probability"],
        }
    )
    shown = thinned({**classes, "series": np.arange(summary["series"])})
    colours = {label: _colour(code) for code, label in enumerate(model.names)} | {"unknown": "black"}

    def draw(axes: Any, x: np.ndarray, y: np.ndarray) -> None:
        for label, colour in colours.items():
            if (own := shown["class"] == label).any():
                axes.plot(x[own], y[own], "x" if label == "unknown" else "o", color=colour, label=label)

    if "lat_deg" in shown or {"east_m", "north_m"} <= shown.keys():
        with page.plot("The classes in plan.", height=5) as axes:
            draw(axes, *plan_axes(axes, shown))
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    with page.plot("Each series' mean, and the probability of its class.", 2, sharex=True) as (upper, lower):
        draw(upper, shown["series"], shown[f"mean_{model.features[0]}"])
        draw(lower, shown["series"], shown["probability"])
        upper.set(ylabel=model.features[0])
        upper.legend(loc="upper left", bbox_to_anchor=(1, 1))
        lower.set(xlabel="series", ylabel="probability", ylim=(-0.05, 1.05))
    page.table({"class": list(summary["classes"]), "series": list(summary["classes"].values())})
    page.skipped(summary["skipped"])
    return page
