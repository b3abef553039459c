"""Signs that the rays are not what they are taken for. Each refuses or warns, and names the cause."""

import numpy as np

from leadline import InputError
from leadline._findings import warn
from leadline.atmosphere._limits import WET_DELAY
from leadline.atmosphere.tomography._modes import share_above
from leadline.atmosphere.tomography._rays import Slants

_DRIEST_MM = 0.7  # the Antarctic plateau in winter has more
_LEAST_STATIONS = 3
_LEAST_RAYS = 20  # of a station, to judge it
# Between a station's usual zenith delay and the network's. A front gives a ratio of 3, and centimetres 10.
_UNLIKE_RATIO, _UNLIKE_MM = 6.0, 60.0
_MOST_REJECTED = 0.1  # of the rays
_MOST_NOISE = 3.0  # times what was assumed


def _at_zenith(slants: Slants) -> np.ndarray:
    return slants.delay_mm * np.sin(np.radians(slants.elevation_deg))


def impossible_rays(slants: Slants) -> np.ndarray:
    """Which rays have more or less delay than any air gives. If most have, all are refused."""
    wrong = WET_DELAY.impossible(_at_zenith(slants))
    if wrong.mean() > 0.5:
        usual = f"the delays come to {np.median(_at_zenith(slants)):.0f} mm at the zenith"
        raise InputError(f"{usual}, which no vapour gives; are they total delays, or in another unit?")
    return wrong


def check_rays(slants: Slants) -> None:
    at_sea_level = _at_zenith(slants) / share_above(slants.height_m)
    if abs(np.median(at_sea_level)) < _DRIEST_MM:
        warn("the delays are under a millimetre at the zenith; if they are in metres, give --unit m")
    if len(slants) >= _LEAST_RAYS and not slants.mapped and 0 < np.abs(slants.azimuth_deg).max() <= 2 * np.pi:
        warn("no azimuth is above 6.3; they must be in degrees, not in radians")
    names, station = np.unique(slants.station, return_inverse=True)
    if len(names) < _LEAST_STATIONS:
        warn(f"with under {_LEAST_STATIONS} stations, the field is little more than a scaled mean profile")
        return
    rows = np.split(np.argsort(station, kind="stable"), np.cumsum(np.bincount(station))[:-1])
    usual = np.array([np.median(at_sea_level[own]) for own in rows])
    middle = np.median(usual)
    for name, own, delay in zip(names, rows, usual, strict=True):
        if len(own) >= _LEAST_RAYS and not np.ptp(slants.delay_mm[own]):
            warn(f"station {name} gives one delay for all its rays; is it stuck?")
        elif abs(delay - middle) > _UNLIKE_MM and not middle / _UNLIKE_RATIO < delay < middle * _UNLIKE_RATIO:
            sizes = f"{delay:.0f} mm at the zenith, and the others {middle:.0f} mm"
            warn(f"station {name} has {sizes}; check its unit and its height")


def check_fit(rays: np.ndarray, rejected: np.ndarray, noise_factor: np.ndarray) -> None:
    """Each is (windows,)."""
    cause = "check the units, that the angles are elevations, and that the files are of one network"
    if rejected.sum() > _MOST_REJECTED * rays.sum():
        warn(f"{rejected.sum()} observations fit no field and were rejected; {cause}")
    if np.any(noise_factor > _MOST_NOISE):
        warn(f"the residuals are up to {np.nanmax(noise_factor):.0f} times the assumed noise; {cause}")
