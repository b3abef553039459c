"""Unnamed classes, found as a mixture of normal laws that share one covariance."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from leadline import InputError
from leadline._checks import within
from leadline._findings import assume, warn
from leadline.hydrography.seabed._classes import as_matrix, gaussian_model
from leadline_edge import seabed as rule
from leadline_edge.seabed import Model

_PER_CLASS = 5  # samples that each class needs on average
_MOST_FOUND = 6  # classes, unless more are asked for: as many as the rule has
_MOST_SAMPLES = 4000  # more would not move the means
_STARTS, _ROUNDS, _SETTLED = 4, 200, 1e-5
_WILD = 0.005  # this share of the samples at each end is drawn in, so that wild ones cannot make a class
_SMALLEST = 0.02  # of the samples: a smaller class is a patch of noise
_APART = 3.0  # standard deviations between the means of distinct classes: one sample in 15 is then mistaken
_VALLEY = 0.8  # and the samples midway between them are at most this share as dense as at either mean
_RIDGE = 1e-4  # of each feature's variance: features that follow one another still give a covariance


class TooFewSamples(InputError):
    """There is too little to find classes in."""


class _Mixture(NamedTuple):
    log_likelihood: float
    shares: np.ndarray
    means: np.ndarray
    covariance: np.ndarray

    def is_distinct(self, values: np.ndarray) -> bool:
        """Whether each two classes lie apart, with a valley between them.

        The ground where two seabeds meet would otherwise be a class, and so would the tail of one.
        """
        precision = np.linalg.inv(self.covariance)
        codes = (
            values @ precision @ self.means.T - (self.means @ precision * self.means).sum(axis=1) / 2
        ).argmax(axis=1)
        for first, second in combinations(range(len(self.means)), 2):
            step = self.means[second] - self.means[first]
            apart = math.sqrt(step @ precision @ step)
            if apart < _APART:
                return False
            along = (
                (values[(codes == first) | (codes == second)] - self.means[first]) @ precision @ step / apart
            )
            near, between, far = (np.sum(np.abs(along - at) < 1) for at in (0, apart / 2, apart))
            if between > _VALLEY * min(near, far):
                return False
        return bool(self.shares.min() >= _SMALLEST)

    def criterion(self, count: int) -> float:
        """Schwarz's Bayesian information criterion, less the part that all mixtures share."""
        return (self.means.size + len(self.shares)) * math.log(count) - 2 * self.log_likelihood


def _settle(values: np.ndarray, members: np.ndarray) -> _Mixture:
    """Expectation and maximisation, from the (n, k) shares of each sample in each class."""
    before, squares = -math.inf, values.T @ values
    for _ in range(_ROUNDS):
        counts = members.sum(axis=0) + 1e-9
        means = members.T @ values / counts[:, None]
        covariance = (squares - means.T * counts @ means) / len(values) + _RIDGE * np.eye(values.shape[1])
        precision = np.linalg.inv(covariance)
        logs = values @ precision @ means.T - (means @ precision * means).sum(axis=1) / 2 + np.log(counts)
        top = logs.max(axis=1, keepdims=True)
        members = np.exp(logs - top)
        totals = members.sum(axis=1, keepdims=True)
        members /= totals
        shared = (precision * squares).sum() + len(values) * np.linalg.slogdet(covariance)[1]
        likelihood = float((np.log(totals) + top).sum() - shared / 2)
        if likelihood - before < _SETTLED * len(values):
            break
        before = likelihood
    return _Mixture(likelihood, counts / counts.sum(), means, covariance)


def _best(values: np.ndarray, count: int) -> _Mixture:
    """The likeliest of several starts: even cuts of each feature, and centres that are drawn far apart."""
    random = np.random.default_rng(0)
    starts = [column.argsort().argsort() * count // len(values) for column in values.T[:_STARTS]]
    for _ in range(_STARTS):
        squares = [((values - random.choice(values)) ** 2).sum(axis=1)]
        while len(squares) < count:
            far = np.min(squares, axis=0) + 1e-12
            squares.append(((values - random.choice(values, p=far / far.sum())) ** 2).sum(axis=1))
        starts.append(np.argmin(squares, axis=0))
    mixtures = [_settle(values, np.eye(count)[codes]) for codes in starts]
    return max(mixtures, key=lambda one: (one.shares.min() >= _SMALLEST, one.log_likelihood))


def cluster(
    samples: ArrayLike,
    *,
    features: Sequence[str],
    classes: int | None = None,
    series: int = 1,
    name: str = "",
) -> Model:
    """Find classes in samples that have no labels.

    Parameters
    ----------
    samples
        The measurements, of shape (n, p), or (n,) for one feature. Rows with a gap are left out.
    features
        The p names of the features.
    classes
        How many classes to find. By default, the likeliest number from 2 to 6 whose classes are distinct.
    series
        Each sample is the mean of this many measurements, and the model is made for series of that length.
    name
        What the samples are of, such as a channel, for the messages.

    Returns
    -------
    Model
        Its classes are ``class_1``, ``class_2`` and so on, in rising order of the first feature.
    """
    within("the number of features", len(features), 1, rule.MAX_FEATURES)
    within("the number of classes", 2 if classes is None else classes, 2, rule.MAX_CLASSES)
    values = as_matrix(samples, len(features))
    values = values[np.isfinite(values).all(axis=1)]
    if len(values) < (needed := _PER_CLASS * (classes or 2)):
        raise TooFewSamples(f"finding classes needs {needed} series or cells, and there are {len(values)}")
    if len(values) > _MOST_SAMPLES:
        values = np.random.default_rng(0).choice(values, _MOST_SAMPLES, replace=False)
    values = np.clip(values, *np.quantile(values, (_WILD, 1 - _WILD), axis=0))
    if not (varies := np.ptp(values, axis=0) > 0).all():
        raise TooFewSamples(f"{features[varies.argmin()]} is constant, so it cannot show classes")
    centre, spread = values.mean(axis=0), values.std(axis=0)
    values = (values - centre) / spread
    counts = [classes] if classes else range(2, min(_MOST_FOUND, len(values) // _PER_CLASS) + 1)
    mixtures = [_best(values, count) for count in counts]
    uniform = _settle(values, np.ones((len(values), 1))).criterion(len(values))
    distinct = [one for one in mixtures if one.criterion(len(values)) < uniform and one.is_distinct(values)]
    found = min(distinct or mixtures[:1], key=lambda one: one.criterion(len(values)))
    whose = f" of {name}" if name else ""
    if not distinct:
        warn(
            f"the {len(found.shares)} classes{whose} are not distinct: they divide a continuous "
            "range, and the seabed may be of one kind"
        )
    if classes is None:
        because = "it is the likeliest number of distinct classes" if distinct else "none are distinct"
        assume(f"number of classes{whose}", len(found.shares), because=because, option="--clusters")
    order = found.means[:, 0].argsort()
    names = [f"class_{number + 1}" for number in range(len(order))]
    covariances = [series * found.covariance * np.outer(spread, spread)] * len(order)
    return gaussian_model(
        features, names, found.shares[order], found.means[order] * spread + centre, covariances
    )
