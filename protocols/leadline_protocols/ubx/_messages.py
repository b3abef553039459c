"""u-blox UBX: raw measurements, navigation words, the receiver's own fix, and configuration."""

import struct
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from construct import (
    BytesInteger,
    Float32l,
    Float64l,
    Int8sl,
    Int8ul,
    Int16sl,
    Int16ul,
    Int32sl,
    Int32ul,
    Padding,
)

from leadline_protocols._checksums import fletcher8
from leadline_protocols._layout import ByteLayout, Packed, Scaled, build_with
from leadline_protocols._message import Fields, Message
from leadline_protocols.ubx._names import identify, name_of

SYNC = b"\xb5\x62"
MAX_PAYLOAD = 16384  # twice the longest RXM-RAWX

_HEADER = ByteLayout(Padding(2), "class_id" / Int8ul, "message_id" / Int8ul, "length" / Int16ul)
_RAWX = ByteLayout(
    "seconds" / Float64l,
    "week" / Int16ul,
    "leap_seconds" / Int8sl,
    "count" / Int8ul,
    "status" / Packed(Int8ul, leap_known=(0, 1), clock_reset=(1, 1)),
    "version" / Int8ul,
    Padding(2),
)
_MEASUREMENT = ByteLayout(
    "code_m" / Float64l,
    "phase_cycles" / Float64l,
    "doppler_hz" / Float32l,
    "gnss_id" / Int8ul,
    "sv_id" / Int8ul,
    "signal_id" / Int8ul,
    "frequency_id" / Int8ul,  # GLONASS channel + 7
    "lock_ms" / Int16ul,
    "cn0_dbhz" / Int8ul,
    "code_sigma_index" / Int8ul,  # 0.01 m * 2**(low four bits)
    "phase_sigma_index" / Int8ul,  # 0.004 cycles * (low four bits)
    "doppler_sigma_index" / Int8ul,  # 0.002 Hz * 2**(low four bits)
    "tracking" / Int8ul,
    Padding(1),
)
MEASUREMENT = _MEASUREMENT.dtype
"""A row of RXM-RAWX's `measurements`."""
CODE_VALID, PHASE_VALID, HALF_CYCLE_VALID, HALF_CYCLE_SUBTRACTED = 1, 2, 4, 8
"""The bits of a measurement's `tracking`."""

