"""The job of `leadline seabed train`."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from leadline import InputError
from leadline._checks import about
from leadline._earth import to_cartesian
from leadline._findings import assume
from leadline.ashore.seabed._angles import at_one_angle
from leadline.ashore.seabed._grid import Cells, read_cells
from leadline.ashore.seabed._inputs import (
    Columns,
    Files,
    Measured,
    are_echoes,
    is_grid,
    listed,
    read_tracks,
    title,
)
from leadline.ashore.seabed._series import tagged
from leadline.files.opening import FilePath
from leadline.files.seabed_samples import read_grabs, read_labelled
from leadline.files.table import TableOptions
from leadline.hydrography import seabed
from leadline.report.hydrography.seabed import training_page
from leadline.report.publishing import Summary, job, publish

_GEOGRAPHIC, _PROJECTED = ("lat_deg", "lon_deg"), ("east_m", "north_m")


def _metres(columns: Columns, pair: tuple[str, str]) -> np.ndarray:
    if pair == _PROJECTED:
        return np.column_stack([columns[name] for name in pair])
    return to_cartesian(np.radians(columns["lat_deg"]), np.radians(columns["lon_deg"]), 0.0)


def _placed(grabs: Columns, path: FilePath, pairs: Sequence[tuple[str, str]]) -> tuple[str, str]:
    """The first of `pairs` that the grab samples have."""
    pair = next((pair for pair in pairs if set(pair) <= set(grabs)), None)
    if pair is None:
        raise InputError(f"needs positions of the kind that the survey has: {' and '.join(pairs[0])}", path)
    return pair


def _on_grid(cells: Cells, grabs: Columns, path: FilePath, radius_m: float) -> seabed.Sites:
    epsg = cells.raster.epsg
    if _placed(grabs, path, (_GEOGRAPHIC, _PROJECTED) if epsg else (_PROJECTED,)) == _PROJECTED:
        places = _metres(grabs, _PROJECTED)
    else:
        from pyproj import Transformer

        places = np.column_stack(
            Transformer.from_crs(4326, epsg, always_xy=True).transform(grabs["lon_deg"], grabs["lat_deg"])
        )
        if not np.isfinite(places).all():
            raise InputError(
                "a position is outside the grid's projection; check the order of latitude and longitude", path
            )
    return seabed.match(cells.values, cells.places_m(), places, radius_m=radius_m)


def _on_track(
    track: Measured, features: Sequence[str], grabs: Columns, path: FilePath, radius_m: float
) -> seabed.Sites:
    if not (pairs := [pair for pair in (_GEOGRAPHIC, _PROJECTED) if set(pair) <= set(track.columns)]):
        raise InputError("the track has no positions, so the grab samples cannot be matched to it")
    pair = _placed(grabs, path, pairs)
    return seabed.match(
        track.values(features), _metres(track.columns, pair), _metres(grabs, pair), radius_m=radius_m
    )


def _one_of(tracks: Sequence[Measured], features: Sequence[str]) -> Measured:
    best = max(
        tracks, key=lambda one: np.isfinite(one.values(features or one.usual_features())).all(axis=1).sum()
    )
    if len(tracks) > 1:
        because = "a model is of one channel, and this has the most usable pings"
        assume("channel", best.name, because=because, option="--channel")
    return best


@job
def train(
    files: Files,
    *,
    grabs: FilePath | None = None,
    radius_m: float = 25.0,
    features: Sequence[str] = (),
    fractions: Mapping[str, Sequence[str]] | None = None,
    priors: str = "sample",
    shrinkage: seabed.Shrinkage | None = None,
    reliability: float = 0.95,
    series: int = 8,
    channel: str | None = None,
    sounder: seabed.EchoOptions | None = None,
    fields: Sequence[str] = (),
    table: TableOptions | None = None,
    out: FilePath | None = None,
    report: bool = True,
) -> Summary:
    """Learn seabed classes from labelled samples, or from grab samples that lie on a survey.

    Parameters
    ----------
    files
        Tables of labelled samples. With `grabs`: tables of a track, sounders' files or recordings,
        multibeam files, or one surface.tif from `multibeam grid`.
    grabs
        The table of grab samples, with a position and a class for each.
    radius_m
        Measurements within this many metres of a grab sample belong to it.
    features
        The columns, bands or echo measures to learn from. By default: the reflection coefficient where it
        is known, else the two echoes' energies, and a grid's backscatter.
    fractions
        For each class, the columns whose sum is its fraction. The largest fraction then labels a sample.
    priors
        ``"sample"`` for each class's share of the samples, or ``"equal"``.
    shrinkage
        How far to simplify the model. By default that is chosen by leaving out each sample in turn.
    reliability
        The chance, above 0.5 and under 1, for which the length of a series is found.
    series
        With `grabs`, the length of the series that the model will classify.
    channel
        The channel to learn from, such as ``"200kHz"``.
    sounder
        What is known of the sounder beyond its files.
    fields
        For a recording, the field of a message that holds each feature, as ``[SOURCE:][TYPE.]NAME``.
    table
        What the user says of the columns and layout of the table that has the classes.
    out
        The folder for model.json, pairs.csv, confusion.csv, matches.csv, summary.json and report.html.
        Without it, nothing is written.
    report
        Whether to write report.html.

    Returns
    -------
    dict
        The summary.
    """
    paths, skipped, matches = listed(files), Counter[str](), {}
    if grabs is None:
        if is_grid(paths) or are_echoes(paths):
            raise InputError("has no classes of its own; name a table of grab samples with --grabs", paths[0])
        features = features or ["reflection"]
        parts = [read_labelled(path, features, fractions=fractions, options=table) for path in paths]
        parts = [at_one_angle(part, features) for part in parts]
        values = np.concatenate([part.values for part in parts])
        labels = np.concatenate([part.columns["class"] for part in parts])
        skipped = sum((Counter(part.skipped) for part in parts), skipped)
        with about(paths[0] if len(paths) == 1 else None):
            training = seabed.train(values, labels, features=features, priors=priors, shrinkage=shrinkage)
    else:
        samples, track = read_grabs(grabs, fractions=fractions, options=table), None
        if is_grid(paths):
            cells = read_cells(paths, features, series)
            features, series = cells.features, 1  # the cells are means already
            sites = _on_grid(cells, samples.columns, grabs, radius_m)
        else:
            tracks = read_tracks(
                paths, features, channel=channel, sounder=sounder, fields=fields, table=None, skipped=skipped
            )
            track = _one_of(tracks, features)
            features = features or track.usual_features(shown=True)
            skipped.update(track.left_out(features))
            sites = _on_track(track, features, samples.columns, grabs, radius_m)
        values, labels = sites.means, samples.columns["class"]
        with about(grabs):
            training = seabed.train_on_sites(
                sites, labels, features=features, series=series, priors=priors, shrinkage=shrinkage
            )
        training = replace(training, model=tagged(training.model, track)) if track else training
        skipped += Counter(
            samples.skipped | {"grab samples with no measurements": int(np.sum(sites.counts == 0))}
        )
        matches = samples.columns | {"distance_m": sites.distance_m, "measurements": sites.counts}
        matches |= {f"mean_{name}": column for name, column in zip(features, values.T, strict=True)}
    pairs = seabed.pairs(training.model, reliability=reliability)
    names, counts = training.model.names, training.confusion.sum(axis=1)
    needed = [pair.series_needed for pair in pairs if pair.series_needed]
    summary = {
        "samples": counts.sum(),
        "features": list(features),
        "classes": dict(zip(names, counts, strict=True)),
        "leave_one_out_accuracy": training.accuracy,
        "largest_class_share": counts.max() / counts.sum(),
        "shrinkage": training.shrinkage._asdict(),
        "reliability": reliability,
        "series_needed": max(needed) if len(needed) == len(pairs) else None,
        "pairs": [pair._asdict() for pair in pairs],
        "skipped": skipped,
    }
    with publish(
        out,
        summary,
        report,
        lambda: training_page(title(paths), training, values, labels, summary, series if matches else 1),
        inputs=[*paths, grabs],
    ) as results:
        results.json("model.json", training.model.document)
        results.csv("pairs.csv", dict(zip(seabed.Pair._fields, zip(*pairs, strict=True), strict=True)))
        confusion = {"class": np.repeat(names, len(names)), "answer": np.tile(names, len(names))}
        results.csv("confusion.csv", confusion | {"samples": training.confusion.ravel()})
        if matches:
            results.csv("matches.csv", matches, decimals={"distance_m": 1})
        else:
            results.discard("matches.csv")
    return summary
