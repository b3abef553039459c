"""Each cell's depth at its centre, with robust weights.

A plane is fitted to the soundings in and round the cell. It gives the slope, which carries the cell's own
soundings to the centre, and the scatter against which a spike stands out. The depth is then the weighted
mean of the cell's own soundings, so the plane does not smooth the surface.

The weights are those of `leadline_edge.robust`: the probability that a residual is sound.
"""

from typing import NamedTuple

import numpy as np

from leadline._comparators import MAD_TO_SIGMA
from leadline._compiled import compiled
from leadline_edge.robust import contamination

_FEWEST_FOR_PLANE = 6  # soundings; with fewer, a spike cannot be told from a slope
_ODDS = contamination(0.02, 30.0)  # 2% of spikes, 30 times as wide: the weight is a half at 3.9 sigma
_LEAST_SCATTER_M = 0.005  # files round their depths to a centimetre
_FROM_EACH_CELL, _WANTED, _FURTHEST = 5, 16, 3  # soundings for the plane, and how many cells off they may lie
_ROUNDS = 3
_DAMPING = 0.01  # cell sides squared: keeps the plane solvable where its soundings lie along one line
_CONFIRMING = 3  # soundings that must agree on an object which the plane does not show


class Fitted(NamedTuple):
    """The results for each cell that has soundings, and then for each sounding."""

    depth_m: np.ndarray
    scatter_m: np.ndarray  # of one sounding; NaN where too few lie near to say
    own_share: np.ndarray  # the depth's variance over a sounding's, if all errors were independent
    ping_share: np.ndarray  # what is added to that if the beams of a ping err wholly together
    residual_m: np.ndarray  # (n,) from the plane
    weight: np.ndarray  # (n,)


@compiled
def _weight(standardised: float) -> float:
    return 1 / (1 + _ODDS * np.exp(min(standardised * standardised / 2, 50.0)))


@compiled
def _median(given: np.ndarray, values: np.ndarray) -> float:
    """The median by Hoare's selection, in the buffer `values`. NumPy's would allocate for every cell."""
    count = len(given)
    for i in range(count):
        values[i] = given[i]
    low, high, middle = 0, count - 1, count // 2
    while low < high:
        pivot, i, j = values[middle], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        low, high = (i if j < middle else low), (j if middle < i else high)
    return values[middle]


@compiled
def _gather(points: np.ndarray, starts: np.ndarray, cell: int, columns: int, near: np.ndarray) -> int:
    """Put soundings from the rings of cells round `cell` in `near`, with places counted from its centre."""
    row, column, rows = cell // columns, cell % columns, (len(starts) - 1) // columns
    count = 0
    for ring in range(_FURTHEST + 1):
        for r in range(max(row - ring, 0), min(row + ring + 1, rows)):
            for c in range(max(column - ring, 0), min(column + ring + 1, columns)):
                if max(abs(r - row), abs(c - column)) == ring:
                    first, held = (
                        starts[r * columns + c],
                        starts[r * columns + c + 1] - starts[r * columns + c],
                    )
                    taken = min(held, _FROM_EACH_CELL)
                    for k in range(taken):
                        i = first + (2 * k + 1) * held // (2 * taken)
                        x, y, z = points[i, 0], points[i, 1], points[i, 2]
                        near[count, 0], near[count, 1], near[count, 2] = x + c - column, y + row - r, z
                        count += 1
        if ring and count >= _WANTED:
            break
    return count


@compiled
def _plane(near: np.ndarray, count: int, work: np.ndarray) -> tuple[float, ...]:
    """The level at the centre, the two slopes, the scatter, and the slopes' variances over a sounding's."""
    level, slope_x, slope_y = _median(near[:count, 2], work), 0.0, 0.0
    for _ in range(_ROUNDS):
        for i in range(count):
            work[i] = abs(near[i, 2] - level - slope_x * near[i, 0] - slope_y * near[i, 1])
        # The median of a few residuals is too small and unsteady (Rousseeuw and Leroy's correction).
        scale = max(MAD_TO_SIGMA * (1 + 5 / (count - 3)) * _median(work[:count], work), _LEAST_SCATTER_M)
        total = sx = sy = sz = xx = xy = yy = xz = yz = zz = 0.0
        for i in range(count):
            x, y, z = near[i, 0], near[i, 1], near[i, 2] - level
            w = _weight((z - slope_x * x - slope_y * y) / scale)
            total, sx, sy, sz = total + w, sx + w * x, sy + w * y, sz + w * z
            xx, xy, yy = xx + w * x * x, xy + w * x * y, yy + w * y * y
            xz, yz, zz = xz + w * x * z, yz + w * y * z, zz + w * z * z
        xx, xy, yy = xx - sx * sx / total + _DAMPING, xy - sx * sy / total, yy - sy * sy / total + _DAMPING
        xz, yz, zz = xz - sx * sz / total, yz - sy * sz / total, zz - sz * sz / total
        determinant = xx * yy - xy * xy
        slope_x, slope_y = (yy * xz - xy * yz) / determinant, (xx * yz - xy * xz) / determinant
        level += (sz - slope_x * sx - slope_y * sy) / total
    scatter = np.sqrt(max(zz - slope_x * xz - slope_y * yz, 0.0) / max(total - 3, 1.0))
    return level, slope_x, slope_y, max(scatter, _LEAST_SCATTER_M), yy / determinant, xx / determinant


