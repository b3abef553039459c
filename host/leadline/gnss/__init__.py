"""Satellite positioning, live and in batch."""

from leadline.gnss._batch import Solution, least_squares, solve
from leadline.gnss._fix import Fix, Satellites
from leadline.gnss._navigation import Navigation
from leadline.gnss._observations import Observations, satellite_name, satellite_number
from leadline.gnss._options import WEIGHTS
from leadline.gnss._positioner import Positioner

__all__ = [
    "WEIGHTS",
    "Fix",
    "Navigation",
    "Observations",
    "Positioner",
    "Satellites",
    "Solution",
    "least_squares",
    "satellite_name",
    "satellite_number",
    "solve",
]
