"""Gravity models as JSON."""

import json
from math import inf
from typing import Any

from leadline import InputError
from leadline.files.opening import FilePath, read_text
from leadline.files.results import json_text, write_atomically
from leadline.gravity import Model, Relief

_FORMAT, _VERSION = "leadline-gravity-model", 1
_NOISES = ("force", "velocity", "position")


def model_document(model: Model) -> dict[str, Any]:
    return {
        "format": _FORMAT,
        "version": _VERSION,
        "step_s": model.step_s,
        "order": 2 if model.rate_time_s == inf else 1,
        "rate_time_s": None if model.rate_time_s == inf else model.rate_time_s,
        "anomaly_densities": model.anomaly_densities,
        "noise_densities": dict(zip(_NOISES, model.noise_densities, strict=True)),
        "noise_factors": model.noise_factors,
        "transition": model.transition,
        "initial": model.initial,
        "relief": model.relief._asdict() if model.relief else None,
    }


def write_model(path: FilePath, model: Model) -> None:
    """Save a model, whole or not at all.

    Parameters
    ----------
    path
        The JSON file to write.
    model
        The model of an estimate.
    """
    write_atomically(path, json_text(model_document(model)))


def _numbers(values: list[Any]) -> tuple[float, ...]:
    if not isinstance(values, list) or not values or any(type(value) not in (int, float) for value in values):
        raise TypeError
    return tuple(map(float, values))


def _model(document: dict[str, Any]) -> Model:
    rate_time = {1: document["rate_time_s"], 2: inf}[document["order"]]
    noises = [document["noise_densities"][name] for name in _NOISES]
    step, rate_time, force, velocity, position = _numbers([document["step_s"], rate_time, *noises])
    relief = document["relief"]
    return Model(
        step,
        rate_time,
        _numbers(document["anomaly_densities"]),
        (force, velocity, position),
        _numbers(document["noise_factors"]),
        tuple(map(_numbers, document["transition"])),
        _numbers(document["initial"]),
        None if relief is None else Relief(relief["source"], *_numbers([relief["factor"]])),
    )


def read_model(path: FilePath) -> Model:
    """Load a model.

    Parameters
    ----------
    path
        The model.json of `leadline gravity estimate`, or a file from `write_model`.
    """
    text = read_text(path, limit=1 << 20)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise InputError(
            "not a gravity model; `leadline gravity estimate --out` writes one as model.json", path
        )
    if document.get("version") != _VERSION:
        raise InputError(
            f"is a model of version {document.get('version')!r:.20}; this leadline reads version {_VERSION}",
            path,
        )
    try:
        return _model(document)
    except InputError as error:
        raise InputError(error.cause, path) from None
    except KeyError as error:
        raise InputError(f"the model is damaged: {error!s:.30} is missing or not allowed", path) from None
    except (TypeError, OverflowError):
        raise InputError("the model is damaged: a value is not of its type", path) from None
