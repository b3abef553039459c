"""A board that works alone: a u-blox receiver's bytes and an echo sounder's in, NMEA out.

The filters never import this package. Most boards' floats have 4 bytes, so ranges, orbits and times are
integers here (see `_fixed`), and only small differences of them become floats.
"""

from ._firmware import Firmware

__all__ = ["Firmware"]
