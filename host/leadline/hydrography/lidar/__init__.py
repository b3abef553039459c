"""Where an airborne laser sounding lies, and how well that is known.

After Zubchenko, Navigation and Hydrography 9 (1999). Body axes are forward, right and down, about the
laser's mirror; level axes are north, east and down. The sea is a plane.
"""

from leadline.hydrography._offsets import displace
from leadline.hydrography.lidar._locate import (
    SIGMAS,
    Budget,
    Installation,
    Located,
    Shots,
    budget,
    locate,
)

__all__ = ["SIGMAS", "Budget", "Installation", "Located", "Shots", "budget", "displace", "locate"]
