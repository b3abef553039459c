"""Pages for datum transformations."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from leadline.geodesy import DatumShift, compare_formulas
from leadline.report.page import Page


def _parameter_facts(parameters: Mapping[str, Any]) -> dict[str, Any]:
    source, target = (
        "{:.10g} m, 1/{:.12g}".format(*parameters[end].values()) for end in ("source", "target")
    )
    return {
        "From": source,
        "To": target,
        "Shift (m)": ", ".join(f"{value:.10g}" for value in parameters["shift_m"]),
        "Rotations (″)": ", ".join(f"{value:.10g}" for value in parameters["rotation_arcsec"]),
        "Convention": parameters["convention"],
        "Scale (ppm)": f"{parameters['scale_ppm']:.10g}",
    }


def transform_page(
    name: str, summary: Mapping[str, Any], points: Mapping[str, np.ndarray], moved: np.ndarray
) -> Page:
    page = Page("Datum transformation", subtitle=name)
    facts = {"Points": summary["points"], "Method": summary["method"]}
    if "parameters" in summary:
        facts |= {"Backward": summary["inverse"]} | _parameter_facts(summary["parameters"])
    else:
        facts |= {"Operation": summary["operation"], "Stated accuracy (m)": summary["accuracy_m"]}
    page.facts(facts)
    shown = slice(None, None, 1 + len(moved) // 5000)
    with page.plot("How far the coordinates' values moved.", 1, 2, height=3.6) as panels:
        changes = {"horizontal (m)": np.hypot(moved[:, 0], moved[:, 1]), "height (m)": moved[:, 2]}
        for axes, (label, change) in zip(panels, changes.items(), strict=True):
            dots = axes.scatter(points["lon_deg"][shown], points["lat_deg"][shown], c=change[shown], s=22)
            axes.figure.colorbar(dots, label=label)
            axes.set(xlabel="longitude (°)", ylabel="latitude (°)")
    formats = {"lat_deg": "{:.9f}", "lon_deg": "{:.9f}", "height_m": "{:.3f}", "name": "{}"}
    columns = {key: [formats[key].format(v) if v == v else None for v in points[key][:50]] for key in points}
    page.table(columns, caption="All points are in points.csv.")
    page.skipped(summary["skipped"])
    return page


def compare_page(summary: Mapping[str, Any], shift: DatumShift) -> Page:
    page = Page("Datum formulas compared", subtitle=f"{summary['model']} model")
    page.facts(_parameter_facts(summary["parameters"]) | {"Height (m)": summary["height_m"]})
    page.records(
        summary["worst_errors"],
        caption="The worst error on Kavraisky's grid up to each latitude, with rotations and scale left "
        "out on both sides for formulas that have none. The last two columns, up to 85°, are the miss after "
        "going there and back, and the error when the exact route keeps all seven parameters.",
    )
    latitudes = np.concatenate([[-89.9, -89.5], np.arange(-89, 90), [89.5, 89.9]])
    errors = compare_formulas(
        shift, height_m=summary["height_m"], lat_deg=latitudes, lon_deg=np.arange(-180, 180, 10)
    )
    with page.plot("The worst error along each parallel.", height=4.2) as axes:
        for (method, error), style in zip(
            list(errors.items())[1:], ("-", "--", "-", ":", "-", "-"), strict=True
        ):
            axes.semilogy(latitudes, np.maximum(error.error_m.max(axis=1), 1e-4), style, label=method)
        axes.set(xlabel="latitude (°)", ylabel="error (m)", xticks=range(-90, 91, 30))
        axes.figure.legend(loc="outside right upper")
    return page
