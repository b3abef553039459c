"""Depths and their errors at the nodes of a square grid.

Nodes lie at whole multiples of the cell's side, so grids of one cell size share them. Only occupied
cells are kept: memory follows the soundings, not the area that they span.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from leadline.hydrography.multibeam import _loops
from leadline.hydrography.multibeam._loops import COLUMN
from leadline.hydrography.multibeam._survey import ROUND_CELLS_M
from leadline.hydrography.multibeam.acceptance._carry import carry_to_corners

METHODS = ("plane", "paper")
MIN_SOUNDINGS = 3  # in a cell

# A cell has the key of its south-west node. These lead to its four nodes.
_STEPS = np.array([[0], [COLUMN], [1], [COLUMN + 1]])
_MAX_EXTRAPOLATION = 3.0  # of a node from its soundings' centre, in their standard deviations
_ENOUGH_COVER = 0.7


def to_keys(column: np.ndarray, row: np.ndarray) -> np.ndarray:
    return column.astype(np.int64) * COLUMN + row.astype(np.int64)


def from_keys(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    column = (keys + COLUMN // 2) // COLUMN
    return column, keys - column * COLUMN


class Cells:
    """Soundings by cell: each one's `index` into the occupied cells' `keys` and south-west `corners`."""

    def __init__(self, east_m: np.ndarray, north_m: np.ndarray, size_m: float) -> None:
        self.east_m, self.north_m, self.size_m = east_m, north_m, float(size_m)
        self.index, self.keys = _loops.number(_loops.cell_keys(east_m, north_m, self.size_m))
        self.corners = np.column_stack(from_keys(self.keys)) * self.size_m


@dataclass(frozen=True)
class Grid:
    """The nodes that the soundings support. `variance` is in units of one sounding's, for weights."""

    cell_m: float
    keys: np.ndarray
    depth_m: np.ndarray
    sigma_m: np.ndarray
    variance: np.ndarray

    @cached_property
    def _sorted(self) -> tuple[np.ndarray, np.ndarray]:
        order = self.keys.argsort()
        return np.append(self.keys[order], np.iinfo(np.int64).max), np.append(order, -1)

    def select(self, keep: np.ndarray) -> "Grid":
        return Grid(self.cell_m, self.keys[keep], self.depth_m[keep], self.sigma_m[keep], self.variance[keep])

    def find(self, keys: np.ndarray) -> np.ndarray:
        """The place of each key among the nodes, or −1."""
        known, order = self._sorted
        place = known.searchsorted(keys)
        return np.where(known[place] == keys, order[place], -1)

    def _corner_depths(self, cells: Cells) -> np.ndarray:
        order = cells.keys.argsort()  # a search for sorted keys stays in the cache
        depths = np.empty((4, len(order)))
        depths[:, order] = np.append(self.depth_m, np.nan)[self.find(cells.keys[order] + _STEPS)]
        return depths

    def covers(self, cells: Cells) -> np.ndarray:
        """Whether each cell has all four nodes."""
        return np.isfinite(self._corner_depths(cells)).all(axis=0)

    def differences(self, cells: Cells, depth_m: np.ndarray) -> np.ndarray:
        """Depths less the bilinear surface under them; NaN in a cell that lacks a node."""
        south_west, south_east, north_west, north_east = self._corner_depths(cells)
        slopes = (south_east - south_west) / self.cell_m, (north_west - south_west) / self.cell_m
        twist = (north_east - north_west - south_east + south_west) / self.cell_m**2
        surfaces = np.column_stack([cells.corners, south_west, *slopes, twist])
        return _loops.residuals(cells.index, cells.east_m, cells.north_m, depth_m, surfaces)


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
        origins = np.column_stack([cells.corners, np.full(len(cells.keys), depth_m[0])])
        sums = _loops.moments(cells.index, cells.east_m, cells.north_m, depth_m, origins, np.empty(0, bool))
        full = sums[:, 0] >= MIN_SOUNDINGS
        if full.sum() < 2:
            return Grid(cells.size_m, np.empty(0, np.int64), *np.empty((3, 0)))
        node, keys = _loops.number((cells.keys + _STEPS).ravel())
        node = node.reshape(4, -1)
        depth, sigma, variance, reach = _loops.node_planes(sums, node, len(keys), cells.size_m)
        depth += depth_m[0]
        supported = np.bincount(node[:, full].ravel(), minlength=len(keys)) >= 2
        supported &= reach <= _MAX_EXTRAPOLATION**2
        if self.method == "paper" and supported.any():
            wanted = full & supported[node].any(axis=0)
            depth, sigma, variance = self._carried(cells, depth_m, node.ravel(), wanted)
        return Grid(cells.size_m, keys, depth, sigma, variance).select(supported & np.isfinite(sigma))

    def _carried(
        self, cells: Cells, depth_m: np.ndarray, node: np.ndarray, wanted: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        place = np.where(wanted, np.cumsum(wanted) - 1, -1)
        carried, gain, slope2 = carry_to_corners(
            cells.index, place, cells.east_m, cells.north_m, depth_m, cells.corners[wanted], cells.size_m
        ).reshape(3, -1)
        nodes, node = node.max() + 1, node[np.tile(wanted, 4)]
        # On a slope, an error of position is one of depth.
        weight = 1 / (gain * (1 + slope2 * (self.sigma_position_m / self.sigma_depth_m) ** 2))
        total, used = np.bincount(node, weight, nodes), np.bincount(node, weight > 0, nodes)
        total[used < 2] = np.nan
        depth = np.bincount(node, weight * carried, nodes) / total  # Galoshin and Gustov's (11)
        scatter = np.bincount(node, weight * (carried - depth[node]) ** 2, nodes)
        return depth, np.sqrt(scatter / ((used - 1) * total)), 1 / total  # their (12)


def first_cell(depth_m: float) -> float:
    """The largest of 0.1, 0.2, 0.5, 1, 2... m that is within a tenth of the depth."""
    return max((size for size in ROUND_CELLS_M if size <= depth_m / 10), default=0.1)


def fit_cell(
    east_m: np.ndarray, north_m: np.ndarray, depth_m: np.ndarray, gridder: Gridder, smallest_m: float
) -> tuple[Cells, Grid, bool]:
    """Grid with the smallest round cell that most soundings fill; if none does, say so and give the best."""
    best_size, best_cover = smallest_m, 0.0
    for size in (size for size in ROUND_CELLS_M if size >= smallest_m):
        cells = Cells(east_m, north_m, size)
        grid = gridder(cells, depth_m)
        cover = grid.covers(cells)[cells.index[:: 1 + len(depth_m) // 99_991]].mean()
        if cover >= _ENOUGH_COVER:
            return cells, grid, True
        if cover > best_cover:
            best_size, best_cover = size, cover
        if len(cells.keys) <= 4:
            break
    cells = Cells(east_m, north_m, best_size)
    return cells, gridder(cells, depth_m), False
