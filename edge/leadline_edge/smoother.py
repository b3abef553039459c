"""Range smoothing with Doppler integrals, on a fixed number of channels."""

from ._arrays import ONE, ZERO, number, pack_state, product, unpack_state
from ._compat import np

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ._arrays import Array

__all__ = ["RangeSmoother", "doppler_integrals"]

_UNKNOWN = 1e12  # m²: the variance of a channel that has no range yet
_TAG = b"LRS\x01"


def doppler_integrals(
    phase_change: "Array", locked: "Array", rate_before: "Array", rate: "Array", interval: float
) -> "Array":
    """The change of carrier phase where `locked` is 1, and the trapezoid of the range rates where it is 0."""
    trapezoid = (rate_before + rate) * (interval / 2)
    return trapezoid + (phase_change - trapezoid) * locked


class RangeSmoother:
    """Carries each range forward by its Doppler integral, then pulls it toward the measured one.

    The pull is the Kalman gain, or the fixed `gain` where one is given. `ranges` and `variance` hold the
    result. Every argument is a finite array with a value for each channel.
    """

    def __init__(self, channels: int, *, gain: "float | None" = None) -> None:
        if gain is not None and not 0 < gain <= 1:
            raise ValueError("gain must be above 0 and at most 1")
        self._fixed = gain
        self.ranges = np.zeros(channels)
        self.variance = np.ones(channels) * _UNKNOWN
        self._work = np.zeros(channels)

    def restart(self, which: "Array") -> None:
        """Forget the channels where `which` is 1: each takes its next measurement as it comes."""
        self.variance[which > ZERO] = number(_UNKNOWN)

    def predict(self, integrals: "Array", drift: "Array") -> None:
        """Add the integrals.

        `drift` is the variance of those of their errors that add up, such as a Doppler trapezoid's or the
        ionosphere's divergence. Phase noise is not among them: it correlates at -0.5 from one integral to
        the next, so only the last phase's is in a range, and `variance` leaves that out.
        """
        self.ranges += integrals
        self.variance += drift

    def update(self, measured: "Array", precision: "Array") -> None:
        """Take in ranges with these inverse variances. A channel with precision 0 coasts."""
        ranges, variance, work = self.ranges, self.variance, self._work
        ranges -= measured
        if self._fixed is None:
            product(work, variance, precision)
            work += ONE  # one over (1 - gain)
            ranges /= work
            variance /= work
        else:
            gain = (variance > _UNKNOWN / 2) * (1 - self._fixed) + self._fixed
            gain *= precision > ZERO
            ranges *= ONE - gain
            variance *= (ONE - gain) ** 2
            variance += gain * gain / (precision + 1e-30)
        ranges += measured

    def _state(self) -> "Any":
        return self.ranges, self.variance

    def save(self) -> bytes:
        return pack_state(_TAG, self._state())

    def restore(self, data: bytes) -> None:
        """Take up what `save` returned, for the same number of channels."""
        unpack_state(_TAG, self._state(), data)
