"""Reduction: from a meter's readings and a trajectory to lines of reduced gravity."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

import numpy as np

from leadline import InputError
from leadline._findings import assume
from leadline.gravity._limits import ANOMALY
from leadline.gravity._line import Line
from leadline.gravity._readings import Readings, Tie, Trajectory
from leadline.gravity._series import EvenGrid, tapered_mean
from leadline.gravity._survey import TOO_SHORT, part_of
from leadline.gravity._track import LEAST_SPEED_MPS, speeds
from leadline.gravity.reduction._calibration import calibrate
from leadline.gravity.reduction._heights import code_share, solutions, step_variances, with_steps
from leadline.gravity.reduction._motion import find_offset
from leadline.gravity.reduction._platform import PLATFORMS, motion_doubts, platform_of
from leadline.gravity.reduction._screening import STUCK, with_sound_positions, with_sound_readings
from leadline.gravity.reduction._splitting import in_order, passes, renamed, straight_parts, stretches
from leadline.gravity.reduction._stretch import join_stretches, reduce_stretch

_ELSEWHERE_DEG = 0.01  # about a kilometre
_OWN_OFFSET_S = 0.1  # a stretch whose offset is further than this from the survey's keeps its own
_FEWEST_SAMPLES = 10
_UNCOVERED = "samples outside the trajectory"


@dataclass(frozen=True)
class Reduction:
    """Reduced lines, and what was done to get them.

    Attributes
    ----------
    lines
        The lines, ready for `estimate`.
    platform
        "air" or "sea"; None for gravity that came reduced.
    time_offset_s
        What was added to the meter's times; None if none was given or found.
    bias_mgal
        What was added to the scaled readings. With ties, it is that at the first tie.
    drift_mgal_per_day
        The change of the bias from the first tie to the last.
    tide
        Whether the solid-earth tide was corrected.
    relative
        Whether no bias was known, so that the survey's mean anomaly was made zero.
    skipped
        What was left out, by cause.
    warnings
        What is doubtful, each in a sentence.
    solutions
        How many epochs of the trajectory each kind of GNSS solution gave, if it says.
    """

    lines: list[Line]
    platform: str | None
    time_offset_s: float | None
    bias_mgal: float | None
    drift_mgal_per_day: float | None
    tide: bool
    relative: bool
    skipped: Counter[str]
    warnings: list[str]
    solutions: dict[str, int] = field(default_factory=dict)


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


def _sound_trajectory(trajectory: Trajectory, skipped: Counter[str]) -> Trajectory:
    _, rows, first = np.unique(trajectory.time_s, return_index=True, return_inverse=True)
    axes = [axis for axis in (trajectory.lat_deg, trajectory.lon_deg) if axis is not None]
    apart = sum(np.abs(axis - axis[rows][first]) for axis in axes)
    if np.mean(apart > _ELSEWHERE_DEG) > 0.05:
        raise InputError("the trajectory has two places for one time; do its times need their dates?")
    skipped += trajectory.skipped
    skipped["repeated time in the trajectory"] += len(trajectory.time_s) - len(rows)
    return with_sound_positions(trajectory[rows], skipped)


def _named_stretches(
    readings: Readings, trajectory: Trajectory | None, join_lines: bool, skipped: Counter[str]
) -> list[tuple[str | None, Readings]]:
    flown = []
    for name, rows in in_order(readings, skipped, join=join_lines):
        record = with_sound_positions(rows, skipped) if trajectory is None else rows
        parts = [record] if join_lines else passes(record, trajectory)
        flown += [(name, part) for part in parts if _long_enough(part, skipped)]
    every = [
        (name, with_sound_readings(part, skipped))
        for name, (_, whole) in zip(renamed([name for name, _ in flown]), flown, strict=True)
        for part in stretches(whole)
        if _long_enough(part, skipped)
    ]
    if not every:
        raise InputError(
            f"no line has {_FEWEST_SAMPLES} samples in a row, and smoothing needs minutes of them"
        )
    return every


def _long_enough(part: Readings, skipped: Counter[str]) -> bool:
    if len(part.time_s) < _FEWEST_SAMPLES:
        skipped[TOO_SHORT] += len(part.time_s)
    return len(part.time_s) >= _FEWEST_SAMPLES


def _stuck_doubts(parts: list[Readings], track: Trajectory, skipped: Counter[str]) -> list[str]:
    doubts = [
        f"the {what} was stuck at one value for {skipped[cause]} samples, which are left out"
        for what, cause in STUCK.items()
        if skipped[cause]
    ]
    under_way = np.any(speeds(track.time_s, track.lat_deg, track.lon_deg) > LEAST_SPEED_MPS)
    if under_way and (steady := sum(np.fmax.reduce(p.gravity) == np.fmin.reduce(p.gravity) for p in parts)):
        doubts.append(
            f"the reading never changes on {steady} of {len(parts)} stretches; was the meter stuck?"
        )
    return doubts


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
    assume(
        "time offset",
        f"{common:.3f} s",
        because="the meter and the heights then move together",
        option="--time-offset",
    )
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
    if any(name is None for name, _ in named):
        because = "the rows have no line names, so the track is cut at its turns"
        assume("straight stretches", len(by_name), because=because, option="--column line=NAME")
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
    join_lines: bool = False,
) -> Reduction:
    """Calibrate the readings, take out all that is known, and cut them into lines.

    Parameters
    ----------
    readings
        The whole survey's readings.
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
        (3,) metres from the antenna to the meter: forward, to starboard and down.
    platform
        ``air`` takes out vertical acceleration and uses normal gravity at height. ``sea`` puts the meter
        at sea level and leaves heave to the smoother. By default it follows from the speed and the height.
    join_lines
        Take all rows of one name as one line. By default a name that is used again starts another line.
    """
    couplings, raw, skipped = couplings or {}, readings.unit != "reduced", readings.skipped.copy()
    numbers = {"scale": scale, "bias": bias_mgal, "time offset": time_offset_s, "lever arm": lever_arm_m}
    lists = {"ties": [tie[1:] for tie in ties] or None, "couplings": [*couplings.values()]}
    _check(readings, trajectory or readings, platform, {**numbers, **lists})
    if trajectory is not None:
        trajectory = _sound_trajectory(trajectory, skipped)
    track = trajectory or readings
    gravity, bias_mgal, drift, warnings = calibrate(readings, track, scale, bias_mgal, ties, couplings)
    named = _named_stretches(replace(readings, gravity=gravity), trajectory, join_lines, skipped)
    parts = [part for _, part in named]
    platform = platform_of([trajectory] if trajectory else parts, platform, warnings, raw=raw)
    if raw and platform == "air" and track.height_m is None:
        raise InputError("an aircraft's readings need heights, and the positions have none")

    offsets = [time_offset_s or 0.0] * len(parts)
    if raw and time_offset_s is None:
        time_offset_s, offsets = _offsets(parts, trajectory, warnings)
    reduced, agreements = [], []
    rated = step_variances(trajectory) if trajectory else None
    for (name, part), offset in zip(named, offsets, strict=True):
        line, agreement = reduce_stretch(part, trajectory or part, offset, platform, lever_arm_m)
        if platform == "air":
            line = with_steps(line, trajectory or part, rated if trajectory else step_variances(part), offset)
        reduced.append((name, line if trajectory is None else _covered(line, skipped)))
        agreements += [agreement] if agreement and raw else []
    lines = _as_lines(reduced, skipped)

    level = _mean_anomaly(lines)
    if level is None and trajectory is not None and skipped[_UNCOVERED]:
        raise InputError(f"the readings ({_span(readings)}) lie outside the trajectory ({_span(trajectory)})")
    if level is None:
        raise InputError("no straight stretch has both readings and positions; name any curved lines")
    relative = raw and bool(ANOMALY.impossible(level)) and bias_mgal is None
    if relative:
        lines = [replace(line, reduced_mgal=line.reduced_mgal - level) for line in lines]
        warnings.append("no bias or tie was given, so the anomaly is relative to the survey's mean")
    elif ANOMALY.impossible(level):
        warnings.append(f"no place has a mean anomaly of {level:.0f} mGal; check the scale and the bias")
    warnings += _stuck_doubts(parts, trajectory or parts[0], skipped) + motion_doubts(agreements)
    if raw and platform == "air" and code_share(track) >= 0.5:
        warnings.append("most heights are from code alone, and an aircraft needs carrier phase; use a base")
    if raw and not readings.dated:
        because = "the times have no dates; it is up to 0.2 mGal"
        assume("solid-earth tide", "zero", because=because, option="--column time_utc=NAME")
    used, tide = platform if raw else None, raw and readings.dated
    return Reduction(
        lines, used, time_offset_s, bias_mgal, drift, tide, relative, +skipped, warnings, solutions(track)
    )
