"""Slant wet delays for tomography: measured ones, or mapped from zenith delays, gradients and orbits."""

from leadline.files.slants._read import read_orbits, read_slants
from leadline.files.slants._surface import read_surface

__all__ = ["read_orbits", "read_slants", "read_surface"]
