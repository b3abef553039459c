"""One receiver's messages to observations and navigation records."""

import datetime
from collections import Counter

from leadline.files.receiver._rtcm_epochs import BESIDE_RAWX, RtcmEpochs
from leadline.files.receiver._ubx_epochs import UbxEpochs, as_rawx
from leadline.files.receiver._week import ERA, by_clock, eras_early, noon
from leadline.gnss import Observations
from leadline_protocols import Message
from leadline_protocols.ephemeris import LeapSeconds, NavigationRecord
from leadline_protocols.gps_time import WEEK
from leadline_protocols.navigation import NavigationDecoder

UBX_EPOCHS = ("RXM-RAWX", "RXM-RAW")


class Receiver:
    """Turns one source's UBX and RTCM 3 messages into epochs and navigation records, as they come.

    It never looks ahead, and its memory is bounded. Of a stream with both RXM-RAWX and MSM, RXM-RAWX is
    used: the MSM repeat it or come from a base station.

    Parameters
    ----------
    date
        The day on which the stream begins. It gives RTCM its week until the stream does, and mends weeks
        that are 1024 too early.
    """

    _PATIENCE = 5000  # RTCM messages that may wait for their week: a quarter of an hour of five systems

    def __init__(self, *, date: datetime.date | None = None) -> None:
        self._skipped: Counter[str] = Counter()
        self._given = noon(date)
        self._ubx = UbxEpochs(self._skipped)
        self._rtcm = RtcmEpochs(self._skipped, date, self._PATIENCE)
        self._navigation = NavigationDecoder()
        self._has_rawx = False
        self._eras = 0
        self._leap: int | None = None

    @property
    def skipped(self) -> Counter[str]:
        """What could not be used so far, by cause."""
        return self._skipped + self._navigation.skipped

    def feed(self, message: Message, arrived: float | None = None) -> list[Observations | NavigationRecord]:
        """Take one message.

        Parameters
        ----------
        message
            From `leadline_protocols.Decoder`. One that has nothing for positioning is ignored.
        arrived
            When it arrived, in seconds of Unix time. Give it only for a live port: the computer's clock is
            the last resort for the week.

        Returns
        -------
        list
            The epochs and navigation records that this message completes, in order.
        """
        results: list[Observations | NavigationRecord] = []
        time = None
        if message.protocol == "RTCM3":
            if not self._has_rawx:
                results += self._rtcm.feed(message, arrived)
                time = self._rtcm.week.now
            elif "measurements" in message.fields:
                self._skipped[BESIDE_RAWX] += 1
        elif message.type in UBX_EPOCHS and message.fields:
            time = self._rawx(message, arrived, results)
        elif message.type not in ("RXM-SFRBX", "RXM-SFRB"):
            return results
        for record in self._navigation.feed(message, time):
            if isinstance(record, LeapSeconds):
                self._rtcm.leap = record.seconds
            results.append(record)
        return results

    def flush(self) -> list[Observations | NavigationRecord]:
        """End the stream, and give up an epoch that is still open."""
        return [*self._rtcm.flush(), *self._navigation.flush(self._given)]

    def _rawx(
        self, message: Message, arrived: float | None, results: list[Observations | NavigationRecord]
    ) -> float | None:
        """Add what RXM-RAWX gives to `results`, and return its time."""
        fields = message.fields if message.type == "RXM-RAWX" else as_rawx(message.fields)
        if not self._has_rawx:  # even an empty one shows that the RTCM is not the only source
            self._has_rawx = True
            results += self._rtcm.give_way()
        if (epoch := self._ubx.epoch(fields)) is None:
            return None
        time = int(epoch.week[0]) * WEEK + float(epoch.seconds[0])
        if reference := self._given or by_clock(arrived):
            self._eras = eras_early(time, reference) or self._eras * (time < reference - ERA / 2)
        epoch.week[0] += 1024 * self._eras
        if fields["leap_known"] and fields["leap_seconds"] != self._leap:
            self._leap = fields["leap_seconds"]
            results.append(LeapSeconds(seconds=fields["leap_seconds"]))
        results.append(epoch)
        return time + ERA * self._eras
