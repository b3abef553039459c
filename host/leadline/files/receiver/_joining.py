"""The test that records which are joined in time come from one receiver."""

from collections import Counter

import numpy as np

from leadline.gnss import Observations
from leadline_protocols.gps_time import WEEK

_SAME_EPOCH_S = 0.01  # receivers that do not steer their clocks tag one epoch some milliseconds apart
_SAME_CODES_M = 0.1  # formats round a code to 2 cm at worst; two receivers' noise is several times this
_MOST_COMPARED = 50  # pairs of epochs
_FEWEST_TURNS = 6  # between two runs in time; messages that overtake each other cause up to three


def of_two_receivers(observations: Observations) -> bool:
    """Whether the epochs, in the order read, measure the same signals twice at once with other results.

    One receiver's files may overlap too, but they then hold the same codes, or other signals.
    """
    time = (observations.week - observations.week[0]) * WEEK + observations.seconds
    run = np.cumsum(np.diff(time, prepend=-np.inf) <= 0)  # a new one begins where time runs back
    order = np.argsort(time, kind="stable")
    turns = np.flatnonzero(np.diff(run[order]))
    pairs = np.column_stack([order[turns], order[turns + 1]])
    at_once = time[pairs[:, 1]] - time[pairs[:, 0]] < _SAME_EPOCH_S
    differences = [_code_differences(observations, *pair) for pair in _some(pairs[at_once])]
    scatter = [np.median(np.abs(each - np.median(each))) for each in differences if len(each) > 2]
    if scatter:
        return bool(np.median(scatter) > _SAME_CODES_M)
    between = Counter(map(frozenset, run[pairs].tolist()))
    return any(
        between[frozenset(run[pair].tolist())] >= _FEWEST_TURNS
        and len(_code_differences(observations, *pair))
        for pair in _some(pairs[~at_once])
    )


def _some(pairs: np.ndarray) -> np.ndarray:
    return pairs[:: len(pairs) // _MOST_COMPARED + 1]


def _code_differences(observations: Observations, *epochs: int) -> np.ndarray:
    """Between two epochs, for the satellites and bands that both have, the same signal for preference."""
    first, second = (observations.between(epoch, epoch + 1) for epoch in epochs)
    for width in ("S2", "S1"):
        same = (first.satellite[:, None] == second.satellite) & (
            first.signal.astype(width)[:, None] == second.signal.astype(width)
        )
        differences = (first.code_m[:, None] - second.code_m)[same]
        if np.isfinite(differences).any():
            break
    return differences[np.isfinite(differences)]
