"""Surveys over a known field, by air and by sea."""

from leadline.gravity.simulation._cruise import simulate_cruise as simulate_cruise
from leadline.gravity.simulation._field import Masses as Masses
from leadline.gravity.simulation._field import Simulation as Simulation
from leadline.gravity.simulation._flight import simulate as simulate