_SFRBX = ByteLayout(
    "gnss_id" / Int8ul,
    "sv_id" / Int8ul,
    "signal_id" / Int8ul,
    "frequency_id" / Int8ul,
    "count" / Int8ul,
    "channel" / Int8ul,
    "version" / Int8ul,
    Padding(1),
)
_WORDS = [struct.Struct(f"<{count}I").unpack_from for count in range(256)]
# u-blox 6 and earlier
_RAW = ByteLayout("seconds" / Scaled(Int32sl, 1e-3), "week" / Int16sl, "count" / Int8ul, Padding(1))
_RAW_MEASUREMENT = ByteLayout(
    "phase_cycles" / Float64l,
    "code_m" / Float64l,
    "doppler_hz" / Float32l,
    "sv_id" / Int8ul,
    "quality" / Int8sl,  # from 4 the code and Doppler are good, and from 5 the phase
    "cn0_dbhz" / Int8sl,
    "loss_of_lock" / Int8ul,  # as in RINEX
)
_SFRB = ByteLayout("channel" / Int8ul, "sv_id" / Int8ul)
_SFRB_WORDS = 10
_PVT = ByteLayout(
    "seconds" / Scaled(Int32ul, 1e-3),
    "year" / Int16ul,
    "month" / Int8ul,
    "day" / Int8ul,
    "hour" / Int8ul,
    "minute" / Int8ul,
    "second" / Int8ul,
    "valid" / Packed(Int8ul, date_valid=(0, 1), time_valid=(1, 1), fully_resolved=(2, 1)),
    "time_accuracy_ns" / Int32ul,
    "nanoseconds" / Int32sl,
    "fix_type" / Int8ul,
    "flags"
    / Packed(Int8ul, fix_ok=(0, 1), differential=(1, 1), heading_valid=(5, 1), carrier_solution=(6, 2)),
    "flags2" / Packed(Int8ul, date_confirmed=(6, 1), time_confirmed=(7, 1)),
    "satellites" / Int8ul,
    "lon_deg" / Scaled(Int32sl, 1e-7),
    "lat_deg" / Scaled(Int32sl, 1e-7),
    "height_m" / Scaled(Int32sl, 1e-3),
    "altitude_m" / Scaled(Int32sl, 1e-3),
    "horizontal_accuracy_m" / Scaled(Int32ul, 1e-3),
    "vertical_accuracy_m" / Scaled(Int32ul, 1e-3),
    "north_mps" / Scaled(Int32sl, 1e-3),
    "east_mps" / Scaled(Int32sl, 1e-3),
    "down_mps" / Scaled(Int32sl, 1e-3),
    "speed_mps" / Scaled(Int32sl, 1e-3),
    "course_deg" / Scaled(Int32sl, 1e-5),
    "speed_accuracy_mps" / Scaled(Int32ul, 1e-3),
    "course_accuracy_deg" / Scaled(Int32ul, 1e-5),
    "pdop" / Scaled(Int16ul, 1e-2),
    "flags3" / Packed(Int16ul, position_invalid=(0, 1), correction_age_index=(1, 4)),
    Padding(4),
    "heading_deg" / Scaled(Int32sl, 1e-5),
    "declination_deg" / Scaled(Int16sl, 1e-2),
    "declination_accuracy_deg" / Scaled(Int16ul, 1e-2),
)
_SHORT_PVT = 84  # u-blox 7 ends before the heading
_ACK = ByteLayout("class_id" / Int8ul, "message_id" / Int8ul)
_VALSET = ByteLayout(
    "version" / Int8ul,
    "layers" / Packed(Int8ul, ram=(0, 1), battery_backed=(1, 1), flash=(2, 1)),
    "transaction" / Int8ul,
    Padding(1),
)
_VALUE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8}  # by bits 28-30 of a configuration key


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
    fields = _SFRBX.parse(payload)
    fields["words"] = list(_WORDS[fields.pop("count")](payload, _SFRBX.size))
    return fields


def _build_sfrbx(fields: Fields) -> bytes:
    words = fields.pop("words", [])
    head = _SFRBX.build({"version": 2, **fields, "count": len(words)})
    return head + build_with(Int32ul[len(words)], words)


def _parse_sfrb(payload: bytes) -> Fields:
    return _SFRB.parse(payload) | {"words": list(_WORDS[_SFRB_WORDS](payload, _SFRB.size))}


def _build_sfrb(fields: Fields) -> bytes:
    words = fields.pop("words", [0] * _SFRB_WORDS)
    return _SFRB.build(fields) + build_with(Int32ul[_SFRB_WORDS], words)


def _parse_ack(payload: bytes) -> Fields:
    return {"message": name_of(**_ACK.parse(payload))}


def _build_ack(fields: Fields) -> bytes:
    class_id, message_id = identify(fields.pop("message", ""))
    return _ACK.build({**fields, "class_id": class_id, "message_id": message_id})


def _value_bytes(key: int) -> int:
    if (size := _VALUE_BYTES.get(key >> 28)) is None:
        raise ValueError(f"{key:#x} is not a configuration key")
    return size


def _parse_valset(payload: bytes) -> Fields:
    if len(payload) < _VALSET.size:
        raise ValueError("no header")
    items, place = [], _VALSET.size
    while place < len(payload):
        key = int.from_bytes(payload[place : place + 4], "little")
        start, place = place + 4, place + 4 + _value_bytes(key)
        if place > len(payload):
            raise ValueError("the last value is cut short")
        items.append((key, int.from_bytes(payload[start:place], "little")))
    return _VALSET.parse(payload) | {"items": items}


