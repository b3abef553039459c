"""The tables of a set of profiles, shared by the CSV files and the page. Each is a list of rows."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from leadline.ocean import Profiles, correlation_of, current_statistics, lagged_invariant, level_statistics
from leadline.ocean.extremes import harmonics_of
from leadline.ocean.profiles import Expansion, ProfileModel

Rows = list[dict[str, Any]]
CURRENTS = ("east_m_s", "north_m_s")
TITLES = (
    *("levels", "correlations", "basis", "terms", "truncation", "recovery", "term_correlations"),
    *("ellipses", "canonical", "lags", "term_ellipses", "term_canonical", "term_lags"),
    *("seasonal", "harmonics", "seasonal_correlations", "verification", "layers"),
)
_MOST_LAGS = 500


def _rows(columns: Mapping[str, Any]) -> Rows:
    arrays = (array.ravel() for array in np.broadcast_arrays(*columns.values()))
    return [dict(zip(columns, row, strict=True)) for row in zip(*arrays, strict=True)]


def has_currents(profiles: Profiles) -> bool:
    return set(CURRENTS) <= profiles.values.keys() and len(profiles.time) > 4


def level_tables(profiles: Profiles) -> dict[str, Rows]:
    """Month 0 stands for the whole year."""
    levels, correlations, depth = [], [], profiles.depth_m
    months = np.unique(profiles.month)
    for name, values in profiles.values.items():
        for month in (0, *months) if len(months) > 1 else (0,):
            found = level_statistics(values[profiles.month == month] if month else values)
            place = {"variable": name, "month": month, "depth_m": depth}
            levels += _rows(place | {"casts": found.cases, "mean": found.mean, "sd": found.sd})
            if found.cases.min() > 4:
                pairs = {"depth_m": depth[:, None], "other_depth_m": depth}
                correlations += _rows(place | pairs | {"correlation": found.correlation.round(5)})
    return {"levels": levels, "correlations": correlations}


def expansion_tables(profiles: Profiles, expansions: Mapping[str, Expansion]) -> dict[str, Rows]:
    """`profiles` are the complete ones that were expanded."""
    tables: dict[str, Rows] = {"basis": [], "terms": [], "truncation": [], "recovery": []}
    for name, expansion in expansions.items():
        label, terms = {"variable": name}, np.arange(len(expansion.functions))
        functions = {"term": terms[:, None], "depth_m": profiles.depth_m, "value": expansion.functions}
        tables["basis"] += _rows(label | functions | {"offset": expansion.offset})
        found = level_statistics(expansion.coefficients)
        mean = np.where(abs(found.mean) < 1e-10 * found.sd, 0, found.mean)  # empirical ones are centred
        tables["terms"] += _rows(label | {"term": terms, "mean": mean, "sd": found.sd})
        quantiles = np.sqrt(np.quantile(expansion.errors, [0, 0.25, 0.5, 0.75, 1], axis=0))
        names = ("rms_least", "rms_25", "rms_median", "rms_75", "rms_most")
        orders = {"terms": np.arange(quantiles.shape[1]) + 1}
        tables["truncation"] += _rows(label | orders | dict(zip(names, quantiles, strict=True)))
        observed = level_statistics(profiles[name])
        tables["recovery"] += _rows(
            label
            | {"depth_m": profiles.depth_m, "mean": observed.mean, "recovered_mean": expansion.mean}
            | {"sd": observed.sd, "recovered_sd": correlation_of(expansion.covariance)[1]}
        )
    return tables


def _vector_tables(time: np.ndarray, parts: list[np.ndarray], key: str, labels: np.ndarray) -> list[Rows]:
    found = current_statistics(*parts)
    ellipses = {
        key: labels,
        "speed_m_s": found.speed,
        "direction_deg": found.direction_deg,
        "major_m_s": found.major,
        "minor_m_s": found.minor,
        "axis_deg": found.axis_deg,
        "total_m_s": found.total,
        "ellipticity": found.ellipticity,
        "variability": found.variability,
    }
    pairs = {key: labels[:, None], f"other_{key}": labels, "first": found.first, "second": found.second}
    lags: Rows = []
    if time[-1] > time[0]:
        hours, trace = (array[:_MOST_LAGS] for array in lagged_invariant(time, *parts))
        lags = _rows({"lag_h": hours[:, None], key: labels, "invariant_m2_s2": trace})
    return [_rows(ellipses), _rows(pairs | {"axis_deg": found.pair_axis_deg}), lags]


def current_tables(
    profiles: Profiles, expansions: Mapping[str, Expansion], vector_terms: bool
) -> dict[str, Rows]:
    """By level and, where both components share one basis, by term."""
    names = ("ellipses", "canonical", "lags")
    found = _vector_tables(profiles.time, [profiles[name] for name in CURRENTS], "depth_m", profiles.depth_m)
    tables = dict(zip(names, found, strict=True))
    if vector_terms and expansions:
        parts = [expansions[name].coefficients for name in CURRENTS]
        found = _vector_tables(profiles.complete().time, parts, "term", np.arange(parts[0].shape[1]))
        tables |= {f"term_{name}": rows for name, rows in zip(names, found, strict=True)}
    return tables


def model_tables(model: ProfileModel) -> dict[str, Rows]:
    variable, term = (np.array(column)[:, None] for column in zip(*model.labels, strict=True))
    waves = np.arange(len(model.mean))
    between = correlation_of(model.covariance)[1].reshape(model.mean.shape)
    kind = np.where(waves == 0, "constant", np.where(waves % 2, "cos", "sin"))
    place = {"variable": variable, "term": term}
    seasonal = place | {
        "harmonic": (waves + 1) // 2,
        "wave": kind,
        "mean": model.mean.T,
        "sd_of_years": between.T,
    }
    tables = {"seasonal": _rows(seasonal)}
    if model.harmonics:
        cycles = place | {"harmonic": np.arange(model.harmonics) + 1}
        for moment, monthly in (("mean", model.monthly_mean), ("sd", correlation_of(model.total)[1])):
            amplitude, phase = (part[:, : model.harmonics] for part in harmonics_of(monthly.T))
            cycles |= {f"{moment}_amplitude": amplitude, f"{moment}_phase_months": phase}
        tables["harmonics"] = _rows(cycles)
    return tables


def coefficient_correlations(model: ProfileModel, coefficients: Mapping[str, np.ndarray]) -> dict[str, Rows]:
    """Square tables: between the casts' coefficients, and between those of depth and season."""
    waves = ["", *(f"_{kind}{k + 1}" for k in range(model.harmonics) for kind in ("cos", "sin"))]
    products = [f"{name}_{term}{wave}" for wave in waves for name, term in model.labels]
    squares = {"term_correlations": (list(coefficients), np.cov(list(coefficients.values())))}
    if model.covariance.any():
        squares["seasonal_correlations"] = products, model.covariance
    return {
        title: _rows(
            {"term": names} | dict(zip(names, correlation_of(np.atleast_2d(matrix))[0].round(4), strict=True))
        )
        for title, (names, matrix) in squares.items()
    }


def agreement_rows(levels: Rows) -> Rows:
    """For each variable, how many levels and seasons agree, and in how many truncation alone breaks that."""
    result = []
    for name in dict.fromkeys(row["variable"] for row in levels):
        rows = [row for row in levels if row["variable"] == name]
        counts = {
            f"{moment}_agrees": sum(row[f"{moment}_agrees"] for row in rows) for moment in ("mean", "sd")
        }
        result.append(
            {"variable": name, "cells": len(rows)}
            | counts
            | {"truncation_costs": sum(r["truncation_costs"] for r in rows)}
        )
    return result
