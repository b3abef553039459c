"""Last stage: crossovers, levelling and the map."""

from leadline.gravity.mapping._grid import grid as grid
from leadline.gravity.mapping._network import Network as Network
from leadline.gravity.mapping._network import compare_lines as compare_lines
from leadline.gravity.mapping._plane import Plane as Plane
