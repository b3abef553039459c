"""The epochs of a RINEX observation file: their times, and the lines of their satellites' records."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from leadline import InputError
from leadline.files.rinex._header import Text, header_lines, week_and_seconds
from leadline.files.rinex._layout import ObservationHeader
from leadline.files.rinex._losses import Loss
from leadline_protocols.gps_time import BEIDOU_LAG, WEEK, leap_seconds

_SCAN_BYTES = 1 << 20
_BLOCK_RECORDS = 4000  # few enough for a block's arrays to stay in the processor's cache
_POWER_FAILURE, _SLIP_RECORDS = 1, 6
_RECORD_2 = re.compile(rb"( {16})*[ \d-]{10}\.\d{3}")
_TIME_SYSTEMS = ("GPS", "GAL", "QZS", "IRN", "BDT", "BDS", "GLO", "UTC")


@dataclass(slots=True)
class Block:
    """Consecutive epochs under one header."""

    week: list[int] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    power_failure: list[bool] = field(default_factory=list)
    first_line: list[int] = field(default_factory=list)
    count: list[int] = field(default_factory=list)
    names: list[bytes] = field(default_factory=list)  # RINEX 2 only: three characters a satellite
    records: int = 0


class Epochs:
    """Walks a file's body. While a block is being handled, `header` and `layout` are those in force."""

    def __init__(self, text: Text) -> None:
        self.text = text
        self.bytes = np.frombuffer(text.data, np.uint8)
        self.start, self.length = self._lines()
        self.header = ObservationHeader(text.version, {"R": "GLO", "C": "BDT"}.get(text.system, "GPS"))
        self._read_header(text.header)
        if not any(self.header.types.values()):
            raise InputError("the header lists no observation types", text.name)
        self.layout = self.header.layout()
        self._block = Block()

    def _lines(self) -> tuple[np.ndarray, np.ndarray]:
        size, body = len(self.bytes), self.text.body
        parts = [
            at + np.flatnonzero(self.bytes[at : at + _SCAN_BYTES] == 10)
            for at in range(body, size, _SCAN_BYTES)
        ]
        end = np.concatenate([[body - 1], *parts, np.array([] if self.bytes[-1] == 10 else [size], int)])
        start, end = end[:-1] + 1, end[1:]
        return start, end - start - (self.bytes[end - 1] == 13)

    def _line(self, index: int) -> bytes:
        start = self.start[index]
        return self.text.data[start : start + self.length[index]]

    def _read_header(self, lines: list[str]) -> bool:
        changed = False
        for line in lines:
            try:
                changed |= self.header.read(line)
            except ValueError:
                raise InputError(
                    f"malformed {line[60:].strip()}: {line[:60].strip()!r}", self.text.name
                ) from None
        if self.header.time_system not in _TIME_SYSTEMS:
            raise InputError(f"unknown time system {self.header.time_system!r}", self.text.name)
        return changed

    def _event(self, first: int, stop: int) -> Iterator[Block]:
        """Header records in mid-file."""
        yield from self._flush()
        if self._read_header(header_lines(b"\n".join(self._line(at) for at in range(first, stop)))):
            self.layout = self.header.layout()

    def _filled(self, first: int, stop: int) -> list[bytes]:
        return [line for at in range(first, stop) if (line := self._line(at)).strip(b" \x00\x1a")]

    def _stray(self, first: int, stop: int) -> Iterator[Block]:
        """Lines that belong to no epoch: damage, or the header of another file joined on."""
        lines = self._filled(first, stop)
        if any(line[60:73] == b"END OF HEADER" for line in lines):
            yield from self._event(first, stop)
        elif lines:
            self.text.skipped["lines outside any epoch"] += len(lines)

    def _flush(self) -> Iterator[Block]:
        if self._block.count:
            yield self._block
            self._block = Block()

    def _add(self, time: tuple[int, float], flag: int, first: int, count: int, found: int) -> None:
        if found < count:
            self.text.skipped[Loss("satellite records missing from epochs cut short")] += count - found
        week, seconds = time
        if self.header.time_system in ("BDT", "BDS"):
            seconds += BEIDOU_LAG
        elif self.header.time_system in ("GLO", "UTC"):
            utc = week * WEEK + seconds
            seconds += leap_seconds(utc + leap_seconds(utc))
        block = self._block
        block.week.append(week + int(seconds // WEEK))
        block.seconds.append(seconds % WEEK)
        block.power_failure.append(flag == _POWER_FAILURE)
        block.first_line.append(first)
        block.count.append(found)
        block.records += found + 1

    def __iter__(self) -> Iterator[Block]:
        yield from self._version_3() if self.text.version >= 3 else self._version_2()
        yield from self._flush()

    def _version_3(self) -> Iterator[Block]:
        marked = np.flatnonzero(self.bytes[self.start] == ord(">")).tolist()
        total, done = len(self.start), 0
        for at, following in zip(marked, [*marked[1:], total], strict=False):
            if at < done:
                continue
            if at > done:
                yield from self._stray(done, at)
            line = self._line(at)
            try:
                flag, count = _flag_and_count(line[29:35])
                time = week_and_seconds(line[1:29]) if flag <= _POWER_FAILURE else (0, 0.0)
            except ValueError:
                self.text.skipped["epochs with an unreadable first line"] += 1
                done = following
                continue
            found = min(count, following - at - 1)
            if flag <= _POWER_FAILURE:
                self._add(time, flag, at + 1, count, found)
            elif flag == _SLIP_RECORDS:
                self.text.skipped["cycle-slip records"] += found
            else:
                while found < count and at + 1 + found < total and len(self._line(at + 1 + found)) > 60:
                    found += 1  # a comment may begin with the epoch's mark
                yield from self._event(at + 1, at + 1 + found)
            done = at + 1 + found
            if self._block.records >= _BLOCK_RECORDS:
                yield from self._flush()
        yield from self._stray(done, total)

    def _version_2(self) -> Iterator[Block]:
        # Epoch lines have no mark, but no record has a blank before and a digit in column 29, with
        # no point in column 27.
        last = len(self.bytes) - 1
        before, point, digit = (self.bytes[np.minimum(self.start + at, last)] for at in (27, 26, 28))
        likely = (self.length > 29) & (before == 32) & (point == 32) & (digit >= 48) & (digit <= 54)
        marked = np.flatnonzero(likely).tolist()
        total, done = len(self.start), 0
        for at, following in zip(marked, [*marked[1:], total], strict=False):
            if at < done:
                continue
            line = self._line(at)
            try:
                flag, count = _flag_and_count(line[26:32])
                time = week_and_seconds(line[:26]) if flag <= _POWER_FAILURE else (0, 0.0)
            except ValueError:
                continue
            if at > done:
                yield from self._stray(done, at)
            if _POWER_FAILURE < flag < _SLIP_RECORDS:
                done = min(at + 1 + count, total)
                yield from self._event(at + 1, done)
                continue
            first = min(at + max(1, -(-count // 12)), following)
            found = min(count, (following - first) // self.header.lines_per_record)
            done = first + found * self.header.lines_per_record
            if flag == _SLIP_RECORDS:
                self.text.skipped["cycle-slip records"] += found
                continue
            # Records carry no satellite's name, so after a line too few or too many all would be misnamed.
            if found < count and following < total:
                found, done = 0, following
            elif found == count and any(_RECORD_2.match(left) for left in self._filled(done, following)[:1]):
                self.text.skipped[Loss("epochs with more lines than their satellites have")] += 1
                done = first
                continue
            self._add(time, flag, first, count, found)
            names = b"".join(self._line(k)[32:68].ljust(36) for k in range(at, first))
            self._block.names.append(names[: 3 * found])
            if self._block.records >= _BLOCK_RECORDS:
                yield from self._flush()
        yield from self._stray(done, total)


def _flag_and_count(text: bytes) -> tuple[int, int]:
    flag, count = int(text[:3]), int(text[3:].strip() or 0)
    if not 0 <= flag <= _SLIP_RECORDS or count < 0:
        raise ValueError(text)
    return flag, count
