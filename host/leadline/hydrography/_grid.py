"""Depths and their errors at the nodes of a square grid.

Nodes lie at whole multiples of the cell's side, so grids of one cell size share them. Only occupied
cells are kept: memory follows the soundings, not the area that they span.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

METHODS = ("plane", "paper")
MIN_SOUNDINGS = 3  # in a cell
MAX_COORDINATE_M = 4e7

# A cell or node is the key column × 2³² + row. A cell has the key of its south-west node.
_COLUMN = 1 << 32
_CORNERS = ((0, 0), (1, 0), (0, 1), (1, 1))
_STEPS = np.array([east * _COLUMN + north for east, north in _CORNERS])
_MAX_EXTRAPOLATION = 3.0  # of a node from its soundings' centre, in their standard deviations
_ENOUGH_COVER = 0.7


def to_keys(column: np.ndarray, row: np.ndarray) -> np.ndarray:
    return column.astype(np.int64) * _COLUMN + row.astype(np.int64)


def from_keys(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    column = (keys + _COLUMN // 2) // _COLUMN
    return column, keys - column * _COLUMN


class Cells:
    """Soundings by cell: each one's index into `keys`, and its place (u, v) in the cell, from 0 to 1."""

    def __init__(self, east_m: np.ndarray, north_m: np.ndarray, size_m: float) -> None:
        self.size_m = size_m
        keys = np.zeros(len(east_m), np.int64)
        places = []
        for metres in (east_m, north_m):
            place = np.divide(metres, size_m, dtype=float)
            whole = np.floor(place)
            place -= whole
            keys *= _COLUMN
            keys += whole.astype(np.int64)
            places.append(place)
        self.u, self.v = places
        self.index, self.keys = pd.factorize(keys)
        self.counts = np.bincount(self.index)

    def sum(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.index, values)


@dataclass(frozen=True)
class Grid:
    """The nodes that the soundings support. `variance` is in units of one sounding's, for weights."""

    cell_m: float
    keys: np.ndarray
    depth_m: np.ndarray
    sigma_m: np.ndarray
    variance: np.ndarray

    @cached_property
    def _lookup(self) -> pd.Index:
        return pd.Index(self.keys)

    def select(self, keep: np.ndarray) -> "Grid":
        return Grid(self.cell_m, self.keys[keep], self.depth_m[keep], self.sigma_m[keep], self.variance[keep])

    def find(self, keys: np.ndarray) -> np.ndarray:
        """The place of each key among the nodes, or −1."""
        return self._lookup.get_indexer(keys)

    def _corner_depths(self, cells: Cells) -> np.ndarray:
        places = self.find((cells.keys + _STEPS[:, None]).ravel())
        return np.append(self.depth_m, np.nan)[places].reshape(4, -1)

    def cover(self, cells: Cells) -> float:
        """The share of soundings whose cell has all four nodes."""
        return cells.counts[np.isfinite(self._corner_depths(cells)).all(axis=0)].sum() / len(cells.index)

    def interpolate(self, cells: Cells) -> np.ndarray:
        """Bilinear depths under the soundings; NaN in a cell that lacks a node."""
        south_west, south_east, north_west, north_east = self._corner_depths(cells)
        depth = (north_east - north_west - south_east + south_west)[cells.index]
        depth *= cells.u
        depth += (north_west - south_west)[cells.index]
        depth *= cells.v
        depth += (south_east - south_west)[cells.index] * cells.u
        depth += south_west[cells.index]
        return depth


