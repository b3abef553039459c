"""Instrument records on lines of text: those built in, and those that a user declares."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from leadline_protocols.records._instruments import INSTRUMENTS
from leadline_protocols.records._lines import MAX_LINE
from leadline_protocols.records._record import TYPES, BadChecksum, Field, Record

_NUMBER = (int, float)
_RECORD_KEYS = {
    "name": str,
    "fields": list,
    "prefix": str,
    "delimiter": str,
    "checksum": str,
    "more_fields": bool,
}
_FIELD_KEYS = {
    "name": str,
    "type": str,
    "width": int,
    "scale": _NUMBER,
    "offset": _NUMBER,
    "missing": (str, *_NUMBER),
}
_TYPE_NAMES = {str: "text", list: "a list", bool: "true or false", int: "a whole number", _NUMBER: "a number"}
_RESERVED = ("protocol", "type", "offset", "logger_time", "tags", "malformed", "raw")  # by Message.as_json


def declare(declaration: Mapping[str, Any]) -> Record:
    """Declare a kind of line, so that `Decoder` can name its fields.

    Parameters
    ----------
    declaration
        Plain values, such as a TOML table: `name` and `fields`, and perhaps `prefix`, `delimiter`,
        `checksum` and `more_fields`. A wrong one raises ValueError.

    Returns
    -------
    Record
        A format for `Decoder`. Its ``build(fields)`` gives the line that reads as those fields.
    """
    name = declaration.get("name")
    try:
        return _declare(declaration)
    except ValueError as error:
        raise ValueError(f"record {name!r}: {error}" if name else f"record: {error}") from None


def _check_keys(table: Mapping[str, Any], kinds: Mapping[str, Any], where: str) -> None:
    for key, value in table.items():
        if key not in kinds:
            raise ValueError(f"{where}unknown key {key!r}; the keys are {', '.join(kinds)}")
        kind = kinds[key]
        fits = isinstance(value, kind) and (kind is bool or not isinstance(value, bool))
        if not fits or (isinstance(value, float) and not math.isfinite(value)):
            raise ValueError(f"{where}{key} must be {_TYPE_NAMES.get(kind, 'text or a number')}")


def _field(item: Any, place: int) -> Field:
    where = f"field {place}: "
    if isinstance(item, str):
        name, _, type = item.partition(":")
        item = {"name": name, "type": type or "number"}
    if not isinstance(item, Mapping):
        raise ValueError(f"{where}give a name, name:type, or a table")
    _check_keys(item, _FIELD_KEYS, where)
    field = Field(**item)
    if field.type not in TYPES:
        raise ValueError(f"{where}no type {field.type!r}; choose from {', '.join(TYPES)}")
    if field.name in _RESERVED:
        raise ValueError(f"{where}the name {field.name!r} is taken by the decoder's own output")
    if "width" in item and not 0 < field.width <= MAX_LINE:
        raise ValueError(f"{where}width must lie between 1 and {MAX_LINE}")
    if field.scale == 0 or (field.type == "text" and ("scale" in item or "offset" in item)):
        raise ValueError(f"{where}scale and offset are for numbers, and scale cannot be zero")
    return field


def _declare(declaration: Mapping[str, Any]) -> Record:
    _check_keys(declaration, _RECORD_KEYS, "")
    if not declaration.get("name"):
        raise ValueError("it needs a name")
    fields = tuple(_field(item, place) for place, item in enumerate(declaration.get("fields", ()), 1))
    names = Counter(field.name for field in fields if field.name)
    if not names:
        raise ValueError("it needs fields, at least one of them named")
    if repeated := [name for name, count in names.items() if count > 1]:
        raise ValueError(f"two fields are called {repeated[0]!r}")
    fixed = any(field.width for field in fields)
    if fixed and ("delimiter" in declaration or not all(field.width for field in fields)):
        raise ValueError("give either a delimiter, or a width for every field")
    if declaration.get("delimiter") == "":
        raise ValueError("the delimiter cannot be empty")
    if declaration.get("checksum", "stx-etx") != "stx-etx":
        raise ValueError('the only checksum is "stx-etx"; NMEA checksums are checked without it')
    options = {"delimiter": None if fixed else ",", "prefix": "", **declaration, "fields": fields}
    for key in ("prefix", "delimiter"):
        if options[key] and not options[key].isascii():
            raise ValueError(f"{key} must be ASCII")
    return Record(**options)


def hides(first: Record, second: Record) -> bool:
    """Whether a typical line of `second` reads soundly as `first`, which is tried before it."""
    samples = {"number": 1.5, "integer": 1, "hex": 0xA, "text": "x"}
    unscaled = replace(second, fields=tuple(replace(field, scale=1, offset=0) for field in second.fields))
    try:
        line = unscaled.build({field.name: samples[field.type] for field in second.fields if field.name})
        result = first.read(line.decode("latin-1").rstrip("\r\n"))
    except (ValueError, BadChecksum):
        return False
    return result is not None and not result[1]


def build(type: str, fields: Mapping[str, Any]) -> bytes:
    """Build the line of a built-in record, with its line ending.

    Parameters
    ----------
    type
        The record's name, such as ``TSS1``.
    fields
        Its fields, in the units that their names carry. A value that does not fit raises ValueError.
    """
    for instrument in INSTRUMENTS:
        if instrument.name == type:
            return instrument.build(fields)
    raise ValueError(f"cannot build {type}: choose from {', '.join(item.name for item in INSTRUMENTS)}")
