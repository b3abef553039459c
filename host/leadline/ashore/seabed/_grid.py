"""A grid of backscatter, as `leadline multibeam grid` makes it, as cells to classify or to train on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from leadline import InputError
from leadline._checks import about
from leadline.ashore.multibeam import gridded
from leadline.ashore.seabed._inputs import BACKSCATTER, title
from leadline.ashore.seabed._series import check_known
from leadline.files.geotiff import Raster, is_tiff, read_geotiff, write_geotiff
from leadline.files.opening import FilePath
from leadline.hydrography import seabed
from leadline.report.hydrography.seabed import class_colours, map_page
from leadline.report.publishing import Summary, publish
from leadline_edge.seabed import Model


@dataclass(frozen=True)
class Cells:
    """The (n, p) `values` of the cells that the (rows, columns) mask `known` marks."""

    raster: Raster
    features: list[str]
    known: np.ndarray
    values: np.ndarray

    def places_m(self) -> np.ndarray:
        rows, columns = np.nonzero(self.known)
        grid = self.raster
        return np.column_stack(
            [grid.west_m + (columns + 0.5) * grid.cell_m, grid.north_m - (rows + 0.5) * grid.cell_m]
        )


def read_cells(paths: Sequence[FilePath], features: Sequence[str], series: int) -> Cells:
    """Each cell's features are the means of about `series` cells around it, since one alone is speckled."""
    path = paths[0]
    raster = read_geotiff(path) if is_tiff(path) else gridded(paths)
    features = list(features or (raster.bands if len(raster.bands) == 1 else [BACKSCATTER]))
    bands = []
    for name in features:
        band = next((key for key in raster.bands if name.lower() in (key, key.rpartition("_")[0])), None)
        if band is None:
            raise InputError(f"has no band {name}; its bands are {', '.join(raster.bands)}", path)
        bands.append(seabed.neighbourhood_mean(raster.bands[band].astype(np.float32), series))
    known = np.logical_and.reduce([np.isfinite(band) for band in bands])
    if not known.any():
        raise InputError(f"no cell has {' and '.join(features)}", path)
    return Cells(raster, features, known, np.column_stack([band[known] for band in bands]))


def classify_grid(
    paths: Sequence[FilePath],
    model: Model | None,
    model_file: FilePath | None,
    *,
    clusters: int | None,
    features: Sequence[str],
    series: int,
    min_probability: float,
    gate: float | None,
    out: FilePath | None,
    report: bool,
) -> Summary:
    cells, is_found = read_cells(paths, model.features if model else features, series), model is None
    with about(paths[0] if len(paths) == 1 else None):
        model = model or seabed.cluster(cells.values, features=cells.features, classes=clusters)
    codes, probability = seabed.classify_cells(
        cells.values, model, min_probability=min_probability, gate=gate
    )
    names = [*model.names, "unknown"]
    classes = np.zeros(cells.known.shape, np.uint8)  # 0 is for cells with no data
    classes[cells.known] = codes % len(names) + 1
    counts = dict(
        zip(names, np.bincount(classes[cells.known] - 1, minlength=len(names)).tolist(), strict=True)
    )
    if not min_probability:
        check_known(counts["unknown"] / len(codes))
    summary = {
        "cells": len(codes),
        "features": model.features,
        "classes_from": "clusters" if is_found else "model",
        "classes": {name: count for name, count in counts.items() if count},
        "area_m2": {name: count * cells.raster.cell_m**2 for name, count in counts.items() if count},
        "codes": {name: code + 1 for code, name in enumerate(names)},
        "means": {
            name: dict(zip(model.features, mean, strict=True))
            for name, mean in zip(model.names, model.means, strict=True)
        },
        "mean_probability": probability.mean(dtype=float),
    }
    notes = {f"CLASS_{code + 1}": name for code, name in enumerate(names)}
    chart = replace(cells.raster, bands={"class": classes}, notes=notes)
    with publish(
        out,
        summary,
        report,
        lambda: map_page(title(paths), model, chart, cells.values, summary),
        inputs=[*paths, model_file],
    ) as results:
        if out is not None:
            write_geotiff(results.path("classes.tif"), chart, colours=list(class_colours(model).values()))
            sure = np.full(classes.shape, np.nan, np.float32)
            sure[cells.known] = probability
            write_geotiff(
                results.path("probability.tif"), replace(chart, bands={"probability": sure}, notes={})
            )
        if is_found:
            results.json("clusters.json", model.document)
    return summary
