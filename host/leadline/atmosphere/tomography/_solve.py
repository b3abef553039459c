"""Running a method over the windows of a record."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from leadline import InputError
from leadline._findings import assume
from leadline.atmosphere._checks import choice, from_seconds, seconds, tally, within
from leadline.atmosphere._sounding import Sounding
from leadline.atmosphere.tomography._dataset import to_dataset
from leadline.atmosphere.tomography._faults import check_fit, check_rays, impossible_rays
from leadline.atmosphere.tomography._grid import Grid
from leadline.atmosphere.tomography._improved import REFRACTIVITY, ImprovedFilter
from leadline.atmosphere.tomography._modes import CEILING_M
from leadline.atmosphere.tomography._rays import Slants, ray_lengths
from leadline.atmosphere.tomography._surface import SurfaceReadings, station_medians
from leadline.atmosphere.tomography._voxel_methods import ConstrainedSolver, Estimate, Observed, PaperFilter

if TYPE_CHECKING:
    import xarray

METHODS = ("improved", "paper", "svd")
MOST_STATIONS = 1000
MOST_VALUES = 50_000_000  # windows × voxels
_RAYS_AT_ONCE = 15_000
_VAPOUR_SCALE_M = 2000.0  # the height over which vapour thins to 1/e


@dataclass(frozen=True)
class Solution:
    """The estimated field of wet refractivity, window by window.

    Attributes
    ----------
    grid
        The voxels.
    method
        The name of the method.
    window_h
        The length of a window in hours.
    time
        (windows,) the middle of each window in UTC.
    refractivity_ppm, sigma_ppm
        (windows, heights, latitudes, longitudes) the field and its standard deviation.
    ray_count
        The number of rays through each voxel, in the same shape.
    start_ppm
        (heights, latitudes, longitudes) the field before any ray's misfit was used. It is NaN for the method
        ``"svd"``.
    rays, rejected
        (windows,) the numbers of rays used, and of observations rejected as outliers.
    residual_rms_mm
        (windows,) the RMS residual, scaled to the zenith.
    noise_factor
        (windows,) the rays' estimated noise over what was assumed.
    skipped
        How many rays and readings were left out, by cause.
    """

    grid: Grid
    method: str
    window_h: float
    time: np.ndarray
    refractivity_ppm: np.ndarray
    sigma_ppm: np.ndarray
    ray_count: np.ndarray
    start_ppm: np.ndarray
    rays: np.ndarray
    rejected: np.ndarray
    residual_rms_mm: np.ndarray
    noise_factor: np.ndarray
    skipped: dict[str, int]

    def to_dataset(self) -> "xarray.Dataset":
        """The fields with CF metadata."""
        fields = {
            "wet_refractivity": self.refractivity_ppm,
            "wet_refractivity_sigma": self.sigma_ppm,
            "ray_count": self.ray_count,
        }
        return to_dataset(self.grid, self.time, self.window_h, f"tomography, {self.method} method", fields)

    def compare(self, sounding: Sounding) -> dict[str, np.ndarray] | None:
        """A sounding's layer means beside the column and the window that hold it.

        Parameters
        ----------
        sounding
            A profile of wet refractivity. One with no time is compared with the last window.

        Returns
        -------
        dict or None
            (heights,) arrays whose names carry their units, or None if the sounding lies outside the grid or
            the record.
        """
        column = self.grid.column(sounding.lat_deg, sounding.lon_deg)
        apart = np.abs(self.time - (self.time[-1] if np.isnat(sounding.time) else sounding.time))
        window = int(apart.argmin())
        measured = sounding.layer_means(REFRACTIVITY, self.grid.height_m[:-1], self.grid.height_m[1:])
        if (
            column is None
            or apart[window] / np.timedelta64(1, "h") > self.window_h
            or np.isnan(measured).all()
        ):
            return None
        return {
            "height_m": self.grid.centres[0],
            "sounding_ppm": measured,
            "refractivity_ppm": self.refractivity_ppm[window, :, *column],
            "sigma_ppm": self.sigma_ppm[window, :, *column],
            "start_ppm": self.start_ppm[:, *column],
        }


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
    choice("method", method, METHODS)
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
    number = _window_number(slants.time, window_h)
    numbers, counts = np.unique(number, return_counts=True)
    within("the number of windows times voxels", len(numbers) * grid.size, 1, MOST_VALUES)
    times = numbers * 3600 * window_h

    run = (
        _Improved(grid, slants, profiles, _Surface(surface, numbers, window_h), times, wind_m_per_s)
        if method == "improved"
        else _Voxels(grid, method, wind_m_per_s)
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


def _window_number(time: np.ndarray, window_h: float) -> np.ndarray:
    return np.floor(seconds(time) / (3600 * window_h) + 0.5)


class _Surface:
    """Hands the filter each window's surface readings, and counts what becomes of them."""

    def __init__(self, readings: SurfaceReadings | None, numbers: np.ndarray, window_h: float) -> None:
        self._readings = SurfaceReadings(*np.zeros((6, 0))) if readings is None else readings
        self._numbers, self._number = numbers, _window_number(self._readings.time, window_h)
        self.sensors = np.unique(self._readings.station)
        within("the number of surface stations", len(self.sensors), 0, MOST_STATIONS)
        self.outside, self.rejected = len(self._readings), 0

    def assimilate(self, window: int, into: ImprovedFilter) -> None:
        due = self._readings.take(self._number == self._numbers[window])
        due = due.take(into.modes.outside_m(due.lat_deg, due.lon_deg) == 0)
        if len(due):
            self.outside -= len(due)
            self.rejected += int(np.isin(due.station, into.add_surface(station_medians(due))).sum())


