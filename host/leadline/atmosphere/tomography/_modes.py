"""The improved filter's picture of the air: a continuous field, as a mean profile plus random modes.

Refractivity is wetness × shape(h) × (1 + u). The wetness is the network's zenith delay at sea level. u is
trilinear between nodes that reach far outside the grid, so that rays which leave by a side count in full.
Its covariance is a product of a horizontal and a vertical part, whose leading eigenvectors, each scaled to
unit variance, are the filter's state. One more horizontal pattern, uniform and slow, is the local climate.
"""

import numpy as np
from scipy import sparse

from leadline.atmosphere._sphere import METRES_PER_DEGREE, near
from leadline.atmosphere.tomography._grid import Grid, distances
from leadline.atmosphere.tomography._rays import Rays, Slants, chunks

MODES = 600
MARGIN_M = 150e3  # a ray at 5° has left the vapour by then
HORIZONTAL_SCALE_M = 300e3
COMMON_MEMORY_S = 86400.0
CLIMATE_SHARE = 0.5  # how far a site and season differ from the mean shape, against the variance of weather
CLIMATE_MEMORY_S = 20 * 86400.0
CEILING_M = 15e3
_KNOTS_M = np.concatenate(
    [np.arange(-500, 3000, 250), np.arange(3000, 6000, 500), [6e3, 7e3, 8e3, 1e4, 12e3, CEILING_M]]
)
_GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)
_FINE_M = np.linspace(-500, 30_000, 3051)


def _decay(height: np.ndarray) -> np.ndarray:
    """The mean of 320 Vienna soundings, each divided by its zenith delay."""
    return np.exp(-0.38e-3 * height - 0.021e-6 * height**2)


_ABOVE = (np.cumsum(_decay(_FINE_M)[::-1])[::-1] - _decay(_FINE_M) / 2) * 0.01


def shape(height: np.ndarray) -> np.ndarray:
    """ppm for each millimetre of zenith delay at sea level."""
    return _decay(height) / np.interp(0, _FINE_M, _ABOVE)


def share_above(height: np.ndarray) -> np.ndarray:
    """The part of the sea-level zenith delay that lies above a height."""
    return np.interp(height, _FINE_M, _ABOVE) / np.interp(0, _FINE_M, _ABOVE)


def relative_spread(height: np.ndarray) -> np.ndarray:
    """Those soundings' scatter as a part of their mean."""
    return np.interp(height, [500, 1500, 3000, 5000, 8000], [0.2, 0.28, 0.48, 0.62, 0.72])


def _vertical_correlation(height: np.ndarray) -> np.ndarray:
    """Layers are about 1 km thick near the ground, and thicker aloft."""
    level = 3 * np.arcsinh(height / 3000)
    return np.exp(-(np.abs(level[:, None] - level) ** 1.5))


def _nodes(edges: np.ndarray, metres_per_degree: float, limit: float) -> np.ndarray:
    """Even nodes over the grid, then ever wider steps out to the margin."""
    count = int(np.clip(2 * (len(edges) - 1), 4, 16))
    step = np.ptp(edges) / count
    outward = [2 * step]
    while outward[-1] * metres_per_degree < MARGIN_M:
        outward.append(2.5 * outward[-1])
    nodes = [
        edges[0] - np.array(outward),
        np.linspace(edges[0], edges[-1], count + 1),
        edges[-1] + np.array(outward),
    ]
    return np.unique(np.clip(np.concatenate(nodes), -limit, limit))


