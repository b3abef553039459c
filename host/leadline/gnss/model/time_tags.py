"""The test for time tags that are a little wrong.

Such a tag puts every satellite at the wrong point of its orbit, so each range errs by the tag's error times
the range's rate. The position takes up most of that, and the rest is a pattern in the residuals.
"""

from typing import NamedTuple

import numpy as np

from leadline._findings import warn
from leadline.gnss._rows import TINY, EpochRows
from leadline.gnss.model.reduction import Reduced
from leadline_edge.tuning import GROUPS

_CLEAR = 5.0  # sigmas of the error that an epoch shows, both as stated and by what it leaves of the residuals
_LEAST_SPARE = 2  # ranges beyond the unknowns and the tag; with fewer, any fault could look like it
_LEAST_FREEDOM = 1e-3  # of a residual: a range that alone fixes an unknown has none
_GROUP_NUMBERS = np.arange(GROUPS)[:, None]


class TagErrors(NamedTuple):
    """By epoch; NaN where the residuals show none."""

    seconds: np.ndarray  # by which the tag is late
    shift: np.ndarray  # m by which that moves the fix


def tag_errors(
    rows: Reduced, epochs: EpochRows, velocity: np.ndarray, residual: np.ndarray, variance: np.ndarray
) -> TagErrors:
    """From the satellites' `velocity` (3, n), and the residuals of all ranges, flagged or not."""
    members, precision = rows.group == _GROUP_NUMBERS, 1 / variance
    design = epochs.pad(np.concatenate([rows.toward, members]))
    inverse = np.linalg.inv(epochs.normal(design, precision) + TINY * np.eye(3 + GROUPS))

    def fit(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The position and clocks that these values pass for, and what is left of them."""
        state = (inverse @ design.mT @ epochs.pad(values * precision)[..., None])[..., 0]
        return state, values - epochs.predict(design, state)

    (moved, pattern), (_, left) = fit(-np.add.reduce(rows.toward * velocity)), fit(residual)
    information = epochs.sum(precision * pattern**2) + TINY
    seconds = epochs.sum(precision * pattern * left) / information
    explained = seconds**2 * information
    spare = epochs.counts - 4 - sum(epochs.sum(member) > 0 for member in members)
    noise = (epochs.sum(precision * left**2) - explained) / np.maximum(spare, 1)
    # One faulty range must not explain the residuals better.
    alone = precision * left**2 / np.maximum(1 - precision * epochs.spread(design, inverse), _LEAST_FREEDOM)
    rival = np.maximum(_CLEAR**2 * np.maximum(noise, 1.0), epochs.pad(alone).max(axis=1))
    seconds[~(explained > rival) | (spare < _LEAST_SPARE)] = np.nan
    return TagErrors(seconds, np.abs(seconds) * np.linalg.norm(moved[:, :3], axis=1))


def warn_of_tags(seconds: float, shift: float) -> None:
    sense = "late" if seconds > 0 else "early"
    warn(
        f"the ranges show that the time tags are about {abs(seconds):.2g} s {sense}; that moves the fixes by "
        f"some {shift:.0f} m, and their sigmas are widened"
    )
