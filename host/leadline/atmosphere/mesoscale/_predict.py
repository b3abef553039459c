"""Prediction by any of the three methods, and the test that leaves each station out."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from leadline import InputError
from leadline._checks import one_of, within
from leadline._findings import assume, warn
from leadline.atmosphere._checks import as_times
from leadline.atmosphere.mesoscale import _gandin, _spacetime
from leadline.atmosphere.mesoscale._faults import check_network
from leadline.atmosphere.mesoscale._network import Network, distances_km, seasons

METHODS = ("spacetime", "gandin", "paper")
MOST_VALUES = 20_000_000  # times × targets
FARTHEST_KM = 3000
# The space-time filter learns some twenty numbers. On Irish winds and Hungarian soundings it could lose to
# Gandin's interpolation with fewer values than this. At most four rows a day count, as weather lasts.
_LEAST_VALUES, _LEAST_ROWS, _ROWS_A_DAY = 300, 20, 4
_LEAST_COVERED, _LEAST_SCORED = (
    0.8,
    50,
)  # the share of errors within 1.96 sigma, and the errors to judge it by
_SEASONS = ("DJF", "MAM", "JJA", "SON")


@dataclass(frozen=True)
class Prediction:
    """What a station at each target would measure.

    Attributes
    ----------
    time
        (times,) the network's times in UTC.
    value, sigma
        (times, targets) the predictions and their standard deviations, in the unit of the network's values.
    model
        The figures of the fitted model, whose names carry their units.
    """

    time: np.ndarray
    value: np.ndarray
    sigma: np.ndarray
    model: dict[str, float]


@dataclass(frozen=True)
class CrossValidation:
    """Each station's measurements beside their predictions from the other stations.

    Attributes
    ----------
    time
        (times,) times in UTC.
    measured, predicted, sigma
        (times, stations) in the unit of the network's values.
    converged
        Whether every fit of the covariance converged.
    """

    time: np.ndarray
    measured: np.ndarray
    predicted: np.ndarray
    sigma: np.ndarray
    converged: bool

    def in_season(self, season: str) -> "CrossValidation":
        """The rows of one season.

        Parameters
        ----------
        season
            ``"DJF"``, ``"MAM"``, ``"JJA"`` or ``"SON"``, by the first letters of its months.
        """
        one_of("season", season, _SEASONS)
        rows = (self.time.astype("datetime64[M]").astype(int) + 1) % 12 // 3 == _SEASONS.index(season)
        return CrossValidation(
            self.time[rows], self.measured[rows], self.predicted[rows], self.sigma[rows], self.converged
        )

    def scores(self, station: int | None = None) -> dict[str, float]:
        """The RMS error δ, its percentage θ of the standard deviation, and the share within 1.96 sigma.

        Parameters
        ----------
        station
            The index of one station. By default all are pooled.
        """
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
    fall_back: bool = True,
) -> Prediction:
    """Predict at one or more targets, for each of the network's times.

    Parameters
    ----------
    network
        The stations' series.
    lat_deg, lon_deg
        (targets,) positions in degrees.
    method
        ``"spacetime"``, ``"gandin"``, or ``"paper"`` for the filter of Zuev and others.
    train_until
        Means and covariances are fitted to the rows before this time. By default they are fitted to all.
    norm
        The targets' own mean where it is known: one number, or twelve by calendar month.
    noise
        The measurement and state noise of the method ``"paper"``, in the unit of the values.
    fall_back
        Whether ``"spacetime"`` gives way to ``"gandin"`` on a record that is too short for it.

    Returns
    -------
    Prediction
        The values and their standard deviations.
    """
    lat, lon = (np.ravel(angle).astype(float) for angle in np.broadcast_arrays(lat_deg, lon_deg))
    within("a target's latitude", lat, -90, 90)
    within("a target's longitude", lon, -360, 360)
    within("the number of times by targets", len(lat) * len(network.time), 1, MOST_VALUES)
    within("the number of stations by targets", len(lat) * len(network.codes), 1, MOST_VALUES / 4)
    nearest = distances_km(network, lat, lon).min(axis=1)
    within("a target's distance in km from the nearest station", nearest, 0, FARTHEST_KM)
    check_network(network)
    if nearest.max() > (width := distances_km(network, network.lat_deg, network.lon_deg).max()):
        far = (
            f"a target lies {nearest.max():.0f} km from the nearest station of a network {width:.0f} km wide"
        )
        warn(f"{far}; the stations cannot tell its mean, so check the order and the signs of LAT,LON")
    own = None
    if norm is not None:
        own = np.ravel(norm).astype(float)
        if len(own) not in (1, 12) or not np.isfinite(own).all():
            raise InputError("the norm must be one number, or twelve for the calendar months")
        own = own[network.time.astype("datetime64[M]").astype(int) % len(own), None]
    training = _training(network, train_until)
    method = _supported(method, network, training) if fall_back else method
    result = Prediction(network.time, *_run(network, lat, lon, method, training, own, noise))
    if not result.model.get("converged", True):
        warn("the fit of the covariance did not converge")
    return result


def validate(
    network: Network,
    *,
    method: str = "spacetime",
    train_until: np.datetime64 | str | None = None,
    known_norm: bool = False,
    noise: float = 1.0,
    progress: Callable[[], object] | None = None,
    fall_back: bool = True,
) -> CrossValidation:
    """Predict each station from the others, with everything fitted afresh without it.

    Parameters
    ----------
    network
        The series of three or more stations.
    method, noise, fall_back
        As in `predict`.
    train_until
        The rows before this time are fitted, and only the later ones are scored. By default all rows serve
        for both.
    known_norm
        Whether the method is told the hidden station's training means. They are by month if the training rows
        span two years.
    progress
        Called after each station.

    Returns
    -------
    CrossValidation
        The measurements and the predictions.
    """
    if len(network.codes) < 3:
        raise InputError(f"leaving a station out needs at least 3, not {len(network.codes)}")
    training = _training(network, train_until)
    tested = training if train_until is None else ~training
    if not tested.any():
        raise InputError(f"no rows are left to test after {train_until}")
    check_network(network)
    method = _supported(method, network, training) if fall_back else method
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
    if not converged:
        warn("the fit of the covariance did not converge for some stations")
    test = CrossValidation(
        network.time[tested], network.values[tested], predicted[tested], sigma[tested], converged
    )
    scores = test.scores()
    if method == "spacetime" and scores["count"] >= _LEAST_SCORED and scores["coverage_95"] < _LEAST_COVERED:
        warn(
            f"only {scores['coverage_95']:.0%} of the errors lie within 1.96 sigma; the sigmas are too small"
        )
    return test


def _supported(method: str, network: Network, training: np.ndarray) -> str:
    """Gandin's interpolation in place of the space-time filter, where that has too little to learn from."""
    rows = min(training.sum(), 1 + _ROWS_A_DAY * np.ptp(network.time[training]) / np.timedelta64(1, "D"))
    values = rows * np.isfinite(network.values[training]).sum() / training.sum()
    if method != "spacetime" or (values >= _LEAST_VALUES and training.sum() >= _LEAST_ROWS):
        return method
    because = "the record is too short for the space-time filter to learn from"
    assume("method in place of spacetime", "gandin", because=because, option="--no-fall-back")
    return "gandin"


def _run(
    network: Network,
    lat: np.ndarray,
    lon: np.ndarray,
    method: str,
    training: np.ndarray,
    own: np.ndarray | None,
    noise: float,
) -> tuple[np.ndarray, np.ndarray, dict[str, float]]:
    one_of("method", method, METHODS)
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
