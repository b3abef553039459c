"""Reduction: from a meter's readings and a trajectory to lines of reduced gravity."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from leadline import InputError
from leadline.gravity._corrections import MGAL, eotvos, normal_gravity, ridge_attraction, tide
from leadline.gravity._line import Line
from leadline.gravity._motion import Motion, find_offset, motion_at
from leadline.gravity._nodes import anti_alias
from leadline.gravity._readings import Readings, Tie, Trajectory
from leadline.gravity._series import EvenGrid, convolve, derivative, filled, tapered_mean
from leadline.gravity._splitting import in_order, straight_parts, stretches
from leadline.gravity._survey import part_of
from leadline.gravity._track import speeds

PLATFORMS = ("air", "sea")
_FASTEST_SHIP_MPS = 15.0
_LARGEST_ANOMALY_MGAL = 2000.0
_OWN_OFFSET_S = 0.1  # a stretch whose offset is further than this from the survey's keeps its own
_MOTION_OVER_NOISE = 30.0
_FEWEST_SAMPLES = 10


@dataclass(frozen=True)
class Reduction:
    """Reduced lines, and what was done to get them."""

    lines: list[Line]
    platform: str | None  # None for gravity that came reduced
    time_offset_s: float | None  # added to the meter's times; None if none was given or found
    bias_mgal: float | None  # at the first tie, if there are ties
    drift_mgal_per_day: float | None
    tide: bool
    relative: bool  # no bias was known, so the survey's mean anomaly was made zero
    skipped: Counter[str]
    warnings: list[str]


def _motion_terms(
    force: np.ndarray, reduced: np.ndarray, motion: Motion, interval_s: float
) -> dict[str, np.ndarray]:
    """The series that an error of the meter would add a multiple of, each named for that multiple."""
    taps = anti_alias(max(round(5 / interval_s), 1))
    if len(force) < 2 * len(taps) or not np.isfinite(reduced).any():
        return {}
    shaken, left = (convolve(filled(values), taps).std() for values in (force, reduced))
    # The force holds the anomaly too, so it can stand for the motion only where motion is nearly all of it.
    if not shaken > _MOTION_OVER_NOISE * left:
        return {}
    jerk = np.gradient(force, interval_s)
    return {
        "scale_error": force,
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


def _reduced(
    part: Readings, track: Trajectory, offset_s: float, platform: str, arm_m: Sequence[float] | None
) -> Line:
    """One unbroken stretch, whose `gravity` is in mGal."""
    extra = 0.0 if part.correction_mgal is None else part.correction_mgal
    if track.lat_deg is None:
        return Line(
            "", part.time_s, part.gravity + extra, None, None, part.height_m, part.terrain_mgal, part.monitors
        )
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
    if part.unit == "reduced":
        force = reduced + motion.up_mgal
    else:
        reduced = force - motion.up_mgal - normal_gravity(motion.lat_deg, motion.height_m)
        reduced += eotvos(motion.lat_deg, motion.height_m, motion.east_mps, motion.north_mps)
        if part.dated:
            reduced += tide(at, motion.lat_deg, motion.lon_deg)
    terms = _motion_terms(force, reduced, motion, grid.interval_s) if platform == "air" else {}
    track_of = (part.lat_deg, part.lon_deg, part.height_m)
    if track is not part or offset_s or arm_m is not None:
        known = np.isfinite(motion.lon_deg)
        longitude = motion.lon_deg.copy()
        longitude[known] = np.unwrap(longitude[known], period=360)
        track_of = (
            grid.gather(motion.lat_deg),
            (grid.gather(longitude) + 180) % 360 - 180,
            grid.gather(motion.height_m),
        )
    values = part.gravity if part.unit == "reduced" else grid.gather(reduced)
    terms = {name: grid.gather(series) for name, series in terms.items()} | dict(part.monitors)
    return Line("", part.time_s, values + extra, *track_of, _terrain(part, grid, motion), terms)


def _joined(name: str, parts: list[Line]) -> Line:
    def together(values: list[np.ndarray | None]) -> np.ndarray | None:
        blanks = [np.full(len(part.time_s), np.nan) for part in parts]
        pieces = [blank if value is None else value for value, blank in zip(values, blanks, strict=True)]
        return np.concatenate(pieces) if any(value is not None for value in values) else None

    arrays = {
        key: together([vars(part)[key] for part in parts])
        for key in vars(parts[0])
        if key not in ("name", "motion")
    }
    terms = {
        term: together([part.motion.get(term) for part in parts]) for each in parts for term in each.motion
    }
    return Line(name, **arrays, motion=terms)  # type: ignore[arg-type]


def _platform(readings: Readings, trajectory: Trajectory | None, parts: list[Readings]) -> str:
    """Heights beside the readings are meant to be used. Those from a ship's navigation do more harm than good."""
    if trajectory is None and (readings.height_m is not None or readings.unit == "reduced"):
        return "air"
    speed = np.concatenate(
        [speeds(t.time_s, t.lat_deg, t.lon_deg) for t in ([trajectory] if trajectory else parts)]
    )
    return "air" if len(speed) and np.quantile(speed, 0.9) > _FASTEST_SHIP_MPS else "sea"


