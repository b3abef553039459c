"""Airborne and marine gravimetry: `reduce`, `estimate`, `compare_lines`, `grid`. See docs/gravity.md.

The method is that of a thesis on adaptive airborne gravimetry from the Laboratory of Control and Navigation,
Moscow State University. The copy of its abstract that we worked from gives no author, title or year.

Gravity is in mGal, times in seconds, angles in degrees and heights in metres over the ellipsoid.
"""

from leadline.gravity._corrections import eotvos as eotvos
from leadline.gravity._corrections import normal_gravity as normal_gravity
from leadline.gravity._corrections import tide as tide
from leadline.gravity._line import Line, Profile
from leadline.gravity._model import Model
from leadline.gravity._model import Relief as Relief
from leadline.gravity._readings import Readings, Tie, Trajectory
from leadline.gravity._tables import anomaly_columns as anomaly_columns
from leadline.gravity._tables import line_rows as line_rows
from leadline.gravity._tables import summarise as summarise
from leadline.gravity._track import points_at as points_at
from leadline.gravity.estimation import METHODS, Estimate, estimate
from leadline.gravity.mapping import Network, compare_lines, grid
from leadline.gravity.mapping import Plane as Plane
from leadline.gravity.reduction import Reduction, reduce
from leadline.gravity.simulation import Masses as Masses
from leadline.gravity.simulation import Simulation, simulate, simulate_cruise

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
    "simulate_cruise",
]
