"""Fitting the space-time covariance to a network's standardised anomalies."""

from dataclasses import replace

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs
from scipy.optimize import minimize

from leadline.atmosphere.mesoscale._covariance import Covariance
from leadline.atmosphere.mesoscale._network import by_pattern

# A weak normal prior on the parameters, which is what a short record falls back on.
_CENTRE = np.array([-1, -3, -1, -3.5, 0, 0.5, 0.5, 0, 0, 0, 0, 0])
_SPREAD = np.array([2, 2, 2, 1.5, 1, 1.5, 1.5, 1.5, 0.3, 0.3, 1.5, 1.5])
_STATION_SPREAD = np.array([[0.1], [0.6]])  # of the logarithms of a station's gain and local factor
# Beyond these numbers of rows the model's own faults, not sampling, limit the fit.
_MOST_PAIRS, _MOST_STATION_ROWS = 1000, 100


def fit(
    anomalies: np.ndarray, lags: np.ndarray, places: np.ndarray, size_km: float, step_h: float
) -> tuple[Covariance, np.ndarray]:
    """Maximise the likelihood of each row (times, stations) given the one before, which is `lags` earlier.

    Rows enter through their mean products, for the three commonest lags, so a step of the search costs the
    same however long the record is. Gaps are handled by expectation-maximisation. The covariance is that
    of the anomalies divided by the gains (stations,) that are returned with it.
    """
    kind, sizes = np.unique(np.round(2 * np.log2(lags)), return_inverse=True, return_counts=True)[1:]
    groups = [np.flatnonzero(kind == index) for index in np.argsort(-sizes)[:3]]
    pairs = [
        (float(np.median(lags[rows])), np.hstack([anomalies[rows + 1], anomalies[rows]])) for rows in groups
    ]
    model, gains = Covariance(_CENTRE, size_km, step_h, np.ones(len(places))), np.ones(len(places))
    for _ in range(1 + min(round(20 * np.isnan(anomalies).mean()), 4)):
        model = _fit_field(model, places, pairs, gains)
    gains, factors = _fit_stations(model, places, anomalies)
    return _fit_field(replace(model, local_factors=factors), places, pairs, gains), gains


def _fit_field(
    model: Covariance, places: np.ndarray, pairs: list[tuple[float, np.ndarray]], gains: np.ndarray
) -> Covariance:
    count, rows = len(places), sum(len(both) for _, both in pairs)
    scale = min(1, _MOST_PAIRS / max(rows, 1))
    samples = [
        (lag, scale * len(both), _expected_products(both / np.tile(gains, 2), model.pair(places, lag)))
        for lag, both in pairs
    ]

    def cost(parameters: np.ndarray) -> float:
        total = (((parameters - _CENTRE) / _SPREAD) ** 2).sum()
        for lag, weight, products in samples:
            joint = replace(model, parameters=parameters).pair(places, lag)
            before = _deviance(joint[count:, count:], products[count:, count:])
            total += weight * (_deviance(joint, products) - before)
        return total / (1 + scale * rows)

    bounds = list(zip(_CENTRE - 4 * _SPREAD, _CENTRE + 4 * _SPREAD, strict=True))
    found = minimize(cost, model.parameters, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-6})
    return replace(model, parameters=found.x, converged=found.status != 1)


def _fit_stations(model: Covariance, places: np.ndarray, anomalies: np.ndarray) -> np.ndarray:
    """Each station's gain and factor on the local variance (2, stations), from simultaneous values."""
    count, local = len(places), np.exp(model.parameters[3])
    plain = model(places, places, 0) + 1e-6 * np.eye(count)
    products, weight = _expected_products(anomalies, plain), min(len(anomalies) / 2, _MOST_STATION_ROWS)

    def cost(scores: np.ndarray) -> tuple[float, np.ndarray]:
        gains, factors = np.exp(scores.reshape(2, count) * _STATION_SPREAD)
        covariance = (plain + np.diag(local * (factors - 1))) * np.outer(gains, gains)
        inverse = np.linalg.inv(covariance)
        pull = inverse - inverse @ products @ inverse
        slope = np.array([2 * (pull * covariance).sum(axis=1), pull.diagonal() * local * factors * gains**2])
        total = weight * _deviance(covariance, products) + scores @ scores
        return total, (weight * slope * _STATION_SPREAD).ravel() + 2 * scores

    found = minimize(cost, np.zeros(2 * count), jac=True, method="L-BFGS-B", bounds=[(-5, 5)] * (2 * count))
    return np.exp(found.x.reshape(2, count) * _STATION_SPREAD)


def _expected_products(rows: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The mean products of the columns, with each gap at its expectation given the rest of its row."""
    precision, filled, doubt = np.linalg.inv(covariance), np.nan_to_num(rows), np.zeros_like(covariance)
    for gaps, members in by_pattern(np.isnan(rows)):
        if gaps.any():
            unknown = np.linalg.inv(precision[np.ix_(gaps, gaps)])
            filled[np.ix_(members, gaps)] = -filled[members] @ precision[:, gaps] @ unknown
            doubt[np.ix_(gaps, gaps)] += len(members) * unknown
    return (filled.T @ filled + doubt) / len(rows)


def _deviance(covariance: np.ndarray, products: np.ndarray) -> float:
    root = dpotrf(covariance)[0]
    return 2 * np.log(root.diagonal()).sum() + dpotrs(root, products)[0].trace()
