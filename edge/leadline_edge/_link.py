"""The device's side of the link's framing. The layouts are those of `leadline_protocols.link`."""

import struct
from binascii import crc32

VERSION = 1
HEADER = "<BBIH"  # version, code, session, sequence
HEADER_SIZE = 8

HELLO, UPLOAD, CONFIGURE, MEASUREMENTS, SAVE, RESTORE, STATUS, RESET, FEED = range(1, 10)
REPLY = 0x80  # a reply with a payload has this bit and its request's code
DONE, ERROR = 0x80, 0xFF
DAMAGED, NO_SESSION, OTHER_VERSION, FAILED = b"\x01", b"\x02", b"\x03", b"\x04"  # an error's causes


def build(code: int, session: int, sequence: int, payload: bytes) -> bytes:
    body = struct.pack(HEADER, VERSION, code, session, sequence) + payload
    body += struct.pack("<I", crc32(body))
    body = body.replace(b"\x7d", b"\x7d\x5d").replace(b"\x0a", b"\x7d\x2a").replace(b"\x03", b"\x7d\x23")
    return b"".join((b"\n", body, b"\n"))


class Reader:
    """Unescapes one line at a time into a buffer that is allocated once."""

    def __init__(self, capacity: int) -> None:
        self.buffer = bytearray(capacity)
        self._view = memoryview(self.buffer)
        self._size = 0
        self._escaped = False

    def add(self, data: bytes, start: int, stop: int) -> None:
        """Take part of a line. What does not fit is only counted."""
        source = memoryview(data)
        while start < stop:
            size = self._size
            if self._escaped:
                if size < len(self.buffer):
                    self.buffer[size] = data[start] ^ 0x20
                self._size = size + 1
                self._escaped = False
                start += 1
                continue
            end = data.find(b"\x7d", start, stop)
            self._escaped = end >= 0
            if end < 0:
                end = stop
            self._size = min(size + end - start, len(self.buffer) + 1)
            if self._size <= len(self.buffer):
                self._view[size : self._size] = source[start:end]
            start = end + 1

    def finish(self) -> int:
        """End the line. Returns the size of header and payload; 0 for a scrap, -1 for a damaged frame."""
        size, escaped = self._size - 4, self._escaped
        self._size, self._escaped = 0, False
        if size < HEADER_SIZE:
            return 0
        if escaped or size + 4 > len(self.buffer):
            return -1
        return size if crc32(self._view[:size]) == struct.unpack_from("<I", self.buffer, size)[0] else -1
