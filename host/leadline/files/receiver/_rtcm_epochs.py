"""RTCM 3 observation messages, dated and gathered into epochs."""

from collections import Counter, deque
from datetime import date
from math import inf
from typing import Any

from leadline._findings import warn
from leadline.files.receiver._rtcm_cells import RtcmCells
from leadline.files.receiver._week import DAY, MOSCOW, WeekKeeper, nearest
from leadline.files.rinex import Loss
from leadline.gnss import Observations
from leadline_protocols import Message
from leadline_protocols.gps_time import BEIDOU_LAG, WEEK, leap_seconds

NO_WEEK = Loss("RTCM observation messages of unknown week; give --date")
BESIDE_RAWX = "RTCM observation messages beside RXM-RAWX"

_PARTIAL_RANGES = {
    *("1001", "1003", "1009", "1011"),
    *(f"{system}{kind}" for system in range(107, 114) for kind in (1, 2, 3)),
}
_SAME_TIME_S = 5e-4
_STATION_SILENCE_S = (5.0, 60.0)  # another takes over after three of a station's intervals, within these
_MOST_MESSAGES_AN_EPOCH = 64
_MOST_WITHOUT_A_DAY = 8  # after this many GLONASS messages with no weekday, no other system is expected


class RtcmEpochs:
    """Gathers each epoch's messages. Up to `patience` of them wait for the week to be known."""

    def __init__(self, skipped: Counter[str], day: date | None, patience: int) -> None:
        self._skipped, self._patience = skipped, patience
        self.week = WeekKeeper(day)
        self.leap: int | None = None  # as broadcast
        self._cells = RtcmCells(skipped)
        self._waiting: deque[Message] = deque()
        self._open: list[Message] = []
        self._time = -inf  # of the epoch that is open, or else of the last one
        self._interval = inf  # between the station's last two epochs
        self._station: int | None = None
        self._believe_last_flag = True
        self._seconds: float | None = None  # of the week, roughly, at the last message
        self._day_known = False
        self._beidou_lag = BEIDOU_LAG
        self._unfinished: tuple[bool, float] | None = None  # see `_note_tag`

    def feed(self, message: Message, arrived: float | None) -> list[Observations]:
        fields = message.fields
        if message.type in _PARTIAL_RANGES:
            self._skipped["RTCM observation messages without whole ranges, such as MSM1 to MSM3"] += 1
        if "measurements" in fields:
            if not 0 <= fields["seconds"] < (DAY + 1 if fields["system"] == "R" else WEEK):
                self._skipped["RTCM messages with an impossible time"] += 1
                return []
            self._waiting.append(message)
            self._day_known |= fields.get("day", 0) is not None or len(self._waiting) >= _MOST_WITHOUT_A_DAY
            if not self._day_known:
                return []
            self._seconds = self._rough_seconds(fields)
        elif fields:
            self.week.hear(message.type, fields)
            if message.type == "1020":
                self._cells.channel[fields["prn"]] = fields["frequency_id"] - 7
        if self._seconds is not None and self._waiting:
            self.week.follow(self._seconds, arrived)
        if self.week.now is None and len(self._waiting) > self._patience:
            self._waiting.popleft()
            self._skipped[NO_WEEK] += 1
        return self._release() if self._day_known else []

    def flush(self) -> list[Observations]:
        epochs = self._release()
        if self._waiting:
            self._skipped[NO_WEEK] += len(self._waiting)
            self._waiting.clear()
        if self.week.era_assumed:
            self._skipped[
                Loss("RTCM streams with only a ten-bit week, taken as 2010 to 2030; else give --date")
            ] = 1
        return epochs + self._close()

    def give_way(self) -> list[Observations]:
        """Like `flush`, but RXM-RAWX takes over, and so what could not be dated is no loss."""
        epochs = self._release()
        if self._waiting:
            self._skipped[BESIDE_RAWX] += len(self._waiting)
            self._waiting.clear()
        self.week.era_assumed = False
        return epochs + self._close()

    def _release(self) -> list[Observations]:
        if self.week.now is None:
            return []
        epochs = [epoch for message in self._waiting for epoch in self._gather(message, self.week.now)]
        self._waiting.clear()
        return epochs

    def _rough_seconds(self, fields: dict[str, Any]) -> float | None:
        if fields["system"] != "R":
            return fields["seconds"]
        # GLONASS's day of the week is optional, and other systems' messages are a surer guide.
        of_day = fields["seconds"] - MOSCOW
        known = self.week.now if self._seconds is None else self._seconds
        guess = None if known is None else nearest(of_day, DAY, known)
        if fields["day"] is not None and (guess is None or known is None or abs(guess - known) > 600):
            guess = of_day + fields["day"] * DAY
        return None if guess is None else guess % WEEK

    def _time_of(self, fields: dict[str, Any], now: float) -> float:
        seconds, period = fields["seconds"], WEEK
        if fields["system"] == "R":
            seconds, period = seconds - MOSCOW + leap_seconds(now, self.leap), DAY
            if len(self._waiting) > 1 and abs(self._time - now) < WEEK:
                now = self._time  # a backlog may span days
        tag, is_beidou = nearest(seconds, period, now), fields["system"] == "C"
        self._note_tag(is_beidou, tag, fields["more"])
        return tag + self._beidou_lag * is_beidou

    def _note_tag(self, is_beidou: bool, tag: float, more: bool) -> None:
        """Early encoders tag BeiDou in GPS time. That shows beside another system's tag of the same epoch."""
        if self._unfinished and self._unfinished[0] != is_beidou:
            behind = (self._unfinished[1] - tag) * (1 if is_beidou else -1)
            for lag in (0, BEIDOU_LAG):
                if abs(behind - lag) < _SAME_TIME_S:
                    self._beidou_lag = lag
        self._unfinished = (is_beidou, tag) if more else None

    def _gather(self, message: Message, now: float) -> list[Observations]:
        fields = message.fields
        time = self._time_of(fields, now)
        epochs = []
        if new_station := fields["station"] != self._station:
            least, most = _STATION_SILENCE_S
            if abs(time - self._time) < min(max(3 * self._interval, least), most):
                self._skipped["RTCM observation messages of a second station"] += 1
                return []
            if self._station is not None:
                warn(f"RTCM station {fields['station']} took over from {self._station}; the track may jump")
            epochs = self._close()
            self._station = fields["station"]
            self._cells.locks.forget()
        if abs(time - self._time) > _SAME_TIME_S:
            epochs += self._close()
            self._time, self._interval = time, inf if new_station else abs(time - self._time)
        elif not self._open or len(self._open) >= _MOST_MESSAGES_AN_EPOCH:
            # Some encoders mark each system's message as the last. Their epochs end with the next one.
            self._believe_last_flag = False
            self._skipped["RTCM observation messages that came after their epoch's last"] += 1
            return []
        self._open.append(message)
        if self._believe_last_flag and not fields["more"]:
            epochs += self._close()
        return epochs

    def _close(self) -> list[Observations]:
        messages, self._open = self._open, []
        if not messages:
            return []
        week, milliseconds = divmod(round(self._time * 1000), WEEK * 1000)
        epoch = self._cells.epoch(messages, week, milliseconds / 1000)
        return [] if epoch is None else [epoch]
