"""Radiosonde profiles: IGRA2, the University of Wyoming's text list and CSV, and plain tables."""

from leadline.files.radiosondes._read import is_sounding as is_sounding
from leadline.files.radiosondes._read import read_radiosondes

__all__ = ["read_radiosondes"]
