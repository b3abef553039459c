"""Taking each method through a record, one window at a time."""

from collections.abc import Sequence

import numpy as np

from leadline._checks import within
from leadline.atmosphere._checks import seconds
from leadline.atmosphere._sounding import Sounding
from leadline.atmosphere.tomography._grid import Grid
from leadline.atmosphere.tomography._improved import ImprovedFilter
from leadline.atmosphere.tomography._rays import Slants, ray_lengths
from leadline.atmosphere.tomography._surface import SurfaceReadings, station_medians
from leadline.atmosphere.tomography._voxel_methods import ConstrainedSolver, Estimate, Observed, PaperFilter

MOST_STATIONS = 1000
_RAYS_AT_ONCE = 15_000


def window_number(time: np.ndarray, window_h: float) -> np.ndarray:
    return np.floor(seconds(time) / (3600 * window_h) + 0.5)


class SurfaceFeed:
    """Hands the filter each window's surface readings, and counts what becomes of them."""

    def __init__(self, readings: SurfaceReadings | None, numbers: np.ndarray, window_h: float) -> None:
        self._readings = SurfaceReadings(*np.zeros((6, 0))) if readings is None else readings
        self._numbers, self._number = numbers, window_number(self._readings.time, window_h)
        self.sensors = np.unique(self._readings.station)
        within("the number of surface stations", len(self.sensors), 0, MOST_STATIONS)
        self.outside, self.rejected = len(self._readings), 0

    def assimilate(self, window: int, into: ImprovedFilter) -> None:
        due = self._readings.take(self._number == self._numbers[window])
        due = due.take(into.modes.outside_m(due.lat_deg, due.lon_deg) == 0)
        if len(due):
            self.outside -= len(due)
            self.rejected += int(np.isin(due.station, into.add_surface(station_medians(due))).sum())


class VoxelRun:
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


class ImprovedRun:
    left_out = "station_far_from_grid"

    def __init__(
        self,
        grid: Grid,
        slants: Slants,
        profiles: Sequence[Sounding],
        surface: SurfaceFeed,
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
