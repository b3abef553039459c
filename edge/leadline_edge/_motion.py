"""Velocity from range rates, and displacement from carrier increments.

Both have four unknowns: east, north, up and the clock. The clock's part is only what the caller's rough
removal has left, so it is found afresh at each step.
"""

from ._arrays import HALF, ONE, assign, invert, number, product
from ._compat import np
from .robust import RobustFit

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._arrays import Array

ACCELERATION = 4.0  # m²/s³: what a ship, a car or a survey aircraft does
JERK = 2.0  # m/s³
FASTEST = 300.0  # m/s: one sigma of an unknown velocity
Q = 0.03  # contamination of rates and increments
_BRIDGE_WALK = 0.01  # m²/s that a range may wander while its phase is missing
_IDENTITY = np.eye(4)
_SPACE = np.array([1.0, 1.0, 1.0, 0.0])
_UNCOUPLED = np.ones((4, 4)) * _SPACE * _SPACE.reshape((4, 1)) + _IDENTITY * (1 - _SPACE)


class Motion:
    """`step` and `covariance` describe the last interval's displacement."""

    def __init__(self, fit: RobustFit) -> None:
        self._fit = fit
        self.velocity, self.velocity_covariance = np.zeros(4), np.zeros((4, 4))
        self.step, self.covariance = np.zeros(4), np.zeros((4, 4))
        self._work = np.zeros((4, 4))
        self._rounds = 2
        self.solves = 0  # spent on the last interval

    def forget(self) -> None:
        self.velocity -= self.velocity
        product(self.velocity_covariance, _IDENTITY, number(FASTEST**2))

    def _widen(self, covariance: "Array", variance: float) -> None:
        covariance *= _UNCOUPLED
        covariance += product(self._work, _IDENTITY, number(variance))

    def _correct(
        self, design: "Array", observed: "Array", precision: "Array", covariance: "Array"
    ) -> "Array":
        """A robust correction to a prediction with this `covariance`, which is updated."""
        prior, fit, spread = invert(covariance), self._fit, np.trace(covariance) / 2
        damping = 2e-6 * np.sum(precision)
        if damping * spread > 0.2:  # single precision cannot hold a direction far weaker than the rest
            prior += product(self._work, _IDENTITY, number(damping))
        correction = fit._iterate(design, observed, precision, Q, spread, prior, self._rounds, False)
        # Where a direction rests on the damping alone, its variance is really the prediction's.
        unseen = damping * spread if damping * np.trace(fit.covariance) > 0.3 else 0.0
        product(covariance, fit.covariance, number(fit.scale * (1 + unseen)))
        self.solves += self._rounds
        return correction

    def take_rates(self, interval: float, design: "Array", rates: "Array", precision: "Array") -> None:
        """Update the velocity, and take the displacement from the trapezoid over `interval`."""
        velocity, covariance = self.velocity, self.velocity_covariance
        assign(self.step, velocity)
        assign(self.covariance, covariance)
        if np.trace(covariance) < 4 * FASTEST**2:
            self._widen(covariance, ACCELERATION * interval)
        heard, self.solves = np.any(precision), 0
        self._rounds = 2 if heard else 4  # without rates, slips must be found with no prediction to help
        if heard:
            excess = np.dot(design, velocity)
            excess -= rates
            velocity -= self._correct(design, excess, precision, covariance)
            velocity *= _SPACE
        self.step += velocity
        self.step *= number(interval / 2)
        self.covariance += covariance
        self.covariance *= number(interval * interval / 2)  # twice a mean's: each velocity serves two steps

    def take_increments(
        self,
        interval: float,
        design: "Array",
        expected: "Array",
        measured: "Array",
        precision: "Array",
        drift: "Array",
    ) -> None:
        """Correct the displacement, given the increments that it leads one to expect.

        `expected` becomes each channel's increment: its own where that is sound, and otherwise the one that
        the other channels agree on. `drift` becomes the variance that this bridging adds.
        """
        cube = interval**3 / 12
        self._widen(self.covariance, min((JERK * cube) ** 2, ACCELERATION * cube) + _BRIDGE_WALK * interval)
        drift -= drift
        if np.any(precision):
            excess = expected
            excess -= measured
            correction = self._correct(design, excess, precision, self.covariance)
            self.step -= correction
            drift += self._fit.weights < HALF
            expected -= np.dot(design, correction)
            expected *= drift
            expected += measured
        else:
            drift += ONE
        drift *= number(np.trace(self.covariance) + _BRIDGE_WALK * interval)

    def take_displacement(self, interval: float, displacement: "Array", variance: float) -> None:
        """Let a displacement give the velocity, where the rates gave a worse one."""
        variance = variance / (interval * interval) + ACCELERATION * interval
        if np.trace(self.velocity_covariance) > 2 * variance:
            product(self.velocity, displacement, _SPACE)
            self.velocity /= number(interval)
            product(self.velocity_covariance, _IDENTITY, number(variance / 3))
