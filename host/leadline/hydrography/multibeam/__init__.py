"""Positioned multibeam soundings, their gridded surface, and the acceptance test of a sounder.

The test follows A. I. Galoshin and A. A. Gustov, "Method and experience of testing a multibeam echo sounder
on a sea range with a flat bottom" (in Russian), Navigation and Hydrography 9 (1999).
"""

from leadline.hydrography.multibeam._limits import BACKSCATTER as BACKSCATTER
from leadline.hydrography.multibeam._limits import DEPTH as DEPTH
from leadline.hydrography.multibeam._limits import TIDE as TIDE
from leadline.hydrography.multibeam._range import SimulatedRange, simulate_range
from leadline.hydrography.multibeam._soundings import Soundings, position_swaths
from leadline.hydrography.multibeam._survey import Survey, local_crs, project
from leadline.hydrography.multibeam._survey import epsg_code as epsg_code
from leadline.hydrography.multibeam._survey import require_spread as require_spread
from leadline.hydrography.multibeam._vertical import TideNotKnown as TideNotKnown
from leadline.hydrography.multibeam._vertical import less_tide, with_draught
from leadline.hydrography.multibeam.acceptance import CONFIDENCE_PERCENT as CONFIDENCE_PERCENT
from leadline.hydrography.multibeam.acceptance import (
    Acceptance,
    Check,
    Criteria,
    Roll,
    accept,
    allowed_uncertainty,
    beyond_limit,
)
from leadline.hydrography.multibeam.acceptance import UnusableReference as UnusableReference
from leadline.hydrography.multibeam.acceptance import without_claims as without_claims
from leadline.hydrography.multibeam.surface import AngularResponse, Surface, grid

__all__ = [
    "Acceptance",
    "AngularResponse",
    "Check",
    "Criteria",
    "Roll",
    "SimulatedRange",
    "Soundings",
    "Surface",
    "Survey",
    "accept",
    "allowed_uncertainty",
    "beyond_limit",
    "grid",
    "less_tide",
    "local_crs",
    "position_swaths",
    "project",
    "simulate_range",
    "with_draught",
]
