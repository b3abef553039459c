"""Reduction: from a meter's readings and a trajectory to lines of reduced gravity."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from leadline import InputError
from leadline.gravity._line import Line
from leadline.gravity._readings import Readings, Tie, Trajectory
from leadline.gravity._series import EvenGrid, tapered_mean
from leadline.gravity._survey import TOO_SHORT, part_of
from leadline.gravity._track import FASTEST_SHIP_MPS, speeds
from leadline.gravity.reduction._calibration import calibrate
from leadline.gravity.reduction._motion import find_offset
from leadline.gravity.reduction._splitting import in_order, straight_parts, stretches, without_wild_positions
from leadline.gravity.reduction._stretch import join_stretches, reduce_stretch

PLATFORMS = ("air", "sea")
_LARGEST_ANOMALY_MGAL = 2000.0
_OWN_OFFSET_S = 0.1  # a stretch whose offset is further than this from the survey's keeps its own
_FEWEST_SAMPLES = 10
_UNCOVERED = "samples outside the trajectory"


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


def _platform(readings: Readings, trajectory: Trajectory | None, parts: list[Readings]) -> str:
    """Heights beside the readings are meant to be used. A ship's navigation has only noisy ones."""
    if trajectory is None and (readings.height_m is not None or readings.unit == "reduced"):
        return "air"
    speed = np.concatenate(
        [speeds(t.time_s, t.lat_deg, t.lon_deg) for t in ([trajectory] if trajectory else parts)]
    )
    return "air" if len(speed) and np.quantile(speed, 0.9) > FASTEST_SHIP_MPS else "sea"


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
    given = {name: value for name, value in numbers.items() if value is not None}
    for name, value in given.items():
        if not (np.abs(np.asarray(value, dtype=float)) < 1e9).all():
            raise InputError(f"the {name} must be finite and under 10⁹")
    if readings.unit != "reduced":
        if track.lat_deg is None or not np.isfinite(track.lat_deg).any():
            raise InputError("the readings have no positions; give a trajectory")
    elif idle := given.keys() - {"couplings"}:
        raise InputError(f"the gravity is reduced already, so the {min(idle)} cannot be applied")


def _named_stretches(readings: Readings, skipped: Counter[str]) -> list[tuple[str | None, Readings]]:
    every = [(name, part) for name, rows in in_order(readings, skipped) for part in stretches(rows)]
    sizes = [len(part.time_s) for _, part in every]
    skipped[TOO_SHORT] += sum(size for size in sizes if size < _FEWEST_SAMPLES)
    if max(sizes) < _FEWEST_SAMPLES:
        raise InputError(f"no line has {_FEWEST_SAMPLES} samples, and smoothing needs minutes of them")
    long = [(name, part) for name, part in every if len(part.time_s) >= _FEWEST_SAMPLES]
    return [(name, without_wild_positions(part, skipped)) for name, part in long]


def _offsets(
    parts: list[Readings], trajectory: Trajectory | None, warnings: list[str]
) -> tuple[float | None, list[float]]:
    """The survey's time offset, and each stretch's."""
    found = []
    for part in parts:
        grid = EvenGrid.of(part.time_s)
        found.append(find_offset(trajectory or part, grid, grid.spread(part.gravity)))
    known = [offset for offset in found if offset is not None]
    if not known:
        if trajectory is not None:
            warnings.append("the meter and the heights show no common motion, so no time offset is applied")
        return None, [0.0] * len(parts)
    common = float(np.median(known))
    offsets = [common if own is None or abs(own - common) < _OWN_OFFSET_S else own for own in found]
    if (high := max(offsets)) > (low := min(offsets)):
        warnings.append(f"the time offset changes from line to line, from {low:.3f} to {high:.3f} s")
    return common, offsets


