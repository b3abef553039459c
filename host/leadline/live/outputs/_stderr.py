"""Standard error, written by a thread of its own, so that a blocked pipe or terminal holds up nothing."""

import io
import os
import queue
import sys
import threading
from contextlib import suppress

_MAX_WAITING = 1000  # writes; later ones are dropped, and the summary still has the news
_LAST_WAIT_S = 2.0
_DESCRIPTOR = 2


class Stderr(io.TextIOBase):
    def __init__(self) -> None:
        self._stream = sys.stderr
        self._waiting: queue.Queue[str | None] = queue.Queue()
        self._thread = threading.Thread(target=self._write_all, daemon=True)
        self._thread.start()

    @property
    def encoding(self) -> str:  # type: ignore[override]
        return self._stream.encoding or "utf-8"

    @property
    def is_behind(self) -> bool:
        return not self._waiting.empty()

    def isatty(self) -> bool:
        return self._stream.isatty()

    def write(self, text: str) -> int:
        if self._waiting.qsize() < _MAX_WAITING:
            self._waiting.put(text)
        return len(text)

    def finish(self) -> None:
        self._waiting.put(None)
        self._thread.join(_LAST_WAIT_S)

    def _write_all(self) -> None:
        while (text := self._waiting.get()) is not None:
            with suppress(OSError, ValueError):  # a closed terminal must not end the recording
                if self._stream is sys.__stderr__ and os.name == "posix":
                    # Python's own buffer has a lock, which a blocked thread would keep from the exit.
                    data = text.encode(self.encoding, "replace")
                    while data:
                        data = data[os.write(_DESCRIPTOR, data) :]
                else:
                    self._stream.write(text)
                    self._stream.flush()
