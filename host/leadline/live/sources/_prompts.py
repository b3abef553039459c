"""What is sent to an instrument, if the user has asked for that: start-up commands and polls."""

import time

from leadline.live.settings import Source
from leadline.live.sources._ports import SerialPort
from leadline.live.sources._sockets import TcpPort
from leadline_protocols import Decoder, ping

_POLL_S = 1.0
_PING_POLL_S = 0.1
_AFTER_BREAK_S = 0.001


class Prompts:
    """The start-up commands are sent when this is made, and the polls as `advance` is called."""

    def __init__(self, source: Source, port: SerialPort | TcpPort) -> None:
        self._source, self._port = source, port
        self._every_s = source.poll_every_s or (_PING_POLL_S if source.ping else _POLL_S)
        self._due = 0.0
        self._ping_polls = list(ping.POLLS) if source.ping else []  # tried in turn, and the last is current
        self._answers, self._is_answered = Decoder(), False
        if source.ping and isinstance(port, SerialPort):
            port.send_break()
            time.sleep(_AFTER_BREAK_S)
            port.write(ping.WAKE)
        for command in source.start:
            port.write(command)

    def advance(self, data: bytes, now: float) -> None:
        """Take what the instrument has sent."""
        if self._ping_polls and not self._is_answered:
            self._is_answered = any(m.type == "profile" and m.fields for m in self._answers.feed(data))
        if now < self._due:
            return
        is_late = now - self._due > self._every_s
        self._due = (now if is_late else self._due) + self._every_s
        if not self._is_answered:
            self._ping_polls = self._ping_polls[1:] + self._ping_polls[:1]
        for command in (*self._source.polls, *self._ping_polls[-1:]):
            self._port.write(command)
