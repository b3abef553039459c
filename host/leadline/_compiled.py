"""Loops compiled by numba. Importing this module loads numba, so the onboard paths never do."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(loop: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `loop` on first use. Division by zero gives infinity or NaN, as it does in NumPy.

    The machine code is cached where a cache can be written. A read-only install compiles it in each run.
    """
    try:
        return numba.njit(loop, cache=True, error_model="numpy")
    except RuntimeError:  # numba found no folder that it may write to
        return numba.njit(loop, error_model="numpy")
