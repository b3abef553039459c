"""The two ways to centimetres, each set up for one record: what it can correct, and what it lacks."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from leadline._errors import InputError
from leadline._findings import warn
from leadline.gnss._carriers import SYSTEM_NAMES
from leadline.gnss._navigation import Navigation
from leadline.gnss._observations import Observations, satellite_name
from leadline.gnss.precise._antennas import receiver_antenna, satellite_antennas
from leadline.gnss.precise._base import Base, Differences, checked_position
from leadline.gnss.precise._orbit_choice import MixedNavigation, coverage, for_single_points
from leadline.gnss.precise._point import PointRanges
from leadline.gnss.precise._products import Products
from leadline.gnss.precise._ranges import SATELLITES, Ranges, Track, time_tags
from leadline_protocols.gps_time import to_utc

_AS_WELL = 0.05  # products that serve at most this share fewer measurements than the broadcast are preferred
_SAMPLED_EPOCHS = 100
_SPARSE_CLOCKS_S = 300.0
_SHORT_S = 120.0  # orbits are carried this far past their end with no loss
_ORBIT_SIGMA_M, _UNCALIBRATED_SIGMA_M = (
    0.005,
    0.03,
)  # of a range, with and without the satellite's antenna offset
# Errors east, north and up, in metres, that no residual shows.
_FRAME_SIGMA_M = np.array([0.006, 0.006, 0.012])  # the products' frame, and the loading that is left out
_ANTENNA_SIGMA_M = np.array([0.004, 0.004, 0.025])  # an antenna that is not calibrated
_SENDERS_SIGMA_M = np.array([0.03, 0.03, 0.06])  # satellites' antennas that are not calibrated


class Mode(NamedTuple):
    ranges: Callable[[Observations, Track], Ranges]
    served: np.ndarray  # (epochs,) bool
    base: np.ndarray | None  # its position
    partner: str  # for messages
    applied: list[str]
    not_applied: dict[str, str]
    hidden_variance: np.ndarray  # (3,) east, north and up, to be added to that of each fix
    orbit_variance: np.ndarray  # by satellite, of the slow error of its ranges


def _names(systems: np.ndarray) -> str:
    return ", ".join(name for name, chosen in zip(SYSTEM_NAMES, systems, strict=True) if chosen)


def _span(time: np.ndarray) -> str:
    return f"{to_utc(time.min()):%Y-%m-%d %H:%M} to {to_utc(time.max()):%Y-%m-%d %H:%M} UTC"


def _require_phases(observations: Observations, whose: str) -> None:
    if np.isnan(observations._sample(_SAMPLED_EPOCHS).phase_cycles).all():
        raise InputError(f"{whose} has no carrier phases; solve it without --base and precise products")


def _why_uncalibrated(products: Products, kind: str, option: str) -> str:
    if not products.antennas:
        return "no ANTEX file was given with --nav"
    if not kind.strip():
        return f"the record does not name its antenna; give it with {option}"
    return f"the ANTEX file has no {' '.join(kind.split())!r}; name another with {option}"


def against_base(
    rover: Observations, navigation: Navigation, products: Products, antenna: str, base: Base
) -> Mode:
    time = time_tags(rover)
    _require_phases(rover, "the rover")
    _require_phases(base.observations, "the base")
    by_broadcast, by_products = coverage(rover, navigation, products)
    precise = by_products > np.maximum(by_broadcast - _AS_WELL, 0)
    applied, not_applied, hidden = [], {}, np.zeros(3)
    if precise.any():
        applied.append(f"precise orbits of {_names(precise)}")
    elif products.orbits:
        not_applied["precise orbits"] = "they do not cover the record"
        warn("the precise orbits do not cover the record, and were not used")
    if (unserved := by_broadcast + by_products == 0).any():
        not_applied[_names(unserved)] = "no orbits were given with --nav"

    # One calibration alone would put in the error that two like antennas cancel.
    kinds = {"--antenna": antenna, "--base-antenna": base.antenna}
    antennas = [receiver_antenna(products.antennas, kind) for kind in kinds.values()]
    if all(antennas):
        applied.append("receiver antennas")
    else:
        option = list(kinds)[antennas.index(None)]
        not_applied["receiver antennas"] = _why_uncalibrated(products, kinds[option], option)
        antennas = [None, None]
        hidden += (antenna.upper().split() != base.antenna.upper().split()) * _ANTENNA_SIGMA_M**2

    position = checked_position(base, for_single_points(base.observations, navigation, products))
    orbits = MixedNavigation(navigation, products, precise, others=True)
    differences = Differences(
        base.observations, position, orbits, navigation._klobuchar(time[len(time) // 2]), antennas
    )
    if not (served := differences.serves(time)).any():
        raise InputError(
            f"the base has no epochs within a minute on both sides of the rover's: it runs from "
            f"{_span(time_tags(base.observations))}, and the rover from {_span(time)}"
        )
    return Mode(
        differences.ranges, served, position, "the base", applied, not_applied, hidden, np.zeros(SATELLITES)
    )


def point_positioning(rover: Observations, navigation: Navigation, products: Products, antenna: str) -> Mode:
    time = time_tags(rover)
    _require_phases(rover, "the record")
    if not products.orbits:
        raise InputError("clock and antenna files are of use only with SP3 orbits or with --base")
    by_products = coverage(rover, navigation, products)[1]
    if not (precise := by_products > 0).any():
        orbits, clocks = (
            f"run from {_span(runs.time)}" if len(runs.time) else "are too few"
            for runs in (products._orbit_runs, products._clock_runs)
        )
        raise InputError(
            f"the precise products serve none of the record's satellites from {_span(time)}: "
            f"their orbits {orbits}, and their clocks {clocks}"
        )
    applied = [
        f"precise orbits and clocks of {_names(precise)}",
        "solid Earth tide",
        "phase wind-up",
        "relativity",
    ]
    not_applied, hidden = {"ocean loading and pole tide": "they are not modelled"}, _FRAME_SIGMA_M**2
    if (by_products == 0).any():
        not_applied[_names(by_products == 0)] = "the products do not hold them"
    if (short := time[-1] - products._orbit_runs.time.max()) > _SHORT_S:
        not_applied["orbits at the end"] = (
            f"they stop {short / 60:.0f} minutes before the record; add the next day's SP3"
        )
    if (step := np.median(np.abs(np.diff(products._clock_runs.time)))) > _SPARSE_CLOCKS_S:
        not_applied["dense clocks"] = (
            f"the clocks are {step / 60:.0f} minutes apart; give a clock file with --nav"
        )
        warn(f"positions are less accurate than they could be: {not_applied['dense clocks']}")

    satellites = np.unique(products._orbit_runs.satellite)
    satellites = satellites[precise[satellites // 100]]
    senders = satellite_antennas(products.antennas, satellites, time[len(time) // 2])
    if senders:
        applied.append("satellite antennas")
    else:
        reason = (
            "the ANTEX file has none for that day"
            if products.antennas
            else _why_uncalibrated(products, "", "")
        )
        not_applied["satellite antennas"], hidden = reason, hidden + _SENDERS_SIGMA_M**2
        warn(f"the satellites' antenna offsets were not applied, which costs up to a decimetre: {reason}")
    if senders and (lacking := [satellite_name(one) for one in satellites.tolist() if one not in senders]):
        not_applied["some satellite antennas"] = (
            f"the ANTEX file lacks {' '.join(lacking)}, which count for less"
        )
    if own := receiver_antenna(products.antennas, antenna):
        applied.append(f"receiver antenna {own.name}")
    else:
        reason = _why_uncalibrated(products, antenna, "--antenna")
        not_applied["receiver antenna"] = f"{reason}. The positions are those of its phase centre"
        hidden = hidden + _ANTENNA_SIGMA_M**2
    orbits_only = MixedNavigation(navigation, products, precise, others=False)
    ranges = PointRanges(
        products, orbits_only, navigation._klobuchar(time[len(time) // 2]), own, senders
    ).ranges
    slow = np.where(np.isin(np.arange(SATELLITES), list(senders)), _ORBIT_SIGMA_M, _UNCALIBRATED_SIGMA_M) ** 2
    return Mode(
        ranges, np.ones(len(time), bool), None, "the set of products", applied, not_applied, hidden, slow
    )
