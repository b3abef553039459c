"""The common and Ping1D messages of the Ping protocol, as `bluerobotics-ping` defines them."""

from typing import Any

from construct import Const, Int8ul, Int16ul, Int32ul, Padding

from leadline_protocols._layout import ByteLayout, Scaled
from leadline_protocols._message import Message

BAUD = 115200
WAKE = b"U"  # sent after a break, so that the sounder learns the baud rate
# "BR" is also text. The high bytes of the length and of the number are control characters, which are not.
SYNC = rb"BR[\x00-\xff][\x00-\x08][\x00-\xff][\x00-\x0f]"

_START = b"BR"
_HEADER = ByteLayout(
    Const(_START), "length" / Int16ul, "number" / Int16ul, "source" / Int8ul, "destination" / Int8ul
)
_CHECKSUM = Int16ul  # the sum of all the bytes before it
_CHECKSUM_BYTES = _CHECKSUM.sizeof()

_THOUSANDTHS = Scaled(Int32ul, 1e-3)
_DEVICE_ID = ("device_id" / Int8ul,)
_RANGE = ("scan_start_m" / _THOUSANDTHS, "scan_length_m" / _THOUSANDTHS)
_SOUND_SPEED = ("sound_speed_m_s" / _THOUSANDTHS,)
_AUTO = ("mode_auto" / Int8ul,)
_INTERVAL = ("ping_interval_s" / Scaled(Int16ul, 1e-3),)
_ENABLED = ("ping_enabled" / Int8ul,)
_PULSE = ("pulse_s" / Scaled(Int16ul, 1e-6),)
_VOLTAGE = ("supply_v" / Scaled(Int16ul, 1e-3),)
_TEMPERATURE = ("temperature_c" / Scaled(Int16ul, 1e-2),)
_FIRMWARE = ("firmware_major" / Int16ul, "firmware_minor" / Int16ul)
_PROCESSING = ("points" / Int16ul, "normalised" / Int8ul, "enhanced" / Int8ul)
_DISTANCE = (
    "distance_m" / _THOUSANDTHS,
    "confidence_percent" / Int16ul,
    *_PULSE,
    "ping_number" / Int32ul,
    *_RANGE,
    "gain_setting" / Int32ul,
)
_MESSAGES: dict[int, tuple[str, tuple[Any, ...]]] = {
    1: ("ack", ("acked_id" / Int16ul,)),
    2: ("nack", ("nacked_id" / Int16ul,)),
    3: ("ascii_text", ()),
    4: (
        "device_information",
        (
            *(name / Int8ul for name in ("device_type", "device_revision")),
            *(f"firmware_{part}" / Int8ul for part in ("major", "minor", "patch")),
            Padding(1),
        ),
    ),
    5: ("protocol_version", (*(part / Int8ul for part in ("major", "minor", "patch")), Padding(1))),
    6: ("general_request", ("requested_id" / Int16ul,)),
    1000: ("set_device_id", _DEVICE_ID),
    1001: ("set_range", _RANGE),
    1002: ("set_speed_of_sound", _SOUND_SPEED),
    1003: ("set_mode_auto", _AUTO),
    1004: ("set_ping_interval", _INTERVAL),
    1005: ("set_gain_setting", ("gain_setting" / Int8ul,)),
    1006: ("set_ping_enable", _ENABLED),
    1007: ("set_oss_profile_configuration", _PROCESSING),
    1200: ("firmware_version", ("device_type" / Int8ul, "device_model" / Int8ul, *_FIRMWARE)),
    1201: ("device_id", _DEVICE_ID),
    1202: ("voltage_5", _VOLTAGE),
    1203: ("speed_of_sound", _SOUND_SPEED),
    1204: ("range", _RANGE),
    1205: ("mode_auto", _AUTO),
    1206: ("ping_interval", _INTERVAL),
    1207: ("gain_setting", ("gain_setting" / Int32ul,)),
    1208: ("transmit_duration", _PULSE),
    1210: ("general_info", (*_FIRMWARE, *_VOLTAGE, *_INTERVAL, "gain_setting" / Int8ul, *_AUTO)),
    1211: ("distance_simple", ("distance_m" / _THOUSANDTHS, "confidence_percent" / Int8ul)),
    1212: ("distance", _DISTANCE),
    1213: ("processor_temperature", _TEMPERATURE),
    1214: ("pcb_temperature", _TEMPERATURE),
    1215: ("ping_enable", _ENABLED),
    1300: ("profile", (*_DISTANCE, "sample_count" / Int16ul)),
    1301: ("oss_profile_configuration", _PROCESSING),
    1400: ("continuous_start", ("requested_id" / Int16ul,)),
    1401: ("continuous_stop", ("requested_id" / Int16ul,)),
}
_NUMBERS = {name: number for number, (name, _) in _MESSAGES.items()}
_LAYOUTS = {name: ByteLayout(*fields) for name, fields in _MESSAGES.values() if fields}
_WITH_TEXT = ("nack", "ascii_text")
NAMES = {number: name for name, number in _NUMBERS.items()}
FIELDS = {
    name: layout.names | ({"samples"} if name == "profile" else set()) for name, layout in _LAYOUTS.items()
}


