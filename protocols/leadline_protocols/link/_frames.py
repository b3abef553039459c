"""The link between a host and a device that runs the edge core."""

import zlib
from collections import deque
from dataclasses import dataclass, field
from typing import Any

from construct import (
    ConstructError,
    Default,
    Enum,
    Flag,
    GreedyBytes,
    GreedyString,
    Int8ul,
    Int16ul,
    Int32ul,
    PascalString,
    Struct,
    Terminated,
)

VERSION = 1
MAX_FRAME = 65535  # before escaping

# The header keeps this layout in every version, so that two versions can tell each other apart.
_HEADER = Struct("version" / Int8ul, "code" / Int8ul, "session" / Int32ul, "sequence" / Int16ul)
_SLOT = Struct("slot" / Int8ul)
_CAUSE = Enum(Int8ul, damaged=1, no_session=2, version=3, failed=4)

# Requests have codes under 0x80, replies from 0x80. `values` are floats of the device's own size.
_MESSAGES = {
    "hello": (0x01, Struct()),
    "upload": (0x02, Struct("offset" / Int32ul, "data" / GreedyBytes)),
    "configure": (0x03, _SLOT),
    "measurements": (
        0x04,
        Struct(
            "slot" / Int8ul,
            "measure_memory" / Default(Flag, False),
            "scalars" / Int8ul,
            "rows" / Int8ul,
            "columns" / Int16ul,
            "sent_columns" / Int16ul,
            "values" / GreedyBytes,
        ),
    ),
    "save": (0x05, Struct("slot" / Int8ul, "offset" / Int32ul)),
    "restore": (0x06, _SLOT),
    "status": (0x07, Struct()),
    "reset": (0x08, Struct()),
    "feed": (
        0x09,
        Struct("slot" / Int8ul, "instrument" / Enum(Int8ul, receiver=0, sounder=1), "data" / GreedyBytes),
    ),
    "done": (0x80, Struct()),
    "capabilities": (
        0x81,
        Struct(
            "float_bytes" / Int8ul,
            "max_frame" / Int16ul,
            "filters" / PascalString(Int8ul, "utf8"),
            "core" / PascalString(Int8ul, "utf8"),
            "platform" / GreedyString("utf8"),
        ),
    ),
    "results": (0x84, Struct("compute_us" / Int32ul, "allocated_bytes" / Int32ul, "values" / GreedyBytes)),
    "state": (0x85, Struct("total" / Int32ul, "data" / GreedyBytes)),
    "memory": (0x87, Struct("used_bytes" / Int32ul, "free_bytes" / Int32ul)),
    "sentences": (0x89, Struct("compute_us" / Int32ul, "data" / GreedyBytes)),
    "error": (0xFF, Struct("cause" / _CAUSE, "text" / GreedyString("utf8"))),
}
_BY_CODE = {code: (kind, Struct(*layout.subcons, Terminated)) for kind, (code, layout) in _MESSAGES.items()}


@dataclass(frozen=True, slots=True)
class Frame:
    """One message. A sound frame of another version, or one not understood, has the kind ``unknown``.

    Attributes
    ----------
    kind
        The name of the request or reply, such as ``hello``.
    session
        The number, of 32 bits, that the host chose for this conversation.
    sequence
        The request's number within it, of 16 bits. A reply has that of its request.
    fields
        The payload, by name.
    version
        The link's version.
    """

    kind: str
    session: int
    sequence: int
    fields: dict[str, Any] = field(default_factory=dict)
    version: int = VERSION


def _escape(body: bytes) -> bytes:
    return body.replace(b"\x7d", b"\x7d\x5d").replace(b"\x0a", b"\x7d\x2a").replace(b"\x03", b"\x7d\x23")


def _unescape(line: bytes) -> bytes:
    return line.replace(b"\x7d\x23", b"\x03").replace(b"\x7d\x2a", b"\x0a").replace(b"\x7d\x5d", b"\x7d")


def build(frame: Frame) -> bytes:
    """A frame's bytes on the wire.

    Parameters
    ----------
    frame
        The message, with every field that its kind has.
    """
    code, layout = _MESSAGES[frame.kind]
    header = {"version": frame.version, "code": code, "session": frame.session, "sequence": frame.sequence}
    body = _HEADER.build(header) + layout.build(frame.fields)
    return b"\n" + _escape(body + Int32ul.build(zlib.crc32(body))) + b"\n"


def _parse(line: bytes) -> Frame | None:
    body = _unescape(line)
    size = _HEADER.sizeof()
    if not size + 4 <= len(body) <= MAX_FRAME or _escape(body) != line:
        return None
    if zlib.crc32(body[:-4]) != Int32ul.parse(body[-4:]):
        return None
    header = _HEADER.parse(body)
    if header.version == VERSION and header.code in _BY_CODE:
        kind, layout = _BY_CODE[header.code]
        try:
            fields = {name: value for name, value in layout.parse(body[size:-4]).items() if name != "_io"}
            return Frame(kind, header.session, header.sequence, fields)
        except (ConstructError, UnicodeDecodeError):
            pass
    return Frame("unknown", header.session, header.sequence, version=header.version)


class Reader:
    """Finds frames in a byte stream, however it is cut up. It never raises, and its memory is bounded.

    Attributes
    ----------
    damaged
        How many lines were neither a frame nor text.
    console
        The last lines of plain text, such as a board's banner or a traceback.
    """

    def __init__(self) -> None:
        self.damaged = 0
        self.console: deque[str] = deque(maxlen=20)
        self._pending = b""

    def feed(self, data: bytes) -> list[Frame]:
        """The frames that these bytes complete.

        Parameters
        ----------
        data
            The next bytes, cut anywhere.
        """
        *lines, rest = (self._pending + data).split(b"\n")
        self._pending = rest[: 2 * MAX_FRAME + 1]  # still too long to pass when its end comes
        frames = []
        for line in filter(None, lines):
            if frame := _parse(line):
                frames.append(frame)
            elif not (len(line) < 1000 and line.isascii() and line.decode().strip().isprintable()):
                self.damaged += 1
            elif line.strip():
                self.console.append(line.decode().strip())
        return frames
