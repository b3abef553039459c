"""Generic Sensor Format, versions 1 to 3: swath bathymetry pings, without compression."""

import re
import struct
from math import nan

import numpy as np
from construct import Int8ub, Int16sb, Int16ub, Int32sb, Int32ub, Padding

from leadline_protocols.multibeam._block import Block
from leadline_protocols.multibeam._stream import (
    DAMAGED,
    MAX_RECORD_BYTES,
    MORE,
    RecordDecoder,
    Swath,
    byte_sum,
)

HEADER = Block("size" / Int32ub, "identifier" / Int32ub)  # top bit: a checksum word follows
WORD = Block("value" / Int32ub)
PING = Block(
    "seconds" / Int32ub,
    "nanoseconds" / Int32ub,
    "longitude" / Int32sb,  # degrees × 1e7
    "latitude" / Int32sb,
    "beams" / Int16ub,
    Padding(2),
    "flags" / Int16ub,
    Padding(2),
    "tide_corrector" / Int16sb,  # cm that were added to the depths
    "depth_corrector" / Int32sb,  # the transducer's depth, cm
    "heading" / Int16ub,  # 0.01°
    Padding(10),
)
# Version 3 adds the ellipsoidal height, the datum's separation from the ellipsoid and this corrector.
PING_EXTRA = Block(Padding(8), "gps_tide_corrector" / Int32sb, Padding(2))  # mm
SCALE = Block(
    "array" / Int8ub, "compression" / Int8ub, Padding(2), "multiplier" / Int32sb, "offset" / Int32sb
)
_read_word = struct.Struct(Int32ub.fmtstr).unpack_from
_IGNORE_PING, _GPS_TIDE_APPLIED = 1, 1 << 13  # ping flags
_FILE_HEADER, _PING = 1, 2
_DEPTH, _ACROSS, _ALONG, _AMPLITUDE, _FLAGS, _INTENSITY, _SCALES = 1, 2, 3, 6, 16, 21, 100
_KINDS = {_DEPTH: "u", _ACROSS: "i", _ALONG: "i", _AMPLITUDE: "i"}
_NO_CORRECTOR_M = 99.99


def _plausible(header: dict[str, int]) -> bool:
    return header["size"] <= MAX_RECORD_BYTES and 0 < header["identifier"] & 0x7FFFFFFF < 1 << 22


def _corrector(metres: float) -> float:
    return 0.0 if abs(metres) == _NO_CORRECTOR_M else metres


class GsfDecoder(RecordDecoder):
    name = "gsf"
    _signature = re.compile(rb"\x00...[\x00\x80]\x00\x00(?:\x02|\x01(?:....)?GSF-v)", re.DOTALL)

    def __init__(self) -> None:
        super().__init__()
        self._ping_size = PING.size + PING_EXTRA.size
        self._scales: dict[int, tuple[int, int, int]] = {}  # they hold until a ping brings new ones
        self._count = 0

    def _subrecords(self, buffer: bytes | bytearray, at: int, stop: int) -> dict[int, tuple[int, int]] | None:
        """The start and size of each subrecord of a ping; None unless they fill it."""
        found = {}
        at += self._ping_size
        while stop - at > 4:
            identifier, size = divmod(_read_word(buffer, at)[0], 1 << 24)
            if identifier in found:
                return None
            if identifier == _INTENSITY and at + size <= stop < at + 4 + size:
                size -= 4  # libgsf counts this one subrecord's header in its size; it writes it last
            found[identifier] = at + 4, size
            at += 4 + size
        return found if at <= stop else None

    def _measure(self, buffer: bytearray, at: int, final: bool) -> int:
        if len(buffer) - at < HEADER.size:
            return MORE
        header = HEADER.parse(buffer, at)
        if not _plausible(header):
            return DAMAGED
        start = at + HEADER.size + 4 * (header["identifier"] >> 31)
        stop = start + header["size"]
        if len(buffer) < stop:
            return MORE
        if header["identifier"] >> 31:
            sound = WORD.parse(buffer, start - 4)["value"] == byte_sum(buffer, start, stop)
        elif header["identifier"] == _PING:
            sound = self._subrecords(buffer, start, stop) is not None
        elif len(buffer) < stop + HEADER.size:
            return stop - at if final else MORE
        else:  # nothing in this record vouches for its size, so the next one must
            sound = buffer.startswith(b"GSF-v", start) or _plausible(HEADER.parse(buffer, stop))
        return stop - at if sound else DAMAGED

    def _array(self, data: bytes, parts: dict[int, tuple[int, int]], array: int, beams: int) -> np.ndarray:
        if array not in parts:
            return np.full(beams, nan, np.float32)
        at, size = parts[array]
        compression, multiplier, offset = self._scales.get(array, (0, 0, 0))
        if compression & 0x0F or multiplier < 1 or size not in (beams, 2 * beams, 4 * beams):
            raise ValueError("an array is compressed, unscaled or of the wrong size")
        stored = np.frombuffer(data, f">{_KINDS[array]}{size // beams}", beams, at)
        return (stored / multiplier - offset).astype(np.float32)

    def _decode(self, record: bytes) -> Swath | None:
        identifier = HEADER.parse(record)["identifier"]
        kind, data = identifier & 0x3FFFFF, record[HEADER.size + 4 * (identifier >> 31) :]
        self.records[str(kind)] += 1
        if kind == _FILE_HEADER and data.startswith(b"GSF-v"):
            self._ping_size = PING.size + PING_EXTRA.size * (int(data[5:7]) >= 3)
        if kind != _PING:
            return None
        ping, parts = PING.parse(data), self._subrecords(data, 0, len(data))
        if parts is None:
            raise ValueError("subrecords do not fill the ping")
        if _SCALES in parts:
            at = parts[_SCALES][0]
            for array, *scale in SCALE.many(data, at + 4, WORD.parse(data, at)["value"]).tolist():
                self._scales[array] = tuple(scale)
        beams = ping["beams"]
        if not beams or _DEPTH not in parts or _ACROSS not in parts:
            self.skipped["pings without depths and across-track distances"] += 1
            return None
        depth, across, along, amplitude = (self._array(data, parts, array, beams) for array in _KINDS)
        valid = np.full(beams, not ping["flags"] & _IGNORE_PING)
        if _FLAGS in parts:
            valid &= np.frombuffer(data, np.uint8, beams, parts[_FLAGS][0]) & 1 == 0
        else:
            valid &= depth != 0
        located = abs(ping["latitude"]) <= 90e7
        corrector = _corrector(ping["tide_corrector"] / 100)
        if ping["flags"] & _GPS_TIDE_APPLIED and self._ping_size > PING.size:
            corrector = _corrector(PING_EXTRA.parse(data, PING.size)["gps_tide_corrector"] / 1000)
        self._count += 1
        return Swath(
            time_s=ping["seconds"] + ping["nanoseconds"] * 1e-9,
            counter=self._count,
            head=0,
            lat_deg=ping["latitude"] / 1e7 if located else nan,
            lon_deg=ping["longitude"] / 1e7 if located else nan,
            heading_deg=ping["heading"] / 100 if ping["heading"] <= 36000 else nan,
            transducer_depth_m=_corrector(ping["depth_corrector"] / 100) + corrector,
            waterline_m=0.0,
            depth_m=depth,
            across_m=across,
            along_m=along if _ALONG in parts else np.zeros(beams, np.float32),
            backscatter_db=amplitude,
            valid=valid,
            tide_m=0.0 - corrector,
        )
