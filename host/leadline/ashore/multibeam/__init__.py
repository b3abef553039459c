"""The jobs of `leadline multibeam`."""

from leadline.ashore.multibeam._accept import accept
from leadline.ashore.multibeam._grid import grid
from leadline.ashore.multibeam._grid import gridded as gridded
from leadline.ashore.multibeam._soundings import simulate, soundings

__all__ = ["accept", "grid", "simulate", "soundings"]
