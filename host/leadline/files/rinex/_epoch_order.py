"""Epochs of a whole record put in order of time."""

from collections import Counter

import numpy as np

from leadline.gnss import ROW_FIELDS, SYSTEMS, Observations
from leadline_protocols.gps_time import WEEK

_SAME_TIME_S = 1e-4


def in_time_order(observations: Observations, skipped: Counter[str]) -> Observations:
    """Sorted by time tag. Epochs that share one are merged: each system comes from the first that has it."""
    time = (observations.week - observations.week[0]) * WEEK + observations.seconds
    if (np.diff(time) > _SAME_TIME_S).all():
        return observations
    order = np.argsort(time, kind="stable")
    new = np.diff(time[order], prepend=-np.inf) > _SAME_TIME_S
    merged = np.empty_like(order)
    merged[order] = np.cumsum(new) - 1
    epoch = np.repeat(np.arange(len(time)), np.diff(observations.start))
    slot = merged[epoch] * len(SYSTEMS) + observations.satellite // 100
    owner = np.full(len(time) * len(SYSTEMS), len(time))
    np.minimum.at(owner, slot, epoch)
    kept = np.flatnonzero(owner[slot] == epoch)
    skipped["measurements of repeated epochs"] += len(epoch) - len(kept)
    kept = kept[np.argsort(merged[epoch[kept]], kind="stable")]
    return Observations(
        week=observations.week[order[new]],
        seconds=observations.seconds[order[new]],
        start=np.searchsorted(merged[epoch[kept]], np.arange(new.sum() + 1)),
        **{name: getattr(observations, name)[kept] for name in ROW_FIELDS},
    )
