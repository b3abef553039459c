"""The stand-alone firmware: bytes in, sentences out."""

from .. import range_model
from ..position import NO_FIX, STATUSES
from . import _nmea, _ubx
from ._fixed import SECOND
from ._navigation import Navigation
from ._positioner import Positioner

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_LEAP_SECONDS = 18  # GPS time less UTC since 2017, for use until the receiver knows
_REPEAT = 10 * SECOND  # an epoch up to this much older than the last is a repeat; beyond, a new start
_TAG_JITTER = 0.95  # of the least interval, since time tags step by milliseconds


class Firmware:
    """Turns a u-blox receiver's raw messages and an echo sounder's bytes into NMEA. It owns no port.

    It uses GPS L1 C/A and Galileo E1. Its large buffers are all made here.

    Parameters
    ----------
    channels
        The most satellites in a fix. Of more, the highest are used.
    elevation_mask_deg
        Lower satellites are not used.
    worst_sigma_m
        A fix with a larger horizontal standard deviation, in metres, is withheld: a plotter would draw it
        like any other.
    interval_s
        The least time between two fixes, in seconds. Epochs that come sooner are passed over.
    talker
        The two letters that begin GGA, RMC, GST and GBS.
    geoid_separation_m
        The geoid's height above the ellipsoid in the area of work, which GGA's altitude leaves out.
    sounder
        ``"nmea"``, ``"ping"`` for a Blue Robotics Ping, or None.
    model
        The parsed JSON of a seabed model. Without it, the six classes of the reflection coefficient are used.
    series
        The number of measurements that give one seabed class.
    **sounder_options
        For NMEA, `fields` (where each of the model's features is found) and `scale` (a factor on them). For a
        Ping, the options of `leadline_edge.ping.PingReader`.

    Attributes
    ----------
    epochs
        How many RXM-RAWX have come.
    """

    def __init__(
        self,
        *,
        channels: int = 20,
        elevation_mask_deg: float = range_model.ELEVATION_MASK_DEG,
        worst_sigma_m: float = 50.0,
        interval_s: float = 0.0,
        talker: str = "GN",
        geoid_separation_m: float = 0.0,
        sounder: "str | None" = "nmea",
        model: "Any" = None,
        series: int = 8,
        **sounder_options: "Any",
    ) -> None:
        self._frames = _ubx.Frames()
        self._navigation = Navigation()
        self._positioner = Positioner(self._navigation, channels, elevation_mask_deg)
        self._sounder = _make_sounder(sounder, model, series, sounder_options)
        self._least_interval = max(int(_TAG_JITTER * interval_s * SECOND), 1)
        self._talker, self._separation = talker, round(10 * geoid_separation_m) / 10  # as GGA will state it
        self._worst_variance = worst_sigma_m**2
        self._leap = _LEAP_SECONDS
        self._time: int | None = None  # the last epoch's
        self._clock = ""  # its UTC, and its fix's place
        self._place: Any = None
        self.epochs = 0

    @property
    def pings(self) -> int:
        """How many of the sounder's pings have come."""
        return self._sounder.pings if self._sounder else 0

    def receiver(self, data: bytes) -> "list[bytes]":
        """Take bytes from the receiver. Returns the sentences of the epochs that they complete.

        Parameters
        ----------
        data
            The next bytes, cut anywhere. Messages other than RXM-RAWX and RXM-SFRBX are passed over.
        """
        sentences = []
        for kind, payload in self._frames.feed(data):
            if kind == _ubx.RAWX:
                sentences += self._take_epoch(_ubx.read_epoch(payload))
            else:
                satellite, words = _ubx.read_words(payload)
                if satellite is not None:
                    self._navigation.take(satellite, words)
        return sentences

    def sounder(self, data: bytes) -> "list[bytes]":
        """Take bytes from the echo sounder. Returns the sentences that they give.

        Parameters
        ----------
        data
            The next bytes, cut anywhere.
        """
        return self._sounder.feed(data, self._clock, self._place) if self._sounder else []

    def silence(self) -> "list[bytes]":
        """Say that no epoch has come for some seconds, so that nothing more is put at the last fix's place.

        Returns the sentences that tell this to a listener.
        """
        self._clock, self._place = "", None
        return _nmea.no_fix(self._talker, "", "") + [self._status("silent", 0, 0)]

    def _take_epoch(self, epoch: _ubx.Epoch) -> "list[bytes]":
        self.epochs += 1
        if epoch.time is None:
            self._clock, self._place = "", None
            return _nmea.no_fix(self._talker, "", "") + [self._status("no_time", len(epoch.signals), 0)]
        if self._time is not None and -_REPEAT < epoch.time - self._time < self._least_interval:
            return []
        self._time = epoch.time
        if epoch.leap is not None:
            self._leap = epoch.leap
        fix = self._positioner.update(epoch)
        self._clock, date = _nmea.utc(fix.time if fix else epoch.time, self._leap)
        status = STATUSES[fix.status if fix else NO_FIX]
        if fix and fix.covariance[0] + fix.covariance[4] > self._worst_variance:  # east and north
            fix, status = None, "weak"
        self._place = fix.place if fix else None
        if fix:
            sentences = _nmea.of_fix(self._talker, self._clock, date, fix, self._separation)
        else:
            sentences = _nmea.no_fix(self._talker, self._clock, date)
        return sentences + [self._status(status, len(epoch.signals), self._positioner.usable)]

    def _status(self, status: str, heard: int, usable: int) -> bytes:
        damaged = self._frames.damaged + self._navigation.damaged
        sounder = self._sounder.damaged % 10000 if self._sounder else ""
        return _nmea.sentence("PLDLS", self._clock, status, heard, usable, damaged % 10000, sounder)


def _make_sounder(kind: "str | None", model: "Any", series: int, options: "Any") -> "Any":
    """Each kind is imported only here, so that a board's heap holds the code of its own sounder alone."""
    if kind == "nmea":
        from ._sounder import NmeaSounder

        return NmeaSounder(model, series, **options)
    if kind == "ping":
        from ._ping import PingSounder

        return PingSounder(model, series, **options)
    if kind is not None or options:
        raise ValueError("sounder must be nmea, ping or None, and None takes no options")
    return None
