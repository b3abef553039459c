"""What positioning returns."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np


@dataclass(frozen=True, slots=True, kw_only=True)
class Satellites:
    """The satellites of one fix, each array (n,).

    Attributes
    ----------
    number
        See `satellite_name`.
    azimuth_deg, elevation_deg
        In degrees, clockwise from north and upward from the horizon.
    residual_m, sigma_m
        The measured range less the fix's, and the standard deviation it was judged by, in metres.
    weight
        The probability that the range is sound. Below 0.1 it is flagged as faulty.
    phase_residual_m
        The first signal's carrier phase less the fix's, in metres. Only carrier-phase solutions have it.
    """

    number: np.ndarray
    azimuth_deg: np.ndarray
    elevation_deg: np.ndarray
    residual_m: np.ndarray
    sigma_m: np.ndarray
    weight: np.ndarray
    phase_residual_m: np.ndarray | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Fix:
    """The antenna's position at one epoch, on WGS 84.

    Attributes
    ----------
    time_utc, gps_week, gps_seconds
        The time of the measurement, corrected for the receiver's clock.
    lat_deg, lon_deg, height_m
        Geodetic latitude and longitude in degrees, and the height above the ellipsoid in metres.
    ecef_m : (3,)
        The same point in Earth-centred, Earth-fixed coordinates, in metres.
    velocity_m_s : (3,)
        East, north and up, in metres a second.
    covariance_m2 : (3, 3)
        Of the position east, north and up, in square metres.
    clock_m
        The receiver's clock less GPS time, times the speed of light.
    status
        ``ok``: checked by spare satellites, none flagged. ``excluded``: the same, with faulty ranges
        left out. ``unchecked``: too few sound ranges to vouch for it. ``coasting``: too few for a
        position, which is carried on by the motion alone.
    hdop
        The horizontal dilution of precision of the ranges that are not flagged.
    satellites
        Each satellite's direction, residual and weight.
    protection_horizontal_m, protection_vertical_m
        Bounds on the error, in metres, that allow for one unnoticed faulty range.
    solution
        How the position was found. ``single``: from one receiver and the broadcast orbits. ``float`` and
        ``fixed``: against a base station, with real or with integer ambiguities. ``ppp``: with precise orbits
        and clocks.
    epsilon, k
        The learnt share of anomalous ranges, and their size in units of the sound ones.
    """

    time_utc: datetime
    gps_week: int
    gps_seconds: float
    lat_deg: float
    lon_deg: float
    height_m: float
    ecef_m: np.ndarray
    velocity_m_s: np.ndarray
    covariance_m2: np.ndarray
    clock_m: float
    status: str
    hdop: float
    protection_horizontal_m: float
    protection_vertical_m: float
    epsilon: float
    k: float
    satellites: Satellites
    solution: str = "single"

    @property
    def sigma_m(self) -> np.ndarray:
        """Standard deviations east, north and up."""
        return np.sqrt(np.diag(self.covariance_m2))
