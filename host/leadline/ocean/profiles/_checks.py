"""Signs that the casts are not sound casts of one station. Each gives a warning that names the cause."""

from collections.abc import Sequence

import numpy as np

from leadline._findings import warn

_SAME_STATION_DEG = 0.5
_STUCK_SHARE = 0.25  # of the casts at most; where more are uniform, the water is mixed
_LEAST_LEVELS = 5  # and casts, to judge that
_WILD = 10.0  # times the usual distance from the seasonal mean; deep inflows to the Baltic stay below it


def check_places(places: Sequence[tuple[float, float]]) -> None:
    offsets = np.reshape(places, (-1, 2)) - np.reshape(places[:1], (-1, 2))
    if np.any(abs((offsets + 180) % 360 - 180) > _SAME_STATION_DEG):
        warn("the casts lie far apart, yet are pooled as one station")


def check_stuck(name: str, time: np.ndarray, values: np.ndarray) -> None:
    """`values` is (casts, levels). A stuck sensor gives one value all the way down."""
    rows = np.isfinite(values).sum(axis=1) >= _LEAST_LEVELS
    if rows.sum() < _LEAST_LEVELS:
        return
    time, values = time[rows], values[rows]
    ranges = np.nanmax(values, axis=1) - np.nanmin(values, axis=1)
    if (uniform := ranges == 0).any() and uniform.mean() < _STUCK_SHARE:
        when = time[uniform][0].astype("datetime64[D]")
        casts = f"{uniform.sum()} of the casts, first on {when}"
        warn(f"{name} is the same at every depth in {casts}; was the sensor stuck?")


def check_wild(name: str, time: np.ndarray, residuals: np.ndarray) -> None:
    """`residuals` is (casts, levels): each cast less the seasonal mean."""
    distance = np.sqrt(np.mean((residuals - np.median(residuals, axis=0)) ** 2, axis=1))
    if (wild := distance > _WILD * np.median(distance) + 1e-9).any():
        when = time[distance.argmax()].astype("datetime64[D]")
        cause = "another unit or another station would spoil the model"
        warn(f"{name} lies far from that of the other casts in {wild.sum()}, most on {when}; {cause}")
