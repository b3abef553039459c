"""Accuracy of a fix on a leading line.

After B. E. Ivanov, "Particulars of estimating the accuracy of a fix that uses a leading line", Navigation and
Hydrography no. 9 (1999).
"""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import ndtr

from leadline import InputError


@dataclass(frozen=True)
class LeadingLineFix:
    """A fix from a leading line and one other line of position, whose error is normal.

    Parameters
    ----------
    sigma_m
        The standard deviation of the other line, m₁, in metres.
    half_width_m
        P, in metres: the marks seem in line up to this far off the axis, so the error there is uniform
        on ±P. A pair (F, N) makes P itself random, with a parabolic density between the two.
    angle_deg
        The angle θ between the gradients of the two lines, in degrees.
    correlation
        The correlation of the two errors. Ivanov's probabilities are for 0; otherwise the other line's error
        is taken as a multiple of the leading line's plus a normal remainder.
    """

    sigma_m: float
    half_width_m: float | tuple[float, float]
    _: KW_ONLY
    angle_deg: float = 90.0
    correlation: float = 0.0

    def __post_init__(self) -> None:
        least, most = self._widths
        if not 1e-6 <= self.sigma_m <= 1e6:
            raise InputError("the other line's sigma must lie from 1e-6 to 1e6 m")
        if not (0 <= least <= most and 1e-6 <= most <= 1e6):
            raise InputError(
                "the half-width must lie from 1e-6 to 1e6 m, and a range must start with its least"
            )
        if not 0.1 <= self.angle_deg <= 179.9:
            raise InputError("the angle must lie from 0.1 to 179.9 degrees: parallel lines give no fix")
        if not abs(self.correlation) < 1:
            raise InputError("the correlation must lie strictly between -1 and 1")

    @property
    def _widths(self) -> tuple[float, float]:
        return float(np.ravel(self.half_width_m)[0]), float(np.ravel(self.half_width_m)[-1])

    @property
    def _turn(self) -> tuple[float, float]:
        return math.sin(math.radians(self.angle_deg)), math.cos(math.radians(self.angle_deg))

    @property
    def line_sigma_m(self) -> float:
        """m₂, the standard deviation across the leading line."""
        least, most = self._widths
        # A third of the mean square of P: Ivanov's (11), in a form that holds as F nears N.
        return math.sqrt((((least + most) / 2) ** 2 + (most - least) ** 2 / 20) / 3)

    @property
    def rms_m(self) -> float:
        """M, the root mean square of the fix's distance from the truth."""
        first, second, (sine, cosine) = self.sigma_m, self.line_sigma_m, self._turn
        return math.sqrt(first**2 + second**2 - 2 * self.correlation * first * second * cosine) / sine

    def _across_density(self, across: ArrayLike) -> np.ndarray:
        least, most = self._widths
        distance = np.abs(across)
        if most - least < 1e-3 * most:
            return (distance <= (least + most) / 2) / (least + most)
        start = np.clip(distance, least, most)
        integral = (most - start) * (least + (most - start) / 2)
        if least:
            integral = integral - least * most * np.log(most / start)
        return 3 * integral / (most - least) ** 3

    def _other_line(self, across: ArrayLike) -> tuple[np.ndarray, float]:
        """Mean and standard deviation of the other line's error, given the leading line's."""
        slope = self.correlation * self.sigma_m / self.line_sigma_m
        return slope * np.asarray(across), self.sigma_m * math.sqrt(1 - self.correlation**2)

    def density(self, along_m: ArrayLike, across_m: ArrayLike) -> np.ndarray:
        """The probability density of the error, per square metre.

        Parameters
        ----------
        along_m, across_m
            Errors along and across the leading line, in metres, of shapes that broadcast together.
        """
        sine, cosine = self._turn
        mean, sigma = self._other_line(across_m)
        standard = (np.multiply(along_m, sine) + np.multiply(across_m, cosine) - mean) / sigma
        return (
            sine * self._across_density(across_m) * np.exp(-(standard**2) / 2) / (sigma * math.sqrt(math.tau))
        )

    def _probability(self, reach: float, bounds: Callable[[float], tuple[float, float]]) -> float:
        """That the leading line errs by u within `reach`, and the other line within `bounds(u)`."""
        least, most = self._widths
        reach = min(reach, most)

        def strip(across: float) -> float:
            (low, high), (mean, sigma) = bounds(across), self._other_line(across)
            return float(
                self._across_density(across) * (ndtr((high - mean) / sigma) - ndtr((low - mean) / sigma))
            )

        # Both figures are symmetric about the origin. The breaks keep a narrow feature from being missed.
        breaks = [min(least, reach), *(reach * 0.25 ** np.arange(1, 10)), *(reach * np.arange(1, 8) / 8)]
        return min(2 * quad(strip, 0, reach, points=breaks, limit=200, epsabs=1e-9, full_output=1)[0], 1.0)

    def parallelogram_probability(self, sigmas: float = 1.0) -> float:
        """The probability of an error within the leading line's band and a band about the other line.

        Parameters
        ----------
        sigmas
            The half-width of the other line's band, in its standard deviations.
        """
        if not 0 <= sigmas < math.inf:
            raise InputError("the multiple must be finite and not negative")
        return self._probability(math.inf, lambda _: (-sigmas * self.sigma_m, sigmas * self.sigma_m))

    def circle_probability(self, radius_m: float) -> float:
        """The probability of an error within a circle round the fix, whether or not that leaves the band.

        Parameters
        ----------
        radius_m
            The circle's radius, in metres.
        """
        if not 0 <= radius_m < 1e100:
            raise InputError("the radius must be finite and not negative")
        sine, cosine = self._turn

        def chord(across: float) -> tuple[float, float]:
            half = sine * math.sqrt(max(radius_m**2 - across**2, 0))
            return across * cosine - half, across * cosine + half

        return self._probability(radius_m, chord)

    def radius(self, probability: float = 0.95) -> float:
        """The radius of the circle that holds the truth, in metres.

        Parameters
        ----------
        probability
            The probability with which it does so.
        """
        if not 0 < probability <= 0.999999:
            raise InputError("the probability must lie above 0 and at most at 0.999999")
        rms = self.rms_m
        return rms * brentq(lambda k: self.circle_probability(k * rms) - probability, 0, 10, xtol=1e-9)
