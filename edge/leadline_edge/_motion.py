"""Velocity from range rates, and displacement from carrier increments.

Both have four unknowns: east, north, up and the clock. The clock's part is only what the caller's rough
removal has left, so it is found afresh at each step.
"""

from ._arrays import HALF, ZERO, assign, count, invert, total, trace
from ._compat import np
from .robust import RobustFit
from .tuning import ACCELERATION, FASTEST, JERK, MOTION_Q

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._arrays import Array

ROUNDS = 2  # of weighing and solving: one against the prediction, and one against the fit
BRIDGE_WALK = 0.01  # m²/s that a range may wander while its phase is missing: a decimetre in a second
# Single precision cannot hold a direction far weaker than the rest, so this share of the measurements' whole
# precision, some twenty roundings, is added in each direction...
DAMPING = 2e-6
DAMPED_ABOVE = 0.2  # ...once that is this much beside the prediction's own precision.
UNSEEN_ABOVE = 0.3  # a direction rests on the damping alone if it has this share of the damping's variance

_IDENTITY = np.eye(4)
_SPACE = np.array([1.0, 1.0, 1.0, 0.0])  # without the clock
_CLOCK_UNCOUPLED = np.ones((4, 4)) * _SPACE * _SPACE.reshape((4, 1)) + _IDENTITY * (1 - _SPACE)


class Motion:
    """`velocity` is that at the last epoch, and `step` the displacement since the one before."""

    def __init__(self, channels: int) -> None:
        self._fit = RobustFit(4, channels)
        self.velocity, self.velocity_covariance = np.zeros(4), np.zeros((4, 4))
        self.step, self.step_covariance = np.zeros(4), np.zeros((4, 4))
        self.solves = 0  # spent on this epoch

    def forget(self) -> None:
        assign(self.velocity, np.zeros(4))
        assign(self.velocity_covariance, _IDENTITY * FASTEST**2)

    def take_rates(self, interval: float, design: "Array", rates: "Array", precision: "Array") -> None:
        """Update the velocity, and take the step from the trapezoid of the last two velocities."""
        velocity, covariance = self.velocity, self.velocity_covariance
        assign(self.step, velocity)
        assign(self.step_covariance, covariance)
        if trace(covariance) < 4 * FASTEST**2:  # else it is unknown already
            _widen(covariance, ACCELERATION * interval)
        self.solves = 0
        if count(precision > ZERO):
            excess = np.dot(design, velocity)
            excess -= rates
            velocity -= self._correction(design, excess, precision, covariance)
            velocity *= _SPACE
        self.step += velocity
        self.step *= interval / 2
        self.step_covariance += covariance
        self.step_covariance *= interval * interval / 2  # twice a mean's: each velocity serves two steps

    def take_increments(
        self, interval: float, design: "Array", expected: "Array", measured: "Array", precision: "Array"
    ) -> "tuple[Array, Array]":
        """Correct the step, given the increments that it leads one to expect.

        Returns each channel's increment, and the variance of its bridging. A sound increment is the channel's
        own. One that is missing or has slipped is bridged by the step that the other channels agree on.
        """
        cube = interval**3 / 12  # the trapezoid errs by the jerk times this, or as a random acceleration does
        _widen(self.step_covariance, min((JERK * cube) ** 2, ACCELERATION * cube) + BRIDGE_WALK * interval)
        bridged, increments = precision <= ZERO, expected
        if count(bridged) < len(bridged):
            correction = self._correction(design, measured - expected, precision, self.step_covariance)
            self.step += correction
            bridged = self._fit.weights < HALF
            increments = np.dot(design, correction)  # measured + bridged (fitted - measured)
            increments += expected
            increments -= measured
            increments *= bridged
            increments += measured
        return increments, bridged * (trace(self.step_covariance) + BRIDGE_WALK * interval)

    def take_displacement(self, interval: float, displacement: "Array", variance: float) -> None:
        """Let a displacement give the velocity, where the rates gave one with over twice the variance."""
        velocity_variance = variance / (interval * interval) + ACCELERATION * interval
        if trace(self.velocity_covariance) > 2 * velocity_variance:
            assign(self.velocity, displacement * _SPACE / interval)
            assign(self.velocity_covariance, _IDENTITY * (velocity_variance / 3))

    def _correction(
        self, design: "Array", observed: "Array", precision: "Array", covariance: "Array"
    ) -> "Array":
        """A robust correction to a prediction with this `covariance`, which is updated."""
        fit, prior = self._fit, invert(covariance)
        spread = trace(covariance) / 2  # a line of sight sees one direction of three, and the clock
        damping = DAMPING * total(precision)
        if damping * spread > DAMPED_ABOVE:
            prior += _IDENTITY * damping
        correction = fit.fit(
            design,
            observed,
            precision,
            MOTION_Q,
            spread=spread,
            prior=prior,
            rounds=ROUNDS,
            leverage=False,
        )
        self.solves += ROUNDS
        # Where a direction rests on the damping alone, its variance is really the prediction's.
        unseen = damping * spread if damping * trace(fit.covariance) > UNSEEN_ABOVE else 0.0
        assign(covariance, fit.covariance)
        covariance *= fit.scale * (1 + unseen)
        return correction


def _widen(covariance: "Array", variance: float) -> None:
    covariance *= _CLOCK_UNCOUPLED
    covariance += _IDENTITY * variance
