"""NMEA 0183 sentences of position, heading, attitude, speed, depth and weather."""

from leadline_protocols.nmea._sentences import build, sentence
from leadline_protocols.nmea._sentences import decode as decode

__all__ = ["build", "sentence"]