def _between(nodes: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The node below each place, and the weights (..., 2) of it and the next."""
    position = np.interp(places, nodes, np.arange(len(nodes)))
    below = np.minimum(position.astype(int), len(nodes) - 2)
    return below, np.stack([1 + below - position, position - below], axis=-1)


def _hats(nodes: np.ndarray, places: np.ndarray) -> np.ndarray:
    return np.stack([np.interp(places, nodes, unit) for unit in np.eye(len(nodes))], axis=-1)


def _samples(bottoms: np.ndarray, tops: np.ndarray) -> np.ndarray:
    return bottoms[:, None] + (tops - bottoms)[:, None] * (np.arange(40) + 0.5) / 40


def _root(covariance: np.ndarray, importance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Variances, largest first, and a square root whose columns are ordered by them."""
    variances, vectors = np.linalg.eigh(covariance * np.outer(importance, importance))
    variances = np.maximum(variances[::-1], 0)
    return variances, vectors[:, ::-1] * np.sqrt(variances) / importance[:, None]


class Modes:
    """Linear maps from the state to rays, layers and voxels, all for a wetness of 1 mm."""

    def __init__(self, grid: Grid, wind_m_per_s: float) -> None:
        self._lat = _nodes(grid.lat_deg, METRES_PER_DEGREE, 89.9)
        self._lon = _nodes(grid.lon_deg, METRES_PER_DEGREE * np.cos(np.radians(grid.lat_deg.mean())), np.inf)
        self._middle = grid.lon_deg.mean()
        spread = relative_spread(_KNOTS_M)
        upright = np.outer(spread, spread) * _vertical_correlation(_KNOTS_M)
        layered, self._vertical = _root(upright, np.sqrt(shape(_KNOTS_M) * np.gradient(_KNOTS_M)))
        apart = distances(self._lat, self._lon)
        level, horizontal = _root(np.exp(-apart / HORIZONTAL_SCALE_M), np.ones(len(apart)))
        level = np.append(CLIMATE_SHARE * len(apart), level)
        horizontal = np.column_stack([np.full(len(apart), np.sqrt(CLIMATE_SHARE)), horizontal])
        chosen = np.argsort(-np.outer(layered, level**0.7), axis=None)[:MODES]
        self._up, self._across = np.unravel_index(chosen, (len(layered), len(level)))
        self._horizontal = horizontal[:, : self._across.max() + 1]
        self._basis = (self._vertical[:, None, self._up] * horizontal[:, self._across]).reshape(
            -1, len(chosen)
        )
        self.count, self.is_weather = len(chosen), self._across > 0

        # A pattern lasts until the wind has carried it by its own size.
        size = 2 * apart.max() / np.sqrt(np.maximum(self._across - 1, 1))
        passing = np.minimum(size / max(wind_m_per_s, 1e-3), COMMON_MEMORY_S)
        self.memory_s = np.select(
            [self._across == 0, self._across == 1], [CLIMATE_MEMORY_S, COMMON_MEMORY_S], passing
        )
        self.scale_class = np.searchsorted([2, 4, 11, 31], self._across, side="right")

        self.layer_mean, self._layers = self._layer_means(grid.height_m[:-1], grid.height_m[1:])
        north, east = (
            _hats(n, _samples(e[:-1], e[1:])).mean(axis=1)
            for n, e in ((self._lat, grid.lat_deg), (self._lon, grid.lon_deg))
        )
        lattice = horizontal.reshape(len(self._lat), len(self._lon), -1)
        columns = np.einsum("ai,bj,ijk->abk", north, east, lattice, optimize=True).reshape(-1, len(level))
        self._columns = columns[:, self._across]
        whole = np.outer((self._layers**2).sum(axis=1), (columns**2).sum(axis=1))
        self._left_out = np.maximum(whole - self._layers[:, self._up] ** 2 @ self._columns.T**2, 0)

    def _layer_means(self, bottoms: np.ndarray, tops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        heights = _samples(bottoms, tops)
        weights = shape(heights)
        return weights.mean(axis=1), (weights[..., None] * _hats(_KNOTS_M, heights)).mean(
            axis=1
        ) @ self._vertical

    def voxels(self, state: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Voxel means and their sigmas (voxels,), the modes left out of the state included."""
        layers = self._layers[:, self._up]
        field = self.layer_mean[:, None] + (layers * state) @ self._columns.T
        rows = (self._columns * layer for layer in layers)
        variance = np.array([((row @ covariance) * row).sum(axis=1) for row in rows])
        return field.ravel(), np.sqrt(np.maximum(variance, 0) + self._left_out).ravel()

    def profile(
        self, bottoms: np.ndarray, tops: np.ndarray, lat: float, lon: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For k layers at a point: the mean (k,), the design (k, modes) and the prior covariance (k, k).

        With no position the design is that of the patterns' average over the nodes.
        """
        mean, layers = self._layer_means(bottoms, tops)
        if np.isnan(lat + lon):
            across = self._horizontal.mean(axis=0)
        else:
            across = (
                np.kron(_hats(self._lat, np.array(lat)), _hats(self._lon, near(lon, self._middle)))
                @ self._horizontal
            )
        return mean, layers[:, self._up] * across[self._across], (1 + CLIMATE_SHARE) * layers @ layers.T

    def points(self, height: np.ndarray, lat: np.ndarray, lon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At k points: the mean (k,) and the design (k, modes)."""
        north, east = _hats(self._lat, lat), _hats(self._lon, near(lon, self._middle))
        across = (north[:, :, None] * east[:, None]).reshape(len(lat), -1) @ self._horizontal
        upright = _hats(_KNOTS_M, height) @ self._vertical
        mean = shape(height)
        return mean, mean[:, None] * upright[:, self._up] * across[:, self._across]

    def outside_m(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        """How far points lie beyond the outermost nodes."""
        lon = near(lon, self._middle)
        east = (lon - np.clip(lon, self._lon[0], self._lon[-1])) * np.cos(np.radians(lat))
        return METRES_PER_DEGREE * np.hypot(lat - np.clip(lat, self._lat[0], self._lat[-1]), east)

    def rays(self, slants: Slants, combine: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
        """The mean profile's delays (m,) and the design (m, modes) of `combine` (m, rays) times the rays."""
        parts = [self._integrate(Rays(slants.take(rows))) for rows in chunks(len(slants), 16 * len(_KNOTS_M))]
        on_nodes = combine @ sparse.vstack(parts, "csr")
        return on_nodes.sum(axis=1), on_nodes @ self._basis

    def _integrate(self, rays: Rays) -> sparse.csr_array:
        """Kilometres of each ray, weighted by the shape, that fall to each node."""
        ends = rays.reach(_KNOTS_M)
        lengths = np.diff(ends, axis=1)
        height, lat, lon = rays.at((ends[:, :-1, None] + lengths[..., None] * _GAUSS).reshape(len(ends), -1))
        weight, index = np.repeat(lengths, 2, axis=1) / 2000 * shape(height), np.zeros(height.shape, int)
        weight, index = weight[..., None], index[..., None]
        for nodes, places in ((_KNOTS_M, height), (self._lat, lat), (self._lon, near(lon, self._middle))):
            below, pair = _between(nodes, places)
            weight = (weight[..., None] * pair[..., None, :]).reshape(*height.shape, -1)
            index = ((index * len(nodes) + below[..., None])[..., None] + [0, 1]).reshape(*height.shape, -1)
        starts = np.arange(len(ends) + 1) * weight[0].size
        return sparse.csr_array((weight.ravel(), index.ravel(), starts), (len(ends), len(self._basis)))
