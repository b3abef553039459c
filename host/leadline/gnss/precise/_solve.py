"""Carrier-phase positions from a whole record."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from leadline._earth import LIGHT_SPEED
from leadline._errors import InputError
from leadline._findings import assume, collecting, warn
from leadline._limits import Quantity
from leadline.gnss import _options, batch
from leadline.gnss._fix import Fix
from leadline.gnss._navigation import Navigation
from leadline.gnss._observations import Observations
from leadline.gnss.precise import _verdict
from leadline.gnss.precise._adjustment import Adjustment
from leadline.gnss.precise._air import WET_WALK_MM2_PER_DAY
from leadline.gnss.precise._arcs import gather
from leadline.gnss.precise._base import Base
from leadline.gnss.precise._modes import against_base, point_positioning
from leadline.gnss.precise._orbit_choice import for_single_points
from leadline.gnss.precise._products import Products
from leadline.gnss.precise._ranges import Track, time_tags
from leadline.gnss.precise._schedule import plan
from leadline.gnss.precise._unknowns import Unknowns
from leadline.gnss.precise._wet_delay import WetDelay, wet_delay
from leadline_protocols.gps_time import WEEK

SOLUTIONS = ("single", "float", "fixed", "ppp")
"""What a fix's `solution` may be."""

PRESSURE = Quantity("the pressure", "hPa", 200.0, 1100.0)  # from an airliner's height to the Dead Sea
WET_WALK = Quantity("the wet delay's walk", "mm²/day", 10.0, 1e6)
_MOSTLY = 0.9  # of the fixes; with fewer from the carriers, the user is warned
_FEW_FIXED = 0.5
_NOISY = 7.0  # times the nominal noise; a cheap antenna on a car has four


@dataclass(frozen=True)
class PreciseSolution(batch.Solution):
    """A `leadline.gnss.Solution`, with what the carrier phases add to it.

    Attributes
    ----------
    base_ecef_m : (3,)
        The position that the base's antenna was taken to have, if there is a base.
    wet_delay
        From precise point positioning. Against a base only a difference of delays is known, so there is none.
    applied, not_applied
        The corrections that were made, and those that were not, each with its reason.
    arcs, arcs_fixed
        The number of unbroken runs of a phase, and of those whose ambiguity was fixed.
    """

    base_ecef_m: np.ndarray | None
    wet_delay: WetDelay | None
    applied: list[str]
    not_applied: dict[str, str]
    arcs: int
    arcs_fixed: int


def solve(
    observations: Observations,
    navigation: Navigation,
    *,
    base: Base | None = None,
    products: Products | None = None,
    antenna: str = "",
    weights: str = "adaptive",
    elevation_mask_deg: float = _options.ELEVATION_MASK_DEG,
    static: bool = False,
    wet_walk_mm2_per_day: float = WET_WALK_MM2_PER_DAY,
    pressure_hpa: float | None = None,
) -> PreciseSolution:
    """Positions against a base, with integer ambiguities, or else by precise point positioning.

    An epoch that the base or the products do not serve keeps its single-point fix.

    Parameters
    ----------
    observations
        The rover's, in order of time.
    navigation
        The broadcast ephemerides. It may be empty if there are precise orbits.
    base
        The base station. Without one, `products` must hold orbits.
    products
        Precise orbits, clocks and antenna calibrations.
    antenna
        The type and radome of the rover's antenna, as ANTEX names them.
    weights
        One of `leadline.gnss.WEIGHTS`.
    elevation_mask_deg
        Lower satellites are not used.
    static
        The antenna did not move: every fix gets the one position. Otherwise no motion is ruled out.
    wet_walk_mm2_per_day
        The rate Φ of the wet delay's random walk, in precise point positioning.
    pressure_hpa
        The air pressure at the antenna, which parts the wet delay from the dry one. It moves no position.
    """
    weighting, mask = _options.weighting(weights), _options.mask(elevation_mask_deg)
    WET_WALK.require(wet_walk_mm2_per_day)
    PRESSURE.require(() if pressure_hpa is None else pressure_hpa)
    products = products or Products()
    if base is None:
        mode = point_positioning(observations, navigation, products, antenna)
    else:
        mode = against_base(observations, navigation, products, antenna, base)
    rough = for_single_points(observations, navigation, products)
    with collecting() as findings:  # its guesses of bands and ionosphere do not bear on the carriers
        single = batch.solve(
            observations, rough, weights=weights, elevation_mask_deg=elevation_mask_deg, static=static
        )
    for text in findings.warnings:
        warn(text)
    if not (fixes := single.fixes):
        return PreciseSolution([], True, single.skipped, mode.base, None, [], {}, 0, 0)

    track, solved = _track(time_tags(observations), fixes)
    arcs = gather(observations, track, solved & mode.served, mode.ranges, mask, mode.base)
    if arcs is None:
        raise InputError(f"no epoch has four satellites that {mode.partner} also has")
    assume("bands", arcs.bands, because="they are the best that most satellites have", option="--exclude")
    schedule = plan(arcs, track.time)
    unknowns = Unknowns(track, schedule, mode, static, wet_walk_mm2_per_day)
    adjustment = Adjustment(arcs, schedule, unknowns, weighting)
    if not (settled := adjustment.run(fixing=base is not None)):
        warn(
            "the weights of the carrier phases did not settle; treat the fixes and their sigmas with caution"
        )
    still = unknowns.still_position(adjustment.estimate(unknowns.position)) if static else None
    _verdict.improve(fixes, np.cumsum(solved) - 1, adjustment.positions(), mode, still)
    _check(fixes, adjustment, mode.partner, static)

    delay = None
    if base is None:
        adjusted = _track(track.time, fixes)[0].at(schedule.nodes)
        delay = wet_delay(adjustment, unknowns, adjusted, pressure_hpa)
    return PreciseSolution(
        fixes,
        single.converged and settled,
        single.skipped,
        mode.base,
        delay,
        mode.corrections.applied,
        mode.corrections.not_applied,
        *adjustment.ambiguities.counts(),
    )


def _track(time: np.ndarray, fixes: list[Fix]) -> tuple[Track, np.ndarray]:
    """The track through the fixes at all time tags, and which tags have a fix."""
    tags = [fix.gps_week * WEEK + fix.gps_seconds + fix.clock_m / LIGHT_SPEED for fix in fixes]
    solved = np.zeros(len(time), bool)
    solved[np.rint(np.interp(tags, time, np.arange(len(time)))).astype(int)] = True
    return Track(time[solved], np.array([fix.ecef_m for fix in fixes])).at(time), solved


def _check(fixes: list[Fix], adjustment: Adjustment, partner: str, static: bool) -> None:
    counts = Counter(fix.solution for fix in fixes)
    if counts["single"] > (1 - _MOSTLY) * len(fixes):
        warn(
            f"{counts['single']} of {len(fixes)} fixes are single-point ones, good to metres: there, "
            f"{partner} has too few of the same satellites, or none"
        )
    if counts["fixed"] < _FEW_FIXED * (counts["fixed"] + counts["float"]):
        warn(
            f"only {counts['fixed']} of {len(fixes)} fixes have integer ambiguities; a nearer base, a second "
            "frequency, more satellites or a longer record would help"
        )
    if (noise := adjustment.noise()) > _NOISY:
        causes = (
            "did the antenna move? If so, leave out --static" if static else "check the antennas and the base"
        )
        warn(f"the residuals are {noise:.0f} times those of a good receiver; {causes}")
