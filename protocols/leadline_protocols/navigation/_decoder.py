"""Broadcast navigation records from UBX RXM-SFRBX and RTCM 3, and RXM-SFRBX from records."""

from collections import Counter, deque
from collections.abc import Hashable, Iterable
from math import isfinite

from leadline_protocols import ubx
from leadline_protocols._message import Fields, Message
from leadline_protocols.ephemeris import KeplerEphemeris, Klobuchar, LeapSeconds, NavigationRecord, NeQuick
from leadline_protocols.gps_time import WEEK, leap_seconds
from leadline_protocols.navigation import beidou, beidou_cnav, galileo, glonass, gps
from leadline_protocols.navigation.broadcast import DAY, ERA, Clock, Draft, Pages, Unusable, nearest

_GNSS_IDS = {"G": 0, "E": 2, "C": 3, "J": 5}
_GLONASS_ID = 6
_B2A_DATA = 8
_READERS = {0: ("G", gps.read), 2: ("E", galileo.read), 3: ("C", beidou.read), 5: ("J", gps.read)}
_SIGNAL_IDS = {"LNAV": 0, "INAV": 1, "FNAV": 3, "D1": 0, "D2": 1}
_RTCM_SYSTEMS = {"1019": "G", "1044": "J", "1045": "E", "1046": "E", "1042": "C"}
_GPS_EPOCH_MJD = 44244
_MAX_WAITING = 4096

UNDATED = "navigation records whose date never became known"


class NavigationDecoder:
    """Assembles ephemerides, ionosphere coefficients and leap seconds. Each comes out once, when complete.

    Week numbers are broadcast short, so records wait until the time is known: from the caller, from
    RXM-RAWX, from RTCM 1013, or from the long week numbers of Galileo and BeiDou.

    Attributes
    ----------
    skipped : Counter[str]
        What could not be used, by cause.
    """

    def __init__(self) -> None:
        self.skipped: Counter[str] = Counter()
        self._pages = Pages()
        self._given: float | None = None
        self._stated: float | None = None  # by the caller or the receiver
        self._heard: float | None = None  # from ephemerides
        self._leap: int | None = None
        self._waiting: dict[Hashable, Draft] = {}
        self._last: dict[tuple[str, str], NavigationRecord] = {}
        self._models: deque[Hashable] = deque(maxlen=16)

    @property
    def time(self) -> float | None:
        """The best guess at the present, in seconds of GPS time; from ephemerides alone, good to hours."""
        return self._heard if self._stated is None else self._stated

    def feed(self, message: Message, time: float | None = None) -> list[NavigationRecord]:
        """Take one message, and return the records that it completes.

        Parameters
        ----------
        message
            Of any kind. One that has no navigation data is ignored.
        time
            The present in seconds of GPS time, to within a day, if it is known.
        """
        fields = message.fields
        self._note_time(message, time)
        try:
            if fields and message.protocol == "RTCM3":
                self._hold(_from_rtcm(message.type, fields))
            elif fields and message.type == "RXM-SFRBX":
                self._hold(_from_sfrbx(fields, self._pages))
            elif fields and message.type == "RXM-SFRB" and 1 <= fields["sv_id"] <= 32:
                words = [(word & 0xFFFFFF) << 6 for word in fields["words"]]  # they come without parity
                self._hold(gps.read(f"G{fields['sv_id']:02d}", words, self._pages))
        except Unusable as cause:
            self.skipped[str(cause)] += 1
        if not self._waiting or (now := self.time) is None:
            return []
        return self._release(now)

    def flush(self, time: float | None = None) -> list[NavigationRecord]:
        """End the stream, and return the records that still wait for their date.

        Parameters
        ----------
        time
            The present in seconds of GPS time, which dates them. Without it they are counted in `skipped`.
        """
        if time is not None and isfinite(time):
            return self._release(time)
        if self._waiting:
            self.skipped[UNDATED] += len(self._waiting)
            self._waiting = {}
        return []

    def _release(self, now: float) -> list[NavigationRecord]:
        drafts, self._waiting = self._waiting.values(), {}
        return [record for draft in drafts if (record := self._finish(draft, now)) is not None]

    def _note_time(self, message: Message, time: float | None) -> None:
        fields, stated = message.fields, None
        if message.type in ("RXM-RAWX", "RXM-RAW") and fields.get("week") and len(fields["measurements"]):
            if 0 <= fields["seconds"] <= WEEK:
                stated = fields["week"] * WEEK + fields["seconds"]
            if fields.get("leap_known"):
                self._leap = fields["leap_seconds"]
        elif message.type == "1013" and fields.get("mjd", 0) > _GPS_EPOCH_MJD:
            stated = (fields["mjd"] - _GPS_EPOCH_MJD) * DAY + fields["time_of_day_s"]
            stated += leap_seconds(stated)
        if time is not None and isfinite(time):
            self._stated = self._given = time
        elif stated is not None:
            self._stated = stated if self._given is None else nearest(stated, ERA, self._given)
        self._pages.now = self._stated

    def _hold(self, drafts: Iterable[Draft]) -> None:
        for draft in drafts:
            if draft.sent is not None:
                # Near the turn of a week, RTCM can pair a toe with the week before or after its own.
                sent = draft.sent if self._heard is None else nearest(draft.sent, WEEK, self._heard)
                if self._heard is None or abs(sent - self._heard) > DAY:
                    sent = draft.sent
                self._heard = max(sent, self._heard or sent)
            if len(self._waiting) >= _MAX_WAITING:
                del self._waiting[next(iter(self._waiting))]
                self.skipped[UNDATED] += 1
            self._waiting[draft.key, draft.issue] = draft

    def _finish(self, draft: Draft, now: float) -> NavigationRecord | None:
        if draft.key[1] == "ionosphere":
            # While a new model is uploaded, satellites disagree for hours; that is not news each time.
            if (draft.key, draft.issue) in self._models:
                return None
            self._models.append((draft.key, draft.issue))
        record = draft.finish(Clock(now, self._leap))
        if isinstance(record, LeapSeconds):
            if record.seconds <= 0:
                return None
            self._leap = record.seconds
        if self._last.get(draft.key) == record:
            return None
        self._last[draft.key] = record
        return record


