"""The track's one clock, made from loggers' stamps, receivers' times and times of arrival.

A logger's stamp is believed first. Next comes a receiver's UTC, so that a computer whose clock is wrong, or a
log that is replayed quickly, still gives the right times. One receiver leads: its latest time is `now`, and
what the other sources send is timed by how much later it arrived.
"""

import math
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

from leadline.live.track._readings import DAY_S, Told

SILENT_S = 3.0  # a leader that has not told the time for this long is replaced
LATENCY_S = 3.0  # at most, from a receiver's own time to a logger's stamp on it
_STEADY_WITHIN_S, _STEADY_FOR_S = 1.5, 4.0
_ERA_DAYS = 1024 * 7  # GPS weeks are counted to 1024, so an old receiver's date can be so many days early
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

Voice = tuple[str, str]  # a source, and a talker or protocol in it


class _Mark(NamedTuple):
    """A time on the clock, and the arrival or the stamp that went with it."""

    time: float
    pace: float | None


def _within_day(seconds: float) -> float:
    """The shortest way to a time of day, forward or back."""
    return (seconds + DAY_S / 2) % DAY_S - DAY_S / 2


class Clock:
    """Its times are seconds that run on through midnight. Adding `days` makes them Unix seconds.

    Most sentences have no date, so the days can be learnt later without a step in the times.
    """

    def __init__(self, day: date | None) -> None:
        self.leader: Voice | None = None
        self.days = 0
        self.is_dated = False  # by a stamp or a receiver
        self._given_day = day
        self._mark: _Mark | None = None
        self._told: dict[str, _Mark] = {}  # by source
        self._skews: dict[
            Voice, tuple[float, float]
        ] = {}  # how far each is ahead of the leader, and since when
        self._waiting: dict[Voice, float] = {}  # the first time that each has told since the clock last moved

    @property
    def now(self) -> float | None:
        return self._mark.time if self._mark else None

    def unix_s(self, time: float | None) -> float | None:
        return None if time is None else time + self.days * DAY_S

    def utc(self, time: float) -> datetime:
        return _EPOCH + timedelta(self.days, time)

    def stamped(self, stamp: float, told: Told | None) -> tuple[float, bool]:
        """The time of a stamped message, and whether its own time was too far from the stamp to be used."""
        if not self.is_dated and self._mark:
            self.days = round((stamp - self._mark.time) / DAY_S)
        self.is_dated = True
        time, ahead = stamp - self.days * DAY_S, _within_day(told.of_day_s - stamp) if told else 0.0
        return (time + ahead, False) if abs(ahead) <= LATENCY_S else (time, True)

    def told(self, voice: Voice, told: Told, arrived: float | None) -> tuple[float, bool]:
        """The time of a message that tells it, and whether that had to be put right.

        A receiver may keep GPS time or local time. Such a one stays the same distance from the leader, unlike
        one whose lines are merely late.
        """
        time, is_apart = told.of_day_s, False
        if self._mark or arrived is not None:
            near = self._since_leader(arrived)
            time = near + (ahead := _within_day(told.of_day_s - near))
            if self.leader not in (None, voice) and abs(ahead) > LATENCY_S:
                skew, since = self._skews.get(voice, (math.inf, time))
                if abs(ahead - skew) > _STEADY_WITHIN_S:
                    self._skews[voice] = ahead, time
                elif is_apart := time - since > _STEADY_FOR_S:
                    time -= round(skew)
        if self._given_day and not self.is_dated:
            self.days = (self._given_day - _EPOCH.date()).days - int(time // DAY_S)
            self._given_day = None
        self._told[voice[0]] = _Mark(time, arrived)
        return time, is_apart

    def untold(self, source: str, arrived: float | None) -> float | None:
        """The time of a message that has none. In a log without stamps, it is the last that was told."""
        own = self._told.get(source)
        if arrived is None:
            return own.time if own else None
        if own and own.pace is not None and 0 <= arrived - own.pace < SILENT_S:
            return own.time + arrived - own.pace
        return self._since_leader(arrived)

    def _since_leader(self, arrived: float | None) -> float:
        if self._mark is None:
            return arrived or 0.0
        if arrived is None or self._mark.pace is None:
            return self._mark.time
        return self._mark.time + max(arrived - self._mark.pace, 0)

    def learn_date(self, voice: Voice, time: float, unix_s: float) -> None:
        days = round((unix_s - time) / DAY_S)
        is_other_era = (days - self.days) % _ERA_DAYS == 0
        if self.is_dated and is_other_era:
            self.days = max(days, self.days)
        elif voice == self.leader or not self.is_dated:
            self.days, self.is_dated = days, True

    def should_follow(self, voice: Voice | None, time: float, pace: float | None, *, stamped: bool) -> bool:
        """Whether this message moves the clock. `voice` is None unless a receiver tells the time in it."""
        mark = self._mark
        if mark is None or (voice and self.leader in (None, voice)):
            return True
        if self.leader is None:
            return pace is not None and not -DAY_S / 24 < time - mark.time < 0  # late lines are passed over
        if pace is not None and mark.pace is not None and abs(pace - mark.pace) > SILENT_S:
            return True
        if voice is None or (stamped and mark.pace is not None):
            return False
        return time - max(self._waiting.setdefault(voice, time), mark.time) >= SILENT_S

    def follow(self, voice: Voice | None, time: float, pace: float | None) -> None:
        self.leader, self._mark = voice, _Mark(time, pace)
        self._waiting.clear()

    def offer_lead(self, voice: Voice, its_time: float) -> None:
        if self._mark and its_time > self._mark.time - LATENCY_S:
            self.leader = voice

    def computer_stepped(self, step_s: float) -> None:
        self._told.clear()
        if self._mark and self._mark.pace is not None:
            self._mark = self._mark._replace(pace=self._mark.pace + step_s)
