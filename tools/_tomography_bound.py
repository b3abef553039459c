"""How well any linear estimator could do through a weather field, if it knew the field's own statistics.

One simulated network is slid under every column of the field and of its three mirror images. That gives a few
thousand pairs of exact delays and voxel means, whose means and covariances define the best linear estimator.
"""

import numpy as np
from scipy import sparse

from leadline.atmosphere.tomography._modes import _between, _hats, _samples
from leadline.atmosphere.tomography._rays import Rays

REACH = 4  # cells round the network that hold its rays' vapour
PATTERNS = 300  # of the delays; about 20 rise above the noise
STRIP, APART = 8, 4  # columns of the field: those held out at a time, and the gap to those learned from


def delay_operator(slants, axes):
    """Sparse (rays, nodes): each ray's delay in its sigmas, for a field that is trilinear on `axes`."""
    rays = Rays(slants)
    ends = rays.reach(axes[0])
    points = rays.at((ends[:, 1:] + ends[:, :-1]) / 2)
    weight = (np.diff(ends, axis=1) / 1000 / slants.sigma_mm[:, None])[..., None]
    index = np.zeros(weight.shape, int)
    for nodes, places in zip(axes, points, strict=True):
        below, pair = _between(nodes, places)
        weight = (weight[..., None] * pair[..., None, :]).reshape(*places.shape, -1)
        index = ((index * len(nodes) + below[..., None])[..., None] + [0, 1]).reshape(*places.shape, -1)
    starts = np.arange(len(slants) + 1) * weight[0].size
    shape = len(slants), np.prod([len(nodes) for nodes in axes])
    operator = sparse.csr_array((weight.ravel(), index.ravel(), starts), shape)
    operator.sum_duplicates()
    return operator


def linear_bounds(field, made):
    """Each place's RMS error: with statistics of the whole field, and of the field away from that place.

    `made` is a simulation at the field's middle.
    """
    lat, lon = (axis[len(axis) // 2 - REACH :][: 2 * REACH + 1] for axis in (field.lat_deg, field.lon_deg))
    axes = field.height_m[::2], lat, lon
    padded = np.pad(field.refractivity_ppm[::2], ((0, 0), (2, 2), (2, 2)), "edge")
    patches = np.lib.stride_tricks.sliding_window_view(padded, (len(lat), len(lon)), (1, 2))
    column = np.tile(np.arange(patches.shape[2]), 4 * patches.shape[1])
    patches = np.moveaxis(patches, 0, 2).reshape(-1, *map(len, axes))
    operator = delay_operator(made.slants, axes)
    means = [
        _hats(nodes, _samples(edges[:-1], edges[1:])).mean(axis=1)
        for nodes, edges in zip(axes, made.grid.edges, strict=True)
    ]
    delays, voxels, basis = [], [], None
    for mirrored in (np.flip(patches, flipped) for flipped in ((), 2, 3, (2, 3))):
        exact = (operator @ mirrored.reshape(len(patches), -1).T).T
        if basis is None:
            basis = np.linalg.svd(exact - exact.mean(axis=0), full_matrices=False)[2][:PATTERNS].T
        delays.append(exact @ basis)
        voxels.append(np.einsum("kabc,ia,jb,lc->kijl", mirrored, *means, optimize=True))
    delays, voxels = np.vstack(delays), np.vstack(voxels).reshape(len(column), -1)
    noisy = delays + np.random.default_rng(0).normal(size=delays.shape)

    def errors(learned, scored):
        usual, mean = delays[learned].mean(axis=0), voxels[learned].mean(axis=0)
        seen = delays[learned] - usual
        gain = np.linalg.solve(seen.T @ seen + len(seen) * np.eye(PATTERNS), seen.T @ voxels[learned])
        return np.sqrt((((noisy[scored] - usual) @ gain + mean - voxels[scored]) ** 2).mean(axis=1))

    held_out = [
        errors(
            (column < first - APART) | (column >= first + STRIP + APART), column // STRIP == first // STRIP
        )
        for first in range(0, column.max() + 1, STRIP)
    ]
    return errors(column >= 0, column >= 0), np.concatenate(held_out)
