"""Running a method over the windows of a record."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from leadline import InputError
from leadline._checks import one_of, within
from leadline._findings import assume
from leadline.atmosphere._checks import from_seconds, seconds, tally
from leadline.atmosphere._sounding import Sounding
from leadline.atmosphere.tomography._faults import check_fit, check_rays, impossible_rays
from leadline.atmosphere.tomography._grid import Grid
from leadline.atmosphere.tomography._improved import REFRACTIVITY
from leadline.atmosphere.tomography._modes import CEILING_M
from leadline.atmosphere.tomography._rays import Slants
from leadline.atmosphere.tomography._runs import ImprovedRun, SurfaceFeed, VoxelRun, window_number
from leadline.atmosphere.tomography._solution import Solution
from leadline.atmosphere.tomography._surface import SurfaceReadings

METHODS = ("improved", "paper", "svd")
MOST_VALUES = 50_000_000  # windows × voxels
_VAPOUR_SCALE_M = 2000.0  # the height over which vapour thins to 1/e


def solve(
    slants: Slants,
    grid: Grid,
    *,
    method: str = "improved",
    profiles: Sequence[Sounding] = (),
    surface: SurfaceReadings | None = None,
    window_h: float | None = None,
    zenith_noise_mm: float = 5.0,
    elevation_mask_deg: float = 7.0,
    wind_m_per_s: float = 10.0,
    progress: Callable[[float], object] | None = None,
) -> Solution:
    """Estimate the wet refractivity in windows that are centred on multiples of their length.

    Parameters
    ----------
    slants
        The rays and their wet delays.
    grid
        The voxels.
    profiles
        Soundings to assimilate, each at its own time. The first one starts the improved filter.
    surface
        Readings at the ground to assimilate.
    method
        ``"improved"``, ``"paper"`` for the filter of Zhang, Ye, Wan and Chen (2008), or ``"svd"``.
    window_h
        The length of a window in hours. By default it is 2, or the data's own spacing where that is half an
        hour or more.
    zenith_noise_mm
        The noise at the zenith of rays that state none. It grows as one over the sine of the elevation. The
        formal sigmas of mapped rays are far too small, so those get both.
    elevation_mask_deg
        Rays below this elevation are left out.
    wind_m_per_s
        How fast the air moves through the grid.
    progress
        Called with each window's share of the work, from 0 to 1.

    Returns
    -------
    Solution
        The field in ppm, with its standard deviation.
    """
    one_of("method", method, METHODS)
    within("the zenith noise in mm", zenith_noise_mm, 0.01, 1000)
    within("the elevation mask in degrees", elevation_mask_deg, 1, 90)
    within("the wind speed in m/s", wind_m_per_s, 0, 100)
    _check_profiles(profiles, method)
    if surface is not None and method != "improved":
        raise InputError("only the improved method takes surface readings")
    low = slants.elevation_deg < elevation_mask_deg
    if low.all():
        raise InputError(f"no ray is above the elevation mask of {elevation_mask_deg:g}°")
    slants = slants.take(~low)
    impossible = impossible_rays(slants)
    slants = _with_noise(slants.take(~impossible), zenith_noise_mm)
    check_rays(slants)
    if window_h is None:
        window_h = _natural_window(slants.time)
        assume("window", f"{window_h:g} h", because="it suits the spacing of the delays", option="--window-h")
    within("the window in hours", window_h, 1 / 60, 240)
    number = window_number(slants.time, window_h)
    numbers, counts = np.unique(number, return_counts=True)
    within("the number of windows times voxels", len(numbers) * grid.size, 1, MOST_VALUES)
    times = numbers * 3600 * window_h

    run = (
        ImprovedRun(grid, slants, profiles, SurfaceFeed(surface, numbers, window_h), times, wind_m_per_s)
        if method == "improved"
        else VoxelRun(grid, method, wind_m_per_s)
    )
    estimates, crossings, used = [], [], []
    for window, rows in enumerate(np.split(np.argsort(number, kind="stable"), np.cumsum(counts)[:-1])):
        estimate, crossed, count = run.step(
            window, times[window] - times[max(window - 1, 0)], slants.take(rows)
        )
        estimates.append(estimate)
        crossings.append(crossed)
        used.append(count)
        if progress:
            progress(1 / len(times))
    if not np.any(crossings):
        path = "crosses" if method == "improved" else "leaves by the top of"
        raise InputError(f"no ray {path} the grid; check its edges")
    field, sigma, residual, factor, rejected = (np.array(column) for column in zip(*estimates, strict=True))
    check_fit(np.array(used), rejected, factor)
    shape = (len(times), *grid.shape)
    return Solution(
        grid=grid,
        method=method,
        window_h=window_h,
        time=from_seconds(times),
        refractivity_ppm=field.reshape(shape),
        sigma_ppm=np.hypot(sigma.reshape(shape), _hydrostatic_error_ppm(slants, grid)[:, None, None]),
        ray_count=np.reshape(crossings, shape).astype(np.int32),
        start_ppm=run.start.reshape(grid.shape),
        rays=np.array(used),
        rejected=rejected,
        residual_rms_mm=residual,
        noise_factor=factor,
        skipped=tally(
            below_elevation_mask=low.sum(),
            impossible_delay=impossible.sum(),
            **{run.left_out: len(slants) - sum(used)},
            profile_outside_record=run.unused_profiles,
            **run.unused_surface(),
        ),
    )


def _hydrostatic_error_ppm(slants: Slants, grid: Grid) -> np.ndarray:
    """(layers,) the error that all the delays share, spread over height as vapour is.

    The filters cannot see it, as they scale their first guess to the delays themselves.
    """
    above = np.exp(-(grid.height_m - np.median(slants.height_m)) / _VAPOUR_SCALE_M)
    return 1000 * slants.hydrostatic_sigma_mm * -np.diff(above) / np.diff(grid.height_m)


def _check_profiles(profiles: Sequence[Sounding], method: str) -> None:
    if profiles and method != "improved":
        raise InputError("only the improved method takes a starting profile")
    for profile in profiles:
        heights, values = profile.levels(REFRACTIVITY)
        if len(heights) < 2 or heights[0] >= CEILING_M or heights[-1] < heights[0] + 100:
            raise InputError(
                f"the profile of {profile.station!r} needs humidity over at least 100 m of height"
            )
        within("a profile's height in metres", heights, -500, 100_000)
        within("a profile's wet refractivity in ppm", values, -1, 300)


def _with_noise(slants: Slants, zenith_noise_mm: float) -> Slants:
    assumed = zenith_noise_mm / np.sin(np.radians(slants.elevation_deg))
    own = np.nan_to_num(slants.sigma_mm)
    sigma = np.hypot(own, assumed) if slants.mapped else np.where(own > 0, np.maximum(own, 0.01), assumed)
    return replace(slants, sigma_mm=sigma)


def _natural_window(time: np.ndarray) -> float:
    gaps = np.diff(np.unique(np.round(seconds(time) / 60)))
    spacing = float(np.median(gaps)) / 60 if len(gaps) else 0
    return min(spacing, 24.0) if spacing >= 0.5 else 2.0
