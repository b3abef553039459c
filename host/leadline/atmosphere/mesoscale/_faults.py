"""Signs that a station does not measure what the others do. Each gives a warning that names the cause."""

import numpy as np

from leadline._comparators import MAD_TO_SIGMA
from leadline._findings import warn
from leadline.atmosphere.mesoscale._network import Network, usual_step_h

_STUCK_ROWS, _STUCK_H = 10, 24.0  # with one value; calm air and dry days, at zero, do not count
_FAR_SPREADS = 5.0  # between a station's mean and the others'
# Between a station's spread and the others'. Exposed coasts reach 1.5; Fahrenheit gives 1.8 and knots 1.9.
_SPREAD_RATIO, _SPREAD_ROWS = 1.7, 10  # the bound widens by the root of this number over the rows
_WILD_SIGMAS = 12.0  # from what the other stations say of that time
_LEAST_STATIONS = 3  # to tell which one is wrong


def _is_stuck(network: Network, station: int) -> bool:
    rows = np.flatnonzero(np.isfinite(network.values[:, station]))
    values = network.values[rows, station]
    starts = np.flatnonzero(np.diff(values, prepend=np.nan))
    lengths = np.diff(starts, append=len(values)) * (values[starts] != 0)
    start, length = starts[lengths.argmax()], lengths.max()
    others = np.delete(network.values[rows[start : start + length]], station, axis=1)
    if length < max(_STUCK_ROWS, _STUCK_H / usual_step_h(network)) or len(np.unique(others)) < length:
        return False
    when = network.time[rows[start]].astype("datetime64[m]")
    stays = f"station {network.codes[station]} stays at {values[start]:g} for {length} rows from {when}"
    warn(f"{stays}; if its sensor was stuck or that marks a gap, give --missing")
    return True


def check_network(network: Network) -> None:
    """Warn of a stuck sensor, a station in another unit, and wild values."""
    stuck = [_is_stuck(network, station) for station in range(len(network.codes))]
    means, spreads = np.nanmean(network.values, axis=0), np.nanstd(network.values, axis=0)
    if len(means) < _LEAST_STATIONS or not np.median(spreads) > 0 or len(network.time) < _SPREAD_ROWS:
        return
    anomalies = network.values - np.nanmedian(network.values, axis=0)
    shared = np.isfinite(anomalies).sum(axis=1) >= _LEAST_STATIONS
    own = np.abs(anomalies[shared] - np.nanmedian(anomalies[shared], axis=1, keepdims=True))
    usual = MAD_TO_SIGMA * np.median(own[own > 0]) if np.any(own > 0) else np.inf
    for station, code in enumerate(network.codes):
        rows = np.isfinite(network.values[:, station]).sum()
        ratio = spreads[station] / np.median(np.delete(spreads, station))
        bound = _SPREAD_RATIO ** (1 + np.sqrt(_SPREAD_ROWS / rows))
        apart = abs(means[station] - np.median(np.delete(means, station))) / np.median(spreads)
        wild = own[:, station] > _WILD_SIGMAS * max(usual, np.median(spreads) / 4)
        if stuck[station]:
            continue
        if wild.any():
            when = network.time[shared][np.nanargmax(own[:, station])].astype("datetime64[m]")
            cause = "a spike, a gap mark (--missing) or a change of unit would spoil its neighbours"
            warn(f"station {code} lies far from the others in {wild.sum()} rows, most at {when}; {cause}")
        elif apart > _FAR_SPREADS or (rows >= _SPREAD_ROWS and not 1 / bound**2 < ratio < bound):
            cause = "check its unit, and whether it stands much higher than they do"
            warn(f"station {code} has a mean or a spread unlike the others'; {cause}")
