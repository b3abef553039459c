"""Each message to all that make something of it. What comes out depends on the recording alone."""

import math
from collections.abc import Callable, Sequence
from datetime import UTC, datetime

from leadline.files.recording import Arrival, Channel
from leadline.files.recording.messages import Decoding, Stamped
from leadline.gnss import Fix
from leadline.live._recorder import STEP_S
from leadline.live.outputs import Sender, SourceTally, Tables, Tally
from leadline.live.pipeline._bases import Bases
from leadline.live.pipeline._fixing import Fixing
from leadline.live.pipeline._inputs import Filters, Inputs
from leadline.live.pipeline._readings import Readings
from leadline.live.pipeline._seabed import Place, Seabed
from leadline.live.pipeline._watch import Watch
from leadline.live.track import OWN_FIXES, Track

_CHECK_S = 0.25  # between checks of the sources, by the recording's clock


class Pipeline:
    """One start of the recorder, from its first byte to its last. It takes what its `decoding` gives."""

    def __init__(
        self,
        channels: Sequence[Channel],
        started: float,
        inputs: Inputs,
        filters: Filters,
        tally: Tally,
        tables: Tables,
        sender: Sender,
        on_fix: Callable[[Fix], None] | None,
    ) -> None:
        processing, names = inputs.processing, [channel.name for channel in channels]
        self._tally, self._sender, self._on_fix = tally, sender, on_fix
        self.decoding = Decoding(channels, processing.record, processing.date, started)
        tables.daily = bool(processing.daily_tables)
        self._is_timed = any(channel.kind != "file" for channel in channels)  # by the computer's clock
        self._watches: dict[str, Watch] = {}
        for channel in channels:
            source = tally.sources.setdefault(channel.name, SourceTally(channel))
            source.damages.append(damage := self.decoding.framers[channel.name].damage)
            self._watches[channel.name] = Watch(
                source, damage, tally, processing.silence_of(channel.name), started, is_timed=self._is_timed
            )
        self._seabed = Seabed(processing, tally, tables, filters.classifier)
        self._readings = Readings(processing, tally, tables)
        self._track = Track(
            tally.logbook,
            names,
            position_sources=processing.position_sources,
            depth_sources=processing.depth_sources,
            heading_sources=processing.heading_sources,
            date=processing.date,
            write=tables.add,
            warn=tally.warn,
            skipped=tally.skipped,
            on_event=self._track_event,
            on_row=sender.row,
        )
        trusting = OWN_FIXES in map(str.lower, processing.position_sources)
        self._bases = Bases(self._track, tally.warn, trusting=trusting)
        self._fixing = Fixing(channels, inputs, filters, self._bases, tally, tables, self._take_fix)
        self.epoch = self._fixing.epoch
        tally.now = self._checked_at = 0.0
        self._arrived: float | None = None

    def message(self, stamped: Stamped) -> None:
        source, _, message, self._arrived = stamped
        try:
            self._watches[source].message(stamped)
            if source in self._sender.passed:
                self._sender.line(source, message)
            self._readings.take(stamped)
            if is_gnss := message.protocol in ("UBX", "RTCM3"):
                self._fixing.take(stamped)
            self._track.take(source, message, self._arrived)
            if not is_gnss and self._seabed.take(source, message):
                self._seabed.classify(self._place(stamped))
        except OSError:
            raise
        except Exception as error:
            self._tally.mishap(f"a {message.type} message", error)

    def arrival(self, arrival: Arrival) -> None:
        time, name, _, event = arrival
        if self._is_timed:
            if event.startswith("clock: "):
                self._clock_stepped(time, _number(event.partition(": ")[2]))
                return
            if time < self._tally.now - STEP_S:  # older recordings do not note their steps
                self._clock_stepped(time, time - self._tally.now)
            self._tally.now = time
            if abs(time - self._checked_at) >= _CHECK_S:
                self._checked_at = time
                for watch in self._watches.values():
                    watch.check(time)
        self._watches[name].arrival(arrival)
        if event == "ended":
            self._end(name)

    def finish(self) -> None:
        for name in self._watches:
            self._end(name)
        self._bases.finish()
        self._seabed.finish()
        self._track.finish()

    def _clock_stepped(self, time: float, step_s: float) -> None:
        way, self._tally.now = "back" if step_s < 0 else "forward", time
        self._tally.add_event("", f"clock of the computer stepped {way} by {abs(step_s):.1f} s", time)
        self._track.clock_stepped(step_s)
        for watch in self._watches.values():
            watch.clock_stepped(step_s)

    def _track_event(self, source: str, text: str, time: datetime) -> None:
        """With ports, all of a run's events are by the computer's clock."""
        self._tally.add_event(source, text, self._tally.now if self._is_timed else time.timestamp())

    def _end(self, name: str) -> None:
        self._watches[name].finish()
        self._fixing.end(name)
        self._seabed.release(name)
        self._track.end(name)

    def _place(self, stamped: Stamped) -> Place:
        place = Place(*self._track.place(stamped.source))
        own = None if stamped.time is None else datetime.fromtimestamp(stamped.time, UTC)
        return place._replace(time=stamped.message.logger_time or place.time or own)

    def _take_fix(self, source: str, fix: Fix) -> None:
        self._track.take_fix(source, fix, self._arrived)
        self._sender.fix(fix)
        if self._on_fix:
            self._on_fix(fix)


def _number(text: str) -> float:
    """0 where an index line is damaged."""
    try:
        return step if math.isfinite(step := float(text)) else 0.0
    except ValueError:
        return 0.0
