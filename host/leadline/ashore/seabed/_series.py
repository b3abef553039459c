"""The classes of one channel's series: by the user's model, by the MGG-1's, or found by clustering."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from leadline import InputError
from leadline._findings import assume, warn
from leadline.ashore.seabed._inputs import PLACE, Columns, Measured
from leadline.files.opening import FilePath
from leadline.files.seabed_model import read_seabed_model
from leadline.hydrography import seabed
from leadline_edge.seabed import LARGEST, Model

_BY_DEPTH = 0.7  # classes that explain this share of the depth's variance may show only the depth
_SAME_TIME_S = 5.0  # two channels' series are compared if they are no further apart


@dataclass(frozen=True)
class Classified:
    """`columns` are those of classes.csv. `origin` is "model", "MGG-1" or "clusters"."""

    track: Measured
    model: Model
    origin: str
    columns: Columns
    by_row: np.ndarray


def read_model(path: FilePath | None, clusters: int | None, features: Sequence[str] = ()) -> Model | None:
    if path is not None and (clusters is not None or features):
        raise InputError("a --model has its own classes and features: leave out --clusters and --feature")
    return None if path is None else read_seabed_model(path)


def tagged(model: Model, track: Measured) -> Model:
    """Relative features mean something only for the sounder that gave them, so its name goes with them."""
    is_relative = track.sounder and model.features != ["reflection"]
    return Model(model.document | {"sounder": track.sounder}) if is_relative else model


def suited(tracks: Sequence[Measured], model: Model | None, channel: str | None) -> list[Measured]:
    """The channels that a model was made for. Naming a channel applies it to another, with a warning."""
    sounder = model.document.get("sounder") if model else None
    own = [track for track in tracks if sounder is None or track.sounder in ("", sounder)]
    if own:
        if len(own) < len(tracks):
            assume("channel", own[0].name, because=f"the model was made for {sounder}", option="--channel")
        return own
    cause = f"the model holds relative features of {sounder}, and these echoes are of {tracks[0].sounder}"
    if channel is None:
        raise InputError(f"{cause}; train on them, or name a --channel to apply it all the same")
    warn(cause)
    return list(tracks)


def check_known(share: float, name: str = "") -> None:
    """Warn if the `share` of unknown answers is most of them."""
    if share > 0.5:
        warn(
            f"{name + ': ' if name else ''}{share:.0%} of the answers are unknown: the model may be of "
            "another seabed, sounder or unit"
        )


def _series_means(values: np.ndarray, lines: np.ndarray, series: int) -> np.ndarray:
    usable = np.isfinite(values).all(axis=1)
    stretches = np.split(values[usable], np.flatnonzero(np.diff(lines[usable])) + 1)
    whole = np.concatenate([part[: len(part) // series * series] for part in stretches])
    return whole.reshape(-1, series, values.shape[1]).mean(axis=1)


def _check_depth(track: Measured, by_row: np.ndarray) -> None:
    """Relative features keep a trace of the range, which the sounder's own gain and compression leave."""
    known = (by_row != "") & (by_row != "unknown") & np.isfinite(track.columns["bottom_m"])
    depth, labels = np.log(track.columns["bottom_m"][known]), by_row[known]
    within = sum(depth[labels == name].var() * np.sum(labels == name) for name in set(labels))
    if known.any() and within < (1 - _BY_DEPTH) * depth.var() * len(depth):
        warn(
            f"{track.name}: the classes follow the depth, which may be the sounder's doing; take grab samples"
        )


def classified(
    track: Measured, model: Model | None, clusters: int | None, features: Sequence[str], **rule: Any
) -> Classified:
    """`rule` holds `series` and the other options of `seabed.classify`."""
    features = model.features if model else features or track.usual_features(shown=True)
    values, origin = track.values(features), "model"
    if not np.isfinite(values).all(axis=1).any():
        causes = ", ".join(f"{count} {cause}" for cause, count in track.left_out(features).most_common())
        raise seabed.TooFewSamples(f"no ping of {track.name} has {' and '.join(features)}: {causes}")
    seabed.check_moving(values, features)
    if model is None and clusters is None and list(features) == ["reflection"] and track.calibrated:
        seabed.check_reflections(values)
        model, origin = Model(), "MGG-1"
    elif model is None:
        if rule["series"] < 1:
            raise InputError("series must be 1 or more")
        means = _series_means(values, track.lines, rule["series"])
        model = tagged(
            seabed.cluster(
                means, features=features, classes=clusters, series=rule["series"], name=track.name
            ),
            track,
        )
        origin = "clusters"
    found = seabed.classify(values, model=model, lines=track.lines, **rule)
    labels, _, probability, reliability, samples, means, posteriors = map(
        np.array, zip(*found.decisions, strict=True)
    )
    middle = found.rows.sum(axis=1) // 2  # a series has the time and the position of its middle row
    columns = (
        {
            name: track.columns[name][middle]
            for name in PLACE
            if name in track.columns and name not in features
        }
        | {"class": labels, "probability": probability, "reliability": reliability, "samples": samples}
        | {f"mean_{name}": column for name, column in zip(features, means.T, strict=True)}
        | {f"posterior_{name}": column for name, column in zip(model.names, posteriors.T, strict=True)}
    )
    by_row = np.full(len(values), "", labels.dtype)
    by_row[(np.abs(values) < LARGEST).all(axis=1)] = labels.repeat(samples)
    if not rule.get("min_probability"):
        check_known(float(np.mean(labels == "unknown")), track.name)
    if origin == "clusters" and track.sounder and "reflection" not in features:
        _check_depth(track, by_row)
    return Classified(track, model, origin, columns, by_row)


def _seconds(columns: Mapping[str, np.ndarray]) -> np.ndarray:
    times = columns.get("time_utc", np.full(len(columns["class"]), np.datetime64("NaT", "us")))
    seconds = (times - np.datetime64(0, "us")) / np.timedelta64(1, "s")
    return np.where(np.isnan(seconds), columns.get("time_s", np.nan), seconds)


def _same_share(first: np.ndarray, second: np.ndarray, *, by_name: bool) -> float:
    """Unless `by_name`, each class of `first` counts as the class of `second` that it mostly meets."""
    if by_name:
        return float(np.mean(first == second))
    return sum(max(Counter(second[first == name].tolist()).values()) for name in set(first)) / len(first)


def agreement(channels: Sequence[Classified]) -> list[dict[str, Any]]:
    """For each two channels, how often their series of the same time have the same class."""
    rows = []
    for pair in combinations(channels, 2):
        first, second = sorted(pair, key=lambda one: -len(one.model.names))
        ours, theirs = _seconds(first.columns), _seconds(second.columns)
        order = np.argsort(theirs)[: np.isfinite(theirs).sum()]
        if first.origin != second.origin or not len(order):
            continue
        nearest = order[np.searchsorted((theirs[order][1:] + theirs[order][:-1]) / 2, ours)]
        if (close := np.abs(theirs[nearest] - ours) <= _SAME_TIME_S).any():
            labels = first.columns["class"][close], second.columns["class"][nearest[close]]
            same = _same_share(*labels, by_name=first.model.names == second.model.names)
            names = {"first": pair[0].track.name, "second": pair[1].track.name}
            rows.append(names | {"series": int(close.sum()), "same_class": same})
    if rows and np.mean([row["same_class"] for row in rows]) < 0.5:
        warn("the channels mostly disagree on the classes, which therefore depend on the frequency")
    return rows
