"""Refractivity in netCDF: weather models on pressure levels, and leadline's own voxel fields."""

from leadline.files.refractivity._read import read_era5, read_refractivity

__all__ = ["read_era5", "read_refractivity"]
