"""Each epoch's own unknowns: its position, and a clock for each kind of measurement of each system.

Free clocks do what double differences do, with no satellite to choose as the reference. Arrays have the rows
first, then the k measurements of a row.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from leadline.gnss._rows import EpochRows

_CLOCK_SIGMA_M = 1000.0  # a weak prior, so that a clock without measurements is not singular
_LEAST_WEIGHT = 1e-12
_LEAST_FREEDOM = 1e-7  # rounding hides anything less
_MOST_ROUNDS = 12
_GROSS = 5.0  # sigmas, beyond which a residual is likely to have spoilt the others of its epoch
_NEARLY_AS_BAD = 0.75
_SETTLED = 0.25  # the largest change of a weight that needs no further round


class Problem(NamedTuple):
    """Rows in order of epoch. Those of one epoch and group stand together."""

    epoch: np.ndarray
    group: np.ndarray  # which clocks a row has
    lines: np.ndarray  # (n, 3)
    variance: np.ndarray  # (n, k) infinite where there is no measurement
    dispersion: np.ndarray  # (n, k)
    ionosphere: np.ndarray  # (n,) the variance of a delay at L1 that is new at each epoch
    shared: np.ndarray  # (n,) the variance of an error common to the row
    reach: np.ndarray  # (n,) the prior variance of its epoch's position

    def take(self, rows: np.ndarray) -> "Problem":
        return Problem(*(column[rows] for column in self))


class Fit(NamedTuple):
    """The first two go by the epochs that have rows."""

    position: np.ndarray  # (E, 3)
    covariance: np.ndarray  # (E, 3, 3)
    gain: np.ndarray  # (n, k, 3) how far each measurement moves the position
    residual: np.ndarray  # (n, k) without the ionosphere's and the shared part
    standardised: np.ndarray  # (n, k) each measurement against the fit of all the others
    spread: np.ndarray  # (n, k) the standard deviation of that difference
    weight: np.ndarray  # (n, k)


def runs(*keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of the runs of rows in which all keys stay the same: where each starts, and each row's run."""
    begins = np.ones(len(keys[0]), bool)
    begins[1:] = np.any([key[1:] != key[:-1] for key in keys], axis=0)
    return np.flatnonzero(begins), np.cumsum(begins) - 1


def epoch_medians(epoch: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each row, the median of its epoch's values that are not NaN."""
    starts, place = runs(epoch)
    return EpochRows(place, len(starts)).median(values)[place]


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("nij,nj->ni", matrices, vectors)


class Elimination:
    """The normal equations of the epochs' unknowns. A cell is one group at one epoch."""

    def __init__(self, problem: Problem, weight: np.ndarray) -> None:
        self._problem, self._weight = problem, weight
        count, k = weight.shape
        self._own = np.maximum(weight, _LEAST_WEIGHT) / problem.variance
        self.precision = np.zeros((count, k, k))
        self.precision[:, range(k), range(k)] = self._own
        for direction, variance in (
            (problem.dispersion, problem.ionosphere),
            (np.ones((count, k)), problem.shared),
        ):
            pull = _times(self.precision, direction)
            factor = variance / (1 + variance * np.einsum("ni,ni->n", pull, direction))
            self.precision -= np.einsum("ni,nj->nij", pull * factor[:, None], pull)

        self._cells, self.cell = runs(problem.epoch, problem.group)
        self._epochs, self.epoch = runs(problem.epoch)
        self.clock_covariance = np.linalg.inv(self._by_cell(self.precision) + np.eye(k) / _CLOCK_SIGMA_M**2)
        coupling = np.einsum("ni,nj->nij", np.einsum("nij->ni", self.precision), problem.lines)
        taken_by_clocks = self.clock_covariance @ self._by_cell(coupling)
        self._design = problem.lines[:, None] - taken_by_clocks[self.cell]
        self.pull = self.precision @ self._design
        normal = self._by_epoch(self._design.mT @ self.pull)
        self.covariance = np.linalg.inv(normal + np.eye(3) / problem.reach[self._epochs, None, None])

    def _by_cell(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, self._cells)

    def _by_epoch(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, self._epochs)

    def fit(self, observed: np.ndarray) -> Fit:
        gain = self.pull @ self.covariance[self.epoch]
        position = self._by_epoch(np.einsum("nij,ni->nj", gain, observed))
        clocks = _times(self.clock_covariance, self._by_cell(_times(self.precision, observed)))
        weighted = _times(
            self.precision, observed - clocks[self.cell] - _times(self._design, position[self.epoch])
        )
        # The variance of those weighted residuals is the precision less what the unknowns take up.
        left = (
            np.einsum("nii->ni", self.precision)
            - np.einsum("nij,nij->ni", self.precision @ self.clock_covariance[self.cell], self.precision)
            - np.einsum("nij,nij->ni", gain, self.pull)
        )
        present = self._own > 0
        own = np.where(present, self._own, 1.0)
        left = np.maximum(left, _LEAST_FREEDOM * own)
        spread = np.sqrt(np.maximum(1 / left - 1 / own, 0.0) + self._problem.variance)
        return Fit(
            position, self.covariance, gain, weighted / own, weighted / (left * spread), spread, self._weight
        )


def robust_fit(
    problem: Problem, observed: np.ndarray, weight: np.ndarray, weighting: Callable[[np.ndarray], np.ndarray]
) -> Fit:
    """Reweigh each epoch until it settles. While it has gross residuals, only the worst lose weight."""
    whole = part = Elimination(problem, weight.copy()).fit(observed)
    rows, place = np.arange(len(observed)), runs(problem.epoch)[1]
    for _ in range(_MOST_ROUNDS):
        starts, epoch = runs(place[rows])
        size, trusted = np.abs(part.standardised), part.weight > 0.5
        worst = np.maximum.reduceat((size * trusted).ravel(), starts * size.shape[1])[epoch, None]
        spared = trusted & (worst > _GROSS) & (size < _NEARLY_AS_BAD * worst)
        weight = np.where(spared, part.weight, weighting(size))
        # A small weight must settle too: a gross error times a small weight can still be large.
        change = np.abs(weight - part.weight) * np.maximum(size / _GROSS, 1.0)
        moving = (np.maximum.reduceat(change.ravel(), starts * size.shape[1]) > _SETTLED)[epoch]
        if not moving.any():
            break
        rows = rows[moving]
        part = Elimination(problem.take(rows), weight[moving]).fit(observed[rows])
        epochs = place[rows[runs(place[rows])[0]]]
        for target, values, at in zip(whole, part, [epochs] * 2 + [rows] * 5, strict=True):
            target[at] = values
    return whole
