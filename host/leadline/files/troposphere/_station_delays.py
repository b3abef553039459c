"""What the readers of GNSS troposphere products give, and their time scales."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from leadline._earth import to_geodetic
from leadline_protocols.gps_time import GPS_EPOCH, leap_seconds

Position = tuple[float, float, float]  # latitude and longitude in degrees, height in metres


@dataclass
class Product:
    """Columns by name for the zenith and the slant rows, and the stations' positions.

    Zenith columns are time, station, total_mm, wet_mm, north_mm, east_mm, sigma_mm and pressure_hpa. Slant
    columns are time, station, azimuth_deg, elevation_deg, delay_mm and sigma_mm.
    """

    zenith: dict[str, np.ndarray] = field(default_factory=dict)
    slant: dict[str, np.ndarray] = field(default_factory=dict)
    positions: dict[str, Position] = field(default_factory=dict)
    skipped: Counter[str] = field(default_factory=Counter)


def position_of(x: float, y: float, z: float) -> Position:
    lat, lon, height = to_geodetic(np.array([x, y, z]))
    return float(np.degrees(lat)), float(np.degrees(lon)), float(height)


def gps_to_utc(time: np.ndarray) -> np.ndarray:
    distinct, index = np.unique(time.astype("datetime64[us]"), return_inverse=True)
    elapsed = (distinct - np.datetime64(GPS_EPOCH.date())) / np.timedelta64(1, "s")
    return (distinct - np.array([leap_seconds(moment) for moment in elapsed], "timedelta64[s]"))[index]
