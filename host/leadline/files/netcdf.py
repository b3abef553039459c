"""Opening a netCDF file whole, classic or netCDF-4."""

import io
from typing import TYPE_CHECKING, Any

from leadline import InputError
from leadline.files.opening import MAX_BYTES, FilePath, members, read_bytes

if TYPE_CHECKING:
    import xarray

_CLASSIC, _MODERN = (b"CDF\x01", b"CDF\x02"), (b"\x89HDF", b"CDF\x05")
_DAMAGE = (ValueError, TypeError, IndexError, KeyError, OverflowError, MemoryError, OSError, RuntimeError)


def is_netcdf(data: bytes) -> bool:
    """Whether a file that starts with `data` is netCDF."""
    return data.startswith(_CLASSIC + _MODERN)


def read_netcdf(path: FilePath, data: bytes | None = None, **decoding: Any) -> "xarray.Dataset":
    """All of a file, from `data` if the caller has read it. `decoding` is for `xarray.open_dataset`."""
    import xarray

    data = read_bytes(path) if data is None else data
    if not is_netcdf(data):
        raise InputError("is not a netCDF file", path)
    if len(parts := members(path)) > 1:
        raise InputError(f"holds {len(parts)} netCDF files; name one of them, as {parts[0]}", path)
    try:
        if data.startswith(_CLASSIC):  # SciPy's reader notices a file that is cut short
            dataset = xarray.open_dataset(io.BytesIO(data), engine="scipy", **decoding)
        else:
            import netCDF4

            store = xarray.backends.NetCDF4DataStore(netCDF4.Dataset("memory", memory=data))
            dataset = xarray.open_dataset(store, **decoding)
        with dataset:
            if dataset.nbytes <= MAX_BYTES:
                return dataset.load()
    except _DAMAGE:
        raise InputError("is a netCDF file that is cut short or damaged", path) from None
    raise InputError(f"unpacks to more than the limit of {MAX_BYTES >> 20} MiB", path)
