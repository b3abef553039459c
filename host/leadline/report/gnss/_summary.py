"""The figures that sum up a list of fixes."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from leadline._earth import local_axes, to_geodetic
from leadline.files.fixes import FLAGGED_BELOW
from leadline.gnss import Fix

_CHI2_95 = 5.991  # with two degrees of freedom


def summarise(fixes: Sequence[Fix], *, static: bool, truth_ecef: np.ndarray | None) -> dict[str, Any]:
    covariance = np.array([fix.covariance_m2 for fix in fixes])
    weights = np.concatenate([fix.satellites.weight for fix in fixes])
    points = np.array([fix.ecef_m for fix in fixes])
    summary: dict[str, Any] = {
        "fixes": len(fixes),
        "start_utc": f"{fixes[0].time_utc.isoformat(timespec='milliseconds')[:23]}Z",
        "end_utc": f"{fixes[-1].time_utc.isoformat(timespec='milliseconds')[:23]}Z",
        "status": dict(Counter(fix.status for fix in fixes)),
        "solution": dict(Counter(fix.solution for fix in fixes)),
        "ranges": len(weights),
        "ranges_flagged": int(np.sum(weights < FLAGGED_BELOW)),
        "epsilon": float(np.median([fix.epsilon for fix in fixes])),
        "k": float(np.median([fix.k for fix in fixes])),
        "median_sigma_horizontal_m": float(np.median(covariance[:, 0, 0] + covariance[:, 1, 1]) ** 0.5),
        "median_sigma_up_m": float(np.median(covariance[:, 2, 2]) ** 0.5),
    }
    if static:
        latitude, longitude, height = to_geodetic(centre := points.mean(axis=0))
        summary["position"] = {
            **{"lat_deg": np.degrees(latitude), "lon_deg": np.degrees(longitude), "height_m": height},
            "ecef_m": centre.round(4),
        }
    if truth_ecef is not None:
        summary["errors"] = _errors(points, covariance, np.broadcast_to(truth_ecef, points.shape))
    return summary


def _errors(points: np.ndarray, covariance: np.ndarray, truth: np.ndarray) -> dict[str, Any]:
    known = np.isfinite(truth[:, 0])
    latitude, longitude, _ = to_geodetic(truth[known])
    error = np.einsum("nij,nj->ni", local_axes(latitude, longitude), (points - truth)[known])
    level = error[:, :2]
    distance = np.einsum("ni,nij,nj->n", level, np.linalg.pinv(covariance[known, :2, :2]), level)
    return {
        "fixes_compared": len(error),
        "horizontal_rms_m": float(np.mean(np.sum(level**2, axis=1)) ** 0.5),
        "rms_3d_m": float(np.mean(np.sum(error**2, axis=1)) ** 0.5),
        "mean_east_north_up_m": error.mean(axis=0).round(4),
        "inside_95_percent_region": float(np.mean(distance <= _CHI2_95)),
    }
