"""Holding a model's ensemble against the casts: by level and season, and by regression within layers."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from leadline import InputError
from leadline._findings import warn
from leadline.ocean.profiles._casts import Profiles, with_density
from leadline.ocean.profiles._seasonal import LEAST_CASTS, ProfileModel, year_fraction

SEASONS = {"Dec-Feb": (12, 1, 2), "Mar-May": (3, 4, 5), "Jun-Aug": (6, 7, 8), "Sep-Nov": (9, 10, 11)}
_LEAST_AGREEING = 0.7  # of the cells; by chance alone, one in ten lies two standard errors off
_MOST_DATES = 400
_SIMULATED = 20_000  # profiles for each season


class Verification(NamedTuple):
    """Tables as lists of rows.

    `levels` has, for each variable, season and level, the mean and sd observed, in the ensemble, and in
    the casts cut to the model's terms; the observed one's standard error; whether the ensemble lies
    within two of those; and whether truncation alone costs more.
    `layers` has the lines fitted to each profile within a layer.
    """

    levels: list[dict[str, Any]]
    layers: list[dict[str, Any]]


def default_layers(depth_m: np.ndarray) -> list[tuple[float, float]]:
    """The top and bottom thirds of the levels: 0 to 40 m and 100 to 225 m in the Gotland Deep."""
    if len(depth_m) < 6:
        return [(depth_m[0], depth_m[-1])]
    return [(depth_m[0], depth_m[len(depth_m) // 3 - 1]), (depth_m[2 * len(depth_m) // 3], depth_m[-1])]


def _sampling_errors(values: np.ndarray, time: np.ndarray) -> np.ndarray:
    """(2, levels) of the mean and the sd, by leaving out a year at a time: a year's casts are alike.

    A record of few years is cut into ten stretches instead.
    """
    group = np.unique(time.astype("datetime64[Y]"), return_inverse=True)[1]
    if group.max() < 4 or np.bincount(group).max() > len(group) - 2:
        group = np.unique(10 * np.arange(len(time)) // len(time), return_inverse=True)[1]
    rests = (values[group != left_out] for left_out in range(group.max() + 1))
    estimates = [(rest.mean(axis=0), rest.std(axis=0, ddof=1)) for rest in rests]
    return np.sqrt(group.max()) * np.std(estimates, axis=0)


def _level_rows(
    casts: Profiles, name: str, simulated: np.ndarray, truncated: np.ndarray
) -> list[dict[str, Any]]:
    sets = {"observed": casts[name], "ensemble": simulated, "truncated": truncated}
    columns: dict[str, np.ndarray] = {"depth_m": casts.depth_m}
    costly = np.zeros(len(casts.depth_m), dtype=bool)
    for moment, error in zip(("mean", "sd"), _sampling_errors(casts[name], casts.time), strict=True):
        for label, values in sets.items():
            columns[f"{label}_{moment}"] = (
                values.mean(axis=0) if moment == "mean" else values.std(axis=0, ddof=1)
            )
        columns[f"{moment}_error"] = error
        allowed = 2 * error + 1e-9 * abs(columns["observed_mean"])
        columns[f"{moment}_agrees"] = (
            abs(columns[f"ensemble_{moment}"] - columns[f"observed_{moment}"]) <= allowed
        )
        costly |= abs(columns[f"truncated_{moment}"] - columns[f"observed_{moment}"]) > allowed
    columns["truncation_costs"] = costly
    return [
        dict(zip(columns, row, strict=True))
        for row in zip(*(c.tolist() for c in columns.values()), strict=True)
    ]


def _layer_rows(depth: np.ndarray, observed: np.ndarray, simulated: np.ndarray) -> list[dict[str, Any]]:
    lines, model_lines = (np.polyfit(depth, values.T, 1) for values in (observed, simulated))
    scatter, model_scatter = (
        np.std(values - np.polyval(fits.mean(axis=1), depth))
        for values, fits in ((observed, lines), (simulated, model_lines))
    )
    rows = [
        {"parameter": name, "observed": seen.mean(), "ensemble": drawn.mean()}
        | dict(zip(("observed_10", "observed_90"), np.quantile(seen, [0.1, 0.9]), strict=True))
        for name, seen, drawn in zip(("slope_per_m", "intercept"), lines, model_lines, strict=True)
    ]
    return [
        *rows,
        dict.fromkeys(rows[0]) | {"parameter": "scatter", "observed": scatter, "ensemble": model_scatter},
    ]


def verify_profiles(
    model: ProfileModel, *, layers_m: Sequence[tuple[float, float]] | None = None, seed: int = 0
) -> Verification:
    """Draw an ensemble at the dates of the model's own casts, and compare the two in each season.

    Parameters
    ----------
    model
        The result of `fit_profiles`.
    layers_m
        The top and the bottom, in metres, of each layer in which to fit lines. By default they are the top
        and the bottom third of the levels.
    seed
        The seed of the random numbers.

    Returns
    -------
    Verification
        The tables `levels` and `layers`, in the units of the variables.
    """
    profiles, depth = model.profiles, model.profiles.depth_m
    layers = {
        (top, bottom): (depth >= top) & (depth <= bottom) for top, bottom in layers_m or default_layers(depth)
    }
    if any(inside.sum() < 2 for inside in layers.values()):
        raise InputError("a layer must hold at least two levels")
    cut = {name: e.offset + e.coefficients @ e.functions for name, e in model.expansions.items()}
    truncated = with_density(cut, depth, profiles.position)
    seasons = {name: np.isin(profiles.month, months) for name, months in SEASONS.items() if model.harmonics}
    seasons = {name: chosen for name, chosen in seasons.items() if chosen.sum() >= LEAST_CASTS}
    result = Verification([], [])
    for season, chosen in (seasons or {"all": profiles.month > 0}).items():
        casts = profiles.select(chosen)
        dates = year_fraction(casts.time)[:: 1 + len(casts.time) // _MOST_DATES]
        # Members hold for a year, so the ensemble needs many of them however many dates there are.
        ensemble = model.simulate(max(_SIMULATED // len(dates), 200), dates, seed=seed)
        for name, values in ensemble.items():
            simulated, label = values.reshape(-1, len(depth)), {"variable": name, "season": season}
            result.levels.extend(
                label | row for row in _level_rows(casts, name, simulated, truncated[name][chosen])
            )
            for (top, bottom), inside in layers.items():
                rows = _layer_rows(depth[inside], casts[name][:, inside], simulated[:, inside])
                result.layers.extend(label | {"top_m": top, "bottom_m": bottom} | row for row in rows)
    agreeing = [
        row["mean_agrees"] and row["sd_agrees"] for row in result.levels if not row["truncation_costs"]
    ]
    if sum(agreeing) < _LEAST_AGREEING * len(agreeing):
        cells = f"{sum(agreeing)} of {len(agreeing)} levels and seasons"
        warn(f"the ensemble agrees with the casts in only {cells}; try more --harmonics, or fewer --months")
    return result
