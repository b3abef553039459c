"""Points in plan, for the hydrography pages."""

from collections.abc import Mapping
from typing import Any

import numpy as np

_MOST_POINTS = 60_000


def thinned(columns: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """No more rows than a picture can show, taken at random so that no beam is favoured."""
    size = len(next(iter(columns.values())))
    rows = np.random.default_rng(0).choice(size, min(size, _MOST_POINTS), replace=False)
    return {name: values[np.sort(rows)] for name, values in columns.items()}


def plan_axes(axes: Any, columns: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Label the axes and make their scales equal; returns the x and y to draw."""
    axes.locator_params(nbins=5)
    axes.ticklabel_format(style="plain")
    if "lat_deg" not in columns:
        axes.set(xlabel="east (m)", ylabel="north (m)", aspect=1, adjustable="datalim")
        return columns["east_m"], columns["north_m"]
    lat, lon = columns["lat_deg"], columns["lon_deg"]
    if (known := np.isfinite(lat + lon)).any():
        lon = lon % 360 if np.ptp(lon[known]) > 180 else lon
        axes.set(aspect=1 / max(np.cos(np.radians(np.median(lat[known]))), 0.01), adjustable="datalim")
    axes.set(xlabel="longitude (°)", ylabel="latitude (°)")
    return lon, lat


def draw_plan(
    axes: Any, columns: Mapping[str, np.ndarray], values: np.ndarray, label: str, **style: Any
) -> None:
    size = float(np.clip(20_000 / len(values), 2, 25))
    points = axes.scatter(*plan_axes(axes, columns), c=values, s=size, linewidths=0, **style)
    axes.figure.colorbar(points, label=label)
