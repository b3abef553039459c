"""Seabed models as JSON: the one file that the edge core, `run` and `seabed classify` load."""

import json
from os import PathLike

from leadline import InputError
from leadline.files.opening import read_text
from leadline_edge.seabed import Model

_MAX_BYTES = 4 << 20  # 64 classes of 16 features take under 1 MB


def read_seabed_model(path: str | PathLike[str]) -> Model:
    """Load a model that `leadline seabed train` saved.

    Parameters
    ----------
    path
        The model's JSON file.

    Returns
    -------
    Model
    """
    content = read_text(path, limit=_MAX_BYTES)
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
