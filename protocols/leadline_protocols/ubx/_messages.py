"""UBX frames to messages, and back."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from construct import (
    BytesInteger,
    Int32ul,
)

from leadline_protocols._checksums import fletcher8
from leadline_protocols._layout import ByteLayout, build_with
from leadline_protocols._message import Fields, Message
from leadline_protocols.ubx import _layouts as layouts
from leadline_protocols.ubx._names import identify, name_of

SYNC = b"\xb5\x62"
MAX_PAYLOAD = 16384  # twice the longest RXM-RAWX


class _Codec(NamedTuple):
    parse: Callable[[bytes], Fields]
    build: Callable[[Fields], bytes]


def _with_measurements(head: ByteLayout, row: np.dtype, **defaults: int) -> _Codec:
    def parse(payload: bytes) -> Fields:
        fields = head.parse(payload)
        fields["measurements"] = np.frombuffer(payload, row, fields.pop("count"), head.size)
        return fields

    def build(fields: Fields) -> bytes:
        given = np.asarray(fields.pop("measurements", []), row)
        rows = np.zeros(len(given), row)  # copies of an array leave its padding undefined
        for name in row.names or ():
            rows[name] = given[name]
        return head.build({**defaults, **fields, "count": len(rows)}) + rows.data.tobytes()

    return _Codec(parse, build)


def _parse_sfrbx(payload: bytes) -> Fields:
    fields = layouts.SFRBX.parse(payload)
    fields["words"] = list(layouts.WORDS[fields.pop("count")](payload, layouts.SFRBX.size))
    return fields


def _build_sfrbx(fields: Fields) -> bytes:
    words = fields.pop("words", [])
    head = layouts.SFRBX.build({"version": 2, **fields, "count": len(words)})
    return head + build_with(Int32ul[len(words)], words)


def _parse_sfrb(payload: bytes) -> Fields:
    return layouts.SFRB.parse(payload) | {
        "words": list(layouts.WORDS[layouts.SFRB_WORDS](payload, layouts.SFRB.size))
    }


def _build_sfrb(fields: Fields) -> bytes:
    words = fields.pop("words", [0] * layouts.SFRB_WORDS)
    return layouts.SFRB.build(fields) + build_with(Int32ul[layouts.SFRB_WORDS], words)


def _parse_ack(payload: bytes) -> Fields:
    return {"message": name_of(**layouts.ACK.parse(payload))}


def _build_ack(fields: Fields) -> bytes:
    class_id, message_id = identify(fields.pop("message", ""))
    return layouts.ACK.build({**fields, "class_id": class_id, "message_id": message_id})


def _value_bytes(key: int) -> int:
    if (size := layouts.VALUE_BYTES.get(key >> 28)) is None:
        raise ValueError(f"{key:#x} is not a configuration key")
    return size


def _parse_valset(payload: bytes) -> Fields:
    if len(payload) < layouts.VALSET.size:
        raise ValueError("no header")
    items, place = [], layouts.VALSET.size
    while place < len(payload):
        key = int.from_bytes(payload[place : place + 4], "little")
        start, place = place + 4, place + 4 + _value_bytes(key)
        if place > len(payload):
            raise ValueError("the last value is cut short")
        items.append((key, int.from_bytes(payload[start:place], "little")))
    return layouts.VALSET.parse(payload) | {"items": items}


def _build_valset(fields: Fields) -> bytes:
    items = fields.pop("items", [])
    sizes = [_value_bytes(key) for key, _ in items]
    return layouts.VALSET.build(fields) + b"".join(
        Int32ul.build(key) + build_with(BytesInteger(size, value < 0, swapped=True), value)
        for (key, value), size in zip(items, sizes, strict=True)
    )


_CODECS = {
    "RXM-RAWX": _with_measurements(layouts.RAWX, layouts.MEASUREMENT, version=1),
    "RXM-RAW": _with_measurements(layouts.RAW, layouts.RAW_MEASUREMENT.dtype),
    "RXM-SFRB": _Codec(_parse_sfrb, _build_sfrb),
    "RXM-SFRBX": _Codec(_parse_sfrbx, _build_sfrbx),
    "NAV-PVT": _Codec(
        lambda payload: layouts.PVT.parse(payload.ljust(layouts.PVT.size, b"\0")), layouts.PVT.build
    ),
    "NAV-POSLLH": _Codec(layouts.POSLLH.parse, layouts.POSLLH.build),
    "NAV-SOL": _Codec(layouts.SOL.parse, layouts.SOL.build),
    "ACK-ACK": _Codec(_parse_ack, _build_ack),
    "ACK-NAK": _Codec(_parse_ack, _build_ack),
    "CFG-VALSET": _Codec(_parse_valset, _build_valset),
}
# Where the count of repeated blocks lies in the payload, the fixed part's size and the block's size.
_REPEATED = {
    "RXM-RAWX": (11, layouts.RAWX.size, layouts.RAWX_MEASUREMENT.size),
    "RXM-SFRBX": (4, layouts.SFRBX.size, 4),
    "RXM-RAW": (6, layouts.RAW.size, layouts.RAW_MEASUREMENT.size),
}
_FIXED = {
    "NAV-PVT": (layouts.PVT.size, layouts.SHORT_PVT),
    "NAV-POSLLH": (layouts.POSLLH.size,),
    "NAV-SOL": (layouts.SOL.size,),
    "ACK-ACK": (layouts.ACK.size,),
    "ACK-NAK": (layouts.ACK.size,),
    "RXM-SFRB": (layouts.SFRB.size + 4 * layouts.SFRB_WORDS,),
}


@lru_cache(maxsize=256)
def _expected(header: bytes) -> tuple[int, int, int]:
    """The frame's size or 0; and, if it has repeated blocks, where their count lies and what it must be."""
    length, name = header[4] | header[5] << 8, name_of(header[2], header[3])
    if length > MAX_PAYLOAD or (length and name in _FIXED and length not in _FIXED[name]):
        return 0, 0, 0
    if not length or name not in _REPEATED:  # an empty payload is a poll
        return length + 8, 0, 0
    place, fixed, block = _REPEATED[name]
    count, rest = divmod(length - fixed, block)
    return (0, 0, 0) if count < 0 or rest else (length + 8, layouts.HEADER.size + place, count)


