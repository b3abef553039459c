"""A Ping's profiles as rows of echoes.csv and as seabed measurements, by the code that a board runs."""

from collections import Counter
from datetime import datetime

from leadline.hydrography.seabed import DECIMALS, GAP_PINGS, LEFT_OUT, EchoOptions
from leadline.live.outputs import ECHOES, Tables, Tally, line
from leadline_edge.echo import FEATURES, Echo, features
from leadline_edge.ping import ABSORPTION_DB_PER_KM, PingReader
from leadline_edge.seabed import Model
from leadline_protocols import Message

_CAPACITY = 2304  # more samples than the longest frame that the decoder takes
_HEADER = line(["channel", "ping", "time_utc", "lat_deg", "lon_deg", "depth_m", *DECIMALS, "status"])


class Pings:
    """`model` is None if its features come from fields, so that the echoes are only written down."""

    def __init__(self, options: EchoOptions, model: Model | None, tally: Tally, tables: Tables) -> None:
        self._options, self._model, self._tally, self._tables = options, model, tally, tables
        self._readers: dict[str, PingReader] = {}
        self._counts: Counter[str] = Counter()
        self._latest: tuple[str, Echo] | None = None  # until it is written
        self.left_out = 0  # pings in a row

    def _start(self, source: str) -> PingReader:
        options, model = self._options, self._model
        linear = options.scale == "linear"
        if linear and options.absorption_db_per_km is None:
            self._tally.warn(
                f"{source}: the absorption is taken as sea water's, {ABSORPTION_DB_PER_KM:g} dB/km; in fresh "
                "water give --absorption 4"
            )
        if model and "reflection" in model.features and not linear:
            self._model = None
            self._tally.warn(
                f"{source}: a Ping is uncalibrated, so its echoes get no sediment's name; give a "
                "--seabed-model trained on them, or --echo-scale linear if its samples are linear"
            )
        elif model and (
            set(model.features) - set(FEATURES) or model.document.get("sounder", "Ping") != "Ping"
        ):
            self._model = None
            self._tally.warn(
                f"{source}: the seabed model was not made for a Ping's echoes, and is not applied"
            )
        return PingReader(
            linear=linear,
            draught_m=options.draught_m,
            absorption_db_per_km=options.absorption_db_per_km,
            capacity=_CAPACITY,
        )

    def take(self, source: str, message: Message) -> bool:
        """Whether this is a new profile."""
        if message.protocol != "PING" or message.type != "profile":
            return False
        if source not in self._readers:
            self._readers[source] = self._start(source)
        echo = self._readers[source].feed(message.raw)
        self._latest = echo and (source, echo)
        return echo is not None

    def features(self) -> list[float]:
        """Those of the profile that was just taken. Empty if it is left out."""
        if self._model is None or self._latest is None:
            return []
        source, echo = self._latest
        values = features(echo, self._model.features)
        self.left_out = 0 if values else self.left_out + 1
        if not values:
            self._tally.skipped[f"pings marked {echo.status}"] += 1
        if self.left_out == GAP_PINGS:
            self._tally.warn(f"{source}: many pings in a row {LEFT_OUT[echo.status]}")
        return values or []

    def write(self, time: datetime | None, lat_deg: float | None, lon_deg: float | None) -> None:
        if self._latest is None:
            return
        (source, echo), self._latest = self._latest, None
        place = [time, lat_deg and round(lat_deg, 8), lon_deg and round(lon_deg, 8)]
        measures = [round(getattr(echo, name), decimals) for name, decimals in DECIMALS.items()]
        row = [source, self._counts[source], *place, self._readers[source].depth_m, *measures, echo.status]
        self._counts[source] += 1
        self._tables.add(ECHOES, _HEADER, line(row))
