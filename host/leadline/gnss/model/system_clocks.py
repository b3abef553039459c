"""Large offsets between the clocks of the systems, which are taken out of the codes.

A receiver's delays for two systems normally differ by metres, and the estimators solve for that. But some
receivers, phones above all, put one system's codes hundreds of metres from the others', and may move them at
any epoch. Such ranges still agree among themselves, and so are as good as any once the offset is out.
"""

from collections.abc import Sequence

import numpy as np

from leadline._findings import warn
from leadline.gnss._rows import EpochRows
from leadline.gnss.model.reduction import GROUP_NAMES
from leadline_edge.tuning import GROUP_SIGMA, GROUPS

LEAST_STEP_M = 10 * GROUP_SIGMA  # the estimators find a smaller offset by themselves
# A wrong position shifts all the ranges of a system whose satellites stand together, as BeiDou's often do.
_LEAST_UNPROVEN_M = 1000.0  # so about a doubtful position, only a step beyond this is believed
_FEWEST = 3  # satellites of a group; two faulty ranges are too often alike by chance
_CLEARNESS = 10.0  # a step is so many times the scatter of the ranges; a wrong position scatters them as much
_SAME_OFFSET_M = 2 * GROUP_SIGMA  # a system that returns to within this of an earlier offset has that one
_MOST_REMEMBERED = 8  # offsets of one group; a receiver toggles between two or three


def group_medians(codes: np.ndarray, group: np.ndarray, epochs: EpochRows) -> np.ndarray:
    """(epochs, GROUPS, 2): the median of each group's codes, and their median departure from it.

    Both are NaN for a group that is too small.
    """
    found = np.full((len(epochs.counts), GROUPS, 2), np.nan)
    for number in np.bincount(group).nonzero()[0].tolist():
        member = group == number
        own = np.where(member, codes, np.nan)
        middle = np.where(epochs.sum(member) >= _FEWEST, epochs.median(own), np.nan)
        found[:, number, 0], found[:, number, 1] = middle, epochs.median(np.abs(own - middle[epochs.epoch]))
    return found


class SystemClocks:
    """Follows the groups from epoch to epoch. `offsets` holds what to take off their codes, in metres."""

    def __init__(self) -> None:
        self.offsets = [0.0] * GROUPS
        self._earlier = [[0.0] for _ in range(GROUPS)]
        self._rest: dict[int, float] = {}  # each group's median when last seen, less its offset and the clock
        self._passed: set[int] = set()  # heard about a doubtful position, and left to the estimator
        self._warned = False

    def follow(self, medians: Sequence[Sequence[float]], doubtful: bool = False) -> list[int]:
        """Take one epoch of `group_medians`, with the offsets still in. Returns the groups that stepped."""
        heard = [group for group, (middle, _) in enumerate(medians) if middle == middle]
        if not heard:
            return []
        anchor, stepped = heard[0], []
        clock = medians[anchor][0] - self.offsets[anchor] - self._rest.setdefault(anchor, 0.0)
        for group in heard[1:]:
            middle, scatter = medians[group]
            rest = middle - self.offsets[group] - clock
            step = rest - self._rest.get(group, 0.0)
            if doubtful:
                self._passed.add(group)
            unproven = doubtful or (group in self._passed and group not in self._rest)
            least = _LEAST_UNPROVEN_M if unproven else LEAST_STEP_M
            if abs(step) > max(least, _CLEARNESS * max(scatter, medians[anchor][1])):
                self._step(group, step, anchor)
                stepped.append(group)
            elif abs(step) <= least and not doubtful:
                self._rest[group] = rest
        return stepped

    def _step(self, group: int, step: float, anchor: int) -> None:
        if group in self._rest and not self._warned:  # an offset that never changes does no harm
            self._warned = True
            warn(
                f"the ranges of {GROUP_NAMES[group]} jump by {abs(step):.0f} m against those of "
                f"{GROUP_NAMES[anchor]}; such jumps are taken out, and --exclude leaves out a whole system"
            )
        self._rest.setdefault(group, 0.0)
        offset, earlier = self.offsets[group] + step, self._earlier[group]
        known = min(earlier, key=lambda value: abs(value - offset))
        if abs(known - offset) < _SAME_OFFSET_M:
            offset = known
        else:
            self._earlier[group] = [*earlier[-_MOST_REMEMBERED:], offset]
        self.offsets[group] = offset
