"""The time in a log that has no stamps, from the times that its own messages tell."""

from datetime import UTC, date, datetime, time

from leadline_protocols import Message
from leadline_protocols.gps_time import WEEK, leap_seconds, to_utc
from leadline_protocols.records import YEARS

DAY_S = 86400
_AGREEMENT_S = 5.0  # the sentences of one receiver lag one another by less
_VOID_STEP_S = 3600.0  # a receiver with no fix still counts time, unless it has just been switched on
_LEADER_TURNS = 10  # another clock leads once it has told the time so often with no word from the leader
_OWN_TIME = frozenset(("GGA", "RMC", "GLL", "GNS", "ZDA", "PASHR"))  # others may tell the time of an event
_LAST_WEEK = 9999


def day_step(before: float, after: float) -> float:
    """The seconds between two readings of one clock, which may have begun a new day or week."""
    return (after - before + DAY_S / 2) % DAY_S - DAY_S / 2


def is_void(message: Message) -> bool:
    """Whether the receiver says that it has no fix."""
    fields = message.fields
    no_system = message.type == "GNS" and not (fields["mode"] or "").strip("N")
    return (
        fields.get("status") == "V"
        or fields.get("quality") == 0
        or not fields.get("fix_ok", True)
        or no_system
    )


def _ubx_time(message: Message, near: float | None) -> tuple[float, bool] | None:
    fields = message.fields
    if message.type == "NAV-PVT" and (fields["date_valid"] or fields["fix_ok"]) and fields["year"] in YEARS:
        try:
            minute = datetime(
                fields["year"], fields["month"], fields["day"], fields["hour"], fields["minute"], tzinfo=UTC
            )
        except ValueError:
            return None
        return round(minute.timestamp() + fields["second"] + fields["nanoseconds"] * 1e-9, 3), True
    if not 0 <= fields.get("seconds", -1) <= WEEK:
        return None
    if 0 < fields.get("week", 0) <= _LAST_WEEK and fields.get("week_valid", True):
        return to_utc(fields["week"] * WEEK + fields["seconds"]).timestamp(), True
    gps_time = float("inf") if near is None else near - to_utc(0).timestamp()
    return (fields["seconds"] - leap_seconds(gps_time)) % DAY_S, False


def _told(message: Message, near: float | None) -> tuple[float, bool] | None:
    """The time that a message tells, and whether that is Unix time or only the time of day."""
    fields = message.fields
    if isinstance(moment := fields.get("time_utc"), datetime):
        return moment.timestamp(), True
    if message.protocol == "NMEA":
        seconds = fields.get("time_of_day_s") if message.type in _OWN_TIME else None
        return None if seconds is None else (seconds, False)
    return _ubx_time(message, near) if message.protocol == "UBX" and fields else None


class StreamTime:
    """Follows the clocks in one stream. One of them leads, and the others count where they agree with it.

    Attributes
    ----------
    now
        Unix time in seconds, or None until a message has told one. Until it `is_dated`, the stream is taken
        to have begun on the day that was given, or else on 1 January 1970.
    correction_s
        The whole days by which that beginning proved wrong.
    """

    def __init__(self, day: date | None) -> None:
        self.now: float | None = None
        self.is_dated = False
        self.correction_s = 0.0
        self._midnight = datetime.combine(day, time(), UTC).timestamp() if day else 0.0
        self._leader, self._turns = "", 0

    def read(self, message: Message) -> None:
        if message.logger_time:
            self._lead("logger", message.logger_time.timestamp(), True)
            return
        if (told := _told(message, self.now if self.is_dated else self._midnight or None)) is None:
            return
        (seconds, has_date), now = told, self.now
        if is_void(message):
            if now is not None and 0 < (step := day_step(now, seconds)) < _VOID_STEP_S:
                self.now = now + step
            return
        if not has_date:
            seconds = self._midnight + seconds if now is None else now + day_step(now, seconds)
        clock = f"{message.fields.get('talker')} {message.type}"
        self._turns += 1
        takes_over = self._turns > _LEADER_TURNS or (has_date and not self.is_dated)
        if now is None or clock == self._leader or takes_over:
            lags = now is not None and 0 < now - seconds < _AGREEMENT_S
            self._lead(clock, now if now is not None and lags else seconds, has_date)
        elif 0 < seconds - now < _AGREEMENT_S:
            self.now = seconds

    def _lead(self, clock: str, seconds: float, has_date: bool) -> None:
        if has_date and not self.is_dated:
            self.is_dated = True
            self.correction_s = 0 if self.now is None else round((seconds - self.now) / DAY_S) * DAY_S
        self.now, self._leader, self._turns = seconds, clock, 0
