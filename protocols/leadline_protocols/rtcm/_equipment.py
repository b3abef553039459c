"""RTCM 3 messages 1007, 1008 and 1033: the names of a station's antenna and receiver."""

from collections.abc import Mapping
from typing import Any

from construct import BitsInteger, BitStruct, Byte, ConstructError, GreedyBytes, Padding, Prefixed, Struct

_HEAD = BitStruct(Padding(12), "station" / BitsInteger(12))
_TEXT = Prefixed(Byte, GreedyBytes)  # in ISO 8859-1
_ANTENNA = ("antenna" / _TEXT, "antenna_setup" / Byte)
_SERIAL = "antenna_serial" / _TEXT
KINDS = {
    1007: Struct(*_ANTENNA),
    1008: Struct(*_ANTENNA, _SERIAL),
    1033: Struct(*_ANTENNA, _SERIAL, "receiver" / _TEXT, "firmware" / _TEXT, "receiver_serial" / _TEXT),
}


def parse(number: int, payload: bytes) -> dict[str, Any]:
    try:
        fields = {**_HEAD.parse(payload), **KINDS[number].parse(payload[_HEAD.sizeof() :])}
    except ConstructError as error:
        raise ValueError(error) from None
    return {
        name: value.decode("latin-1") if isinstance(value, bytes) else value
        for name, value in fields.items()
        if name != "_io"
    }


def build(number: int, fields: Mapping[str, Any]) -> tuple[int, int]:
    """The payload as an integer, less the message number, and its width in bits."""
    texts = {part.name: str(fields.get(part.name, "")).encode("latin-1") for part in KINDS[number].subcons}
    payload = _HEAD.build({"station": fields.get("station", 0)})
    payload += KINDS[number].build(texts | {"antenna_setup": fields.get("antenna_setup", 0)})
    return int.from_bytes(payload), 8 * len(payload)
