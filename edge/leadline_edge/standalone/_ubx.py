"""RXM-RAWX and RXM-SFRBX out of a u-blox receiver's bytes. Everything else on the line is passed over."""

import struct
from collections import namedtuple

from . import _layouts as layout
from ._fixed import LIGHT_SPEED, METRE, SECOND, WEEK, from_double

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

RAWX, SFRBX = 0x15, 0x13
GPS_SATELLITES, GALILEO_SATELLITES = 32, 36  # satellites are numbered from 0, and Galileo's follow GPS's
L1_HZ = 1575420000

_START = b"\xb5\x62\x02"  # the two sync bytes and the class RXM
_HEADER, _CHECKSUM = 6, 2
_BLOCKS = {  # by message: where its count lies, the size of its head, and that of each block
    RAWX: (layout.RAWX_COUNT_AT, layout.RAWX_SIZE, layout.MEASUREMENT_SIZE),
    SFRBX: (layout.SFRBX_COUNT_AT, layout.SFRBX_SIZE, 4),
}
_TELLING = _HEADER + layout.RAWX_COUNT_AT + 1  # so many bytes tell whether a frame's length can be right
_PIECE = 256  # bytes that are searched at a time
_MOST_SIGNALS = 32  # GPS and Galileo together have some 28 satellites above the horizon at most
_LONGEST_WORDS = layout.SFRBX_SIZE + 4 * 11  # no page here has so many
_GPS, _GALILEO = 0, 2  # u-blox's gnssId
_LAST_SIGNAL = {_GPS: 0, _GALILEO: 1}  # its sigId: L1 C/A is 0, E1 C is 0 and E1 B is 1
_SHORTEST_M, _LONGEST_M = 10**6, 10**8  # a code outside these is damage, or of a clock not yet set
_USELESS_PHASE_SIGMA = 15  # the top of its scale
_FASTEST_HZ = 1e6  # of a Doppler shift: no vehicle or oscillator comes near

# `time` is GPS time by the receiver's clock, or None before it knows the week; `leap` is None if unknown.
Epoch = namedtuple("Epoch", ("time", "leap", "clock_reset", "signals"))
# `code` and `phase` are lengths and `rate` is in m/s; the last two may be None. Phases compare only while
# `polarity` stays the same.
Signal = namedtuple("Signal", ("code", "phase", "rate", "cn0", "lock_ms", "polarity"))


class Frames:
    """Finds the two messages in bytes that are cut anywhere. A damaged frame costs only itself.

    A frame can be 8 KB long, so it is checked as it passes, and only the signals of use here are kept.
    A header whose length agrees with its count always begins a new frame, since chance hardly makes one.
    """

    def __init__(self) -> None:
        self._kept = memoryview(
            bytearray(_HEADER + layout.RAWX_SIZE + _MOST_SIGNALS * layout.MEASUREMENT_SIZE)
        )
        self._tail = b""  # the last bytes, in which a header may have begun
        self._size = self._block_end = 0  # of what is kept, and of that with the block now coming
        self._left = 0  # bytes of the frame still to come
        self._first = self._second = 0  # Fletcher's two sums
        self.damaged = 0

    def feed(self, data: bytes) -> "Iterator[tuple[int, Any]]":
        """Each message's id and payload. A payload lasts until the next is asked for."""
        for offset in range(0, len(data), _PIECE):
            window, start = self._tail + data[offset : offset + _PIECE], len(self._tail)
            self._tail = window[1 - _TELLING :]
            header = self._find_header(window, 0)
            while True:
                if self._take(window, start, header):
                    yield self._kept[3], self._kept[_HEADER : self._size]
                if header == len(window):
                    break
                self._begin(window, header)
                start, header = header + 2, self._find_header(window, header + 1)

    def _find_header(self, window: bytes, start: int) -> int:
        """The place of the next sound header, or else the window's end."""
        while True:
            found = window.find(_START, start)
            if not 0 <= found <= len(window) - _TELLING:
                return len(window)
            length = window[found + 4] | window[found + 5] << 8
            if length and window[found + 3] in _BLOCKS:  # an empty one is a poll
                count_at, head, block = _BLOCKS[window[found + 3]]
                if length == head + block * window[found + _HEADER + count_at]:
                    return found
                self.damaged += 1
            start = found + 1

    def _begin(self, window: bytes, header: int) -> None:
        """Start on a frame, after its two sync bytes."""
        self.damaged += self._left > 0
        self._left = _HEADER + (window[header + 4] | window[header + 5] << 8)
        self._size, self._first, self._second = 2, 0, 0
        first_block = (
            layout.RAWX_SIZE + layout.MEASUREMENT_SIZE if window[header + 3] == RAWX else _LONGEST_WORDS
        )
        self._block_end = _HEADER + first_block

    def _take(self, window: bytes, start: int, stop: int) -> bool:
        """Go on with the frame. Returns whether it has ended here, and is sound."""
        while start < stop and self._left > _CHECKSUM:
            part = window[
                start : min(stop, start + self._left - _CHECKSUM, start + self._block_end - self._size)
            ]
            first, second = self._first, self._second
            for byte in part:
                first += byte
                second += first
            self._first, self._second = first & 255, second & 255
            self._kept[self._size : self._size + len(part)] = part
            self._size, self._left, start = self._size + len(part), self._left - len(part), start + len(part)
            if self._size == self._block_end:
                self._end_block()
        while start < stop and self._left:
            self._left -= 1
            if window[start] != (self._first if self._left else self._second):
                self._left, self.damaged = 0, self.damaged + 1
            elif not self._left:
                return True
            start += 1
        return False

    def _end_block(self) -> None:
        """Keep a measurement that is of use while there is room, and let the next replace any other."""
        start = self._size - layout.MEASUREMENT_SIZE
        if self._kept[3] != RAWX:
            self._left = 0  # more words than any page of GPS or Galileo has
        elif self._size < len(self._kept) and _satellite_of(self._kept, start) is not None:
            self._block_end += layout.MEASUREMENT_SIZE
        else:
            self._size = start


