"""The space-time Kalman filter.

A value is norm + spread × z, where norm and spread belong to the place and z is a standardised field with a
fitted covariance. The state is z at the stations, now and one step before; a target is regressed on it.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from leadline import _kalman
from leadline.atmosphere.mesoscale._climate import krige
from leadline.atmosphere.mesoscale._covariance import Covariance
from leadline.atmosphere.mesoscale._fitting import fit
from leadline.atmosphere.mesoscale._network import Network, distances_km, norms, offsets_km, usual_step_h

_LONG_AGO = 1e3  # steps
_POOLING = 10  # samples' worth of the network's variance in each station's


def estimate(
    network: Network, lat: np.ndarray, lon: np.ndarray, training: np.ndarray, own_norms: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, dict[str, float]]:
    """Values and sigmas (times, targets), each from the data up to its own time, and the fitted model."""
    season, means = norms(network, training)
    anomalies = network.values - means[season]
    squares, counts = (
        np.nansum(anomalies[training] ** 2, axis=0),
        np.isfinite(anomalies[training]).sum(axis=0),
    )
    spread = np.sqrt((squares + _POOLING * squares.sum() / counts.sum()) / (counts + _POOLING) + 1e-24)

    apart = distances_km(network, network.lat_deg, network.lon_deg)
    size, step = max(apart.sum() / len(apart) / (len(apart) - 1), 1.0), usual_step_h(network)
    places = offsets_km(network, network.lat_deg, network.lon_deg) / size
    targets = offsets_km(network, lat, lon) / size
    hours = network._hours
    model, gains = fit(anomalies[training] / spread, np.diff(hours[training]) / step, places, size, step)
    spread = spread * gains
    lags = _rounded(np.append(_LONG_AGO, np.diff(hours) / step))
    field, variance = _filter(model, places, targets, anomalies / spread, lags)

    # Where the mean is high the spread often is too, as with wind speed.
    guide = (
        None
        if own_norms is None
        else np.append(means[season].mean(axis=0), np.full(len(lat), own_norms.mean()))
    )
    weights, doubt = krige(places, targets, np.log(spread), guide)
    own_spread, norm_variance = np.exp(weights @ np.log(spread)), np.zeros(len(lat))
    if own_norms is None:
        weights, norm_variance = krige(places, targets, means.mean(axis=0))
        own_norms = (means @ weights.T)[season]
    variance = own_spread**2 * (variance * (1 + doubt) + doubt * field**2) + norm_variance
    return (
        own_norms + own_spread * field,
        np.sqrt(variance),
        model.describe() | {"converged": model.converged},
    )


def _rounded(lags: np.ndarray) -> np.ndarray:
    """To 2%, so that uneven times share their matrices."""
    return 2 ** (np.round(32 * np.log2(np.minimum(lags, _LONG_AGO))) / 32)


def _filter(
    model: Covariance, places: np.ndarray, targets: np.ndarray, standard: np.ndarray, lags: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The field and its variance (times, targets) from the stations' values (times, stations)."""

    @lru_cache(maxsize=16)
    def regression(lag: float) -> tuple[np.ndarray, np.ndarray]:
        towards = np.hstack([model(targets, places, 0), model(targets, places, lag)])
        weights = np.linalg.solve(model.pair(places, lag), towards.T).T
        return weights, np.maximum(model.variance(targets, places) - (weights * towards).sum(axis=1), 0)

    states = np.hstack([standard, np.vstack([np.full(len(places), np.nan), standard[:-1]])])
    variance = np.zeros((len(lags), len(targets)))
    for row, state, covariance in _uncertain_states(model, places, states, lags):
        weights = regression(lags[row])[0]
        states[row], variance[row] = state, ((weights @ covariance) * weights).sum(axis=1)
    field = np.empty_like(variance)
    for lag in np.unique(lags):
        weights, unexplained = regression(lag)
        field[lags == lag] = states[lags == lag] @ weights.T
        variance[lags == lag] += unexplained
    return field, variance


def _uncertain_states(
    model: Covariance, places: np.ndarray, states: np.ndarray, lags: np.ndarray
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """The Kalman recursion. Where all stations reported twice running, the data are the state."""
    count = len(places)

    @lru_cache(maxsize=16)
    def dynamics(lag: float) -> tuple[np.ndarray, np.ndarray]:
        joint = model.pair(places, lag)
        carried = np.linalg.solve(joint[count:, count:], joint[count:, :count]).T
        noise = np.zeros_like(joint)
        noise[:count, :count] = joint[:count, :count] - carried @ joint[count:, :count]
        return np.vstack([carried, np.eye(count)]), noise

    state, covariance, previous = np.zeros(count), model(places, places, 0), -1
    for row in np.flatnonzero(np.isnan(states).any(axis=1)).tolist():
        if row != previous + 1:
            state, covariance = states[row, count:], np.zeros((count, count))
        state, covariance = _kalman.predict(state[:count], covariance[:count, :count], *dynamics(lags[row]))
        if len(seen := np.flatnonzero(np.isfinite(states[row, :count]))):
            design, innovation = np.eye(2 * count)[seen], states[row, seen] - state[seen]
            state, covariance, _ = _kalman.update(
                state, covariance, design, innovation, np.full(len(seen), 1e-9)
            )
        previous = row
        yield row, state, covariance
