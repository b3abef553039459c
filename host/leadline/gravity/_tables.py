"""A survey's results as the columns of anomaly.csv and the keys of summary.json."""

from collections.abc import Callable, Sequence
from math import inf
from typing import Any

import numpy as np

from leadline.gravity._line import Profile
from leadline.gravity.estimation import Estimate
from leadline.gravity.mapping import Network
from leadline.gravity.reduction import Reduction

_LARGEST_LEVEL_MGAL = 10.0  # sound lines need a few mGal at most


def anomaly_columns(profiles: Sequence[Profile], dated: bool) -> dict[str, np.ndarray]:
    """Every sample of every profile. A column that no line has is left out."""

    def column(values: Callable[[Profile], np.ndarray | None]) -> np.ndarray:
        own = map(values, profiles)
        return np.concatenate(
            [np.full(len(p.state), np.nan) if v is None else v for p, v in zip(profiles, own, strict=True)]
        )

    columns = {
        "line": column(lambda p: np.full(len(p.state), p.line.name)),
        "time_s": column(lambda p: p.line.time_s),
    }
    for name in ("anomaly_mgal", "sigma_mgal", "state"):
        columns[name] = np.concatenate([getattr(profile, name) for profile in profiles])
    if dated:
        columns["time_utc"] = np.rint(columns["time_s"] * 1e3).astype("int64").astype("datetime64[ms]")
    optional = {
        "lat_deg": column(lambda p: p.line.lat_deg),
        "lon_deg": column(lambda p: p.line.lon_deg),
        "height_m": column(lambda p: p.line.height_m),
        "gradient_mgal_per_km": column(lambda p: p.gradient_mgal_per_km),
        "level_mgal": column(lambda p: p.level_mgal if p.level_mgal.any() else None),
        "terrain_detail_mgal": column(
            lambda p: p.terrain_detail_mgal if p.terrain_detail_mgal.any() else None
        ),
    }
    for name in ("level_mgal", "terrain_detail_mgal"):
        if np.isfinite(optional[name]).any():
            optional[name] = np.nan_to_num(optional[name])
    return columns | {name: values for name, values in optional.items() if np.isfinite(values).any()}


def _median(values: np.ndarray) -> float | None:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else None


def line_rows(profiles: Sequence[Profile]) -> list[dict[str, Any]]:
    terms = sorted({name for profile in profiles for name in profile.couplings})
    return [
        {
            "line": profile.line.name,
            "samples": len(profile.state),
            "duration_s": float(np.ptp(profile.line.time_s)),
            "median_anomaly_mgal": _median(profile.anomaly_mgal),
            "median_sigma_mgal": _median(profile.sigma_mgal),
            "rough_share": float(np.mean(profile.roughness > 1)),
            "level_mgal": float(profile.level_mgal.mean()),
            **{name: profile.couplings.get(name, 0.0) for name in terms},
        }
        for profile in profiles
    ]


def _network_doubts(network: Network) -> list[str]:
    doubts, advice = [], "check the meter's bias, scale and drift, and that the lines are of one survey"
    if network.unexplained_mgal:
        doubts.append(
            f"where lines meet they differ by more than their sigmas, so {network.unexplained_mgal:.2g} mGal "
            f"is added to every sigma; {advice}"
        )
    if (largest := max(np.abs(p.level_mgal).max() for p in network.profiles)) > _LARGEST_LEVEL_MGAL:
        doubts.append(
            f"levelling moved a line by {largest:.0f} mGal, so the map's own level is unsure; {advice}"
        )
    return doubts


def summarise(reduction: Reduction, result: Estimate, network: Network) -> dict[str, Any]:
    profiles, model = network.profiles, result.model
    state = np.concatenate([profile.state for profile in profiles])
    states = model.describe(result.interval_s, result.speed_mps)
    crossover, repeat = network.crossover_rms_mgal or (None, None), network.repeatability_mgal or (None, None)
    return {
        "method": result.method,
        "lines": len(profiles),
        "samples": len(state),
        "bridged_samples": sum(int(np.isnan(profile.line.reduced_mgal).sum()) for profile in profiles),
        "faults": result.faults,
        "interval_s": result.interval_s,
        "speed_m_s": result.speed_mps,
        "median_sigma_mgal": _median(np.concatenate([profile.sigma_mgal for profile in profiles])),
        "half_period_s": result.half_period_s,
        "reduction": {
            name: getattr(reduction, name)
            for name in ("platform", "time_offset_s", "bias_mgal", "drift_mgal_per_day", "tide", "relative")
        },
        "solutions": reduction.solutions,
        "model": {
            "step_s": model.step_s,
            "order": 2 if model.rate_time_s == inf else 1,
            "rate_time_s": model.rate_time_s,
            "relief": model.relief and model.relief._asdict(),
            "em_steps": len(result.log_likelihoods),
            "converged": result.converged,
        },
        "states": [row | {"share": float(np.mean(state == row["state"]))} for row in states],
        "levelled": network.levelled,
        "unexplained_mgal": network.unexplained_mgal,
        "crossovers": {
            "count": len(network.crossovers["line_a"]),
            "rms_mgal": crossover[0],
            "levelled_rms_mgal": crossover[1],
        },
        "repeats": {
            "pairs": len(network.repeats["line_a"]),
            "repeatability_mgal": repeat[0],
            "levelled_repeatability_mgal": repeat[1],
        },
        "skipped": dict(reduction.skipped + result.skipped),
        "warnings": reduction.warnings + result.warnings + _network_doubts(network),
    }
