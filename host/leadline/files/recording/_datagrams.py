"""Where the records end, in datagrams of text that have no line ends.

Some senders put each record in a datagram of its own, with no line end. A serial server cuts its line
anywhere, and its pieces look the same until the line end comes. Joining two records invents a number, and so
does cutting one. So such pieces wait until the stream shows which kind it is.
"""

import re
from typing import NamedTuple

from leadline_protocols.records import MAX_LINE, split_stamp

_PATIENCE_S = 2.0  # a serial line of 1200 baud sends 240 characters in this time
_PATIENCE_AFTER_LINE_ENDS_S = 30.0  # a sender that has used line ends has more likely stalled
_TEXT = re.compile(rb"[^\x00\x05-\x08\x0a-\x1a\x1c-\x1f]+\x00?")  # C programs send a string's zero too
_SENTENCE_START = re.compile(rb"[$!][A-Z0-9]{4}|\\[a-z]:")
_CHECKSUM_END = re.compile(rb"[$!][^$!]*\*[0-9A-Fa-f]{2}\Z")
_LINE_END = re.compile(rb"[\r\n]")


class Piece(NamedTuple):
    """Bytes for the decoder, when they arrived, and whether a record is known to end with them."""

    time: float
    data: bytes
    ends_record: bool


def _is_stamped(data: bytes) -> bool:
    return split_stamp(data.decode("latin-1"))[0] is not None


def _begins_anew(before: bytes, data: bytes) -> bool:
    """Whether `data` is plainly the start of another record than the one that `before` began."""
    if not _SENTENCE_START.match(data):
        return _is_stamped(before) and _is_stamped(data)
    text = before.decode("latin-1")
    return split_stamp(text + "$")[1] < len(text) and not text.endswith("\\")


class Datagrams:
    def __init__(self) -> None:
        self._waiting: list[Piece] = []
        self._has_line_ends = False
        self._are_records = False  # the sender is known to end records with its datagrams

    def lets_through(self, data: bytes) -> bool:
        """The usual case, in which `take` would do nothing."""
        return self._has_line_ends and not self._waiting and data.endswith(b"\n")

    def take(self, time: float, data: bytes, *, in_record: bool) -> list[Piece]:
        """What can go to the decoder now. `in_record` says that it holds the start of a line or frame."""
        ready = self.due(time)
        held = b"".join(piece.data for piece in self._waiting)
        if held and (len(held) > MAX_LINE or _begins_anew(held, data)):
            ready, held = self._as_records(), b""
        if _TEXT.fullmatch(data) and not in_record:
            if self._are_records:
                return [*ready, Piece(time, data, True)]
            if not _CHECKSUM_END.search(held + data):
                self._waiting.append(Piece(time, data, True))
                return ready
        elif _LINE_END.search(data):
            self._has_line_ends = True
            self._are_records &= data.endswith((b"\r", b"\n"))
        self._waiting.clear()
        return [*ready, Piece(time, held + data, False)]

    def due(self, now: float) -> list[Piece]:
        """The pieces that have waited too long for a line end to be parts of one line."""
        patience = _PATIENCE_AFTER_LINE_ENDS_S if self._has_line_ends else _PATIENCE_S
        if len(self._waiting) > 1 and abs(now - self._waiting[0].time) > patience:
            self._has_line_ends = False
            return self._as_records()
        return []

    def rest(self) -> list[Piece]:
        """At a break in the stream. After line ends, what waits is a line that was cut."""
        if not self._has_line_ends:
            return self._as_records()
        pieces, self._waiting = self._waiting, []
        return [piece._replace(ends_record=False) for piece in pieces]

    def _as_records(self) -> list[Piece]:
        pieces, self._waiting = self._waiting, []
        self._are_records = not self._has_line_ends
        return pieces
