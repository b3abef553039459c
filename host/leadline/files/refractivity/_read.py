"""Refractivity in netCDF: weather models on pressure levels, and leadline's own voxel fields."""

import numpy as np

from leadline import InputError
from leadline.atmosphere import STANDARD_GRAVITY, wet_refractivity
from leadline.atmosphere.tomography import AXES, FORMAT_VERSION, Grid, WeatherField
from leadline.files.netcdf import read_netcdf
from leadline.files.opening import FilePath

_HEIGHTS_M = np.arange(0, 15_001, 50.0)


def read_era5(path: FilePath) -> WeatherField:
    """Read the first epoch of an ERA5 file on pressure levels.

    Parameters
    ----------
    path
        A netCDF file with the geopotential `z`, the temperature `t` and the specific humidity `q`.

    Returns
    -------
    WeatherField
        The wet refractivity in ppm, every 50 m up to 15 km.
    """
    dataset = read_netcdf(path)
    level = "level" if "level" in dataset.dims else "pressure_level"
    axes = (level, "latitude", "longitude")
    if not all(name in dataset and set(axes) <= set(dataset[name].dims) for name in "ztq"):
        raise InputError("needs the variables z, t and q on level, latitude and longitude", path)
    dataset = dataset[list("ztq")].isel({name: 0 for name in dataset.z.dims if name not in axes})
    dataset = dataset.sortby(list(axes[1:])).sortby(level, ascending=False).transpose(*axes)
    height, temperature, humidity = (dataset[name].to_numpy().astype(float) for name in "ztq")
    if min(height.shape) < 2 or not np.isfinite([height, temperature, humidity]).all():
        raise InputError("needs at least two points along each axis, and no missing values", path)
    vapour = humidity * dataset[level].to_numpy()[:, None, None] / (0.622 + 0.378 * humidity)
    logs = np.log(np.maximum(wet_refractivity(vapour, temperature), 1e-6)).reshape(len(height), -1)
    columns = zip(height.reshape(len(height), -1).T / STANDARD_GRAVITY, logs.T, strict=True)
    field = np.exp([np.interp(_HEIGHTS_M, *column) for column in columns]).T.reshape(-1, *height.shape[1:])
    lat, lon = (dataset[axis].to_numpy().astype(float) for axis in axes[1:])
    return WeatherField(_HEIGHTS_M, lat, lon, field)


def read_refractivity(path: FilePath) -> tuple[Grid, np.ndarray, np.ndarray]:
    """Read a field that leadline wrote.

    Parameters
    ----------
    path
        The refractivity.nc of a solution, or the truth.nc of a simulation.

    Returns
    -------
    tuple
        The `Grid`, the (windows,) times, and the (windows, heights, latitudes, longitudes) field in ppm.
    """
    dataset = read_netcdf(path)
    version = dataset.attrs.get("leadline_format")
    if isinstance(version, int | np.integer) and version > FORMAT_VERSION:
        raise InputError(
            f"has format version {version}, but this leadline reads up to {FORMAT_VERSION}", path
        )
    names = ["wet_refractivity", *(f"{axis}_bounds" for axis in AXES[1:])]
    if not all(name in dataset for name in names) or dataset.wet_refractivity.dims != AXES:
        raise InputError("is not a refractivity field written by leadline", path)
    height, lat, lon = (np.unique(dataset[name]) for name in names[1:])
    return (
        Grid(lat, lon, height),
        dataset.time.to_numpy().astype("datetime64[us]"),
        dataset.wet_refractivity.to_numpy(),
    )
