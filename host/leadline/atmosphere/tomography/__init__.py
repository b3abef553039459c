"""Wet refractivity in voxels from the slant wet delays of a GNSS network."""

from leadline.atmosphere._sounding import Sounding
from leadline.atmosphere.tomography._dataset import AXES as AXES
from leadline.atmosphere.tomography._dataset import FORMAT_VERSION as FORMAT_VERSION
from leadline.atmosphere.tomography._grid import USUAL_HEIGHTS_M as USUAL_HEIGHTS_M
from leadline.atmosphere.tomography._grid import Grid
from leadline.atmosphere.tomography._mapping import Orbits, ZenithDelays, map_to_slants, refract
from leadline.atmosphere.tomography._rays import Slants, ray_lengths
from leadline.atmosphere.tomography._simulate import Simulation, WeatherField, simulate
from leadline.atmosphere.tomography._solution import Solution
from leadline.atmosphere.tomography._solve import METHODS, solve
from leadline.atmosphere.tomography._surface import SurfaceReadings

__all__ = [
    "METHODS",
    "Grid",
    "Orbits",
    "Simulation",
    "Slants",
    "Solution",
    "Sounding",
    "SurfaceReadings",
    "WeatherField",
    "ZenithDelays",
    "map_to_slants",
    "ray_lengths",
    "refract",
    "simulate",
    "solve",
]
