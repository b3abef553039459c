"""Gravity models as JSON."""

from leadline.files.gravity_model._json import model_document as model_document
from leadline.files.gravity_model._json import read_model, write_model

__all__ = ["read_model", "write_model"]
