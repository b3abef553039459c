"""The filter of Zhang, Ye, Wan and Chen (2008), and the constrained solution that they name."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from leadline import _kalman
from leadline._checks import within
from leadline.atmosphere.tomography._grid import Grid, distances

MOST_DENSE_VOXELS = 4000
TURBULENCE = 0.24  # C, in ppm per cube root of a metre
OUTER_SCALE = 3e6  # L, m
VERTICAL_STRETCH = 100.0  # C₀
VAPOUR_SCALE_HEIGHT = 2000.0
_RAYS_AT_ONCE = 400


class Estimate(NamedTuple):
    """One window's field and sigmas (voxels,), and the fit to its observations."""

    field: np.ndarray
    sigma: np.ndarray
    residual_rms_mm: float  # scaled to the zenith
    noise_factor: float = 1.0
    rejected: int = 0


class Observed(NamedTuple):
    """One window's rays that leave by the top: kilometres in each voxel, delays, and their noise."""

    design: sparse.csr_array
    delay: np.ndarray
    sigma: np.ndarray
    sine: np.ndarray

    def misfit(self, field: np.ndarray) -> float:
        residuals = (self.delay - self.design @ field) * self.sine
        return float(np.sqrt(np.mean(residuals**2))) if len(residuals) else np.nan


def structure(distance: np.ndarray | float) -> np.ndarray:
    """Treuhaft and Lanyi's structure function without its constant C²."""
    power = np.cbrt(np.square(distance))
    return power / (1 + power / OUTER_SCALE ** (2 / 3))


class PaperFilter:
    """Each voxel walks at random, with covariances from the structure function of turbulence."""

    def __init__(self, grid: Grid, wind_m_per_s: float) -> None:
        within("the number of voxels for the paper's filter", grid.size, 1, MOST_DENSE_VOXELS)
        layers, lat, lon = grid.centres
        height = np.repeat(layers, len(lat) * len(lon))
        level = np.tile(distances(lat, lon), (len(layers), len(layers)))
        self._distance = np.hypot(level, VERTICAL_STRETCH * (height[:, None] - height))
        self._strength = TURBULENCE**2 * np.exp(-(height[:, None] + height) / np.ptp(grid.height_m))
        self._wind = wind_m_per_s
        self.covariance = (OUTER_SCALE ** (2 / 3) - structure(self._distance)) * self._strength / 2
        self.state = self.start = np.sqrt(np.diag(self.covariance))

    def process_noise(self, elapsed_s: float) -> np.ndarray:
        moved = np.hypot(self._distance, self._wind * elapsed_s)
        return (structure(moved) - structure(self._distance)) * self._strength

    def step(self, elapsed_s: float, rays: Observed) -> Estimate:
        self.covariance = self.covariance + self.process_noise(elapsed_s)
        for first in range(0, len(rays.delay), _RAYS_AT_ONCE):
            part = slice(first, first + _RAYS_AT_ONCE)
            design = rays.design[part]
            innovation = rays.delay[part] - design @ self.state
            self.state, self.covariance, _ = _kalman.update(
                self.state, self.covariance, design, innovation, rays.sigma[part] ** 2
            )
        return Estimate(self.state, np.sqrt(np.maximum(np.diag(self.covariance), 0)), rays.misfit(self.state))


class ConstrainedSolver:
    """Each window alone: rays, Gaussian horizontal smoothing and exponential decay with height, by SVD."""

    CONSTRAINT_SIGMA = 3.0  # ppm

    def __init__(self, grid: Grid) -> None:
        within("the number of voxels for the SVD method", grid.size, 1, MOST_DENSE_VOXELS)
        layers, lat, lon = grid.centres
        apart = distances(lat, lon) + np.diag(np.full(len(lat) * len(lon), np.inf))
        rows = []
        if len(apart) > 1:
            weights = np.exp(-0.5 * (apart / (1.5 * apart.min(axis=1, keepdims=True))) ** 2)
            smoothing = np.eye(len(apart)) - weights / weights.sum(axis=1, keepdims=True)
            rows.append(np.kron(np.eye(len(layers)), smoothing))
        decay = np.exp(-np.diff(layers) / VAPOUR_SCALE_HEIGHT)
        lapse = np.eye(len(layers))[1:] - decay[:, None] * np.eye(len(layers))[:-1]
        constraints = np.vstack([*rows, np.kron(lapse, np.eye(len(apart)))]) / self.CONSTRAINT_SIGMA
        self._constraints = constraints.T @ constraints
        self.start = np.full(grid.size, np.nan)

    def step(self, elapsed_s: float, rays: Observed) -> Estimate:
        if not len(rays.delay):
            return Estimate(self.start, self.start, np.nan)
        weighted = sparse.diags_array(1 / rays.sigma) @ rays.design
        vectors, values, _ = np.linalg.svd(
            self._constraints + (weighted.T @ weighted).toarray(), hermitian=True
        )
        kept = values > 1e-12 * values[0]
        root = vectors[:, kept] / np.sqrt(values[kept])
        field = root @ (root.T @ (weighted.T @ (rays.delay / rays.sigma)))
        return Estimate(field, np.linalg.norm(root, axis=1), rays.misfit(field))
