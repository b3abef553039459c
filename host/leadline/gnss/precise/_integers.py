"""Integer least squares by the LAMBDA method, with partial fixing and validation.

The ambiguities are turned into integer combinations that are nearly independent, with the most precise first.
Only so many are searched as the covariance gives a fair chance. The nearest integers must fit, and only
what all integers that fit nearly as well agree on is fixed.
"""

import math
from typing import NamedTuple

import numpy as np

_SUCCESS = 0.5  # the least chance that rounding one after another is right; below it, rivals are too many
_MARGIN = 16.0  # of χ², beyond which the best candidate is 3,000 times as likely as another
_MOST_RIVALS, _MOST_STEPS = 40, 5000  # a search that needs more has no clear winner
_SWAP_GAIN = 0.9  # a swap must shrink a variance to this share, which bounds the number of swaps
_OUTLYING = 3.5**2  # χ² that the bias of one ambiguity would explain
_NEARLY_AS_BAD = 0.6
_MOST_DROPPED = 0.3  # of the ambiguities, in search of a set that fits whole numbers


class Decorrelated(NamedTuple):
    """Combinations z of the ambiguities a = `inverse` z, with the covariance L diag(`variance`) Lᵀ."""

    transform: np.ndarray
    inverse: np.ndarray
    lower: np.ndarray
    variance: np.ndarray