def _satellite_of(data: "Any", offset: int) -> "int | None":
    """That of the measurement at `offset`, if this is of its first civil signal."""
    gnss_id, sv_id, signal_id = struct.unpack_from(layout.IDENTITY, data, offset)
    return _number(gnss_id, sv_id) if signal_id <= _LAST_SIGNAL.get(gnss_id, -1) else None


def _number(gnss_id: int, sv_id: int) -> "int | None":
    if gnss_id == _GPS and 1 <= sv_id <= GPS_SATELLITES:
        return sv_id - 1
    if gnss_id == _GALILEO and 1 <= sv_id <= GALILEO_SATELLITES:
        return GPS_SATELLITES + sv_id - 1
    return None


def read_words(payload: "Any") -> "tuple[int | None, tuple[int, ...]]":
    """The satellite of an RXM-SFRBX, or None if it is of no use here, and its words."""
    gnss_id, sv_id, count = struct.unpack_from(layout.SFRBX, payload)
    satellite = _number(gnss_id, sv_id)
    if satellite is None:
        return None, ()
    return satellite, struct.unpack_from("<" + str(count) + "I", payload, layout.SFRBX_SIZE)


def read_epoch(payload: "Any") -> Epoch:
    """An RXM-RAWX, with the first civil signal of each satellite by its number."""
    bits, week, leap, status = struct.unpack_from(layout.RAWX, payload)
    seconds = from_double(bits, SECOND)
    time = None
    if week and seconds is not None and -SECOND < seconds < (WEEK + 1) * SECOND:
        time = week * WEEK * SECOND + seconds
    signals: Any = {}
    for offset in range(layout.RAWX_SIZE, len(payload), layout.MEASUREMENT_SIZE):
        signal = _signal(*struct.unpack_from(layout.MEASUREMENT, payload, offset))
        if signal:
            signals.setdefault(_satellite_of(payload, offset), signal)
    return Epoch(time, leap if status & layout.LEAP_KNOWN else None, status & layout.CLOCK_RESET, signals)


def _signal(
    code_bits: int, cycle_bits: int, doppler: float, lock_ms: int, cn0: int, phase_sigma: int, tracking: int
) -> "Signal | None":
    code, cycles = from_double(code_bits, METRE), from_double(cycle_bits, METRE)
    if not (tracking & layout.CODE_VALID and code and _SHORTEST_M * METRE < code < _LONGEST_M * METRE):
        return None
    phase = None
    measured = tracking & layout.PHASE_VALID and phase_sigma & 15 != _USELESS_PHASE_SIGMA
    if measured and cycles and cycles != -METRE // 2:  # else it is nothing, less perhaps the half cycle
        phase = cycles * LIGHT_SPEED // L1_HZ
    rate = -doppler * (LIGHT_SPEED / L1_HZ) if abs(doppler) < _FASTEST_HZ else None
    return Signal(code, phase, rate, cn0, lock_ms, tracking & layout.POLARITY)
