"""Which arcs are known to differ by how many whole cycles.

Arcs whose differences are fixed form a cluster, and a cluster has one unknown left between them all.
"""

import numpy as np

from leadline.gnss.precise._arcs import NO_ARC, Arcs
from leadline.gnss.precise._fronts import Estimate, Fronts
from leadline.gnss.precise._integers import resolve
from leadline.gnss.precise._schedule import Schedule

_EXACT = 1e-6  # cycles²: a fixed difference is given this variance, which rounding cannot turn negative


class Ambiguities:
    """An arc's ambiguity is that of its `cluster` plus its `cycles`."""

    def __init__(self, arcs: Arcs, schedule: Schedule) -> None:
        self._first, self._last = schedule.block[arcs.first], schedule.block[arcs.last]
        self._first[NO_ARC], self._last[NO_ARC] = 0, len(schedule.nodes) - 2
        self._family, self._doubtful = arcs.family.copy(), arcs.doubtful
        self.cluster, self.cycles = np.arange(len(arcs.first)), np.zeros(len(arcs.first))
        self._regroup(
            np.where(
                np.bincount(schedule.keys.lock.ravel(), minlength=len(self.cluster)), self.cluster, NO_ARC
            )
        )

    def _regroup(self, labels: np.ndarray) -> None:
        self.cluster = np.unique(labels, return_inverse=True)[1]
        self.size = np.bincount(self.cluster)

    def _by_cluster(self, least_of: np.ndarray) -> np.ndarray:
        least = np.full(len(self.size), least_of.max())
        np.minimum.at(least, self.cluster, least_of)
        return least

    def lives(self) -> tuple[np.ndarray, np.ndarray]:
        """The first and the last block of each cluster."""
        return self._by_cluster(self._first), -self._by_cluster(-self._last)

    def fixed(self) -> np.ndarray:
        """By arc."""
        return (self.size[self.cluster] > 1) & (self.cluster != NO_ARC)

    def counts(self) -> tuple[int, int]:
        """Of the arcs that are used, and of those that are fixed."""
        return int(np.sum(self.cluster != NO_ARC)), int(self.fixed().sum())

    def release(self, arcs: np.ndarray) -> None:
        """Leave the arcs that are true here float for good."""
        self._family[arcs] = -1
        self._regroup(np.where(arcs, len(arcs) + np.arange(len(arcs)), self.cluster))

    def sweep(self, fronts: Fronts, offset: int, lasting: np.ndarray, again: bool) -> "Sweep":
        """`lasting` is the variance, in cycles², of the error that no length of an arc averages out.

        Doubtful arcs wait until the record is swept `again`, when the others can test them one by one.
        """
        family = np.where(self._doubtful & (not again), -1, self._family)
        return Sweep(fronts, offset, self._by_cluster(family), self._by_cluster(lasting))

    def merge(self, sweep: "Sweep") -> None:
        self.cycles += sweep.cycles[self.cluster]
        self._regroup(sweep.root[self.cluster])


class Sweep:
    """Fixes what it can in each front, on the way back through the record.

    Cluster c is the unknown `offset + c`, and is found to be the cluster `root[c]` plus `cycles[c]`.
    """

    def __init__(self, fronts: Fronts, offset: int, family: np.ndarray, lasting: np.ndarray) -> None:
        self._fronts, self._offset, self._family, self._lasting = fronts, offset, family, lasting
        self.root, self.cycles = np.arange(len(family)), np.zeros(len(family))

    def __call__(self, block: int, estimate: Estimate) -> Estimate:
        members = self._fronts.members[block]
        places = np.flatnonzero(members >= self._offset)
        places = places[self._family[members[places] - self._offset] >= 0]
        if not (self._fronts.last[members[places]] == block).any():  # nothing has joined since the last try
            return estimate
        while True:  # what was dropped or too uncertain may be fixed once the rest is
            places = places[np.unique(self.root[members[places] - self._offset], return_index=True)[1]]
            clusters = members[places] - self._offset
            covariance = estimate.covariance[places][:, places] + np.diag(self._lasting[clusters])
            partner, cycles = resolve(estimate.mean[places], covariance, self._family[clusters])
            if not len(own := np.flatnonzero(partner != np.arange(len(places)))):
                return estimate
            for one, other, difference in zip(
                clusters[own], clusters[partner[own]], cycles[own], strict=True
            ):
                joining = self.root == self.root[one]
                self.cycles[joining] += difference + self.cycles[other] - self.cycles[one]
                self.root[joining] = self.root[other]
            estimate = _given(estimate, places[own], places[partner[own]], cycles[own])


def _given(estimate: Estimate, first: np.ndarray, second: np.ndarray, difference: np.ndarray) -> Estimate:
    """The estimate once the members at `first` are known to exceed those at `second` by `difference`."""
    mean, covariance = estimate
    cross = covariance[first] - covariance[second]
    gain = np.linalg.solve(cross[:, first] - cross[:, second] + _EXACT * np.eye(len(first)), cross).T
    return Estimate(mean - gain @ (mean[first] - mean[second] - difference), covariance - gain @ cross)