def _covered(line: Line, skipped: Counter[str]) -> Line:
    """The part of a stretch from its first position to its last."""
    assert line.lat_deg is not None
    rows = np.flatnonzero(np.isfinite(line.lat_deg))
    kept = part_of(line, slice(rows[0], rows[-1] + 1) if len(rows) else slice(0))
    skipped[_UNCOVERED] += len(line.time_s) - len(kept.time_s)
    return kept


def _as_lines(named: list[tuple[str | None, Line]], skipped: Counter[str]) -> list[Line]:
    """Stretches of one name are joined. Those with none are cut at their turns and numbered."""
    by_name: dict[str, list[Line]] = {}
    for name, line in named:
        if name is not None and len(line.time_s):
            by_name.setdefault(name, []).append(line)
        elif len(line.time_s):
            straight = straight_parts(line)
            skipped["samples in turns"] += len(line.time_s) - sum(len(each.time_s) for each in straight)
            by_name |= {str(len(by_name) + 1 + number): [each] for number, each in enumerate(straight)}
    return [join_stretches(name, own) for name, own in by_name.items()]


def _mean_anomaly(lines: list[Line]) -> float | None:
    usable = [line.reduced_mgal for line in lines if np.isfinite(line.reduced_mgal).any()]
    weights = [len(values) ** 2 for values in usable]  # a short line's mean is mostly noise
    return float(np.average(list(map(tapered_mean, usable)), weights=weights)) if usable else None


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
    couplings, raw, skipped = couplings or {}, readings.unit != "reduced", readings.skipped.copy()
    numbers = {"scale": scale, "bias": bias_mgal, "time offset": time_offset_s, "lever arm": lever_arm_m}
    lists = {"ties": [tie[1:] for tie in ties] or None, "couplings": [*couplings.values()]}
    _check(readings, trajectory or readings, platform, {**numbers, **lists})
    if trajectory is not None:
        rows = np.unique(trajectory.time_s, return_index=True)[1]
        skipped += trajectory.skipped
        skipped["repeated time in the trajectory"] += len(trajectory.time_s) - len(rows)
        trajectory = without_wild_positions(trajectory[rows], skipped)
    track = trajectory or readings
    gravity, bias_mgal, drift, warnings = calibrate(readings, track, scale, bias_mgal, ties, couplings)
    named = _named_stretches(replace(readings, gravity=gravity), skipped)
    parts = [part for _, part in named]
    platform = platform or _platform(readings, trajectory, parts)
    if raw and platform == "air" and track.height_m is None:
        raise InputError("an aircraft's readings need heights, and the positions have none")

    offsets = [time_offset_s or 0.0] * len(parts)
    if raw and time_offset_s is None:
        time_offset_s, offsets = _offsets(parts, trajectory, warnings)
    reduced = []
    for (name, part), offset in zip(named, offsets, strict=True):
        line = reduce_stretch(part, trajectory or part, offset, platform, lever_arm_m)
        reduced.append((name, line if trajectory is None else _covered(line, skipped)))
    lines = _as_lines(reduced, skipped)

    level = _mean_anomaly(lines)
    if level is None and trajectory is not None and skipped[_UNCOVERED]:
        raise InputError(f"the readings ({_span(readings)}) lie outside the trajectory ({_span(trajectory)})")
    if level is None:
        raise InputError("no straight stretch has both readings and positions; name any curved lines")
    relative = raw and abs(level) > _LARGEST_ANOMALY_MGAL and bias_mgal is None
    if relative:
        lines = [replace(line, reduced_mgal=line.reduced_mgal - level) for line in lines]
        warnings.append("no bias or tie was given, so the anomaly is relative to the survey's mean")
    elif abs(level) > _LARGEST_ANOMALY_MGAL:
        warnings.append(f"no place has a mean anomaly of {level:.0f} mGal; check the scale and the bias")
    used, tide = platform if raw else None, raw and readings.dated
    return Reduction(lines, used, time_offset_s, bias_mgal, drift, tide, relative, +skipped, warnings)
