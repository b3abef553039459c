"""RTCM 3 frames: their length, their check, and the message inside."""

from collections.abc import Mapping
from typing import Any

from construct import Padding

from leadline_protocols._checksums import crc24q
from leadline_protocols._layout import BitLayout, unsigned
from leadline_protocols._message import Message
from leadline_protocols.rtcm import _equipment, _legacy, _msm
from leadline_protocols.rtcm._layouts import LAYOUTS

_PREAMBLE = 0xD3
_HEADER = BitLayout("preamble" / unsigned(8), Padding(6), "length" / unsigned(10))


def frame_size(data: bytes, start: int) -> int | None:
    """Size of the frame whose preamble is at `start`, or None if that is not yet known."""
    if len(data) < start + 3:
        return None
    return (data[start + 1] << 8 | data[start + 2]) + 6


def intact(raw: bytes) -> bool:
    return crc24q(raw) == 0


def decode(raw: bytes, offset: int) -> Message:
    """Decode a frame that has passed `intact`. An empty one, which casters send to keep alive, is type 0."""
    payload = raw[3:-3]
    number = payload[0] << 4 | payload[1] >> 4 if len(payload) > 1 else 0
    message = Message("RTCM3", str(number), raw, offset)
    try:
        if _msm.is_msm(number):
            message.fields = _msm.parse(number, payload)
        elif number in _legacy.KINDS:
            message.fields = _legacy.parse(number, payload)
        elif number in _equipment.KINDS:
            message.fields = _equipment.parse(number, payload)
        elif number in LAYOUTS:
            message.fields = LAYOUTS[number].parse(int.from_bytes(payload), 8 * len(payload))
    except ValueError:
        message.malformed = ("payload",)
    return message


def frame(payload: bytes) -> bytes:
    """A whole frame, with its header and its CRC.

    Parameters
    ----------
    payload
        Any message of up to 1023 bytes.
    """
    body = _HEADER.build({"preamble": _PREAMBLE, "length": len(payload)}).to_bytes(3) + payload
    return body + crc24q(body).to_bytes(3)


def build(type: str, fields: Mapping[str, Any]) -> bytes:
    """The frame of a message.

    Parameters
    ----------
    type
        The message's number, such as ``"1077"``.
    fields
        Its values, with the names and units that decoding gives them. Each is rounded to the message's
        resolution, and those left out are zero.
    """
    number = int(type)
    if _msm.is_msm(number):
        bits, width = _msm.build(number, fields)
    elif number in _legacy.KINDS:
        bits, width = _legacy.build(number, fields)
    elif number in _equipment.KINDS:
        bits, width = _equipment.build(number, fields)
    elif number in LAYOUTS:
        if unknown := fields.keys() - LAYOUTS[number].names:
            raise ValueError(f"{type} has no field {', '.join(sorted(unknown))}")
        bits, width = LAYOUTS[number].build(fields), LAYOUTS[number].width
    else:
        others = ", ".join(map(str, sorted({*_legacy.KINDS, *_equipment.KINDS, *LAYOUTS})))
        raise ValueError(f"cannot build {type}: choose MSM4 to MSM7 or one of {others}")
    return frame(((number << width - 12 | bits) << -width % 8).to_bytes((width + 7) // 8))
