"""Opening a classic netCDF file whole."""

import io
from typing import TYPE_CHECKING

from leadline import InputError
from leadline.files.opening import FilePath, read_bytes

if TYPE_CHECKING:
    import xarray


def read_netcdf(path: FilePath) -> "xarray.Dataset":
    import xarray

    data = read_bytes(path)
    if data.startswith((b"\x89HDF", b"CDF\x05")):
        raise InputError("is netCDF-4 or CDF-5; convert it first, as with: nccopy -k classic", path)
    if not data.startswith(b"CDF"):
        raise InputError("is not a netCDF file", path)
    try:
        with xarray.open_dataset(io.BytesIO(data), engine="scipy") as dataset:
            return dataset.load()
    except (ValueError, TypeError, IndexError, KeyError, OverflowError, MemoryError):
        raise InputError("is a netCDF file that is cut short or damaged", path) from None
