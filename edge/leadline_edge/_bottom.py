"""The bottom's range from ping to ping: a Kalman filter of a random walk, with the adaptive weights."""

import math

from ._compat import np
from .robust import ANOMALY, AdaptiveWeights

_FIRST_STEP = 0.03  # of the range: the change between pings that is expected until it has been learned
_LEAST_STEP = 0.005  # of the range: heave and roll move even a flat bottom by this much
_STEP_MEMORY = 20  # pings over which the change is learned, as the relief alters along a track
_LONGEST_GAP = 50  # pings without a bottom after which the track says nothing


class BottomTrack:
    """`range_m` is the prediction for the next ping, or None while there is no track."""

    def __init__(self) -> None:
        self._weights = AdaptiveWeights(1)
        self._residual = np.zeros(1)
        self.range_m: float | None = None
        self._variance = 0.0
        self._step = _FIRST_STEP**2  # the variance of the relative change between pings
        self._noise = 0.0  # the variance of a pick
        self._missed = self._agreeing = 0
        self._rival = 0.0

    def predict(self, resolution_m: float) -> None:
        """Go on to the next ping, whose picks are good to `resolution_m`."""
        self._noise = resolution_m**2
        self._missed += 1
        if self._missed > _LONGEST_GAP:
            self.range_m = None
        if self.range_m is not None:
            self._variance += self._step * self.range_m**2

    @property
    def sigma_m(self) -> float:
        """Of a pick about the prediction."""
        return math.sqrt(self._variance + self._noise)

    def weight(self, pick_m: float) -> float:
        """The probability that a pick is the bottom that is being tracked."""
        if self.range_m is None:
            return 0.0
        self._residual[0] = (pick_m - self.range_m) / self.sigma_m
        return float(self._weights.weights(self._residual)[0])

    def update(self, pick_m: float) -> float:
        """Move toward a pick as far as its weight allows, and learn from it. Returns the weight."""
        if self.range_m is None:
            return 0.0
        weight = self.weight(pick_m)
        self._weights.adapt(self._residual, self._weights.weights(self._residual))
        if weight >= ANOMALY:
            change = pick_m - self.range_m
            gain = weight * self._variance / (weight * self._variance + self._noise)
            step = (change / max(pick_m, self.range_m)) ** 2 / self._missed
            self._step = max(self._step + weight * (step - self._step) / _STEP_MEMORY, _LEAST_STEP**2)
            self.range_m += gain * change
            self._variance *= 1 - gain
            self._missed = 0
        return weight

    def note_rival(self, pick_m: float) -> int:
        """Note a pick that is off the track. Returns how many in a row now agree, within three sigmas."""
        agrees = abs(pick_m - self._rival) < 3 * math.sqrt((_FIRST_STEP * pick_m) ** 2 + self._noise)
        self._agreeing = self._agreeing + 1 if agrees else 1
        self._rival = pick_m
        return self._agreeing

    def forget_rival(self) -> None:
        self._agreeing = 0

    def restart(self, pick_m: float) -> None:
        self.range_m, self._variance, self._step = pick_m, self._noise, max(self._step, _FIRST_STEP**2)
        self._missed = self._agreeing = 0
