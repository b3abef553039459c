"""The files of single-beam echo sounders: Simrad EK60 and EK80, Humminbird, and Lowrance.

Each module has `recognises`, which judges a file's first bytes. Damage is counted, and never raises.
"""

from leadline_protocols.sounders._ping import DAMAGED as DAMAGED
from leadline_protocols.sounders._ping import Ping, Water

__all__ = ["Ping", "Water"]
