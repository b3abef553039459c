"""The seabed rule on the cells of a grid."""

import math

import numpy as np

from leadline._checks import within
from leadline_edge.seabed import MAX_SERIES, Model

_BATCH = 1 << 16  # cells at a time, which bounds the memory


def neighbourhood_mean(band: np.ndarray, cells: int) -> np.ndarray:
    """Each cell's mean with its neighbours, in the smallest odd square that holds `cells`. Gaps stay gaps."""
    from scipy.ndimage import uniform_filter

    within("the series", cells, 1, MAX_SERIES)
    side, known = math.ceil((math.sqrt(cells) - 1) / 2) * 2 + 1, np.isfinite(band)
    sums = uniform_filter(np.where(known, band, np.float32(0)), side, np.float32, mode="constant")
    shares = uniform_filter(known.astype(np.float32), side, mode="constant")
    return sums / np.where(known, shares, np.float32(np.nan))


def classify_cells(
    values: np.ndarray, model: Model, *, min_probability: float, gate: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """The class and its probability for each of (n, p) single samples. The code -1 means unknown."""
    from scipy import special

    within("min_probability", min_probability, 0, 1)
    within("the gate", gate or 0, 0, 1e3)
    widest = special.chdtri(len(model.features), special.ndtr(-gate)) if gate else math.inf
    codes, probabilities = np.empty(len(values), np.int8), np.empty(len(values), np.float32)
    for first in range(0, len(values), _BATCH):
        rows = slice(first, first + _BATCH)
        scores = [
            model.score(code, 1, values[rows].T.astype(float), ())[:2] for code in range(len(model.names))
        ]
        logs, misfits = np.moveaxis(np.array(scores), 1, 0)
        best = logs.argmax(axis=0)
        fits = np.take_along_axis(misfits, best[None], 0)[0] <= widest
        probabilities[rows] = fits / np.exp(logs - logs.max(axis=0)).sum(axis=0)
        codes[rows] = np.where(fits & (probabilities[rows] >= min_probability), best, -1)
    return codes, probabilities
