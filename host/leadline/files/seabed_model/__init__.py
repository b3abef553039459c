"""Seabed models as JSON: the one file that the edge core, `run` and `seabed classify` load."""

from leadline.files.seabed_model._json import read_seabed_model

__all__ = ["read_seabed_model"]
