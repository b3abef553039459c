"""Seabed classes from an echo sounder that speaks NMEA."""

from ..seabed import Classifier, Model
from . import _nmea

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_LONGEST_LINE = 160  # twice what the standard allows, since some sounders exceed it
_LONGEST_NAME = 12  # of a class, so that the sentence keeps within 82 characters
_DEPTH_FIELD = {"DPT": 1, "DBT": 3}  # in metres below the transducer


class Seabed:
    """Gathers measurements into series, and writes each class with the place of the series' middle."""

    def __init__(self, model: "Any", series: int) -> None:
        self.classifier = Classifier(Model(model), series=series)
        self.classifier.model.document = None  # the model has what it needs of this, and the heap is small
        self._middle: Any = None

    def take(self, values: "list[float]", clock: str, place: "Any", depth: "float | None") -> "list[bytes]":
        if self.classifier.samples == self.classifier.series // 2:
            self._middle = clock, _nmea.position(place, 4), _nmea.number(depth, 1)
        decision = self.classifier.update(values)
        if not decision:
            return []
        letters = [
            c if " " <= c <= "z" and c not in "$!*,\\^" else "_" for c in decision.label[:_LONGEST_NAME]
        ]
        about = decision.code + 1, "".join(letters), _nmea.number(decision.probability, 2), decision.samples
        return [_nmea.sentence("PLDLB", *(self._middle + about))]


class NmeaSounder:
    """`fields` names each feature's source: a transducer of XDR, as NAME or XDR.NAME, or else TYPE.NUMBER."""

    def __init__(self, model: "Any", series: int, fields: "Any" = None, scale: float = 1.0) -> None:
        self._seabed, self._scale = Seabed(model, series), scale
        features = self._seabed.classifier.model.features
        self._fields = [(["XDR"] + text.upper().split("."))[-2:] for text in fields or features]
        if len(self._fields) != len(features):
            raise ValueError("one seabed field is needed for each of the model's features")
        for kind, name in self._fields:
            if kind != "XDR" and not name.isdigit():
                raise ValueError("a board reads a seabed field as NAME, XDR.NAME or TYPE.NUMBER")
        self._values: list[Any] = [None] * len(features)
        self._depth: float | None = None
        self._line = b""
        self.damaged = self.pings = 0

    def feed(self, data: bytes, clock: str, place: "Any") -> "list[bytes]":
        sentences: list[bytes] = []
        start = 0
        while True:
            end = data.find(b"\n", start)
            stop = len(data) if end < 0 else end
            self._line = (self._line + data[max(start, stop - _LONGEST_LINE) : stop])[-_LONGEST_LINE:]
            if end < 0:
                return sentences
            self._read(self._line.strip())
            self._line, start = b"", end + 1
            if None not in self._values:
                self.pings += 1
                sentences += self._seabed.take(self._values, clock, place, self._depth)
                self._values = [None] * len(self._values)

    def _read(self, line: bytes) -> None:
        start = line.rfind(b"$")
        if start < 0:
            return
        body, star, stated = line[start + 1 :].partition(b"*")
        # A sentence with no checksum cannot be told from one that has lost its end, so it is left out too.
        if not star or stated.upper() != f"{_nmea.checksum(body):02X}".encode() or max(body + b" ") > 126:
            self.damaged += 1
            return
        cells = body.decode().upper().split(",")
        kind = cells[0] if cells[0].startswith("P") else cells[0][2:]
        if kind in _DEPTH_FIELD:
            self._depth = _cell(cells, _DEPTH_FIELD[kind])
        for feature, (wanted, name) in enumerate(self._fields):
            if wanted == kind and (name.isdigit() or name in cells[4::4]):
                # XDR has groups of type, value, unit and name.
                value = _cell(cells, int(name) if name.isdigit() else 4 * cells[4::4].index(name) + 2)
                self._values[feature] = None if value is None else value * self._scale


def _cell(cells: "list[str]", place: int) -> "float | None":
    try:
        return float(cells[place])
    except (IndexError, ValueError):
        return None
