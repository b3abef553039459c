"""NMEA 0183 sentences to messages, and back."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from leadline_protocols._checksums import xor8
from leadline_protocols._message import Fields, Message
from leadline_protocols.nmea._fields import TEXT
from leadline_protocols.nmea._layouts import Sentence
from leadline_protocols.nmea._table import SENTENCES, WITH_VALUES

MAX_LENGTH = 82  # of a standard sentence, with its line ending
_MAX_BODY = MAX_LENGTH - len("$*00\r\n")
_FEWER_DECIMALS = (2, 1, 0)
_KEPT_WHOLE = ("time_of_day_s", "lat_deg", "lon_deg", "pressure_bar")
# Some plotters print the whole part and the fraction of a negative number each with its sign: -1.-6, 0.-6.
_TWO_SIGNS = re.compile(r"\A(?:-(\d+)|0)\.-(\d+)\Z")
_ADDED_BY_THE_DECODER = {"talker", "checked", "time_utc", "rollover_weeks"}


@lru_cache(maxsize=256)
def _identify(address: str) -> tuple[str | None, str, Sentence | None]:
    if address[0] == "P" or len(address) != 5:
        return None, address, SENTENCES.get(address)
    return address[:2], address[2:], SENTENCES.get(address[2:])


def decode(address: str, texts: list[str], raw: bytes, offset: int, checked: bool) -> Message:
    """Decode a sentence that has been split at its commas."""
    talker, type, layout = _identify(address)
    if talker is None and texts:
        if type == "PSXN":
            layout = SENTENCES.get(f"PSXN,{texts[0]}")
        elif type == "PASHR" and texts[0][:1].isalpha():  # one of Ashtech's many replies, not attitude
            layout = None
    if layout is None:
        return Message("NMEA", type, raw, offset, {"talker": talker, "checked": checked, "values": texts})
    if type == "VTG" and len(texts) == 4 and texts[1] != "T":  # before version 2 it had no unit letters
        texts = [part for text in texts for part in (text, "")]
    fields: Fields = {"talker": talker, "checked": checked}
    message = Message("NMEA", type, raw, offset, fields, layout.read(texts, fields))
    if message.malformed and b".-" in raw:
        as_sent = dict(fields)
        mended = [_TWO_SIGNS.sub(r"-0\1.\2", text) if ".-" in text else text for text in texts]
        message.malformed = layout.read(mended, fields)
        message.mended = tuple(name for name in fields if fields[name] != as_sent[name])
    if type in WITH_VALUES:
        fields["values"] = texts
    return message


def repeated(known: Message, offset: int) -> Message:
    """A decoded sentence as it comes again at `offset`. The two share no list or dictionary."""
    fields = known.fields.copy()
    if "values" in fields:
        fields["values"] = fields["values"].copy()
    if "measurements" in fields:
        fields["measurements"] = [*map(dict.copy, fields["measurements"])]
    elif fields.get("satellite_ids") is not None:
        fields["satellite_ids"] = fields["satellite_ids"].copy()
    return Message("NMEA", known.type, known.raw, offset, fields, known.malformed, None, None, known.mended)


def sentence(body: str, *, tags: Mapping[str, object] | None = None) -> bytes:
    """Wrap any text with ``$``, checksum and line ending.

    Parameters
    ----------
    body
        The address and the fields, such as ``"SDMTW,17.9,C"``.
    tags
        A tag block to put before the sentence, by letter, such as ``{"s": "gyro"}``.
    """
    if not re.fullmatch(r"[ -#%-)+-~]+", body):
        raise ValueError(f"{body!r} cannot be sent as a sentence")
    text = f"${body}*{xor8(body.encode()):02X}\r\n"
    if tags:
        block = ",".join(TEXT.write(f"{key}:{value}") for key, value in tags.items())
        text = f"\\{block}*{xor8(block.encode()):02X}\\{text}"
    return text.encode()


def build(type: str, fields: Mapping[str, Any], *, talker: str | None = None) -> bytes:
    """Build the sentence that decodes to `fields`.

    Where a standard sentence would be longer than 82 characters, its numbers lose decimals until it fits.
    A time, a position and a pressure in bars never do.

    Parameters
    ----------
    type
        Such as ``GGA``.
    fields
        The fields, in the units that their names carry. Those that are left out, None or NaN are empty.
        A type with no named fields takes its texts as `values`.
    talker
        Two letters. By default it is the field of that name, or else ``GP``. PASHR and PSXN have none.
    """
    layout = SENTENCES.get(f"PSXN,{fields.get('number')}" if type == "PSXN" else type)
    given = fields.keys() - _ADDED_BY_THE_DECODER
    address = (talker or fields.get("talker") or "GP") + type if len(type) == 3 else type
    if given == {"values"}:
        return sentence(",".join([address, *map(TEXT.write, fields["values"])]))
    if layout is None:
        raise ValueError(f"cannot build {type} from named fields: choose from {' '.join(SENTENCES)}")
    if unknown := given - layout.names - {"values"}:
        raise ValueError(f"{type} has no field {', '.join(sorted(unknown))}")
    body = ",".join([address, *layout.write(fields)])
    if len(body) > _MAX_BODY and len(type) == 3:
        shorter = (_rounded(address, layout, fields, decimals) for decimals in _FEWER_DECIMALS)
        body = next((text for text in shorter if len(text) <= _MAX_BODY), body)
    return sentence(body)


def _rounded(address: str, layout: Sentence, fields: Mapping[str, Any], decimals: int) -> str:
    rounded = {
        name: round(value, decimals) if isinstance(value, float) and name not in _KEPT_WHOLE else value
        for name, value in fields.items()
    }
    return ",".join([address, *(text.removesuffix(".0") for text in layout.write(rounded))])
