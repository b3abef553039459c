"""Gaussian classes from labelled samples, shrunk toward simpler ones where the samples are few.

A class of p features has p(p + 3)/2 numbers to learn. With few samples they follow the noise, and the model
does worse than always naming the commonest class. So covariances are drawn toward the pooled one and toward
their diagonals (Friedman, "Regularized discriminant analysis", 1989), and means toward the overall mean
(Tibshirani and others, "Diagnosis of multiple cancer types by shrunken centroids of gene expression", 2002).
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from leadline import InputError
from leadline._checks import one_of, within
from leadline._findings import assume, warn
from leadline.hydrography.seabed._classes import as_matrix, gaussian_model
from leadline_edge import seabed as rule
from leadline_edge.seabed import Model

_PLENTY = 50  # samples in the smallest class for each feature, beyond which the plain estimates are steady
_MOST_TRIED = 2000  # samples that are left out in turn to compare the candidates
_BATCH = 1 << 20  # elements of covariance matrices at a time
_SINGULAR = 1e-5  # an eigenvalue under this, in units of the features' pooled variances, counts as zero


class Shrinkage(NamedTuple):
    """How far a model was drawn toward a simpler one. All zeros give the plain estimates.

    Attributes
    ----------
    pooled
        The weight, from 0 to 1, of the covariance that all the classes share.
    diagonal
        The share, from 0 to 1, by which the correlations between features are reduced.
    means
        How many standard errors each mean is moved toward the overall mean.
    """

    pooled: float = 0.0
    diagonal: float = 0.0
    means: float = 0.0


_PLAIN = Shrinkage()
_COMMONEST = Shrinkage(1.0, 1.0, 1e9)  # the classes differ only in their priors


@dataclass(frozen=True)
class Training:
    """A trained model, and how well it does.

    Attributes
    ----------
    model
        The model.
    confusion
        The (classes, classes) counts of single samples, each classified by a model without it. Rows are the
        true classes, and columns are the answers.
    shrinkage
        How far the model was simplified.
    """

    model: Model
    confusion: np.ndarray
    shrinkage: Shrinkage = _PLAIN

    @property
    def accuracy(self) -> float:
        """The share of the samples that are classified rightly when left out."""
        return float(np.trace(self.confusion) / self.confusion.sum())


class _Moments(NamedTuple):
    """Each class's count (..., k), mean (..., k, p) and sum of squares about that mean (..., k, p, p)."""

    counts: np.ndarray
    means: np.ndarray
    squares: np.ndarray

    def without(self, values: np.ndarray, codes: np.ndarray) -> "_Moments":
        """For each of the samples, the moments of all the others."""
        counts, means, squares = (np.repeat(part[None], len(codes), axis=0) for part in self)
        own, n, step = (np.arange(len(codes)), codes), self.counts[codes, None], values - self.means[codes]
        counts[own] -= 1
        means[own] -= step / (n - 1)
        squares[own] -= (step * n / (n - 1))[:, :, None] * step[:, None, :]
        return _Moments(counts, means, squares)

    def laws(self, shrinkage: Shrinkage) -> tuple[np.ndarray, np.ndarray]:
        """The classes' means and covariances."""
        counts, total = self.counts[..., None], self.counts.sum(axis=-1)[..., None, None]
        freedom = np.maximum(total - self.counts.shape[-1], 1)
        pooled = self.squares.sum(axis=-3, keepdims=True) / freedom[..., None]
        own = self.squares / np.maximum(counts - 1, 1)[..., None]
        covariances = (1 - shrinkage.pooled) * own + shrinkage.pooled * pooled
        covariances *= 1 - shrinkage.diagonal * (1 - np.eye(self.means.shape[-1]))
        centre = (counts * self.means).sum(axis=-2, keepdims=True) / total
        variances = np.maximum(np.diagonal(pooled, axis1=-2, axis2=-1), 0)
        reach = shrinkage.means * np.sqrt(variances * (1 / counts - 1 / total))
        return self.means - np.clip(self.means - centre, -reach, reach), covariances


@dataclass(frozen=True)
class _Problem:
    """Samples in units of each feature's pooled standard deviation."""

    values: np.ndarray
    codes: np.ndarray
    moments: _Moments
    priors: np.ndarray

    def is_singular(self, shrinkage: Shrinkage) -> bool:
        if not shrinkage.pooled and self.moments.counts.min() < self.values.shape[1] + 2:
            return True
        covariances = self.moments.laws(shrinkage)[1]
        spread = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
        if spread.min() < _SINGULAR:
            return True
        return bool(np.linalg.eigvalsh(covariances / spread[:, :, None] / spread[:, None]).min() < _SINGULAR)

    def posteriors(self, shrinkage: Shrinkage, rows: np.ndarray) -> Iterator[np.ndarray]:
        """In batches, those of each sample under the model of all the others. The priors stay."""
        size = self.values.shape[1]
        for batch in np.array_split(rows, math.ceil(len(rows) * self.moments.squares.size / _BATCH)):
            values = self.values[batch]
            means, covariances = self.moments.without(values, self.codes[batch]).laws(shrinkage)
            covariances += 1e-12 * np.eye(size)  # leaving one out can make a covariance singular
            offsets = values[:, None] - means
            distances = (offsets * np.linalg.solve(covariances, offsets[..., None])[..., 0]).sum(axis=-1)
            logs = np.log(self.priors) - (np.abs(distances) + np.linalg.slogdet(covariances)[1]) / 2
            weights = np.exp(logs - logs.max(axis=1, keepdims=True))
            yield weights / weights.sum(axis=1, keepdims=True)

    def scores(self, shrinkage: Shrinkage, rows: np.ndarray) -> tuple[float, float]:
        """The accuracy and the Brier score, with each class weighed by its prior."""
        codes, posteriors = self.codes[rows], np.concatenate(list(self.posteriors(shrinkage, rows)))
        weights = (self.priors / self.moments.counts)[codes]
        errors = ((posteriors - np.eye(len(self.priors))[codes]) ** 2).sum(axis=1)
        right = posteriors.argmax(axis=1) == codes
        return float(np.average(right, weights=weights)), float(np.average(errors, weights=weights))

    def steadiest(self, pooled: bool) -> Shrinkage:
        """Of the candidates that are right as often as the commonest class, the one of least Brier score."""
        count, size = self.values.shape
        rows = np.random.default_rng(0).permutation(count)[:_MOST_TRIED]
        least = self.scores(_COMMONEST, rows)[0] - 1e-9
        has_plenty = self.moments.counts.min() >= _PLENTY * size and not self.is_singular(_PLAIN)
        if has_plenty and not pooled and self.scores(_PLAIN, rows)[0] >= least:
            return _PLAIN
        steps = (0.0, 0.5, 1.0)
        grid = map(
            Shrinkage._make,
            product((1.0,) if pooled else steps, steps if size > 1 else (0.0,), (0.0, 1.0, 2.0)),
        )
        scores = {one: self.scores(one, rows) for one in (*grid, _COMMONEST) if not self.is_singular(one)}
        return min((one for one in scores if scores[one][0] >= least), key=lambda one: scores[one][1])


