"""Finding the downcasts in a CTD's record of depth through time."""

from collections import Counter

import numpy as np

_LEAST_RISE_M = 1.0  # for the return to the surface after a soak


def _top_of_rise(depth: np.ndarray) -> int:
    """The shallowest row after the CTD came back over halfway to the surface, or 0 if it never did."""
    reached = np.maximum.accumulate(depth)
    risen = np.flatnonzero((depth < reached / 2) & (depth < reached - _LEAST_RISE_M))
    if not len(risen):
        return 0
    deepest = depth[: risen[-1]].argmax()
    return int(risen[-1] - depth[deepest : risen[-1] + 1][::-1].argmin())


def downcast(depth: np.ndarray, skipped: Counter[str]) -> slice:
    """From the top of the last descent, after any soak, to the deepest sample."""
    bottom = int(depth.argmax())
    if depth[0] > depth[-1] and depth[0] > 0.5 * depth[bottom]:
        return slice(None)  # the file holds only the upcast
    start = 0
    while top := _top_of_rise(depth[start : bottom + 1]):
        start += top
    skipped["row of the soak"] += start
    skipped["upcast row"] += len(depth) - bottom - 1
    return slice(start, bottom + 1)


def downcasts(depth: np.ndarray, skipped: Counter[str]) -> list[np.ndarray]:
    """The rows of each downcast in a record of several.

    A cast passes half the greatest depth, and is over when the CTD is back within a quarter of it.
    """
    marked = np.flatnonzero((depth > depth.max() / 2) | (depth < depth.max() / 4))
    is_deep = depth[marked] > depth.max() / 2
    *casts, last = np.split(np.arange(len(depth)), marked[1:][is_deep[:-1] & ~is_deep[1:]])
    if is_deep[-1]:
        casts.append(last)
    else:
        skipped["upcast row"] += len(last)
    return [rows[downcast(depth[rows], skipped)] for rows in casts]
