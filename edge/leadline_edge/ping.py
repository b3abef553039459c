"""A Blue Robotics Ping on a serial line: its bytes in, the measures of its echoes out.

The layouts are those of `leadline_protocols.ping`, which a board cannot import. A test compares the two.
"""

import math
import struct

from ._compat import np
from .echo import Echo, EchoMeter

__all__ = ["BAUD", "POLLS", "WAKE", "PingReader"]

BAUD = 115200
"""The sounder's usual baud rate."""
WAKE = b"U"
"""Send this after a break on the line, so that the sounder learns the baud rate."""
POLLS = (b"BR\x02\x00\x06\x00\x00\x00\x14\x05\xb5\x00", b"BR\x00\x00\x14\x05\x00\x00\xad\x00")
"""Two requests for a profile. Older firmware answers only the second."""

CEILING = 253  # profiles are bytes, and the maker's firmware clips them at this value
FREQUENCY_HZ = 115e3
ABSORPTION_DB_PER_KM = 37.6  # of sea water at 10 degrees C and that frequency. Fresh water has about 4.
SOUND_SPEED_M_S = 1500.0  # the sounder's default; here it only turns the pulse's duration into a range

_GAINS = (0.6, 1.8, 5.5, 12.9, 30.2, 66.1, 144.0)  # by gain setting, from the Ping protocol's documentation
_START = b"BR"
_HEADER, _HEADER_BYTES, _CHECKSUM_BYTES = "<2sHH", 8, 2
_PROFILE_ID, _PROFILE, _PROFILE_BYTES = 1300, "<IHHIIIIH", 26


def gain_db(setting: int, pulse_s: float) -> float:
    """What the gain and the pulse's duration add to an echo's energy. Automatic mode changes both."""
    return 20 * math.log10(_GAINS[min(setting, len(_GAINS) - 1)]) + 10 * math.log10(max(pulse_s, 1e-6))


class PingReader:
    """Takes a Ping's bytes in chunks of any size, and measures each new profile.

    Parameters
    ----------
    linear
        Declares that the samples are proportional to the sound pressure, so that the reflection coefficient
        can be derived. The maker does not promise this.
    draught_m
        The transducer's depth under the surface in metres. Without it, the second echo's delay tells it.
    absorption_db_per_km
        The water's absorption in dB/km. Without it, that of sea water is taken.
    capacity
        The most samples in a profile. A longer one counts as a bad frame.

    Attributes
    ----------
    depth_m : float
        The sounder's own range to the bottom in the last profile, in metres.
    bad_frames : int
        How many frames had a wrong checksum or length.
    """

    def __init__(
        self,
        *,
        linear: bool = False,
        draught_m: "float | None" = None,
        absorption_db_per_km: "float | None" = None,
        capacity: int = 200,
    ) -> None:
        self._meter = EchoMeter(
            capacity, calibrated=linear, ceiling=CEILING, resolution=1.0, draught_m=draught_m
        )
        self._absorption = ABSORPTION_DB_PER_KM if absorption_db_per_km is None else absorption_db_per_km
        self._buffer = bytearray(_HEADER_BYTES + _PROFILE_BYTES + capacity + _CHECKSUM_BYTES)
        self._view = memoryview(self._buffer)
        self._held, self._needed = 0, _HEADER_BYTES
        self._number = -1
        self.depth_m = float("nan")
        self.bad_frames = 0

    def feed(self, data: bytes) -> "Echo | None":
        """Take the bytes that have come.

        Parameters
        ----------
        data
            Any number of bytes from the serial line.

        Returns
        -------
        Echo or None
            The measures of the last new profile that these bytes complete, if they complete one. A sounder
            that is polled faster than it pings repeats its profile, and the repeat is not new.
        """
        echo = None
        for byte in data:
            self._buffer[self._held] = byte
            self._held += 1
            while self._held >= self._needed:
                echo = self._examine() or echo
        return echo

    def _examine(self) -> "Echo | None":
        """Use up the frame at the buffer's start, or its first byte, or say how many bytes are needed."""
        start, length, kind = struct.unpack_from(_HEADER, self._buffer)
        end = _HEADER_BYTES + length
        used, echo = 1, None
        if start == _START:
            fits = end + _CHECKSUM_BYTES <= len(self._buffer)
            if fits and self._held < end + _CHECKSUM_BYTES:
                self._needed = end + _CHECKSUM_BYTES
                return None
            if fits and sum(self._view[:end]) & 0xFFFF == struct.unpack_from("<H", self._buffer, end)[0]:
                used = end + _CHECKSUM_BYTES
                if kind == _PROFILE_ID and length >= _PROFILE_BYTES:
                    echo = self._profile(length - _PROFILE_BYTES)
            else:
                self.bad_frames += 1
        self._view[: self._held - used] = self._view[used : self._held]
        self._held, self._needed = self._held - used, _HEADER_BYTES
        return echo

    def _profile(self, room: int) -> "Echo | None":
        distance_mm, _, pulse_us, number, start_mm, length_mm, gain, count = struct.unpack_from(
            _PROFILE, self._buffer, _HEADER_BYTES
        )
        if number == self._number or not 0 < count <= room:
            return None
        self._number, self.depth_m = number, distance_mm / 1000 or float("nan")
        return self._meter.update(
            np.frombuffer(self._buffer, dtype=np.uint8, count=count, offset=_HEADER_BYTES + _PROFILE_BYTES),
            length_mm / 1000 / count,
            start_m=start_mm / 1000,
            pulse_m=pulse_us / 1e6 * SOUND_SPEED_M_S / 2,
            absorption_db_per_km=self._absorption,
            gain_db=gain_db(gain, pulse_us / 1e6),
        )
