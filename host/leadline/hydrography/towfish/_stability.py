"""Robust stability of a towed body whose characteristic polynomial is known only within intervals."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from leadline import InputError
from leadline._checks import within
from leadline._findings import warn
from leadline.hydrography.towfish import _kharitonov
from leadline.hydrography.towfish._root_bounds import RootBounds, roots_of

MAX_DEGREE = 12


@dataclass(frozen=True, kw_only=True)
class Region:
    """Where the roots should lie: −ξ ≤ Re s ≤ −η, within ±φ of the negative real axis.

    A side that is None is not tested.

    Parameters
    ----------
    eta_per_s
        η, the slowest decay allowed, per second.
    xi_per_s
        ξ, the fastest decay allowed, per second.
    phi_deg
        φ, the widest angle allowed, in degrees.
    """

    eta_per_s: float | None = None
    xi_per_s: float | None = None
    phi_deg: float | None = None

    def __post_init__(self) -> None:
        for name, value, top in (
            ("eta_per_s", self.eta_per_s, 1e6),
            ("xi_per_s", self.xi_per_s, 1e6),
            ("phi_deg", self.phi_deg, 90),
        ):
            if value is not None:
                within(name, value, 1e-9, top)
        if self.eta_per_s and self.xi_per_s and self.xi_per_s <= self.eta_per_s:
            raise InputError("the region is empty: the fastest decay allowed must exceed the slowest")

    @classmethod
    def from_transient(
        cls,
        *,
        settling_time_s: float | None = None,
        shortest_time_s: float | None = None,
        tolerance: float = 0.05,
        oscillation: float | None = None,
    ) -> "Region":
        """The region in which each mode dies away between two times.

        Parameters
        ----------
        settling_time_s
            The longest time that a mode may take, in seconds.
        shortest_time_s
            The shortest time that a mode may take, in seconds.
        tolerance
            The share of its start that is left of a mode when it has died away.
        oscillation
            The largest ratio of a root's imaginary part to its real part.
        """
        within("tolerance", tolerance, 1e-9, 0.99)
        given = {
            "settling_time_s": settling_time_s,
            "shortest_time_s": shortest_time_s,
            "oscillation": oscillation,
        }
        for name, value in given.items():
            if value is not None:
                within(name, value, 1e-4, 1e6)
        decay = -math.log(tolerance)
        return cls(
            eta_per_s=decay / settling_time_s if settling_time_s else None,
            xi_per_s=decay / shortest_time_s if shortest_time_s else None,
            phi_deg=math.degrees(math.atan(oscillation)) if oscillation else None,
        )


@dataclass(frozen=True)
class Witness:
    """A polynomial within the intervals that breaks a condition.

    Attributes
    ----------
    condition
        ``"stable"``, ``"eta"``, ``"xi"`` or ``"phi"``.
    coefficients
        (n + 1,) Its coefficients, from the highest power of s down.
    root
        The root that breaks the condition, per second.
    """

    condition: str
    coefficients: np.ndarray
    root: complex


@dataclass(frozen=True)
class Stability:
    """What holds for every polynomial within the intervals.

    Attributes
    ----------
    region
        The region that was asked for.
    stable, in_region
        The exact verdicts. A family that is not stable is in no region.
    corner_tests
        Which corner polynomials are stable, by condition: the four of "stable", then the sixteen of
        "eta", "xi" and "phi". Those sixteen suffice for `in_region`, but it may hold without them.
    eta_per_s, xi_per_s, phi_deg
        The tightest trapezoid that holds all roots, per second and in degrees. `phi_deg` is NaN if the family
        is unstable.
    stable_scale
        The factor on all the intervals' widths at which stability is lost.
    witnesses
        One for each condition that fails.
    """

    region: Region
    stable: bool
    in_region: bool
    corner_tests: dict[str, list[bool]]
    eta_per_s: float
    xi_per_s: float
    phi_deg: float
    stable_scale: float
    witnesses: list[Witness]

    @property
    def verdict(self) -> str:
        """One of "stable", "outside_region" and "unstable"."""
        return "stable" if self.in_region else "outside_region" if self.stable else "unstable"


def _family(intervals: ArrayLike) -> tuple[np.ndarray, np.ndarray, int]:
    """Lower and upper bounds with a positive leading interval, and the sign that made it so."""
    bounds = np.asarray(intervals, float)
    if bounds.ndim != 2 or bounds.shape[1] != 2 or not 2 <= len(bounds) <= MAX_DEGREE + 1:
        raise InputError(f"coefficients must be 2 to {MAX_DEGREE + 1} pairs of [low, high]")
    for power, (low, high) in zip(range(len(bounds) - 1, -1, -1), bounds, strict=True):
        if not all(bound == 0 or 1e-30 < abs(bound) < 1e30 for bound in (low, high)):
            raise InputError(f"the bounds of s^{power} must be zero, or from 1e-30 to 1e30 in size")
        if low > high:
            raise InputError(f"the interval of s^{power} runs backwards: [{low:g}, {high:g}]")
    if bounds[0, 0] <= 0 <= bounds[0, 1]:
        raise InputError("the leading coefficient's interval holds zero, so the degree is not fixed")
    return (bounds[:, 0], bounds[:, 1], 1) if bounds[0, 0] > 0 else (-bounds[:, 1], -bounds[:, 0], -1)


def stability(intervals: ArrayLike, *, region: Region | None = None) -> Stability:
    """Test a family of polynomials whose coefficients vary independently.

    Parameters
    ----------
    intervals
        (n + 1, 2) The lowest and highest value of each coefficient, from the highest power of s down.
    region
        Where the roots should lie. Without it, only stability is tested.
    """
    low, high, sign = _family(intervals)
    region = region or Region()
    corners = _kharitonov.corners(low, high)
    tests = {"stable": [_kharitonov.is_hurwitz(corner) for corner in corners]}
    stable = all(tests["stable"])
    witnesses = []
    if not stable:
        unstable = corners[np.logical_not(tests["stable"])]
        roots = roots_of(unstable)
        row, column = np.unravel_index(roots.real.argmax(), roots.shape)
        witnesses.append(Witness("stable", sign * unstable[row], complex(roots[row, column])))

    bounds = RootBounds(low, high)
    slowest, fastest = bounds.slowest(), bounds.fastest()
    eta, xi, phi = -slowest.root.real, -fastest.root.real, math.nan
    if stable and eta <= 0:
        warn("a root is too near the axis for floating point: trust the verdict, but not the margins")
    broken = {}
    if region.eta_per_s:
        tests["eta"] = _kharitonov.left_of(low, high, region.eta_per_s)
        if eta < region.eta_per_s:
            broken["eta"] = slowest
    if region.xi_per_s:
        tests["xi"] = _kharitonov.right_of(low, high, region.xi_per_s)
        if xi > region.xi_per_s:
            broken["xi"] = fastest
    if region.phi_deg:
        tests["phi"] = _kharitonov.in_sector(low, high, math.radians(region.phi_deg))
    if stable:
        widest = bounds.least_damped()
        phi = math.degrees(math.atan2(widest.root.imag, -widest.root.real))
        if region.phi_deg and phi > region.phi_deg:
            broken["phi"] = widest
    for condition, extreme in broken.items():
        # Where the corner tests prove a condition, a root just past it is rounding error.
        if not all(tests[condition]):
            witnesses.append(Witness(condition, sign * extreme.coefficients, extreme.root))
    scale = _kharitonov.stable_scale(low, high)
    return Stability(region, stable, not witnesses, tests, eta, xi, phi, scale, witnesses)


def root_outline(intervals: ArrayLike, *, steps: int = 40) -> np.ndarray:
    """Complex roots along those edges of the coefficient box that bound all the family's roots.

    Parameters
    ----------
    intervals
        (n + 1, 2) The lowest and highest value of each coefficient, from the highest power of s down.
    steps
        The number of steps along each edge.

    Returns
    -------
    numpy.ndarray
        (m,) Complex roots, per second.
    """
    low, high, _ = _family(intervals)
    return RootBounds(low, high).along_edges(steps)


def footprint_error(
    *, altitude_m: float, across_m: float, yaw_deg: float, trim_deg: float
) -> dict[str, float]:
    """How far yaw and trim move a side-scan echo on a flat bottom. The echo keeps its slant range.

    Parameters
    ----------
    altitude_m
        The height of the body above the bottom, in metres.
    across_m
        How far abeam the echo is plotted, in metres.
    yaw_deg, trim_deg
        The largest yaw and trim either way, in degrees.

    Returns
    -------
    dict
        The worst `along_m`, `across_m` and `total_m`, in metres.
    """
    within("altitude_m", altitude_m, 0.01, 12_000)
    within("across_m", across_m, 0.01, 100_000)
    within("yaw_deg", yaw_deg, 0, 45)
    within("trim_deg", trim_deg, 0, 45)
    ahead = altitude_m * math.tan(math.radians(trim_deg))
    if ahead > across_m:
        raise InputError("at that trim the beam meets the bottom beyond this range")
    abeam = math.sqrt(across_m**2 - ahead**2)
    shifts = np.array(
        [
            complex(trim * ahead, abeam) * np.exp(1j * yaw * math.radians(yaw_deg)) - 1j * across_m
            for trim, yaw in product((-1, 1), repeat=2)
        ]
    )
    parts = {"along_m": shifts.real, "across_m": shifts.imag, "total_m": shifts}
    return {name: float(np.abs(part).max()) for name, part in parts.items()}
