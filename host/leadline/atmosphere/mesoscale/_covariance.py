"""A space-time covariance with gradients and advection."""

from dataclasses import dataclass

import numpy as np

from leadline.atmosphere.mesoscale._climate import SAME_PLACE


@dataclass(frozen=True)
class Covariance:
    """The sum of a level common to the network, a plane, a pattern that the wind carries, and local weather.

    The parameters are the logarithms of those four variances, of the pattern's range and of three memories
    (level and plane, pattern, local); then the stretch and shear of space; then the wind, east and north.

    Places are in units of `size_km` and lags in units of `step_h`. Each station has its own factor
    on the local variance, since some are more exposed than others.
    """

    parameters: np.ndarray
    size_km: float
    step_h: float
    local_factors: np.ndarray
    converged: bool = True

    def __call__(self, first: np.ndarray, second: np.ndarray, lag: float) -> np.ndarray:
        """(n, m) covariances between any places (n, 2) and the stations (m, 2) `lag` earlier."""
        level, plane, pattern, local, reach, *memories = np.exp(self.parameters[:8])
        broad, carried, own = np.exp(-lag / np.array(memories))
        stretch, shear = self.parameters[8:10]
        east, north = first[:, :1] - second[:, 0], first[:, 1:] - second[:, 1]
        same = _same(first, second) * self.local_factors
        east, north = east - lag * self.parameters[10], north - lag * self.parameters[11]
        distance = np.hypot(np.exp(stretch) * east + shear * north, np.exp(-stretch) * north) / reach
        smooth = (1 + distance) * np.exp(-distance)
        return broad * (level + plane * first @ second.T) + carried * pattern * smooth + own * local * same

    def variance(self, targets: np.ndarray, stations: np.ndarray) -> np.ndarray:
        level, plane, pattern, local = np.exp(self.parameters[:4])
        same = _same(targets, stations)
        factors = np.where(same.any(axis=1), same @ self.local_factors, self.local_factors.mean())
        return level + plane * (targets**2).sum(axis=1) + pattern + local * factors

    def pair(self, places: np.ndarray, lag: float) -> np.ndarray:
        """The joint covariance (2n, 2n) of the places now and `lag` earlier."""
        count = len(places)
        joint = np.empty((2 * count, 2 * count))
        joint[:count, :count] = joint[count:, count:] = self(places, places, 0) + 1e-6 * np.eye(count)
        joint[:count, count:] = self(places, places, lag)
        joint[count:, :count] = joint[:count, count:].T
        return joint

    def describe(self) -> dict[str, float]:
        level, plane, pattern, local, reach, _, memory, _ = np.exp(self.parameters[:8])
        east, north = self.parameters[10:] * self.size_km / self.step_h / 3.6
        total = level + pattern + local
        return {
            "range_km": reach * self.size_km,
            "memory_h": memory * self.step_h,
            "advection_east_m_per_s": east,
            "advection_north_m_per_s": north,
            "local_share": local / total,
            "gradient_share_at_100_km": plane * (100 / self.size_km) ** 2 / total,
        }


def _same(places: np.ndarray, stations: np.ndarray) -> np.ndarray:
    """Which station each place is. The stations are each themselves, even where two stand together."""
    if places is stations:
        return np.eye(len(places))
    apart = np.linalg.norm(places[:, None] - stations, axis=-1)
    return (apart < SAME_PLACE) & (np.arange(len(stations)) == apart.argmin(axis=1, keepdims=True))
