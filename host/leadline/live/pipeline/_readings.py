"""A row in some table for every line, and for every frame that holds a reading."""

from leadline.files.recording.messages import Stamped, ties
from leadline.live.outputs import TEXT, Tables, Tally
from leadline.live.settings import Processing
from leadline_protocols import Message

_OWN_SOLUTIONS = ("NAV-PVT", "NAV-POSLLH", "NAV-SOL")
_UNNAMED_FIELDS = 3  # talker, checked and values


def _text(message: Message) -> str:
    try:
        return message.raw.decode()
    except UnicodeDecodeError:
        return message.raw.decode("latin-1")


def _rows(message: Message) -> list[dict]:
    """Empty where the message has no named fields."""
    fields = message.fields
    if message.protocol == "RECORD":
        return [fields]
    if not fields or (len(fields) == _UNNAMED_FIELDS and "values" in fields):
        return []
    row = fields.copy()
    if message.protocol != "NMEA":
        row.pop("samples", None)
        return [row]
    del row["checked"]
    row.pop("values", None)
    groups, mended = row.pop("measurements", None), " ".join(message.mended) or None
    if groups is None:
        row["mended"] = mended
        return [row]
    return [{**({} if message.type == "XDR" else row), **group, "mended": mended} for group in groups]


class Readings:
    def __init__(self, processing: Processing, tally: Tally, tables: Tables) -> None:
        self._tally, self._tables = tally, tables
        # A record with no prefix fits any line of its shape, from whichever instrument.
        self._loose = {one["name"] for one in processing.record if not (one.get("prefix") or ties(one))}
        self._found_in: dict[str, str] = {}

    def take(self, stamped: Stamped) -> None:
        source, time, message, _ = stamped
        if message.protocol in ("UBX", "RTCM3") and message.type not in _OWN_SOLUTIONS:
            return
        kind = message.type
        if message.mended:
            self._tally.sources[source].mended += 1
        if kind in self._loose and (first := self._found_in.setdefault(kind, source)) != source:
            self._tally.warn(
                f"the record {kind} fits lines of both {first} and {source}; if they are different "
                'instruments, tie it to one by source = "NAME"'
            )
        if rows := _rows(message):
            kind += f"-{message.fields['number']}" if kind == "PSXN" and message.protocol == "NMEA" else ""
            for row in rows:
                is_tabled = self._tables.add_reading(source, kind, time, row)
            if is_tabled:
                return
            self._tally.skipped["readings beyond the limit of tables, which are kept as text"] += 1
        if not message.is_binary:
            self._tables.add_reading(source, TEXT, time, {"type": message.type, "text": _text(message)})
