"""Seabed models as JSON: the one file that the edge core, `run` and `seabed classify` load."""

import json
from os import PathLike

from leadline import InputError
from leadline_edge.seabed import Model

__all__ = ["read_seabed_model"]

_MAX_BYTES = 4_000_000  # 64 classes of 16 features take under 1 MB


def read_seabed_model(path: str | PathLike[str]) -> Model:
    """Load a model that `leadline seabed train` saved."""
    with open(path, "rb") as file:
        content = file.read(_MAX_BYTES + 1)
    if len(content) > _MAX_BYTES:
        raise InputError("too large for a seabed model", path)
    try:
        document = json.loads(content)
    except json.JSONDecodeError as error:
        raise InputError(f"not a seabed model in JSON: {error.msg}", path, f"line {error.lineno}") from None
    except (ValueError, RecursionError):
        raise InputError("not a seabed model in JSON", path) from None
    if not isinstance(document, dict) or "format" not in document:
        raise InputError("not a seabed model; `leadline seabed train` writes one as model.json", path)
    try:
        return Model(document)
    except ValueError as error:
        raise InputError(str(error), path) from None
