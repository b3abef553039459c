"""Seabed classes from whichever field of whichever message carries the measurements."""

import math
import re
from collections.abc import Callable
from datetime import datetime
from typing import Any, NamedTuple

from leadline import InputError
from leadline.files.seabed_model import read_seabed_model
from leadline.live.outputs import SEABED, Tables, Tally, line
from leadline.live.settings import Processing
from leadline_edge.seabed import Decision, Model
from leadline_protocols import Message

_FIELD = re.compile(r"(?:(?P<source>[\w-]+):)?(?:(?P<type>[^.:]+)\.)?(?P<name>[^.:]+)")


class Place(NamedTuple):
    time: datetime | None = None
    lat_deg: float | None = None
    lon_deg: float | None = None


class _Field:
    """``[SOURCE:][TYPE.]NAME``, in any case. NAME is a field, an XDR transducer, or a column's number."""

    def __init__(self, text: str) -> None:
        match = _FIELD.fullmatch(text.strip().lower())
        if not match or (match["name"].isdecimal() and not (match["type"] and int(match["name"][:9]) > 0)):
            raise InputError(f"write a seabed field as NAME, TYPE.NAME or TYPE.NUMBER, not {text!r}")
        self.source, self._type, self._name = match.groups()

    def read(self, source: str, message: Message) -> float | None:
        """None if the message has no such field; NaN if it is there but holds no number."""
        if self.source not in (None, source.lower()) or self._type not in (None, message.type.lower()):
            return None
        fields = message.fields
        if self._name.isdecimal():
            cells = message.raw.partition(b"*")[0].split(b",")[message.protocol == "NMEA" :]
            found = cells[int(self._name) - 1 :] or [b""]
        elif message.type == "XDR" and "measurements" in fields:
            found = [m["value"] for m in fields["measurements"] if (m["name"] or "").lower() == self._name]
        else:
            found = [value for name, value in fields.items() if name.lower() == self._name]
        try:
            return float(found[0]) if found else None
        except (TypeError, ValueError):
            return math.nan


def load_model(processing: Processing) -> tuple[Model, list[_Field]]:
    """The model, and the field for each of its features. Raises InputError if they do not match."""
    model = read_seabed_model(processing.seabed_model) if processing.seabed_model else Model()
    texts = processing.seabed_field or model.features
    if len(texts) != len(model.features):
        raise InputError(
            f"give one seabed field for each of the model's features: {', '.join(model.features)}"
        )
    return model, [_Field(text) for text in texts]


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
        columns = ("time_utc", "lat_deg", "lon_deg", "class", "probability", "reliability", "samples")
        self._header = line([*columns, *(f"mean_{name}" for name in model.features)])
        tables.add(SEABED, self._header)

    def take(self, source: str, message: Message) -> bool:
        """Whether this completes a measurement, which `classify` should then be told the place of."""
        for feature, field in enumerate(self._fields):
            if (value := field.read(source, message)) is None:
                continue
            if self._sounders.setdefault(feature, source) != source:
                self._tally.skipped["seabed values from a second source"] += 1
            else:
                self._values[feature] = value * self._scale
        return len(self._values) == len(self._fields)

    def release(self, source: str) -> None:
        """A source has ended, so the next one may be the sounder."""
        self._sounders = {feature: name for feature, name in self._sounders.items() if name != source}

    def classify(self, place: Place) -> None:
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
