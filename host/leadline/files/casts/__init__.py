"""Casts from Sea-Bird, Argo, CastAway and GOTM files and plain tables."""

from leadline.files.casts._read import read_casts

__all__ = ["read_casts"]
