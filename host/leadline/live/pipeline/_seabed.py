"""Seabed classes from a Ping's echoes, or from whichever field of a message carries the measurements."""

from collections.abc import Callable
from datetime import datetime
from typing import Any, NamedTuple

from leadline import InputError
from leadline.files.seabed_fields import Field
from leadline.files.seabed_model import read_seabed_model
from leadline.hydrography.seabed import GAP_PINGS, EchoOptions
from leadline.live.outputs import SEABED, Tables, Tally, line
from leadline.live.pipeline._pings import Pings
from leadline.live.settings import Processing
from leadline_edge.seabed import Decision, Model
from leadline_protocols import Message


class Place(NamedTuple):
    time: datetime | None = None
    lat_deg: float | None = None
    lon_deg: float | None = None


def _sounder(processing: Processing) -> EchoOptions:
    return EchoOptions(
        scale=processing.echo_scale,
        draught_m=processing.draught_m,
        absorption_db_per_km=processing.absorption_db_per_km,
    )


def load_model(processing: Processing) -> tuple[Model, list[Field]]:
    """The model, and the field for each of its features. Raises InputError if they do not match."""
    model = read_seabed_model(processing.seabed_model) if processing.seabed_model else Model()
    _sounder(processing)
    texts = processing.seabed_field or model.features
    if len(texts) != len(model.features):
        raise InputError(
            f"give one seabed field for each of the model's features: {', '.join(model.features)}"
        )
    return model, [Field(text) for text in texts]


class Seabed:
    def __init__(
        self, processing: Processing, tally: Tally, tables: Tables, build: Callable[..., Any]
    ) -> None:
        model, self._fields = load_model(processing)
        names = [name.lower() for name in tally.sources]
        for field in self._fields:
            if field.source not in (None, *names):
                raise InputError(
                    f"a seabed field names the source {field.source}; they are {', '.join(names)}"
                )
        self._classifier = build(model, series=processing.series)
        self._scale, self._tally, self._tables = processing.seabed_scale, tally, tables
        self._values: dict[int, float] = {}  # by feature, until all have come
        self._sounders: dict[int, str] = {}  # by feature: two sounders' values must not mix in a series
        self._places: list[Place] = []
        self._pings = Pings(_sounder(processing), None if processing.seabed_field else model, tally, tables)
        columns = ("time_utc", "lat_deg", "lon_deg", "class", "probability", "reliability", "samples")
        self._header = line([*columns, *(f"mean_{name}" for name in model.features)])
        tables.add(SEABED, self._header)

    def take(self, source: str, message: Message) -> bool:
        """Whether this completes a measurement, which `classify` should then be told the place of."""
        for feature, field in enumerate(self._fields):
            if (value := field.read(source, message)) is not None:
                self._note(source, feature, value * self._scale)
        is_ping = self._pings.take(source, message)
        if is_ping:
            for feature, value in enumerate(self._pings.features()):
                self._note(source, feature, value)
        return is_ping or len(self._values) == len(self._fields)

    def _note(self, source: str, feature: int, value: float) -> None:
        if self._sounders.setdefault(feature, source) != source:
            self._tally.skipped["seabed values from a second source"] += 1
        else:
            self._values[feature] = value

    def release(self, source: str) -> None:
        """A source has ended, so the next one may be the sounder."""
        self._sounders = {feature: name for feature, name in self._sounders.items() if name != source}

    def classify(self, place: Place) -> None:
        self._pings.write(*place)
        if self._pings.left_out == GAP_PINGS:
            self._write(self._classifier.flush())
        if len(self._values) < len(self._fields):
            return
        values = [self._values.pop(feature) for feature in range(len(self._fields))]
        skipped = self._classifier.skipped
        decision = self._classifier.update(values)
        if self._classifier.skipped != skipped:
            self._tally.skipped["seabed values that are not numbers"] += 1
            return
        self._tally.seabed_samples += 1
        self._places.append(place)
        self._write(decision)

    def finish(self) -> None:
        self._write(self._classifier.flush())

    def _write(self, decision: Decision | None) -> None:
        if decision is None:
            return
        time, *position = place = self._places[len(self._places) // 2]
        self._places.clear()
        angles = [None if angle is None else round(angle, 9) for angle in position]
        figures = [round(value, 6) for value in (decision.probability, decision.reliability)]
        means = [float(f"{value:.7g}") for value in decision.mean]
        row = line([time, *angles, decision.label, *figures, decision.samples, *means])
        self._tables.add(SEABED, self._header, row)
        self._tally.classes[decision.label] += 1
        self._tally.seabed.add((self._tally.classes.total(), place, decision))
        self._tally.decision = decision