class _Voxels:
    left_out, unused_profiles = "ray_leaves_by_a_side", 0

    def __init__(self, grid: Grid, method: str, wind: float) -> None:
        self._grid = grid
        self._solver = PaperFilter(grid, wind) if method == "paper" else ConstrainedSolver(grid)
        self.start = self._solver.start

    def unused_surface(self) -> dict[str, int]:
        return {}

    def step(self, window: int, elapsed_s: float, rays: Slants) -> tuple[Estimate, np.ndarray, int]:
        lengths, through_top = ray_lengths(self._grid, rays)
        design, rays = lengths[np.flatnonzero(through_top)] / 1000, rays.take(through_top)
        observed = Observed(design, rays.delay_mm, rays.sigma_mm, np.sin(np.radians(rays.elevation_deg)))
        return self._solver.step(elapsed_s, observed), (design > 0).sum(axis=0), len(rays)


class _Improved:
    left_out = "station_far_from_grid"

    def __init__(
        self,
        grid: Grid,
        slants: Slants,
        profiles: Sequence[Sounding],
        surface: _Surface,
        times: np.ndarray,
        wind: float,
    ) -> None:
        stations = np.unique(slants.station)
        within("the number of stations", len(stations), 1, MOST_STATIONS)
        self._grid, self._surface = grid, surface
        self._filter = ImprovedFilter(
            grid, stations, surface.sensors, slants.mapped, wind, slants.hydrostatic_sigma_mm
        )
        self.start = np.full(grid.size, np.nan)
        self._due: list[tuple[int, float, Sounding]] = []  # window, age, profile
        self.unused_profiles = 0
        moments = [times[0] if np.isnat(p.time) else float(seconds(np.array(p.time))) for p in profiles]
        for rank, index in enumerate(np.argsort(moments)):
            window = int(np.abs(times - moments[index]).argmin())
            # A profile given as the start is meant to be used, however old it is.
            age = moments[index] - times[window]
            if rank and abs(age) > 86400:
                self.unused_profiles += 1
                continue
            self._due.append((window, min(abs(age), 6 * 3600), profiles[index]))
            if not rank and window:
                self._due.append((0, min(moments[index] - times[0], 6 * 3600), profiles[index]))

    def unused_surface(self) -> dict[str, int]:
        return {
            "surface_reading_outside_grid_or_record": self._surface.outside,
            "surface_reading_rejected": self._surface.rejected,
        }

    def step(self, window: int, elapsed_s: float, rays: Slants) -> tuple[Estimate, np.ndarray, int]:
        rays = rays.take(self._filter.modes.outside_m(rays.lat_deg, rays.lon_deg) == 0)
        self._filter.predict(elapsed_s)
        if not len(rays):
            nothing = np.full(self._grid.size, np.nan)
            return Estimate(nothing, nothing, np.nan), np.zeros(self._grid.size, int), 0
        self._filter.set_wetness(rays)
        for _, age, profile in (due for due in self._due if due[0] <= window):
            self._filter.add_sounding(profile, age)
        self._due = [due for due in self._due if due[0] > window]
        if np.isnan(self.start[0]):
            self.start = self._filter.field()[0]
        self._surface.assimilate(window, self._filter)
        parts = [self._filter.update(batch) for batch in _batches(rays)]
        estimate = parts[-1]._replace(
            residual_rms_mm=float(np.sqrt(np.mean([part.residual_rms_mm**2 for part in parts]))),
            rejected=sum(part.rejected for part in parts),
        )
        return estimate, (ray_lengths(self._grid, rays)[0] > 0).sum(axis=0), len(rays)


def _batches(rays: Slants) -> list[Slants]:
    """A window's rays in parts that bound the memory, each station's epoch kept whole."""
    order = np.lexsort((rays.station, rays.time))
    time, station = rays.time[order], rays.station[order]
    starts = np.flatnonzero(np.append(True, (time[1:] != time[:-1]) | (station[1:] != station[:-1])))
    count = 1 + len(rays) // _RAYS_AT_ONCE
    firsts = np.unique(starts * count // len(rays), return_index=True)[1]
    return [rays.take(rows) for rows in np.split(order, starts[firsts[1:]])]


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
