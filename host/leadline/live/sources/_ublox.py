"""Keeping a u-blox receiver sending its raw messages. Only its RAM is written, so a power cycle undoes it."""

from collections.abc import Callable
from typing import NamedTuple

from leadline.live._pace import SHORTEST_SILENCE_S, Pace
from leadline_protocols import ubx

_TRIES = 5
_PATIENCE_S = 1.5  # the receiver promises an answer within a second
_FIRST_RAW_S = 3.0  # from its consent to its first raw message
_AFTER_REFUSAL_S = 60.0
_RAW_STARTS = tuple(ubx.frame(name)[:4] for name in ("RXM-RAWX", "RXM-RAW"))


class _Way(NamedTuple):
    """One way to ask. Its first frame is for the measurements, and the rest may be refused."""

    name: str
    frames: list[bytes]


def _by_rates(*names: str) -> _Way:
    """CFG-MSG sets a message, given by class and id, to once an epoch on the port that it comes in by."""
    return _Way("CFG-MSG", [ubx.frame("CFG-MSG", ubx.frame(name)[2:4] + b"\x01") for name in names])


class RawRequest:
    """Asks when the port opens, and again whenever raw messages are absent.

    Receivers before generation 9 refuse CFG-VALSET, and are asked by CFG-MSG. Those before generation 8
    refuse RXM-RAWX, and are asked for RXM-RAW.
    """

    def __init__(self, port: str, write: Callable[[bytes], None]) -> None:
        self._port, self._write = port, write
        self._ways = [
            _Way("CFG-VALSET", [ubx.request_raw(port=port)]),
            _by_rates("RXM-RAWX", "RXM-SFRBX", "NAV-PVT"),
            _by_rates("RXM-RAW", "RXM-SFRB", "NAV-SOL"),
        ]
        self._pace, self._tail, self._said = Pace(), b"", ""
        self._way = self._frame = self._tries = 0
        self._is_asking, self._has_consented, self._is_sending = True, False, False
        self._due = 0.0  # for the next try, or for raw messages

    def advance(self, data: bytes, now: float) -> str | None:
        """Take what the receiver has sent. Returns any news, which is not repeated."""
        heard = self._tail + data
        news = self._ask(heard, now) if self._is_asking else self._listen(heard, now)
        if news is None or news == self._said:
            return None
        self._said = news
        return news

    def _listen(self, heard: bytes, now: float) -> str | None:
        self._tail = heard[1 - len(_RAW_STARTS[0]) :]
        if any(start in heard for start in _RAW_STARTS):
            self._pace.heard(now)
            self._due, self._has_consented = now + self._pace.limit_s(SHORTEST_SILENCE_S), False
            self._is_sending = True
            return "the receiver now sends raw messages"
        if now < self._due:
            return None
        if self._has_consented:
            self._due, self._has_consented = now + SHORTEST_SILENCE_S, False
            name = self._ways[self._way].name
            return f"the receiver accepted {name}, but no raw message has come{self._advice()}"
        self._is_asking, self._way, self._frame, self._tries = True, 0, 0, 0
        was_sending, self._is_sending = self._is_sending, False
        return "raw messages have stopped, so the receiver is asked again" if was_sending else None

    def _advice(self) -> str:
        if self._way:  # CFG-MSG names no port
            return "; is its antenna under open sky?"
        other = "uart1, as a receiver behind a USB-serial chip needs" if self._port == "usb" else "usb"
        return f"; if this cable is not on its {self._port}, try --ublox {other}"

    def _ask(self, heard: bytes, now: float) -> str | None:
        way = self._ways[self._way]
        yes, no = (ubx.build(answer, {"message": way.name}) for answer in ("ACK-ACK", "ACK-NAK"))
        self._tail = heard[1 - len(yes) :]
        if self._tries and (yes in heard or no in heard):
            self._tail, self._tries = b"", 0
            if yes in heard or self._frame:
                self._frame += 1
                if self._frame == len(way.frames):
                    self._rest(now + _FIRST_RAW_S, consented=True)
                    return self._listen(heard, now)
            elif way is self._ways[-1]:
                self._rest(now + _AFTER_REFUSAL_S)
                return "the receiver refused to send raw messages; this model may have none"
            else:
                self._way += 1
        if self._tries and now < self._due:
            return None
        if self._tries == _TRIES:
            self._rest(now + _PATIENCE_S)
            return f"no answer to {way.name}; check the baud rate and the wire to the receiver"
        self._write(self._ways[self._way].frames[self._frame])
        self._tries, self._due = self._tries + 1, now + _PATIENCE_S
        return None

    def _rest(self, until: float, *, consented: bool = False) -> None:
        self._is_asking, self._has_consented, self._due = False, consented, until
