"""The jobs of `leadline gravity`."""

from leadline.ashore.gravity._estimate import estimate
from leadline.ashore.gravity._simulate import simulate, simulate_cruise

__all__ = ["estimate", "simulate", "simulate_cruise"]