@dataclass(frozen=True)
class Gridder:
    """How a node's depth is found.

    "plane" fits one plane to all soundings of its four cells. "paper" carries the nearest sounding of
    each cell to it, with weights propagated from the two sigmas. Both need two cells of three soundings.
    """

    method: str = "plane"
    sigma_depth_m: float = 1.0
    sigma_position_m: float = 1.0

    def __call__(self, cells: Cells, depth_m: np.ndarray) -> Grid:
        full = cells.counts >= MIN_SOUNDINGS
        if full.sum() < 2:
            return Grid(cells.size_m, np.empty(0, np.int64), *np.empty((3, 0)))
        node, keys = pd.factorize((cells.keys + _STEPS[:, None]).ravel())
        base = float(depth_m[0])
        relief = np.subtract(depth_m, base, dtype=float)
        depth, sigma, variance, supported = _planes(cells, relief, node)
        supported &= np.bincount(node, np.tile(full, 4)) >= 2
        if self.method == "paper":
            depth, sigma, variance = self._carried(cells, relief, node)
        grid = Grid(cells.size_m, keys, base + depth, sigma, variance)
        return grid.select(supported & np.isfinite(sigma))

    def _carried(self, cells: Cells, relief: np.ndarray, node: np.ndarray) -> tuple[np.ndarray, ...]:
        from ._carry import carry_to_corners

        carried, gain, slope2 = carry_to_corners(cells.index, cells.u, cells.v, relief, len(cells.keys))
        # On a slope, an error of position is one of depth.
        ratio = self.sigma_position_m / cells.size_m / self.sigma_depth_m
        weight = np.where(cells.counts >= MIN_SOUNDINGS, 1 / (gain * (1 + slope2 * ratio**2)), 0).ravel()
        total, used = np.bincount(node, weight), np.bincount(node, weight > 0)
        total[used < 2] = np.nan
        depth = np.bincount(node, weight * carried.ravel()) / total  # the paper's (11)
        scatter = np.bincount(node, weight * (carried.ravel() - depth[node]) ** 2)
        return depth, np.sqrt(scatter / ((used - 1) * total)), 1 / total  # its (12)


def _planes(cells: Cells, z: np.ndarray, node: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each node's depth, sigma and variance by least squares, and whether its soundings surround it."""
    u, v, n = cells.u, cells.v, cells.counts
    su, sv, sz = cells.sum(u), cells.sum(v), cells.sum(z)
    suu, suv, svv, suz, svz, szz = (
        cells.sum(a * b) for a, b in ((u, u), (u, v), (v, v), (u, z), (v, z), (z, z))
    )
    a, b = np.transpose(_CORNERS)[:, :, None]

    def gather(by_corner: np.ndarray) -> np.ndarray:
        return np.bincount(node, np.broadcast_to(by_corner, (4, len(n))).ravel())

    count = gather(n)
    x, y, mean = gather(su - a * n) / count, gather(sv - b * n) / count, gather(sz) / count
    # The small term keeps soundings along one line solvable; only nodes on that line then count.
    xx = gather(suu - 2 * a * su + a * n) / count - x * x + 1e-8
    yy = gather(svv - 2 * b * sv + b * n) / count - y * y + 1e-8
    xy = gather(suv - a * sv - b * su + a * b * n) / count - x * y
    xz, yz = gather(suz - a * sz) / count - x * mean, gather(svz - b * sz) / count - y * mean
    determinant = xx * yy - xy * xy
    slope_x, slope_y = (yy * xz - xy * yz) / determinant, (xx * yz - xy * xz) / determinant
    reach = (yy * x * x - 2 * xy * x * y + xx * y * y) / determinant
    residual = np.maximum(gather(szz) / count - mean * mean - slope_x * xz - slope_y * yz, 0)
    sigma = np.sqrt(residual * (1 + reach) / np.maximum(count - 3, 1))
    return mean - slope_x * x - slope_y * y, sigma, (1 + reach) / count, reach <= _MAX_EXTRAPOLATION**2


def first_cell(depth_m: float) -> float:
    """The largest of 0.1, 0.2, 0.5, 1, 2... m that is within a tenth of the depth."""
    return max((size for size in _sizes() if size <= depth_m / 10), default=0.1)


def _sizes() -> list[float]:
    return [digit * 10**power / 10 for power, digit in itertools.product(range(6), (1, 2, 5))]


def fit_cell(
    east_m: np.ndarray, north_m: np.ndarray, depth_m: np.ndarray, gridder: Gridder, smallest_m: float
) -> tuple[Cells, Grid, bool]:
    """Grid with the smallest round cell that most soundings fill; if none does, say so and give the best."""
    best_size, best_cover = smallest_m, 0.0
    span = math.hypot(np.ptp(east_m), np.ptp(north_m))
    for size in (size for size in _sizes() if smallest_m <= size <= max(span, smallest_m)):
        cells = Cells(east_m, north_m, size)
        grid = gridder(cells, depth_m)
        cover = grid.cover(cells)
        if cover >= _ENOUGH_COVER:
            return cells, grid, True
        if cover > best_cover:
            best_size, best_cover = size, cover
    cells = Cells(east_m, north_m, best_size)
    return cells, gridder(cells, depth_m), False
