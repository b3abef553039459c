"""Soundings from Kongsberg .all and .kmall files, GSF files and tables, told apart by content."""

from leadline.files.multibeam._read import read_soundings

__all__ = ["read_soundings"]
