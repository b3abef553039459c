"""RTCM 3."""

from ._checksums import crc24q
from ._message import Message


def frame_size(data: bytes, start: int) -> int | None:
    """Size of the frame whose preamble is at `start`, or None if that is not yet known."""
    if len(data) < start + 3:
        return None
    return (data[start + 1] << 8 | data[start + 2]) + 6


def intact(raw: bytes) -> bool:
    return crc24q(raw) == 0


def decode(raw: bytes, offset: int) -> Message:
    return Message("RTCM3", str(raw[3] << 4 | raw[4] >> 4) if len(raw) >= 8 else "0", raw, offset)
