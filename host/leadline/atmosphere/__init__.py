"""The neutral atmosphere: `wet_delay`, `tomography` and `mesoscale`.

Times are `numpy.datetime64` in UTC, angles are in degrees, delays in millimetres and refractivity in
parts per million (mm/km).
"""

from leadline.atmosphere._limits import SEA_LEVEL_PRESSURE as SEA_LEVEL_PRESSURE
from leadline.atmosphere._limits import SOUNDING_LIMITS as SOUNDING_LIMITS
from leadline.atmosphere._limits import SURFACE_PRESSURE as SURFACE_PRESSURE
from leadline.atmosphere._limits import TOTAL_DELAY as TOTAL_DELAY
from leadline.atmosphere._limits import WET_DELAY as WET_DELAY
from leadline.atmosphere._sounding import DRY_AIR_CONSTANT as DRY_AIR_CONSTANT
from leadline.atmosphere._sounding import STANDARD_GRAVITY as STANDARD_GRAVITY
from leadline.atmosphere._sounding import ZERO_CELSIUS as ZERO_CELSIUS
from leadline.atmosphere._sounding import Sounding as Sounding
from leadline.atmosphere._sounding import saturation_pressure as saturation_pressure
from leadline.atmosphere._sounding import wet_refractivity as wet_refractivity
from leadline.atmosphere._sphere import near as near
