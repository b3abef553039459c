"""Voxels bounded by parallels, meridians and surfaces of constant ellipsoidal height."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from leadline import InputError
from leadline._checks import within
from leadline._earth import MEAN_RADIUS
from leadline.atmosphere._sphere import near

MOST_VOXELS = 200_000
MOST_CELLS = 500  # along one axis
USUAL_HEIGHTS_M = tuple(range(0, 10_001, 1000))


@dataclass(frozen=True)
class Grid:
    """Voxels, given by their edges. A field on them has the shape (heights, latitudes, longitudes).

    Parameters
    ----------
    lat_deg, lon_deg
        Increasing edges in degrees.
    height_m
        Increasing edges in metres above the ellipsoid.
    """

    lat_deg: np.ndarray
    lon_deg: np.ndarray
    height_m: np.ndarray

    def __post_init__(self) -> None:
        limits = {"lat_deg": (-85, 85), "lon_deg": (-360, 360), "height_m": (-500, 30_000)}
        for name, (low, high) in limits.items():
            edges = np.asarray(getattr(self, name), float)
            object.__setattr__(self, name, edges)
            within(f"an edge in {name}", edges, low, high)
            if edges.ndim != 1 or not 2 <= len(edges) <= MOST_CELLS + 1 or (np.diff(edges) < 1e-6).any():
                raise InputError(f"the edges in {name} must be 2 to {MOST_CELLS + 1} increasing numbers")
        within("the grid's width in degrees", [np.ptp(self.lat_deg), np.ptp(self.lon_deg)], 0, 60)
        within("the grid's top in metres", self.height_m[-1], 1000, 30_000)
        within("the number of voxels", self.size, 1, MOST_VOXELS)

    @classmethod
    def around(cls, lat_deg: ArrayLike, lon_deg: ArrayLike) -> "Grid":
        """Twelve by eight columns of ten 1 km layers, laid over some stations with a margin.

        Parameters
        ----------
        lat_deg, lon_deg
            (n,) the stations' positions in degrees.
        """
        lat, lon = np.ravel(lat_deg), np.ravel(lon_deg)
        edges = []
        for values, cells in ((lat, 8), (near(lon, lon[0]), 12)):
            margin = max(np.ptp(values) / 10, 0.05)
            edges.append(np.linspace(values.min() - margin, values.max() + margin, cells + 1))
        return cls(edges[0], edges[1], np.array(USUAL_HEIGHTS_M))

    @property
    def edges(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Height, latitude and longitude, the order of a field's axes."""
        return self.height_m, self.lat_deg, self.lon_deg

    @property
    def centres(self) -> tuple[np.ndarray, ...]:
        return tuple((edges[1:] + edges[:-1]) / 2 for edges in self.edges)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(edges) - 1 for edges in self.edges)

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    def column(self, lat_deg: float, lon_deg: float) -> tuple[int, int] | None:
        """The latitude and longitude indices of the column that holds a point, or None.

        Parameters
        ----------
        lat_deg, lon_deg
            The point in degrees.
        """
        index = int(locate(self, self.centres[0][0], lat_deg, lon_deg))
        return divmod(index, self.shape[2]) if index >= 0 else None


def locate(grid: Grid, height: ArrayLike, lat: ArrayLike, lon: ArrayLike) -> np.ndarray:
    """The flat index of each point's voxel, or −1 outside. The lowest layer reaches down to any station."""
    places = np.maximum(height, grid.height_m[0]), np.asarray(lat), near(lon, grid.lon_deg.mean())
    index, inside = np.array(0), np.array(True)
    for edges, place in zip(grid.edges, places, strict=True):
        inside = inside & (place >= edges[0]) & (place <= edges[-1])
        index = index * (len(edges) - 1) + np.searchsorted(edges[1:-1], place, side="right")
    return np.where(inside, index, -1)


def distances(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """(n, n) chords in metres between the points of a latitude-by-longitude lattice, longitude fastest."""
    north, east = np.radians(np.meshgrid(lat, lon, indexing="ij")).reshape(2, -1)
    axes = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
    return MEAN_RADIUS * np.sqrt(sum((axis[:, None] - axis) ** 2 for axis in axes))
