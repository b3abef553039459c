"""Centimetre positions from carrier phases: against a base station, or with precise orbits and clocks."""

from leadline.gnss.precise._air import WET_WALK_MM2_PER_DAY as WET_WALK_MM2_PER_DAY
from leadline.gnss.precise._antennas import Antenna, Pattern
from leadline.gnss.precise._base import Base
from leadline.gnss.precise._products import Products, Samples
from leadline.gnss.precise._solve import PRESSURE as PRESSURE
from leadline.gnss.precise._solve import SOLUTIONS, PreciseSolution, solve
from leadline.gnss.precise._solve import WET_WALK as WET_WALK
from leadline.gnss.precise._wet_delay import WetDelay

__all__ = [
    "SOLUTIONS",
    "Antenna",
    "Base",
    "Pattern",
    "PreciseSolution",
    "Products",
    "Samples",
    "WetDelay",
    "solve",
]
