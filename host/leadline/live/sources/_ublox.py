"""Asking a u-blox receiver for its raw messages. Only its RAM is written, so a power cycle undoes it."""

from collections.abc import Callable

from leadline_protocols import ubx

_TRIES = 5
_PATIENCE_S = 1.5  # the receiver promises an answer within a second
_RAW_MESSAGES = (b"\x02\x15", b"\x02\x13", b"\x01\x07")  # class and id of RXM-RAWX, RXM-SFRBX and NAV-PVT


class RawRequest:
    """One request, repeated until it is answered. Make a new one each time the port is opened.

    Receivers before generation 9 refuse CFG-VALSET; they are then asked with CFG-MSG.
    """

    def __init__(self, port: str, write: Callable[[bytes], None]) -> None:
        self._write = write
        self._ask("CFG-VALSET", [ubx.request_raw(port=port)])

    def _ask(self, name: str, frames: list[bytes]) -> None:
        self._name, self._frames = name, frames
        self._tries, self._due, self._heard = 0, 0.0, b""
        self._yes, self._no = (ubx.build(answer, {"message": name}) for answer in ("ACK-ACK", "ACK-NAK"))

    def advance(self, data: bytes, now: float) -> str | None:
        """Take what the receiver has sent. Returns the outcome once there is one."""
        heard = self._heard + data if self._tries else b""
        self._heard = heard[1 - len(self._yes) :]
        if self._yes in heard:
            if len(self._frames) == 1:
                return f"the receiver accepted {self._name} and now sends raw messages"
            self._ask(self._name, self._frames[1:])
        elif self._no in heard:
            if self._name == "CFG-MSG":
                return "the receiver refused to send raw messages; this model may have none"
            self._ask("CFG-MSG", [ubx.frame("CFG-MSG", message + b"\x01") for message in _RAW_MESSAGES])
        if now >= self._due:
            if self._tries == _TRIES:
                return f"no answer to {self._name}; check the baud rate and the wire to the receiver"
            self._write(self._frames[0])
            self._tries, self._due = self._tries + 1, now + _PATIENCE_S
        return None
