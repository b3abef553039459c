"""gzip undone on a pipe, as it comes."""

import zlib

_MARK = b"\x1f\x8b\x08"
_PIECE_BYTES = 65536


class Gunzip:
    """Unpacks the gzip members at the start of a stream. All else, damage included, passes unchanged."""

    def __init__(self) -> None:
        self._held = b""
        self._member: zlib._Decompress | None = None
        self._plain = False

    def feed(self, data: bytes) -> None:
        self._held += data

    def take(self, *, ended: bool = False) -> bytes:
        """The next piece, of bounded size; empty when more must be fed."""
        while not self._plain:
            if self._member is None:
                if _MARK.startswith(self._held) and not ended:
                    return b""
                if not self._held.startswith(_MARK):
                    break
                self._member = zlib.decompressobj(zlib.MAX_WBITS | 16)
            try:
                piece = self._member.decompress(self._held, _PIECE_BYTES)
            except zlib.error:
                break
            if self._member.eof:
                self._held, self._member = self._member.unused_data, None
            else:
                self._held = self._member.unconsumed_tail
            if piece or self._member:
                return piece
        piece, self._held, self._plain = self._held, b"", True
        return piece
