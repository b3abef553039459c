"""The host's check on the live filter: whether its ranges still bear it out."""

import numpy as np

from leadline._findings import warn
from leadline.gnss._integrity import CAUSES_OF_DISCORD
from leadline.gnss._rows import median
from leadline.gnss.model.increments import UNUSED_CARRIERS
from leadline_edge.position import COASTING, NO_FIX, UNCHECKED
from leadline_edge.range_model import LONGEST_COAST
from leadline_edge.robust import ANOMALY
from leadline_edge.tuning import CONTRADICTED

_LOST = 0.75  # a filter that flags more than this share of its ranges is more likely wrong than they are
_PATIENCE = 15.0  # s for which that may last, as it does under a bridge or a crane
_CITY_PATIENCE = 300.0  # s for which fewer ranges may contradict a position that was checked, as in a street
_NOISIEST, _WILD = 100.0, 5.0  # m² of a phone's codes; sigmas beyond which most ranges do not fit at all
_ASTRAY_EPOCHS = 5  # in a row, in which carriers contradict the codes: more than any burst of slips explains


class Watch:
    """`doubtful` says that spare satellites have never checked the position, or now contradict it."""

    def __init__(self) -> None:
        self._warned = False
        self.restart()

    def restart(self) -> None:
        self.doubtful, self._checked = True, False
        self._coasted = self._contradicted = self._outvoted = 0.0  # seconds on end
        self._astray = 0

    def note_carriers(self, astray: bool) -> None:
        self._astray = self._astray + 1 if astray else 0
        if self._astray == _ASTRAY_EPOCHS:
            warn(UNUSED_CARRIERS)

    def status(
        self, status: int, weight: np.ndarray, residual: np.ndarray, variance: np.ndarray, interval: float
    ) -> int:
        """The core's `status`, lowered as its results demand. `NO_FIX` means that it has to start afresh."""
        flagged = np.count_nonzero(weight < ANOMALY) / len(weight) if len(weight) > 4 else 0.0
        if median(residual * residual / (variance + _NOISIEST)) > _WILD**2:
            flagged = 1.0  # the core has let them in only because its search widened the gate
        self._coasted = self._coasted + interval if status == COASTING else 0.0
        self._contradicted = self._contradicted + interval if flagged >= CONTRADICTED else 0.0
        self._outvoted = self._outvoted + interval if flagged > _LOST else 0.0
        patience = max(_PATIENCE, 2 * interval)
        lost = self._outvoted > patience
        if not self._warned and (
            lost or self._contradicted > (_CITY_PATIENCE if self._checked else patience)
        ):
            self._warned = True
            warn(f"{flagged:.0%} of the ranges contradict the fix; {CAUSES_OF_DISCORD}")
        if flagged > _LOST:
            status = NO_FIX if lost else min(status, UNCHECKED)
        self._checked |= status > UNCHECKED
        self.doubtful = not self._checked or (flagged >= CONTRADICTED and status <= UNCHECKED)
        return NO_FIX if self._coasted > LONGEST_COAST else status
