"""Kongsberg EM .all datagrams, little-endian: soundings (X, "XYZ 88") and positions (P)."""

import re
from datetime import UTC, datetime
from functools import lru_cache
from math import nan

import numpy as np
from construct import Float32l, Int8sl, Int8ul, Int16sl, Int16ul, Int32sl, Int32ul, Padding

from leadline_protocols.multibeam._block import Block
from leadline_protocols.multibeam._stream import (
    DAMAGED,
    MAX_RECORD_BYTES,
    MORE,
    Position,
    RecordDecoder,
    Swath,
    byte_sum,
)

HEADER = Block(
    "length" / Int32ul,  # of what follows
    "start" / Int8ul,
    "type" / Int8ul,
    "model" / Int16ul,
    "date" / Int32ul,  # YYYYMMDD
    "milliseconds" / Int32ul,
    "counter" / Int16ul,
    "serial" / Int16ul,
)
TRAILER = Block("end" / Int8ul, "checksum" / Int16ul)
XYZ = Block(
    "heading" / Int16ul,  # 0.01°
    "sound_speed" / Int16ul,  # dm/s
    "transducer_depth" / Float32l,
    "beams" / Int16ul,
    "valid" / Int16ul,
    Padding(8),
)
BEAM = Block(
    "depth" / Float32l,  # below the transducer
    "across" / Float32l,
    "along" / Float32l,
    Padding(4),
    "detection" / Int8ul,  # top bit: invalid
    "cleaning" / Int8sl,  # negative: rejected by the sounder's real-time cleaning
    "reflectivity" / Int16sl,  # 0.1 dB
)
POSITION = Block(
    "latitude" / Int32sl,  # degrees × 2e7
    "longitude" / Int32sl,  # degrees × 1e7
    Padding(2),
    "speed" / Int16ul,  # cm/s
    "course" / Int16ul,  # 0.01°
    Padding(2),
    "descriptor" / Int8ul,  # low two bits: system; top bit: active
    Padding(1),
)
_START, _END, _ABSENT = 2, 3, 0xFFFF


@lru_cache(maxsize=8)
def _midnight(date: int) -> float:
    return datetime(date // 10000, date // 100 % 100, date % 100, tzinfo=UTC).timestamp()


class AllDecoder(RecordDecoder):
    name = "all"
    # Length, start byte, type, model, and a date of this century or the last years of the one before.
    _signature = re.compile(rb"...\x00\x02[\x30-\x7a]....[\x30-\x40]\x01", re.DOTALL)

    def _measure(self, buffer: bytearray, at: int, final: bool) -> int:
        if len(buffer) - at < HEADER.size:
            return MORE
        header = HEADER.parse(buffer, at)
        length = header["length"] + 4
        if header["start"] != _START or not HEADER.size + TRAILER.size <= length <= MAX_RECORD_BYTES:
            return DAMAGED
        if len(buffer) - at < length:
            return MORE
        stop = at + length - TRAILER.size
        trailer = TRAILER.parse(buffer, stop)
        sound = trailer["end"] == _END and trailer["checksum"] == byte_sum(buffer, at + 5, stop) & 0xFFFF
        return length if sound else DAMAGED

    def _decode(self, record: bytes) -> Swath | Position | None:
        header = HEADER.parse(record)
        kind = chr(header["type"])
        self.records[kind] += 1
        if kind not in "XP":
            return None
        time = _midnight(header["date"]) + header["milliseconds"] / 1000
        if kind == "P":
            fix = POSITION.parse(record, HEADER.size)
            return Position(
                time,
                fix["latitude"] / 2e7,
                fix["longitude"] / 1e7,
                nan if fix["speed"] == _ABSENT else fix["speed"] / 100,
                nan if fix["course"] == _ABSENT else fix["course"] / 100,
                fix["descriptor"] & 3,
                fix["descriptor"] >= 0x80,
            )
        ping = XYZ.parse(record, HEADER.size)
        beams = BEAM.many(record, HEADER.size + XYZ.size, ping["beams"])
        return Swath(
            time_s=time,
            counter=header["counter"],
            head=header["serial"],
            lat_deg=nan,
            lon_deg=nan,
            heading_deg=ping["heading"] / 100,
            transducer_depth_m=ping["transducer_depth"],
            waterline_m=-ping["transducer_depth"],
            depth_m=beams["depth"] + np.float32(ping["transducer_depth"]),
            across_m=beams["across"].copy(),
            along_m=beams["along"].copy(),
            backscatter_db=beams["reflectivity"] / np.float32(10),
            valid=(beams["detection"] < 0x80) & (beams["cleaning"] >= 0),
        )


def with_length(datagram: bytes) -> bytes:
    """A .all datagram from UDP with the length that a file puts before it. Anything else is left as it is."""
    stop = len(datagram) - TRAILER.size
    if len(datagram) < HEADER.size or datagram[0] != _START or datagram[stop] != _END:
        return datagram
    sound = TRAILER.parse(datagram, stop)["checksum"] == byte_sum(datagram, 1, stop) & 0xFFFF
    return Int32ul.build(len(datagram)) + datagram if sound else datagram


def build_all(message: Swath | Position) -> bytes:
    """The bytes of a .all datagram, with model number 0.

    Parameters
    ----------
    message
        A swath, for an X datagram, or a position, for a P datagram.
    """
    if isinstance(message, Position):
        kind, counter, serial = "P", 0, 0
        speed, course = np.nan_to_num([message.speed_m_s * 100, message.course_deg % 360 * 100], nan=_ABSENT)
        body = POSITION.build(
            {
                "latitude": round(message.lat_deg * 2e7),
                "longitude": round(message.lon_deg * 1e7),
                "speed": round(speed),
                "course": round(course),
                "descriptor": message.system | message.active << 7,
            }
        )
    else:
        kind, counter, serial = "X", message.counter & 0xFFFF, message.head
        ping = {
            "heading": round(message.heading_deg % 360 * 100),
            "transducer_depth": message.transducer_depth_m,
            "beams": len(message.valid),
            "valid": int(message.valid.sum()),
        }
        beams = {
            "depth": message.depth_m - message.transducer_depth_m,
            "across": message.across_m,
            "along": message.along_m,
            "detection": np.where(message.valid, 0, 0x80),
            "reflectivity": np.rint(np.nan_to_num(message.backscatter_db) * 10),
        }
        body = XYZ.build(ping) + BEAM.build_many(len(message.valid), beams)
    days, milliseconds = divmod(round(message.time_s * 1000), 86_400_000)
    header = {
        "length": HEADER.size + len(body),  # one spare byte and the trailer make up for the length itself
        "start": _START,
        "type": ord(kind),
        "date": int(datetime.fromtimestamp(days * 86400, UTC).strftime("%Y%m%d")),
        "milliseconds": milliseconds,
        "counter": counter,
        "serial": serial,
    }
    record = HEADER.build(header) + body + b"\0"
    return record + TRAILER.build({"end": _END, "checksum": byte_sum(record, 5, len(record)) & 0xFFFF})
