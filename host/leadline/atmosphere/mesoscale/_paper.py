"""The extended Kalman filter of Zuev and others, one for each target.

Zuev's state holds every station's value beside the target's X and the decay rates α and β. No
station's value enters the next step, so carrying only (X, α, β) gives the same estimates. Distances are in
units of the mean distance to the stations and time in usual steps, which gives P₀ = I a meaning.
"""

import numpy as np

from leadline._compiled import compiled
from leadline.atmosphere.mesoscale._network import Network, distances_km, norms, usual_step_h

FIRST_BETA = 0.01
RATE_WALK = 0.01  # of α and β in one step
LONGEST_STEP = 4.0  # Euler's 1 − αΔt means nothing across a long gap


def extrapolate(
    network: Network,
    lat: np.ndarray,
    lon: np.ndarray,
    training: np.ndarray,
    own_norms: np.ndarray | None,
    noise: float,
) -> tuple[np.ndarray, np.ndarray, dict[str, float]]:
    """Values and sigmas (times, targets). With the targets' norms it works on departures from the norm."""
    values = network.values
    if own_norms is not None:
        season, means = norms(network, training)
        values = values - means[season]
    rows = np.isfinite(values).any(axis=1)
    mean = np.nanmean(values[rows], axis=1, keepdims=True)
    steps = np.minimum(np.append(1, np.diff(network._hours[rows]) / usual_step_h(network)), LONGEST_STEP)
    away = np.maximum(distances_km(network, lat, lon), 1e-3)
    value, sigma = np.full((2, len(values), len(lat)), np.nan)
    centred = values[rows] - mean
    for target, distance in enumerate(away):
        track = run(centred, distance / distance.mean(), steps, noise**2)
        value[rows, target], sigma[rows, target] = (
            mean[:, 0] + track[:, 0],
            np.sqrt(np.maximum(track[:, 3], 0) + noise**2),
        )
    rates = {
        "alpha_per_h": track[-1, 1] / usual_step_h(network),
        "beta_per_km": track[-1, 2] / away[-1].mean(),
    }
    return value if own_norms is None else value + own_norms, sigma, rates if len(lat) == 1 else {}


@compiled
def run(centred: np.ndarray, distance: np.ndarray, steps: np.ndarray, variance: float) -> np.ndarray:
    """X, α, β and the variance of X (times, 4). `variance` is that of the measurement and state noises.

    β starts just off Zuev's 0. There, centred observations say nothing of X, X = 0 says nothing of β,
    and only rounding errors would ever move the filter.
    """
    track = np.empty((len(steps), 4))
    state, covariance = np.array([0.0, 0.0, FIRST_BETA]), np.eye(3)
    slope, cross, before = np.empty(3), np.empty(3), np.empty(3)
    for k in range(len(steps)):
        before[0], before[1], before[2] = value, alpha, beta = state[0], state[1], state[2]
        kept = 1 - alpha * steps[k]
        for station in range(len(distance)):
            if np.isnan(centred[k, station]):
                continue
            share = 1 - beta * distance[station]
            slope[0], slope[1], slope[2] = (
                share * kept,
                -value * share * steps[k],
                -value * distance[station] * kept,
            )
            innovation, total = centred[k, station] - value * share * kept, 2 * variance
            for i in range(3):
                cross[i] = (
                    covariance[i, 0] * slope[0] + covariance[i, 1] * slope[1] + covariance[i, 2] * slope[2]
                )
                innovation -= slope[i] * (state[i] - before[i])
                total += slope[i] * cross[i]
            for i in range(3):
                state[i] += cross[i] * innovation / total
                for j in range(3):
                    covariance[i, j] -= cross[i] * cross[j] / total
        by_alpha = -value * steps[k]
        state[0] = kept * state[0] + by_alpha * (state[1] - alpha)
        for i in range(3):
            covariance[0, i] = kept * covariance[0, i] + by_alpha * covariance[1, i]
        for i in range(3):
            covariance[i, 0] = kept * covariance[i, 0] + by_alpha * covariance[i, 1]
        for i in range(3):
            covariance[i, i] += variance if i == 0 else RATE_WALK**2 * steps[k]
            track[k, i] = state[i]
        track[k, 3] = covariance[0, 0]
    return track
