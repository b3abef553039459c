"""Soundings from Kongsberg .all and .kmall files, GSF files, tables and recordings, told apart by content."""

from leadline.files.multibeam._read import holds_swaths as holds_swaths
from leadline.files.multibeam._read import read_soundings, read_tide

__all__ = ["read_soundings", "read_tide"]
