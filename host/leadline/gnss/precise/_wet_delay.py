"""The zenith delays that precise point positioning estimates."""

from dataclasses import dataclass

import numpy as np

from leadline._earth import to_geodetic
from leadline._findings import warn
from leadline._limits import Quantity
from leadline.gnss.model.atmosphere import zenith_delays
from leadline.gnss.precise._adjustment import Adjustment
from leadline.gnss.precise._air import GRADIENT_SIGMA_M, WET_SIGMA_M
from leadline.gnss.precise._ranges import Track
from leadline.gnss.precise._unknowns import Unknowns
from leadline_protocols.gps_time import to_utc

_WEATHER_SIGMA_M = 0.025  # of the dry delay in the standard atmosphere: weather and geoid make some 11 hPa
_WET_DELAY = Quantity("the wet delay", "mm", -80.0, 600.0)  # with room for three sigmas of the weather
_MODEL_SIGMA_M = 0.005  # of the mapping functions and the antennas, which the fit cannot see


@dataclass(frozen=True, slots=True, kw_only=True)
class WetDelay:
    """The troposphere above the antenna, about every five minutes. Each array is (n,).

    Attributes
    ----------
    time_utc
        As ``datetime64``.
    zwd_mm, sigma_mm
        The zenith wet delay and its standard deviation. Without a measured pressure, most of that is the
        error of the dry delay, which changes only with the weather.
    ztd_mm
        The zenith total delay, which does not depend on the pressure.
    gradient_north_mm, gradient_east_mm
        For Chen and Herring's mapping function.
    lat_deg, lon_deg, height_m
        The antenna's position.
    """

    time_utc: np.ndarray
    zwd_mm: np.ndarray
    sigma_mm: np.ndarray
    ztd_mm: np.ndarray
    gradient_north_mm: np.ndarray
    gradient_east_mm: np.ndarray
    lat_deg: np.ndarray
    lon_deg: np.ndarray
    height_m: np.ndarray


def wet_delay(
    adjustment: Adjustment, unknowns: Unknowns, track: Track, pressure_hpa: float | None
) -> WetDelay:
    """`track` has the adjusted positions at the nodes."""
    estimates = [adjustment.estimate(node) for node in np.hstack(unknowns.at_nodes[:3])]
    wet, north, east = np.array([estimate.mean for estimate in estimates]).T
    variance = WET_SIGMA_M**2 * np.array([estimate.covariance[0, 0] for estimate in estimates])
    latitude, longitude, height = to_geodetic(track.position)
    dry, usual = zenith_delays(latitude, height, track.time)
    total = dry + usual + WET_SIGMA_M * wet
    if pressure_hpa is None:
        variance += _WEATHER_SIGMA_M**2
    else:  # Saastamoinen's delay at the median height, carried to others as in the standard atmosphere
        gravity = 1 - 0.00266 * np.cos(2 * latitude) - 2.8e-7 * height
        dry *= 0.0022768 * pressure_hpa / np.median(gravity * dry)
    if _WET_DELAY.impossible(typical := 1000 * np.median(total - dry)):
        warn(f"a wet delay of {typical:.0f} mm is impossible; give --pressure as it was at the antenna")
    return WetDelay(
        time_utc=np.array(
            [to_utc(round(time)).replace(tzinfo=None) for time in track.time], "datetime64[us]"
        ),
        zwd_mm=1000 * (total - dry),
        sigma_mm=1000 * np.sqrt(variance + _MODEL_SIGMA_M**2),
        ztd_mm=1000 * total,
        gradient_north_mm=1000 * GRADIENT_SIGMA_M * north,
        gradient_east_mm=1000 * GRADIENT_SIGMA_M * east,
        lat_deg=np.degrees(latitude),
        lon_deg=np.degrees(longitude),
        height_m=height,
    )
