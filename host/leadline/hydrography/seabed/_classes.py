"""The edge core's seabed rule along a track, and how well a model tells its classes apart."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from leadline import InputError
from leadline._checks import within
from leadline._findings import warn
from leadline.hydrography.seabed._limits import REFLECTION
from leadline_edge import seabed as rule
from leadline_edge.seabed import Classifier, Decision, Model

_STUCK = 100  # equal values in a row; even a sounder that rounds to 0.1 does not give so many by chance


class Pair(NamedTuple):
    """How well two classes are told apart.

    Attributes
    ----------
    first, second
        The classes' names.
    distance
        The Mahalanobis distance between their means, in standard deviations.
    reliability_1, reliability_8, reliability_16
        The chance that a series of 1, 8 or 16 independent measurements tells them apart.
    series_needed
        The shortest series that reaches the wanted reliability, or None if the means coincide.
    """

    first: str
    second: str
    distance: float
    reliability_1: float
    reliability_8: float
    reliability_16: float
    series_needed: int | None


@dataclass(frozen=True)
class Track:
    """The classes along a track.

    Attributes
    ----------
    decisions
        A decision for each series.
    rows
        The (series, 2) first and last rows of each.
    skipped
        How many rows were left out for a gap.
    """

    decisions: list[Decision]
    rows: np.ndarray
    skipped: int


def as_matrix(samples: ArrayLike, features: int) -> np.ndarray:
    values = np.asarray(samples, float)
    values = values[:, None] if values.ndim == 1 else values
    if values.ndim != 2 or values.shape[1] != features:
        raise InputError(f"samples must have one column for each of {features} features")
    return values


def gaussian_model(
    features: Sequence[str], names: Sequence[str], priors: ArrayLike, means: ArrayLike, covariances: ArrayLike
) -> Model:
    numbers = (np.asarray(part, float).tolist() for part in (priors, means, covariances))
    classes = [
        {"name": name, "prior": prior, "mean": mean, "covariance": covariance}
        for name, prior, mean, covariance in zip(names, *numbers, strict=True)
    ]
    try:
        return Model(
            {"format": rule.FORMAT, "version": rule.VERSION, "features": [*features], "classes": classes}
        )
    except ValueError as error:
        raise InputError(str(error)) from None


def pairs(model: Model | None = None, *, reliability: float = 0.95) -> list[Pair]:
    """Tabulate how well each pair of classes is told apart.

    Parameters
    ----------
    model
        The classes. By default they are the six of the MGG-1.
    reliability
        The chance, above 0.5 and under 1, for which the length of a series is found.

    Returns
    -------
    list of Pair
    """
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


def check_reflections(values: np.ndarray) -> None:
    """The default classes are of reflection coefficients. Other numbers must not be given their names."""
    wrong, middle = REFLECTION.impossible(values), float(np.nanmedian(values))
    if middle < REFLECTION.low:
        raise InputError(
            f"the values lie about {middle:.3g}, like decibels, and the default classes need reflection "
            "coefficients from 0 to 1; use --clusters, or a --model from `leadline seabed train`"
        )
    if wrong.any():
        warn(f"{wrong.sum()} values lie far outside 0 to 1, as no reflection coefficient can; check the unit")


def check_moving(values: np.ndarray, features: Sequence[str]) -> None:
    """Echoes always scatter. A value that stays the same makes a series look far surer than it is."""
    for name, column in zip(features, values.T, strict=True):
        changes = np.flatnonzero(np.diff(column, prepend=np.nan, append=np.nan) != 0)
        if (longest := np.diff(changes).max()) >= _STUCK:
            warn(f"{name} stays the same for {longest} measurements in a row; the sounder may be stuck")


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
    """Classify measurements in series, as `leadline_edge.seabed.Classifier` does live.

    Parameters
    ----------
    samples
        The measurements, of shape (n, p), or (n,) for one feature. Rows with a gap are left out.
    model
        The classes. By default they are the six of the MGG-1, whose feature is the reflection coefficient.
    series
        How many measurements make a series.
    lines
        The (n,) names of the samples' lines. A series ends early where they change, and at the last sample.
    stop_at
        End a series as soon as a class has this probability.
    min_probability
        Answer ``"unknown"`` if the best class is less probable than this.
    gate
        Answer ``"unknown"`` if the series misfits its best class by this many sigmas. None never does.

    Returns
    -------
    Track
    """
    try:
        classifier = Classifier(
            model, series=series, stop_at=stop_at, min_probability=min_probability, gate=gate
        )
    except ValueError as error:
        raise InputError(str(error)) from None
    values = as_matrix(samples, len(classifier.model.features))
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
    """Name each mean by the range that holds it, which is the MGG-1's own rule.

    Parameters
    ----------
    means
        The values, of any shape.
    ranges
        For each name, the lowest value that it holds and the first that it does not, in the values' unit.

    Returns
    -------
    numpy.ndarray
        The names, in the same shape, with ``"unknown"`` where no range holds the value.
    """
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
    """Draw measurements along a track that passes each class in turn.

    Parameters
    ----------
    model
        The classes. By default they are the six of the MGG-1.
    stretches
        How many stretches of one class the track has.
    length
        How many measurements each stretch has.
    seed
        The seed of the random numbers.

    Returns
    -------
    tuple of numpy.ndarray
        The (n, p) measurements and their (n,) true classes.
    """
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
