"""Values that cannot be right: impossible ones, wild positions and stuck sensors."""

from collections import Counter
from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy.ndimage import median_filter

from leadline import InputError
from leadline._earth import to_cartesian
from leadline._limits import LATITUDE, LONGITUDE, PLATFORM_HEIGHT
from leadline.gravity._limits import SHAKING, SPEED
from leadline.gravity._readings import Readings, Trajectory
from leadline.gravity._series import runs
from leadline.gravity._track import FASTEST_SHIP_MPS, LEAST_SPEED_MPS

Record = TypeVar("Record", bound=Trajectory)
STUCK = {name: f"{name} that is stuck" for name in ("reading", "position", "height")}
_WILD_WINDOW, _WILD_M = 11, 100.0
_STUCK_SAMPLES, _STUCK_S = 10, 10.0  # for so long, no moving sensor repeats one value
_LIVELY_MGAL = 1.0  # readings that usually change by less than this may well repeat
_LEAST_JUMP_M = 50.0  # more than the rounding of any position


def _held(time: np.ndarray, same: np.ndarray) -> list[tuple[int, int]]:
    """The first and last row of each long run of one value. `same` compares each row with the next."""
    first, last = runs(same).T
    long = (last - first >= _STUCK_SAMPLES) & (time[last] - time[first] >= _STUCK_S)
    return list(zip(first[long].tolist(), last[long].tolist(), strict=True))


def _blanked(values: np.ndarray, held: list[tuple[int, int]], what: str, skipped: Counter[str]) -> np.ndarray:
    values = values.astype(float)
    for first, last in held:
        values[first + 1 : last + 1] = np.nan
        skipped[STUCK[what]] += last - first
    return values


def _wild(points: np.ndarray) -> np.ndarray:
    """Which few positions jump far from those round them, as a receiver's 0, 0 does."""
    usual = np.column_stack([median_filter(axis, _WILD_WINDOW, mode="mirror") for axis in points.T])
    stride = np.median(np.linalg.norm(np.diff(points, axis=0), axis=1))
    return np.linalg.norm(points - usual, axis=1) > _WILD_M + _WILD_WINDOW * stride


def with_sound_positions(track: Record, skipped: Counter[str]) -> Record:
    """Sorted rows, with NaN for each position or height that is impossible, wild or stuck."""
    if track.lat_deg is None or track.lon_deg is None:
        return track
    height = None if track.height_m is None else PLATFORM_HEIGHT.screened(track.height_m, skipped)
    blank = 0 * (LATITUDE.screened(track.lat_deg, skipped) + LONGITUDE.screened(track.lon_deg, skipped))
    rows = np.flatnonzero(np.isfinite(blank))
    if len(rows) >= _WILD_WINDOW:
        time = track.time_s[rows]
        points = to_cartesian(np.radians(track.lat_deg[rows]), np.radians(track.lon_deg[rows]), 0.0)
        steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
        if (speed := np.median(steps / np.diff(time))) > SPEED.high:
            raise InputError(
                f"the positions move at {speed:.3g} m/s; check that the times are in seconds, "
                "and that two tracks are not mixed"
            )
        # A receiver that has lost its fix repeats the last one, and then jumps. A vessel at rest does not.
        jumps = np.maximum(np.append(0, steps), np.append(steps, 0))
        frozen = [
            (first, last)
            for first, last in _held(time, steps == 0)
            if jumps[[first, last]].max() > max(_LEAST_JUMP_M, LEAST_SPEED_MPS * (time[last] - time[first]))
        ]
        zeros = (track.lat_deg[rows] == 0) & (track.lon_deg[rows] == 0)
        wild = _wild(points) | (zeros & (zeros.mean() < 1) & (jumps[zeros].max(initial=0) > 1e3 * _WILD_M))
        skipped["position far off the track"] += int(wild.sum())
        blank[rows] = _blanked(
            np.where(wild, np.nan, 0), [run for run in frozen if not wild[run[0]]], "position", skipped
        )
        if height is not None and len(known := rows[np.isfinite(height[rows])]) >= _WILD_WINDOW:
            spikes = known[_wild(height[known, None])]
            height[spikes] = np.nan
            skipped["height far off the track"] += len(spikes)
        if height is not None and np.mean(np.diff(height[rows]) == 0) < 0.5:
            flying = [
                (first, last)
                for first, last in _held(time, np.diff(height[rows]) == 0)
                if steps[first:last].sum() > FASTEST_SHIP_MPS * (time[last] - time[first])
            ]
            height[rows] = _blanked(height[rows], flying, "height", skipped)
    return replace(track, lat_deg=track.lat_deg + blank, lon_deg=track.lon_deg + blank, height_m=height)


def with_sound_readings(part: Readings, skipped: Counter[str]) -> Readings:
    """Sorted rows in mGal, with NaN for each reading that is impossible or stuck."""
    gravity, changes = part.gravity, np.abs(np.diff(part.gravity))
    if not (changes > 0).any():
        return part
    if part.unit != "reduced":
        gravity = gravity + 0 * SHAKING.screened(gravity - np.nanmedian(gravity), skipped)
    held = _held(part.time_s, changes == 0)
    for first, last in held:
        changes[first:last] = np.nan
    if np.nanmedian(changes) > _LIVELY_MGAL:
        gravity = _blanked(gravity, held, "reading", skipped)
    return replace(part, gravity=gravity)
