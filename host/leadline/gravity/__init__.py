"""Airborne and marine gravimetry: `reduce`, `estimate`, `compare_lines`, `grid`. See docs/gravity.md.

Gravity is in mGal, times in seconds, angles in degrees and heights in metres over the ellipsoid.
"""

from leadline.gravity._estimate import METHODS, Estimate, estimate
from leadline.gravity._grid import grid
from leadline.gravity._line import Line, Profile
from leadline.gravity._model import Model
from leadline.gravity._network import Network, compare_lines
from leadline.gravity._readings import Readings, Tie, Trajectory
from leadline.gravity._reduce import Reduction, reduce
from leadline.gravity._simulate import Simulation, simulate

__all__ = [
    "METHODS",
    "Estimate",
    "Line",
    "Model",
    "Network",
    "Profile",
    "Readings",
    "Reduction",
    "Simulation",
    "Tie",
    "Trajectory",
    "compare_lines",
    "estimate",
    "grid",
    "reduce",
    "simulate",
]
