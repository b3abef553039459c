"""Putting rows in order, and cutting a track into lines."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise
from typing import TypeVar

import numpy as np
from scipy.ndimage import median_filter

from leadline import InputError
from leadline._earth import to_cartesian
from leadline.gravity._line import Line
from leadline.gravity._readings import Readings, Trajectory
from leadline.gravity._series import runs
from leadline.gravity._survey import part_of
from leadline.gravity._track import LEAST_SPEED_MPS, points_at, speeds, step_for

Record = TypeVar("Record", bound=Trajectory)
_LONGEST_GAP_S = 600.0
_WILD_WINDOW, _WILD_M = 11, 100.0
_TURN_DEG = 20.0  # between the courses over two steps before and two steps after


def in_order(readings: Readings, skipped: Counter[str]) -> list[tuple[str | None, Readings]]:
    """Each line's name and rows, sorted by time and without repeats. Lines keep the file's order."""
    labels = np.zeros(len(readings.time_s), int) if readings.line is None else readings.line
    names, first, group = np.unique(labels, return_index=True, return_inverse=True)
    order = np.lexsort((readings.time_s, group))
    edges = np.searchsorted(group[order], np.arange(len(names) + 1))
    lines = []
    for number in np.argsort(first):
        name = None if readings.line is None else str(names[number])
        rows = order[edges[number] : edges[number + 1]]
        repeated = np.diff(readings.time_s[rows], prepend=-np.inf) == 0
        clashing = repeated & (np.abs(np.diff(readings.gravity[rows], prepend=0)) > 0)
        if clashing.sum() > max(0.05 * len(rows), 1):
            cause = "its times repeat with other readings" if name else "times repeat with other readings"
            advice = "are they rounded, or do separate lines need their own names?"
            raise InputError(f"{cause}, {clashing.sum()} times; {advice}", place=name and f"line {name}")
        skipped["repeated time"] += int(repeated.sum())
        lines.append((name, readings[rows[~repeated]]))
    return lines


def without_wild_positions(track: Record, skipped: Counter[str]) -> Record:
    """Sorted rows, with no position where a few jump far from those round them, as a receiver's 0, 0 does."""
    if track.lat_deg is None or track.lon_deg is None:
        return track
    rows = np.flatnonzero(np.isfinite(track.lat_deg + track.lon_deg))
    if len(rows) < _WILD_WINDOW:
        return track
    points = to_cartesian(np.radians(track.lat_deg[rows]), np.radians(track.lon_deg[rows]), 0.0)
    usual = np.column_stack([median_filter(axis, _WILD_WINDOW, mode="mirror") for axis in points.T])
    stride = np.median(np.linalg.norm(np.diff(points, axis=0), axis=1))
    wild = rows[np.linalg.norm(points - usual, axis=1) > _WILD_M + _WILD_WINDOW * stride]
    skipped["position far off the track"] += len(wild)
    blank = np.zeros(len(track.time_s))
    blank[wild] = np.nan
    return replace(track, lat_deg=track.lat_deg + blank, lon_deg=track.lon_deg + blank)


def stretches(readings: Readings) -> list[Readings]:
    """Sorted rows, cut wherever the meter was off for long."""
    breaks = np.flatnonzero(np.diff(readings.time_s) > _LONGEST_GAP_S) + 1
    return [readings[start:stop] for start, stop in pairwise([0, *breaks, len(readings.time_s)])]


def straight_parts(line: Line) -> list[Line]:
    """The line less its turns. A platform at rest is not turning."""
    speed = speeds(line.time_s, line.lat_deg, line.lon_deg)
    if not len(speed):
        return [line]
    span = 2 * step_for(float(np.median(speed)))
    at = np.arange(line.time_s[0], line.time_s[-1], span / 8)
    here, before, after = (
        points_at(line.time_s, line.lat_deg, line.lon_deg, at + shift) for shift in (0, -span, span)
    )
    come, go = here - before, after - here
    lengths = np.linalg.norm(come, axis=1), np.linalg.norm(go, axis=1)
    moving = np.minimum(*lengths) > LEAST_SPEED_MPS * span
    turning = moving & ((come * go).sum(axis=1) < np.cos(np.radians(_TURN_DEG)) * lengths[0] * lengths[1])
    straight = np.interp(line.time_s, at, turning) == 0
    return [part_of(line, slice(start, stop)) for start, stop in runs(straight)]
