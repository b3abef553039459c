"""One source's arrivals as messages, minding what the decoder cannot see: datagrams, outages and stops."""

import re
import time
from datetime import UTC, datetime

from leadline.files.recording import Arrival, Channel
from leadline.live.settings import Processing
from leadline_protocols import Decoder, Message
from leadline_protocols.records import declare

_DAY_S = 86400
_TEXT = re.compile(rb"[\t -~]{4,}")
_PROOF_OF_END = re.compile(rb"(\*[0-9A-Fa-f]{2}|\x03)\Z")


class Framer:
    def __init__(self, processing: Processing, channel: Channel, started: float | None = None) -> None:
        # Only a port's dates may be judged by the computer's clock: a file can be of any age.
        clock = datetime.fromtimestamp(time.time() if started is None else started, UTC).date()
        today = processing.date or (clock if channel.is_port else None)
        self._decoder = Decoder(formats=[declare(record) for record in processing.record], today=today)
        self.damage = self._decoder.damage
        self._kind = channel.kind
        self._fed = self._solid = 0  # bytes in all, and up to the last that is not blank
        self._has_line_ends = False
        self._datagram = b""

    def before(self, arrival: Arrival) -> list[Message]:
        """What earlier arrivals held, and this one shows to be complete. Call it before `feed`.

        Some senders end a line with its datagram. Others cut a serial line anywhere, so the sign of the
        first kind is a datagram of text that the next begins like.
        """
        if word := arrival.event.partition(":")[0]:
            is_break = word == "lost" or (word == "note" and self._kind == "file")
            return self.flush(cut=is_break) if is_break or word == "ended" else []
        if self._kind != "udp" or self._has_line_ends:
            return []
        last, self._datagram = self._datagram, arrival.data
        self._has_line_ends = b"\n" in arrival.data or b"\r" in arrival.data
        if _TEXT.fullmatch(last) and arrival.data.startswith((b"$", last[:3])):
            return self._decoder.flush()
        return []

    def feed(self, data: bytes) -> list[Message]:
        if solid := len(data.rstrip(b" \0")):
            self._solid = self._fed + solid
        self._fed += len(data)
        return self._decoder.feed(data)

    def flush(self, *, cut: bool = True) -> list[Message]:
        """What is still held. Where the stream is `cut`, a last line with no end may be 12 of 125.5."""
        messages = self._decoder.flush()
        if cut and messages and (self._kind != "udp" or self._has_line_ends):
            last = messages[-1]
            is_open = last.offset + len(last.raw) >= self._solid and not _PROOF_OF_END.search(last.raw)
            if is_open and last.protocol not in ("UBX", "RTCM3"):
                self.damage.bad_sentences += 1
                self.damage.skipped_bytes += len(last.raw)
                self.damage.malformed_messages -= bool(last.malformed)
                return messages[:-1]
        return messages


def clock_of(message: Message) -> tuple[str, float] | None:
    """Which clock the message tells the time by, and that time in seconds."""
    if message.logger_time:
        return "logger", message.logger_time.timestamp()
    fields = message.fields
    seconds = fields.get("time_of_day_s" if message.protocol == "NMEA" else "seconds")
    if message.protocol == "RECORD" or seconds is None or not 0 <= seconds < 8 * _DAY_S:
        return None
    return f"{fields.get('talker')} {message.type}", seconds


def clock_step(before: float, after: float) -> float:
    """Between two readings of one clock, which may have begun a new day or week."""
    return (after - before + _DAY_S / 2) % _DAY_S - _DAY_S / 2
