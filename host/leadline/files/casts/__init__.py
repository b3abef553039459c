"""Casts from Sea-Bird .cnv files, GOTM profile files and plain tables."""

from leadline.files.casts._read import read_casts

__all__ = ["read_casts"]
