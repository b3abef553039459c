"""RTCM 3: observations, ephemerides, the station's position and the system's time."""

from leadline_protocols.rtcm._frames import build, frame
from leadline_protocols.rtcm._frames import decode as decode
from leadline_protocols.rtcm._frames import frame_size as frame_size
from leadline_protocols.rtcm._frames import intact as intact
from leadline_protocols.rtcm._msm import CELL, NO_CHANNEL

__all__ = ["CELL", "NO_CHANNEL", "build", "frame"]
