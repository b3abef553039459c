"""The GPS week, which RTCM's observations leave out and old receivers get wrong by 1024."""

from collections import deque
from datetime import UTC, date, datetime, time
from typing import Any

from leadline_protocols.gps_time import BEIDOU_LAG, WEEK, from_utc

DAY = 86400
ERA = 1024 * WEEK
MOSCOW = 3 * 3600  # GLONASS time less UTC

_UNIX_AT_GPS_EPOCH = 315964800
_GPS_EPOCH_MJD = 44244
_GLONASS_CYCLES_BEGIN = 5839 * DAY  # 1996-01-01
_CYCLE = 1461 * DAY
_EARLIEST = 1600 * WEEK  # 2010: there was no MSM before, so an earlier clock was never set
_WEEK_ZERO = {"1019": None, "1044": None, "1045": ERA, "1046": ERA, "1042": 1356 * WEEK + BEIDOU_LAG}
_FRESH_S = 4 * 3600
_WEEK_START_S = 3000
_MOST_VOTES = 8


def nearest(value: float, period: float, reference: float) -> float:
    """`value` plus the whole number of periods that brings it nearest to `reference`."""
    return value + period * round((reference - value) / period)


def noon(day: date | None) -> float | None:
    return None if day is None else from_utc(datetime.combine(day, time(12), UTC))


def by_clock(unix_time: float | None) -> float | None:
    """Roughly the GPS time, if the computer's clock can be believed at all."""
    if unix_time is None or unix_time - _UNIX_AT_GPS_EPOCH < _EARLIEST:
        return None
    return unix_time - _UNIX_AT_GPS_EPOCH


def eras_early(stated: float, reference: float | None) -> int:
    """How many times 1024 weeks a time falls short of a reference, if it does so to within half a year."""
    if reference is None or abs(nearest(stated, ERA, reference) - reference) > 26 * WEEK:
        return 0
    return max(0, round((reference - stated) / ERA))


class WeekKeeper:
    """Follows an RTCM stream's time through the weeks.

    A given date, or else a live port's clock, serves until the stream's own messages tell the week. They
    vote, since casters pass on stale ephemerides, and they may overrule the date and the clock.
    """

    def __init__(self, day: date | None) -> None:
        self._given = noon(day)
        self.now = self._given
        self.era_assumed = False  # only weeks of ten bits have been heard, and put in 2010 to 2030
        self._votes = 0
        self._claims: deque[tuple[float, bool]] = deque(maxlen=256)  # times, and whether their era is known

    @property
    def is_told(self) -> bool:
        """Whether the stream's own messages have given the week."""
        return self._votes > 0

    def hear(self, type: str, fields: dict[str, Any]) -> None:
        """Note what an RTCM message says of the time."""
        if type in _WEEK_ZERO:
            zero = _WEEK_ZERO[type]
            # One for the start of a week was first sent in the week before, and may name either.
            if zero is not None or fields["toe"] > _WEEK_START_S:
                self._claims.append(((zero or 0) + fields["week"] * WEEK + fields["toe"], zero is not None))
        elif type == "1013":
            self._claims.append(((fields["mjd"] - _GPS_EPOCH_MJD) * DAY + fields["time_of_day_s"], True))
        elif type == "1020" and fields["cycle"] and fields["day"]:
            day = _GLONASS_CYCLES_BEGIN + (fields["cycle"] - 1) * _CYCLE + (fields["day"] - 1) * DAY
            self._claims.append((day + fields["tb"] - MOSCOW, True))

    def follow(self, seconds: float, arrived: float | None) -> None:
        """Move on to an epoch at about these seconds of the week."""
        if not self._votes and self._given is None:
            self.now = by_clock(arrived) or self.now
        if self.now is not None:
            self.now = nearest(seconds, WEEK, self.now)
        while self._claims:
            claim, whole = self._claims.popleft()
            # Across the turn of a week, encoders differ on which of the two they name.
            if abs(claim % WEEK - seconds) < _FRESH_S:
                self._vote(claim // WEEK * WEEK + seconds, whole)

    def _vote(self, claim: float, whole: bool) -> None:
        claim += ERA * eras_early(claim, self._given)
        if not whole or claim < _EARLIEST:
            self.era_assumed |= self.now is None
            claim = nearest(claim, ERA, self.now or _EARLIEST + ERA / 2)
        else:
            self.era_assumed = False
        if self.now is None or abs(claim - self.now) < DAY:
            self.now, self._votes = claim, min(self._votes + 1, _MOST_VOTES)
        elif self._votes and abs(nearest(claim, ERA, self.now) - self.now) > DAY:
            self._votes -= 1
        else:
            self.now, self._votes = claim, 1
