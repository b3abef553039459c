"""The two ways to centimetres, each set up for one record: what it can correct, and what it lacks."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from leadline._errors import InputError
from leadline._findings import warn
from leadline.gnss._carriers import SYSTEM_NAMES
from leadline.gnss._navigation import Navigation
from leadline.gnss._observations import Observations, satellite_name
from leadline.gnss.precise._antennas import Antenna, receiver_antenna, satellite_antennas
from leadline.gnss.precise._base import Base, Differences, checked_position
from leadline.gnss.precise._orbit_choice import MixedNavigation, coverage, for_single_points
from leadline.gnss.precise._point import PointRanges
from leadline.gnss.precise._products import Products
from leadline.gnss.precise._ranges import SATELLITES, Ranges, Track, time_tags
from leadline_protocols.gps_time import to_utc

_AS_WELL = 0.05  # products that serve at most this share fewer measurements than the broadcast are preferred
_NO_ANTEX = "no ANTEX file was given with --nav"
_SAMPLED_EPOCHS = 100
_SPARSE_CLOCKS_S = 300.0
_SHORT_S = 120.0  # orbits are carried this far past their end with no loss
_ORBIT_SIGMA_M = 0.005  # of a range from final products
_UNCALIBRATED_SIGMA_M = 0.03  # what a satellite's unknown antenna offset does to it during a pass
# Errors east, north and up, in metres, that no residual shows.
_FRAME_SIGMA_M = np.array([0.006, 0.006, 0.012])  # the products' frame, and the loading that is left out
_ANTENNA_SIGMA_M = np.array([0.004, 0.004, 0.025])  # an antenna that is not calibrated
_SENDERS_SIGMA_M = np.array([0.03, 0.03, 0.06])  # satellites' antennas that are not calibrated


class Corrections:
    """What was applied, what was not and why, and the errors that this leaves."""

    def __init__(self) -> None:
        self.applied: list[str] = []
        self.not_applied: dict[str, str] = {}
        self.hidden_variance = np.zeros(3)  # east, north and up, to be added to that of each fix
        self.orbit_variance = np.zeros(SATELLITES)  # of the slow error of each satellite's ranges

    def lack(self, what: str, why: str, sigma_m: np.ndarray | float = 0.0) -> None:
        self.not_applied[what] = why
        self.hidden_variance += sigma_m**2


class Mode(NamedTuple):
    ranges: Callable[[Observations, Track], Ranges]
    served: np.ndarray  # (epochs,) bool
    base: np.ndarray | None  # its position
    partner: str  # for messages
    corrections: Corrections


def _names(systems: np.ndarray) -> str:
    return ", ".join(name for name, chosen in zip(SYSTEM_NAMES, systems, strict=True) if chosen)


def _span(time: np.ndarray) -> str:
    return f"{to_utc(time.min()):%Y-%m-%d %H:%M} to {to_utc(time.max()):%Y-%m-%d %H:%M} UTC"


def _require_phases(observations: Observations, whose: str) -> None:
    if np.isnan(observations._sample(_SAMPLED_EPOCHS).phase_cycles).all():
        raise InputError(f"{whose} has no carrier phases; solve it without --base and precise products")


def _why_uncalibrated(products: Products, kind: str, option: str) -> str:
    if not products.antennas:
        return _NO_ANTEX
    if not kind.strip():
        return f"the record does not name its antenna; give it with {option}"
    return f"the ANTEX file has no {' '.join(kind.split())!r}; name another with {option}"


def against_base(
    rover: Observations, navigation: Navigation, products: Products, antenna: str, base: Base
) -> Mode:
    _require_phases(rover, "the rover")
    _require_phases(base.observations, "the base")
    time, corrections = time_tags(rover), Corrections()
    by_broadcast, by_products = coverage(rover, navigation, products)
    precise = by_products > np.maximum(by_broadcast - _AS_WELL, 0)
    if precise.any():
        corrections.applied.append(f"precise orbits of {_names(precise)}")
    elif products.orbits:
        corrections.lack("precise orbits", "they do not cover the record")
        warn("the precise orbits do not cover the record, and were not used")
    if (unserved := by_broadcast + by_products == 0).any():
        corrections.lack(_names(unserved), "no orbits were given with --nav")

    antennas = _both_antennas(products, {"--antenna": antenna, "--base-antenna": base.antenna}, corrections)
    position = checked_position(base, for_single_points(base.observations, navigation, products))
    orbits = MixedNavigation(navigation, products, precise, others=True)
    ionosphere = navigation._klobuchar(time.mean())
    differences = Differences(base.observations, position, orbits, ionosphere, antennas)
    if not (served := differences.serves(time)).any():
        raise InputError(
            f"the base has no epochs within a minute on both sides of the rover's: it runs from "
            f"{_span(time_tags(base.observations))}, and the rover from {_span(time)}"
        )
    return Mode(differences.ranges, served, position, "the base", corrections)


def _both_antennas(
    products: Products, kinds: dict[str, str], corrections: Corrections
) -> list[Antenna | None]:
    """Both or neither: one calibration alone would put in the error that two like antennas cancel."""
    antennas = [receiver_antenna(products.antennas, kind) for kind in kinds.values()]
    if all(antennas):
        corrections.applied.append("receiver antennas")
        return antennas
    option = list(kinds)[antennas.index(None)]
    unlike = len({tuple(kind.upper().split()) for kind in kinds.values()}) > 1
    corrections.lack(
        "receiver antennas", _why_uncalibrated(products, kinds[option], option), unlike * _ANTENNA_SIGMA_M
    )
    return [None, None]


def point_positioning(rover: Observations, navigation: Navigation, products: Products, antenna: str) -> Mode:
    _require_phases(rover, "the record")
    time, corrections = time_tags(rover), Corrections()
    precise = _served_systems(products, coverage(rover, navigation, products)[1], time, corrections)
    corrections.applied += ["solid Earth tide", "phase wind-up", "relativity"]
    corrections.lack("ocean loading and pole tide", "they are not modelled", _FRAME_SIGMA_M)
    senders = _senders(products, precise, time.mean(), corrections)
    if own := receiver_antenna(products.antennas, antenna):
        corrections.applied.append(f"receiver antenna {own.name}")
    else:
        why = f"{_why_uncalibrated(products, antenna, '--antenna')}. The positions are its phase centre's"
        corrections.lack("receiver antenna", why, _ANTENNA_SIGMA_M)
    orbits = MixedNavigation(navigation, products, precise, others=False)
    ranges = PointRanges(products, orbits, navigation._klobuchar(time.mean()), own, senders).ranges
    return Mode(ranges, np.ones(len(time), bool), None, "the set of products", corrections)


def _served_systems(
    products: Products, shares: np.ndarray, time: np.ndarray, corrections: Corrections
) -> np.ndarray:
    if not products.orbits:
        raise InputError("clock and antenna files are of use only with SP3 orbits or with --base")
    orbits, clocks = products._orbit_runs.time, products._clock_runs.time
    if not (precise := shares > 0).any():
        spans = [f"run from {_span(own)}" if len(own) else "are too few" for own in (orbits, clocks)]
        raise InputError(
            f"the precise products serve none of the record's satellites from {_span(time)}: "
            f"their orbits {spans[0]}, and their clocks {spans[1]}"
        )
    corrections.applied.append(f"precise orbits and clocks of {_names(precise)}")
    if (shares == 0).any():
        corrections.lack(_names(shares == 0), "the products do not hold them")
    if (short := time[-1] - orbits.max()) > _SHORT_S:
        why = f"they stop {short / 60:.0f} minutes before the record does; add the next day's SP3"
        corrections.lack("orbits at the end", why)
    if (step := np.median(np.abs(np.diff(clocks)))) > _SPARSE_CLOCKS_S:
        why = f"the clocks are {step / 60:.0f} minutes apart; give a clock file with --nav"
        corrections.lack("dense clocks", why)
        warn(f"positions are less accurate than they could be: {why}")
    return precise


def _senders(
    products: Products, systems: np.ndarray, time: float, corrections: Corrections
) -> dict[int, Antenna]:
    """The satellites' antennas."""
    satellites = np.unique(products._orbit_runs.satellite)
    satellites = satellites[systems[satellites // 100]]
    senders = satellite_antennas(products.antennas, satellites, time)
    corrections.orbit_variance[:] = _UNCALIBRATED_SIGMA_M**2
    corrections.orbit_variance[list(senders)] = _ORBIT_SIGMA_M**2
    if not senders:
        why = "the ANTEX file has none for that day" if products.antennas else _NO_ANTEX
        corrections.lack("satellite antennas", why, _SENDERS_SIGMA_M)
        warn(f"the satellites' antenna offsets were not applied, which costs up to a decimetre: {why}")
        return senders
    corrections.applied.append("satellite antennas")
    if lacking := " ".join(satellite_name(one) for one in satellites.tolist() if one not in senders):
        corrections.lack("some satellite antennas", f"the ANTEX file lacks {lacking}, which count for less")
    return senders
