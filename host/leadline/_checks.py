"""Checks of arguments, with messages that serve the command line and Python alike."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from leadline._errors import InputError


def within(name: str, value: ArrayLike, low: float, high: float) -> None:
    """Refuse a number, or any number of an array, that is outside [low, high] or NaN."""
    values = np.atleast_1d(np.asarray(value, float))
    outside = ~((values >= low) & (values <= high))
    if outside.any():
        raise InputError(f"{name} must be from {low:g} to {high:g}, not {values[outside][0]:g}")


def one_of(name: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def named_choice(text: str, option: str, names: Iterable[str]) -> str:
    """The one of `names` that an option's value spells, in any case."""
    names = list(names)
    for name in names:
        if name.lower() == text.lower():
            return name
    raise InputError(f"{option} takes one of {', '.join(names)}, not {text!r}")


@contextmanager
def about(file: str | PathLike[str] | None) -> Iterator[None]:
    """Name `file` in any `InputError` of the block that names none, as an estimator's cannot."""
    try:
        yield
    except InputError as error:
        error.file = error.file or file
        raise
