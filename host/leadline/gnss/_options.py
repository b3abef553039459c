"""The options that live and batch positioning share."""

import numpy as np

from leadline._comparators import COMPARATORS, Weighting
from leadline._errors import InputError
from leadline_edge.range_model import ELEVATION_MASK_DEG as ELEVATION_MASK_DEG

WEIGHTS = ("adaptive", *COMPARATORS)
"""The names of the weight functions for ranges."""


def weighting(name: str) -> Weighting | None:
    """The comparator of this name, or None for the adaptive weights."""
    if name not in WEIGHTS:
        raise InputError(f"no weights named {name!r}; choose from {', '.join(WEIGHTS)}")
    return COMPARATORS.get(name)


def mask(degrees: float) -> float:
    if not 0 <= degrees < 90:
        raise InputError(f"the elevation mask must be from 0 to below 90 degrees, not {degrees}")
    return float(np.radians(degrees))
