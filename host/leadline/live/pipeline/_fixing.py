"""Raw GNSS measurements to fixes of our own."""

from collections.abc import Callable, Sequence

from leadline.files import fixes
from leadline.files.recording import Channel
from leadline.files.recording.messages import Stamped
from leadline.gnss import Fix, Navigation, Observations
from leadline.live.outputs import BASE_EPOCHS, FIXES, SATELLITES, Tables, Tally
from leadline.live.pipeline._bases import Bases, Station
from leadline.live.pipeline._inputs import Filters, Inputs
from leadline_protocols.ephemeris import GlonassEphemeris, KeplerEphemeris, NavigationRecord
from leadline_protocols.gps_time import WEEK

_FORGET_S = 600.0  # between clearings of old ephemerides
_MANY_EPHEMERIDES = 2000  # from ports; all systems together have fewer in use at one time
_KEPT_S = 86400.0  # of those, before the newest
_NEARLY = 0.98  # a receiver's epochs can come a little early


class Fixing:
    """Ephemerides are taken from every source. Of several receivers, the one named first makes the fixes.

    A station that states a fixed place comes after all others, and a base station makes none.
    `on_fix` is given the source's name, which is empty for RINEX, and the fix.
    """

    def __init__(
        self,
        channels: Sequence[Channel],
        inputs: Inputs,
        filters: Filters,
        bases: Bases,
        tally: Tally,
        tables: Tables,
        on_fix: Callable[[str, Fix], None],
    ) -> None:
        self._inputs, self._filters, self._tally, self._tables = inputs, filters, tally, tables
        self._bases, self._on_fix = bases, on_fix
        self._stations: dict[str, Station | None] = {}  # of each source's last epoch, if that was RTCM
        self._receivers = {channel.name: inputs.receiver(channel) for channel in channels}  # until they end
        self._antenna = ""  # the source whose measurements make the fixes
        self._navigation = Navigation(inputs.records)
        self._begin_afresh()
        self._forgot_at = self._listed_at = -float("inf")
        self._last_tag: tuple[int, float] | None = None
        tables.add(FIXES, fixes.CSV_HEADER)
        tables.add(SATELLITES, fixes.SATELLITES_HEADER)

    def take(self, stamped: Stamped) -> None:
        source, _, message, arrived = stamped
        station = self._bases.station_of(source, message)
        products = self._receivers[source].feed(message, arrived)
        if any(isinstance(product, Observations) for product in products):
            self._stations[source] = station
        self._products(source, products)
        if arrived is not None and len(self._navigation) > len(self._inputs.records) + _MANY_EPHEMERIDES:
            self._forget_without_fixes(products)

    def end(self, source: str) -> None:
        """Any other source may now take over."""
        if receiver := self._receivers.get(source):
            self._products(source, receiver.flush())
            self._tally.skipped.update(receiver.skipped)
            del self._receivers[source]

    def _forget_without_fixes(self, products: Sequence[Observations | NavigationRecord]) -> None:
        """Each fix tells what is old. But a port can send ephemerides for weeks and give no fix."""
        for product in products:
            if isinstance(product, KeplerEphemeris | GlonassEphemeris):
                self._navigation.forget_before(0, product.toe - _KEPT_S)

    def _begin_afresh(self) -> None:
        self._positioner = self._filters.positioner(self._navigation, self._inputs.processing)

    def _products(self, source: str, products: Sequence[Observations | NavigationRecord]) -> None:
        station = self._stations.get(source)
        for product in products:
            if not isinstance(product, Observations):
                self._navigation.add(product)
            elif station and self._bases.stands_elsewhere(station):
                self._tally.skipped[BASE_EPOCHS] += 1
            elif self._is_antenna(source):
                self.epoch(product, station)
            else:
                self._tally.skipped["epochs of a second receiver"] += 1

    def _is_antenna(self, source: str) -> bool:
        if not self._antenna:
            self._antenna = source
        elif source != self._antenna and self._outranks(source):
            self._antenna = source
            for record in self._inputs.records:  # the new one may be at an earlier time
                self._navigation.add(record)
            self._begin_afresh()
        return self._antenna == source

    def _outranks(self, source: str) -> bool:
        rivals = (name for name in self._receivers if name in (source, self._antenna))
        return min(rivals, key=self._doubt) == source

    def _doubt(self, source: str) -> tuple[bool, bool]:
        station = self._stations.get(source)
        return (station.is_base, station.is_fixed) if station else (False, False)

    def epoch(self, observations: Observations, station: Station | None = None) -> None:
        tally = self._tally
        before, self._last_tag = self._last_tag, (int(observations.week[0]), float(observations.seconds[0]))
        if before == self._last_tag:
            tally.skipped["repeated epochs"] += 1
            return
        tally.epochs += 1
        tally.ephemerides = max(tally.ephemerides, len(self._navigation))
        try:
            fix = self._positioner.update(observations)
        except Exception as error:
            self._begin_afresh()
            tally.mishap("an epoch", error)
            return
        if fix is None:
            tally.skipped["epochs with too few satellites that have an ephemeris"] += 1
            return
        if station and self._bases.measures_elsewhere(station, fix):
            tally.skipped[BASE_EPOCHS] += 1
            self._begin_afresh()
            return
        tally.add_fix(fix)
        self._tables.add(FIXES, fixes.CSV_HEADER, fixes.csv_row(fix))
        moment = fix.gps_week * WEEK + fix.gps_seconds
        if abs(moment - self._listed_at) >= _NEARLY * self._inputs.processing.satellites_every_s:
            self._listed_at = moment
            self._tables.add(SATELLITES, fixes.SATELLITES_HEADER, fixes.satellite_rows(fix))
        if abs(moment - self._forgot_at) > _FORGET_S:
            self._forgot_at = moment
            self._navigation.forget_before(fix.gps_week, fix.gps_seconds)
        self._on_fix(self._antenna, fix)
