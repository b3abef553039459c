"""Where lines lie: speed, a flat map of the survey, and points along its lines."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from leadline._earth import MEAN_RADIUS, local_axes, to_cartesian, to_geodetic
from leadline.gravity._line import Line

LEAST_SPEED_MPS, FASTEST_SHIP_MPS = 0.5, 15.0
_PAPER_SPEED, _PAPER_STEP = 100.0, 10.0


def step_for(speed_mps: float | None) -> float:
    """The seconds between nodes: 10 s at 100 m/s, and about 45 s on a ship.

    The period at which the anomaly sinks below white noise goes as the inverse root of the speed.
    """
    return _PAPER_STEP * float(
        np.sqrt(_PAPER_SPEED / np.clip(_PAPER_SPEED if speed_mps is None else speed_mps, 2, 400))
    )


def points_at(
    time: np.ndarray, lat_deg: np.ndarray | None, lon_deg: np.ndarray | None, at: np.ndarray
) -> np.ndarray:
    """(len(at), 3) Earth-centred points of a track on the ellipsoid; NaN if it has no positions."""
    if lat_deg is None or lon_deg is None or not (known := np.isfinite(lat_deg + lon_deg)).any():
        return np.full((len(at), 3), np.nan)
    points = to_cartesian(np.radians(lat_deg[known]), np.radians(lon_deg[known]), 0.0)
    return np.column_stack([np.interp(at, time[known], axis) for axis in points.T])


def to_degrees(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    latitude, longitude, _ = to_geodetic(points)
    return np.degrees(latitude), np.degrees(longitude)


def speeds(time: np.ndarray, lat_deg: np.ndarray | None, lon_deg: np.ndarray | None) -> np.ndarray:
    """Speed over ground on chords of about 10 s, which position noise hardly lengthens."""
    if not len(time):
        return time
    at = time[np.unique((time - time[0]) // 10, return_index=True)[1]]
    speed = np.linalg.norm(np.diff(points_at(time, lat_deg, lon_deg, at), axis=0), axis=1) / np.diff(at)
    return speed[np.isfinite(speed)]


def survey_speed(lines: Sequence[Line]) -> float | None:
    every = np.concatenate([speeds(line.time_s, line.lat_deg, line.lon_deg) for line in lines])
    under_way = every[every > LEAST_SPEED_MPS]
    usual = under_way if len(under_way) > len(every) / 10 else every
    return float(np.median(usual)) if len(usual) else None


def flatten(points: np.ndarray) -> np.ndarray:
    """(n, 2) east and north in metres of (n, 3) points, stereographically about their middle."""
    x, y, z = points.mean(axis=0)
    east, north, up = local_axes(np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)) @ points.T
    return np.column_stack([east, north]) * (2 / (1 + up / MEAN_RADIUS))[:, None]


class Stations(NamedTuple):
    """Points along all the lines that have positions, line after line."""

    line: np.ndarray  # (n,) index
    time_s: np.ndarray
    xy: np.ndarray  # (n, 2) metres
    heading: np.ndarray  # (n, 2) unit vectors; zero at rest


def stations(lines: Sequence[Line], times: Sequence[np.ndarray]) -> Stations:
    """The lines at the given times, at least two for each."""
    tracks = [
        points_at(line.time_s, line.lat_deg, line.lon_deg, at) for line, at in zip(lines, times, strict=True)
    ]
    located = [number for number, track in enumerate(tracks) if np.isfinite(track).all()]
    if not located:
        return Stations(np.zeros(0, int), np.zeros(0), np.zeros((0, 2)), np.zeros((0, 2)))
    counts = [len(times[number]) for number in located]
    xy = flatten(np.vstack([tracks[number] for number in located]))
    heading = np.vstack([np.gradient(part, axis=0) for part in np.split(xy, np.cumsum(counts)[:-1])])
    heading /= np.maximum(np.linalg.norm(heading, axis=1, keepdims=True), 1e-9)
    return Stations(
        np.repeat(located, counts), np.concatenate([times[number] for number in located]), xy, heading
    )
