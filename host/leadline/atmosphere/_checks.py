"""Checks on the times that the atmospheric estimators are given."""

import numpy as np
from numpy.typing import ArrayLike

from leadline import InputError
from leadline._checks import within


def as_times(time: ArrayLike) -> np.ndarray:
    """(n,) microsecond times. Plain numbers are refused, since their unit would be a guess."""
    given = np.atleast_1d(np.asarray(time))
    if given.size and given.dtype.kind in "fiu":
        raise InputError("times must be dates (numpy.datetime64 or ISO 8601 text), not numbers")
    times = given.astype("datetime64[us]")
    if times.ndim != 1 or np.isnat(times).any():
        raise InputError("times must be one row of dates with none missing")
    within("a time's year", times.astype("datetime64[Y]").astype(int) + 1970, 1700, 2250)
    return times


def seconds(time: np.ndarray) -> np.ndarray:
    """Seconds since 1970."""
    return time.astype("datetime64[us]").astype(np.int64) / 1e6


def from_seconds(since_1970: ArrayLike) -> np.ndarray:
    return np.round(np.asarray(since_1970) * 1e6).astype(np.int64).astype("datetime64[us]")


def tally(**counts: int | np.integer) -> dict[str, int]:
    """The counts that are not zero."""
    return {reason: int(count) for reason, count in counts.items() if count}
