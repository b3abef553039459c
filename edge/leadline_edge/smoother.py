"""Range smoothing with Doppler integrals, on a fixed number of channels."""

from . import _state
from ._arrays import ONE, ZERO
from ._compat import np

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._arrays import Array

__all__ = ["RangeSmoother", "doppler_integrals"]

_UNKNOWN = 1e12  # m²: the variance of a channel that has no range yet
_TAG = b"LRS\x01"


def doppler_integrals(
    phase_change: "Array", locked: "Array", rate_before: "Array", rate: "Array", interval: float
) -> "Array":
    """Each range's change over an interval, in metres: from the carrier if it can be, else from the rates.

    Parameters
    ----------
    phase_change : (channels,)
        The change of the carrier phase, in metres.
    locked : (channels,)
        1 where the phase was tracked throughout, and 0 where the trapezoid of the rates is to be used.
    rate_before, rate : (channels,)
        The range rates at the interval's start and end, in metres a second.
    interval
        Its length, in seconds.
    """
    trapezoid = (rate_before + rate) * (interval / 2)
    return trapezoid + (phase_change - trapezoid) * locked


class RangeSmoother:
    """Carries each range forward by its Doppler integral, then pulls it toward the measured one.

    Parameters
    ----------
    channels
        The number of ranges. Every array has one finite value for each.
    gain
        A fixed pull, above 0 and at most 1. Without it, the pull is the Kalman gain.

    Attributes
    ----------
    ranges, variance : (channels,)
        The smoothed ranges in metres, and their variances in m².
    """

    def __init__(self, channels: int, *, gain: "float | None" = None) -> None:
        if gain is not None and not 0 < gain <= 1:
            raise ValueError("gain must be above 0 and at most 1")
        self._fixed = gain
        self.ranges = np.zeros(channels)
        self.variance = np.ones(channels) * _UNKNOWN

    def restart(self, which: "Array") -> None:
        """Forget some channels: each takes its next measurement as it comes.

        Parameters
        ----------
        which : (channels,)
            1 for a channel to forget, otherwise 0.
        """
        self.variance[which > ZERO] = _UNKNOWN

    def predict(self, integrals: "Array", drift: "Array") -> None:
        """Carry the ranges forward.

        Parameters
        ----------
        integrals : (channels,)
            Each range's change, in metres.
        drift : (channels,)
            The variance, in m², of those of their errors that add up, such as a Doppler trapezoid's or the
            ionosphere's divergence. Phase noise is not among them: it correlates at -0.5 from one integral to
            the next, so only the last phase's is in a range, and `variance` leaves that out.
        """
        self.ranges += integrals
        self.variance += drift

    def update(self, measured: "Array", precision: "Array") -> None:
        """Take in measured ranges.

        Parameters
        ----------
        measured : (channels,)
            The ranges, in metres.
        precision : (channels,)
            Their inverse variances, in 1/m². A channel with precision 0 coasts.
        """
        # Written as measured + (1 - gain) (predicted - measured), a new channel takes its range exactly.
        self.ranges -= measured
        if self._fixed is None:
            shrinkage = self.variance * precision
            shrinkage += ONE  # 1 / (1 - gain)
            self.ranges /= shrinkage
            self.variance /= shrinkage
        else:
            gain = (self.variance > _UNKNOWN / 2) * (1 - self._fixed) + self._fixed
            gain *= precision > 0
            self.ranges *= 1 - gain
            self.variance *= (1 - gain) ** 2
            self.variance += gain * gain / (precision + 1e-30)
        self.ranges += measured

    def save(self) -> bytes:
        """The ranges and their variances, in a form that any platform reads."""
        return _state.pack(_TAG, (self.ranges, self.variance))

    def restore(self, data: bytes) -> None:
        """Take up a saved state.

        Parameters
        ----------
        data
            What `save` returned, for the same number of channels.
        """
        _state.unpack(_TAG, (self.ranges, self.variance), data)
