"""The checksums of UBX, NMEA, RTCM 3 and the navigation messages."""

from functools import reduce
from itertools import accumulate
from operator import xor

import numpy as np

_LONGEST = 1 << 17
# Fletcher's second sum weighs each byte by its distance from the end; uint8 arithmetic is modulo 256.
_WEIGHTS = np.stack([np.ones(_LONGEST, np.uint8), np.arange(_LONGEST, 0, -1).astype(np.uint8)])


def fletcher8(data: bytes) -> bytes:
    if len(data) < 100:
        return bytes((sum(data) & 255, sum(accumulate(data)) & 255))
    return (_WEIGHTS[:, -len(data) :] @ np.frombuffer(data, np.uint8)).tobytes()


def xor8(data: bytes) -> int:
    return reduce(xor, data, 0)


def _crc24_entry(byte: int) -> int:
    crc = byte << 16
    for _ in range(8):
        crc = (crc << 1) ^ (0x1864CFB if crc & 0x800000 else 0)
    return crc


_CRC24 = [_crc24_entry(byte) for byte in range(256)]


def crc24q(data: bytes) -> int:
    """Qualcomm's CRC-24. It is zero over data followed by its own CRC, and leading zeros do not matter."""
    crc, table = 0, _CRC24
    for byte in data:
        crc = (crc & 0xFFFF) << 8 ^ table[crc >> 16 ^ byte]
    return crc
