"""Is the range flat? Each patch of 3 × 3 nodes is level, or tilted, or tried again with halved cells."""

from typing import NamedTuple

import numpy as np

from leadline.hydrography.multibeam._loops import number
from leadline.hydrography.multibeam._survey import Survey
from leadline.hydrography.multibeam.acceptance._grid import Cells, Grid, Gridder, from_keys, to_keys

_HALVINGS = 2
_MIN_NODES = 6  # of nine; a patch with fewer is on the survey's edge
_DESIGN = np.array([(1, place // 3 - 1, place % 3 - 1) for place in range(9)], float)
_PAPER_WEIGHTS = 1 / np.maximum((_DESIGN[:, 1:] ** 2).sum(axis=1), 1e-9)  # slopes from the centre node


class Level(NamedTuple):
    """The sound nodes of one cell size. Those not `new` lie where a coarser level serves already."""

    grid: Grid
    new: np.ndarray


def _shapes(
    grid: Grid, method: str, limit_percent: float
) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """Each node's patch, the patches' keys, and their table."""
    column, row = from_keys(grid.keys)
    patch, keys = number(to_keys(column // 3, row // 3))
    depth, weight = np.zeros((2, len(keys), 9))
    place = column % 3 * 3 + row % 3
    depth[patch, place], weight[patch, place] = grid.depth_m, 1 / grid.variance
    nodes = (weight > 0).sum(axis=1)
    weight /= weight.sum(axis=1, keepdims=True)
    mean = (weight * depth).sum(axis=1)
    relief = depth - mean[:, None]

    fit = (weight > 0) * _PAPER_WEIGHTS if method == "paper" else weight
    normal = np.einsum("pk,ki,kj->pij", fit, _DESIGN, _DESIGN) + 1e-12 * np.eye(3)
    normal[nodes < _MIN_NODES] = np.eye(3)
    plane = np.linalg.solve(normal, ((fit * relief) @ _DESIGN)[:, :, None])[:, :, 0]

    # A plane through many soundings smooths away relief within a cell. A carried node, from four
    # soundings, would have half their scatter as its error: hold these nodes to the same.
    within = np.zeros(len(keys))
    if method == "plane":
        within = np.sqrt(np.bincount(patch, grid.sigma_m**2 / grid.variance, len(keys)) / nodes) / 2

    def percent(residual: np.ndarray) -> np.ndarray:
        # Galoshin and Gustov judge the error of the nodes' mean, which is about a third of their scatter.
        divisor = np.maximum(nodes - 1, 1) if method == "paper" else 1
        return 100 * np.maximum(np.sqrt((weight * residual**2).sum(axis=1) / divisor), within) / np.abs(mean)

    level, tilted = percent(relief), percent(relief - plane @ _DESIGN.T)
    cases = [nodes < _MIN_NODES, level <= limit_percent, tilted <= limit_percent]
    slope = np.degrees(np.arctan(np.hypot(plane[:, 1], plane[:, 2]) / grid.cell_m))
    east, north = from_keys(keys)
    table = {
        "east_m": (3 * east + 1) * grid.cell_m,
        "north_m": (3 * north + 1) * grid.cell_m,
        "cell_m": np.full(len(keys), grid.cell_m),
        "shape": np.select(cases, ["edge", "level", "tilted"], "rough"),
        "depth_m": mean,
        "slope_deg": np.where(cases[0], np.nan, slope),
        "rms_percent": np.select(cases[:2], [np.nan, level], tilted),
    }
    return patch, keys, table


def flat_levels(
    survey: Survey, grid: Grid, gridder: Gridder, limit_percent: float
) -> tuple[list[Level], dict[str, np.ndarray]]:
    """The grids, coarse to fine, without rough patches or doubtful nodes; and the table of patches."""
    levels: list[Level] = []
    tables = []
    parents = None
    for halving in range(_HALVINGS + 1):
        patch, keys, table = _shapes(grid, gridder.method, limit_percent)
        column, row = from_keys(keys)
        parent = to_keys(column // 2, row // 2)
        wanted = np.full(len(keys), True) if parents is None else np.isin(parent, parents)
        # An untested patch is trusted at the survey's edge, but not inside one found rough.
        refused = (table["shape"] == "rough") | ((table["shape"] == "edge") & (halving > 0))
        if parents is not None:
            if not (wanted & (table["shape"] != "edge")).any():
                break
            earlier = tables[-1]
            halved = np.isin(parents, parent[table["shape"] != "edge"])
            earlier["shape"][np.flatnonzero(earlier["shape"] == "rough")[halved]] = "halved"
        sound = ~refused[patch] & (grid.sigma_m < limit_percent / 100 * grid.depth_m)
        levels.append(Level(grid.select(sound), wanted[patch][sound]))
        tables.append({name: values[wanted] for name, values in table.items()})
        parents = keys[wanted & (table["shape"] == "rough")]
        if not len(parents) or halving == _HALVINGS:
            break
        grid = gridder(Cells(survey.east_m, survey.north_m, grid.cell_m / 2), survey.depth_m)
    return levels, {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
