"""Non-local means on the map of states."""

import numpy as np
from scipy.spatial import KDTree

from leadline.gravity._track import Stations

_PATCH = np.arange(-4, 5)  # nodes along the line that are compared
_PATCH_WIDTH = 0.35  # root-mean-square difference of two patches at which their weight is 1/e
_RADIUS = 5.0  # node spacings within which others are looked for
_MOST_NEIGHBOURS = 48


def non_local_means(chances: np.ndarray, line: np.ndarray, where: Stations, *, along: bool) -> np.ndarray:
    """Average each node's (n, levels) chances with those of near nodes whose surroundings look alike.

    Other lines count as far as the survey shows that neighbouring lines share their states at all.
    With `along`, near nodes of the same line count too, which removes flicker from hard decisions.
    """
    index = np.arange(len(line))
    first, last = np.searchsorted(line, line), np.searchsorted(line, line, "right") - 1
    patches = chances[np.clip(index[:, None] + _PATCH, first[:, None], last[:, None])]
    total, weight = chances.copy(), np.ones(len(line))

    def add(own: np.ndarray, other: np.ndarray, opposed: np.ndarray, nearness: np.ndarray) -> None:
        theirs = np.where(opposed[:, None, None], patches[other, ::-1], patches[other])
        unlike = ((patches[own] - theirs) ** 2).sum(axis=2).mean(axis=1) / 2
        share = nearness * np.exp(-unlike / _PATCH_WIDTH**2 / 2)
        np.add.at(total, own, share[:, None] * chances[other])
        np.add.at(weight, own, share)

    if along:
        for shift in (-4, -3, -2, -1, 1, 2, 3, 4):
            own = index[(index + shift >= first) & (index + shift <= last)]
            add(
                own,
                own + shift,
                np.zeros(len(own), bool),
                np.exp(-((2 * shift / _RADIUS) ** 2) / 2) * np.ones(len(own)),
            )

    located = index[np.isin(line, where.line)]
    spacing = float(np.median(np.linalg.norm(np.diff(where.xy, axis=0), axis=1))) if len(located) else 0.0
    if spacing > 0:
        distance, found = KDTree(where.xy).query(
            where.xy, _MOST_NEIGHBOURS, distance_upper_bound=_RADIUS * spacing
        )
        own, rank = np.nonzero(np.isfinite(distance))
        apart = where.line[own] != where.line[found[own, rank]]
        own, rank = own[apart], rank[apart]
        # Only the nearest node of each other line, so that a boundary is not smeared along the lines.
        nearest = np.unique(own * (line[-1] + 1) + where.line[found[own, rank]], return_index=True)[1]
        own, rank = own[nearest], rank[nearest]
        other = found[own, rank]
        if len(own):
            centred = chances - chances.mean(axis=0)
            ours, theirs = centred[located[own]], centred[located[other]]
            agreement = np.clip((ours * theirs).sum() / max((ours**2).sum(), 1e-12), 0, 1)
            nearness = agreement**2 * np.exp(-((2 * distance[own, rank] / spacing / _RADIUS) ** 2) / 2)
            add(
                located[own],
                located[other],
                (where.heading[own] * where.heading[other]).sum(axis=1) < 0,
                nearness,
            )
    return total / weight[:, None]
