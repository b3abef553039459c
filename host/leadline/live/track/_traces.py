"""Samples of every number that the instruments send, for plots, in bounded memory."""

import re
from array import array
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from leadline.live.track._readings import number
from leadline_protocols import Message

RECENT = 900  # samples of each field, at most one a second
_OVERALL = 400  # samples of each field, spread over the whole run
_MOST_OF_A_SOURCE, _MOST = 100, 500  # fields, which take up to 25 kB each
_INTERVAL_S = 0.9
_NOT_MEASUREMENTS = frozenset(("GSV", "GSA", "ZDA", "VDM", "VDO", "TXT"))
_TIMES = (
    "time_of_day_s",
    "seconds",
    "nanoseconds",
    "rollover_weeks",
    "year",
    "month",
    "day",
    "hour",
    "minute",
)
_NOT_PLOTTED = frozenset((*_TIMES, "second", "number"))
_UNDECODED = frozenset(("talker", "checked", "values"))  # the fields of a sentence that has no layout
_DECIMAL = re.compile(r" *[-+]?\d{1,12}\.?\d* *")


class Trace:
    """One field. `recent` and `overall` hold a time and a value by turns."""

    __slots__ = ("_seen", "_stride", "overall", "recent")

    def __init__(self) -> None:
        self.recent, self.overall = array("d"), array("d")
        self._seen, self._stride = 0, 1

    def add(self, time: float, value: float) -> None:
        self.recent.extend((time, value))
        if len(self.recent) > 2 * RECENT:
            del self.recent[:2]
        if self._seen % self._stride == 0:
            self.overall.extend((time, value))
            if len(self.overall) > 2 * _OVERALL:
                self.overall = array("d", (one for at, one in enumerate(self.overall) if at % 4 < 2))
                self._stride *= 2
        self._seen += 1

    def points(self) -> np.ndarray:
        """(n, 2) times and values: the recent ones, after those of the whole run that are older."""
        overall, recent = (np.array(pairs[:]).reshape(-1, 2) for pairs in (self.overall, self.recent))
        return np.concatenate([overall[overall[:, 0] < recent[:, 0].min(initial=np.inf)], recent])


def _kind(message: Message) -> str:
    """Sentences of one type that hold different things are told apart."""
    fields = message.fields
    if message.protocol == "TEXT":
        first = message.raw.partition(b",")[0][:16].decode("latin-1")
        return "text" if _DECIMAL.fullmatch(first) or b"," not in message.raw else first
    part = fields.get("number" if message.type == "PSXN" else "reference")
    if message.type == "XDR" and fields.get("measurements"):
        part = fields["measurements"][0]["kind"]
    return message.type if part is None else f"{message.type}-{part}"


def _values(message: Message) -> Iterator[tuple[str, Any]]:
    fields = message.fields
    if message.protocol == "TEXT" or ("values" in fields and fields.keys() <= _UNDECODED):
        cells = fields.get("values") or message.raw.decode("latin-1").split(",")
        return ((f"column {n}", float(cell)) for n, cell in enumerate(cells, 1) if _DECIMAL.fullmatch(cell))
    if message.type == "XDR":
        return (
            (f"{one['name']} ({one['unit'] or one['kind']})", one["value"]) for one in fields["measurements"]
        )
    return (item for item in fields.items() if item[0] not in _NOT_PLOTTED)


class Traces:
    """`fields` holds a trace for each source, kind of message and field."""

    def __init__(self) -> None:
        self.fields: dict[tuple[str, str, str], Trace] = {}
        self._sampled: dict[tuple[str, str], float] = {}
        self._counts: Counter[str] = Counter()

    def take(self, source: str, message: Message, time: float | None) -> None:
        """With no `time`, each message is a sample, and its time is NaN."""
        if message.type in _NOT_MEASUREMENTS or (message.protocol == "UBX" and message.type[:3] != "NAV"):
            return
        kind = _kind(message)
        if time is not None and abs(time - self._sampled.get((source, kind), -1e9)) < _INTERVAL_S:
            return
        for name, value in _values(message):
            if number(value) is None:
                continue
            if (key := (source, kind, name)) not in self.fields:
                if self._counts[source] >= _MOST_OF_A_SOURCE or len(self.fields) >= _MOST:
                    continue
                self._counts[source] += 1
                self.fields[key] = Trace()
            self.fields[key].add(float("nan") if time is None else time, value)
            if time is not None:
                self._sampled[source, kind] = time
