"""Least squares for unknowns that each matter for a run of blocks only.

An unknown is eliminated at the end of its run, so the equations of a block, its front, stay small, and the
work grows linearly with the record. Going back again gives each front's estimate from all the data.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np


class Estimate(NamedTuple):
    """Of the members of one front."""

    mean: np.ndarray
    covariance: np.ndarray


class Fronts:
    """Unknown i lives from block `first[i]` to block `last[i]`."""

    def __init__(self, first: np.ndarray, last: np.ndarray, blocks: int) -> None:
        self.first, self.last = first, last
        order = np.argsort(first, kind="stable")
        self.members: list[np.ndarray] = []
        staying = order[:0]
        for block, new in enumerate(np.split(order, np.searchsorted(first[order], np.arange(1, blocks)))):
            self.members.append(np.append(staying, new))
            staying = self.members[-1][last[self.members[-1]] > block]
        self._place = np.zeros(len(first), int)

    def places(self, block: int, unknowns: np.ndarray) -> np.ndarray:
        """Where these unknowns stand among the block's members."""
        self._place[self.members[block]] = np.arange(len(self.members[block]))
        return self._place[unknowns]

    def solve(
        self,
        equations: Iterable[np.ndarray],
        learn: Callable[[int, Estimate], Estimate] | None = None,
    ) -> list[Estimate]:
        """The estimate of each front.

        `equations` gives each block's (m, m + 1) normal matrix with its right-hand side. On the way back,
        `learn` may sharpen a front's estimate, and the earlier fronts then profit.
        """
        steps, carried = [], np.zeros((0, 1))
        for block, (members, normal) in enumerate(zip(self.members, equations, strict=True)):
            held = len(carried)
            normal[:held, :held] += carried[:, :-1]
            normal[:held, -1] += carried[:, -1]
            ending = self.last[members] == block
            leaving, staying = normal[ending], normal[~ending]
            own, others = np.append(ending, False), np.append(~ending, True)
            inverse = np.linalg.inv(leaving[:, own])
            gain = inverse @ leaving[:, others]
            carried = staying[:, others] - staying[:, own] @ gain
            carried[:, :-1] = _symmetric(carried[:, :-1])
            steps.append((np.argsort(np.argsort(ending, kind="stable")), inverse, gain))

        estimates, later = [], Estimate(np.zeros(0), np.zeros((0, 0)))
        for block in reversed(range(len(steps))):
            order, inverse, gain = steps.pop()
            held = gain.shape[1] - 1
            mean, covariance = later.mean[:held], later.covariance[:held, :held]
            cross = -gain[:, :-1] @ covariance
            covariance = np.vstack(
                [np.hstack([covariance, cross.T]), np.hstack([cross, inverse - cross @ gain[:, :-1].T])]
            )
            mean = np.append(mean, gain[:, -1] - gain[:, :-1] @ mean)
            later = Estimate(mean[order], _symmetric(covariance[order][:, order]))
            estimates.append(later := learn(block, later) if learn else later)
        return estimates[::-1]


def _symmetric(matrix: np.ndarray) -> np.ndarray:
    """Rounding would otherwise grow from block to block."""
    return (matrix + matrix.T) / 2
