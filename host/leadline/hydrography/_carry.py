"""Galoshin and Gustov's (1) to (10): carry each cell's nearest sounding to each of its corners."""

import numba
import numpy as np


@numba.njit(cache=True, error_model="numpy")
def carry_to_corners(
    index: np.ndarray, u: np.ndarray, v: np.ndarray, z: np.ndarray, cells: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Three (4, cells) arrays: carried depths, their variances over a sounding's, and squared gradients.

    Lengths are in cells. Corners run south-west, south-east, north-west, north-east. The variance is
    infinite where a cell's soundings lie on one line.
    """
    nearest = np.full((cells, 4, 4), np.inf)  # squared distance, u, v, z
    for i in range(len(index)):
        for corner in range(4):
            best = nearest[index[i], corner]
            distance = (u[i] - corner % 2) ** 2 + (v[i] - corner // 2) ** 2
            if distance < best[0]:
                best[0], best[1], best[2], best[3] = distance, u[i], v[i], z[i]

    # Least squares on the slopes towards the other soundings, which is to weight their offsets by 1/r².
    sums = np.zeros((cells, 4, 10))
    for i in range(len(index)):
        for corner in range(4):
            best, total = nearest[index[i], corner], sums[index[i], corner]
            x, y, rise = u[i] - best[1], v[i] - best[2], z[i] - best[3]
            if x * x + y * y > 1e-12:
                weight = 1 / (x * x + y * y)
                p, q = x * weight, y * weight
                terms = (p * x, p * y, q * y, p * rise, q * rise, p, q, p * p, p * q, q * q)
                for k in range(10):
                    total[k] += terms[k]

    depth, variance, slope2 = np.zeros((4, cells)), np.full((4, cells), np.inf), np.zeros((4, cells))
    for cell in range(cells):
        for corner in range(4):
            best, total = nearest[cell, corner], sums[cell, corner]
            xx, xy, yy = total[0], total[1], total[2]
            determinant = xx * yy - xy * xy
            if determinant <= 1e-9 * (xx + yy) ** 2:
                continue
            slope_x = (yy * total[3] - xy * total[4]) / determinant
            slope_y = (xx * total[4] - xy * total[3]) / determinant
            x, y = corner % 2 - best[1], corner // 2 - best[2]
            # Another sounding enters the carried depth with the factor a·p + b·q; the nearest has the rest.
            a, b = (yy * x - xy * y) / determinant, (xx * y - xy * x) / determinant
            others = a * a * total[7] + 2 * a * b * total[8] + b * b * total[9]
            depth[corner, cell] = best[3] + slope_x * x + slope_y * y
            variance[corner, cell] = (1 - a * total[5] - b * total[6]) ** 2 + others
            slope2[corner, cell] = slope_x**2 + slope_y**2
    return depth, variance, slope2
