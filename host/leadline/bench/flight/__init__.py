"""A simulated survey flight: the aircraft's receiver, a base station and a gravimeter, with the truth."""

from leadline.bench.flight._flight import BASE as BASE
from leadline.bench.flight._flight import Flight

__all__ = ["Flight"]
