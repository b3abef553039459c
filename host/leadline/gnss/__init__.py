"""Satellite positioning, live and in batch."""

from leadline.gnss._carriers import SYSTEM_NAMES as SYSTEM_NAMES
from leadline.gnss._carriers import carrier as carrier
from leadline.gnss._exclusion import Exclusion as Exclusion
from leadline.gnss._fix import Fix, Satellites
from leadline.gnss._navigation import Navigation
from leadline.gnss._observations import ROW_FIELDS as ROW_FIELDS
from leadline.gnss._observations import SYSTEMS as SYSTEMS
from leadline.gnss._observations import Observations, satellite_name, satellite_number
from leadline.gnss._observations import joined as joined
from leadline.gnss._options import ELEVATION_MASK_DEG as ELEVATION_MASK_DEG
from leadline.gnss._options import WEIGHTS
from leadline.gnss._options import mask as mask
from leadline.gnss._options import weighting as weighting
from leadline.gnss.batch import Solution, least_squares, solve
from leadline.gnss.live import Positioner
from leadline.gnss.model.atmosphere import L1_HZ as L1_HZ
from leadline.gnss.model.atmosphere import ionosphere as ionosphere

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
