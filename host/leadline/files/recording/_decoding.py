"""The sources of one start of the recorder, as one stream of arrivals and stamped messages."""

import heapq
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, date, datetime
from operator import itemgetter

from leadline._findings import warn
from leadline.files.recording._declared import Declaration, formats_of
from leadline.files.recording._format import Arrival, Channel, Part, read_part
from leadline.files.recording._framing import Framer, Stamped

_LOOK_S = 0.5  # between looks at what the sources hold back


def _with_messages(arrival: Arrival, framer: Framer) -> list[Arrival | Stamped]:
    """Bytes come before the messages in them, and an event comes after the messages that it completes."""
    return [arrival, *framer.take(arrival)] if arrival.data else [*framer.take(arrival), arrival]


class Decoding:
    """`started` is the computer's time at the start. It judges only ports' dates: files can be old."""

    def __init__(
        self, channels: Sequence[Channel], records: Sequence[Declaration], day: date | None, started: float
    ) -> None:
        self.framers: dict[str, Framer] = {}
        for channel in channels:
            formats, alike = formats_of(records, channel.name)
            for first, second in alike:
                warn(
                    f"the records {first.name} and {second.name} cannot be told apart, so their lines are "
                    "left as text; tie each to its source in a configuration"
                )
            today = day or (datetime.fromtimestamp(started, UTC).date() if channel.is_port else None)
            self.framers[channel.name] = Framer(channel, formats, day, today)

    def as_arrived(self, arrivals: Iterable[Arrival | None]) -> Iterator[Arrival | Stamped | None]:
        """None, which says that nothing more has come just now, is passed on."""
        looked = 0.0
        for arrival in arrivals:
            if arrival is None:
                yield None
                continue
            if abs(arrival.time - looked) > _LOOK_S:
                looked = arrival.time
                for framer in self.framers.values():
                    yield from framer.due(looked)
            yield from _with_messages(arrival, self.framers[arrival.source])
        for framer in self.framers.values():
            yield from framer.flush()

    def by_time(self, logs: Sequence[Iterable[Arrival]]) -> Iterator[Arrival | Stamped]:
        """Merge the logs, one for each source, by time. Those with no date come first, one after another."""
        timed = (self._timed(*pair) for pair in zip(self.framers.values(), logs, strict=True))
        return map(itemgetter(1), heapq.merge(*timed, key=itemgetter(0)))

    def recorded(self, parts: Sequence[Part], damage: Counter[str]) -> Iterator[Arrival | Stamped | None]:
        """All that the parts of one start hold, in the order in which their run took it."""

        def arrivals(*sources: str) -> Iterator[Arrival]:
            return (one for part in parts for one in read_part(part, damage, sources=sources) if one)

        if parts[0].is_copy:
            return self.by_time([arrivals(name) for name in self.framers])
        return self.as_arrived(arrivals(*self.framers))

    def _timed(self, framer: Framer, log: Iterable[Arrival]) -> Iterator[tuple[float, Arrival | Stamped]]:
        time, clock = -math.inf, framer.clock
        for arrival in log:
            for item in _with_messages(arrival, framer):
                if isinstance(item, Stamped) and item.time is not None and clock and clock.is_dated:
                    time = item.time
                yield time, item
        yield from ((time, item) for item in framer.flush())
