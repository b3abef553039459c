"""One framer for streams that mix UBX, RTCM 3, Ping, NMEA and other lines of text.

Every decision depends on the stream's bytes alone, never on where a chunk ended: when the bytes at hand
do not settle it, the decoder waits.
"""

import re
from collections.abc import Sequence
from datetime import date, datetime
from string import hexdigits

from leadline_protocols import nmea, ping, rtcm, ubx
from leadline_protocols._checksums import running_xor8, xor8
from leadline_protocols._message import Damage, Message
from leadline_protocols.records import MAX_LINE, MAX_SENTENCE, LineReader, Record, is_comment

_SYNC = rb"\xb5\x62|\xd3[\x00-\x03]|" + ping.SYNC
# The length in a Ping header can look like a line end, so a chunk that ends inside one settles nothing.
_PING_BEGUN = re.compile(rb"BR.(?:[\x00-\x08].?)?\Z", re.DOTALL)
_PING_BEGUN_BYTES = 5
_TEXT = rb"[^\x00-\x1f*\x7f-\xff]"  # three ranges compile to a table, which is faster than two
_SENTENCE = rb"(?:[A-Z]|[0-9](?=[0-9A-Z][A-Z]{3}))[A-Z0-9]{2,9}+(?:,%b{0,%d}+)?\*[0-9A-Fa-f]{2}" % (
    _TEXT,
    MAX_SENTENCE - 15,
)
# Each branch starts with a literal, which lets the regular expression engine skip ahead quickly.
_FRAME = re.compile(rb"%b|\$%b|!%b" % (_SYNC, _SENTENCE, _SENTENCE))
_TOKEN = re.compile(rb"%b|\$%b[\r\n]*|!%b[\r\n]*|\r[\r\n]*|\n[\r\n]*" % (_SYNC, _SENTENCE, _SENTENCE))
# Every frame has one of these. Over `_LONG` bytes, such searches are faster than one for `_FRAME`.
_MARKS = [re.compile(mark) for mark in (*_SYNC.split(b"|"), rb"\*[0-9A-Fa-f]{2}")]
_LONG = 300
_LINE_ENDS = b"\r\n"
_HEX = {f"{high}{low}".encode(): int(high + low, 16) for high in hexdigits for low in hexdigits}
_BINARY = {0xB5: ubx, 0xD3: rtcm, ord("B"): ping}
_RUN = 3  # this many good frames in a row, inside a supposed frame, show that its length is false


