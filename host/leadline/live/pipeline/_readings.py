"""A row in some table for every line, and for every frame that holds a reading."""

from leadline.files.recording.messages import Stamped, ties
from leadline.live.outputs import TEXT, Tables, Tally
from leadline.live.settings import Processing
from leadline_protocols import Message

_NOT_COLUMNS = ("checked", "values", "measurements", "samples")
_OWN_SOLUTIONS = ("NAV-PVT", "NAV-POSLLH", "NAV-SOL")
_UNNAMED_SENTENCE = {"talker", "checked", "values"}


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
    if not fields or fields.keys() == _UNNAMED_SENTENCE:
        return []
    shared = {key: value for key, value in fields.items() if key not in _NOT_COLUMNS}
    if message.protocol != "NMEA":
        return [shared]
    mark = {"mended": " ".join(message.mended) or None}
    if "measurements" not in fields:
        return [shared | mark]
    return [(group if message.type == "XDR" else shared | group) | mark for group in fields["measurements"]]


class Readings:
    def __init__(self, processing: Processing, tally: Tally, tables: Tables) -> None:
        self._tally, self._tables = tally, tables
        # A record with no prefix fits any line of its shape, from whichever instrument.
        self._loose = {one["name"] for one in processing.record if not (one.get("prefix") or ties(one))}
        self._found_in: dict[str, str] = {}

    def take(self, stamped: Stamped) -> None:
        source, time, message, _ = stamped
        if message.is_binary and message.protocol != "PING" and message.type not in _OWN_SOLUTIONS:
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
            if all(self._tables.add_reading(source, kind, time, row) for row in rows):
                return
            self._tally.skipped["readings beyond the limit of tables, which are kept as text"] += 1
        if not message.is_binary:
            self._tables.add_reading(source, TEXT, time, {"type": message.type, "text": _text(message)})
