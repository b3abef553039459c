"""One ping's power against range, in buffers that are made once.

Places are indices of samples. Every array step works in place on a view, so none allocates a block whose size
follows the ping's. Power is kept relative to the strongest sample, which holds it within single precision.
"""

import math

from ._compat import np

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._arrays import Array

CONTRAST = 16.0  # 12 dB. One sample of Rayleigh noise in 65,000 stands this far above the median.

_NEPERS_PER_DB = math.log(10) / 10
_FLOOR = 1e-20  # 200 dB under the strongest sample, so that a ping without noise still has a background
_LARGEST = 1e30  # a sum of samples beyond this, or NaN, is damage
_HUSHED = 2.0  # the transducer's ringing is over once it is within 3 dB of the background
_FOOT = 0.03  # an echo is followed back from its peak until it is 15 dB weaker
_EDGE = 0.25  # and it begins where it first reaches half of the peak's amplitude


def _copy(target: "Array", source: "Array") -> "Array":
    target[:] = 0.0
    target += source
    return target


class Trace:
    """After `load`: `size` samples, of which `pulse` make one pulse, and their median power `background`."""

    def __init__(self, capacity: int) -> None:
        self._power, self._smooth, self._scratch = np.zeros(capacity), np.zeros(capacity), np.zeros(capacity)
        self._ranges = np.zeros(capacity)  # in samples from the transducer
        self._ranges += np.arange(capacity)
        self._first_range = 0
        self.size = self.pulse = 0
        self.background = self.top_db = 0.0

    def load(self, samples: "Array", db_per_unit: float, resolution: float, pulse: int, start: int) -> bool:
        """Take a ping that begins `start` samples from the transducer. False if it holds nothing usable.

        The samples are levels of `db_per_unit` each or, if that is 0, amplitudes in steps of `resolution`.
        """
        self.size, self.pulse = len(samples), pulse
        power = _copy(self._power[: self.size], samples)
        if not abs(np.sum(power)) < _LARGEST:
            return False
        top = float(np.max(power))
        if db_per_unit:
            self.top_db = top * db_per_unit
            power -= top
            power *= db_per_unit * _NEPERS_PER_DB
            np.exp(power, out=power)
        elif top > 0:
            self.top_db = 20 * math.log10(top)
            power /= top
            power *= power
            power += (resolution / 2 / top) ** 2  # what rounds to zero is unknown, not silent
        else:
            return False
        power += _FLOOR
        self._ranges += start - self._first_range
        self._first_range = start
        self._average()
        ordered = _copy(self._scratch[: self.size], self._smooth[: self.size])
        ordered.sort()
        self.background = float(ordered[self.size // 2])
        return True

    def _average(self) -> None:
        """The mean power over the pulse that begins at each sample: the matched filter of an envelope."""
        size = self.size
        smooth = _copy(self._smooth[:size], self._power[:size])
        for shift in range(1, self.pulse):
            head = smooth[: size - shift]
            head += self._power[shift:size]
        smooth /= self.pulse

    def level(self, at: int) -> float:
        return float(self._smooth[at])

    def energy(self, first: int, stop: int) -> float:
        first, stop = max(first, 0), min(stop, self.size)
        return float(np.sum(self._power[first:stop])) if first < stop else 0.0

    def quiet(self) -> int:
        """Where the ringing has ended: at the background, or else before the first clear rise."""
        lowest = self.peak(0, self.pulse + 1)
        least = self.level(lowest)
        if least < CONTRAST * self.background:
            return 0
        for at in range(lowest, self.size - self.pulse, (self.pulse + 1) // 2):
            level = self.level(at)
            if level < _HUSHED * self.background:
                return at
            if level < least:
                lowest, least = at, level
            elif level > CONTRAST * least:
                return lowest
        return self.size

    def valley(self, first: int, stop: int) -> int:
        """The first place in a span where the power has stopped falling."""
        last = min(stop, self.size) - 1
        while first < last and self._smooth[first + 1] < self._smooth[first]:
            first += 1
        return first

    def peak(self, first: int, stop: int) -> int:
        return first + int(np.argmax(self._smooth[first : min(stop, self.size)]))

    def strongest(self, first: int, stop: int) -> "int | None":
        """The peak of the strongest clear echo in a span, if there is one.

        Power is weighed by range. That is half of the spreading loss in dB: enough to prefer the bottom to a
        fish near the transducer, and too little to prefer the bottom's second echo to its first.
        """
        stop = min(stop, self.size)
        if first >= stop:
            return None
        score = _copy(self._scratch[first:stop], self._smooth[first:stop])
        score -= CONTRAST * self.background
        score *= self._ranges[first:stop]
        best = int(np.argmax(score))
        return first + best if score[best] > 0 else None

    def onset(self, peak: int, earliest: int) -> int:
        """The leading edge of the echo that peaks at `peak`."""
        height = self.level(peak)
        foot = max(_FOOT * height, math.sqrt(height) * math.sqrt(self.background))
        at = peak
        while at > earliest and self._smooth[at - 1] > foot:
            at -= 1
        while at < self.size - 1 and self._power[at] < _EDGE * height:
            at += 1
        return at

    def length(self, first: int, longest: int, share: float) -> int:
        """How many samples from `first` hold `share` of the energy above the background in `longest`."""
        longest = min(longest, self.size - first)
        wanted = share * (self.energy(first, first + longest) - longest * self.background)
        short = 0
        while longest - short > 1:
            middle = (short + longest) // 2
            if self.energy(first, first + middle) - middle * self.background < wanted:
                short = middle
            else:
                longest = middle
        return longest
