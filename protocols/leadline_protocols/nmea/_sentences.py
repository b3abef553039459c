"""NMEA 0183 sentences of position, heading, attitude, depth and wind."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from leadline_protocols._checksums import xor8
from leadline_protocols._message import Fields, Message
from leadline_protocols.nmea._fields import (
    DATE,
    EASTERLY,
    LATITUDE,
    LONG_DATE,
    LONGITUDE,
    TEXT,
    TIME,
    Kind,
    integer,
    letter,
    number,
    read_number,
    write,
)


class _Sentence:
    """Fields in order: a name with its kind, or a fixed text such as a unit letter.

    Those from `later` on came with later versions of the standard, and are written only when given.
    """

    def __init__(self, *items: tuple[str, Kind] | str, later: str | None = None) -> None:
        self._items = items
        self._later = later
        self._readers = []
        self._width = 0
        for item in items:
            if isinstance(item, str):
                self._width += 1
            else:
                self._readers.append((item[0], self._width, item[1].read, item[1].width))
                self._width += item[1].width
        self._empty = {name: None for name, *_ in self._readers}
        self.names = set(self._empty)

    def read(self, texts: list[str], fields: Fields) -> tuple[str, ...]:
        """Fill `fields`, and return the names of those that are malformed."""
        malformed: tuple[str, ...] = ()
        if len(texts) < self._width:
            texts = texts + [""] * (self._width - len(texts))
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
        return texts[:needed]


class _Transducers(_Sentence):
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


_TIME = ("time_of_day_s", TIME)
_POSITION = (("lat_deg", LATITUDE), ("lon_deg", LONGITUDE))
_STATUS = ("status", letter("AV"))
_MODE = ("mode", letter("ACDEFMNPRSU"))
_SIGMAS = (("sigma_north_m", number(3)), ("sigma_east_m", number(3)), ("sigma_up_m", number(3)))
_HEADING = ("heading_deg", number(3))
_TILT = (("roll_deg", number(3)), ("pitch_deg", number(3)))
_NUMBER = ("number", integer())

# fmt: off
_SENTENCES = {
    "GGA": _Sentence(
        _TIME, *_POSITION, ("quality", integer()), ("satellites", integer(2)), ("hdop", number(2)),
        ("altitude_m", number(3)), "M", ("geoid_separation_m", number(3)), "M",
        ("correction_age_s", number(1)), ("station", TEXT),
    ),
    "RMC": _Sentence(
        _TIME, _STATUS, *_POSITION, ("speed_knots", number(3)), ("course_deg", number(2)), ("date", DATE),
        ("variation_deg", EASTERLY), _MODE, ("navigation_status", letter("ACDEMNSUV")), later="mode",
    ),
    "GLL": _Sentence(*_POSITION, _TIME, _STATUS, _MODE, later="mode"),
    "ZDA": _Sentence(_TIME, ("date", LONG_DATE), ("zone_hours", integer(2)), ("zone_minutes", integer(2))),
    "VTG": _Sentence(
        ("course_deg", number(2)), "T", ("magnetic_course_deg", number(2)), "M",
        ("speed_knots", number(3)), "N", ("speed_kmh", number(3)), "K", _MODE, later="mode",
    ),
    "GST": _Sentence(
        _TIME, ("range_rms_m", number(3)), ("semi_major_m", number(3)), ("semi_minor_m", number(3)),
        ("orientation_deg", number(1)), *_SIGMAS,
    ),
    "GBS": _Sentence(
        _TIME, *_SIGMAS, ("satellite", integer(2)), ("miss_probability", number(6)), ("bias_m", number(2)),
        ("sigma_bias_m", number(2)), ("system_id", integer()), ("signal_id", TEXT), later="system_id",
    ),
    "HDT": _Sentence(_HEADING, "T"),
    "HDG": _Sentence(
        ("magnetic_heading_deg", number(2)), ("deviation_deg", EASTERLY), ("variation_deg", EASTERLY),
    ),
    "DPT": _Sentence(
        ("depth_m", number(3)), ("offset_m", number(3)), ("range_m", number(1)), later="range_m",
    ),
    "DBT": _Sentence(
        ("depth_feet", number(2)), "f", ("depth_m", number(3)), "M", ("depth_fathoms", number(2)), "F",
    ),
    "MWV": _Sentence(
        ("angle_deg", number(2)), ("reference", letter("RT")), ("speed", number(2)), ("unit", letter("KMNS")),
        _STATUS,
    ),
    "XDR": _Transducers(),
    "PASHR": _Sentence(
        _TIME, _HEADING, "T", *_TILT, ("heave_m", number(3)), ("sigma_roll_deg", number(3)),
        ("sigma_pitch_deg", number(3)), ("sigma_heading_deg", number(3)), ("aiding", integer()),
        ("imu_status", integer()), later="imu_status",
    ),
    "PSXN,20": _Sentence(
        _NUMBER, ("horizontal_quality", integer()), ("height_quality", integer()),
        ("heading_quality", integer()), ("attitude_quality", integer()),
    ),
    "PSXN,21": _Sentence(_NUMBER, ("event", integer())),
    "PSXN,22": _Sentence(_NUMBER, ("gyro_calibration_deg", number(3)), ("gyro_offset_deg", number(3))),
    "PSXN,23": _Sentence(_NUMBER, *_TILT, _HEADING, ("heave_down_m", number(3))),
    "PSXN,24": _Sentence(
        _NUMBER, ("roll_rate_deg_s", number(3)), ("pitch_rate_deg_s", number(3)),
        ("yaw_rate_deg_s", number(3)), ("down_mps", number(3)),
    ),
}
# fmt: on
_ADDED_BY_THE_DECODER = {"talker", "checked", "time_utc", "rollover_weeks"}


@lru_cache(maxsize=256)
def _identify(address: str) -> tuple[str | None, str, _Sentence | None]:
    if address[0] == "P" or len(address) != 5:
        return None, address, _SENTENCES.get(address)
    return address[:2], address[2:], _SENTENCES.get(address[2:])


def decode(address: str, texts: list[str], raw: bytes, offset: int, checked: bool) -> Message:
    """Decode a sentence that has been split at its commas."""
    talker, type, layout = _identify(address)
    if talker is None and texts:
        if type == "PSXN":
            layout = _SENTENCES.get(f"PSXN,{texts[0]}")
        elif type == "PASHR" and texts[0][:1].isalpha():  # one of Ashtech's many replies, not attitude
            layout = None
    if layout is None:
        return Message("NMEA", type, raw, offset, {"talker": talker, "checked": checked, "values": texts})
    if type == "VTG" and len(texts) == 4 and texts[1] != "T":  # before version 2 it had no unit letters
        texts = [part for text in texts for part in (text, "")]
    fields: Fields = {"talker": talker, "checked": checked}
    return Message("NMEA", type, raw, offset, fields, layout.read(texts, fields))


def sentence(body: str, *, tags: Mapping[str, object] | None = None) -> bytes:
    """Wrap any text, such as ``"SDMTW,17.9,C"``, with ``$``, checksum and line ending, after a tag block."""
    if not re.fullmatch(r"[ -#%-)+-~]+", body):
        raise ValueError(f"{body!r} cannot be sent as a sentence")
    text = f"${body}*{xor8(body.encode()):02X}\r\n"
    if tags:
        block = ",".join(TEXT.write(f"{key}:{value}") for key, value in tags.items())
        text = f"\\{block}*{xor8(block.encode()):02X}\\{text}"
    return text.encode()


def build(type: str, fields: Mapping[str, Any], *, talker: str | None = None) -> bytes:
    """The sentence that decodes to `fields`. Those left out, None or NaN are empty.

    The talker is the argument, else the field of that name, else ``GP``; PASHR and PSXN have none.
    """
    if "values" in fields:
        names, texts = {"values"}, [TEXT.write(text) for text in fields["values"]]
    elif layout := _SENTENCES.get(f"PSXN,{fields.get('number')}" if type == "PSXN" else type):
        names, texts = layout.names, layout.write(fields)
    else:
        raise ValueError(f"cannot build {type} from named fields: choose from {' '.join(_SENTENCES)}")
    if unknown := fields.keys() - names - _ADDED_BY_THE_DECODER:
        raise ValueError(f"{type} has no field {', '.join(sorted(unknown))}")
    address = (talker or fields.get("talker") or "GP") + type if len(type) == 3 else type
    return sentence(",".join([address, *texts]))