def _moments(values: np.ndarray, codes: np.ndarray) -> _Moments:
    groups = [values[codes == code] for code in range(codes.max() + 1)]
    means = np.array([group.mean(axis=0) for group in groups])
    squares = [(group - mean).T @ (group - mean) for group, mean in zip(groups, means, strict=True)]
    return _Moments(np.bincount(codes).astype(float), means, np.array(squares))


def _check_skill(training: Training, priors: np.ndarray) -> None:
    counts = training.confusion.sum(axis=1)
    accuracy, chance = float(np.diag(training.confusion) / counts @ priors), float(priors.max())
    if accuracy < chance + math.sqrt(chance * (1 - chance) / counts.sum()):
        warn(
            f"the features hardly tell the classes apart: the model is right {accuracy:.0%} of the time, and "
            f"always naming one class {chance:.0%}; gather more samples, or choose other features"
        )


def train(
    samples: ArrayLike,
    labels: ArrayLike,
    *,
    features: Sequence[str] = ("reflection",),
    priors: str = "sample",
    shrinkage: Shrinkage | None = None,
    pooled: bool = False,
) -> Training:
    """Fit a mean and a covariance to each class.

    Parameters
    ----------
    samples
        The measurements, of shape (n, p), or (n,) for one feature.
    labels
        The (n,) names of their classes. Each class needs two samples or more.
    features
        The p names of the features.
    priors
        ``"sample"`` for each class's share of the samples, or ``"equal"``.
    shrinkage
        How far to simplify the model. By default that is chosen by leaving out each sample in turn, and the
        model then scores no worse than always naming the commonest class.
    pooled
        Choose only among models whose classes share one covariance.

    Returns
    -------
    Training
    """
    one_of("priors", priors, ("sample", "equal"))
    within("the number of features", len(features), 1, rule.MAX_FEATURES)
    values = as_matrix(samples, len(features))
    names, codes = np.unique(np.asarray(labels, str), return_inverse=True)
    if codes.shape != (len(values),) or not np.all(np.abs(values) < rule.LARGEST):
        raise InputError("each sample needs a label and finite values under 1e12")
    within("the number of classes", len(names), 2, rule.MAX_CLASSES)
    if "unknown" in names:
        raise InputError("'unknown' is the answer for no class: leave out or rename the samples so labelled")
    moments = _moments(values, codes)
    if moments.counts.min() < 2:
        raise InputError(f"class {str(names[moments.counts.argmin()])!r} has 1 samples and needs 2 or more")
    spread = np.sqrt(np.diag(moments.squares.sum(axis=0)) / (len(values) - len(names)))
    if (constant := spread <= 1e-12 * np.abs(values).max(axis=0)).any():
        raise InputError(f"{features[constant.argmax()]} is constant within each class: leave it out")
    shares = moments.counts / len(values) if priors == "sample" else np.full(len(names), 1 / len(names))
    problem = _Problem(values / spread, codes, _moments(values / spread, codes), shares)
    if shrinkage is None:
        shrinkage = problem.steadiest(pooled)
        if shrinkage != _PLAIN:
            because = "it did best on samples that were left out"
            shown = "pooled {:g}, diagonal {:g}, means {:g}".format(*shrinkage)
            assume("shrinkage", shown, because=because, option="--shrinkage")
    elif not (0 <= shrinkage.pooled <= 1 and 0 <= shrinkage.diagonal <= 1 and shrinkage.means >= 0):
        raise InputError("the shrinkage is two numbers from 0 to 1, and a third that is 0 or more")
    elif problem.is_singular(shrinkage):
        raise InputError(
            "a class has too few samples for this shrinkage, or a feature follows from the others"
        )
    answers = np.concatenate(
        [one.argmax(axis=1) for one in problem.posteriors(shrinkage, np.arange(len(codes)))]
    )
    confusion = np.zeros((len(names), len(names)), int)
    np.add.at(confusion, (codes, answers), 1)
    model = gaussian_model(features, names.tolist(), shares, *moments.laws(shrinkage))
    training = Training(model, confusion, shrinkage)
    _check_skill(training, shares)
    return training
