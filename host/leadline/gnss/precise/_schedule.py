"""Which epochs decide the slow unknowns, and how the record is cut into blocks.

Multipath lasts for many seconds, so an epoch every few seconds tells nearly all that a faster record can.
"""

from typing import NamedTuple

import numpy as np

from leadline.gnss.precise._arcs import NO_ARC, Arcs
from leadline.gnss.precise._epochs import runs
from leadline.gnss.precise._ranges import PHASES

_KEY_S = 5.0
_SHORTEST_ARC_S = 0.9  # of those that get a key epoch of their own
_INDEPENDENT_S = 45.0  # measurements this far apart count as independent
_BLOCK_S = 300.0  # the atmosphere is taken to change steadily within a block
_MOST_NEW_ARCS = 60  # in a block, which bounds the size of its equations


class Schedule(NamedTuple):
    key: np.ndarray  # (epochs,) bool
    share: np.ndarray  # (epochs,) of an independent measurement, that a key epoch counts for
    arc_share: np.ndarray  # (arcs,) the least such share, since a whole arc is at least one measurement
    block: np.ndarray  # (epochs,)
    nodes: np.ndarray  # (blocks + 1,) the times at which the blocks meet


def plan(arcs: Arcs, time: np.ndarray) -> Schedule:
    """Also takes out the phases of arcs that are too short to have a key epoch."""
    rows = arcs.rows
    starts = runs(rows.epoch)[0]
    epochs, key = rows.epoch[starts], np.zeros(len(time), bool)
    # In each span, the epoch at which the base or the clocks need the least interpolation.
    span = np.floor((time[epochs] - time[epochs[0]]) / _KEY_S + 0.01)
    order = np.lexsort([np.round(np.sqrt(np.minimum.reduceat(rows.shared, starts)), 3), span])
    key[epochs[order[runs(span[order])[0]]]] = True

    def keys_in(arc: np.ndarray | slice) -> np.ndarray:
        before = np.append(0, np.cumsum(key))
        return before[arcs.last[arc] + 1] - before[arcs.first[arc]]

    lacking = (keys_in(slice(None)) == 0) & (time[arcs.last] - time[arcs.first] >= _SHORTEST_ARC_S)
    latest = -1
    for last, first in sorted(zip(arcs.last[lacking].tolist(), arcs.first[lacking].tolist(), strict=True)):
        if first > latest:
            key[last], latest = True, last
    counts = keys_in(slice(None))
    unserved = counts[rows.lock] == 0
    rows.observed[:, PHASES][unserved], rows.lock[unserved] = np.nan, NO_ARC

    share = np.ones(len(time))
    if key.sum() > 1:
        share[key] = np.minimum(np.gradient(time[key]) / _INDEPENDENT_S, 1.0)
    return Schedule(
        key,
        share,
        1 / np.where(np.arange(len(counts)) == NO_ARC, np.inf, counts.clip(1)),
        *_blocks(time, epochs[key[epochs]], np.sort(arcs.first[counts > 0])),
    )


def _blocks(time: np.ndarray, keys: np.ndarray, beginnings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each block starts at a key epoch."""
    slot = np.floor(time[keys] / _BLOCK_S + 1e-4)
    begun = np.searchsorted(beginnings, keys, "right")
    crowd = (begun - begun[runs(slot)[0]][runs(slot)[1]]) // _MOST_NEW_ARCS
    openers = keys[runs(slot, crowd)[0]]
    block = np.maximum(np.searchsorted(openers, np.arange(len(time)), "right") - 1, 0)
    return block, np.append(time[openers], max(time[keys[-1]], time[openers[-1]] + _KEY_S))
