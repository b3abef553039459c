"""Gandin's optimal interpolation of departures from the norm."""

import numpy as np
from scipy.optimize import minimize_scalar

from leadline.atmosphere.mesoscale._network import Network, by_pattern, distances_km, norms


def fit_correlation(anomalies: np.ndarray, apart_km: np.ndarray) -> tuple[float, float]:
    """a and L of a·exp(−d/L), by least squares on the correlations of pairs of stations."""
    known, filled = np.isfinite(anomalies).astype(float), np.nan_to_num(anomalies)
    counts = known.T @ known
    products = filled.T @ filled / np.maximum(counts, 1)
    spread = np.sqrt(np.diag(products))
    pairs = np.triu((counts >= 3) & (np.outer(spread, spread) > 0), 1)
    if pairs.sum() < 3:
        return 0.98, 1000.0
    correlation, distance = products[pairs] / np.outer(spread, spread)[pairs], apart_km[pairs]

    def sill(log_length: float) -> tuple[float, np.ndarray]:
        decay = np.exp(-distance / np.exp(log_length))
        return float(np.clip(correlation @ decay / (decay @ decay + 1e-300), 0.01, 0.999)), decay

    def misfit(log_length: float) -> float:
        height, decay = sill(log_length)
        return float(((correlation - height * decay) ** 2).sum())

    best = minimize_scalar(misfit, bounds=np.log(np.array([0.05, 100]) * max(distance.mean(), 0.1))).x
    return sill(best)[0], float(np.exp(best))


def interpolate(
    network: Network, lat: np.ndarray, lon: np.ndarray, training: np.ndarray, own_norms: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, dict[str, float]]:
    """Values and sigmas (times, targets). An unknown norm is spread by inverse square distance."""
    season, means = norms(network, training)
    anomalies = network.values - means[season]
    apart, away = distances_km(network, network.lat_deg, network.lon_deg), distances_km(network, lat, lon)
    sill, length = fit_correlation(anomalies[training], apart)
    among = sill * np.exp(-apart / length) + (1 - sill) * np.eye(len(apart))
    towards, variance = sill * np.exp(-away / length), np.nanmean(anomalies[training] ** 2)

    value, spread = np.zeros((2, len(season), len(lat)))
    for seen, rows in by_pattern(np.isfinite(anomalies)):
        weights = np.linalg.solve(among[np.ix_(seen, seen)], towards[:, seen].T)
        value[rows] = anomalies[np.ix_(rows, seen)] @ weights
        spread[rows] = variance * (1 - (towards[:, seen].T * weights).sum(axis=0))
    if own_norms is None:
        own_norms = (means @ _inverse_square(away).T)[season]
        spread += np.mean(
            (means - means @ _inverse_square(apart + np.diag(np.full(len(apart), np.inf))).T) ** 2
        )
    return own_norms + value, np.sqrt(spread), {"correlation_at_zero": sill, "length_km": length}


def _inverse_square(distance: np.ndarray) -> np.ndarray:
    weights = np.maximum(distance, 1e-3) ** -2
    return weights / weights.sum(axis=1, keepdims=True)
