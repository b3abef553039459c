"""Positions for pings, from a receiver's fixes that carry the same clock."""

from collections.abc import Sequence

import numpy as np

_FRESH_S = 10.0  # a fix that is further off in time does not place a ping, as in `leadline run`


def positions_at(times: Sequence[float], fixes: Sequence[tuple[float, float, float]]) -> np.ndarray:
    """The (n, 2) latitudes and longitudes at `times`, from fixes of time, latitude and longitude."""
    moments, places = np.array(times, float), np.full((len(times), 2), np.nan)
    if not len(fixes):
        return places
    at, lat, lon = np.array(sorted(fixes)).T
    after = np.searchsorted(at, moments).clip(max=len(at) - 1)
    before = (after - 1).clip(min=0)
    nearest = np.where(moments - at[before] < at[after] - moments, before, after)
    is_fresh = np.abs(at[nearest] - moments) < _FRESH_S
    moments = np.where(at[after] - at[before] > 2 * _FRESH_S, at[nearest], moments)[is_fresh]
    places[is_fresh, 0] = np.interp(moments, at, lat)
    places[is_fresh, 1] = (np.interp(moments, at, np.unwrap(lon, period=360)) + 180) % 360 - 180
    return places
