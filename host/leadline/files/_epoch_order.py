"""Epochs of a whole record put in order of time."""

from collections import Counter

import numpy as np

from leadline.gnss._observations import Observations
from leadline.gnss._time import WEEK

_SAME_TIME_S = 1e-4


def in_time_order(observations: Observations, skipped: Counter[str]) -> Observations:
    """Sorted by time tag, with only the first of epochs that share one."""
    time = (observations.week - observations.week[0]) * WEEK + observations.seconds
    if (np.diff(time) > _SAME_TIME_S).all():
        return observations
    order = np.argsort(time, kind="stable")
    order = order[np.diff(time[order], prepend=-np.inf) > _SAME_TIME_S]
    if len(order) < len(time):
        skipped["repeated epochs"] += len(time) - len(order)
    runs = np.split(order, np.flatnonzero(np.diff(order) != 1) + 1)
    return Observations.join([observations.between(run[0], run[-1] + 1) for run in runs])
