"""How the fields of a sentence are laid out: in a fixed order, or in groups that repeat."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from leadline_protocols._message import Fields
from leadline_protocols.nmea._fields import TEXT, Kind, integer, number, read_integer, read_number, write

_REMEMBERED_SATELLITES = 256


class Sentence:
    """Fields in order: a name with its kind, or a fixed text such as a unit letter.

    Those from `later` on came with later versions of the standard, and are written only when given.
    """

    def __init__(self, *items: tuple[str, Kind] | str, later: str | None = None) -> None:
        self._items = items
        self._later = later
        self._readers = []
        self.width = 0
        for item in items:
            if isinstance(item, str):
                self.width += 1
            else:
                self._readers.append((item[0], self.width, item[1].read, item[1].width))
                self.width += item[1].width
        self._empty = {name: None for name, *_ in self._readers}
        self.names = set(self._empty)

    def read(self, texts: list[str], fields: Fields) -> tuple[str, ...]:
        """Fill `fields`, and return the names of those that are malformed."""
        malformed: tuple[str, ...] = ()
        if len(texts) < self.width:
            texts = texts + [""] * (self.width - len(texts))
        fields |= self._empty
        for name, place, read, width in self._readers:
            if text := texts[place]:
                try:
                    if width == 1:
                        fields[name] = read(text)
                    elif width == 2:
                        fields[name] = read(text, texts[place + 1])
                    else:
                        fields[name] = read(*texts[place : place + width])
                except ValueError:
                    if text.strip():
                        malformed += (name,)
        return malformed

    def write(self, fields: Mapping[str, Any]) -> list[str]:
        texts, needed = [], None
        for item in self._items:
            if isinstance(item, str):
                texts.append(item)
                continue
            name, kind = item
            if name == self._later:
                needed = len(texts)
            texts.append(write(kind, fields.get(name)))
            if needed is not None and texts[-1]:
                needed = len(texts)
        if needed is not None and needed < len(texts) and isinstance(self._items[needed], str):
            needed += 1  # the unit of the last field that is given
        return texts[:needed]


class Transducers(Sentence):
    """XDR: any number of groups of kind, value, unit and name."""

    def __init__(self) -> None:
        self.names = {"measurements"}

    def read(self, texts: list[str], fields: Fields) -> tuple[str, ...]:
        groups: list[Fields] = []
        place, sound = 0, True
        while place < len(texts):
            kind, text, unit, name = (*texts[place : place + 4], "", "", "")[:4]
            if len(kind) != 1 or not kind.isalpha() or (len(text) == 1 and text.isalpha()):
                # A stray field, as some plotters send: step over it so that later groups keep their places.
                sound = sound and not kind
                place += 1
                continue
            try:
                value = read_number(text) if text else None
            except ValueError:
                value, sound = None, False
            groups.append({"kind": kind, "value": value, "unit": unit or None, "name": name or None})
            place += 4
        fields["measurements"] = groups
        return () if sound else ("measurements",)

    def write(self, fields: Mapping[str, Any]) -> list[str]:
        parts = (("kind", TEXT), ("value", number(6)), ("unit", TEXT), ("name", TEXT))
        return [
            write(kind, group.get(key)) for group in fields.get("measurements", ()) for key, kind in parts
        ]


class SatellitesUsed(Sentence):
    """GSA: the satellites' numbers stand between two fields and the dilutions. Most senders have twelve."""

    _SLOTS = 12
    _LEADING = 2

    def __init__(self, *items: tuple[str, Kind], later: str) -> None:
        super().__init__(*items, later=later)
        self.names.add("satellite_ids")

    def read(self, texts: list[str], fields: Fields) -> tuple[str, ...]:
        decimals = (place for place in range(self._LEADING, len(texts)) if "." in texts[place])
        end = next(decimals, self._LEADING + self._SLOTS)
        malformed = super().read(texts[: self._LEADING] + texts[end:], fields)
        try:
            fields["satellite_ids"] = [read_integer(text) for text in texts[self._LEADING : end] if text]
        except ValueError:
            fields["satellite_ids"], malformed = None, (*malformed, "satellite_ids")
        return malformed

    def write(self, fields: Mapping[str, Any]) -> list[str]:
        texts, ids = super().write(fields), [f"{one:02d}" for one in fields.get("satellite_ids") or ()]
        return [*texts[: self._LEADING], *ids, *[""] * (self._SLOTS - len(ids)), *texts[self._LEADING :]]


class SatellitesInView(Sentence):
    """GSV: three counts, a group for each satellite, and from version 4.10 the signal."""

    _COUNTS = Sentence(("sentences", integer()), ("sentence", integer()), ("in_view", integer(2)))
    _GROUP = Sentence(
        ("satellite", integer(2)),
        ("elevation_deg", Kind(read_number, "{:02.0f}".format)),
        ("azimuth_deg", Kind(read_number, "{:03.0f}".format)),
        ("cn0_dbhz", Kind(read_number, "{:02.0f}".format)),
    )

    def __init__(self) -> None:
        self.names = self._COUNTS.names | {"measurements", "signal_id"}
        self._recall_group = lru_cache(maxsize=_REMEMBERED_SATELLITES)(self._read_group)

    def _read_group(self, *texts: str) -> tuple[Fields, tuple[str, ...]]:
        """When a sentence changes, most of its satellites have not."""
        fields: Fields = {}
        return fields, self._GROUP.read(list(texts), fields)

    def read(self, texts: list[str], fields: Fields) -> tuple[str, ...]:
        first, size = self._COUNTS.width, self._GROUP.width
        malformed = self._COUNTS.read(texts, fields)
        has_signal = len(texts) > first and (len(texts) - first) % size == 1
        fields["signal_id"] = texts[-1] or None if has_signal else None
        places = range(first, len(texts) - has_signal, size)
        groups = [self._recall_group(*texts[place : place + size]) for place in places if texts[place]]
        fields["measurements"] = [group.copy() for group, _ in groups]
        return (*malformed, "measurements") if any(spoilt for _, spoilt in groups) else malformed

    def write(self, fields: Mapping[str, Any]) -> list[str]:
        groups = [text for group in fields.get("measurements", ()) for text in self._GROUP.write(group)]
        return [*self._COUNTS.write(fields), *groups, *filter(None, [write(TEXT, fields.get("signal_id"))])]
