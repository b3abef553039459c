"""Humminbird recordings: a SON file of pings for each beam, and a DAT file with the starting time.

The maker publishes no layout. This one follows the description in Cameron Bodine's PING-Mapper.
"""

import math
import struct
from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np
from construct import (
    Const,
    ConstructError,
    IfThenElse,
    Int8ub,
    Int32sb,
    Int32sl,
    Int32ub,
    Int32ul,
    Padding,
    RepeatUntil,
    Struct,
    this,
)

from leadline_protocols.sounders._ping import DAMAGED, SIDE_SCAN, USUAL_PULSE_M, Ping

# The files do not give the range between samples. PyHum and PING-Mapper take this, in fresh water.
SPACING_M = 0.01876

_START = b"\xc0\xde\xab\x21"
_ELAPSED_MS, _EAST, _NORTH, _DEPTH_DM, _BEAM, _HERTZ, _COUNT = 0x81, 0x82, 0x83, 0x87, 0x50, 0x92, 0xA0
_WIDE = 0x80  # tags from this one on have four bytes, and those before it have one
_FIELD = Struct("tag" / Int8ub, "value" / IfThenElse(this.tag >= _WIDE, Int32sb, Int8ub))
# Models differ in which fields they write: their headers have 67, 72 or 152 bytes.
_HEADER = Struct(
    Const(_START), "fields" / RepeatUntil(lambda field, *_: field["tag"] == _COUNT, _FIELD), Const(b"\x21")
)
_LONGEST_HEADER = 512
_LEAST_HERTZ = 10_000  # a smaller number is in kilohertz, as PINGVerter writes it in the longest header
_SIDE_BEAMS = (2, 3)
_STARTS = [  # of a DAT file: big-endian, but little-endian from the Solix
    Struct(Padding(20), "unix_s" / unsigned, "east" / signed, "north" / signed)
    for unsigned, signed in ((Int32ub, Int32sb), (Int32ul, Int32sl))
]
_RADIUS_M = 6378388.0  # positions are Mercator metres on a sphere with the International ellipsoid's axis
_TO_GEODETIC = 1.0067642927  # and their latitude is geocentric: this multiplies its tangent


def recognises(head: bytes) -> bool:
    return _START in head


def build(fields: Mapping[int, int], samples: bytes) -> bytes:
    """One ping, from its header's values by tag."""
    tagged = [{"tag": tag, "value": value} for tag, value in {**fields, _COUNT: len(samples)}.items()]
    return _HEADER.build({"fields": tagged}) + samples


def _position(east: int, north: int) -> tuple[float, float]:
    if east == north == 0 or max(abs(east), abs(north)) > math.pi * _RADIUS_M:
        return math.nan, math.nan
    latitude = math.atan(math.sinh(north / _RADIUS_M) * _TO_GEODETIC)
    return math.degrees(latitude), math.degrees(east / _RADIUS_M)


def starts(data: bytes) -> list[tuple[float, float, float]]:
    """A DAT file's Unix time, latitude and longitude, in each byte order. The pings tell which is right."""
    found = [layout.parse(data) for layout in _STARTS if len(data) >= layout.sizeof()]
    return [(start.unix_s, *_position(start.east, start.north)) for start in found]


class _Headers:
    """Reads a header with construct, and those that have the same tags with a `struct` derived from it."""

    def __init__(self) -> None:
        self._tags: tuple[int, ...] = ()
        self._layout = struct.Struct("")

    def read(self, data: bytes, at: int) -> tuple[dict[int, int], int]:
        """The values by tag and the header's size, or ({}, 0)."""
        if self._tags and at + self._layout.size <= len(data):
            values = self._layout.unpack_from(data, at)
            if values[::2] == self._tags:
                return dict(zip(self._tags, values[1::2], strict=True)), self._layout.size
        try:
            fields = _HEADER.parse(data[at : at + _LONGEST_HEADER]).fields
        except ConstructError:
            return {}, 0
        self._tags = tuple(field.tag for field in fields)
        codes = "".join("Bi" if tag >= _WIDE else "BB" for tag in self._tags)
        self._layout = struct.Struct(f">{len(_START)}x{codes}x")
        return {field.tag: field.value for field in fields}, self._layout.size


def pings(data: bytes, skipped: Counter[str]) -> Iterator[Ping]:
    """The downward pings of a SON file. What is left out is counted in `skipped`."""
    headers, done = _Headers(), 0
    at = data.find(_START)
    while at >= 0:
        fields, size = headers.read(data, at)
        count, following = fields.get(_COUNT, -1), data.find(_START, at + 1)
        end = at + size + count
        # There is no checksum. A ping is whole unless another begins inside it and none at its end.
        if count < 0 or end > len(data) or (0 <= following < end and not data.startswith(_START, end)):
            at = following
            continue
        if at > done:
            skipped[DAMAGED] += at - done
        done, at = end, data.find(_START, end)
        if fields.get(_BEAM) in _SIDE_BEAMS:
            skipped[SIDE_SCAN] += 1
            continue
        hertz = fields.get(_HERTZ, 0)
        hertz *= 1000 if hertz < _LEAST_HERTZ else 1
        lat, lon = _position(fields.get(_EAST, 0), fields.get(_NORTH, 0))
        yield Ping(
            f"{hertz / 1000:g}kHz" if hertz > 0 else f"beam{fields.get(_BEAM, 0)}",
            np.frombuffer(data, np.uint8, count, end - count),
            SPACING_M,
            pulse_m=USUAL_PULSE_M,
            frequency_hz=hertz if hertz > 0 else math.nan,
            depth_m=fields.get(_DEPTH_DM, 0) / 10 or math.nan,
            elapsed_s=fields.get(_ELAPSED_MS, math.nan) / 1000,
            lat_deg=lat,
            lon_deg=lon,
        )
    if done < len(data):
        skipped[DAMAGED] += len(data) - done
