"""What the multibeam formats share: their messages, and framing that survives damage."""

import re
from collections import Counter
from typing import ClassVar, NamedTuple

import numpy as np

MAX_RECORD_BYTES = 1 << 26  # water-column records reach a few megabytes
MORE, DAMAGED = 0, -1


class Swath(NamedTuple):
    """One fan of beams from one head. What the record lacks is NaN.

    Attributes
    ----------
    time_s
        Unix time.
    counter, head
        The sounder's ping counter, and the head's serial number or index.
    lat_deg, lon_deg, heading_deg
        The place and true heading of the vessel's reference point.
    transducer_depth_m
        The transducer's depth, counted from the same level as `depth_m`.
    waterline_m
        How far the waterline lies below the point that the record counts its depths from.
    depth_m
        (beams,) depths below the waterline, less `tide_m`.
    across_m, along_m
        (beams,) distances to starboard and forward of the reference point.
    backscatter_db
        (beams,) backscatter strengths as the sounder gives them.
    valid
        (beams,) false for a beam that the sounder or a later editor has rejected.
    tide_m
        The water's height above the datum, where the record has taken it off its depths. Otherwise 0.
    """

    time_s: float
    counter: int
    head: int
    lat_deg: float
    lon_deg: float
    heading_deg: float
    transducer_depth_m: float
    waterline_m: float
    depth_m: np.ndarray
    across_m: np.ndarray
    along_m: np.ndarray
    backscatter_db: np.ndarray
    valid: np.ndarray
    tide_m: float = 0.0


class Position(NamedTuple):
    """A fix of the vessel, in formats whose swaths carry none.

    Attributes
    ----------
    time_s
        Unix time.
    lat_deg, lon_deg
        The position on WGS 84.
    speed_m_s, course_deg
        Speed and course over the ground, or NaN.
    system, active
        The number of the positioning system, and whether it is the one that the sounder uses.
    """

    time_s: float
    lat_deg: float
    lon_deg: float
    speed_m_s: float
    course_deg: float
    system: int
    active: bool


class RecordDecoder:
    """Bytes in, swaths and positions out. Any chunking gives the same messages; damage never raises.

    `records` counts sound records by type, read or not. `skipped` counts damage by cause.
    """

    name: ClassVar[str]
    _signature: ClassVar[re.Pattern[bytes]]  # matches where a record may start
    _HEAD_BYTES = 20

    def __init__(self) -> None:
        self.records: Counter[str] = Counter()
        self.skipped: Counter[str] = Counter()
        self._buffer = bytearray()
        self._lost = False

    def _measure(self, buffer: bytearray, at: int, final: bool) -> int:
        """The length of the sound record at `at`, or MORE or DAMAGED."""
        raise NotImplementedError

    def _decode(self, record: bytes) -> Swath | Position | None:
        """Raises ValueError if the record contradicts itself."""
        raise NotImplementedError

    def feed(self, chunk: bytes) -> list[Swath | Position]:
        """Give the messages that more bytes complete.

        Parameters
        ----------
        chunk
            The stream's next bytes, of any length.
        """
        self._buffer += chunk
        return self._drain(final=False)

    def finish(self) -> list[Swath | Position]:
        """End the stream: recover whatever waited behind a false length."""
        return self._drain(final=True)

    def _drain(self, *, final: bool) -> list[Swath | Position]:
        buffer, at, messages = self._buffer, 0, []
        while at < len(buffer):
            if self._lost:
                found = self._signature.search(buffer, at)
                start = found.start() if found else max(at, len(buffer) - (0 if final else self._HEAD_BYTES))
                if start > at:
                    self.skipped["damaged or truncated bytes"] += start - at
                at = start
                if not found:
                    break
            length = self._measure(buffer, at, final)
            if length == MORE and not final:
                break
            self._lost = length <= 0
            if self._lost:
                self.skipped["damaged or truncated bytes"] += 1
                at += 1
                continue
            try:
                message = self._decode(bytes(buffer[at : at + length]))
            except ValueError:
                self.skipped["malformed records"] += 1
            else:
                if message:
                    messages.append(message)
            at += length
        del buffer[:at]
        return messages


def byte_sum(buffer: bytes | bytearray, start: int, stop: int) -> int:
    """The sum of a span of bytes, modulo 2³²."""
    return int(np.add.reduce(np.frombuffer(buffer, np.uint8, stop - start, start), dtype=np.uint32))
