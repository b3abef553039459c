"""Writing a recording, and following it as it grows.

The disk is the queue between the sources and the pipeline: however far the pipeline falls behind, it
holds up no source, misses nothing, and sees exactly what a later run of the recording will see.
"""

import os
import threading
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from io import FileIO
from pathlib import Path
from typing import Any

from leadline import InputError
from leadline.files.recording import Arrival, Channel, Part, last_number, read_part

STEP_S = 1.0  # a smaller step of the computer's clock is passed over
_IDLE_S = 0.1
_MARK_S = 1.0
_EVENT_CHARACTERS = 500
# Work is cheaper in batches. So the follower wakes at once only for a burst, and on average this seldom.
_WAKE_S, _BURST_S = 0.025, 0.5


def write_all(file: FileIO, data: bytes) -> None:
    """An unbuffered write may stop short; the next one then raises the cause."""
    while data:
        data = data[file.write(data) :]


class Recorder:
    """Adds parts to a recording. Any thread may write. Nothing is buffered, so a kill loses nothing.

    Attributes
    ----------
    failure
        Why recording stopped, if it has. It is kept here rather than raised in a source's thread.
    """

    def __init__(
        self,
        folder: Path,
        channels: Sequence[Channel],
        settings: dict[str, Any],
        *,
        after: int = 0,
        rotate_s: float = 0,
    ) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.failure: InputError | None = None
        self.bytes = Counter({channel.name: 0 for channel in channels})
        self.parts: list[Part] = []
        self._rotate_s = rotate_s
        self._places = {channel.name: place for place, channel in enumerate(channels)}
        self._lock = threading.Lock()
        self._news = threading.Event()
        self._files: list[FileIO] = []  # the raw files, then the index
        self._retired: list[FileIO] = []
        self._dirty = self._closed = False
        self._written_at = time.monotonic()
        now = time.time()
        self._clock_s = now - self._written_at  # how far the clock is ahead of the one that never steps
        index = self._index_path(max(after, last_number(folder)) + 1, now)
        self._begin(Part(index=index, started=now, continues=False, channels=(*channels,), settings=settings))

    def _index_path(self, number: int, now: float) -> Path:
        # The number gives the order, since a computer without a battery starts at any date.
        return self.folder / f"{number:04d}-{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime(now))}.index"

    def _begin(self, part: Part) -> None:
        files: list[FileIO] = []
        try:
            for path in (*map(part.raw, part.channels), part.index):
                files.append(FileIO(path, "x"))
            write_all(files[-1], part.header())
        except OSError:
            for file in files:
                file.close()
                os.unlink(file.name)
            raise
        self._retired += self._files
        self._files, self._ends = files, [0] * len(part.channels)
        self.parts.append(part)

    def _rotate(self, now: float) -> None:
        part = self.parts[-1]
        self.folder.mkdir(parents=True, exist_ok=True)
        self._begin(replace(part, index=self._index_path(part.number + 1, now), started=now, continues=True))

    def replace_removed_files(self) -> None:
        """A file that was deleted, or moved to another disk, still takes bytes, and they are lost."""
        with self._lock:
            files = list(self._files)
        # Asked outside the lock, since a slow medium must hold up no writer.
        if self.failure or all(
            os.fstat(file.fileno()).st_nlink or os.path.exists(file.name) for file in files
        ):
            return
        with self._lock:
            try:
                self._rotate(time.time())
            except OSError as error:
                self._fail(error)
        note = "note: files of the part being recorded were removed, so a new part begins"
        self.write(self.parts[-1].channels[0].name, event=note)

    def write(self, source: str, data: bytes = b"", *, event: str = "", now: float | None = None) -> None:
        tail = "," + " ".join(event.split())[:_EVENT_CHARACTERS] if event else ""
        self._append(source, [(None, data)], tail, now)

    def write_datagrams(self, source: str, datagrams: Sequence[tuple[float | None, bytes]]) -> None:
        """Each comes with the time at which the system received it, where that is known."""
        self._append(source, datagrams, "", None)

    def _append(
        self, source: str, pieces: Sequence[tuple[float | None, bytes]], tail: str, now: float | None
    ) -> None:
        with self._lock:
            if self.failure or self._closed:
                return
            now, step_s = self._read_clock() if now is None else (now, 0.0)
            place, part = self._places[source], self.parts[-1]
            try:
                if self._rotate_s and now // self._rotate_s != part.started // self._rotate_s:
                    self._rotate(now)
                lines = [f"{now:.6f},0,{self._ends[0]},clock: {step_s:+.3f}\n"] if step_s else []
                for time_s, data in pieces:
                    self._ends[place] += len(data)
                    # An older time would read as a step of the clock.
                    time_s = now if time_s is None else min(max(time_s, now - STEP_S / 2), now)
                    lines.append(f"{time_s:.6f},{place},{self._ends[place]}{tail}\n")
                write_all(self._files[place], data := b"".join([data for _, data in pieces]))
                self.bytes[source] += len(data)
                write_all(self._files[-1], "".join(lines).encode(errors="replace"))
                self._dirty |= bool(data or tail)
            except OSError as error:
                self._fail(error)
        if not self._news.is_set():
            self._news.set()

    def _read_clock(self) -> tuple[float, float]:
        """The time, and by how much the clock has stepped since it was last read."""
        before, now, after = time.monotonic(), time.time(), time.monotonic()
        self._written_at, step_s = after, now - after - self._clock_s
        if after - before > STEP_S / 2:  # this thread was held up between the readings
            return now, 0.0
        self._clock_s += step_s
        return now, step_s if abs(step_s) > STEP_S else 0.0

    def mark_time(self) -> None:
        """While nothing comes, an index line a second shows the silence to whoever reads the recording."""
        if time.monotonic() - self._written_at >= _MARK_S:
            self.write(self.parts[-1].channels[0].name)

    def _fail(self, error: OSError) -> None:
        cause = f"recording stopped: {error.strerror or error}; what was recorded until now is intact"
        self.failure = self.failure or InputError(cause, self.folder)

    def sync(self) -> None:
        """Push what was written onto the medium. Slow media hold up the caller, but no writer."""
        with self._lock:
            retired, self._retired = self._retired, []
            files = retired + (self._files if self._dirty else [])
            self._dirty = False
        for file in files:
            try:
                os.fsync(file.fileno())
            except OSError as error:
                self._fail(error)
        for file in retired:
            with suppress(OSError):
                file.close()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self._retired += self._files
            self._files = []
        self._news.set()
        self.sync()

    def follow(self) -> Iterator[Arrival | None]:
        """All that this recorder writes, until it is closed. None comes before each wait for more."""
        wake_at = 0.0
        for part in self.parts:  # the list grows at each rotation

            def growing(part: Part = part) -> bool:
                return part is self.parts[-1] and not self._closed

            for arrival in read_part(part, Counter(), growing):
                yield arrival
                if arrival is None:
                    self._news.wait(_IDLE_S)
                    now = time.monotonic()
                    if (wake_at := max(wake_at, now - _BURST_S) + _WAKE_S) > now:
                        time.sleep(wake_at - now)
                    self._news.clear()
