"""Monthly series from the files of PSMSL, UHSLC and NDBC, from netCDF and from tables."""

from leadline.files.monthly._read import read_monthly

__all__ = ["read_monthly"]
