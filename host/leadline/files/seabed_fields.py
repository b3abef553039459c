"""A seabed measurement that an instrument sends as a field of one of its messages."""

import math
import re
from functools import lru_cache

from leadline import InputError
from leadline_protocols import Message

_FIELD = re.compile(r"(?:(?P<source>[\w-]+):)?(?:(?P<type>[^.:]+)\.)?(?P<name>[^.:]+)")


@lru_cache(maxsize=256)
def _spelling(names: tuple[str, ...], wanted: str) -> str | None:
    """Cached, since nearly every message of a run is asked for a field that it lacks."""
    return next((name for name in names if name.lower() == wanted), None)


class Field:
    """``[SOURCE:][TYPE.]NAME``, in any case. NAME is a field, an XDR transducer, or a column's number."""

    def __init__(self, text: str) -> None:
        match = _FIELD.fullmatch(text.strip().lower())
        if not match or (match["name"].isdecimal() and not (match["type"] and int(match["name"][:9]) > 0)):
            raise InputError(f"write a seabed field as NAME, TYPE.NAME or TYPE.NUMBER, not {text!r}")
        self.source, self._type, self._name = match.groups()

    def read(self, source: str, message: Message) -> float | None:
        """None if the message has no such field; NaN if it is there but holds no number."""
        if (self.source and self.source != source.lower()) or (
            self._type and self._type != message.type.lower()
        ):
            return None
        fields = message.fields
        if self._name.isdecimal():
            cells = message.raw.partition(b"*")[0].split(b",")[message.protocol == "NMEA" :]
            found = cells[int(self._name) - 1 :] or [b""]
        elif message.type == "XDR" and "measurements" in fields:
            found = [m["value"] for m in fields["measurements"] if (m["name"] or "").lower() == self._name]
        else:
            name = _spelling(tuple(fields), self._name)
            found = [] if name is None else [fields[name]]
        try:
            return float(found[0]) if found else None
        except (TypeError, ValueError):
            return math.nan
