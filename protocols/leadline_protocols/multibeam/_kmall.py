"""Kongsberg .kmall datagrams: soundings (#MRZ). Every block is stepped over by the size that it states."""

import re
from math import nan

import numpy as np
from construct import Float32l, Float64l, Int8ul, Int16ul, Int32ul, Padding

from leadline_protocols.multibeam._block import Block
from leadline_protocols.multibeam._stream import (
    DAMAGED,
    MAX_RECORD_BYTES,
    MORE,
    Position,
    RecordDecoder,
    Swath,
)

HEADER = Block(
    "length" / Int32ul,  # of the whole record; its last four bytes repeat it
    Padding(4),  # the type, in ASCII
    "version" / Int8ul,
    "system" / Int8ul,
    "model" / Int16ul,
    "seconds" / Int32ul,
    "nanoseconds" / Int32ul,
)
PARTITION = Block("parts" / Int16ul, "part" / Int16ul)
COMMON = Block("size" / Int16ul, "counter" / Int16ul, Padding(5), "receiver" / Int8ul, Padding(2))
PING = Block(
    "size" / Int16ul,
    Padding(90),
    "sectors" / Int16ul,
    "sector_size" / Int16ul,
    "heading" / Float32l,
    Padding(4),
    "transducer_depth" / Float32l,  # below the waterline
    "waterline" / Float32l,  # below the vessel's reference point
    Padding(12),
    "latitude" / Float64l,  # 200 when there is none
    "longitude" / Float64l,
)
RECEIVER = Block(
    "size" / Int16ul,
    "soundings" / Int16ul,
    "valid" / Int16ul,
    "sounding_size" / Int16ul,
    Padding(20),
    "classes" / Int16ul,
    "class_size" / Int16ul,
)
SOUNDING = Block(
    Padding(3),
    "detection" / Int8ul,  # 0 normal, 1 extra, 2 rejected
    Padding(44),
    "reflectivity" / Float32l,
    Padding(44),
    "depth" / Float32l,  # these three count from the vessel's reference point
    "across" / Float32l,
    "along" / Float32l,
)
_BODY = HEADER.size + PARTITION.size
_MAX_WAITING = 16  # split records that may be in flight at once
_MAX_PARTS = 64
_INCOMPLETE = "parts of incomplete split records"


class KmallDecoder(RecordDecoder):
    name = "kmall"
    _signature = re.compile(rb"...[\x00-\x03]#[A-Z][A-Z0-9]{2}", re.DOTALL)

    def __init__(self) -> None:
        super().__init__()
        self._waiting: dict[bytes, dict[int, bytes]] = {}

    def finish(self) -> list[Swath | Position]:
        messages = super().finish()
        while self._waiting:
            self.skipped[_INCOMPLETE] += len(self._waiting.popitem()[1])
        return messages

    def _measure(self, buffer: bytearray, at: int, final: bool) -> int:
        if len(buffer) - at < HEADER.size:
            return MORE
        length = HEADER.parse(buffer, at)["length"]
        if not (self._signature.match(buffer, at) and HEADER.size + 4 <= length <= MAX_RECORD_BYTES):
            return DAMAGED
        if len(buffer) - at < length:
            return MORE
        return length if buffer[at + length - 4 : at + length] == buffer[at : at + 4] else DAMAGED

    def _join(self, record: bytes, parts: int, part: int) -> bytes | None:
        """The body of a record that was split for UDP, once its last part is in."""
        if not 1 <= part <= parts <= _MAX_PARTS:
            raise ValueError("impossible partition")
        key = record[4 : _BODY - 2]
        # Recent revisions repeat the common block in each part; it tells apart heads that ping together.
        if HEADER.parse(record)["version"] >= 3:
            key += record[_BODY : _BODY + COMMON.parse(record, _BODY)["size"]]
        held = self._waiting.setdefault(key, {})
        if part in held:
            self.skipped[_INCOMPLETE] += len(held)
            held.clear()
        held[part] = record[_BODY:-4]
        if len(held) < parts:
            if len(self._waiting) > _MAX_WAITING:
                self.skipped[_INCOMPLETE] += len(self._waiting.pop(next(iter(self._waiting))))
            return None
        del self._waiting[key]
        common = held[1][: COMMON.parse(held[1])["size"]]
        return common + b"".join(held[number].removeprefix(common) for number in sorted(held))

    def _decode(self, record: bytes) -> Swath | None:
        header = HEADER.parse(record)
        self.records[record[4:8].decode()] += 1
        if record[4:8] != b"#MRZ":
            return None
        partition = PARTITION.parse(record, HEADER.size)
        body = self._join(record, **partition) if partition["parts"] > 1 else record[_BODY:-4]
        if body is None:
            return None
        common = COMMON.parse(body)
        ping = PING.parse(body, common["size"])
        at = common["size"] + ping["size"] + ping["sectors"] * ping["sector_size"]
        receiver = RECEIVER.parse(body, at)
        if common["size"] < COMMON.size or ping["size"] < PING.size or receiver["size"] < RECEIVER.size:
            raise ValueError("a block is shorter than its first revision")
        at += receiver["size"] + receiver["classes"] * receiver["class_size"]
        soundings = SOUNDING.many(body, at, receiver["soundings"], receiver["sounding_size"])
        located = abs(ping["latitude"]) <= 90
        return Swath(
            time_s=header["seconds"] + header["nanoseconds"] * 1e-9,
            counter=common["counter"],
            head=common["receiver"],
            lat_deg=ping["latitude"] if located else nan,
            lon_deg=ping["longitude"] if located else nan,
            heading_deg=ping["heading"],
            transducer_depth_m=ping["transducer_depth"],
            waterline_m=ping["waterline"],
            depth_m=soundings["depth"] - np.float32(ping["waterline"]),
            across_m=soundings["across"].copy(),
            along_m=soundings["along"].copy(),
            backscatter_db=soundings["reflectivity"].copy(),
            valid=soundings["detection"] == 0,
        )