def _build_valset(fields: Fields) -> bytes:
    items = fields.pop("items", [])
    sizes = [_value_bytes(key) for key, _ in items]
    return _VALSET.build(fields) + b"".join(
        Int32ul.build(key) + build_with(BytesInteger(size, value < 0, swapped=True), value)
        for (key, value), size in zip(items, sizes, strict=True)
    )


_CODECS = {
    "RXM-RAWX": _with_measurements(_RAWX, MEASUREMENT, version=1),
    "RXM-RAW": _with_measurements(_RAW, _RAW_MEASUREMENT.dtype),
    "RXM-SFRB": _Codec(_parse_sfrb, _build_sfrb),
    "RXM-SFRBX": _Codec(_parse_sfrbx, _build_sfrbx),
    "NAV-PVT": _Codec(lambda payload: _PVT.parse(payload.ljust(_PVT.size, b"\0")), _PVT.build),
    "ACK-ACK": _Codec(_parse_ack, _build_ack),
    "ACK-NAK": _Codec(_parse_ack, _build_ack),
    "CFG-VALSET": _Codec(_parse_valset, _build_valset),
}
# Where the count of repeated blocks lies in the payload, the fixed part's size and the block's size.
_REPEATED = {
    "RXM-RAWX": (11, _RAWX.size, _MEASUREMENT.size),
    "RXM-SFRBX": (4, _SFRBX.size, 4),
    "RXM-RAW": (6, _RAW.size, _RAW_MEASUREMENT.size),
}
_FIXED = {
    "NAV-PVT": (_PVT.size, _SHORT_PVT),
    "ACK-ACK": (_ACK.size,),
    "ACK-NAK": (_ACK.size,),
    "RXM-SFRB": (_SFRB.size + 4 * _SFRB_WORDS,),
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
    return (0, 0, 0) if count < 0 or rest else (length + 8, _HEADER.size + place, count)


def frame_size(data: bytes, start: int) -> int | None:
    """Size of the frame whose sync is at `start`: 0 if its length cannot be right, None if not yet known."""
    if len(header := data[start : start + _HEADER.size]) < _HEADER.size:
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
    """Wrap any payload. `type` is a name such as ``MON-VER``, or class and id in hex, such as ``0A-04``."""
    class_id, message_id = identify(type)
    body = (
        _HEADER.build({"class_id": class_id, "message_id": message_id, "length": len(payload)})[2:] + payload
    )
    return SYNC + body + fletcher8(body)


def build(type: str, fields: Mapping[str, Any]) -> bytes:
    """The frame that decodes to `fields`. Those left out are zero."""
    if type not in _CODECS:
        raise ValueError(f"cannot build {type}: choose from {', '.join(_CODECS)}")
    return frame(type, _CODECS[type].build(dict(fields)))


_PORTS = ("i2c", "uart1", "uart2", "usb", "spi")
_OUTPUT_RATE_KEYS = (0x209102A4, 0x20910231, 0x20910006)  # RAWX, SFRBX, PVT on I2C; the other ports follow
_UBX_OUTPUT_KEYS = (0x10720001, 0x10740001, 0x10760001, 0x10780001, 0x107A0001)


def request_raw(*, port: str = "usb") -> bytes:
    """A CFG-VALSET that turns on RXM-RAWX, RXM-SFRBX and NAV-PVT on one receiver port, in RAM only."""
    if port not in _PORTS:
        raise ValueError(f"no receiver port {port!r}: choose from {', '.join(_PORTS)}")
    index = _PORTS.index(port)
    keys = [_UBX_OUTPUT_KEYS[index], *(key + index for key in _OUTPUT_RATE_KEYS)]
    return build("CFG-VALSET", {"ram": True, "items": [(key, 1) for key in keys]})
