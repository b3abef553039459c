"""NMEA 0183 sentences of position, heading, attitude, speed, depth and weather."""

from leadline_protocols.nmea._sentences import build, sentence
from leadline_protocols.nmea._sentences import decode as decode
from leadline_protocols.nmea._sentences import repeated as repeated

__all__ = ["build", "sentence"]
