"""Codes that a receiver has smoothed with carriers from which they drift.

In some receivers all codes drift from their carriers, as if they had a clock of their own. That does no harm.
But if the receiver also smooths them with the carriers, they fall behind by many metres and catch up in
jumps, each at its own time. The systems are smoothed differently, so this shows as unlike rates of drift.
"""

import math
from collections import deque

import numpy as np

from leadline.gnss._rows import median, median_error

_LAG_SECONDS = 15.0  # one sigma of a lag, in seconds of the drift: the jumps come every 20 to 60 s
_LEAST_RATE = 0.2  # m/s: a slower parting is more likely a fault of a few satellites, and is left to the gate
_EPOCHS, _EVERY = 60, 20  # a minute at 1 Hz is kept; once it is full, it is looked at only now and then
_CLEAR = 3.0  # standard errors: a lag must be found before it reaches metres, and a false one costs little
_FEWEST = 15  # changes of one group: five seconds of three satellites


class SmoothingLag:
    """`variance` is what to add to that of every code."""

    def __init__(self) -> None:
        self.variance = 0.0
        self._rates: deque[np.ndarray] = deque(maxlen=_EPOCHS)
        self._groups: deque[np.ndarray] = deque(maxlen=_EPOCHS)
        self._shown = 0

    def learn(self, rate: np.ndarray, group: np.ndarray) -> None:
        """Take the rates in m/s at which one epoch's codes left their carriers."""
        self._rates.append(rate)
        self._groups.append(group)
        self._shown += 1
        if self._shown < _EPOCHS or self._shown % _EVERY == 0:
            self.variance = _variance(np.concatenate(self._rates), np.concatenate(self._groups))


def _variance(rate: np.ndarray, group: np.ndarray) -> float:
    drifts = []
    for number in np.bincount(group).nonzero()[0].tolist():
        own = rate[(group == number) & (rate == rate)]
        if len(own) >= _FEWEST:
            middle = median(own)
            drifts.append((middle, median_error(median(np.abs(own - middle)), len(own))))
    if not drifts:
        return 0.0
    (least, its_error), (most, other_error) = min(drifts), max(drifts)
    clear = most - least > _LEAST_RATE + _CLEAR * math.hypot(its_error, other_error)
    return (_LAG_SECONDS * (most - least)) ** 2 if clear else 0.0
