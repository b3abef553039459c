"""Prediction by any of the three methods, and the test that leaves each station out."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from leadline import InputError
from leadline.atmosphere._checks import as_times, choice, within
from leadline.atmosphere.mesoscale import _gandin, _spacetime
from leadline.atmosphere.mesoscale._network import Network, distances_km, seasons

METHODS = ("spacetime", "gandin", "paper")
MOST_VALUES = 20_000_000  # times × targets
FARTHEST_KM = 3000
_SEASONS = ("DJF", "MAM", "JJA", "SON")


@dataclass(frozen=True)
class Prediction:
    """What a station at each target would measure, (times, targets), and the figures of the fitted model."""

    time: np.ndarray
    value: np.ndarray
    sigma: np.ndarray
    model: dict[str, float]


@dataclass(frozen=True)
class CrossValidation:
    """Each station's measurements beside their predictions from the others, all (times, stations)."""

    time: np.ndarray
    measured: np.ndarray
    predicted: np.ndarray
    sigma: np.ndarray
    converged: bool

    def in_season(self, season: str) -> "CrossValidation":
        """The rows of "DJF", "MAM", "JJA" or "SON"."""
        choice("season", season, _SEASONS)
        rows = (self.time.astype("datetime64[M]").astype(int) + 1) % 12 // 3 == _SEASONS.index(season)
        return CrossValidation(
            self.time[rows], self.measured[rows], self.predicted[rows], self.sigma[rows], self.converged
        )

    def scores(self, station: int | None = None) -> dict[str, float]:
        """The RMS error δ, its percentage θ of the standard deviation, and the share within 1.96 sigma."""
        part = slice(None) if station is None else slice(station, station + 1)
        measured, errors = self.measured[:, part], (self.predicted - self.measured)[:, part]
        known = np.isfinite(errors)
        if not known.any():
            return {"count": 0} | dict.fromkeys(("delta", "theta_percent", "bias", "coverage_95"), np.nan)
        means = np.where(known, measured, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
        delta, deviation = (
            float(np.sqrt(np.mean(values[known] ** 2))) for values in (errors, measured - means)
        )
        return {
            "count": int(known.sum()),
            "delta": delta,
            "theta_percent": 100 * delta / deviation if deviation > 1e-9 else np.nan,
            "bias": float(errors[known].mean()),
            "coverage_95": float(np.mean(np.abs(errors[known]) <= 1.96 * self.sigma[:, part][known])),
        }


def predict(
    network: Network,
    lat_deg: ArrayLike,
    lon_deg: ArrayLike,
    *,
    method: str = "spacetime",
    train_until: np.datetime64 | str | None = None,
    norm: ArrayLike | None = None,
    noise: float = 1.0,
) -> Prediction:
    """Predict at the network's times for one or more targets.

    Means and covariances are fitted to the rows before `train_until`, or to all. `norm` is the targets' own
    mean where it is known: one number, or twelve by calendar month. `noise` is the measurement and state
    noise of the paper's filter, which the other methods fit for themselves.
    """
    lat, lon = (np.ravel(angle).astype(float) for angle in np.broadcast_arrays(lat_deg, lon_deg))
    within("a target's latitude", lat, -90, 90)
    within("a target's longitude", lon, -360, 360)
    within("the number of times by targets", len(lat) * len(network.time), 1, MOST_VALUES)
    within("the number of stations by targets", len(lat) * len(network.codes), 1, MOST_VALUES / 4)
    nearest = distances_km(network, lat, lon).min(axis=1)
    within("a target's distance in km from the nearest station", nearest, 0, FARTHEST_KM)
    own = None
    if norm is not None:
        own = np.ravel(norm).astype(float)
        if len(own) not in (1, 12) or not np.isfinite(own).all():
            raise InputError("the norm must be one number, or twelve for the calendar months")
        own = own[network.time.astype("datetime64[M]").astype(int) % len(own), None]
    return Prediction(
        network.time, *_run(network, lat, lon, method, _training(network, train_until), own, noise)
    )


def validate(
    network: Network,
    *,
    method: str = "spacetime",
    train_until: np.datetime64 | str | None = None,
    known_norm: bool = False,
    noise: float = 1.0,
    progress: Callable[[], object] | None = None,
) -> CrossValidation:
    """Predict each station from the others, with everything fitted afresh without it.

    With `train_until`, only the later rows are scored. With `known_norm`, the method is told the hidden
    station's training means, by month if the training rows span two years, and nothing else of it.
    """
    if len(network.codes) < 3:
        raise InputError(f"leaving a station out needs at least 3, not {len(network.codes)}")
    training = _training(network, train_until)
    tested = training if train_until is None else ~training
    if not tested.any():
        raise InputError(f"no rows are left to test after {train_until}")
    predicted, sigma = np.empty((2, *network.values.shape))
    converged = True
    for station in range(len(network.codes)):
        own = _own_norms(network, station, training) if known_norm else None
        place = network.lat_deg[[station]], network.lon_deg[[station]]
        predicted[:, [station]], sigma[:, [station]], model = _run(
            network.without(station), *place, method, training, own, noise
        )
        converged &= bool(model.get("converged", True))
        if progress:
            progress()
    return CrossValidation(
        network.time[tested], network.values[tested], predicted[tested], sigma[tested], converged
    )


def _run(
    network: Network,
    lat: np.ndarray,
    lon: np.ndarray,
    method: str,
    training: np.ndarray,
    own: np.ndarray | None,
    noise: float,
) -> tuple[np.ndarray, np.ndarray, dict[str, float]]:
    choice("method", method, METHODS)
    within("the noise", noise, 1e-6, 1e9)
    if method == "paper":
        from leadline.atmosphere.mesoscale._paper import extrapolate  # loads numba

        return extrapolate(network, lat, lon, training, own, noise)
    return (_gandin.interpolate if method == "gandin" else _spacetime.estimate)(
        network, lat, lon, training, own
    )


def _training(network: Network, until: np.datetime64 | str | None) -> np.ndarray:
    rows = np.ones(len(network.time), bool) if until is None else network.time < as_times(until)[0]
    if not rows.any():
        raise InputError(f"no rows to train on before {until}")
    return rows


def _own_norms(network: Network, station: int, training: np.ndarray) -> np.ndarray:
    season, values = seasons(network, training), network.values[:, station]
    known = training & np.isfinite(values)
    if not known.any():
        raise InputError(f"station {network.codes[station]} has no values in the training period")
    totals, counts = (np.bincount(season[known], weights, 12) for weights in (values[known], None))
    return np.where(counts, totals / np.maximum(counts, 1), values[known].mean())[season, None]
