"""Checks of a job's arguments, with messages that serve the command line and Python alike."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from os import PathLike

from leadline._errors import InputError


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
