"""The live checks on how the measurements are labelled: their time tags, and the names of their bands."""

import math

import numpy as np

from leadline._findings import warn
from leadline.gnss.live._reducer import Epoch
from leadline.gnss.live._steps import rows_before
from leadline.gnss.model.increments import EXCHANGED_BANDS, bands_exchanged
from leadline.gnss.model.time_tags import tag_errors, warn_of_tags

_USUAL_SECONDS = 10.0  # between checks, which then cost next to nothing
_SUSPICIOUS_SECONDS = 1.0  # the same, at the start and while the tags are in doubt
_CONVINCING = 5  # more checks that show wrong tags than that do not; a street's reflections pass sooner


class Labels:
    """`variance` is what wrong time tags add to the position's along each axis."""

    def __init__(self) -> None:
        self.variance, self._wait, self._evidence = 0.0, 0.0, 0
        self._told_of_tags = self._told_of_bands = False

    def check(
        self, epoch: Epoch, last: Epoch | None, residual: np.ndarray, ionosphere: np.ndarray, interval: float
    ) -> None:
        """`ionosphere` is the variance of each row's delay."""
        self._wait -= interval
        if self._wait > 0 and last is not None:
            return
        rows = epoch.rows
        if last is not None and not self._told_of_bands and bands_exchanged(rows, rows_before(epoch, last)):
            self._told_of_bands = True
            warn(EXCHANGED_BANDS)
        variance = rows.code_variance[0] + rows.bias_variance + ionosphere
        errors = tag_errors(rows, epoch.scene.epochs, epoch.sky.states.velocity, residual, variance)
        seconds, shift = errors.seconds.item(), errors.shift.item()
        if math.isfinite(seconds):
            self._evidence, self.variance = min(self._evidence + 1, _CONVINCING), shift**2
            if self._evidence == _CONVINCING and not self._told_of_tags:
                self._told_of_tags = True
                warn_of_tags(seconds, shift)
        else:
            self._evidence = max(self._evidence - 1, 0)
            if not self._evidence:
                self.variance = 0.0
        self._wait = _SUSPICIOUS_SECONDS if self._evidence or last is None else _USUAL_SECONDS
