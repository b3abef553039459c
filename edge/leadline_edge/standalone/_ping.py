"""Depths and seabed classes from a Blue Robotics Ping. Only a board that has one imports this."""

import math

from .. import echo
from ..ping import PingReader
from . import _nmea
from ._sounder import Seabed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_PIECE = 32  # bytes: fewer than the shortest profile, so that none of several in one chunk is missed


class PingSounder:
    """The options are those of `PingReader`."""

    def __init__(self, model: "Any", series: int, **options: "Any") -> None:
        self._seabed, self._reader = Seabed(model, series), PingReader(**options)
        self._features = self._seabed.classifier.model.features
        self.pings = 0
        self._draught = options.get("draught_m")
        if any(name not in echo.FEATURES for name in self._features):
            raise ValueError("a Ping gives only the features " + ", ".join(echo.FEATURES))

    @property
    def damaged(self) -> int:
        return self._reader.bad_frames

    def feed(self, data: bytes, clock: str, place: "Any") -> "list[bytes]":
        sentences = []
        for start in range(0, len(data), _PIECE):
            found = self._reader.feed(data[start : start + _PIECE])
            self.pings += found is not None
            if found is None or math.isnan(found.bottom_m):
                continue
            sentences.append(
                _nmea.sentence("SDDPT", _nmea.number(found.bottom_m, 2), _nmea.number(self._draught, 2))
            )
            values = echo.features(found, self._features)
            if values:
                sentences += self._seabed.take(values, clock, place, found.bottom_m)
        return sentences
