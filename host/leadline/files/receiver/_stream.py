"""One source's bytes, gathered into a whole record."""

import datetime
from collections import Counter
from typing import Any

from leadline._findings import warn
from leadline.files.receiver._messages import UBX_EPOCHS, Receiver
from leadline.files.receiver._station import STATION_MESSAGES, Station, from_rtcm
from leadline.gnss import Observations
from leadline_protocols import Decoder, Message
from leadline_protocols.ephemeris import NavigationRecord

_JOINED_AT_ONCE = 500  # one-epoch arrays cost more than their content


class _PatientReceiver(Receiver):
    _PATIENCE = 500_000  # a whole record is held in any case

    def week_rests_on_date(self) -> bool:
        return self._eras > 0 if self._has_rawx else not self._rtcm.week.is_told

    def end_rtcm(self) -> list[Observations | NavigationRecord]:
        return [*self._rtcm.give_way()]


class Stream:
    def __init__(self, day: datetime.date | None) -> None:
        self._decoder, self._receiver = Decoder(), _PatientReceiver(date=day)
        self._epochs: list[Observations] = []
        self._rtcm_epochs: int | None = None  # given up at the first of the receiver's own
        self._described: dict[int, dict[str, Any]] = {}  # by RTCM station: all that its messages say of it
        self._first_station: int | None = None  # to send observations
        self._correcting: set[int] = set()  # the stations whose corrections the receiver says that it used
        self.parts: list[Observations] = []
        self.navigation: list[NavigationRecord] = []

    def feed(self, data: bytes, arrived: float | None = None) -> None:
        """No data stands for a break in the stream."""
        messages = self._decoder.feed(data) if data else self._decoder.flush()
        for message in messages:
            if message.protocol == "RTCM3" and "station" in message.fields:
                self._note_station(message)
            elif message.type == "GGA" and str(named := message.fields.get("station")).isdecimal():
                self._correcting.add(int(str(named)))
            if self._rtcm_epochs is None and message.type in UBX_EPOCHS and message.fields:
                # What came before may be a base station's, and a whole record can still leave it out.
                self._keep(self._receiver.end_rtcm(), 0)
                self._rtcm_epochs, self.parts = sum(map(len, self.parts)), []
            self._keep(self._receiver.feed(message, arrived), _JOINED_AT_ONCE)

    def _note_station(self, message: Message) -> None:
        station = message.fields["station"]
        if message.type in STATION_MESSAGES:
            self._described[station] = message.fields | self._described.get(station, {})
        elif self._first_station is None and "measurements" in message.fields:
            self._first_station = station

    def week_rests_on_date(self) -> bool:
        """Whether its epochs have their week from the date that it was given, or from the clock."""
        return bool(self.parts) and self._receiver.week_rests_on_date()

    def stations(self) -> list[Station]:
        """The first station that measured, if it described itself; if none measured, any that did."""
        numbers = list(self._described) if self._first_station is None else [self._first_station]
        return [from_rtcm(self._described[number]) for number in numbers if number in self._described]

    def _keep(self, results: list[Observations | NavigationRecord], most_loose: int) -> None:
        for result in results:
            if isinstance(result, Observations):
                self._epochs.append(result)
            else:
                self.navigation.append(result)
        if len(self._epochs) > most_loose:
            self.parts.append(Observations.join(self._epochs))
            self._epochs = []

    def finish(self) -> Counter[str]:
        self.feed(b"")
        self._keep(self._receiver.flush(), 0)
        # Many receivers write station 0 when they have no corrections.
        if self.parts and self._rtcm_epochs is None and self._first_station in self._correcting - {0}:
            warn(
                f"the measurements are those of base station {self._first_station}, which the receiver's GGA "
                "names as the source of its corrections; they give the base's position, not the receiver's"
            )
        damage = self._decoder.damage
        return self._receiver.skipped + Counter(
            {
                "RTCM epochs before the first RXM-RAWX": self._rtcm_epochs or 0,
                "damaged frames": damage.bad_frames,
                "bytes outside any message": damage.skipped_bytes,
                "malformed messages": damage.malformed_messages,
            }
        )
