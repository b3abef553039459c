"""The field that a tomography gives."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from leadline.atmosphere._sounding import Sounding
from leadline.atmosphere.tomography._dataset import to_dataset
from leadline.atmosphere.tomography._grid import Grid
from leadline.atmosphere.tomography._improved import REFRACTIVITY

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True)
class Solution:
    """The estimated field of wet refractivity, window by window.

    Attributes
    ----------
    grid
        The voxels.
    method
        The name of the method.
    window_h
        The length of a window in hours.
    time
        (windows,) the middle of each window in UTC.
    refractivity_ppm, sigma_ppm
        (windows, heights, latitudes, longitudes) the field and its standard deviation.
    ray_count
        The number of rays through each voxel, in the same shape.
    start_ppm
        (heights, latitudes, longitudes) the field before any ray's misfit was used. It is NaN for the method
        ``"svd"``.
    rays, rejected
        (windows,) the numbers of rays used, and of observations rejected as outliers.
    residual_rms_mm
        (windows,) the RMS residual, scaled to the zenith.
    noise_factor
        (windows,) the rays' estimated noise over what was assumed.
    skipped
        How many rays and readings were left out, by cause.
    """

    grid: Grid
    method: str
    window_h: float
    time: np.ndarray
    refractivity_ppm: np.ndarray
    sigma_ppm: np.ndarray
    ray_count: np.ndarray
    start_ppm: np.ndarray
    rays: np.ndarray
    rejected: np.ndarray
    residual_rms_mm: np.ndarray
    noise_factor: np.ndarray
    skipped: dict[str, int]

    def to_dataset(self) -> "xarray.Dataset":
        """The fields with CF metadata."""
        fields = {
            "wet_refractivity": self.refractivity_ppm,
            "wet_refractivity_sigma": self.sigma_ppm,
            "ray_count": self.ray_count,
        }
        return to_dataset(self.grid, self.time, self.window_h, f"tomography, {self.method} method", fields)

    def compare(self, sounding: Sounding) -> dict[str, np.ndarray] | None:
        """A sounding's layer means beside the column and the window that hold it.

        Parameters
        ----------
        sounding
            A profile of wet refractivity. One with no time is compared with the last window.

        Returns
        -------
        dict or None
            (heights,) arrays whose names carry their units, or None if the sounding lies outside the grid or
            the record.
        """
        column = self.grid.column(sounding.lat_deg, sounding.lon_deg)
        apart = np.abs(self.time - (self.time[-1] if np.isnat(sounding.time) else sounding.time))
        window = int(apart.argmin())
        measured = sounding.layer_means(REFRACTIVITY, self.grid.height_m[:-1], self.grid.height_m[1:])
        if (
            column is None
            or apart[window] / np.timedelta64(1, "h") > self.window_h
            or np.isnan(measured).all()
        ):
            return None
        return {
            "height_m": self.grid.centres[0],
            "sounding_ppm": measured,
            "refractivity_ppm": self.refractivity_ppm[window, :, *column],
            "sigma_ppm": self.sigma_ppm[window, :, *column],
            "start_ppm": self.start_ppm[:, *column],
        }
