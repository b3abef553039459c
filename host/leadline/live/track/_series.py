"""Readings that wait for their row, and the choice between several sources of one quantity."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")

_HELD_S = 2.5  # at least: two missed readings of an instrument that speaks once a second
_PACE_MEMORY = 8  # readings
_MOST_WAITING = 3600  # seconds by which one source may run ahead of the others


class Series(Generic[Value]):
    """One instrument's readings, of which the nearest to each whole second is kept until its row is written.

    A reading stays good for `intervals` times the instrument's usual interval, in which pauses longer than
    `longest_pace_s` have no part.
    """

    def __init__(self, intervals: float = 2.5, longest_pace_s: float = 60.0) -> None:
        self._readings: deque[tuple[float, Value]] = deque(maxlen=_MOST_WAITING)
        self._intervals, self._longest_pace_s, self._pace_s = intervals, longest_pace_s, 0.0

    @property
    def held_s(self) -> float:
        return max(_HELD_S, self._intervals * self._pace_s)

    @property
    def latest(self) -> tuple[float, Value] | None:
        return self._readings[-1] if self._readings else None

    def add(self, time: float, value: Value) -> None:
        readings, second = self._readings, round(time)
        while readings and round(readings[-1][0]) > second:  # time has stepped back
            readings.pop()
        if readings and round(last := readings[-1][0]) == second:
            if abs(time - second) < abs(last - second):
                readings[-1] = time, value
            return
        if readings and (gap := time - readings[-1][0]) <= self._longest_pace_s:
            pace = self._pace_s or gap
            self._pace_s = pace + (min(gap, 3 * pace) - pace) / _PACE_MEMORY
        readings.append((time, value))

    def clear(self) -> None:
        self._readings.clear()

    def around(self, second: int) -> tuple[tuple[float, Value] | None, tuple[float, Value] | None]:
        """The reading for this second, or the last before it while that is good; and the next."""
        readings = self._readings
        while len(readings) > 1 and round(readings[1][0]) <= second:
            readings.popleft()
        if not readings or round(readings[0][0]) > second:
            return None, readings[0] if readings else None
        good = second - readings[0][0] <= self.held_s
        return readings[0] if good else None, readings[1] if len(readings) > 1 else None

    def next_time(self, second: int) -> float:
        following = self.around(second)[1]
        return following[0] if following else math.inf


class Choice(Generic[Value]):
    """One quantity from several instruments: those `preferred` first, then by rank, then as in `sources`."""

    def __init__(self, sources: Sequence[str], preferred: Sequence[str] = ()) -> None:
        self._sources, self._preferred = list(sources), list(preferred)
        self.series: dict[tuple[str, int], Series[Value]] = {}

    def _order(self, item: tuple[tuple[str, int], Any]) -> tuple[int, int, int]:
        source, rank = item[0]
        return [*self._preferred, source].index(source), rank, [*self._sources, source].index(source)

    def of(self, source: str, rank: int = 0) -> Series[Value]:
        if (source, rank) not in self.series:
            self.series = dict(sorted([*self.series.items(), ((source, rank), Series())], key=self._order))
        return self.series[source, rank]

    def at(self, second: int, only: str | None = None) -> tuple[str, Value] | None:
        """The best source that has a value for this second, and the value."""
        best = None
        for (source, _), series in self.series.items():
            reading = series.around(second)[0]  # asked of each, so that each lets go of its past
            if reading and best is None and only in (None, source):
                best = source, reading[1]
        return best
