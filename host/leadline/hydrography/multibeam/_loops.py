"""Compiled passes over soundings. In NumPy each would be a dozen passes, and as many temporary arrays.

Groups are int32 and numbered from 0, coordinates are float64, and keys are int64: one signature each.
"""

import numpy as np

from leadline._compiled import compiled

COLUMN = 1 << 32  # a cell or node is the key column × COLUMN + row


@compiled
def cell_keys(east: np.ndarray, north: np.ndarray, size: float) -> np.ndarray:
    keys = np.empty(len(east), np.int64)
    for i in range(len(east)):
        keys[i] = np.int64(np.floor(east[i] / size)) * COLUMN + np.int64(np.floor(north[i] / size))
    return keys


@compiled
def _number(keys: np.ndarray, bits: int, group: np.ndarray, distinct: np.ndarray) -> int:
    """How many keys differ, or −1 if they fill over half of a hash table of 2^bits slots."""
    slots = np.zeros(1 << bits, np.int32)  # group + 1
    count = 0
    for i in range(len(keys)):
        if i and keys[i] == keys[i - 1]:
            group[i] = group[i - 1]
            continue
        slot = np.int64(np.uint64(keys[i]) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(64 - bits))
        while slots[slot] and distinct[slots[slot] - 1] != keys[i]:
            slot = (slot + 1) & (len(slots) - 1)
        if not slots[slot]:
            if 2 * count >= len(slots):
                return -1
            distinct[count] = keys[i]
            count += 1
            slots[slot] = count
        group[i] = slots[slot] - 1
    return count


def number(keys: np.ndarray, *, sort: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Each key's group and each group's key, in order of appearance or sorted."""
    keys = np.ascontiguousarray(keys, np.int64)
    group, distinct = np.empty(len(keys), np.int32), np.empty(len(keys), np.int64)
    bits = min(len(keys).bit_length() + 1, 16)
    while (count := _number(keys, bits, group, distinct)) < 0:
        bits += 3
    distinct = distinct[:count].copy()
    if sort and np.any(distinct[1:] < distinct[:-1]):
        return distinct.argsort().argsort().astype(np.int32)[group], np.sort(distinct)
    return group, distinct


@compiled
def moments(
    group: np.ndarray,
    east: np.ndarray,
    north: np.ndarray,
    depth: np.ndarray,
    origins: np.ndarray,
    use: np.ndarray,
) -> np.ndarray:
    """(groups, 10) sums of 1, x, y, z, xx, xy, yy, xz, yz and zz about each group's (3,) origin.

    Only points in `use` count; if that is empty, all do.
    """
    sums = np.zeros((len(origins), 10))
    for i in range(len(group)):
        if not len(use) or use[i]:
            g = group[i]
            x, y, z = east[i] - origins[g, 0], north[i] - origins[g, 1], depth[i] - origins[g, 2]
            terms = (1.0, x, y, z, x * x, x * y, y * y, x * z, y * z, z * z)
            for k in range(10):
                sums[g, k] += terms[k]
    return sums


@compiled
def residuals(
    group: np.ndarray, east: np.ndarray, north: np.ndarray, depth: np.ndarray, surfaces: np.ndarray
) -> np.ndarray:
    """Depths less their group's surface: its origin (3), two slopes and a twist."""
    result = np.empty(len(group))
    for i in range(len(group)):
        g = group[i]
        x, y = east[i] - surfaces[g, 0], north[i] - surfaces[g, 1]
        result[i] = depth[i] - surfaces[g, 2] - x * surfaces[g, 3] - y * (surfaces[g, 4] + x * surfaces[g, 5])
    return result


@compiled
def node_planes(sums: np.ndarray, node: np.ndarray, nodes: int, size: float) -> np.ndarray:
    """A least-squares plane at each node, from the `moments` of cells about their south-west corners.

    `node` is (4, cells), for the south-west, south-east, north-west and north-east corners. Returns
    (4, nodes): the depth, its sigma, its variance over a sounding's, and the squared distance from
    the soundings' centre to the node, in their standard deviations.
    """
    pooled = np.zeros((nodes, 10))
    for corner in range(4):
        a, b = corner % 2 * size, corner // 2 * size
        for c in range(len(sums)):
            n, x, y, z = sums[c, 0], sums[c, 1] - a * sums[c, 0], sums[c, 2] - b * sums[c, 0], sums[c, 3]
            xx, yy = sums[c, 4] - a * (2 * x + a * n), sums[c, 6] - b * (2 * y + b * n)
            xy = sums[c, 5] - a * y - b * x - a * b * n
            terms = (n, x, y, z, xx, xy, yy, sums[c, 7] - a * z, sums[c, 8] - b * z, sums[c, 9])
            for k in range(10):
                pooled[node[corner, c], k] += terms[k]
    planes = np.empty((4, nodes))
    least = 1e-8 * size * size  # keeps soundings along one line solvable; only nodes on it are then near
    for k in range(nodes):
        n = pooled[k, 0]
        share = 1 / n
        x, y, z = pooled[k, 1] * share, pooled[k, 2] * share, pooled[k, 3] * share
        xx, yy = pooled[k, 4] * share - x * x + least, pooled[k, 6] * share - y * y + least
        xy, xz, yz = pooled[k, 5] * share - x * y, pooled[k, 7] * share - x * z, pooled[k, 8] * share - y * z
        inverse = 1 / (xx * yy - xy * xy)
        slope_x, slope_y = (yy * xz - xy * yz) * inverse, (xx * yz - xy * xz) * inverse
        reach = (yy * x * x - 2 * xy * x * y + xx * y * y) * inverse
        scatter = max(pooled[k, 9] * share - z * z - slope_x * xz - slope_y * yz, 0.0)
        planes[0, k] = z - slope_x * x - slope_y * y
        planes[1, k] = np.sqrt(scatter * (1 + reach) / max(n - 3, 1.0))
        planes[2, k], planes[3, k] = (1 + reach) * share, reach
    return planes


@compiled
def difference_sums(
    group: np.ndarray,
    groups: int,
    difference: np.ndarray,
    depth: np.ndarray,
    below: np.ndarray,
    angle: np.ndarray,
    a: float,
    b: float,
) -> np.ndarray:
    """(groups, 8) sums over the differences that are not NaN.

    They are of 1, the difference and its square in metres and in percent of `below`, the allowed
    √(a² + (b·depth)²), whether the difference is within that, and the angle if there is any.
    """
    sums = np.zeros((groups, 8))
    for i in range(len(group)):
        metres = difference[i]
        if not np.isnan(metres):
            percent, allowed = 100 * metres / below[i], np.sqrt(a * a + (b * depth[i]) ** 2)
            within, degrees = 1.0 * (abs(metres) <= allowed), np.float64(angle[i]) if len(angle) else np.nan
            terms = (1.0, metres, metres * metres, percent, percent * percent, allowed, within, degrees)
            for k in range(8):
                sums[group[i], k] += terms[k]
    return sums


@compiled
def grouped(group: np.ndarray, starts: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
    """A counting sort of `values` into `out`, where each group has its start."""
    ends = starts.copy()
    for i in range(len(group)):
        out[ends[group[i]]] = values[i]
        ends[group[i]] += 1
