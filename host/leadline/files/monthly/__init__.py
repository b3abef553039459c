"""Monthly series from PSMSL files, year-by-month tables and any dated table."""

from leadline.files.monthly._read import read_monthly

__all__ = ["read_monthly"]
