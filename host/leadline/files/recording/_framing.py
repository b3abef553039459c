"""One source's arrivals as stamped messages, with what the decoder cannot see: datagrams, outages, time."""

import re
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from leadline._findings import assume
from leadline.files.recording._datagrams import Datagrams, Piece
from leadline.files.recording._format import Arrival, Channel
from leadline.files.recording._stream_time import StreamTime
from leadline_protocols import Decoder, Message
from leadline_protocols.records import Record

_PROOF_OF_END = re.compile(rb"(\*[0-9A-Fa-f]{2}|\x03)\Z")
_MOST_UNDATED = 1000  # messages at the start of a log that wait for its first date
_PIPE_PATIENCE_S = 3.0  # a pipe may be live, so its messages wait no longer than this


class Stamped(NamedTuple):
    """A message with its source and its time.

    Attributes
    ----------
    source
        The source's name.
    time
        Unix time in seconds: the logger's stamp on the line, or else `arrived`. In a log with no stamps it is
        the time that the log's messages last told, or None if they tell none.
    message
        What was decoded.
    arrived
        When its last byte came from a port, in Unix seconds by the recording computer's clock. It is None
        for a file or a pipe.
    """

    source: str
    time: float | None
    message: Message
    arrived: float | None


class Framer:
    """`day` is the one that the user gave. Dates that are 1024 weeks early are put right against `today`."""

    def __init__(
        self, channel: Channel, formats: Sequence[Record], day: date | None, today: date | None
    ) -> None:
        self._channel, self._day = channel, day
        self._decoder = Decoder(formats=formats, today=today)
        self.damage = self._decoder.damage
        self._datagrams = Datagrams() if channel.kind == "udp" else None
        self.clock = None if channel.is_port else StreamTime(day)
        self._undated: list[Stamped] | None = []  # None once they have been given out
        self._fed = self._solid = 0  # bytes in all, and up to the last that is not blank
        self._first_arrival = self._last_arrival = 0.0

    def take(self, arrival: Arrival) -> list[Stamped]:
        if not arrival.data:
            word = arrival.event.partition(":")[0]
            is_break = word == "lost" or (word == "note" and self._channel.kind == "file")
            return self.flush(cut=is_break) if is_break or word == "ended" else []
        if self._datagrams is None or self._datagrams.lets_through(arrival.data):
            return self._feed(arrival.time, arrival.data)
        in_record = self._decoder.held_bytes > 0
        return self._feed_pieces(self._datagrams.take(arrival.time, arrival.data, in_record=in_record))

    def due(self, now: float) -> list[Stamped]:
        """What has been held for long enough, though nothing more has come."""
        if self._datagrams:
            return self._feed_pieces(self._datagrams.due(now))
        if self._undated and self._channel.kind == "stream" and now - self._first_arrival > _PIPE_PATIENCE_S:
            return self._release()
        return []

    def flush(self, *, cut: bool = True) -> list[Stamped]:
        """What is still held. Where the stream is `cut`, a last line with no end may be 12 of 125.5."""
        earlier = self._feed_pieces(self._datagrams.rest()) if self._datagrams else []
        messages = self._decoder.flush()
        if cut and messages and not (last := messages[-1]).is_binary:
            is_open = last.offset + len(last.raw) >= self._solid
            if is_open and not _PROOF_OF_END.search(last.raw):
                self.damage.bad_sentences += 1
                self.damage.skipped_bytes += len(last.raw)
                self.damage.malformed_messages -= bool(last.malformed)
                messages.pop()
        return [*earlier, *self._stamp(messages), *self._release()]

    def _feed_pieces(self, pieces: list[Piece]) -> list[Stamped]:
        stamped = []
        for time, data, ends_record in pieces:
            stamped += self._feed(time, data)
            if ends_record:
                stamped += self._stamp(self._decoder.flush())
        return stamped

    def _feed(self, time: float, data: bytes) -> list[Stamped]:
        self._first_arrival, self._last_arrival = self._first_arrival or time, time
        if solid := len(data.rstrip(b" \0")):
            self._solid = self._fed + solid
        self._fed += len(data)
        return self._stamp(self._decoder.feed(data))

    def _stamp(self, messages: list[Message]) -> list[Stamped]:
        name, clock, arrived = self._channel.name, self.clock, self._last_arrival
        if clock is None:
            return [
                Stamped(name, one.logger_time.timestamp() if one.logger_time else arrived, one, arrived)
                for one in messages
            ]
        stamped = []
        for message in messages:
            clock.read(message)
            if self._undated is not None and (clock.is_dated or len(self._undated) == _MOST_UNDATED):
                stamped += self._release()
            (stamped if self._undated is None else self._undated).append(
                Stamped(name, clock.now, message, None)
            )
        return stamped

    def _release(self) -> list[Stamped]:
        """The first messages of a log. They get the date that came after them, and its first time."""
        held, self._undated, clock = self._undated, None, self.clock
        if not held or clock is None or clock.now is None:
            return held or []
        if not clock.is_dated and self._day is None:
            because = "its messages tell the time of day, but no date"
            assume(f"day of {self._channel.name}", "1970-01-01", because=because, option="--date")
        times = [None if one.time is None else one.time + clock.correction_s for one in held]
        first = next((time for time in times if time is not None), clock.now)
        return [
            one._replace(time=first if time is None else time) for one, time in zip(held, times, strict=True)
        ]
