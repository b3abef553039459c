"""The reduction of one unbroken stretch of calibrated readings."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from leadline.gravity._corrections import MGAL, eotvos, normal_gravity, ridge_attraction, tide
from leadline.gravity._line import Bridges, Line
from leadline.gravity._nodes import anti_alias, bridge
from leadline.gravity._readings import Readings, Trajectory
from leadline.gravity._series import EvenGrid, convolve, derivative, filled, runs, tapered_mean
from leadline.gravity.reduction._motion import Motion, motion_at

_MOTION_OVER_NOISE = 30.0
_LONGEST_DROPOUT_S = 1.0


class Agreement(NamedTuple):
    """The usual size, in mGal at periods over 10 s, of three series."""

    force: float
    acceleration: float  # from the heights
    reduced: float


def _agreement(force: np.ndarray, reduced: np.ndarray, motion: Motion, interval_s: float) -> Agreement | None:
    taps = anti_alias(max(round(5 / interval_s), 1))
    if len(force) < 2 * len(taps) or not np.isfinite(reduced).any():
        return None
    return Agreement(
        *(float(convolve(filled(values), taps).std()) for values in (force, motion.up_mgal, reduced))
    )


def _motion_terms(force: np.ndarray, motion: Motion, interval_s: float) -> dict[str, np.ndarray]:
    """The series that an error of the meter would add a multiple of, each named for that multiple."""
    jerk = np.gradient(force, interval_s)
    return {
        "scale_error": force - tapered_mean(filled(force - motion.up_mgal)),
        "delay_s": -jerk,
        "response_s2": np.gradient(jerk, interval_s),
        "tilt_east_rad": MGAL * derivative(motion.east_mps, interval_s),
        "tilt_north_rad": MGAL * derivative(motion.north_mps, interval_s),
    }


def _terrain(part: Readings, grid: EvenGrid, motion: Motion) -> np.ndarray | None:
    if part.terrain_mgal is not None or part.ground_m is None:
        return part.terrain_mgal
    ground, speed = grid.spread(part.ground_m), np.hypot(motion.east_mps, motion.north_mps)
    known = np.isfinite(ground + speed + motion.height_m)
    if not known.any() or not (clearance := float(np.median((motion.height_m - ground)[known]))) > 0:
        return None
    return grid.gather(
        ridge_attraction(filled(ground), max(np.median(speed[known]), 0.1) * grid.interval_s, clearance)
    )


def _dropouts(force: np.ndarray, known: np.ndarray, grid: EvenGrid) -> tuple[np.ndarray, Bridges]:
    """The force with short gaps filled, and reduced gravity in those where that beats guessing it directly.

    It usually does: a meter's output is smooth, and the GNSS noise in the difference is not.
    """
    stride = 2 * max(round(_LONGEST_DROPOUT_S / grid.interval_s), 1)
    guess, variance = bridge(force[:, None], stride, always=True)
    direct = bridge((force - known)[:, None], stride, always=True)[1]
    reduced, good = guess[:, 0] - known, np.zeros(len(force), bool)
    for start, stop in runs(np.isnan(force)):
        gap = slice(start, stop)
        good[gap] = np.isfinite(reduced[gap]).all() and variance[gap].sum() < 0.1 * direct[gap].sum()
    return guess[:, 0], Bridges(grid.time_s[good], (reduced - filled(force - known))[good], variance[good])


def reduce_stretch(
    part: Readings, track: Trajectory, offset_s: float, platform: str, arm_m: Sequence[float] | None
) -> tuple[Line, Agreement | None]:
    """One unbroken stretch, whose `gravity` is in mGal. In the air, also how well its heights fit it."""
    extra = 0.0 if part.correction_mgal is None else part.correction_mgal
    track_of = (part.lat_deg, part.lon_deg, part.height_m)
    if track.lat_deg is None or (track is part and part.unit == "reduced" and part.height_m is None):
        return Line("", part.time_s, part.gravity + extra, *track_of, part.terrain_mgal, part.monitors), None
    grid = EvenGrid.of(part.time_s)
    at = grid.time_s + offset_s
    # Positions in the readings' own rows were taken with them, whatever the stamps' jitter.
    path = (
        replace(part, time_s=grid.gather(grid.time_s))
        if track is part and grid.slot.dtype.kind == "i"
        else track
    )
    motion = motion_at(path, at, grid.interval_s, platform, arm_m)
    reduced = force = grid.spread(part.gravity)
    bridges: tuple[Bridges, ...] = ()
    if part.unit == "reduced":
        force = reduced + motion.up_mgal
    else:
        known = motion.up_mgal + normal_gravity(motion.lat_deg, motion.height_m)
        known -= eotvos(motion.lat_deg, motion.height_m, motion.east_mps, motion.north_mps)
        if part.dated:
            known -= tide(at, motion.lat_deg, motion.lon_deg)
        reduced = force - known
        if platform == "air" and grid.slot.dtype.kind == "i" and np.isnan(force).any():
            force, guessed = _dropouts(force, known, grid)
            bridges = (guessed,)
    agreement = _agreement(force, reduced, motion, grid.interval_s) if platform == "air" else None
    # The force holds the anomaly too, so it can stand for the motion only where motion is nearly all of it.
    shaken = agreement is not None and agreement.force > _MOTION_OVER_NOISE * agreement.reduced
    terms = _motion_terms(force, motion, grid.interval_s) if shaken else {}
    if track is not part or offset_s or arm_m is not None:
        placed = np.isfinite(motion.lon_deg)
        longitude = motion.lon_deg.copy()
        longitude[placed] = np.unwrap(longitude[placed], period=360)
        track_of = (
            grid.gather(motion.lat_deg),
            (grid.gather(longitude) + 180) % 360 - 180,
            grid.gather(motion.height_m) if platform == "air" else None,
        )
    values = part.gravity if part.unit == "reduced" else grid.gather(reduced)
    terms = {name: grid.gather(series) for name, series in terms.items()} | dict(part.monitors)
    return Line(
        "", part.time_s, values + extra, *track_of, _terrain(part, grid, motion), terms, bridges
    ), agreement


def join_stretches(name: str, parts: list[Line]) -> Line:
    def together(values: list[np.ndarray | None]) -> np.ndarray | None:
        blanks = [np.full(len(part.time_s), np.nan) for part in parts]
        pieces = [blank if value is None else value for value, blank in zip(values, blanks, strict=True)]
        return np.concatenate(pieces) if any(value is not None for value in values) else None

    arrays = {
        key: together([vars(part)[key] for part in parts])
        for key in vars(parts[0])
        if key not in ("name", "motion", "_bridges")
    }
    terms = {
        term: together([part.motion.get(term) for part in parts]) for each in parts for term in each.motion
    }
    bridges = tuple(each for part in parts for each in part._bridges)
    return Line(name, **arrays, motion=terms, _bridges=bridges)  # type: ignore[arg-type]
