"""Each channel's range, gated against its own past and smoothed by its carrier."""

from ._arrays import ONE, ZERO, assign, count, total
from ._compat import np
from .robust import ANOMALY
from .smoother import RangeSmoother
from .tuning import MULTIPATH_SECONDS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ._arrays import Array

LEARNING = 0.02  # of a variance factor in a second: it follows the residuals of the last minute or so
MOST_LEARNING = 0.1  # in a step, however long, since one epoch's residuals are a small sample
MOST_SURPRISE = 10.0  # a mean square further above 1 than this is a fault's doing, and counts as this
LEAST_FACTOR = 0.1  # no receiver is over three times as good as stated
MOST_NOISE = 400.0  # and a phone's codes are up to twenty times as bad
NO_JUMP = 1e-3  # 1/m²: the precision of a prior that the clock has not jumped, for when no range is sound
YOUTH = 30.0  # steps or seconds, whichever is longer, in which the noise factor may leap
LEAP = 3.0  # it does so when most squares exceed this, as only 8% of sound ones do


class Ranges:
    """`smoother` holds the ranges, and `noise_factor` multiplies the stated variances of their noise."""

    def __init__(self, channels: int) -> None:
        self.smoother = RangeSmoother(channels)
        self.satellite = np.zeros(channels)
        self.noise_factor = 1.0

    def forget(self) -> None:
        self.satellite *= 0

    def follow(self, satellite: "Array") -> None:
        """Restart the channels that have changed satellite."""
        changed = satellite != self.satellite
        if count(changed):
            self.smoother.restart(changed)
            assign(self.satellite, satellite)

    def gate(
        self, interval: float, age: float, measured: "Array", precision: "Array", weigh: "Any"
    ) -> "tuple[Array, float]":
        """Weigh each range by its jump from its smoothed past, and learn the noise from those jumps.

        Returns the weights, and the jump that all channels share. That is the clock's doing, since the code's
        clock need not follow the carrier's, and the smoothed ranges are moved by it.
        """
        jumps = measured - self.smoother.ranges
        inflation = self.smoother.variance * precision  # the jump's variance over the range's
        settled = inflation < ONE  # the past is better than one range, so the jump is mostly noise
        inflation += ONE
        squares = jumps * jumps
        squares *= precision
        squares /= inflation
        soundness = weigh(squares.copy())
        say = soundness * precision
        say /= inflation
        common = np.dot(say, jumps) / (total(say) + NO_JUMP)
        self.smoother.ranges += common

        self.noise_factor = learn(self.noise_factor, squares, soundness * settled, interval, MOST_NOISE)
        # A receiver far noisier than stated would have most ranges shut out, and so teach nothing.
        young = age < YOUTH * max(interval, 1.0) and LEAP * self.noise_factor < MOST_NOISE
        if young and 2 * count(squares > LEAP) > count(precision > ZERO) + 1:
            self.noise_factor *= LEAP
            self.smoother.variance *= LEAP
        return soundness, common

    def recover(self, soundness: "Array", measured: "Array", expected: "Array", present: "Array") -> None:
        """Restart, as sound, the flagged channels that have jumped nearer to the `expected` range.

        It was then their past that was faulty.
        """
        flagged = (soundness < ANOMALY) & present
        if count(flagged):
            now, past = measured - expected, self.smoother.ranges - expected
            now *= now
            past *= past
            recovered = flagged & (now < past)
            if count(recovered):
                self.smoother.restart(recovered)
                soundness[recovered] = 1

    def smooth(self, interval: float, measured: "Array", precision: "Array") -> "Array":
        """Take in the ranges. Returns the variance of each smoothed range's noise."""
        spacing = interval or 1.0
        self.smoother.update(measured, precision * (spacing / (spacing + MULTIPATH_SECONDS)))
        # A young channel is as good as its last range, although the smoother counts that for less.
        shrinkage = self.smoother.variance * precision
        shrinkage += ONE
        return self.smoother.variance / shrinkage


def learn(
    factor: float, squares: "Array", weight: "Array", interval: float, most: float, freedom: float = 1.0
) -> float:
    """Move a variance factor toward what makes the weighted mean of the `squares` equal to `freedom`."""
    sample = total(weight)
    if sample > 1:
        surprise = np.dot(weight, squares) / sample / freedom - 1
        factor *= 1 + min(LEARNING * interval, MOST_LEARNING) * min(surprise, MOST_SURPRISE)
    return min(max(factor, LEAST_FACTOR), most)
