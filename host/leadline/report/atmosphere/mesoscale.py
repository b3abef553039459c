"""Pages for mesoscale prediction and for the comparison of methods."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from leadline.atmosphere import SOUNDING_LIMITS, near
from leadline.atmosphere.mesoscale import Network, Prediction
from leadline.files.opening import FilePath
from leadline.report.atmosphere._names import file_names
from leadline.report.page import COLOURS, Page

_LAST_TIMES = 200


def _name_and_unit(summary: Mapping[str, Any], quantity: str | None) -> tuple[str, str]:
    if quantity:
        return SOUNDING_LIMITS[quantity].name, SOUNDING_LIMITS[quantity].unit
    return "value", summary["unit"] or "unit of the table"


def prediction_page(
    files: Sequence[FilePath],
    network: Network,
    lat: np.ndarray,
    lon: np.ndarray,
    grid: tuple[np.ndarray, np.ndarray] | None,
    result: Prediction,
    summary: Mapping[str, Any],
) -> Page:
    page = Page("Mesoscale prediction", subtitle=file_names(files))
    quantity, unit = _name_and_unit(summary, summary.get("quantity"))
    label = f"{quantity} ({unit})"
    facts = {name.capitalize(): summary[name] for name in ("method", "stations", "times", "targets")}
    page.facts(facts | {f"Median sigma ({unit})": summary["median_sigma"]})
    page.text("Sigma is the expected difference between the prediction and a measurement at that place.")
    target, recent = len(lat) // 2 if grid else 0, slice(-_LAST_TIMES, None)
    time, value, sigma = result.time[recent], result.value[recent, target], result.sigma[recent, target]
    with page.plot(
        f"The last {len(time)} times at {lat[target]:g}°, {lon[target]:g}°, over the stations' values."
    ) as axes:
        axes.plot(time, network.values[recent], color=COLOURS[6], linewidth=0.4, alpha=0.5)
        axes.fill_between(
            time, value - 1.96 * sigma, value + 1.96 * sigma, alpha=0.25, linewidth=0, label="95% interval"
        )
        axes.plot(time, value, ".-", markersize=2, color=COLOURS[0], label="prediction")
        axes.set(xlabel="UTC", ylabel=label)
        axes.legend(ncols=2)
    station_lon = near(network.lon_deg, lon[target])
    caption = f"The stations and the prediction at {result.time[-1].astype('datetime64[m]')} UTC."
    with page.plot(caption, 1, 2, sharey=True, height=4.2) as pair:
        for axes, name, field, colours in zip(
            pair,
            (label, f"sigma ({unit})"),
            (result.value[-1], result.sigma[-1]),
            ("viridis", "OrRd"),
            strict=True,
        ):
            if grid:
                shown = axes.pcolormesh(
                    grid[1], grid[0], field.reshape(len(grid[0]), -1), cmap=colours, shading="nearest"
                )
            else:
                shown = axes.scatter(
                    near(lon, lon[target]),
                    lat,
                    90,
                    field,
                    marker="*",
                    cmap=colours,
                    edgecolors="black",
                    linewidths=0.4,
                )
            axes.figure.colorbar(shown, label=name)
            axes.plot(station_lon, network.lat_deg, "^", color="white", markeredgecolor="black", markersize=6)
            for code, *place in list(zip(network.codes, station_lon, network.lat_deg, strict=True))[:30]:
                axes.annotate(code[:12], place, (4, 3), textcoords="offset points", fontsize=8)
            axes.set_xlabel("Longitude (°)")
        pair[0].set_ylabel("Latitude (°)")
    if result.model:
        page.heading("Fitted model")
        page.table({"figure": list(result.model), "value": list(result.model.values())})
    page.skipped(summary["skipped"])
    return page


def _side_by_side(
    rows: Sequence[Mapping[str, Any]], unit: str, key: str, *extra: str
) -> dict[str, list[Any]]:
    """A line for each value of `key`, and δ and θ for each method."""
    methods = dict.fromkeys(row["method"] for row in rows)
    table = {
        name: [row[name] for row in rows if row["method"] == rows[0]["method"]] for name in (key, *extra)
    }
    for title, name, digits in ((f"δ ({unit})", "delta", 2), ("θ (%)", "theta_percent", 0)):
        for method in methods:
            table[f"{title}, {method}"] = [
                f"{row[name]:.{digits}f}" for row in rows if row["method"] == method
            ]
    return table


def validation_page(
    files: Sequence[FilePath], by_station: Sequence[Mapping[str, Any]], summary: Mapping[str, Any]
) -> Page:
    page = Page("Leaving one station out", subtitle=file_names(files))
    told = (
        "Each method is told the hidden station's means."
        if summary["known_norm"]
        else "Nothing is known of the hidden station but its place."
    )
    page.text(
        f"δ is the RMS error, and θ is δ as a percentage of the measurements' standard deviation. {told}"
    )
    scores = summary["scores"]
    if "quantity" in scores[0]:
        for quantity in dict.fromkeys(row["quantity"] for row in scores):
            rows = [row for row in scores if row["quantity"] == quantity]
            name, unit = _name_and_unit(summary, quantity)
            page.heading(name.capitalize())
            page.table(_side_by_side(rows, unit, "layer_top_m"))
            _bars(page, rows, unit, "layer_top_m", "Top of the layer (m)")
    else:
        unit = _name_and_unit(summary, None)[1]
        titles = {"delta": f"δ ({unit})", "theta_percent": "θ (%)", "bias": f"bias ({unit})"}
        page.table({titles.get(key, key): [row[key] for row in scores] for key in scores[0]})
        rows = [row for row in by_station if row["season"] == "all"]
        _bars(page, rows, unit, "station", "Hidden station")
        page.table(_side_by_side(rows, unit, "station", "nearest_km"))
    page.skipped(summary["skipped"])
    return page


def _bars(page: Page, rows: Sequence[Mapping[str, Any]], unit: str, key: str, label: str) -> None:
    methods = list(dict.fromkeys(row["method"] for row in rows))
    with page.plot("The RMS error δ of each method.") as axes:
        for index, method in enumerate(methods):
            own = [row for row in rows if row["method"] == method]
            places = np.arange(len(own)) + 0.8 * ((index + 0.5) / len(methods) - 0.5)
            axes.bar(places, [row["delta"] for row in own], 0.8 / len(methods), label=method)
        axes.set_xticks(
            range(len(own)),
            [str(row[key]).removesuffix(".0")[:12] for row in own],
            rotation=90 * (len(own) > 14),
        )
        axes.set(xlabel=label, ylabel=f"δ ({unit})")
        axes.legend(ncols=3, loc="lower left", bbox_to_anchor=(0, 1))
