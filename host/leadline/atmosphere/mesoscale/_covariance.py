"""A space-time covariance with gradients and advection, and its fit to a network's standardised anomalies."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs
from scipy.optimize import minimize

from leadline.atmosphere.mesoscale._climate import SAME_PLACE
from leadline.atmosphere.mesoscale._gandin import moments

# The centre and spread of a weak normal prior on each parameter, which is what a short record falls back on.
# Logarithms: four variances, the range, three memories. Then the stretch and shear of space, and the wind.
_PRIOR = np.array(
    [
        [-1, 2],
        [-3, 2],
        [-1, 2],
        [-3.5, 1.5],
        [0, 1],
        [0.5, 1.5],
        [0.5, 1.5],
        [0, 1.5],
        [0, 0.3],
        [0, 0.3],
        [0, 1.5],
        [0, 1.5],
    ]
)
_STATION_PRIOR = np.array([[0.1], [0.6]])  # spreads of the logarithms of a gain and a local factor
_MOST_STATION_ROWS = 100
_MOST_PAIRS = 1000  # beyond this the model's own faults, not sampling, limit the fit


@dataclass(frozen=True)
class Covariance:
    """The sum of a level common to the network, a plane, a pattern that the wind carries, and local weather.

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


def fit(
    anomalies: np.ndarray, lags: np.ndarray, places: np.ndarray, size_km: float, step_h: float
) -> tuple[Covariance, np.ndarray]:
    """Maximise the likelihood of each row (times, stations) given the one before, which is `lags` earlier.

    Rows enter through their mean products, for the three commonest lags, so a step of the search costs the
    same however long the record is. The covariance is that of the anomalies divided by the gains (stations,)
    that are returned with it.
    """
    count = len(places)
    kinds, kind, sizes = np.unique(np.round(2 * np.log2(lags)), return_inverse=True, return_counts=True)
    samples = []
    for index in np.argsort(-sizes)[: min(3, len(kinds))]:
        rows = np.flatnonzero(kind == index)
        both = np.hstack([anomalies[rows + 1], anomalies[rows]])
        samples.append((float(np.median(lags[rows])), *moments(both, both)))
    scale = min(1, _MOST_PAIRS / max(len(lags), 1))

    def search(model: Covariance, gains: np.ndarray) -> Covariance:
        twice = np.outer(np.tile(gains, 2), np.tile(gains, 2))
        filled = [
            (lag, scale * counts.mean(), _complete(products / twice, counts, model.pair(places, lag)))
            for lag, products, counts in samples
        ]

        def cost(parameters: np.ndarray) -> float:
            total = (((parameters - _PRIOR[:, 0]) / _PRIOR[:, 1]) ** 2).sum()
            for lag, weight, products in filled:
                joint = replace(model, parameters=parameters).pair(places, lag)
                total += weight * (
                    _deviance(joint, products) - _deviance(joint[count:, count:], products[count:, count:])
                )
            return total / (1 + scale * len(lags))

        bounds = _PRIOR[:, :1] + _PRIOR[:, 1:] * [-4, 4]
        found = minimize(
            cost, model.parameters, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-7, "maxiter": 300}
        )
        return replace(model, parameters=found.x, converged=found.status != 1)

    model = search(Covariance(_PRIOR[:, 0], size_km, step_h, np.ones(count)), np.ones(count))
    gains, factors = _fit_stations(model, places, anomalies)
    return search(replace(model, local_factors=factors), gains), gains


def _fit_stations(model: Covariance, places: np.ndarray, anomalies: np.ndarray) -> np.ndarray:
    """Each station's gain and factor on the local variance (2, stations), from simultaneous values."""
    count, local, plain = len(places), np.exp(model.parameters[3]), model(places, places, 0)
    products, counts = moments(anomalies, anomalies)
    products, weight = _complete(products, counts, plain), min(counts.mean() / 2, _MOST_STATION_ROWS)

    def cost(scores: np.ndarray) -> tuple[float, np.ndarray]:
        gains, factors = np.exp(scores.reshape(2, count) * _STATION_PRIOR)
        covariance = (plain + np.diag(local * (factors - 1) + 1e-6)) * np.outer(gains, gains)
        inverse = np.linalg.inv(covariance)
        pull = inverse - inverse @ products @ inverse
        slope = np.array([2 * (pull * covariance).sum(axis=1), pull.diagonal() * local * factors * gains**2])
        return weight * _deviance(covariance, products) + scores @ scores, (
            weight * slope * _STATION_PRIOR
        ).ravel() + 2 * scores

    found = minimize(cost, np.zeros(2 * count), jac=True, method="L-BFGS-B", bounds=[(-5, 5)] * (2 * count))
    return np.exp(found.x.reshape(2, count) * _STATION_PRIOR)


def _complete(products: np.ndarray, counts: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Mean products with the model's own where no row has the pair, made positive semi-definite."""
    values, vectors = np.linalg.eigh(np.where(counts > 0, products, expected))
    return (vectors * np.maximum(values, 0)) @ vectors.T


def _deviance(covariance: np.ndarray, products: np.ndarray) -> float:
    root = dpotrf(covariance)[0]
    return 2 * np.log(root.diagonal()).sum() + dpotrs(root, products)[0].trace()
