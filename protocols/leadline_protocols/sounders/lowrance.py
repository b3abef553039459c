"""Lowrance, Simrad and B&G sonar logs: .sl2 and .sl3.

The maker publishes no layout. These agree with those of the open readers sonarlight and PINGVerter.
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
        "elapsed_ms" / Int32sl,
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
        "elapsed_ms" / Int32sl,
    ),
}
_SIZE_AT = {2: 28, 3: 8}  # the place of `size` in those layouts

DOWNWARD = {0: "primary", 1: "secondary", 2: "downscan"}
_MOST_CHANNELS = 32
_LONGEST_HEADER = 168  # an .sl3 frame has up to 40 bytes of links between its fields and its samples
_FOOT_M = 0.3048
_RADIUS_M = 6356752.3142  # positions are Mercator metres on a sphere with the Earth's polar radius
# The first frame's `created` is a Unix time if it lies in 2005 to 2080. Older models put a counter there.
_DATES = (1.1e9, 3.5e9)
_SEARCH_BYTES = 1 << 16


def recognises(head: bytes) -> bool:
    """By the first frame, or else by the next, since the first may be the damaged one."""
    if len(head) < FILE_HEADER.size or (version := FILE_HEADER.parse(head)["format"]) not in FRAMES:
        return False
    layout = FRAMES[version]
    return any(
        at + layout.size <= len(head) and _is_sound(layout.parse(head, at), layout)
        for at in (FILE_HEADER.size, _next_frame(head, version, FILE_HEADER.size + 1, len(head)))
    )


def _is_sound(frame: dict[str, int], layout: ByteLayout) -> bool:
    if frame["channel"] in DOWNWARD:
        return layout.size <= frame["size"] - frame["count"] <= _LONGEST_HEADER
    return frame["channel"] < _MOST_CHANNELS and frame["size"] >= layout.size


def _next_frame(data: bytes, version: int, at: int, stop: int) -> int:
    """The first start of a frame from `at`, or else `stop`.

    A frame holds its own offset. If bytes were lost before it, its size still leads to the next one's offset.
    """
    size_at, places = _SIZE_AT[version], len(data) - FRAMES[version].size
    if places <= at:
        return stop
    offsets = np.ndarray((len(data) - 3,), "<u4", data, 0, (1,))
    sizes = np.ndarray((places,), "<u2", data, size_at, (1,))
    for first in range(at, min(stop, places), _SEARCH_BYTES):
        place = np.arange(first, min(first + _SEARCH_BYTES, stop, places))
        offset, size = offsets[place], sizes[place]
        following = offsets[np.minimum(place + size, len(offsets) - 1)]
        is_start = (offset == place) | ((following == offset + size) & (size >= FRAMES[version].size))
        if is_start.any():
            return int(place[is_start.argmax()])
    return stop


def _is_whole(data: bytes, version: int, at: int, frame: dict[str, int]) -> bool:
    """There is no checksum. A frame is whole unless another begins inside it and none at its end."""
    end = at + frame["size"]
    if not _is_sound(frame, FRAMES[version]) or end > len(data):
        return False
    following = int.from_bytes(data[end : end + Int32ul.sizeof()], "little")
    return following == frame["offset"] + frame["size"] or _next_frame(data, version, at + 1, end) == end


def pings(data: bytes, skipped: Counter[str]) -> Iterator[Ping]:
    """The downward pings of a log. What is left out is counted in `skipped`."""
    version = FILE_HEADER.parse(data)["format"]
    layout, at, started = FRAMES[version], FILE_HEADER.size, math.nan
    while at < len(data):
        frame = layout.parse(data, at) if at + layout.size <= len(data) else None
        if frame is None or not _is_whole(data, version, at, frame):
            found = _next_frame(data, version, at + 1, len(data))
            skipped[DAMAGED] += found - at
            at = found
            continue
        if frame["offset"] == FILE_HEADER.size:  # each of several joined logs has its own start
            is_date = _DATES[0] < frame["created"] < _DATES[1] and frame["created"] != frame["elapsed_ms"]
            started = frame["created"] if is_date else math.nan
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
