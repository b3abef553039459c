"""Integer least squares by the LAMBDA method, with partial fixing and validation.

The ambiguities are turned into integer combinations that are nearly independent, with the most precise first.
Only so many are searched as the covariance gives a fair chance. The nearest integers must fit, and only
what all integers that fit nearly as well agree on is fixed.
"""

import math
from typing import NamedTuple

import numpy as np

_SUCCESS = 0.5  # the least chance that rounding one after another is right; below it, rivals are too many
_SUCCESS_AFTER_MISFIT = 0.999  # the choice of what to leave out was free, so more must be sure
_MARGIN = 16.0  # of χ², beyond which the best candidate is 3,000 times as likely as another
_MOST_RIVALS, _MOST_STEPS = 40, 5000  # a search that needs more has no clear winner
_WIDEST = 0.25  # cycles of standard deviation; with more, the next integer is never `_MARGIN` worse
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
            # Where the best fits worse than it should, the covariance is in doubt, and rivals count from
            # farther.
            bound = min(bound, squares + _MARGIN * max(squares / n, 1.0) ** 2)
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


def _fits(misfit: np.ndarray) -> bool:
    """Whether χ² is under its 99.9% point by the cube-root rule."""
    spread = 2 / (9 * len(misfit))
    return bool(np.mean(misfit**2) < (1 - spread + 3.09 * math.sqrt(spread)) ** 3)


def _whitened(lower: np.ndarray, variance: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return np.linalg.solve(lower, columns) / np.sqrt(variance)[:, None]


def _promising(covariance: np.ndarray) -> bool:
    """Whether decorrelation may find anything to fix. It can only even out the conditional variances."""
    variance = _sorted_factors(covariance)[2]
    return bool(np.min(np.cumsum(np.log(variance)) / np.arange(1, len(variance) + 1)) < 2 * math.log(_WIDEST))


def _odd_halves(values: np.ndarray, lower: np.ndarray, variance: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """1 for each ambiguity that is half a cycle from its pivot, if a search in half cycles gives a fit."""
    halves, complete = search(2 * values, lower, 4 * variance)
    fits = complete and _fits(_whitened(lower, variance, (values - halves[0] / 2)[:, None]))
    return fits * (parts @ halves[0] % 2)


def resolve(floats: np.ndarray, covariance: np.ndarray, family: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fix those differences within a family that are safe to fix. Ambiguities are in cycles.

    Returns for each ambiguity the place of one that it is known to exceed by a whole number, and that number.
    The place is its own if there is none.
    """
    n = len(floats)
    everyone, usable, halved = np.arange(n), np.ones(n, bool), False
    while n and np.sum(~usable) <= 1 + _MOST_DROPPED * n:
        pivot = ((family[:, None] == family) & usable).argmax(axis=1)
        own = np.flatnonzero(usable & (pivot != everyone))
        differences = np.eye(n)[own] - np.eye(n)[pivot[own]]
        spread = differences @ covariance @ differences.T
        if not (len(own) and _promising(spread)):
            break
        transform, inverse, lower, variance = decorrelate(spread)
        chance = np.cumprod([math.erf(1 / math.sqrt(8 * each)) for each in variance.tolist()])
        if not (count := int(np.sum(chance >= (_SUCCESS_AFTER_MISFIT if halved else _SUCCESS)))):
            break
        combinations, lower, variance = (
            transform[:count] @ differences,
            lower[:count, :count],
            variance[:count],
        )
        values, parts = combinations @ floats, np.zeros((n, len(own)))
        parts[own] = inverse  # how each ambiguity, less its family's pivot, is made of the combinations
        candidates, complete = search(values, lower, variance)

        # One ambiguity that is no whole number spoils all, unless it is found and set apart.
        misfit, effects = np.hsplit(
            _whitened(lower, variance, np.column_stack([values - candidates[0], combinations])), [1]
        )
        blame = (misfit[:, 0] @ effects) ** 2 / ((effects**2).sum(axis=0) + 1e-9)
        if blame.max() > _OUTLYING or not _fits(misfit):
            odd = np.zeros(n) if halved else _odd_halves(values, lower, variance, parts[:, :count])
            members, odd_members = np.bincount(pivot, usable), np.bincount(pivot, odd)
            if 0 < np.minimum(odd_members, members - odd_members).sum() <= _MOST_DROPPED * n:
                family = 2 * family + odd
            else:
                usable &= blame < _NEARLY_AS_BAD * blame.max()
            halved = True
            continue
        while not complete and (count := count * 3 // 4):
            candidates, complete = search(values[:count], lower[:count, :count], variance[:count])
        if not complete:
            break

        # Two ambiguities are tied if neither the rivals nor the combinations left float can part them.
        doubts = np.hstack([parts[:, count:], parts[:, :count] @ (candidates - candidates[0]).T])
        kinds = np.column_stack([np.where(usable, pivot, -1 - everyone), doubts]).astype(int)
        _, first, kind = np.unique(kinds, axis=0, return_index=True, return_inverse=True)
        cycles = parts[:, :count] @ candidates[0]
        return first[kind], cycles - cycles[first[kind]]
    return everyone, np.zeros(n)