def _frame(number: int, payload: bytes) -> bytes:
    body = _HEADER.build({"length": len(payload), "number": number}) + payload
    return body + _CHECKSUM.build(sum(body) & 0xFFFF)


def _number(name: str) -> int:
    if name not in _NUMBERS:
        raise ValueError(f"no such Ping message: {name}")
    return _NUMBERS[name]


def build(name: str, **fields: Any) -> bytes:
    """Build one frame.

    Parameters
    ----------
    name
        The message's name in the Ping protocol, such as ``"set_range"`` or ``"profile"``.
    **fields
        Its fields, in the units that their names carry. Those that are not given are zero. A profile takes
        its `samples` as bytes, and ``nack`` and ``ascii_text`` take a `text`.

    Returns
    -------
    bytes
        The frame, with its header and checksum.
    """
    number, tail = _number(name), b""
    if name == "profile":
        tail = bytes(fields.pop("samples", b""))
        fields["sample_count"] = len(tail)
    elif name in _WITH_TEXT:
        tail = fields.pop("text", "").encode("ascii")
    return _frame(number, (_LAYOUTS[name].build(fields) if name in _LAYOUTS else b"") + tail)


def request(name: str, *, legacy: bool = False) -> bytes:
    """Build the frame that asks a sounder for one message.

    Parameters
    ----------
    name
        The message that is wanted, such as ``"profile"``.
    legacy
        Ask in the older way, by sending that message with no payload, and not by a general request.

    Returns
    -------
    bytes
        The frame.
    """
    return _frame(_number(name), b"") if legacy else build("general_request", requested_id=_number(name))


POLLS = (request("profile"), request("profile", legacy=True))  # where one gets no answer, try the other


def frame_size(data: bytes, at: int) -> int | None:
    """The size of the frame that starts at `at`, or None if too few bytes have come to tell."""
    if len(data) < at + _HEADER.size:
        return None
    return _HEADER.size + _HEADER.parse(data, at)["length"] + _CHECKSUM_BYTES


def intact(raw: bytes) -> bool:
    return sum(raw[:-_CHECKSUM_BYTES]) & 0xFFFF == int.from_bytes(raw[-_CHECKSUM_BYTES:], "little")


def decode(raw: bytes, offset: int = 0) -> Message:
    """An intact frame as a message. One with no payload is a request in the older way, and has no fields."""
    number, payload = _HEADER.parse(raw)["number"], raw[_HEADER.size : -_CHECKSUM_BYTES]
    name = NAMES.get(number, str(number))
    message = Message("PING", name, raw, offset)
    if not payload or number not in _MESSAGES:
        return message
    layout = _LAYOUTS.get(name)
    if layout and len(payload) < layout.size:
        message.malformed = ("payload",)
        return message
    fields, tail = (layout.parse(payload), payload[layout.size :]) if layout else ({}, payload)
    if name in _WITH_TEXT:
        fields["text"] = tail.partition(b"\0")[0].decode("latin-1")
    elif name == "profile":
        fields["samples"] = tail[: fields["sample_count"]]
        if len(tail) < fields["sample_count"]:
            fields["samples"], message.malformed = None, ("samples",)
    message.fields = fields
    return message
