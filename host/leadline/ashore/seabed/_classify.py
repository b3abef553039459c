"""The job of `leadline seabed classify`."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from leadline import InputError
from leadline._checks import about
from leadline._findings import warn
from leadline.ashore.seabed._grid import classify_grid
from leadline.ashore.seabed._inputs import Files, is_grid, listed, read_tracks, stacked, title
from leadline.ashore.seabed._series import agreement, classified, read_model, suited
from leadline.files.opening import FilePath
from leadline.files.table import TableOptions
from leadline.hydrography import seabed
from leadline.report.hydrography.seabed import track_page
from leadline.report.publishing import Summary, job, publish


def _points(classes: Mapping[str, np.ndarray]) -> Iterator[tuple[str, list[float], dict[str, Any]]]:
    facts = [
        name for name in classes if name not in ("lat_deg", "lon_deg") and not name.startswith("posterior_")
    ]
    for row, (lon, lat) in enumerate(zip(classes["lon_deg"], classes["lat_deg"], strict=True)):
        if math.isfinite(lon + lat):
            yield "Point", [round(lon, 8), round(lat, 8)], {name: classes[name][row] for name in facts}


@job
def classify(
    files: Files,
    *,
    model: FilePath | None = None,
    clusters: int | None = None,
    features: Sequence[str] = (),
    series: int = 8,
    stop_at: float | None = None,
    min_probability: float = 0.0,
    gate: float | None = 4.5,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    channel: str | None = None,
    sounder: seabed.EchoOptions | None = None,
    fields: Sequence[str] = (),
    table: TableOptions | None = None,
    out: FilePath | None = None,
    report: bool = True,
) -> Summary:
    """Classify the seabed along a track, or in the cells of a grid.

    Parameters
    ----------
    files
        Tables of measurements, sounders' files or recordings; multibeam files, which are gridded first;
        or one surface.tif from `multibeam grid`.
    model
        The file of a trained model. Without one, reflection coefficients get the MGG-1's classes, and any
        other measurements get unnamed classes.
    clusters
        Find this many unnamed classes.
    features
        The columns, bands or echo measures in which to find unnamed classes.
    series
        How many measurements make a series. In a grid, each cell is averaged with about this many.
    stop_at
        End a series as soon as a class has this probability.
    min_probability
        Answer unknown if the best class is less probable than this.
    gate
        Answer unknown if the series misfits its best class by this many sigmas. None or 0 never does.
    ranges
        For each name, the lowest and the first too high mean of the first feature. This adds `range_class`.
    channel
        The only channel to classify, such as ``"200kHz"``. By default each is classified by itself.
    sounder
        What is known of the sounder beyond its files.
    fields
        For a recording, the field of a message that holds each feature, as ``[SOURCE:][TYPE.]NAME``.
    table
        What the user says of a table's columns and layout.
    out
        The folder for classes.csv and classes.geojson, or for a grid's classes.tif, with summary.json and
        report.html. Without it, nothing is written.
    report
        Whether to write report.html.

    Returns
    -------
    dict
        The summary.
    """
    paths, skipped = listed(files), Counter[str]()
    given = read_model(model, clusters, features)
    rule: dict[str, Any] = {"series": series, "min_probability": min_probability, "gate": gate or None}
    if is_grid(paths):
        if stop_at or ranges:
            raise InputError("--stop-at and --range are for tracks, and this is a grid", paths[0])
        return classify_grid(
            paths, given, model, clusters=clusters, features=features, out=out, report=report, **rule
        )
    wanted = given.features if given else features
    tracks = read_tracks(
        paths, wanted, channel=channel, sounder=sounder, fields=fields, table=table, skipped=skipped
    )
    found, refusals = [], []
    for track in suited(tracks, given, channel):
        try:
            with about(paths[0] if len(paths) == 1 else None):
                found.append(classified(track, given, clusters, features, stop_at=stop_at, **rule))
        except seabed.TooFewSamples as error:
            refusals.append((track.name, error))
    if not found:
        raise refusals[0][1]
    for name, refusal in refusals:
        warn(f"{name} has no classes: {refusal.cause}")
    for one in found:
        skipped.update(one.track.left_out(one.model.features))
        if ranges:
            one.columns["range_class"] = seabed.by_range(one.columns[f"mean_{one.model.features[0]}"], ranges)
    classes = stacked([one.columns for one in found])
    mapped = np.isfinite(classes["lat_deg"] + classes["lon_deg"]).sum() if "lat_deg" in classes else 0
    summary = {
        "samples": classes["samples"].sum(),
        "series": len(classes["class"]),
        "short_series": np.count_nonzero(classes["samples"] < series),
        "classes_from": ", ".join(dict.fromkeys(one.origin for one in found)),
        "classes": dict(Counter(classes["class"].tolist()).most_common()),
        "mean_probability": classes["probability"].mean(),
        "series_mapped": mapped,
        "skipped": skipped,
    }
    if len(found) > 1:
        summary["agreement"] = agreement(found)
    drawn = [(one.track.name, one.model, one.columns) for one in found]
    with publish(
        out, summary, report, lambda: track_page(title(paths), drawn, summary), inputs=[*paths, model]
    ) as results:
        figures = [name for name in classes if name.startswith(("prob", "reli", "posterior_"))]
        results.csv("classes.csv", classes, decimals=dict.fromkeys(figures, 6))
        if "lat_deg" in classes:
            results.geojson("classes.geojson", _points(classes))
        else:
            results.discard("classes.geojson")
        for number, one in enumerate(found):
            if one.origin == "clusters":
                results.json(
                    f"clusters-{number + 1}.json" if len(found) > 1 else "clusters.json", one.model.document
                )
    return summary