def frame_size(data: bytes, start: int) -> int | None:
    """Size of the frame whose sync is at `start`: 0 if its length cannot be right, None if not yet known."""
    if len(header := data[start : start + layouts.HEADER.size]) < layouts.HEADER.size:
        return None
    size, place, count = _expected(header)
    if place:
        if len(data) <= start + place:
            return None
        if data[start + place] != count:
            return 0
    return size


def intact(raw: bytes) -> bool:
    return fletcher8(raw[2:-2]) == raw[-2:]


def decode(raw: bytes, offset: int) -> Message:
    """Decode a frame that has passed `frame_size` and `intact`."""
    name = name_of(raw[2], raw[3])
    if name not in _CODECS or len(raw) == 8:
        return Message("UBX", name, raw, offset, {})
    try:
        return Message("UBX", name, raw, offset, _CODECS[name].parse(raw[6:-2]))
    except ValueError:
        return Message("UBX", name, raw, offset, {}, ("payload",))


def frame(type: str, payload: bytes = b"") -> bytes:
    """Wrap any payload with header and checksum.

    Parameters
    ----------
    type
        A name such as ``MON-VER``, or the class and id in hex, such as ``0A-04``.
    payload
        The message's bytes. With none, the frame is a poll.
    """
    class_id, message_id = identify(type)
    body = (
        layouts.HEADER.build({"class_id": class_id, "message_id": message_id, "length": len(payload)})[2:]
        + payload
    )
    return SYNC + body + fletcher8(body)


def build(type: str, fields: Mapping[str, Any]) -> bytes:
    """Build the frame that decodes to `fields`.

    Parameters
    ----------
    type
        The name of a message that is decoded, such as ``NAV-PVT``.
    fields
        Its fields, in the units that their names carry. Those that are left out are zero.
    """
    if type not in _CODECS:
        raise ValueError(f"cannot build {type}: choose from {', '.join(_CODECS)}")
    return frame(type, _CODECS[type].build(dict(fields)))


_PORTS = ("i2c", "uart1", "uart2", "usb", "spi")
_OUTPUT_RATE_KEYS = (0x209102A4, 0x20910231, 0x20910006)  # RAWX, SFRBX, PVT on I2C; the other ports follow
_UBX_OUTPUT_KEYS = (0x10720001, 0x10740001, 0x10760001, 0x10780001, 0x107A0001)


def request_raw(*, port: str = "usb") -> bytes:
    """Build a CFG-VALSET that turns on RXM-RAWX, RXM-SFRBX and NAV-PVT, in RAM only.

    Parameters
    ----------
    port
        The receiver's port that is to send them: ``usb``, ``uart1``, ``uart2``, ``i2c`` or ``spi``.
    """
    if port not in _PORTS:
        raise ValueError(f"no receiver port {port!r}: choose from {', '.join(_PORTS)}")
    index = _PORTS.index(port)
    keys = [_UBX_OUTPUT_KEYS[index], *(key + index for key in _OUTPUT_RATE_KEYS)]
    return build("CFG-VALSET", {"ram": True, "items": [(key, 1) for key in keys]})
