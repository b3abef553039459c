"""Carrying a figure that each station has only once, such as its mean, to other places.

A dozen values cannot pin down a covariance or a trend surface, so kriging is averaged over many of both,
each weighted by its restricted likelihood. The variance includes their disagreement.
"""

from itertools import product

import numpy as np
from scipy.special import softmax

SAME_PLACE = 2e-4  # of the mean distance between stations, the unit of all places here
_RANGES = (0.25, 0.7, 2.0)
_NUGGETS = (0.01, 0.1, 0.5)
_KERNELS = (lambda d: np.exp(-d), lambda d: (1 + 1.732 * d) * np.exp(-1.732 * d))
_TREND_VARIANCE = 10.0  # of a trend's coefficients, against the variance about it


def krige(
    places: np.ndarray, targets: np.ndarray, values: np.ndarray, guide: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Weights (targets, stations) and error variances (targets,) for values at places (stations, 2).

    `guide` (stations + targets,) is a figure known everywhere that the values may follow.
    """
    count, values = len(values), values - values.mean()
    points = np.vstack([places, targets]) - places.mean(axis=0)
    distance = np.linalg.norm(points[:, None] - points[:count], axis=-1)
    here = distance[count:] < SAME_PLACE
    same = np.vstack([np.eye(count), here / np.maximum(here.sum(axis=1, keepdims=True), 1)])
    models = list(product(_KERNELS, _RANGES, _NUGGETS, _trends(points, count, guide)))

    def covariances(model: tuple, rows: slice) -> np.ndarray:
        kernel, reach, nugget, trend = model
        return (
            (1 - nugget) * kernel(distance[rows] / reach)
            + nugget * same[rows]
            + trend[rows] @ trend[:count].T
        )

    inverses = np.linalg.inv([covariances(model, slice(count)) for model in models])
    evens = inverses.sum(axis=1)
    totals = evens.sum(axis=1)
    forms = np.maximum(inverses @ values @ values - (evens @ values) ** 2 / totals, 1e-200)
    chances = softmax(0.5 * (np.linalg.slogdet(inverses)[1] - np.log(totals) - (count - 1) * np.log(forms)))

    weights, square = np.zeros((len(targets), count)), np.zeros(len(targets))
    for index in np.flatnonzero(chances > 1e-6):
        towards = covariances(models[index], slice(count, None))
        simple = towards @ inverses[index]
        short = 1 - simple.sum(axis=1)
        own = simple + np.outer(short, evens[index] / totals[index])
        left = (
            1
            + (models[index][3][count:] ** 2).sum(axis=1)
            - (simple * towards).sum(axis=1)
            + short**2 / totals[index]
        )
        weights += chances[index] * own
        square += chances[index] * (left * forms[index] / max(count - 3, 1) + (own @ values) ** 2)
    weights /= weights.sum(axis=1, keepdims=True)
    return weights, np.maximum(square - (weights @ values) ** 2, 0)


def _trends(points: np.ndarray, count: int, guide: np.ndarray | None) -> list[np.ndarray]:
    """Candidate regressors (points, k): none, a plane, a bowl, both, and the guide.

    A bowl is the rim of an island or a basin against its middle. No trend is followed far past the stations.
    """
    radius = np.linalg.norm(points, axis=1, keepdims=True)
    held = points * np.minimum(1, 1.5 * radius[:count].max() / np.maximum(radius, 1e-12))
    bowl = (held**2).sum(axis=1, keepdims=True)

    def scaled(columns: np.ndarray) -> np.ndarray:
        centred = columns - columns[:count].mean(axis=0)
        size = np.sqrt(np.mean(centred[:count] ** 2))
        centred = np.clip(centred / max(size, 1e-9), -5, 5) * (size > 1e-9)
        return np.sqrt(_TREND_VARIANCE) * centred

    trends = [np.zeros((len(points), 0)), scaled(held), scaled(bowl), np.hstack([scaled(held), scaled(bowl)])]
    return trends if guide is None else [*trends, scaled(guide[:, None])]