def _biases(
    ties: Sequence[Tie], scale: float, track: Trajectory, dated: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The ties' times and the bias at each. A tie is taken to be near where the track was at its time."""
    time, reading, gravity = np.array(sorted(ties), dtype=float).T
    if not np.isfinite(time + reading + gravity).all() or (np.diff(time) == 0).any():
        raise InputError("ties need finite values and different times")
    bias = gravity - scale * reading
    if dated and track.lat_deg is not None and track.lon_deg is not None:
        rows = np.flatnonzero(np.isfinite(track.lat_deg + track.lon_deg))
        nearest = [rows[np.abs(track.time_s[rows] - moment).argmin()] for moment in time]
        bias -= tide(time, track.lat_deg[nearest], track.lon_deg[nearest])
    return time, bias


def _span(record: Trajectory) -> str:
    ends = record.time_s.min(), record.time_s.max()
    return " to ".join(
        f"{datetime.fromtimestamp(t, UTC):%Y-%m-%d %H:%M:%S}" if record.dated else f"{t:.12g} s" for t in ends
    )


def _check(readings: Readings, track: Trajectory, platform: str | None, numbers: dict[str, object]) -> None:
    if not len(readings.time_s) or not len(track.time_s):
        raise InputError("there are no readings" if len(track.time_s) else "the trajectory is empty")
    if platform not in (None, *PLATFORMS):
        raise InputError(f"the platform is air or sea, not {platform!r}")
    for name, value in numbers.items():
        if value is not None and not (np.abs(np.asarray(value, dtype=float)) < 1e9).all():
            raise InputError(f"the {name} must be finite and under 10⁹")
    if readings.unit == "reduced":
        if given := [name for name, value in numbers.items() if value is not None and name != "couplings"]:
            raise InputError(f"the gravity is reduced already, so the {given[0]} cannot be applied")
        return
    if track.lat_deg is None or not np.isfinite(track.lat_deg).any():
        raise InputError("the readings have no positions; give a trajectory")
    if numbers["scale"] == 0 or (readings.unit == "counts" and numbers["scale"] is None):
        raise InputError("the readings need the meter's scale, in mGal a count and not zero, or its INI file")
    if numbers["bias"] is not None and numbers["ties"] is not None:
        raise InputError("give a bias or ties, not both")
    if numbers["scale"] is None and np.isfinite(readings.gravity).any():
        usual = float(np.nanmedian(readings.gravity))
        if 9.6 < abs(usual) < 10 or usual < -9e5:
            raise InputError(
                f"specific force must be in mGal and upward, about 980000 at rest, not {usual:.6g}"
            )


def reduce(
    readings: Readings,
    *,
    trajectory: Trajectory | None = None,
    scale: float | None = None,
    bias_mgal: float | None = None,
    ties: Sequence[Tie] = (),
    couplings: Mapping[str, float] | None = None,
    time_offset_s: float | None = None,
    lever_arm_m: Sequence[float] | None = None,
    platform: str | None = None,
) -> Reduction:
    """Calibrate the readings, take out all that is known, and cut them into lines.

    Parameters
    ----------
    trajectory
        Used instead of any positions beside the readings.
    scale, bias_mgal
        Gravity is ``scale * reading + bias_mgal``.
    ties
        Give the bias instead. Between two ties it drifts evenly, and beyond them it is held.
    couplings
        Known multiples of the monitors, by name, to add to gravity. What remains is fitted in `estimate`.
    time_offset_s
        To add to the meter's times to get the trajectory's. By default it is found from the data.
    lever_arm_m
        From the antenna to the meter: forward, to starboard and down.
    platform
        ``air`` takes out vertical acceleration and uses normal gravity at height. ``sea`` puts the meter
        at sea level and leaves heave to the smoother.
    """
    couplings = couplings or {}
    numbers = {"scale": scale, "bias": bias_mgal, "time offset": time_offset_s, "lever arm": lever_arm_m}
    _check(
        readings,
        trajectory or readings,
        platform,
        {**numbers, "ties": [t[1:] for t in ties] or None, "couplings": [*couplings.values()]},
    )
    if unknown := couplings.keys() - readings.monitors.keys():
        raise InputError(
            f"no monitor {min(unknown)!r}; the readings have {', '.join(readings.monitors) or 'none'}"
        )
    skipped, warnings, raw = readings.skipped.copy(), [], readings.unit != "reduced"
    if trajectory is not None:
        rows = np.unique(trajectory.time_s, return_index=True)[1]
        skipped += trajectory.skipped + Counter(
            {"repeated time in the trajectory": len(trajectory.time_s) - len(rows)}
        )
        trajectory = trajectory[rows]

    gravity = readings.gravity * (scale or 1.0) + (bias_mgal or 0.0)
    gravity = gravity + sum(factor * readings.monitors[name] for name, factor in couplings.items() if factor)
    drift = None
    if ties:
        times, biases = _biases(ties, scale or 1.0, trajectory or readings, readings.dated)
        gravity, bias_mgal = gravity + np.interp(readings.time_s, times, biases), float(biases[0])
        drift = float(86400 * (biases[-1] - biases[0]) / np.ptp(times)) if len(ties) > 1 else None
        if len(ties) > 1 and not times[0] <= readings.time_s.min() <= readings.time_s.max() <= times[-1]:
            warnings.append("some readings lie outside the ties' times, where no drift is applied")
    named = [
        (name, part)
        for name, rows in in_order(replace(readings, gravity=gravity), skipped)
        for part in stretches(rows)
    ]
    skipped["samples on stretches too short to smooth"] += sum(
        len(p.time_s) for _, p in named if len(p.time_s) < _FEWEST_SAMPLES
    )
    named = [(name, part) for name, part in named if len(part.time_s) >= _FEWEST_SAMPLES]
    if not named:
        raise InputError(f"no line has {_FEWEST_SAMPLES} samples, and smoothing needs minutes of them")
    parts = [part for _, part in named]
    platform = platform or _platform(readings, trajectory, parts)
    if raw and platform == "air" and (trajectory or readings).height_m is None:
        raise InputError("an aircraft's readings need heights, and the positions have none")

    offsets = [time_offset_s or 0.0] * len(parts)
    if raw and time_offset_s is None:
        grids = [EvenGrid.of(part.time_s) for part in parts]
        found = [
            find_offset(trajectory or p, g, g.spread(p.gravity)) for p, g in zip(parts, grids, strict=True)
        ]
        if known := [offset for offset in found if offset is not None]:
            common = time_offset_s = float(np.median(known))
            offsets = [common if own is None or abs(own - common) < _OWN_OFFSET_S else own for own in found]
            if max(offsets) > min(offsets):
                warnings.append(
                    f"the time offset changes from line to line, from {min(offsets):.3f} to {max(offsets):.3f} s"
                )
        elif trajectory is not None:
            warnings.append("the meter and the heights show no common motion, so no time offset is applied")

    by_name: dict[str, list[Line]] = {}
    for (name, part), offset in zip(named, offsets, strict=True):
        line = _reduced(part, trajectory or part, offset, platform, lever_arm_m)
        covered = (
            np.flatnonzero(np.isfinite(line.lat_deg)) if trajectory and line.lat_deg is not None else None
        )
        if covered is not None:
            line = part_of(line, slice(covered[0], covered[-1] + 1) if len(covered) else slice(0))
            skipped["samples outside the trajectory"] += len(part.time_s) - len(line.time_s)
        if name is not None and len(line.time_s):
            by_name.setdefault(name, []).append(line)
        elif len(line.time_s):
            straight = straight_parts(line)
            skipped["samples in turns"] += len(line.time_s) - sum(len(each.time_s) for each in straight)
            by_name |= {str(len(by_name) + 1 + number): [each] for number, each in enumerate(straight)}
    lines = [_joined(name, own) for name, own in by_name.items()]
    if not any(np.isfinite(line.reduced_mgal).any() for line in lines):
        if trajectory is not None and skipped["samples outside the trajectory"]:
            raise InputError(f"the readings ({_span(readings)}) have no trajectory ({_span(trajectory)})")
        raise InputError(
            "no straight stretch has both readings and positions; name the lines, if they are curved"
        )

    usable = [line for line in lines if np.isfinite(line.reduced_mgal).any()]
    level = float(
        np.average(
            [tapered_mean(each.reduced_mgal) for each in usable],
            weights=[len(each.time_s) ** 2 for each in usable],
        )
    )
    relative = raw and abs(level) > _LARGEST_ANOMALY_MGAL and bias_mgal is None
    if relative:
        lines = [replace(line, reduced_mgal=line.reduced_mgal - level) for line in lines]
        warnings.append("no bias or tie was given, so the anomaly is relative to the survey's mean")
    elif abs(level) > _LARGEST_ANOMALY_MGAL:
        warnings.append(
            f"the mean anomaly is {level:.0f} mGal, which no place has; check the scale and the bias"
        )
    return Reduction(
        lines,
        platform if raw else None,
        time_offset_s,
        bias_mgal,
        drift,
        raw and readings.dated,
        relative,
        +skipped,
        warnings,
    )
