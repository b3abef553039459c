"""Sums and medians by epoch over flat rows."""

from typing import TypeVar

import numpy as np

MEDIAN_TO_SIGMA = 1.48  # a normal error's standard deviation over its median size
TINY = 1e-9  # added to a sum of weights or to a normal matrix, so that an empty one divides to nothing

_Values = TypeVar("_Values", float, np.ndarray)


class EpochRows:
    """The layout of rows that are sorted by epoch."""

    def __init__(self, epoch: np.ndarray, epochs: int) -> None:
        self.epoch = epoch
        self.counts = np.bincount(epoch, minlength=epochs)
        self.start = np.concatenate([[0], np.cumsum(self.counts)])
        self._width = max(int(self.counts.max(initial=0)), 1)
        self._place = epoch * self._width + np.arange(len(epoch)) - self.start[epoch]

    def sum(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.epoch, values, minlength=len(self.counts))

    def pad(self, values: np.ndarray, fill: float = 0.0) -> np.ndarray:
        """(n,) as (epochs, width), or (k, n) as (epochs, width, k)."""
        # Each of the k stays together in memory, which makes the weighting of a design quicker.
        padded = np.full((*values.shape[:-1], len(self.counts) * self._width), fill)
        for plane, row in zip(np.atleast_2d(padded), np.atleast_2d(values), strict=True):
            plane[self._place] = row
        return padded.T.reshape(len(self.counts), self._width, *values.shape[:-1])

    def unpad(self, padded: np.ndarray) -> np.ndarray:
        return padded.reshape(-1)[self._place]

    def median(self, values: np.ndarray) -> np.ndarray:
        """Of the values that are not NaN; NaN where there are none."""
        ordered = np.sort(self.pad(values, np.nan), axis=1)
        count, each = (ordered == ordered).sum(axis=1), np.arange(len(ordered))
        return (ordered[each, (count - 1) // 2] + ordered[each, count // 2]) / 2

    def normal(self, design: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """Each epoch's normal matrix, for a padded design."""
        return (design * self.pad(weight)[..., None]).mT @ design

    def normal_equations(
        self, design: np.ndarray, observed: np.ndarray, weight: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each epoch's normal matrix and right-hand side, for a padded design."""
        weighted = (design * self.pad(weight)[..., None]).transpose(0, 2, 1)
        return weighted @ design, (weighted @ self.pad(observed)[..., None])[..., 0]

    def predict(self, design: np.ndarray, estimate: np.ndarray) -> np.ndarray:
        """Rows (n,) from a padded design and each epoch's unknowns (epochs, k)."""
        return self.unpad(design @ estimate[..., None])

    def spread(self, design: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        """The variance (n,) of such a prediction."""
        return self.unpad(np.einsum("ekw,ekw->ew", covariance @ design.mT, design.mT))


class OneEpoch(EpochRows):
    """The same for a single epoch of so many rows, which needs no padding and so is much quicker."""

    def __init__(self, rows: int) -> None:
        self.epoch, self.counts, self.start = np.zeros(rows, dtype=int), np.array([rows]), np.array([0, rows])

    def pad(self, values: np.ndarray, fill: float = 0.0) -> np.ndarray:
        return values.T[None]

    def unpad(self, padded: np.ndarray) -> np.ndarray:
        return padded.reshape(-1)

    def median(self, values: np.ndarray) -> np.ndarray:
        return np.array([median(values)])


def median(values: np.ndarray) -> float:
    """Of the values that are not NaN; NaN where there are none."""
    ordered = values[values == values]
    ordered.sort()
    count = len(ordered)
    return (ordered.item((count - 1) // 2) + ordered.item(count // 2)) / 2 if count else np.nan


def median_error(scatter: _Values, count: "_Values | int") -> _Values:
    """The standard error of the median of `count` values, whose median departure from it is `scatter`."""
    return MEDIAN_TO_SIGMA * scatter * (np.pi / 2 / count) ** 0.5
