"""Precise products: orbits in SP3, clocks in clock RINEX, and antenna calibrations in ANTEX."""

from leadline.files.products._read import read_products
from leadline.files.products._samples import read_sp3 as read_sp3

__all__ = ["read_products"]
