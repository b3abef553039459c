"""Which epochs decide the slow unknowns, and how the record is cut into blocks.

Multipath lasts for many seconds, so an epoch every few seconds tells nearly all that a faster record can.
"""

from typing import NamedTuple

import numpy as np

from leadline.gnss.precise._arcs import NO_ARC, Arcs
from leadline.gnss.precise._epochs import runs
from leadline.gnss.precise._ranges import PHASES, SATELLITES, Ranges

_KEY_S = 5.0
_JITTER_S = 0.04  # a time tag may be this much early
_SHORTEST_ARC_S = 0.9  # of those that get a key epoch of their own
_INDEPENDENT_S = 45.0  # measurements this far apart count as independent
_BLOCK_S = 300.0  # the atmosphere is taken to change steadily within a block
_MOST_NEW_ARCS = 60  # in a block, which bounds the size of its equations


class Schedule(NamedTuple):
    keys: Ranges  # the rows of the key epochs
    share: np.ndarray  # (epochs,) of an independent measurement, that a key epoch counts for
    arc_share: np.ndarray  # (arcs,) the least such share, since a whole arc is at least one measurement
    block: np.ndarray  # (epochs,)
    nodes: np.ndarray  # (blocks + 1,) the times at which the blocks meet
    seen: np.ndarray  # (blocks, satellites) bool


def plan(arcs: Arcs, time: np.ndarray) -> Schedule:
    """Also takes out the phases of arcs that are too short to have a key epoch."""
    key = _key_epochs(arcs, time)
    counts = _keys_in(arcs, key)
    block, nodes = _blocks(time, np.flatnonzero(key), np.sort(arcs.first[counts > 0]))
    seen = np.zeros((len(nodes) - 1, SATELLITES), bool)
    for rows in arcs.parts:
        unserved = counts[rows.lock] == 0
        rows.observed[:, PHASES][unserved], rows.lock[unserved] = np.nan, NO_ARC
        seen[block[rows.epoch], rows.satellite] = True

    share, arc_share = np.ones(len(time)), 1 / counts.clip(1)
    if key.sum() > 1:
        share[key] = np.minimum(np.gradient(time[key]) / _INDEPENDENT_S, 1.0)
    arc_share[NO_ARC] = 0.0
    keys = Ranges.join(rows.take(key[rows.epoch]) for rows in arcs.parts)
    return Schedule(keys, share, arc_share, block, nodes, seen)


def _keys_in(arcs: Arcs, key: np.ndarray) -> np.ndarray:
    before = np.append(0, np.cumsum(key))
    return before[arcs.last + 1] - before[arcs.first]


def _key_epochs(arcs: Arcs, time: np.ndarray) -> np.ndarray:
    """In each span, the epoch at which the base or the clocks need the least interpolation; and some more."""
    doubt, key = np.full(len(time), np.inf, np.float32), np.zeros(len(time), bool)
    for rows in arcs.parts:
        np.minimum.at(doubt, rows.epoch, rows.shared)
    epochs = np.flatnonzero(np.isfinite(doubt))
    span = (time[epochs] - time[epochs[0]] + _JITTER_S) // _KEY_S
    order = np.lexsort([np.sqrt(doubt[epochs]).round(3), span])  # to the millimetre
    key[epochs[order[runs(span[order])[0]]]] = True

    lacking = (_keys_in(arcs, key) == 0) & (time[arcs.last] - time[arcs.first] >= _SHORTEST_ARC_S)
    latest = -1
    for last, first in sorted(zip(arcs.last[lacking].tolist(), arcs.first[lacking].tolist(), strict=True)):
        if first > latest:
            key[last], latest = True, last
    return key


def _blocks(time: np.ndarray, keys: np.ndarray, beginnings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each block starts at a key epoch."""
    slot = (time[keys] + _JITTER_S) // _BLOCK_S
    begun = np.searchsorted(beginnings, keys, "right")
    crowd = (begun - begun[runs(slot)[0]][runs(slot)[1]]) // _MOST_NEW_ARCS
    openers = keys[runs(slot, crowd)[0]]
    block = np.maximum(np.searchsorted(openers, np.arange(len(time)), "right") - 1, 0)
    return block, np.append(time[openers], max(time[keys[-1]], time[openers[-1]] + _KEY_S))
