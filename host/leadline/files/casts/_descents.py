"""Finding the downcasts in a CTD's record of depth through time."""

from collections import Counter

import numpy as np

from leadline._findings import warn
from leadline.files.opening import FilePath

_LEAST_RISE_M = 1.0  # for the return to the surface after a soak
_DEEPEST_SOAK_M = 30.0  # a CTD is soaked at 5 to 20 m
_WINDOW = 5  # rows, of which two may be spikes
_SPIKE_M, _SPIKE_STEPS = 10.0, 20  # a spike leaves the rows around it by this much, and this many usual steps
_DECK_M = 2.0  # the most that a pressure sensor with an offset reads in air
_DRY, _SALT = 1.0, 10.0  # a drained cell reads a salinity under the first, and the sea is over the second


def _spikes(depth: np.ndarray) -> np.ndarray:
    """Which depths lie far from the median of the nearest rows, as that of a first scan often does."""
    if len(depth) < _WINDOW:
        return np.zeros(len(depth), bool)
    medians = np.median(np.lib.stride_tricks.sliding_window_view(depth, _WINDOW), axis=1)
    allowed = max(_SPIKE_M, _SPIKE_STEPS * float(np.quantile(np.abs(np.diff(depth)), 0.75)))
    return np.abs(depth - np.pad(medians, _WINDOW // 2, "edge")) > allowed


def _in_air(depth: np.ndarray, salinity: np.ndarray | None) -> np.ndarray:
    """Which rows were taken above the water. One row alone at 0 m is the top bin of an averaged cast."""
    dry = (depth < 0) | ((depth == 0) & (np.sum(depth == 0) > 1))
    if salinity is not None and np.any(salinity[(depth >= _DECK_M) & (depth < 2 * _DECK_M)] > _SALT):
        dry |= (depth < _DECK_M) & (salinity < _DRY)
    return dry


def _in_water(
    depth: np.ndarray, salinity: np.ndarray | None, rows: np.ndarray, skipped: Counter[str]
) -> np.ndarray:
    dry = _in_air(depth[rows], None if salinity is None else salinity[rows])
    skipped["row taken in air"] += int(dry.sum())
    return rows[~dry]


def _steady_rows(depth: np.ndarray, skipped: Counter[str]) -> np.ndarray:
    spikes = _spikes(depth)
    skipped["spike in depth"] += int(spikes.sum())
    return np.flatnonzero(~spikes)


def _top_of_rise(depth: np.ndarray) -> int:
    """The shallowest row after the CTD came back over halfway to the surface, or 0 if it never did."""
    reached = np.maximum.accumulate(depth)
    risen = np.flatnonzero((depth < reached / 2) & (depth < reached - _LEAST_RISE_M))
    if not len(risen):
        return 0
    deepest = depth[: risen[-1]].argmax()
    return int(risen[-1] - depth[deepest : risen[-1] + 1][::-1].argmin())


def _descent(depth: np.ndarray, skipped: Counter[str]) -> slice:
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


def downcast(
    depth: np.ndarray, salinity: np.ndarray | None, path: FilePath, skipped: Counter[str]
) -> np.ndarray:
    """The rows of the downcast in a record of one cast."""
    rows = _steady_rows(depth, skipped)
    down = _descent(depth[rows], skipped)
    if (reached := depth[rows[: down.start or 0]].max(initial=0)) > _DEEPEST_SOAK_M:
        warn(f"{path} has an earlier descent to {reached:.0f} m, which is left out; only the deepest is used")
    return _in_water(depth, salinity, rows[down], skipped)


def _dives(depth: np.ndarray) -> list[slice]:
    """Each descent beyond a soak, from its top until the CTD is halfway up again."""
    least, dives = min(_DEEPEST_SOAK_M, np.ptp(depth) / 2), []
    start, top, bottom = 0, depth[0], depth[0]
    for row, now in enumerate(depth.tolist()):
        is_over = bottom - top > least and now < (top + bottom) / 2
        if is_over:
            dives.append(slice(start, row))
        if is_over or now < top:
            start, top, bottom = row, now, now
        bottom = max(bottom, now)
    return dives + [slice(start, None)] * bool(bottom - top > least)


def downcasts(depth: np.ndarray, salinity: np.ndarray | None, skipped: Counter[str]) -> list[np.ndarray]:
    """The rows of each downcast in a record of several."""
    rows = _steady_rows(depth, skipped)
    dives = [rows[dive] for dive in _dives(depth[rows])]
    skipped["row between casts"] += len(rows) - sum(map(len, dives))
    casts = [_in_water(depth, salinity, dive[_descent(depth[dive], skipped)], skipped) for dive in dives]
    return [cast for cast in casts if len(cast)]
