"""A network under travelling weather of known value."""

import numpy as np

from leadline._checks import within
from leadline.atmosphere.mesoscale._network import MOST_STATIONS, Network

_WAVES = 60


def simulate(
    *, stations: int = 8, days: float = 120.0, missing_share: float = 0.05, noise: float = 0.5, seed: int = 0
) -> Network:
    """Temperatures every 12 h over some 500 km around 53° N 24° E.

    The weather is a sum of fading waves of 600 to 6000 km that travel east at 5 m/s, on a mean that falls
    northward.

    Parameters
    ----------
    stations
        The number of stations.
    days
        The length of the record.
    missing_share
        The share of the values that is left out, from 0 to 0.9.
    noise
        The standard deviation of each station's white noise in °C.
    seed
        The seed of the random numbers.

    Returns
    -------
    Network
        The temperatures in °C.
    """
    within("the number of stations", stations, 2, MOST_STATIONS)
    within("the number of days", days, 1, 36_600)
    within("the missing share", missing_share, 0, 0.9)
    within("the noise", noise, 0, 100)
    within("the seed", seed, 0, 2**63)
    random = np.random.default_rng(seed)
    east, north = (
        500 * ((random.random(2) + np.arange(stations)[:, None] * [0.7548777, 0.5698403]) % 1 - 0.5).T
    )
    lengths, heading = np.geomspace(600, 6000, _WAVES), random.uniform(0, 2 * np.pi, _WAVES)
    number = 2 * np.pi / lengths * np.array([np.sin(heading), np.cos(heading)])
    pattern = np.exp(1j * np.column_stack([east, north]) @ number) * 4 * np.sqrt(lengths / lengths.sum())
    carried = 0.85 * np.exp(-1j * number[0] * 5 * 43.2)
    amplitude, values = random.normal(size=(_WAVES, 2)) @ [1, 1j], np.empty((round(2 * days), stations))
    for row in values:
        amplitude = carried * amplitude + np.sqrt(1 - 0.85**2) * random.normal(size=(_WAVES, 2)) @ [1, 1j]
        row[:] = 5 - north / 150 + (pattern @ amplitude).real + noise * random.normal(size=stations)
    values[1:][random.random(values[1:].shape) < missing_share] = np.nan
    time = np.datetime64("2024-01-01T00", "us") + np.timedelta64(12, "h") * np.arange(len(values))
    codes = tuple(f"S{index + 1:02}" for index in range(stations))
    return Network(time, codes, 53 + north / 111.2, 24 + east / 66.9, values)
