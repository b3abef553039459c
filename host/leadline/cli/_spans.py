"""Option values that give times, or evenly spaced numbers."""

import numpy as np

from leadline import InputError
from leadline.cli._options import numbers
from leadline.files.table import parse_time


def moment(text: str, option: str) -> np.datetime64:
    """A date and time, or a year for its first midnight."""
    try:
        time = parse_time(f"{text}-01" if len(text) == 4 and text.isdecimal() else text)
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None
    if np.isnat(time):
        raise InputError(f"{option} takes a time such as 2024-01-31T12:00, not {text!r}")
    return time


def spaced(text: str, option: str, most: int) -> np.ndarray:
    """The numbers of ``1,2,5`` or of ``FIRST:LAST:STEP``."""
    if ":" not in text:
        return np.array(numbers(text, option))
    try:
        first, last, step = numbers(text.replace(":", ","), option, 3)
    except InputError:
        raise InputError(
            f"{option} takes FIRST:LAST:STEP or numbers with commas between, not {text!r}"
        ) from None
    if not (step > 0 and 0 <= (last - first) / step < most):
        raise InputError(f"{option} must rise from FIRST to LAST in fewer than {most} positive steps")
    return first + step * np.arange(int((last - first) / step + 1e-6) + 1)
