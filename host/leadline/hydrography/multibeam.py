"""Positioned multibeam soundings, and the acceptance test of a sounder on a flat range.

After Galoshin and Gustov, Navigation and Hydrography 9 (1999).
"""

from ._acceptance import Acceptance, Criteria, accept
from ._differences import Roll, allowed_uncertainty
from ._range import SimulatedRange, simulate_range
from ._soundings import Soundings, less_tide, position_swaths
from ._survey import Survey, local_crs, project
from ._verdict import Check, beyond_limit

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
