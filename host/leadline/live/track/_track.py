"""Messages and fixes in, a checked row a second out."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import date as Date
from datetime import datetime

from leadline._findings import assume
from leadline.gnss import Fix
from leadline.live.track import _readings as read
from leadline.live.track import _rows as rows
from leadline.live.track._clock import LATENCY_S, SILENT_S, Clock, Voice
from leadline.live.track._logbook import Logbook
from leadline.live.track._readings import OWN_FIXES, Position, Told
from leadline.live.track._receivers import Gap
from leadline.live.track._rows import Row
from leadline.live.track._state import State
from leadline_protocols import Message

_DATE_AWAITED_S = 1800.0  # the first rows of a log wait this long for a sentence with a date
_REPEATED_S = 60.0  # after a longer step back the rows begin again; after a shorter they wait
_BURST_S, _BURST_MESSAGES = 0.25, 6  # several, since one type such as XDR can hold different things
_LAGGARD_AWAITED_S = 1.0
_MOST_TYPES = 1000
_EARLY_S = 0.05  # a receiver's whole second can be told as 0.999


class Track:
    """The ship's state, for one start of the recorder. What comes out depends on the messages alone.

    `sources` are the names of the run's sources. The three lists of preferred ones are as in the settings.
    `write` takes a table's name, its header and rows. `on_event` takes a source, a text and its time.
    """

    def __init__(
        self,
        logbook: Logbook,
        sources: Sequence[str],
        *,
        position_sources: Sequence[str] = (),
        depth_sources: Sequence[str] = (),
        heading_sources: Sequence[str] = (),
        date: Date | None = None,
        write: Callable[[str, str, str], None],
        warn: Callable[[str], None],
        skipped: Counter[str],
        on_event: Callable[[str, str, datetime], None],
        on_row: Callable[[Row], None],
    ) -> None:
        self._logbook, self._write, self._warn, self._skipped = logbook, write, warn, skipped
        self._on_event, self._on_row = on_event, on_row
        self._clock, self._has_date = Clock(date), date is not None
        self._state = State(sources, position_sources, depth_sources, heading_sources, skipped, self._event)
        self._times: dict[str, float | None] = {}  # of each source's last message
        self._stamped: dict[str, tuple[float, float]] = {}  # last arrival and time, on ports with stamps
        self._bursts: dict[tuple[str, str], list[float]] = {}  # first arrival, clock then, and count
        self._next = 0  # the second of the next row
        self._has_written = False
        self._arrived: float | None = None  # the latest arrival from a port
        self._live_for_s = 0.0
        write(rows.TRACK, rows.TRACK_HEADER, "")

    def take(self, source: str, message: Message, arrived: float | None) -> None:
        """`arrived` is in Unix seconds, and None for a file."""
        clock, is_receivers = self._clock, read.is_receivers(message)
        if message.protocol in ("RTCM3", "UBX") and not is_receivers:
            return
        is_checked = is_receivers or "depth_m" in message.fields
        if arrived is not None and not is_checked and self._is_surplus(source, message, arrived):
            return
        voice = source, message.fields.get("talker") or (message.protocol if is_receivers else message.type)
        told, is_void = None, read.is_void(message)
        if message.fields and (is_receivers or message.type == "ZDA"):
            told = read.time_told(message, clock.unix_s(clock.now) if clock.is_dated else None)
        # ZDA marks the second, and positions come later: the clock must not swing between the two.
        leads = is_receivers or (told is not None and not self._state.has_timed_position(voice, clock.now))
        if arrived is None and message.protocol == "RECORD" and (moment := message.fields.get("time_utc")):
            told = None if message.logger_time else read.told_by(moment)  # a log's only time may be a meter's
            leads = clock.leader in (None, voice)
        time = self._time(voice, told, message.logger_time, arrived, leads=leads, doubtful=is_void)
        self._logbook.traces.take(source, message, clock.unix_s(time))
        if message.fields and not is_void:
            self._state.take(voice, message, time, is_timed=told is not None)
        self._write_due()

    def take_fix(self, source: str, fix: Fix, arrived: float | None) -> None:
        """One of our own fixes, from the measurements of `source`."""
        voice = source, OWN_FIXES
        time = self._time(voice, read.told_by(fix.time_utc), None, arrived, leads=True, doubtful=False)
        if time is not None and fix.status != "coasting":
            self._state.take_fix(voice, fix, time)
        self._write_due()

    def clock_stepped(self, step_s: float) -> None:
        """The computer's clock has stepped, and later times of arrival with it."""
        self._clock.computer_stepped(step_s)

    def end(self, source: str) -> None:
        if self._clock.leader and self._clock.leader[0] == source:
            self._clock.leader = None

    def finish(self) -> None:
        self._write_through(max(self._clock.now or 0, self._state.last_time()))
        for text in self._state.doubts():
            self._warn(text)

    def place(self, source: str) -> tuple[datetime | None, float | None, float | None]:
        """The time, latitude and longitude of the best sound position for a source's last message."""
        time, position = self._state.place(source, self._times.get(source))
        if position is None:
            return None, None, None
        is_dated = self._clock.is_dated or self._has_date or self._is_live
        return self._clock.utc(time) if is_dated and time is not None else None, *position[:2]

    def gap_to_place(self, lat_deg: float, lon_deg: float) -> Gap | None:
        """How far the ship's receivers last were from a place that does not move."""
        return self._state.receivers.gap(Position(lat_deg, lon_deg), None, 0.0)

    def gap_to_fix(self, fix: Fix) -> Gap | None:
        """How far the ship's receivers were from a fix, at its time."""
        of_day_s, speed_mps = read.told_by(fix.time_utc).of_day_s, math.hypot(*fix.velocity_m_s[:2])
        return self._state.receivers.gap(read.position_of_fix(fix), of_day_s, speed_mps)

    @property
    def _is_live(self) -> bool:
        return self._arrived is not None

    def _is_surplus(self, source: str, message: Message, arrived: float) -> bool:
        """Whether a port has just sent so many of this type that one more could hardly change a row."""
        if message.logger_time:
            return False
        key, now = (source, message.type), self._clock.now or 0.0
        burst = self._bursts.get(key)
        if burst and 0 <= arrived - burst[0] < _BURST_S and abs(now - burst[1]) < _BURST_S:
            burst[2] += 1
            return burst[2] > _BURST_MESSAGES
        if burst or len(self._bursts) < _MOST_TYPES:
            self._bursts[key] = [arrived, now, 1]
        return False

    def _event(self, source: str, text: str, time: float) -> None:
        self._on_event(source, text, self._clock.utc(time))

    def _time(
        self,
        voice: Voice,
        told: Told | None,
        stamp: datetime | None,
        arrived: float | None,
        *,
        leads: bool,
        doubtful: bool,
    ) -> float | None:
        """A message's time, by which the clock may move. A `doubtful` one can only move it a little on."""
        clock, source, pace = self._clock, voice[0], arrived
        if arrived is not None:
            self._live_for_s += abs(arrived - (self._arrived or arrived))
            self._arrived = arrived
        time: float | None
        if stamp:
            pace = arrived or stamp.timestamp()
            time, is_apart = clock.stamped(stamp.timestamp(), None if doubtful else told)
            if arrived is not None:
                self._stamped[source] = arrived, time
            if is_apart:
                self._warn(f"{source}: its own time is not the logger's, which the track follows")
        elif told:
            time, is_apart = clock.told(voice, told, arrived)
            if is_apart and clock.leader and not doubtful:
                self._warn(
                    f"{source}: its own time is not that of {clock.leader[0]}, which the track follows"
                )
        else:
            time = clock.untold(source, arrived)
        self._times[source] = time
        if time is None:
            return None
        now = clock.now
        if told and doubtful and not stamp and (now is None or not 0 <= time - now < _REPEATED_S):
            return time
        leader = voice if told and leads else None
        if (leader or pace is not None) and clock.should_follow(leader, time, pace, stamped=bool(stamp)):
            if now is None or (stamp and not self._has_written and time < self._next - LATENCY_S):
                self._next = round(time)
            elif self._has_written or not stamp:
                was_guessed = bool(leader and arrived and not (clock.leader or stamp))
                self._step(source, now, time, was_guessed=was_guessed)
            clock.follow(leader, time, pace)
        if told and told.unix_s is not None and not (stamp or doubtful):
            days = clock.days
            clock.learn_date(voice, time, told.unix_s)
            if self._has_written and clock.days != days:
                self._event(source, f"the date steps by {clock.days - days} days", time)
        return time

    def _step(self, source: str, now: float, time: float, *, was_guessed: bool) -> None:
        """Make ready for the clock to move. Until a receiver leads, a port's times are only guessed."""
        step = time - now
        if -LATENCY_S <= step <= (SILENT_S if was_guessed else _REPEATED_S):
            return
        if self._has_written or not was_guessed:
            self._write_through(now)
        if step < 0 and self._has_written:
            self._event(source, f"the time steps back by {-step:.0f} s", now)
            if step >= -_REPEATED_S:
                self._skipped["seconds of the track that came twice"] += round(-step)
                return
            self._warn("time steps back, so the tables are not in order of time; give logs oldest first")
        if step < 0 or was_guessed:
            self._state.clear()
            self._next = round(time)

    def _write_due(self) -> None:
        clock = self._clock
        if (now := clock.now) is None or now + _EARLY_S < self._next + 1:
            return
        # The first rows wait a little for a receiver and its date, which may set the clock quite differently.
        is_dated = clock.is_dated or self._has_date
        if self._is_live:
            is_ready = (is_dated and clock.leader) or self._live_for_s > SILENT_S
        else:
            is_ready = is_dated or now - self._next > _DATE_AWAITED_S
        if is_ready or self._has_written:
            # In a quick replay one port can be far behind another, and its stamps show that.
            since = (self._arrived or 0) - _LAGGARD_AWAITED_S
            now = min([now, *(time + 0.5 for at, time in self._stamped.values() if at > since)])
            self._write_through(int(now + _EARLY_S) - 1)

    def _write_through(self, time: float) -> None:
        """A second of which nothing is known gets no row."""
        clock, state, end = self._clock, self._state, round(time) + 1
        while (second := self._next) < end:
            leading = state.receivers.chosen
            row, flags = state.row(second, clock.utc)
            for flag in flags:
                self._logbook.add_flag(flag)
                self._write(rows.FLAGS, rows.FLAGS_HEADER, rows.flag_line(flag))
            if row is None:
                self._next = round(min(max(state.next_time(second), second + 1), end))
                continue
            if not self._has_written:
                self._has_written = True
                self._show_guessed_date()
            if (chosen := state.receivers.chosen) and chosen is not leading and chosen.tells_time:
                clock.offer_lead(chosen.voice, chosen.heard)  # so that a row waits for its own position
            self._next = second + 1
            self._logbook.add(row)
            self._write(rows.TRACK, rows.TRACK_HEADER, rows.track_line(row))
            self._on_row(row)

    def _show_guessed_date(self) -> None:
        if self._clock.is_dated or self._has_date:
            return
        day = self._clock.utc(self._next).date()
        if self._is_live:
            assume(
                "the track's date", day, because="it is the computer's, and no line has one", option="--date"
            )
        else:
            self._warn(f"no date has come, so the track begins on {day}; give the day by --date")
