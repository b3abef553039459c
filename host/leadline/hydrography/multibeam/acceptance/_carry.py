"""Galoshin and Gustov's (1) to (10): carry each cell's nearest sounding to each of its corners."""

import numpy as np

from leadline._compiled import compiled


@compiled
def carry_to_corners(
    index: np.ndarray,
    place: np.ndarray,
    east: np.ndarray,
    north: np.ndarray,
    z: np.ndarray,
    origins: np.ndarray,
    size: float,
) -> np.ndarray:
    """(3, 4, cells): carried depths, their variances over a sounding's, and squared gradients.

    A sounding is in the cell `place[index]` of `origins`, or in none for −1. Corners run south-west,
    south-east, north-west, north-east. The variance is infinite where a cell's soundings lie on one line.
    """
    cells = len(origins)
    nearest = np.full((cells, 4, 4), np.inf)  # squared distance, east, north, depth
    for i in range(len(index)):
        cell = place[index[i]]
        if cell >= 0:
            x, y = east[i] - origins[cell, 0], north[i] - origins[cell, 1]
            for corner in range(4):
                distance = (x - corner % 2 * size) ** 2 + (y - corner // 2 * size) ** 2
                if distance < nearest[cell, 0, corner]:
                    found = (distance, east[i], north[i], z[i])
                    for k in range(4):
                        nearest[cell, k, corner] = found[k]

    # Least squares on the slopes towards the other soundings, which is to weight their offsets by 1/r².
    sums = np.zeros((cells, 10, 4))
    for i in range(len(index)):
        cell = place[index[i]]
        if cell >= 0:
            here = east[i], north[i], z[i]
            for corner in range(4):
                x, y = here[0] - nearest[cell, 1, corner], here[1] - nearest[cell, 2, corner]
                weight = 1 / (x * x + y * y) if x * x + y * y > 1e-12 * size * size else 0.0
                p, q, rise = x * weight, y * weight, here[2] - nearest[cell, 3, corner]
                terms = (p * x, p * y, q * y, p * rise, q * rise, p, q, p * p, p * q, q * q)
                for k in range(10):
                    sums[cell, k, corner] += terms[k]

    result = np.zeros((3, 4, cells))
    for cell in range(cells):
        for corner in range(4):
            best, total = nearest[cell, :, corner], sums[cell, :, corner]
            xx, xy, yy = total[0], total[1], total[2]
            determinant = xx * yy - xy * xy
            if determinant <= 1e-9 * (xx + yy) ** 2:
                result[1, corner, cell] = np.inf
                continue
            slope_x = (yy * total[3] - xy * total[4]) / determinant
            slope_y = (xx * total[4] - xy * total[3]) / determinant
            x = origins[cell, 0] + corner % 2 * size - best[1]
            y = origins[cell, 1] + corner // 2 * size - best[2]
            # Another sounding enters the carried depth with the factor a·p + b·q; the nearest has the rest.
            a, b = (yy * x - xy * y) / determinant, (xx * y - xy * x) / determinant
            others = a * a * total[7] + 2 * a * b * total[8] + b * b * total[9]
            result[0, corner, cell] = best[3] + slope_x * x + slope_y * y
            result[1, corner, cell] = (1 - a * total[5] - b * total[6]) ** 2 + others
            result[2, corner, cell] = slope_x**2 + slope_y**2
    return result
