"""Arrivals to messages, fixes and seabed classes. What comes out depends on the recording alone."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

from leadline import InputError
from leadline.files import fixes
from leadline.files.receiver import Receiver, losses, navigation_day, read_receiver_file
from leadline.files.recording import Arrival, Channel
from leadline.gnss import Fix, Navigation, Observations, Positioner
from leadline.live.outputs import FIXES, SATELLITES, SourceTally, Tables, Tally
from leadline.live.pipeline._framing import Framer, clock_of, clock_step
from leadline.live.pipeline._seabed import Place, Seabed, load_model
from leadline.live.settings import Processing
from leadline_edge.seabed import Classifier, Model
from leadline_protocols import Message
from leadline_protocols.ephemeris import NavigationRecord
from leadline_protocols.gps_time import WEEK

if TYPE_CHECKING:
    from leadline.live.device import Device

_FRESH_S = 10.0  # a position that arrived longer ago does not place a sounding
_FORGET_S = 600.0


class Inputs:
    """The files of a run besides its sources. Reading them checks them, before anything is written."""

    def __init__(self, processing: Processing, tally: Tally) -> None:
        self.processing = processing
        load_model(processing)
        content = read_receiver_file(*processing.observations, nav=processing.nav, date=processing.date)
        self.observations, self.records = content.observations or (), content.navigation
        tally.skipped.update(content.skipped)
        for text in losses(content.skipped):
            tally.warn(text)
        self._navigation_day = navigation_day(self.records)

    def receiver(self, channel: Channel) -> Receiver:
        """A log with no week of its own is taken to be of the day of its navigation files."""
        return Receiver(date=self.processing.date or (None if channel.is_port else self._navigation_day))


class Filters:
    """Where the edge filters run. A device has room for few, so there each is made once and used again."""

    def __init__(self, device: "Device | None") -> None:
        self._device = device
        self._made: dict[str, Any] = {}

    def positioner(self, navigation: Navigation, processing: Processing) -> Positioner:
        if self._device and processing.weights != "adaptive":
            raise InputError(f"a device has only the adaptive weights, not {processing.weights}")
        if self._device and "position" not in self._made:
            self._made["position"] = self._device.position_filter()
        mask, core = processing.elevation_mask_deg, self._made.get("position")
        return Positioner(navigation, weights=processing.weights, elevation_mask_deg=mask, core=core)

    def classifier(self, model: Model, *, series: int) -> Any:
        if self._device is None:
            return Classifier(model, series=series)
        if (key := json.dumps([model.document, series])) not in self._made:
            self._made[key] = self._device.seabed_classifier(model, series=series)
        return self._made[key]


@dataclass(slots=True)
class _Stream:
    channel: Channel
    rank: int
    framer: Framer
    receiver: Receiver
    tally: SourceTally
    time: float = 0.0


@dataclass(slots=True)
class _Position:
    """The latest of its kind. Where it came from says which soundings it can place."""

    place: Place
    stream: _Stream | None
    arrived: float
    clocks: dict[str, float] = field(default_factory=dict)  # the first reading of each since it came
    is_stale: bool = False

    def age(self, stream: _Stream, clock: tuple[str, float]) -> None:
        """A log has no arrival times, so its own stamps and messages must show that time has passed."""
        if self.stream is stream and abs(clock_step(self.clocks.setdefault(*clock), clock[1])) >= _FRESH_S:
            self.is_stale = True

    def suits(self, stream: _Stream) -> bool:
        if stream.channel.is_port:
            return bool(
                self.stream and self.stream.channel.is_port and abs(stream.time - self.arrived) < _FRESH_S
            )
        return self.stream is stream and not self.is_stale


class Pipeline:
    """One start of the recorder, from its first byte to its last.

    `on_fix` is given each fix, and the time at which its last byte arrived.
    """

    def __init__(
        self,
        channels: Sequence[Channel],
        started: float,
        inputs: Inputs,
        filters: Filters,
        tally: Tally,
        tables: Tables,
        on_fix: Callable[[Fix, float], None],
    ) -> None:
        self._processing = processing = inputs.processing
        self._inputs, self._filters, self._tally, self._tables = inputs, filters, tally, tables
        self._on_fix = on_fix
        self._streams: dict[str, _Stream] = {}
        for rank, channel in enumerate(channels):
            counts = tally.sources.setdefault(channel.name, SourceTally(channel))
            framer, receiver = Framer(processing, channel, started), inputs.receiver(channel)
            counts.damages.append(framer.damage)
            self._streams[channel.name] = _Stream(channel, rank, framer, receiver, counts)
        self._navigation = Navigation(inputs.records)
        self._positioner = filters.positioner(self._navigation, processing)
        self._seabed = Seabed(processing, tally, tables, filters.classifier)
        self._antenna: _Stream | None = None  # the source whose measurements make the fixes
        self._ours: _Position | None = None
        self._theirs: _Position | None = None
        self._forgot_at = self._listed_at = -float("inf")
        self._last_tag: tuple[int, float] | None = None
        tables.add(FIXES, fixes.CSV_HEADER)
        tables.add(SATELLITES, fixes.SATELLITES_HEADER)

    def take(self, arrival: Arrival) -> None:
        stream = self._streams[arrival.source]
        self._messages(stream, stream.framer.before(arrival))
        stream.time = arrival.time
        if not stream.tally.bytes and b"RINEX VERS" in arrival.data[:100]:
            self._tally.warn(f"{arrival.source}: RINEX is read only from a file, not from a pipe or a port")
        stream.tally.bytes += len(arrival.data)
        if arrival.data:
            stream.tally.state = "open"
            self._messages(stream, stream.framer.feed(arrival.data))
        elif arrival.event:
            self._tally.add_event(arrival)
            if arrival.event == "ended":
                self._end(stream)

    def finish(self) -> None:
        for stream in self._streams.values():
            self._end(stream)
        self._seabed.finish()

    def _end(self, stream: _Stream) -> None:
        if stream.rank == len(self._streams):
            return
        self._messages(stream, stream.framer.flush())
        self._products(stream, stream.receiver.flush())
        self._tally.skipped.update(stream.receiver.skipped)
        self._seabed.release(stream.channel.name)
        stream.rank = len(self._streams)  # any other source may now take over

    def _messages(self, stream: _Stream, messages: list[Message]) -> None:
        for message in messages:
            stream.tally.count(message.type)
            try:
                if message.protocol in ("UBX", "RTCM3"):
                    arrived = stream.time if stream.channel.is_port else None
                    self._products(stream, stream.receiver.feed(message, arrived))
                if "lat_deg" in message.fields:
                    self._note_position(stream, message)
                if not stream.channel.is_port and (clock := clock_of(message)):
                    for position in filter(None, (self._ours, self._theirs)):
                        position.age(stream, clock)
                if message.protocol not in ("UBX", "RTCM3"):
                    self._reading(stream, message)
            except OSError:
                raise
            except Exception as error:
                self._mishap(f"a {message.type} message", error)

    def _mishap(self, what: str, error: Exception) -> None:
        """Whatever goes wrong with one message, the recording must go on."""
        self._tally.skipped["messages that caused an error"] += 1
        self._tally.warn(
            f"{what} could not be processed, and was passed over: {type(error).__name__}: {error}"
        )

    def _products(self, stream: _Stream, products: Sequence[Observations | NavigationRecord]) -> None:
        for product in products:
            if not isinstance(product, Observations):
                self._navigation.add(product)
            elif self._is_antenna(stream):
                self.epoch(product)
            else:
                self._tally.skipped["epochs of a second receiver"] += 1

    def _is_antenna(self, stream: _Stream) -> bool:
        """Of several receivers, the one that was named first makes the fixes."""
        if self._antenna is None:
            self._antenna = stream
        elif stream.rank < self._antenna.rank:
            self._antenna = stream
            for record in self._inputs.records:  # the new one may be at an earlier time
                self._navigation.add(record)
            self._positioner = self._filters.positioner(self._navigation, self._processing)
        return self._antenna is stream

    def epoch(self, observations: Observations) -> None:
        tally, stream = self._tally, self._antenna
        before, self._last_tag = self._last_tag, (int(observations.week[0]), float(observations.seconds[0]))
        if before == self._last_tag:
            tally.skipped["repeated epochs"] += 1
            return
        tally.epochs += 1
        tally.ephemerides = max(tally.ephemerides, len(self._navigation))
        try:
            fix = self._positioner.update(observations)
        except Exception as error:
            self._positioner = self._filters.positioner(self._navigation, self._processing)
            self._mishap("an epoch", error)
            return
        if fix is None:
            tally.skipped["epochs with too few satellites that have an ephemeris"] += 1
            return
        arrived = stream.time if stream else 0.0
        tally.add_fix(fix)
        self._ours = _Position(Place(fix.time_utc, fix.lat_deg, fix.lon_deg), stream, arrived)
        self._tables.add(FIXES, fixes.CSV_HEADER, fixes.csv_row(fix))
        moment = fix.gps_week * WEEK + fix.gps_seconds
        if abs(moment - self._listed_at) >= 0.98 * self._processing.satellites_every_s:
            self._listed_at = moment
            self._tables.add(SATELLITES, fixes.SATELLITES_HEADER, fixes.satellite_rows(fix))
        if abs(moment - self._forgot_at) > _FORGET_S:
            self._forgot_at = moment
            self._navigation.forget_before(fix.gps_week, fix.gps_seconds)
        self._on_fix(fix, arrived)

    def _note_position(self, stream: _Stream, message: Message) -> None:
        fields = message.fields
        if message.protocol == "NMEA" or message.type == "NAV-PVT":
            self._tally.own_positions += 1
        void = fields.get("status") == "V" or fields.get("quality") == 0 or not fields.get("fix_ok", True)
        if not void and isinstance(fields["lat_deg"], float) and isinstance(fields.get("lon_deg"), float):
            moment = fields.get("time_utc")
            if (
                moment is None
                and self._theirs
                and self._theirs.stream is stream
                and not stream.channel.is_port
            ):
                moment = self._theirs.place.time  # GGA and GLL have no date
            self._theirs = _Position(Place(moment, fields["lat_deg"], fields["lon_deg"]), stream, stream.time)

    def _reading(self, stream: _Stream, message: Message) -> None:
        name, fields = stream.channel.name, message.fields
        arrived = message.logger_time
        if arrived is None and stream.channel.is_port:
            arrived = datetime.fromtimestamp(stream.time, UTC)
        if self._seabed.take(name, message):
            known = (found.place for found in (self._ours, self._theirs) if found and found.suits(stream))
            place = next(known, Place())
            self._seabed.classify(place._replace(time=message.logger_time or place.time or arrived))
        if not fields or (message.protocol == "NMEA" and "values" in fields):
            return
        stream.tally.reading = message
        kind, rows = message.type, [fields]
        if message.protocol == "NMEA":
            kind += f"-{fields['number']}" if kind == "PSXN" else ""
            rows = fields.get("measurements", [{key: fields[key] for key in fields if key != "checked"}])
        for row in rows:
            if not self._tables.add_reading(name, kind, arrived, row):
                self._tally.skipped["readings beyond the limit of tables"] += 1
