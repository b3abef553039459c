"""A flight's sensors held against each other. One shot has no spare measurement, but a series of them has."""

from collections.abc import Mapping

import numpy as np
from scipy.ndimage import median_filter

from leadline._earth import local_axes, to_cartesian
from leadline._findings import warn
from leadline.hydrography.lidar._locate import Located

_FEWEST_SHOTS = 12  # below this, small or equal values may be chance
_DEEPEST_M = 90.0  # the clearest water lets a laser reach about 80 m
_LOWEST_SEA_M = -130.0  # the geoid's lowest is 107 m below the ellipsoid; the rest is for tides
_SURFACE_PLAY_M = 6.0  # waves and the error of a GNSS height, about the usual level of the water
_SURFACE_SHOTS = 101  # over which that usual level is taken
_LARGEST_DRIFT_DEG = 35.0  # between heading and course, in the strongest wind that a survey is flown in
_LEG_M = 30.0  # a course is taken over this distance, far above the error of a position
_SLOWEST_WINGED_M_S = 25.0  # slower craft can fly sideways
_FASTEST_M_S = 350.0  # the speed of sound
_SENSORS = ("roll_deg", "pitch_deg", "heading_deg", "altimeter_m", "water_path_m")
_STUCK_SHARE, _STUCK_RATIO = 0.1, 20  # of all shots, and of the sensor's usual run of equal values


def _check_units(flight: Mapping[str, np.ndarray]) -> None:
    """A scan that sweeps a full circle or a wide fan, written in radians, looks like a narrow pencil."""
    off_nadir, azimuth = flight["off_nadir_deg"], flight["azimuth_deg"]
    if 0 < np.abs(off_nadir).max() < np.pi / 2 and np.abs(azimuth).max() <= 2 * np.pi:
        warn("the scan's angles are all so small that they look like radians, but they are read as degrees")


def _check_stuck(name: str, values: np.ndarray) -> None:
    runs = np.diff(np.flatnonzero(np.concatenate([[True], np.diff(values) != 0, [True]])))
    usual = np.median(runs)
    if len(runs) >= _FEWEST_SHOTS and runs.max() > max(_STUCK_SHARE * len(values), _STUCK_RATIO * usual):
        warn(f"{name} stands still for {runs.max()} shots, and varies elsewhere; the sensor may have stuck")


def _ground_track(flight: Mapping[str, np.ndarray]) -> np.ndarray:
    """(n - 1, 2) metres east and north from each shot to the next."""
    if "lat_deg" not in flight or "lon_deg" not in flight:
        return np.diff([flight["east_m"], flight["north_m"]]).T
    lat, lon = np.radians([flight["lat_deg"], flight["lon_deg"]])
    return np.einsum("nij,nj->ni", local_axes(lat, lon)[1:, :2], np.diff(to_cartesian(lat, lon, 0.0), axis=0))


def _check_track(flight: Mapping[str, np.ndarray]) -> None:
    steps = _ground_track(flight)
    length = np.hypot(*steps.T)
    if "time_s" in flight:
        elapsed = np.abs(np.diff(flight["time_s"]))
    elif "time_utc" in flight:
        elapsed = np.abs(np.diff(flight["time_utc"]) / np.timedelta64(1, "s"))
    else:
        elapsed = np.full(len(steps), np.nan)
    # Positions may come once a second, and be repeated for the shots between.
    if jumps := np.sum(length > _FASTEST_M_S * (elapsed + 1)):
        warn(
            f"the position jumps {jumps} times, faster than an aircraft flies; look for gaps written as zeros"
        )
    if np.median(elapsed) * _SLOWEST_WINGED_M_S > length.mean():
        return
    ends = np.flatnonzero(np.diff(np.cumsum(length) // _LEG_M, prepend=0))
    east, north = np.diff(np.cumsum(steps, axis=0)[ends], axis=0).T
    drift = np.abs((np.degrees(np.arctan2(east, north)) - flight["heading_deg"][ends[1:]] + 180) % 360 - 180)
    if len(drift) > 2 and np.mean(drift > _LARGEST_DRIFT_DEG) > 0.25:
        warn(
            f"the heading is up to {np.quantile(drift, 0.9):.0f}° from the course over the ground; it "
            "must be in degrees from true north, and the rows in order of time"
        )


def _astray_from_surface(surface_m: np.ndarray) -> np.ndarray:
    """The antenna's height less the altimeter's range is the water's level, which hardly moves."""
    known = np.isfinite(surface_m)
    level = median_filter(surface_m[known], _SURFACE_SHOTS, mode="reflect")
    if np.median(level) < _LOWEST_SEA_M:
        warn(
            f"the altimeter puts the water {-np.median(level):.0f} m below the ellipsoid, where no sea lies; "
            "check that altimeter_m and height_m are both in metres"
        )
    elif np.ptp(level) > 2 * _SURFACE_PLAY_M:
        warn(
            f"the water's level, from height_m less altimeter_m, changes by {np.ptp(level):.0f} m; unless "
            "the flight crossed several lakes, one of them is stuck, in another unit, or over land"
        )
    astray = np.zeros(len(surface_m), bool)
    astray[known] = np.abs(surface_m[known] - level) > _SURFACE_PLAY_M
    return astray if astray.sum() < known.sum() else np.zeros_like(astray)


def check_flight(flight: Mapping[str, np.ndarray], located: Located) -> np.ndarray:
    """Warn of what the (n,) columns of a table of shots make doubtful, and tell which shots to withhold."""
    if too_deep := np.sum(located.depth_m > _DEEPEST_M):
        warn(
            f"{too_deep} depths are over {_DEEPEST_M:g} m, which no laser reaches; water_path_m may hold "
            "a gap mark, feet or nanoseconds"
        )
    if len(located.depth_m) >= _FEWEST_SHOTS:
        _check_units(flight)
        _check_track(flight)
        for name in _SENSORS:
            _check_stuck(name, flight[name])
    if "height_m" not in flight:
        return np.zeros(len(located.depth_m), bool)
    return _astray_from_surface(flight["height_m"] + located.offset_m[:, 2] + located.depth_m)
