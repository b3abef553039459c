"""The surface's cells: their size, their extent, and which soundings each one holds."""

from dataclasses import dataclass

import numpy as np

from leadline import InputError
from leadline._checks import within
from leadline._findings import assume, warn
from leadline.hydrography.multibeam import _loops
from leadline.hydrography.multibeam._survey import ROUND_CELLS_M, Survey, below_transducer, typical

MOST_CELLS = 25_000_000  # four bands of them take 400 MB
_FOOTPRINT = 0.015  # of the depth: what a beam of about 1° covers, and so the finest useful cell
_SOUNDINGS_A_CELL = 5  # on average
_WIDEST_HOLE, _MOST_HOLES = 3, 0.1  # in cells, and as a share of the cells that have soundings
_MOST_COARSENING = 10  # beyond this the soundings are not one survey
_STRAY_SPANS = 10  # how far outside the bulk of the soundings, in its own size, a position is wild


@dataclass(frozen=True)
class Layout:
    """A raster whose edges lie at whole multiples of its cell, so that surfaces of one cell size agree."""

    west_m: float
    north_m: float
    cell_m: float
    shape: tuple[int, int]
    cell: np.ndarray  # (n,) each sounding's cell, counted row by row from the north-west

    def sorted(self) -> tuple[np.ndarray, np.ndarray]:
        """The soundings' indices cell by cell, keeping their order; and where each cell starts."""
        starts = np.zeros(self.shape[0] * self.shape[1] + 1, np.int32)
        np.cumsum(np.bincount(self.cell, minlength=len(starts) - 1), out=starts[1:])
        order = np.empty(len(self.cell), np.int32)
        _loops.grouped(self.cell, starts, np.arange(len(order), dtype=np.int32), order)
        return order, starts


def near_the_rest(survey: Survey) -> np.ndarray:
    """False for the few soundings whose positions lie far from all the others, as at 0, 0."""
    axes = survey.east_m, survey.north_m
    bulk = np.quantile([axis[:: len(axis) // 100_003 | 1] for axis in axes], [0.02, 0.98], axis=1)
    reach = _STRAY_SPANS * max(np.ptp(bulk, axis=0).max(), abs(typical(survey.depth_m)))
    east, north = (
        np.abs(axis - middle) <= reach for axis, middle in zip(axes, bulk.mean(axis=0), strict=True)
    )
    return east & north


def _share_of_holes(keys: np.ndarray) -> float:
    """How often a cell is followed by a short run of empty ones, as between swaths that lie too far apart."""
    keys = np.sort(keys)
    probes, share = keys[:: len(keys) // 20_011 | 1], 0.0
    for step in (1, _loops.COLUMN):
        ahead = probes + step * np.arange(1, _WIDEST_HOLE + 2)[:, None]
        filled = keys[np.minimum(keys.searchsorted(ahead), len(keys) - 1)] == ahead
        share = max(share, float(np.mean(~filled[0] & filled[1:].any(axis=0))))
    return share


def _filled_cell(survey: Survey) -> float:
    """The smallest round cell that the soundings fill."""
    footprint = _FOOTPRINT * abs(typical(below_transducer(survey)))
    for size in (size for size in ROUND_CELLS_M if size >= footprint):
        keys = _loops.number(_loops.cell_keys(survey.east_m, survey.north_m, size))[1]
        enough = len(survey) >= _SOUNDINGS_A_CELL * len(keys) or len(keys) <= 4
        if enough and _share_of_holes(keys) <= _MOST_HOLES:
            break
    return size


def lay_out(survey: Survey, cell_m: float | None) -> Layout:
    """The raster round the soundings, with the cell that is given or one that they fill."""
    low = np.array([survey.north_m.min(), survey.east_m.min()])
    high = np.array([survey.north_m.max(), survey.east_m.max()])
    extent = "the soundings span {1:.4g} by {0:.4g} km".format(*(high - low) / 1e3)

    def shape(size: float) -> np.ndarray:
        return np.floor(high / size) - np.floor(low / size) + 1

    finest = next(size for size in ROUND_CELLS_M if shape(size).prod() <= MOST_CELLS)
    if cell_m is None:
        filled = _filled_cell(survey)
        if finest > _MOST_COARSENING * filled:
            raise InputError(
                f"{extent} but cover little of that; grid each area by itself, or give --cell {finest:g}"
            )
        cell_m, because = filled, "it is the smallest round cell that the soundings fill"
        if finest > filled:
            cell_m, because = finest, f"a surface has at most {MOST_CELLS:,} cells"
            warn(f"{extent}, so the cell is {finest:g} m; each area by itself would allow {filled:g} m")
        assume("cell", f"{cell_m:g} m", because=because, option="--cell")
    within("the cell", cell_m, 0.01, ROUND_CELLS_M[-1])
    if shape(cell_m).prod() > MOST_CELLS:
        raise InputError(
            f"{extent}, which is over {MOST_CELLS:,} cells of {cell_m:g} m; give --cell {finest:g}"
        )
    rows, columns = map(int, shape(cell_m))
    top, left = np.floor(high[0] / cell_m), np.floor(low[1] / cell_m)
    cell = (top - np.floor(survey.north_m / cell_m)).astype(np.int32) * np.int32(columns)
    cell += (np.floor(survey.east_m / cell_m) - left).astype(np.int32)
    return Layout(float(left * cell_m), float((top + 1) * cell_m), float(cell_m), (rows, columns), cell)
