"""Slant delays, and the exact lengths of their straight rays in the voxels of an ellipsoidal grid."""

from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from leadline import InputError
from leadline._checks import within
from leadline._earth import MEAN_RADIUS, WGS84_A, WGS84_F, local_axes, to_cartesian, to_geodetic
from leadline.atmosphere._checks import as_times
from leadline.atmosphere.tomography._grid import Grid, locate

_POINTS_AT_ONCE = 200_000
_Table = TypeVar("_Table", bound=Any)


@dataclass(frozen=True)
class Slants:
    """Slant wet delays, with one ray to a row.

    Parameters
    ----------
    time
        (n,) times in UTC.
    station
        (n,) names of the stations.
    lat_deg, lon_deg, height_m
        (n,) the stations' positions in degrees, and their ellipsoidal heights in metres.
    azimuth_deg, elevation_deg
        (n,) the directions of the rays. Azimuths run clockwise from north.
    delay_mm
        (n,) wet delays along the rays.
    sigma_mm
        (n,) each ray's own noise, or NaN where it is unknown.
    mapped
        Whether the delays were computed from zenith delays and gradients, so that a station's rays at one
        time hold only three numbers.
    hydrostatic_sigma_mm
        The lasting error at the zenith that a guessed air pressure has left in the delays.
    """

    time: np.ndarray
    station: np.ndarray
    lat_deg: np.ndarray
    lon_deg: np.ndarray
    height_m: np.ndarray
    azimuth_deg: np.ndarray
    elevation_deg: np.ndarray
    delay_mm: np.ndarray
    sigma_mm: np.ndarray
    mapped: bool = False
    hydrostatic_sigma_mm: float = 0.0

    def __post_init__(self) -> None:
        as_columns(self)
        within("an azimuth", self.azimuth_deg, -360, 360)
        within("an elevation", self.elevation_deg, -90, 90)
        within("a slant wet delay in mm", self.delay_mm, -5e3, 5e4)
        within("a slant's sigma in mm", self.sigma_mm[~np.isnan(self.sigma_mm)], 0, 1e6)

    def __len__(self) -> int:
        return len(self.time)

    def take(self, rows: np.ndarray) -> "Slants":
        """Some of the rays.

        Parameters
        ----------
        rows
            Their indices, or an (n,) mask.
        """
        return take_rows(self, rows)


def _column_names(record: object) -> list[str]:
    return [field.name for field in fields(record) if field.type is np.ndarray]  # type: ignore[arg-type]


def take_rows(record: _Table, rows: np.ndarray) -> _Table:
    return replace(record, **{name: getattr(record, name)[rows] for name in _column_names(record)})


def as_columns(record: object) -> None:
    """Make the fields of a frozen table of station data arrays of one length, and check the positions."""
    columns = vars(record)
    columns["time"] = as_times(columns["time"])
    for name in _column_names(record)[1:]:
        values = np.asarray(columns[name], str if name == "station" else float)
        if values.ndim and values.shape != columns["time"].shape:
            raise InputError(f"{name} must have one value for each time")
        columns[name] = np.broadcast_to(values, columns["time"].shape)
    within("a station's latitude", columns["lat_deg"], -90, 90)
    within("a station's longitude", columns["lon_deg"], -360, 360)
    within("a station's height in metres", columns["height_m"], -500, 9000)


