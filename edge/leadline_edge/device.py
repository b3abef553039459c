"""A device that runs the core's filters for a host. Bytes in, bytes out: it owns no port."""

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
_MAX_UPLOAD = 65536
_PIECE = 512  # of a saved state; short enough to slip in between two steps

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

    `core` names this build to the host. `reset` is called when the host asks for a restart; without
    it the device only forgets everything.
    """

    def __init__(self, *, core: str = "", reset: "Any" = None) -> None:
        self._core = core
        self._reset = reset
        self._float = np.zeros(1)
        self._reader = _link.Reader(1024 * self._float.itemsize)
        self._begin(None)

    def _begin(self, session: "int | None") -> None:
        self._session = session
        self._sequence = 0
        self._reply = b""
        self._upload = b""
        self._filters: Any = [None] * _SLOTS
        self._saved = [b""] * _SLOTS

    def serve(self, source: "Any", sink: "Any") -> None:
        """Answer until `source.readline` returns nothing: at the stream's end, or a UART's timeout."""
        while True:
            data = source.readline(256)
            if not data:
                return
            reply = self.feed(data)
            while reply:
                reply = reply[sink.write(reply) or 0 :]

    def feed(self, data: bytes) -> bytes:
        """Take bytes from the host, cut anywhere. Returns the bytes to send back, often none."""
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
                replies += self._answer(size) if size > 0 else _link.build(0xFF, 0, 0, b"\x01")

    def _answer(self, size: int) -> bytes:
        version, code, session, sequence = struct.unpack_from(_link.HEADER, self._reader.buffer)
        if code & 0x80:  # an echo of a reply
            return b""
        if version != _link.VERSION:
            return _link.build(0xFF, session, sequence, b"\x03")
        if code == 0x08:
            self._begin(None)
            if self._reset:
                self._reset()
            return b""
        # Only the next request is carried out. The last is answered again; older ones are ignored.
        ahead = (sequence - self._sequence) & 0xFFFF
        if session != self._session and code == 0x01:
            self._begin(session)
        elif session != self._session or 1 < ahead < 0x8000:
            return _link.build(0xFF, session, sequence, b"\x02")
        elif ahead != 1:
            return b"" if ahead else self._reply
        try:
            code, payload = self._carry_out(code, size)
        except Exception as error:  # the host decides what to do; the loop must live
            code, payload = 0xFF, b"\x04" + repr(error)[:200].encode()
        self._sequence = sequence
        self._reply = _link.build(code, session, sequence, payload)
        return self._reply

    def _carry_out(self, code: int, size: int) -> "tuple[int, bytes]":
        frame = self._reader.buffer
        slot = frame[8]
        if code == 0x01:  # hello
            core = self._core.encode()
            head = struct.pack("<BH", self._float.itemsize, len(frame)) + b"\x0fposition,seabed"
            return 0x81, head + bytes([len(core)]) + core + (sys.version + " on " + sys.platform).encode()
        if code == 0x04:  # measurements
            return 0x84, self._step(size)
        if code == 0x05:  # save: the first piece takes the snapshot, the last lets it go
            offset = struct.unpack_from("<I", frame, 9)[0]
            state = self._saved[slot] if offset else self._filters[slot].save()
            self._saved[slot] = state if offset + _PIECE < len(state) else b""
            return 0x85, struct.pack("<I", len(state)) + state[offset : offset + _PIECE]
        if code == 0x07:  # status
            _collect()
            return 0x87, struct.pack("<II", _heap_used(), _heap_free())
        upload, self._upload = self._upload, b""
        if code == 0x02:  # upload
            offset = struct.unpack_from("<I", frame, 8)[0]
            if offset > len(upload) or offset + size - 12 > _MAX_UPLOAD:
                raise ValueError("an upload has a gap or exceeds 64 KiB")
            self._upload = upload[:offset] + bytes(frame[12:size])
        elif code == 0x03:  # configure
            self._filters[slot] = self._make(json.loads(upload))
        elif code == 0x06:  # restore
            self._filters[slot].restore(upload)
        else:
            raise ValueError("unknown request")
        return 0x80, b""

    def _make(self, options: "Any") -> "Any":
        name = options.pop("filter")
        if name == "position":
            return PositionFilter(**options)
        if name == "seabed":
            return _Seabed(Model(options.pop("model", None)), **options)
        raise ValueError("unknown filter")

    def _step(self, size: int) -> bytes:
        frame, like = self._reader.buffer, self._float
        slot, measure, scalars, rows, columns, sent = struct.unpack_from("<BBBBHH", frame, 8)
        start = 16 + scalars * like.itemsize  # some processors fault on floats that are not aligned
        stop = start + rows * columns * like.itemsize
        if size != start + rows * sent * like.itemsize or not size <= stop <= len(frame):
            raise ValueError("the values do not match their counts, or do not fit")
        arguments = list(np.frombuffer(frame, dtype=like.dtype, count=scalars, offset=16)) if scalars else []
        if stop > start:
            # The block comes column by column and is used where it lies. Columns not sent are zero.
            frame[size:stop] = bytes(stop - size)
            block = np.frombuffer(frame, dtype=like.dtype, count=rows * columns, offset=start)
            arguments.append(block.reshape((columns, rows)).T)
        allocated = 0
        if measure:
            _collect()
            allocated = _heap_used()
        began = _ticks()
        result = self._filters[slot].step(*arguments)
        spent = (_ticks() - began) & 0x3FFFFFFF  # MicroPython's ticks wrap
        if measure:
            allocated = max(0, _heap_used() - allocated)
        return struct.pack("<II", spent, allocated) + result.tobytes()
