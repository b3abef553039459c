"""What the sea allows, and the screening of a cast against it."""

from collections import Counter

import numpy as np

from leadline._findings import warn
from leadline._limits import Quantity

_FASTEST_M_S = 12.0  # the fastest tidal races reach about 10
LIMITS = {
    "temperature_c": Quantity("temperature", "°C", -3.0, 45.0),  # from under ice shelves to hot lagoons
    "salinity": Quantity("salinity", "", -0.1, 60.0),  # a sensor in fresh water can read just below zero
    "east_m_s": Quantity("eastward current", "m/s", -_FASTEST_M_S, _FASTEST_M_S),
    "north_m_s": Quantity("northward current", "m/s", -_FASTEST_M_S, _FASTEST_M_S),
}
# How far a sample may stand out from those around it, above and below _DEEP_M: Argo's spike test.
_SPIKES = {"temperature_c": (6.0, 2.0), "salinity": (0.9, 0.3)}
_DEEP_M = 500.0
_WINDOW = 5  # samples, of which two may be spikes
_WINDOW_M = 50.0  # or half the depth, if that is more; across a wider one, a real layer may look like a spike
_DOUBTFUL_SHARE = 0.1  # of a cast's values; more impossible ones than this are no chance spikes


def _spikes(name: str, depth_m: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The places of the samples that lie far from the median of their neighbours in depth."""
    rows = np.flatnonzero(np.isfinite(values + depth_m))
    if name not in _SPIKES or len(rows) < _WINDOW:
        return rows[:0]
    rows = rows[np.argsort(depth_m[rows], kind="stable")]
    depth, near = (
        np.lib.stride_tricks.sliding_window_view(np.pad(each[rows], _WINDOW // 2, "edge"), _WINDOW)
        for each in (depth_m, values)
    )
    allowed = np.where(depth_m[rows] < _DEEP_M, *_SPIKES[name])
    is_dense = np.ptp(depth, axis=1) <= np.maximum(_WINDOW_M, depth_m[rows] / 2)
    return rows[is_dense & (np.abs(values[rows] - np.median(near, axis=1)) > allowed)]


def screened(name: str, depth_m: np.ndarray, values: np.ndarray, skipped: Counter[str]) -> np.ndarray:
    """One variable of a cast, with NaN for impossible values and spikes. They are counted in `skipped`."""
    if name not in LIMITS:
        return values
    quantity = LIMITS[name]
    if quantity.impossible(values).sum() > _DOUBTFUL_SHARE * np.isfinite(values).sum():
        limits = f"{quantity.low:g} to {quantity.high:g} {quantity.unit}".rstrip()
        warn(f"much of a cast's {quantity.name} lies outside {limits}; check its sensor and its unit")
    values = quantity.screened(values, skipped)
    spikes = _spikes(name, depth_m, values)
    values[spikes] = np.nan
    skipped[f"spike in {quantity.name}"] += len(spikes)
    return values
