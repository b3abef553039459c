"""RTCM 3 multiple signal messages to observations."""

from collections import Counter, deque
from datetime import date
from functools import cache
from typing import Any

import numpy as np

from leadline._earth import LIGHT_SPEED
from leadline.files._locks import Locks
from leadline.files._signals import carrier
from leadline.files._week import DAY, MOSCOW, WeekKeeper, nearest
from leadline.gnss._observations import SYSTEMS, Observations
from leadline_protocols import Message, rtcm
from leadline_protocols._time import BEIDOU_LAG, WEEK, leap_seconds

NO_WEEK = "RTCM observation messages of unknown week; give --date"

_OTHER_OBSERVATIONS = {
    *("1001", "1002", "1003", "1004", "1009", "1010", "1011", "1012"),
    *(f"{system}{kind}" for system in range(107, 114) for kind in (1, 2, 3)),
}
_SAME_TIME_S = 5e-4
_STATION_SILENCE_S = 60.0
_MOST_MESSAGES_AN_EPOCH = 64


@cache
def _carriers() -> np.ndarray:
    """(2, system, band): frequency, and its step per channel."""
    return np.array([[carrier(system, str(band)) for band in range(16)] for system in SYSTEMS]).transpose(
        2, 0, 1
    )


class RtcmEpochs:
    """Gathers each epoch's messages. Up to `patience` of them wait for the week to be known."""

    def __init__(self, skipped: Counter[str], day: date | None, patience: int) -> None:
        self._skipped, self._patience = skipped, patience
        self.week = WeekKeeper(day)
        self.leap: int | None = None  # as broadcast
        self._locks = Locks()
        self._channel = np.full(100, np.nan)  # by GLONASS slot
        self._waiting: deque[dict[str, Any]] = deque()
        self._open: list[dict[str, Any]] = []
        self._time = -np.inf  # of the epoch that is open, or else of the last one
        self._week_and_seconds = (0, 0.0)
        self._station: int | None = None
        self._believe_last_flag = True
        self._seconds: float | None = None  # of the week, roughly, at the last message

    def feed(self, message: Message, arrived: float | None) -> list[Observations]:
        fields = message.fields
        if message.type in _OTHER_OBSERVATIONS:
            self._skipped["RTCM observation messages other than MSM4 to MSM7"] += 1
        if "measurements" in fields:
            if not 0 <= fields["seconds"] < (DAY + 1 if fields["system"] == "R" else WEEK):
                self._skipped["RTCM messages with an impossible time"] += 1
                return []
            self._waiting.append(fields)
            self._seconds = self._rough_seconds(fields)
        elif fields:
            self.week.hear(message.type, fields)
            if message.type == "1020":
                self._channel[fields["prn"]] = fields["frequency_id"] - 7
        if self._seconds is not None and self._waiting:
            self.week.follow(self._seconds, arrived)
        if self.week.now is None:
            if len(self._waiting) > self._patience:
                self._waiting.popleft()
                self._skipped[NO_WEEK] += 1
            return []
        epochs = [epoch for fields in self._waiting for epoch in self._gather(fields, self.week.now)]
        self._waiting.clear()
        return epochs

    def flush(self) -> list[Observations]:
        if self._waiting:
            self._skipped[NO_WEEK] += len(self._waiting)
            self._waiting.clear()
        if self.week.era_assumed:
            self._skipped[
                "RTCM streams with only a ten-bit week, taken as 2010 to 2030; else give --date"
            ] = 1
        return self._close()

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

    def _gather(self, fields: dict[str, Any], now: float) -> list[Observations]:
        seconds, period = fields["seconds"], WEEK
        if fields["system"] == "R":
            seconds, period = seconds - MOSCOW + leap_seconds(now, self.leap), DAY
            if len(self._waiting) > 1 and abs(self._time - now) < WEEK:
                now = self._time  # a backlog may span days
        elif fields["system"] == "C" and not (self._open and seconds == self._week_and_seconds[1]):
            seconds += BEIDOU_LAG  # but early encoders tag BeiDou in GPS time
        time = nearest(seconds, period, now)
        if fields["station"] != self._station:
            if abs(time - self._time) < _STATION_SILENCE_S:
                self._skipped["RTCM observation messages of a second station"] += 1
                return []
            self._station = fields["station"]
            self._locks.forget()
        epochs = []
        if abs(time - self._time) > _SAME_TIME_S:
            epochs = self._close()
            week, milliseconds = divmod(round(time * 1000), WEEK * 1000)
            self._time, self._week_and_seconds = time, (week, milliseconds / 1000)
        elif not self._open or len(self._open) >= _MOST_MESSAGES_AN_EPOCH:
            # Some encoders mark each system's message as the last. Their epochs end with the next one.
            self._believe_last_flag = False
            self._skipped["RTCM observation messages that came after their epoch's last"] += 1
            return []
        self._open.append(fields)
        if self._believe_last_flag and not fields["more"]:
            epochs += self._close()
        return epochs

    def _close(self) -> list[Observations]:
        messages, self._open = self._open, []
        if not messages:
            return []
        cells = np.concatenate([fields["measurements"] for fields in messages])
        systems = [SYSTEMS.find(fields["system"]) for fields in messages]
        system = np.repeat(systems, [len(fields["measurements"]) for fields in messages])
        letters = cells["signal"].copy().view(np.uint8).reshape(-1, 2)
        frequency, step = _carriers()[:, system, letters[:, 0] & 15]
        known = (system >= 0) & ~np.isnan(frequency)
        valid = known & ~(np.isnan(cells["code_m"]) & np.isnan(cells["phase_m"]))
        satellite = 100 * system + cells["prn"]
        # A stream may carry one signal in two kinds of MSM.
        key = satellite * 65536 + letters.view(np.uint16)[:, 0]
        kept = np.flatnonzero(valid)[np.unique(key[valid], return_index=True)[1]]
        counts = {
            "measurements of SBAS, NavIC or unidentified signals": np.sum(~known),
            "measurements marked invalid": np.sum(known & ~valid),
            "repeated measurements": np.sum(valid) - len(kept),
            "epochs with no measurement": not len(kept),
        }
        self._skipped.update({cause: int(count) for cause, count in counts.items() if count})
        if not len(kept):
            return []
        cells, satellite, frequency, step = cells[kept], satellite[kept], frequency[kept], step[kept]
        told = cells[cells["channel"] != rtcm.NO_CHANNEL]
        self._channel[told["prn"]] = told["channel"]
        frequency += np.where(step > 0, step * self._channel[cells["prn"]], 0.0)
        phase, signal = cells["phase_m"] * frequency / LIGHT_SPEED, cells["signal"].copy()
        has_phase = ~np.isnan(phase)
        week, seconds = self._week_and_seconds
        epoch = Observations(
            week=np.array([week]),
            seconds=np.array([seconds]),
            start=np.array([0, len(cells)]),
            satellite=satellite,
            signal=signal,
            frequency_hz=frequency,
            code_m=cells["code_m"].copy(),
            phase_cycles=phase,
            doppler_hz=-cells["rate_mps"] * frequency / LIGHT_SPEED,
            cn0_dbhz=cells["cn0_dbhz"].copy(),
            slip=self._locks.slips(
                self._time, satellite, signal, has_phase, cells["lock_ms"], cells["half_cycle"]
            ),
            half_cycle=cells["half_cycle"] & has_phase,
        )
        return [epoch]
