"""Positioned multibeam soundings, and the acceptance test of a sounder on a flat range.

After Galoshin and Gustov, Navigation and Hydrography 9 (1999).
"""

from leadline.hydrography.multibeam._range import SimulatedRange, simulate_range
from leadline.hydrography.multibeam._soundings import Soundings, less_tide, position_swaths
from leadline.hydrography.multibeam._survey import Survey, local_crs, project
from leadline.hydrography.multibeam.acceptance import (
    Acceptance,
    Check,
    Criteria,
    Roll,
    accept,
    allowed_uncertainty,
    beyond_limit,
)

__all__ = [
    "Acceptance",
    "Check",
    "Criteria",
    "Roll",
    "SimulatedRange",
    "Soundings",
    "Survey",
    "accept",
    "allowed_uncertainty",
    "beyond_limit",
    "less_tide",
    "local_crs",
    "position_swaths",
    "project",
    "simulate_range",
]
