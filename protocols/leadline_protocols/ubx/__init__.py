"""u-blox UBX: raw measurements, navigation words, the receiver's own fix, and configuration."""

from leadline_protocols.ubx._layouts import (
    CODE_VALID,
    HALF_CYCLE_SUBTRACTED,
    HALF_CYCLE_VALID,
    MEASUREMENT,
    PHASE_VALID,
)
from leadline_protocols.ubx._messages import build, frame, request_raw
from leadline_protocols.ubx._messages import decode as decode
from leadline_protocols.ubx._messages import frame_size as frame_size
from leadline_protocols.ubx._messages import intact as intact

__all__ = [
    "CODE_VALID",
    "HALF_CYCLE_SUBTRACTED",
    "HALF_CYCLE_VALID",
    "MEASUREMENT",
    "PHASE_VALID",
    "build",
    "frame",
    "request_raw",
]
