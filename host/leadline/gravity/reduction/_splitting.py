"""Putting rows in order, telling apart lines that share a name, and cutting a track at its turns."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from leadline import InputError
from leadline._findings import assume
from leadline.gravity._line import Line
from leadline.gravity._readings import Readings, Trajectory
from leadline.gravity._series import runs, typical_interval
from leadline.gravity._survey import part_of
from leadline.gravity._track import LEAST_SPEED_MPS, points_at, speeds, step_for
from leadline.gravity.reduction._motion import around

_LONGEST_GAP_S, _LONGEST_GAP_SAMPLES = 600.0, 5
_TURN_DEG = 20.0  # between the courses over two steps before and two steps after
_LOOKS = 8  # at the course, in two steps
_BREAK_S = 60.0  # a longer gap, or a longer step back in time, may be the start of another line
_ANOTHER_DAY_S = 3 * 3600.0  # after so long the meter has another level, even on the same course
_OFF_LINE_M = 500.0  # more than a vessel or an aircraft strays from its line
_FEWEST_A_RECORD = 10  # rows; where time runs back more often, the rows are just not in order


def _records(readings: Readings, rows: np.ndarray) -> list[np.ndarray]:
    """One name's rows, apart where they cover the same times twice, as two days in seconds of the day do."""
    time = readings.time_s
    blocks = np.split(rows, np.flatnonzero(np.diff(time[rows]) < -_BREAK_S) + 1)
    if len(blocks) * _FEWEST_A_RECORD > len(rows):
        return [rows]
    records: list[np.ndarray] = []
    for block in blocks:
        for number, known in enumerate(records):
            _, ours, theirs = np.intersect1d(time[block], time[known], return_indices=True)
            repeats = (
                len(ours) and np.mean(readings.gravity[block[ours]] == readings.gravity[known[theirs]]) > 0.5
            )
            if repeats or not ((time[known] >= time[block].min()) & (time[known] <= time[block].max())).any():
                records[number] = np.concatenate([known, block])
                break
        else:
            records.append(block)
    return records


def _sorted(readings: Readings, rows: np.ndarray, name: str | None, skipped: Counter[str]) -> Readings:
    rows = rows[np.argsort(readings.time_s[rows], kind="stable")]
    repeated = np.diff(readings.time_s[rows], prepend=-np.inf) == 0
    clashing = repeated & (np.abs(np.diff(readings.gravity[rows], prepend=0)) > 0)
    if clashing.sum() > max(0.05 * len(rows), 1):
        cause = "its times repeat with other readings" if name else "times repeat with other readings"
        advice = "are they rounded, or do separate lines need their own names?"
        raise InputError(f"{cause}, {clashing.sum()} times; {advice}", place=name and f"line {name}")
    skipped["repeated time"] += int(repeated.sum())
    return readings[rows[~repeated]]


def in_order(
    readings: Readings, skipped: Counter[str], *, join: bool
) -> Iterator[tuple[str | None, Readings]]:
    """Each record's name and rows, sorted by time and without repeats. Names keep the file's order."""
    labels = np.zeros(len(readings.time_s), int) if readings.line is None else readings.line
    names, first, group = np.unique(labels, return_index=True, return_inverse=True)
    by_name = np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])
    for number in np.argsort(first):
        name = None if readings.line is None else str(names[number])
        for rows in [by_name[number]] if join else _records(readings, by_name[number]):
            yield name, _sorted(readings, rows, name, skipped)


def _goes_on(track: Trajectory, before_s: np.ndarray, after_s: np.ndarray) -> bool:
    """Whether the rows after a break carry on the line of the rows before it."""
    gap = after_s[0] - before_s[-1]
    reach = min(_BREAK_S, np.ptp(before_s), np.ptp(after_s))
    at = np.array([before_s[-1] - reach, before_s[-1], after_s[0], after_s[0] + reach])
    come, leap, go = np.diff(points_at(track.time_s, track.lat_deg, track.lon_deg, at), axis=0)
    lengths = np.linalg.norm([come, leap, go], axis=1)
    if gap > _ANOTHER_DAY_S or np.isnan(lengths).any():
        return bool(gap <= _ANOTHER_DAY_S)
    if min(lengths[0], lengths[2]) <= LEAST_SPEED_MPS * reach:
        return bool(lengths[1] < _OFF_LINE_M or not reach)
    ahead = leap @ come / lengths[0]
    beside = np.sqrt(max(lengths[1] ** 2 - ahead**2, 0))
    reachable = -_OFF_LINE_M < ahead < _OFF_LINE_M + 2 * gap * lengths[0] / reach
    return bool(come @ go > 0 and reachable and beside < _OFF_LINE_M + 0.1 * ahead)


