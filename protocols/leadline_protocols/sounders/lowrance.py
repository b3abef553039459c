"""Lowrance, Simrad and B&G sonar logs: .sl2 and .sl3.

The maker publishes no layout. These agree with those of the open reader sonarlight.
"""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np
from construct import Float32l, Int16ul, Int32sl, Int32ul, Padding

from leadline_protocols._layout import ByteLayout
from leadline_protocols.sounders._ping import DAMAGED, SIDE_SCAN, USUAL_PULSE_M, Ping

FILE_HEADER = ByteLayout("format" / Int16ul, "device" / Int16ul, "block_size" / Int16ul, Padding(2))
_RANGE = ("upper_ft" / Float32l, "lower_ft" / Float32l)
_POSITION = ("east" / Int32sl, "north" / Int32sl)
FRAMES = {  # by the file's format. `offset` is the frame's own place in the file.
    2: ByteLayout(
        "offset" / Int32ul,
        Padding(24),
        "size" / Int16ul,
        Padding(2),
        "channel" / Int16ul,
        "count" / Int16ul,
        Padding(4),
        *_RANGE,
        Padding(12),
        "created" / Int32ul,
        "depth_ft" / Float32l,
        Padding(40),
        *_POSITION,
        Padding(24),
        "elapsed_ms" / Int32ul,
    ),
    3: ByteLayout(
        "offset" / Int32ul,
        Padding(4),
        "size" / Int16ul,
        Padding(2),
        "channel" / Int16ul,
        Padding(6),
        *_RANGE,
        Padding(12),
        "created" / Int32ul,
        "count" / Int32ul,
        "depth_ft" / Float32l,
        Padding(40),
        *_POSITION,
        Padding(24),
        "elapsed_ms" / Int32ul,
    ),
}

DOWNWARD = {0: "primary", 1: "secondary", 2: "downscan"}
_MOST_CHANNELS = 32
_LONGEST_HEADER = 168  # an .sl3 frame has up to 40 bytes of links between its fields and its samples
_FOOT_M = 0.3048
_RADIUS_M = 6356752.3142  # positions are Mercator metres on a sphere with the Earth's polar radius
# The first frame's `created` is a Unix time if it lies in 2005 to 2080. Older models put a counter there.
_DATES = (1.1e9, 3.5e9)
_SEARCH_BYTES = 1 << 16


def recognises(head: bytes) -> bool:
    if len(head) < FILE_HEADER.size + _LONGEST_HEADER:
        return False
    layout = FRAMES.get(FILE_HEADER.parse(head)["format"])
    return layout is not None and _is_sound(layout.parse(head, FILE_HEADER.size), layout)


def _is_sound(frame: dict[str, int], layout: ByteLayout) -> bool:
    if frame["channel"] in DOWNWARD:
        return layout.size <= frame["size"] - frame["count"] <= _LONGEST_HEADER
    return frame["channel"] < _MOST_CHANNELS and frame["size"] >= layout.size


def _next_frame(data: bytes, at: int) -> int:
    """The first place from `at` that holds its own offset, as the start of a frame does."""
    for first in range(at, len(data) - 3, _SEARCH_BYTES):
        count = min(_SEARCH_BYTES, len(data) - 3 - first)
        words = np.ndarray((count,), "<u4", data, first, (1,))
        if len(found := np.flatnonzero(words == np.arange(first, first + count))):
            return first + int(found[0])
    return len(data)


def pings(data: bytes, skipped: Counter[str]) -> Iterator[Ping]:
    """The downward pings of a log. What is left out is counted in `skipped`."""
    layout, at, started = FRAMES[FILE_HEADER.parse(data)["format"]], FILE_HEADER.size, math.nan
    while at < len(data):
        frame = layout.parse(data, at) if at + layout.size <= len(data) else None
        if frame is None or not _is_sound(frame, layout) or at + frame["size"] > len(data):
            found = _next_frame(data, at + 1)
            skipped[DAMAGED] += found - at
            at = found
            continue
        if at == FILE_HEADER.size and _DATES[0] < frame["created"] < _DATES[1]:
            started = frame["created"] if frame["created"] != frame["elapsed_ms"] else math.nan
        at += frame["size"]
        if frame["channel"] not in DOWNWARD:
            skipped[SIDE_SCAN] += 1
            continue
        east, north, count = frame["east"], frame["north"], frame["count"]
        is_placed = (east or north) and max(abs(east), abs(north)) <= math.pi * _RADIUS_M
        yield Ping(
            DOWNWARD[frame["channel"]],
            np.frombuffer(data, np.uint8, count, at - count),
            (frame["lower_ft"] - frame["upper_ft"]) * _FOOT_M / max(count, 1),
            start_m=frame["upper_ft"] * _FOOT_M,
            pulse_m=USUAL_PULSE_M,
            depth_m=frame["depth_ft"] * _FOOT_M or math.nan,
            unix_s=started + frame["elapsed_ms"] / 1000,
            elapsed_s=frame["elapsed_ms"] / 1000,
            lat_deg=math.degrees(math.atan(math.sinh(north / _RADIUS_M))) if is_placed else math.nan,
            lon_deg=math.degrees(east / _RADIUS_M) if is_placed else math.nan,
        )
