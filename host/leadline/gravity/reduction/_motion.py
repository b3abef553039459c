"""The meter's motion at its own sample times, and the offset between its clock and the trajectory's."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.interpolate import CubicSpline

from leadline._earth import local_axes, to_cartesian, to_geodetic
from leadline.gravity._corrections import MGAL, lever_arm
from leadline.gravity._readings import Trajectory
from leadline.gravity._series import EvenGrid, derivative, resample, typical_interval

LONGEST_OFFSET_S = 60.0
_BRIDGED_S = {"air": 2.5, "sea": 30.0}  # gaps in a trajectory that are interpolated over
_OFFSET_BAND_HZ = (0.02, 0.2)
_LEAST_CORRELATION = 0.6
_OFFSET_SAMPLES = 20_000


class Motion(NamedTuple):
    lat_deg: np.ndarray
    lon_deg: np.ndarray
    height_m: np.ndarray  # zero at sea
    east_mps: np.ndarray
    north_mps: np.ndarray
    up_mgal: np.ndarray  # acceleration; zero at sea, where heave is left to the smoother


def around(track: Trajectory, at: np.ndarray) -> Trajectory:
    """The part of a sorted track that the ascending times `at` need."""
    start, stop = np.searchsorted(track.time_s, [at[0], at[-1]])
    return track[max(start - 8, 0) : stop + 8]


def _sampled(track: Trajectory, values: np.ndarray, at: np.ndarray, platform: str) -> np.ndarray:
    if len(track.time_s) < 2:
        return np.full(len(at), np.nan)
    return resample(track.time_s, values, at, max(_BRIDGED_S[platform], 1.5 * typical_interval(track.time_s)))


def _angle(
    track: Trajectory, values: np.ndarray | None, at: np.ndarray, otherwise: np.ndarray | float
) -> np.ndarray:
    if values is None or not (known := np.isfinite(values)).any():
        return otherwise + np.zeros(len(at))
    return _sampled(track[known], np.unwrap(values[known], period=360), at, "sea")


def _velocity(points: np.ndarray, axes: np.ndarray, interval_s: float) -> np.ndarray:
    rates = np.column_stack([derivative(axis - np.nanmax(axis, initial=0), interval_s) for axis in points.T])
    return np.einsum("nij,nj->in", axes[:, :2], rates)


def motion_at(
    track: Trajectory, at: np.ndarray, interval_s: float, platform: str, arm_m: Sequence[float] | None
) -> Motion:
    """The motion at even times. Positions are interpolated before differencing, so that little aliases."""
    track = around(track, at)
    assert track.lat_deg is not None and track.lon_deg is not None
    surface = to_cartesian(np.radians(track.lat_deg), np.radians(track.lon_deg), 0.0)
    points = np.column_stack([_sampled(track, axis, at, platform) for axis in surface.T])
    height = np.zeros(len(at))
    if platform == "air" and track.height_m is not None:
        height = _sampled(track, track.height_m, at, platform)
    latitude, longitude, _ = to_geodetic(points)
    axes = local_axes(latitude, longitude)
    points += height[:, None] * axes[:, 2]
    east, north = _velocity(points, axes, interval_s)
    if arm_m is not None:
        course = np.degrees(np.arctan2(east, north))
        roll, pitch = (_angle(track, values, at, 0.0) for values in (track.roll_deg, track.pitch_deg))
        arm = lever_arm(arm_m, roll, pitch, _angle(track, track.heading_deg, at, course))
        points += np.einsum("nij,ni->nj", axes, arm)
        height = height + arm[:, 2] * (platform == "air")
        latitude, longitude, _ = to_geodetic(points)
        east, north = _velocity(points, axes, interval_s)
    if platform == "sea" and (known := np.isfinite(east)).any():
        # A ship's speed changes slowly, so the samples that the differences lose at the ends can be kept.
        east, north = (np.interp(at, at[known], part[known]) + 0 * latitude for part in (east, north))
    up = MGAL * derivative(height, interval_s, 2) if platform == "air" else 0 * height
    return Motion(np.degrees(latitude), np.degrees(longitude), height, east, north, up)


def _best_lag(
    force: np.ndarray, acceleration: np.ndarray, interval_s: float, longest_s: float
) -> float | None:
    """How much later the acceleration shows what the force does, if the two are alike at all."""
    known = np.isfinite(force + acceleration)
    if known.sum() * interval_s < 60 or known.sum() < 30:
        return None
    size = fft.next_fast_len(2 * len(force), real=True)
    frequency = fft.rfftfreq(size, interval_s)
    low, high = _OFFSET_BAND_HZ[0], min(_OFFSET_BAND_HZ[1], 0.2 / interval_s)
    band = (frequency / low) ** 4 / (1 + (frequency / low) ** 4) / (1 + (frequency / high) ** 8)
    taper = np.sin(np.pi * np.clip(5 * (0.5 - np.abs(np.linspace(-0.5, 0.5, len(force)))), 0, 0.5)) ** 2
    ours, theirs = (
        fft.rfft(np.where(known, values - values[known].mean(), 0) * taper, size) * band
        for values in (force, acceleration)
    )
    power = np.sqrt(fft.irfft(np.abs(ours) ** 2, size)[0] * fft.irfft(np.abs(theirs) ** 2, size)[0])
    reach = min(int(longest_s / interval_s) + 2, len(force) // 2)
    lags = np.arange(-reach, reach + 1)
    correlation = CubicSpline(lags * interval_s, fft.irfft(theirs * ours.conj(), size)[lags])
    peaks = np.nan_to_num(correlation.derivative().roots(extrapolate=False))
    if not len(peaks) or not correlation(peaks).max() > _LEAST_CORRELATION * power > 0:
        return None
    return float(peaks[correlation(peaks).argmax()])


def find_offset(track: Trajectory, grid: EvenGrid, force: np.ndarray) -> float | None:
    """The seconds to add to the meter's times, from the vertical acceleration that both show, if any."""
    inside = np.flatnonzero((grid.time_s >= track.time_s[0]) & (grid.time_s <= track.time_s[-1]))
    if track.height_m is None or not len(inside):
        return None
    rows = inside[max(len(inside) - _OFFSET_SAMPLES, 0) // 2 :][:_OFFSET_SAMPLES]
    offset = 0.0
    for longest in (LONGEST_OFFSET_S, grid.interval_s):
        at = grid.time_s[rows] + offset
        near = around(track, at)
        assert near.height_m is not None
        acceleration = derivative(_sampled(near, near.height_m, at, "air"), grid.interval_s, 2)
        if (lag := _best_lag(force[rows], acceleration, grid.interval_s, longest)) is None:
            return None
        offset += lag
    return offset
