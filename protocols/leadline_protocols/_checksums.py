"""The checksums of UBX, NMEA, RTCM 3 and the navigation messages."""

from functools import cache
from zlib import adler32

import numpy as np

_LOW_BITS = (1 << 1024) - 1
_LONGEST = 1 << 17
# Fletcher's second sum weighs each byte by its distance from the end; uint8 arithmetic is modulo 256.
_WEIGHTS = np.stack([np.ones(_LONGEST, np.uint8), np.arange(_LONGEST, 0, -1).astype(np.uint8)])
# Adler-32 has the same two sums, modulo 65521. Over this many half-bytes, neither reaches that.
_MOST_HALVES = 92
_LOW_HALF, _HIGH_HALF = bytes(byte & 15 for byte in range(256)), bytes(byte >> 4 for byte in range(256))


def fletcher8(data: bytes) -> bytes:
    if len(data) <= _MOST_HALVES:
        sums = adler32(data.translate(_LOW_HALF), 0) + 16 * adler32(data.translate(_HIGH_HALF), 0)
        return (sums & 255 | sums >> 8 & 0xFF00).to_bytes(2, "little")
    return (_WEIGHTS[:, -len(data) :] @ np.frombuffer(data, np.uint8)).tobytes()


def xor8(data: bytes) -> int:
    bits = int.from_bytes(data, "little")
    while bits >> 1024:
        bits = bits >> 1024 ^ bits & _LOW_BITS
    # Folding in halves is faster than a byte at a time, for all but the shortest.
    if len(data) > 64:
        bits ^= bits >> 512
    bits ^= bits >> 256
    bits ^= bits >> 128
    bits ^= bits >> 64
    bits ^= bits >> 32
    bits ^= bits >> 16
    return (bits ^ bits >> 8) & 255


def running_xor8(data: bytes) -> bytes:
    """The XOR of each byte and all before it. Any two of them give the checksum of what lies between."""
    return np.bitwise_xor.accumulate(np.frombuffer(data, np.uint8)).tobytes()


def _crc24_entry(byte: int) -> int:
    crc = byte << 16
    for _ in range(8):
        crc = (crc << 1) ^ (0x1864CFB if crc & 0x800000 else 0)
    return crc


_CRC24 = [_crc24_entry(byte) for byte in range(256)]


_LONGEST_CRC = 1029  # an RTCM 3 frame


@cache
def _crc24_shares() -> tuple[np.ndarray, np.ndarray]:
    """The CRC is linear: each byte's share at each place, flat, and where each place's 256 shares start."""
    shares = np.empty((_LONGEST_CRC, 256), np.uint32)
    shares[-1] = _CRC24
    for place in range(_LONGEST_CRC - 1, 0, -1):
        shares[place - 1] = (shares[place] & 0xFFFF) << 8 ^ shares[-1, shares[place] >> 16]
    return shares.ravel(), 256 * np.arange(_LONGEST_CRC)


def crc24q(data: bytes) -> int:
    """Qualcomm's CRC-24. It is zero over data followed by its own CRC, and leading zeros do not matter."""
    if 80 < len(data) <= _LONGEST_CRC:
        shares, starts = _crc24_shares()
        return int(np.bitwise_xor.reduce(shares.take(starts[-len(data) :] + np.frombuffer(data, np.uint8))))
    crc, table = 0, _CRC24
    for byte in data:
        crc = (crc & 0xFFFF) << 8 ^ table[crc >> 16 ^ byte]
    return crc
