"""Requests to a device, each carried out exactly once however the line behaves."""

import contextlib
import secrets
import time
from collections import Counter
from collections.abc import Callable
from typing import Any, Protocol

from leadline.live.sources import describe
from leadline_protocols import link

# Ctrl-C, Ctrl-B, Ctrl-D: from any prompt or hung program, MicroPython starts main.py again.
_RESTART_CONSOLE = b"\x03\x03\x02\x04"
_RESTART_AFTER_S = 3.0
# A board on native USB sees Ctrl-C only while its input ring, 512 bytes on an RP2040, has room. So a request
# longer than this is repeated only after the board has answered a short frame.
_LONG_REQUEST = 32
PIECE = 512  # bytes of data in a request, so that the device needs no large block for them
_REPLIES = {
    "hello": "capabilities",
    "measurements": "results",
    "save": "state",
    "status": "memory",
    "feed": "sentences",
}


class DeviceError(Exception):
    """The device cannot go on: it is silent, of another version, or failed at a request."""


class DeviceRefusal(DeviceError):
    """The device is alive, and could not carry out a request."""


class DeviceReset(Exception):
    """The device has forgotten the session, and its filters with it."""


class Port(Protocol):
    """What the link needs of a line. After an OSError it is opened anew; an EOFError is final."""

    def read(self) -> bytes:
        """Whatever has arrived, after waiting a moment at most."""

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


class Link:
    """Stop-and-wait: a request is repeated, under the same number, until its reply comes."""

    def __init__(self, open_port: Callable[[], Port], baud: int, patience_s: float) -> None:
        self.baud = baud
        self.patience_s = patience_s
        self.counts = Counter(dict.fromkeys(("requests", "retries", "damaged_frames", "reopenings"), 0))
        self.capabilities: dict[str, Any] = {}
        self._open_port = open_port
        self._port: Port | None = open_port()
        self._reader = link.Reader()
        self._session = self._sequence = 0
        self._compute_s = 0.0

    def close(self) -> None:
        port, self._port = self._port, None
        if port:
            with contextlib.suppress(OSError):
                port.close()

    def hello(self) -> None:
        """Begin a new session, in which the device has no filters."""
        self._session, self._sequence = secrets.randbits(32), 0
        self.capabilities = self.request("hello")

    def upload(self, data: bytes) -> None:
        """Send the data that the next ``configure`` or ``restore`` is to use."""
        for offset in range(0, len(data), PIECE):
            self.request("upload", offset=offset, data=data[offset : offset + PIECE])

    def heap_bytes(self) -> tuple[int, int]:
        """The device's heap in use and free; zeros where it cannot tell."""
        self.request("status")  # some ports collect only after they reply
        reply = self.request("status")
        return reply["used_bytes"], reply["free_bytes"]

    def request(self, kind: str, **fields: Any) -> dict[str, Any]:
        """The fields of the reply. Raises DeviceReset or DeviceError."""
        self._sequence = (self._sequence + 1) & 0xFFFF
        self.counts["requests"] += 1
        reply = self._exchange(link.build(link.Frame(kind, self._session, self._sequence, fields)))
        if reply.version != link.VERSION:
            raise DeviceError(
                f"it speaks link version {reply.version}, this host {link.VERSION}: "
                "run `leadline edge install` again"
            )
        if reply.fields.get("cause") == "no_session":
            raise DeviceReset
        if reply.kind != _REPLIES.get(kind, "done"):
            raise DeviceRefusal(f"it failed at {kind}: {reply.fields.get('text') or 'unexpected reply'}")
        self._compute_s = max(0.9 * self._compute_s, reply.fields.get("compute_us", 0) / 1e6)
        return reply.fields

    def _exchange(self, wire: bytes) -> link.Frame:
        began = time.monotonic()
        restarted = silent = False
        # No device has this session, so any that listens refuses the frame, and does nothing else.
        knock = link.Frame("status", self._session ^ 1, self._sequence)
        in_transit_s = 10 * (len(wire) + 1024) / self.baud
        piece = max(1, self.baud // 40)  # a quarter of a second, well inside the port's write timeout
        while True:
            trouble = ""
            try:
                if self._port is None:
                    self._port = self._open_port()
                    self.counts["reopenings"] += 1
                if not restarted and time.monotonic() - began > _RESTART_AFTER_S + 4 * in_transit_s:
                    self._port.write(_RESTART_CONSOLE)
                    restarted = True
                until = time.monotonic() + 0.25 + 2 * self._compute_s + in_transit_s
                sent = link.build(knock) if silent and len(wire) > _LONG_REQUEST else wire
                for start in range(0, len(sent), piece):
                    self._port.write(sent[start : start + piece])
                if reply := self._await(self._port, until, knock):
                    return reply
                silent = time.monotonic() > until
            except EOFError:
                raise DeviceError("disconnected") from None
            except OSError as error:
                trouble = f" ({describe(error)})"
                self.close()
                time.sleep(0.1)
            if time.monotonic() - began > self.patience_s:
                if self._reader.console and not trouble:
                    trouble = f" (it printed: {self._last_words()})"
                raise DeviceError(f"no answer in {self.patience_s:g} s{trouble}")
            self.counts["retries"] += 1

    def _await(self, port: Port, until: float, knock: link.Frame) -> link.Frame | None:
        """The reply to the current request, or None when it is time to ask again."""
        while True:
            damaged = -self._reader.damaged
            frames = self._reader.feed(port.read())
            damaged += self._reader.damaged + sum(frame.fields.get("cause") == "damaged" for frame in frames)
            self.counts["damaged_frames"] += damaged
            for frame in frames:
                echo = frame.kind not in ("done", "error", "unknown", *_REPLIES.values())
                if (frame.session, frame.sequence) == (self._session, self._sequence) and not echo:
                    return frame
            if any((frame.session, frame.sequence) == (knock.session, knock.sequence) for frame in frames):
                return None
            if damaged:
                time.sleep(0.002)  # a port that only babbles must not make this a busy loop
            if damaged or time.monotonic() > until:
                return None

    def _last_words(self) -> str:
        lines = list(self._reader.console)
        return ([line for line in lines if "Error" in line] or lines)[-1][:120]