class Decoder:
    """Turns a byte stream, in chunks of any size, into messages. It never raises on damage.

    Parameters
    ----------
    formats
        Declared records (see `leadline_protocols.records`), tried in order before the built-in ones.
    today
        A day within a week of the stream's start. NMEA dates that are 1024 weeks early are put right
        against the logger's stamp where there is one, else against earlier dates in the stream or this.

    Attributes
    ----------
    damage : Damage
        Running counts of what could not be used.
    """

    def __init__(self, *, formats: Sequence[Record] = (), today: date | None = None) -> None:
        self.damage = Damage()
        day = today.date() if isinstance(today, datetime) else today
        self._lines = LineReader(self.damage, tuple(formats), day)
        self._held = b""
        self._offset = 0  # of the held bytes
        self._whole = True  # the held bytes start where a line or frame may start
        self._wary = False  # nothing good has come since the last damage

    @property
    def held_bytes(self) -> int:
        """How many bytes wait for the rest of their line or frame."""
        return len(self._held)

    def feed(self, data: bytes | bytearray | memoryview) -> list[Message]:
        """Take the next bytes of the stream.

        Parameters
        ----------
        data
            Any number of bytes. An empty chunk is only a short read, and not the end.

        Returns
        -------
        list of Message
            The messages that these bytes complete.
        """
        self._held += data
        return self._scan(final=False)

    def flush(self) -> list[Message]:
        """The messages still held, at the end of a file, datagram or connection. Feeding may go on after."""
        messages = self._scan(final=True)
        self._whole, self._wary = True, False
        return messages

    def _scan(self, *, final: bool) -> list[Message]:
        data, base, search, checked = self._held, self._offset, _TOKEN.search, self._lines.checked
        sums, repeats = b"", self._lines.repeats
        messages: list[Message] = []
        start = place = 0  # the first byte not accounted for; where the search goes on
        unsettled = None if final else _PING_BEGUN.search(data, max(len(data) - _PING_BEGUN_BYTES, 0))
        stop = unsettled.start() if unsettled else len(data)
        while match := search(data, place, stop):
            at, place = match.span()
            first = data[at]
            if first in _LINE_ENDS:
                if at > start:
                    self._line(data[start:at], base + start, messages)
                start, self._whole = place, True
                continue
            if first in _BINARY:
                binary = _BINARY[first]
                size = binary.frame_size(data, at)
                end = at + (size or 0)
                if size is None or end > len(data):
                    if not final and (size is None or not _holds_a_run(data, at, len(data))):
                        break
                    size = 0
                raw = data[at:end]
                if at > start:
                    self.damage.skipped_bytes += at - start
                if not size or not binary.intact(raw) or _holds_a_run(data, at, end):
                    self.damage.bad_frames += 1
                    self.damage.skipped_bytes += 1
                    start = place = at + 1
                    self._whole, self._wary = False, True
                    continue
                messages.append(binary.decode(raw, base + at))
                place = end
            else:
                raw, lead = match[0].rstrip(), data[start:at]
                if not lead and (known := repeats.get(raw)):
                    messages.append(nmea.repeated(known, base + at))
                    start, self._whole, self._wary = place, True, False
                    continue
                body = raw[1:-3].decode()
                if len(data) > _LONG:
                    sums = sums or running_xor8(data)
                    checksum = sums[at] ^ sums[at + len(body)]
                else:
                    checksum = xor8(raw[1:-3])
                if (
                    checksum != _HEX[raw[-2:]]
                    or (("$" in body or "!" in body) and not _sentence_intact(raw))
                    or (lead and self._whole and not self._wary and is_comment(lead))
                ):
                    place = at + 1
                    continue
                messages.append(checked(lead, raw, body, base + at, self._whole))
            start, self._whole, self._wary = place, True, False
        else:
            if final and start < len(data):
                self._line(data[start:], base + start, messages)
                start = len(data)
            elif len(data) - start > MAX_LINE + MAX_SENTENCE:
                self.damage.skipped_bytes += len(data) - MAX_SENTENCE - start
                start, self._whole = len(data) - MAX_SENTENCE, False
        self._held, self._offset = data[start:], base + start
        self.damage.malformed_messages += len([message for message in messages if message.malformed])
        return messages

    def _line(self, line: bytes, offset: int, messages: list[Message]) -> None:
        skipped = self.damage.skipped_bytes
        if message := self._lines.line(line, offset, whole=self._whole, wary=self._wary):
            messages.append(message)
            self._wary = False
        elif self.damage.skipped_bytes > skipped:
            self._wary = True


def _sentence_intact(raw: bytes) -> bool:
    if xor8(raw[1:-3]) != int(raw[-2:], 16):
        return False
    # Real sentences can hold a $. But so does the stump of one run into the next, which passes 1 time in 256.
    inner = raw
    while match := _FRAME.search(inner, 1):
        inner = match[0]
        if xor8(inner[1:-3]) == int(inner[-2:], 16):
            return False
    return True


def _holds_a_run(data: bytes, start: int, stop: int) -> bool:
    """Whether good frames follow one another inside the supposed frame at `start`.

    This frees what lies behind a false length without waiting for that length to pass. A frame that
    merely carries one or two others in its payload is left whole.
    """
    place = start + 1
    if stop - place > _LONG and not any(mark.search(data, place, stop) for mark in _MARKS):
        return False
    while match := _FRAME.search(data, place, stop):
        place = match.start() + 1
        for _ in range(_RUN):
            if match is None or not (end := _end_of_good_frame(data, match, stop)):
                break
            # Between sentences stand a line ending and perhaps a logger's prefix or tag block.
            match = _FRAME.search(data, end, stop)
            if match and match.start() > end and data[end] not in _LINE_ENDS:
                match = None
        else:
            return True
    return False


def _end_of_good_frame(data: bytes, match: re.Match[bytes], stop: int) -> int:
    at = match.start()
    if (binary := _BINARY.get(data[at])) is None:
        return match.end() if _sentence_intact(match[0]) else 0
    size = binary.frame_size(data, at)
    return at + size if size and at + size <= stop and binary.intact(data[at : at + size]) else 0