class Rays:
    """Straight lines from the stations, in Earth-centred axes."""

    def __init__(self, slants: Slants) -> None:
        lat, lon = np.radians(slants.lat_deg), np.radians(slants.lon_deg)
        azimuth, elevation = np.radians(slants.azimuth_deg), np.radians(slants.elevation_deg)
        level = np.cos(elevation)
        self._sine, self.height = np.sin(elevation)[:, None], slants.height_m[:, None]
        local = np.column_stack([level * np.sin(azimuth), level * np.cos(azimuth), self._sine])
        self.origin = to_cartesian(lat, lon, slants.height_m)
        self.direction = np.einsum("ni,nij->nj", local, local_axes(lat, lon))

    def at(self, distance: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Height, latitude and longitude (degrees) at distances (n, k) along the rays."""
        lat, lon, height = to_geodetic(self.origin[:, None] + distance[..., None] * self.direction[:, None])
        return height, np.degrees(lat), np.degrees(lon)

    def reach(self, heights: np.ndarray) -> np.ndarray:
        """Distances (n, k) to surfaces of constant height; 0 for those below the station."""
        heights = np.maximum(heights, self.height)
        radius = MEAN_RADIUS + self.height
        along = np.sqrt((radius * self._sine) ** 2 + (MEAN_RADIUS + heights) ** 2 - radius**2)
        distance = along - radius * self._sine
        for _ in range(2):  # Newton's steps from the sphere to the ellipsoid
            distance = distance + (heights - self.at(distance)[0]) * (MEAN_RADIUS + heights) / along
        return np.maximum(distance, 0)

    def meridians(self, lon_deg: np.ndarray) -> np.ndarray:
        normals = np.array([-np.sin(np.radians(lon_deg)), np.cos(np.radians(lon_deg)), 0 * lon_deg])
        return -(self.origin @ normals) / (self.direction @ normals)

    def parallels(self, lat_deg: np.ndarray) -> np.ndarray:
        """Both distances (n, 2k) to the cones on which the geodetic latitude is constant."""
        e2, sine = WGS84_F * (2 - WGS84_F), np.sin(np.radians(lat_deg))
        above_apex = self.origin[:, 2:] + WGS84_A * e2 * sine / np.sqrt(1 - e2 * sine**2)
        rise, flat, start = self.direction[:, 2:], self.direction[:, :2], self.origin[:, :2]
        slope2 = sine**2 / (1 - sine**2)
        a = rise**2 - slope2 * (flat**2).sum(axis=1, keepdims=True)
        b = rise * above_apex - slope2 * (flat * start).sum(axis=1, keepdims=True)
        c = above_apex**2 - slope2 * (start**2).sum(axis=1, keepdims=True)
        # The equator's two roots coincide, and rounding must not lose them. A spare cut does no harm.
        stable = -b - np.copysign(np.sqrt(np.maximum(b**2 - a * c, 0)), b)
        return np.hstack([stable / a, c / stable])


def ray_lengths(grid: Grid, slants: Slants) -> tuple[sparse.csr_array, np.ndarray]:
    """The exact length of each straight ray in each voxel.

    Parameters
    ----------
    grid
        The voxels.
    slants
        The rays.

    Returns
    -------
    tuple
        A sparse (rays, voxels) matrix of metres, and (rays,) whether each ray stays inside up to the top.
    """
    within("an elevation", slants.elevation_deg, 0.1, 90)
    if not len(slants):
        return sparse.csr_array((0, grid.size)), np.zeros(0, bool)
    parts = [_trace(grid, Rays(slants.take(rows))) for rows in chunks(len(slants), 2 * sum(grid.shape))]
    return sparse.vstack([part[0] for part in parts], "csr"), np.concatenate([part[1] for part in parts])


def chunks(count: int, points_each: int) -> list[np.ndarray]:
    """Row numbers in groups that bound the memory of tracing."""
    return np.array_split(np.arange(count), min(count, 1 + count * points_each // _POINTS_AT_ONCE))


def _trace(grid: Grid, rays: Rays) -> tuple[sparse.csr_array, np.ndarray]:
    layers = rays.reach(np.append(-np.inf, grid.height_m[1:]))
    with np.errstate(divide="ignore", invalid="ignore"):
        sides = np.hstack([rays.meridians(grid.lon_deg), rays.parallels(grid.lat_deg)])
    cuts = np.sort(np.hstack([layers, np.clip(np.nan_to_num(sides), 0, layers[:, -1:])]), axis=1)
    lengths = np.diff(cuts, axis=1)
    voxel = locate(grid, *rays.at(cuts[:, :-1] + lengths / 2))
    real = lengths > 1e-4
    used = real & (voxel >= 0)
    matrix = sparse.csr_array((lengths[used], (np.nonzero(used)[0], voxel[used])), (len(cuts), grid.size))
    return matrix, used.any(axis=1) & (used == real).all(axis=1)