def _from_sfrbx(fields: Fields, pages: Pages) -> Iterable[Draft]:
    if fields["gnss_id"] == _GLONASS_ID:
        return glonass.read(fields["sv_id"], fields["frequency_id"] - 7, fields["words"], pages)
    if fields["gnss_id"] not in _READERS or not 1 <= fields["sv_id"] <= 63:
        return ()
    system, read = _READERS[fields["gnss_id"]]
    if system == "C" and fields["signal_id"] == _B2A_DATA and len(fields["words"]) == 9:
        read = beidou_cnav.read
    return read(f"{system}{fields['sv_id']:02d}", fields["words"], pages)


def _from_rtcm(type: str, fields: Fields) -> Iterable[Draft]:
    if type == "1020":
        # Some encoders set the malfunction bit on half of the healthy satellites, so only Bn is believed.
        return [glonass.draft(fields | {"channel": fields["frequency_id"] - 7, "malfunction": 0})]
    if type == "1013" and fields["leap_seconds"] != 255:
        record = LeapSeconds(seconds=fields["leap_seconds"])
        return [Draft(("", "leap"), record.seconds, lambda clock: record)]
    if type not in _RTCM_SYSTEMS:
        return ()
    if not 1 <= fields["prn"] <= (32 if type == "1019" else 63):
        raise Unusable("impossible ephemerides")
    satellite = f"{_RTCM_SYSTEMS[type]}{fields['prn']:02d}"
    if satellite[0] == "E":
        return [galileo.draft(satellite, "FNAV" if type == "1045" else "INAV", fields)]
    return [(beidou.draft if satellite[0] == "C" else gps.lnav_draft)(satellite, fields)]


def build_sfrbx(
    record: KeplerEphemeris | Klobuchar,
    time: float,
    *,
    ionosphere: Klobuchar | NeQuick | None = None,
    sv_id: int = 1,
) -> list[bytes]:
    """The RXM-SFRBX frames that carry a record.

    Values are rounded to the broadcast resolution. One that does not fit raises ValueError.

    Parameters
    ----------
    record
        An LNAV, INAV, FNAV, D1 or D2 ephemeris, or the Klobuchar model of GPS or QZSS, which goes with the
        leap seconds.
    time
        When it is sent, in seconds of GPS time.
    ionosphere
        The coefficients that go with a Galileo or BeiDou ephemeris.
    sv_id
        The PRN of the satellite that sends a Klobuchar model.
    """
    if isinstance(record, Klobuchar) and record.system in ("G", "J"):
        system, signal_id, pages = record.system, 0, gps.build_ionosphere(record, time)
    elif isinstance(record, KeplerEphemeris) and record.message in _SIGNAL_IDS:
        system, sv_id, signal_id = record.satellite[0], int(record.satellite[1:]), _SIGNAL_IDS[record.message]
        if record.message == "LNAV":
            pages = gps.build_ephemeris(record, time)
        elif record.message in ("D1", "D2"):
            pages = beidou.build_ephemeris(
                record, time, ionosphere if isinstance(ionosphere, Klobuchar) else None
            )
        else:
            pages = galileo.build_ephemeris(
                record, time, ionosphere if isinstance(ionosphere, NeQuick) else None
            )
    else:
        raise ValueError(
            "only LNAV, INAV, FNAV, D1 and D2 ephemerides and GPS or QZSS ionospheres can be built"
        )
    head = {"gnss_id": _GNSS_IDS[system], "sv_id": sv_id, "signal_id": signal_id}
    return [ubx.build("RXM-SFRBX", head | {"words": words}) for words in pages]
