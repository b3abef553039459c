"""A device that runs the core's filters for a host. Bytes in, bytes out: it owns no port.

Its large buffers are made when it starts and when a filter is configured. After that it allocates only blocks
of about a kilobyte or less, which a fragmented heap can still give.
"""

import gc
import json
import struct
import sys
import time

from . import _link
from ._compat import np
from .position import PositionFilter
from .seabed import Classifier, Model

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

__all__ = ["Device"]

_SLOTS = 8
_FRAME_FLOATS = 1024  # room for a block of 72 channels
_MAX_UPLOAD = 65536
_PIECE = 512  # of a saved state; short enough to slip in between two steps
_FILTERS = b"position,seabed"
_STEP_HEAD = "<BBBBHH"  # slot, measure memory, scalars, rows, columns, columns sent
_VALUES_AT = 16  # in a frame; some processors fault on floats that are not aligned
_ZEROS = memoryview(bytes(256))

_ticks = getattr(time, "ticks_us", lambda: time.time_ns() // 1000)
_heap_used = getattr(gc, "mem_alloc", int)  # CPython reports 0
_heap_free = getattr(gc, "mem_free", int)
_collect = gc.collect if hasattr(gc, "mem_free") else int


class _Seabed(Classifier):
    def step(self, *values: float) -> "Any":
        decision = self.update(values) if values else self.flush()
        numbers: Any = [float(self.samples), float(self.skipped)]
        if decision:
            numbers += list(decision[1:5]) + decision.mean + decision.posteriors
        return np.array(numbers)


class Device:
    """Answers a host's requests.

    Parameters
    ----------
    core
        The name of this build, by which the host tells whether it matches its own.
    reset
        A function to call when the host asks for a restart. Without it the device only forgets everything.
    firmware
        `leadline_edge.standalone.Firmware`, if the host is to be able to play logs to it.
    """

    def __init__(self, *, core: str = "", reset: "Any" = None, firmware: "Any" = None) -> None:
        self._core = core
        self._reset, self._firmware = reset, firmware
        self._float = np.zeros(1)
        self._reader = _link.Reader(_FRAME_FLOATS * self._float.itemsize)
        self._begin(None)

    def _begin(self, session: "int | None") -> None:
        self._session = session
        self._sequence = 0
        self._reply = b""
        self._upload: list[bytes] = []  # in pieces, as it came
        self._filters: Any = [None] * _SLOTS
        self._states: Any = [None] * _SLOTS  # each filter's saved state, on its way to or from the host

    def serve(self, source: "Any", sink: "Any") -> None:
        """Answer until `source.readline` returns nothing: at the stream's end, or a UART's timeout.

        Parameters
        ----------
        source, sink
            The streams of bytes from the host and to it.
        """
        while True:
            data = source.readline(256)
            if not data:
                return
            reply = self.feed(data)
            if reply:
                while reply:
                    reply = reply[sink.write(reply) or 0 :]
                _collect()  # now, while nothing waits and little is in use, so that the heap stays whole

    def feed(self, data: bytes) -> bytes:
        """Take bytes from the host. Returns the bytes to send back, often none.

        Parameters
        ----------
        data
            The next bytes, cut anywhere.
        """
        replies = b""
        start = 0
        while True:
            end = data.find(b"\n", start)
            self._reader.add(data, start, len(data) if end < 0 else end)
            if end < 0:
                return replies
            start = end + 1
            size = self._reader.finish()
            if size:
                replies += self._answer(size) if size > 0 else _link.build(_link.ERROR, 0, 0, _link.DAMAGED)

    def _answer(self, size: int) -> bytes:
        version, code, session, sequence = struct.unpack_from(_link.HEADER, self._reader.buffer)
        if code & _link.REPLY:  # an echo of one of our own
            return b""
        if version != _link.VERSION:
            return _link.build(_link.ERROR, session, sequence, _link.OTHER_VERSION)
        if code == _link.RESET:
            self._begin(None)
            if self._reset:
                self._reset()
            return b""
        # Only the next request is carried out. The last is answered again; older ones are ignored.
        ahead = (sequence - self._sequence) & 0xFFFF
        if session != self._session and code == _link.HELLO:
            self._begin(session)
        elif session != self._session or 1 < ahead < 0x8000:
            return _link.build(_link.ERROR, session, sequence, _link.NO_SESSION)
        elif ahead != 1:
            return b"" if ahead else self._reply
        try:
            payload = self._carry_out(code, size)
            code = _link.REPLY | code if payload else _link.DONE
        except Exception as error:  # the host decides what to do; the loop must live
            code, payload = _link.ERROR, _link.FAILED + repr(error)[:200].encode()
        self._sequence = sequence
        self._reply = _link.build(code, session, sequence, payload)
        return self._reply

    def _carry_out(self, code: int, size: int) -> bytes:
        """The reply's payload, if it has one."""
        frame = self._reader.buffer
        slot = frame[_link.HEADER_SIZE]
        if code == _link.HELLO:
            core = self._core.encode()
            head = struct.pack("<BHB", self._float.itemsize, len(frame), len(_FILTERS)) + _FILTERS
            return head + bytes([len(core)]) + core + (sys.version + " on " + sys.platform).encode()
        if code == _link.MEASUREMENTS:
            return self._step(size)
        if code == _link.FEED:
            return self._play(self._filters[slot], frame[_link.HEADER_SIZE + 1], size)
        if code == _link.SAVE:
            state, offset = self._states[slot], struct.unpack_from("<I", frame, _link.HEADER_SIZE + 1)[0]
            if not offset:
                self._filters[slot].save(state)
            return struct.pack("<I", len(state)) + state[offset : offset + _PIECE]
        if code == _link.STATUS:
            _collect()
            return struct.pack("<II", _heap_used(), _heap_free())
        upload, self._upload = self._upload, []
        if code == _link.UPLOAD:
            self._upload = _extended(upload, frame, size)
        elif code == _link.CONFIGURE:
            self._configure(slot, json.loads(b"".join(upload)))
        elif code == _link.RESTORE:
            self._restore(slot, upload)
        else:
            raise ValueError("unknown request")
        return b""

    def _configure(self, slot: int, options: "Any") -> None:
        name = options.pop("filter")
        if name == "standalone" and self._firmware:
            self._filters[slot] = self._firmware(**options)
            return
        if name == "position":
            made: Any = PositionFilter(**options)
        elif name == "seabed":
            made = _Seabed(Model(options.pop("model", None)), **options)
        else:
            raise ValueError("unknown filter")
        self._filters[slot], self._states[slot] = made, bytearray(made.state_size)

    def _restore(self, slot: int, pieces: "list[bytes]") -> None:
        state, offset = self._states[slot], 0
        if sum([len(piece) for piece in pieces]) != len(state):
            raise ValueError("state of another size")
        for piece in pieces:
            state[offset : offset + len(piece)] = piece
            offset += len(piece)
        self._filters[slot].restore(state)

    def _play(self, firmware: "Any", instrument: int, size: int) -> bytes:
        data = bytes(memoryview(self._reader.buffer)[_link.HEADER_SIZE + 2 : size])
        began = _ticks()
        sentences = (firmware.receiver, firmware.sounder)[instrument](data)
        return b"".join([struct.pack("<I", _since(began))] + sentences)

    def _step(self, size: int) -> bytes:
        frame, like = self._reader.buffer, self._float
        slot, measure, scalars, rows, columns, sent = struct.unpack_from(_STEP_HEAD, frame, _link.HEADER_SIZE)
        start = _VALUES_AT + scalars * like.itemsize
        stop = start + rows * columns * like.itemsize
        if size != start + rows * sent * like.itemsize or not size <= stop <= len(frame):
            raise ValueError("the values do not match their counts, or do not fit")
        arguments = []
        if scalars:
            arguments = np.frombuffer(frame, dtype=like.dtype, count=scalars, offset=_VALUES_AT).tolist()
        if stop > start:
            # The block comes column by column and is used where it lies. Columns not sent are zero.
            for at in range(size, stop, len(_ZEROS)):
                zeros = _ZEROS[: stop - at]
                frame[at : at + len(zeros)] = zeros
            block = np.frombuffer(frame, dtype=like.dtype, count=rows * columns, offset=start)
            arguments.append(block.reshape((columns, rows)).T)
        allocated = 0
        if measure:
            _collect()
            allocated = _heap_used()
        began = _ticks()
        result = self._filters[slot].step(*arguments)
        spent = _since(began)
        if measure:
            allocated = max(0, _heap_used() - allocated)
        return struct.pack("<II", spent, allocated) + result.tobytes()


def _since(began: int) -> int:
    return (_ticks() - began) & 0x3FFFFFFF  # MicroPython's ticks wrap


def _extended(pieces: "list[bytes]", frame: bytearray, size: int) -> "list[bytes]":
    """An upload's pieces up to this frame's offset, and then the frame's own."""
    offset = struct.unpack_from("<I", frame, _link.HEADER_SIZE)[0]
    data = bytes(memoryview(frame)[_link.HEADER_SIZE + 4 : size])
    kept, missing = [], offset
    for piece in pieces:
        if missing:
            kept.append(piece[:missing] if missing < len(piece) else piece)
            missing -= len(kept[-1])
    if missing or offset + len(data) > _MAX_UPLOAD:
        raise ValueError("an upload has a gap or exceeds 64 KiB")
    return kept + [data]
