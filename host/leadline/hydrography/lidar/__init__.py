"""Where an airborne laser sounding lies, and how well that is known.

After E. S. Zubchenko, "Georeferencing of depths measured in an airborne laser survey of the seabed",
Navigation and Hydrography no. 9 (1999). Body axes are forward, right and down, about the laser's mirror;
level axes are north, east and down. The sea is a plane.
"""

from leadline.hydrography._offsets import displace
from leadline.hydrography.lidar._flight_checks import check_flight as check_flight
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