def _sorted_factors(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The order that always takes the least conditional variance next, and L and the variances in it."""
    n = len(covariance)
    order, columns, variance = np.empty(n, int), np.zeros((n, n)), np.empty(n)
    left = covariance.diagonal().copy()
    for k in range(n):
        order[k] = best = left.argmin()
        variance[k] = left[best]
        columns[:, k] = (covariance[best] - columns[:, :k] @ (variance[:k] * columns[best, :k])) / variance[k]
        left -= variance[k] * columns[:, k] ** 2
        left[best] = np.inf
    return order, np.tril(columns[order]), variance


def decorrelate(covariance: np.ndarray) -> Decorrelated:
    order, lower, variance = _sorted_factors(covariance)
    n = len(order)
    both = np.hstack([lower, np.eye(n)[order]])  # L beside the transform, since their rows change together
    k = 1
    while k < n:
        slope = both[k, k - 1] - round(both[k, k - 1])
        swapped = variance[k] + slope * slope * variance[k - 1]
        if swapped >= _SWAP_GAIN * variance[k - 1]:
            k += 1
            continue
        _shorten(both, k)
        share, back = variance[k] / swapped, slope * variance[k - 1] / swapped
        variance[k - 1], variance[k] = swapped, share * variance[k - 1]
        both[[k - 1, k]] = both[[k, k - 1]]
        both[k - 1 :, k - 1 : k + 1] = both[k - 1 :, k - 1 : k + 1] @ np.array([[back, 1.0], [share, -slope]])
        k = max(k - 1, 1)
    for k in range(1, n):
        _shorten(both, k)
    return Decorrelated(both[:, n:], np.rint(np.linalg.inv(both[:, n:])), both[:, :n], variance)


def _shorten(both: np.ndarray, k: int) -> None:
    """Take multiples of earlier combinations from the k-th, until its entries of L are at most a half."""
    row, stop = both[k], k
    while len(large := (np.abs(row[:stop]) > 0.5).nonzero()[0]):
        stop = large[-1]
        row -= round(row[stop]) * both[stop]


def search(values: np.ndarray, lower: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, bool]:
    """(candidates, n) the nearest integers and then their close rivals; and whether these are all."""
    n = len(values)
    integers, step, centre, residual, total = np.zeros((5, n))
    found: list[tuple[float, list[float]]] = []
    level, entering, bound = 0, True, math.inf
    for _ in range(_MOST_STEPS):
        if entering:
            centre[level] = values[level] - lower[level, :level] @ residual[:level]
            integers[level] = round(centre[level])
            step[level] = 1.0 if centre[level] > integers[level] else -1.0
        else:  # the next nearest, on alternate sides
            integers[level] += step[level]
            step[level] = -step[level] - math.copysign(1.0, step[level])
        residual[level] = centre[level] - integers[level]
        squares = total[level] + residual[level] ** 2 / variance[level]
        if entering := squares < bound and level < n - 1:
            level += 1
            total[level] = squares
        elif squares < bound:
            # Where the best fits worse than it should, the covariance was too hopeful by as much.
            bound = min(bound, squares + _MARGIN * max(squares / n, 1.0))
            found = sorted(one for one in [*found, (squares, integers.tolist())] if one[0] <= bound)[
                :_MOST_RIVALS
            ]
            if len(found) == _MOST_RIVALS:
                bound = found[-1][0]
        elif level:
            level -= 1
        else:
            return np.array([one for _, one in found]), len(found) < _MOST_RIVALS
    return np.array([one for _, one in found]), False


def _fits(squares: float, count: int) -> bool:
    """Under the 99.9% point of χ², by the cube-root rule, with room for variances a third too small."""
    spread = 2 / (9 * count)
    return squares < 1.5 * count * (1 - spread + 3.09 * math.sqrt(spread)) ** 3


def resolve(floats: np.ndarray, covariance: np.ndarray, family: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fix those differences within a family that are safe to fix. Ambiguities are in cycles.

    Returns for each ambiguity the place of one that it is known to exceed by a whole number, and that number.
    The place is its own if there is none.
    """
    everyone = np.arange(len(floats))
    usable = np.ones(len(floats), bool)
    while np.sum(~usable) <= 1 + _MOST_DROPPED * len(floats):
        pivot = ((family[:, None] == family) & usable).argmax(axis=1)
        if not len(own := np.flatnonzero(usable & (pivot != everyone))):
            break
        differences = np.eye(len(floats))[own] - np.eye(len(floats))[pivot[own]]
        transform, inverse, lower, variance = decorrelate(differences @ covariance @ differences.T)
        combinations = transform @ differences
        chance = np.cumprod([math.erf(1 / math.sqrt(8 * each)) for each in variance.tolist()])
        if not (count := int(np.sum(chance >= _SUCCESS))):
            break
        values, lower, variance = combinations[:count] @ floats, lower[:count, :count], variance[:count]
        candidates, complete = search(values, lower, variance)

        # An unflagged half cycle or lasting multipath spoils all, unless its ambiguity is found and dropped.
        whitened = np.linalg.solve(lower, np.column_stack([values - candidates[0], combinations[:count]]))
        misfit, effects = np.hsplit(whitened / np.sqrt(variance)[:, None], [1])
        blame = (misfit[:, 0] @ effects) ** 2 / ((effects**2).sum(axis=0) + 1e-9)
        if blame.max() > _OUTLYING or not _fits(float(np.sum(misfit**2)), count):
            usable &= blame < _NEARLY_AS_BAD * blame.max()
            continue
        while not complete:
            if not (count := count * 3 // 4):
                return everyone, np.zeros(len(floats))
            candidates, complete = search(values[:count], lower[:count, :count], variance[:count])

        # Two ambiguities are tied if neither the rivals nor the combinations left float can part them.
        cycles, doubts = np.zeros(len(floats)), np.zeros((len(floats), len(own) - count + len(candidates)))
        cycles[own] = inverse[:, :count] @ candidates[0]
        doubts[own] = np.hstack([inverse[:, count:], inverse[:, :count] @ (candidates - candidates[0]).T])
        kinds = np.column_stack([np.where(usable, pivot, -1 - everyone), doubts]).astype(int)
        _, first, kind = np.unique(kinds, axis=0, return_index=True, return_inverse=True)
        return first[kind], cycles - cycles[first[kind]]
    return everyone, np.zeros(len(floats))
