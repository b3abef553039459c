"""Satellite positioning, live and in batch."""

from leadline.gnss._fix import Fix, Satellites
from leadline.gnss._observations import Observations, satellite_name, satellite_number

__all__ = ["Fix", "Observations", "Satellites", "satellite_name", "satellite_number"]