def passes(record: Readings, trajectory: Trajectory | None) -> list[Readings]:
    """Sorted rows, cut at each gap or jump after which they do not carry on along the same line."""
    time, track = record.time_s, around(trajectory or record, record.time_s)
    if len(time) < 2:
        return [record]
    gaps = np.diff(time)
    steps = np.linalg.norm(
        np.diff(points_at(track.time_s, track.lat_deg, track.lon_deg, time), axis=0), axis=1
    )
    jumps = steps > _OFF_LINE_M + 3 * np.quantile(steps / gaps, 0.9) * gaps
    edges = [0, *np.flatnonzero(jumps | (gaps > max(_BREAK_S, 3 * np.median(gaps)))) + 1, len(time)]
    pieces = [time[start:stop] for start, stop in pairwise(edges)]
    cuts = [
        edge for edge, pair in zip(edges[1:], pairwise(pieces), strict=False) if not _goes_on(track, *pair)
    ]
    return [record[start:stop] for start, stop in pairwise([0, *cuts, len(time)])]


def renamed(names: list[str | None]) -> list[str | None]:
    """The names, with a count after each that has come before: 7, 7 (2), 7 (3)."""
    seen: Counter[str | None] = Counter()
    result = []
    for name in names:
        seen[name] += 1
        result.append(name if name is None or seen[name] == 1 else f"{name} ({seen[name]})")
    if reused := [name for name, count in seen.items() if name is not None and count > 1]:
        listed = ", ".join(reused[:5]) + " and more" * (len(reused) > 5)
        because = "their parts overlap in time, or do not follow on along one course"
        assume(f"lines named {listed}", "separate lines", because=because, option="--join-lines")
    return result


def stretches(readings: Readings) -> list[Readings]:
    """Sorted rows, cut wherever the meter was off for long."""
    time = readings.time_s
    longest = (
        max(_LONGEST_GAP_S, _LONGEST_GAP_SAMPLES * typical_interval(time))
        if len(time) > 2
        else _LONGEST_GAP_S
    )
    breaks = np.flatnonzero(np.diff(time) > longest) + 1
    return [readings[start:stop] for start, stop in pairwise([0, *breaks, len(time)])]


def straight_parts(line: Line) -> list[Line]:
    """The line less its turns. Time at rest does not count, so a turn on station is found like any other."""
    speed = speeds(line.time_s, line.lat_deg, line.lon_deg)
    if not (speed > LEAST_SPEED_MPS).any():
        return [line]
    span = 2 * step_for(float(np.median(speed[speed > LEAST_SPEED_MPS])))
    at = np.arange(line.time_s[0], line.time_s[-1], span / _LOOKS)
    before, here, after = (
        points_at(line.time_s, line.lat_deg, line.lon_deg, at + shift) for shift in (-span / 2, 0, span / 2)
    )
    moving = np.linalg.norm(after - before, axis=1) > LEAST_SPEED_MPS * span
    if moving.sum() <= 2 * _LOOKS:
        return [line]
    path = np.pad(here[moving], [(_LOOKS, _LOOKS), (0, 0)], "edge")
    come, go = path[_LOOKS:-_LOOKS] - path[: -2 * _LOOKS], path[2 * _LOOKS :] - path[_LOOKS:-_LOOKS]
    lengths = np.linalg.norm(come, axis=1), np.linalg.norm(go, axis=1)
    turning = (come * go).sum(axis=1) < np.cos(np.radians(_TURN_DEG)) * lengths[0] * lengths[1]
    turning &= np.minimum(*lengths) > LEAST_SPEED_MPS * span
    straight = np.interp(line.time_s, at[moving], turning) == 0
    parts = [part_of(line, slice(start, stop)) for start, stop in runs(straight)]
    return [part for part in parts if np.ptp(part.time_s) > span]
