"""`leadline seabed`."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from leadline import InputError
from leadline.cli._app import new_app
from leadline.cli._named import named
from leadline.cli._options import NoReport, Out, Seed, numbers, publish, reads_tables
from leadline.files.seabed_model import read_seabed_model
from leadline.files.seabed_samples import read_labelled, read_track
from leadline.files.table import TableOptions
from leadline.hydrography import seabed
from leadline.report.hydrography.seabed import track_page, training_page
from leadline_edge.seabed import Model

app = new_app("Learn seabed classes from labelled samples, and map them along a track.")

ModelFile = Annotated[
    Path | None,
    typer.Option("--model", metavar="FILE", help="From `seabed train`.  [default: the six MGG-1 classes]"),
]


@app.command()
@reads_tables
def train(
    file: Path,
    table: TableOptions,
    feature: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A column to learn from. Repeatable.  [default: reflection]"),
    ] = None,
    fraction: Annotated[
        list[str] | None,
        typer.Option(
            metavar="CLASS[=A+B]", help="Label by the largest of these columns or sums. Repeatable."
        ),
    ] = None,
    priors: Annotated[str, typer.Option(help="sample (each class's share) or equal.")] = "sample",
    reliability: Annotated[float, typer.Option(help="Find the series length that reaches this.")] = 0.95,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Learn a class for each label in the `class` column, and save them as model.json."""
    features = feature or ["reflection"]
    sums = named(
        [text if "=" in text else f"{text}={text}" for text in fraction or ()], "--fraction", "CLASS=A+B"
    )
    fractions = {name: [part.strip() for part in text.split("+")] for name, text in sums.items()}
    samples = read_labelled(file, features, fractions=fractions, options=table)
    labels = samples.columns["class"]
    try:
        training = seabed.train(samples.values, labels, features=features, priors=priors)
    except InputError as error:
        raise InputError(error.cause, file) from None
    pairs = seabed.pairs(training.model, reliability=reliability)
    names, counts = training.model.names, training.confusion.sum(axis=1)
    needed = [pair.series_needed for pair in pairs if pair.series_needed]
    summary = {
        "samples": len(labels),
        "features": features,
        "classes": dict(zip(names, counts, strict=True)),
        "leave_one_out_accuracy": training.accuracy,
        "largest_class_share": counts.max() / len(labels),
        "reliability": reliability,
        "series_needed": max(needed) if len(needed) == len(pairs) else None,
        "pairs": [pair._asdict() for pair in pairs],
        "skipped": samples.skipped,
    }
    with publish(
        out,
        summary,
        no_report,
        lambda: training_page(file.name, training, samples.values, labels, summary),
        inputs=[file],
    ) as results:
        results.json("model.json", training.model.document)
        results.csv("pairs.csv", dict(zip(seabed.Pair._fields, zip(*pairs, strict=True), strict=True)))
        confusion = {"class": np.repeat(names, len(names)), "answer": np.tile(names, len(names))}
        results.csv("confusion.csv", confusion | {"samples": training.confusion.ravel()})


def _classes(track: seabed.Track, model: Model, place: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The columns of classes.csv. A series has the time and position of its middle sample."""
    labels, _, probability, reliability, samples, means, posteriors = map(
        np.array, zip(*track.decisions, strict=True)
    )
    middle = track.rows.sum(axis=1) // 2
    return (
        {name: values[middle] for name, values in place.items()}
        | {"class": labels, "probability": probability, "reliability": reliability, "samples": samples}
        | {f"mean_{name}": values for name, values in zip(model.features, means.T, strict=True)}
        | {f"posterior_{name}": values for name, values in zip(model.names, posteriors.T, strict=True)}
    )


def _points(classes: Mapping[str, np.ndarray]) -> Iterator[tuple[str, list[float], dict[str, Any]]]:
    facts = [
        name for name in classes if name not in ("lat_deg", "lon_deg") and not name.startswith("posterior_")
    ]
    for row, (lon, lat) in enumerate(zip(classes["lon_deg"], classes["lat_deg"], strict=True)):
        if math.isfinite(lon + lat):
            yield "Point", [round(lon, 8), round(lat, 8)], {name: classes[name][row] for name in facts}


@app.command()
@reads_tables
def classify(
    file: Path,
    table: TableOptions,
    series: Annotated[int, typer.Option(metavar="N", help="Measurements in a series.")] = 8,
    model_file: ModelFile = None,
    stop_at: Annotated[
        float | None, typer.Option(metavar="P", help="End a series once a class is this probable.")
    ] = None,
    min_probability: Annotated[float, typer.Option(metavar="P", help="Answer unknown below this.")] = 0.0,
    gate: Annotated[
        float, typer.Option(metavar="SIGMAS", help="Answer unknown beyond this misfit; 0 for never.")
    ] = 4.5,
    ranges: Annotated[
        list[str] | None,
        typer.Option(
            "--range", metavar="NAME=LOW,HIGH", help="Also name the range of each mean. Repeatable."
        ),
    ] = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Classify a track in series of measurements, into classes.csv and classes.geojson."""
    model = read_seabed_model(model_file) if model_file else Model()
    bounds = {
        name: numbers(text, "--range", 2) for name, text in named(ranges, "--range", "NAME=LOW,HIGH").items()
    }
    samples = read_track(file, model.features, options=table)
    track = seabed.classify(
        samples.values,
        model=model,
        series=series,
        lines=samples.columns.get("line"),
        stop_at=stop_at,
        min_probability=min_probability,
        gate=gate or None,
    )
    classes = _classes(track, model, samples.columns)
    if bounds:
        means = classes[f"mean_{model.features[0]}"]
        classes["range_class"] = seabed.by_range(
            means, {name: (low, high) for name, (low, high) in bounds.items()}
        )
    summary = {
        "samples": len(samples.values),
        "series": len(track.decisions),
        "short_series": np.count_nonzero(classes["samples"] < series),
        "classes": dict(Counter(classes["class"].tolist()).most_common()),
        "mean_probability": classes["probability"].mean(),
        "series_mapped": np.isfinite(classes["lat_deg"] + classes["lon_deg"]).sum()
        if "lat_deg" in classes
        else 0,
        "skipped": samples.skipped,
    }
    with publish(
        out,
        summary,
        no_report,
        lambda: track_page(file.name, model, classes, summary),
        inputs=[file, model_file],
    ) as results:
        figures = [name for name in classes if name.startswith(("prob", "reli", "posterior_"))]
        results.csv("classes.csv", classes, decimals=dict.fromkeys(figures, 6))
        if "lat_deg" in classes:
            results.geojson("classes.geojson", _points(classes))
        else:
            results.discard("classes.geojson")


@app.command()
def simulate(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write track.csv.")],
    model_file: ModelFile = None,
    seed: Seed = 0,
) -> None:
    """Write a simulated track with its true classes, to train on or to classify."""
    model = read_seabed_model(model_file) if model_file else Model()
    values, labels = seabed.simulate(model=model, seed=seed)
    line, step = np.divmod(np.arange(len(labels)), 240)
    east = np.where(line % 2, 239 - step, step)
    track = {"line": line + 1, "lat_deg": 60 + line * 1e-3, "lon_deg": 27 + east * 1e-4}
    with publish(out, {"simulated": True, "samples": len(labels)}, inputs=[model_file]) as results:
        columns = track | dict(zip(model.features, values.T, strict=True)) | {"class": labels}
        results.csv("track.csv", columns, decimals=dict.fromkeys(model.features, 6))