@compiled
def _confirmed(residual: np.ndarray, ping: np.ndarray, scatter: float, work: np.ndarray) -> float:
    """The residual that most of a cell's soundings agree on, if two pings or more saw it. Otherwise 0."""
    middle, agreeing, first, several = _median(residual, work), 0, 0, False
    for i in range(len(residual)):
        # An object's top is rougher than the ground round it.
        if abs(residual[i] - middle) < 3 * scatter + abs(middle) / 4:
            first = first if agreeing else ping[i]
            agreeing, several = agreeing + 1, several or ping[i] != first
    return middle if several and agreeing >= max(_CONFIRMING, len(residual) / 2) else 0.0


@compiled
def _fit(
    points: np.ndarray,
    ping: np.ndarray,
    starts: np.ndarray,
    cells: np.ndarray,
    columns: int,
    near: np.ndarray,
    work: np.ndarray,
    fitted: Fitted,
) -> None:
    depths, scatters, own_share, ping_share, residual, weight = fitted
    for n, cell in enumerate(cells):
        first, stop = starts[cell], starts[cell + 1]
        count = _gather(points, starts, cell, columns, near)
        if count < _FEWEST_FOR_PLANE:
            depths[n], scatters[n], weight[first:stop] = _median(points[first:stop, 2], work), np.nan, 1.0
            continue
        level, slope_x, slope_y, scatter, variance_x, variance_y = _plane(near, count, work)
        for i in range(first, stop):
            residual[i] = points[i, 2] - level - slope_x * points[i, 0] - slope_y * points[i, 1]
        middle = _confirmed(residual[first:stop], ping[first:stop], scatter, work)
        scale = max(scatter, abs(middle) / 8)
        total = mean = x = y = squares = pairs = of_ping = spread = 0.0
        for i in range(first, stop):
            weight[i] = w = _weight((residual[i] - middle) / scale)
            total, mean, squares = total + w, mean + w * residual[i], squares + w * w
            x, y, spread = x + w * points[i, 0], y + w * points[i, 1], spread + w * residual[i] ** 2
            of_ping = of_ping if i > first and ping[i] == ping[i - 1] else 0.0
            pairs, of_ping = pairs + 2 * w * of_ping, of_ping + w
        if total < 0.5:  # nothing but spikes: the plane stands in, and is no surer than one sounding
            depths[n], scatters[n], own_share[n] = level, scatter, 1.0
            continue
        mean /= total
        depths[n] = level + mean
        scatters[n] = max(scatter, np.sqrt(max(spread / total - mean * mean, 0.0)))
        own_share[n] = (squares + x * x * variance_x + y * y * variance_y) / total**2
        ping_share[n] = pairs / total**2


def fit_cells(
    points: np.ndarray, ping: np.ndarray, starts: np.ndarray, cells: np.ndarray, columns: int
) -> Fitted:
    """Fit the occupied `cells` of a raster that is `columns` wide.

    `points` is (n, 3), sorted by cell: east and north of the centre in cell sides, and depth in metres.
    `starts` gives the first row of every cell of the raster.
    """
    fitted = Fitted(*np.zeros((4, len(cells)), np.float32), *np.zeros((2, len(points)), np.float32))
    near = np.empty((_FROM_EACH_CELL * (2 * _FURTHEST + 1) ** 2, 3))
    work = np.empty(max(len(near), (starts[cells + 1] - starts[cells]).max()))
    _fit(points, ping, starts, cells, columns, near, work, fitted)
    return fitted
