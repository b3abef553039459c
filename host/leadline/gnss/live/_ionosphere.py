"""The ionosphere of each channel, forward in time."""

from collections import Counter

import numpy as np

from leadline.gnss._rows import EpochRows
from leadline.gnss.model import ionosphere
from leadline.gnss.model.increments import Increments
from leadline.gnss.model.reduction import Reduced
from leadline_edge.smoother import RangeSmoother

_BRIDGE_RATE = 0.01  # m/s that the delay may change unseen while the carriers are missing
_CARRIER_WALK = 1e-6  # m²/s while they are there, so that old codes are forgotten after some hours
_LONGEST_DOUBT = 120.0  # s that codes may contradict the carriers before they are believed
_BROKEN_EPOCHS = 10  # in a row, at which a second band must be beyond belief before the user is told


class Ionosphere:
    """The carriers follow each delay at every epoch. The codes correct it whenever `blend` is called.

    Attributes
    ----------
    carried
        Each row's delay at L1 as the increments have followed it, which has no steps.
    correction, variance
        What the last blend adds to that, and the variance of the sum.
    shared : (3,)
        As in `Delays`.
    """

    def __init__(self, channels: int) -> None:
        self._smoother = RangeSmoother(channels)
        self._doubt, self._change, self._carried = np.zeros((3, channels))
        self._elapsed = 0.0
        self._broken: Counter[int] = Counter()
        self._told: set[int] = set()
        self.carried = self.correction = self.variance = self.shared = np.zeros(0)

    def follow(self, channel: np.ndarray, steps: Increments, interval: float) -> None:
        self._change[channel] += steps.ionosphere
        self.carried = self._carried[channel] = self._carried[channel] + steps.removed
        self._elapsed += interval

    def blend(self, rows: Reduced, epochs: EpochRows, channel: np.ndarray, fresh: np.ndarray) -> None:
        """Take the codes of the epoch that `follow` has just had. `fresh` rows are new to their channels."""
        interval = self._elapsed or 1.0
        measured = ionosphere.from_codes(rows, epochs, interval)
        self._note(measured.broken)
        delays = ionosphere.blend(rows, epochs, *self._level(measured, channel, fresh, interval))
        self.carried = self._carried[channel] = np.where(fresh, delays.value, self.carried)
        self.correction, self.variance, self.shared = (
            delays.value - self.carried,
            delays.variance,
            delays.shared[0],
        )
        self._change.fill(0.0)
        self._elapsed = 0.0

    def _level(
        self, codes: ionosphere.CodeDelays, channel: np.ndarray, fresh: np.ndarray, interval: float
    ) -> tuple[np.ndarray, np.ndarray]:
        smoother, change, doubt = self._smoother, self._change[channel], self._doubt[channel]
        integral, drift, measured, precision, restart = np.zeros((5, len(self._doubt)))
        bridged = np.isnan(change)
        integral[channel] = np.where(bridged, 0.0, change)
        unseen = _BRIDGE_RATE**2 * max(interval, ionosphere.LONGEST_BRIDGE)
        drift[channel] = np.where(bridged, unseen * interval, _CARRIER_WALK * interval)
        restart[channel] = fresh | (doubt > _LONGEST_DOUBT)
        smoother.predict(integral, drift)
        smoother.restart(restart)
        spread = codes.variance + smoother.variance[channel]
        sound = (codes.value - smoother.ranges[channel]) ** 2 < ionosphere.GATE**2 * spread
        self._doubt[channel] = (doubt + interval) * (np.isfinite(codes.value) & ~sound)
        taken = channel[sound]
        measured[taken], precision[taken] = codes.value[sound], 1 / codes.slow_variance[sound]
        smoother.update(measured, precision)
        newest = np.where(sound, 1 / codes.variance, 0.0)
        return smoother.ranges[channel], 1 / (1 / smoother.variance[channel] + newest)

    def _note(self, broken: dict[int, np.ndarray]) -> None:
        self._broken = Counter({group: self._broken[group] + 1 for group in broken})
        for group, metres in broken.items():
            if self._broken[group] >= _BROKEN_EPOCHS and group not in self._told:
                self._told.add(group)
                ionosphere.warn_of_bias(group, metres)
