"""Humidity measured at the ground, which tells the wet refractivity where the rays begin."""

from dataclasses import dataclass, replace

import numpy as np

from leadline._checks import within
from leadline.atmosphere.tomography._rays import as_columns, take_rows

# Vienna's readings at the ground differ by a tenth from the air 100 m above them. Half of that variance is
# taken as the site's own, and half as the surface layer's, which a whole network shares.
SITE_ERROR = SHARED_ERROR = 0.07
READING_ERROR = 0.02


@dataclass(frozen=True)
class SurfaceReadings:
    """Wet refractivity from weather sensors, with a row for each station and time.

    Parameters
    ----------
    time
        (n,) times in UTC.
    station
        (n,) names of the stations.
    lat_deg, lon_deg, height_m
        (n,) the stations' positions in degrees, and their ellipsoidal heights in metres.
    refractivity_ppm
        (n,) wet refractivity at the sensors.
    """

    time: np.ndarray
    station: np.ndarray
    lat_deg: np.ndarray
    lon_deg: np.ndarray
    height_m: np.ndarray
    refractivity_ppm: np.ndarray

    def __post_init__(self) -> None:
        as_columns(self)
        within("a surface wet refractivity in ppm", self.refractivity_ppm, 0, 300)

    def __len__(self) -> int:
        return len(self.time)

    def take(self, rows: np.ndarray) -> "SurfaceReadings":
        """Some of the readings.

        Parameters
        ----------
        rows
            Their indices, or an (n,) mask.
        """
        return take_rows(self, rows)


def station_medians(readings: SurfaceReadings) -> SurfaceReadings:
    """One row for each station. A sensor's errors are slow, so more rows would tell no more."""
    _, first, group = np.unique(readings.station, return_index=True, return_inverse=True)
    medians = [np.median(readings.refractivity_ppm[group == index]) for index in range(len(first))]
    return replace(readings.take(first), refractivity_ppm=np.array(medians))
