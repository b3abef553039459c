"""Learn seabed classes from labelled samples, and classify a track with the edge core's rule."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from leadline import InputError
from leadline.hydrography._checks import one_of, within
from leadline_edge import seabed as rule
from leadline_edge.seabed import Classifier, Decision, Model


class Pair(NamedTuple):
    """How well two classes are told apart. `series_needed` is None if their means coincide."""

    first: str
    second: str
    distance: float
    reliability_1: float
    reliability_8: float
    reliability_16: float
    series_needed: int | None


@dataclass(frozen=True)
class Training:
    """A model, and its leave-one-out confusion on single samples: true class by row, answer by column."""

    model: Model
    confusion: np.ndarray

    @property
    def accuracy(self) -> float:
        return float(np.trace(self.confusion) / self.confusion.sum())


@dataclass(frozen=True)
class Track:
    """A decision for each series, the (series, 2) first and last rows of each, and the rows left out."""

    decisions: list[Decision]
    rows: np.ndarray
    skipped: int


def _matrix(samples: ArrayLike, features: int) -> np.ndarray:
    values = np.asarray(samples, float)
    values = values[:, None] if values.ndim == 1 else values
    if values.ndim != 2 or values.shape[1] != features:
        raise InputError(f"samples must have one column for each of {features} features")
    return values


def _leave_one_out(model: Model, values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Each sample's class under the model of all the others, by a rank-one downdate. The priors stay."""
    size = values.shape[1]
    scores = np.empty((len(model.names), len(values)))
    for code in range(len(model.names)):
        scores[code], distance, _ = model.score(code, 1, values.T, ())
        own = codes == code
        n, inside = own.sum(), distance[own]
        remaining = np.maximum(1 - n * inside / (n - 1) ** 2, 1e-12)
        outside = inside * n**2 * (n - 2) / (n - 1) ** 3 / remaining
        log_determinant = size * np.log((n - 1) / (n - 2)) + np.log(remaining)
        scores[code, own] += (inside - outside - log_determinant) / 2
    return scores.argmax(axis=0)


def train(
    samples: ArrayLike,
    labels: ArrayLike,
    *,
    features: Sequence[str] = ("reflection",),
    priors: str = "sample",
) -> Training:
    """Fit a mean and covariance per class to (n, p) samples with (n,) labels.

    `priors` is "sample", for each class's share of the samples, or "equal".
    """
    one_of("priors", priors, ("sample", "equal"))
    within("the number of features", len(features), 1, rule.MAX_FEATURES)
    values = _matrix(samples, len(features))
    names, codes = np.unique(np.asarray(labels, str), return_inverse=True)
    if codes.shape != (len(values),) or not np.all(np.abs(values) < rule.LARGEST):
        raise InputError("each sample needs a label and finite values under 1e12")
    within("the number of classes", len(names), 2, rule.MAX_CLASSES)
    classes = []
    for code, name in enumerate(names.tolist()):
        own = values[codes == code]
        if name == "unknown":
            raise InputError(
                "'unknown' is the answer for no class: leave out or rename the samples so labelled"
            )
        if len(own) < len(features) + 2:
            raise InputError(f"class {name!r} has {len(own)} samples and needs {len(features) + 2} or more")
        covariance = np.atleast_2d(np.cov(own.T))
        if not np.ptp(own, axis=0).all() or np.linalg.eigvalsh(np.atleast_2d(np.corrcoef(own.T)))[0] < 1e-5:
            raise InputError(
                f"in class {name!r} a feature is constant or follows from the others: leave it out"
            )
        prior = 1 / len(names) if priors == "equal" else len(own) / len(values)
        mean = own.mean(axis=0).tolist()
        classes.append({"name": name, "prior": prior, "mean": mean, "covariance": covariance.tolist()})
    try:
        model = Model(
            {"format": rule.FORMAT, "version": rule.VERSION, "features": [*features], "classes": classes}
        )
    except ValueError as error:
        raise InputError(str(error)) from None
    confusion = np.zeros((len(names), len(names)), int)
    np.add.at(confusion, (codes, _leave_one_out(model, values, codes)), 1)
    return Training(model, confusion)


def pairs(model: Model | None = None, *, reliability: float = 0.95) -> list[Pair]:
    """The pairwise reliability table, with the series length that reaches `reliability`."""
    within("the reliability", reliability, 0.51, 0.999999)
    model = model or Model()
    wanted = 2 * NormalDist().inv_cdf(reliability)
    table = []
    for first, second in combinations(range(len(model.names)), 2):
        distance = model.distance(first, second)
        one, eight, sixteen = (model.reliability(first, second, samples) for samples in (1, 8, 16))
        needed = math.ceil((wanted / distance) ** 2) if distance > 1e-6 else None
        table.append(Pair(model.names[first], model.names[second], distance, one, eight, sixteen, needed))
    return table


def classify(
    samples: ArrayLike,
    *,
    model: Model | None = None,
    series: int = 8,
    lines: ArrayLike | None = None,
    stop_at: float | None = None,
    min_probability: float = 0.0,
    gate: float | None = 4.5,
) -> Track:
    """Classify (n,) or (n, p) samples in series, as `leadline_edge.seabed.Classifier` does live.

    A series ends early at the last sample, and wherever the (n,) `lines` change.
    """
    try:
        classifier = Classifier(
            model, series=series, stop_at=stop_at, min_probability=min_probability, gate=gate
        )
    except ValueError as error:
        raise InputError(str(error)) from None
    values = _matrix(samples, len(classifier.model.features))
    names = np.zeros(len(values)) if lines is None else np.asarray(lines)
    if names.shape != (len(values),):
        raise InputError("lines must have one entry for each sample")
    ends = {*np.flatnonzero(names[1:] != names[:-1]).tolist(), len(values) - 1}
    decisions, rows, first = [], [], 0
    for row, sample in enumerate(values.tolist()):
        if not classifier.samples:
            first = row
        if decision := classifier.update(sample) or (classifier.flush() if row in ends else None):
            decisions.append(decision)
            rows.append((first, row))
    return Track(decisions, np.array(rows, int).reshape(-1, 2), classifier.skipped)


def by_range(means: ArrayLike, ranges: Mapping[str, tuple[float, float]]) -> np.ndarray:
    """The instrument's own rule: the name of the range [low, high) that holds each mean, or "unknown"."""
    values = np.asarray(means, float)
    labels = np.full(values.shape, "unknown", object)
    edge = -math.inf
    for name, (low, high) in sorted(ranges.items(), key=lambda item: item[1]):
        if not edge <= low < high:
            raise InputError(f"the range of {name!r} is empty or overlaps another")
        labels[(values >= low) & (values < high)] = name
        edge = high
    return labels


def simulate(
    *, model: Model | None = None, stretches: int = 30, length: int = 48, seed: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """(n, p) samples and their (n,) true labels, over stretches of `length` samples of one class each."""
    within("the length", length, 1, 1e6)
    within("the number of samples", stretches * length, 1, 1e7)
    within("the seed", seed, 0, 2**32)
    model, random = model or Model(), np.random.default_rng(seed)
    codes = random.permutation(np.arange(stretches) % len(model.names)).repeat(length)
    values = np.empty((len(codes), len(model.features)))
    for code, entry in enumerate(model.document["classes"]):
        own = codes == code
        values[own] = random.multivariate_normal(entry["mean"], entry["covariance"], own.sum())
    return values, np.array(model.names)[codes]
