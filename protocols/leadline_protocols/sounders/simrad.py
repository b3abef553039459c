"""Simrad .raw files: the EK60's RAW0 and the EK80's RAW3 datagrams, which the ES and EA sounders write too.

The layouts agree with those of the open reader echopype.
"""

import math
import re
import struct
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
from construct import (
    Const,
    ConstructError,
    Float32l,
    Float64l,
    Int16sl,
    Int32sl,
    Int32ul,
    Int64ul,
    PaddedString,
    Padding,
    PrefixedArray,
    Struct,
)

from leadline_protocols._layout import ByteLayout
from leadline_protocols.sounders._ping import DAMAGED, Ping, Water

DB_PER_COUNT = 10 * math.log10(2) / 256

_LENGTH = Int32ul  # of what follows it, and repeated after that
_HEADER = ByteLayout("length" / _LENGTH, "kind" / Int32ul, "ticks" / Int64ul)
_KIND = re.compile(rb"(?:RAW|XML|CON|NME|TAG|MRU|FIL|BOT|DEP)\d")
_TICKS_PER_S, _UNIX_EPOCH_S = 10**7, 11_644_473_600  # Windows counts tenths of a microsecond from 1601
_SPAN = ("offset" / Int32sl, "count" / Int32sl)
RAW0 = ByteLayout(
    "channel" / Int16sl,
    "mode" / Int16sl,
    *(name / Float32l for name in ("draught_m", "frequency_hz", "power_w", "pulse_s", "bandwidth_hz")),
    *(name / Float32l for name in ("interval_s", "sound_speed_m_s", "absorption_db_per_m")),
    Padding(20),  # heave, roll, pitch, temperature and heading
    "transmit_mode" / Int16sl,
    Padding(6),
    *_SPAN,
)
_ID_BYTES = 128
CON0 = Struct(  # of a sounder with one channel. Reading needs none of it: each ping has its own settings.
    "survey" / PaddedString(2 * _ID_BYTES, "ascii"),
    "sounder" / PaddedString(2 * _ID_BYTES, "ascii"),
    Const(1, Int32sl),
    "channel_id" / PaddedString(_ID_BYTES, "ascii"),
    Padding(4),
    "frequency_hz" / Float32l,
    Padding(184),
)
RAW3 = ByteLayout(Padding(_ID_BYTES), "data_type" / Int16sl, Padding(2), *_SPAN)
_DEPTHS = {  # the sounder's own, by channel, from the surface
    b"BOT0": PrefixedArray(Int32ul, Struct("depth_m" / Float64l)),
    b"DEP0": PrefixedArray(Int32ul, Struct("depth_m" / Float32l, Padding(8))),
}
_ANGLES_ONLY, _PASSIVE = 2, 1  # RAW0's mode, and either format's transmit mode
_POWER, _COMPLEX_16, _COMPLEX_32 = 1, 4, 8  # bits of RAW3's data type; its high byte counts the sectors
_SILENCE = 1e-30  # of power, so that a sample of zero has a logarithm


class Datagram(NamedTuple):
    kind: bytes
    unix_s: float
    body: memoryview


class _Unusable(Exception):
    """A sound datagram that gives no ping. Its text is the cause."""


def recognises(head: bytes) -> bool:
    """A first datagram can be longer than the head, and a damaged file can begin with none."""
    kinds = (head[_LENGTH.sizeof() :], *(datagram.kind for datagram in datagrams(head, Counter())))
    return any(map(_KIND.match, kinds))


def build(kind: bytes, unix_s: float, body: bytes) -> bytes:
    """One datagram."""
    ticks = _UNIX_EPOCH_S * _TICKS_PER_S + round(unix_s * _TICKS_PER_S)
    length = _HEADER.size - _LENGTH.sizeof() + len(body)
    header = _HEADER.build({"length": length, "kind": int.from_bytes(kind, "little"), "ticks": ticks})
    return header + body + _LENGTH.build(length)


def datagrams(data: bytes, skipped: Counter[str]) -> Iterator[Datagram]:
    """Those whose two lengths agree. After damage, the search goes on at the next known kind."""
    at, view, word = 0, memoryview(data), _LENGTH.sizeof()
    while at < len(data):
        header = _HEADER.parse(data, at) if at + _HEADER.size <= len(data) else {"length": 0}
        start, end = at + _HEADER.size, at + word + header["length"]
        if start <= end and data[end : end + word] == data[at : at + word]:
            unix_s = (header["ticks"] - _UNIX_EPOCH_S * _TICKS_PER_S) / _TICKS_PER_S
            yield Datagram(header["kind"].to_bytes(word, "little"), unix_s, view[start:end])
            at = end + word
        else:
            found = _KIND.search(data, at + word + 1)
            following = found.start() - word if found else len(data)
            skipped[DAMAGED] += following - at
            at = following


def depths(datagram: Datagram) -> list[float]:
    """The depths of a bottom datagram, one for each channel. Empty for any other datagram."""
    try:
        return [entry.depth_m for entry in _DEPTHS[datagram.kind].parse(datagram.body)]
    except (KeyError, ConstructError):
        return []


def _decibels(body: memoryview, at: int, count: int) -> np.ndarray:
    return np.frombuffer(body, "<i2", count, at) * np.float32(DB_PER_COUNT)


class Reader:
    """Turns the datagrams of one file into pings. `channels` gives each channel's place in the sounder."""

    def __init__(self, skipped: Counter[str]) -> None:
        self._skipped = skipped
        self._names: dict[object, str] = {}
        self._order: list[str] = []  # the EK80's channels, as its configuration lists them
        self._parameters: dict[str, dict[str, str]] = {}
        self._mounted: dict[str, float] = {}  # how far under the ship's origin each channel's transducer is
        self._environment: dict[str, str] = {}
        self.channels: dict[str, int] = {}

    def take(self, datagram: Datagram) -> Ping | None:
        try:
            if datagram.kind == b"RAW0":
                return self._raw0(datagram)
            if datagram.kind == b"RAW3":
                return self._raw3(datagram)
            if datagram.kind == b"XML0":
                self._xml(ElementTree.fromstring(bytes(datagram.body).rstrip(b"\0")))
        except _Unusable as cause:
            self._skipped[str(cause)] += 1
        except (ValueError, LookupError, OverflowError, struct.error, ElementTree.ParseError):
            self._skipped["malformed records"] += 1
        return None

    def _xml(self, root: ElementTree.Element) -> None:
        channels = [channel.attrib for channel in root.iter("Channel")]
        if root.tag == "Configuration":
            self._order = [channel["ChannelID"] for channel in channels]
            mounted = {
                one.get("TransducerName"): float(one.get("TransducerOffsetZ", 0))
                for one in root.iterfind("Transducers/Transducer")
            }
            for channel in root.iter("Channel"):
                for one in channel.iterfind("Transducer"):
                    self._mounted[channel.attrib["ChannelID"]] = mounted.get(one.get("TransducerName"), 0.0)
        elif root.tag == "Environment":
            self._environment = root.attrib
        elif root.tag in ("Parameter", "InitialParameter"):
            self._parameters |= {channel["ChannelID"]: channel for channel in channels}

    def _name(self, key: object, place: int, frequency_hz: float) -> str:
        if key not in self._names:
            name = f"{frequency_hz / 1000:g}kHz"
            self._names[key] = name = f"{name}-{len(self._names) + 1}" if name in self.channels else name
            self.channels[name] = place
        return self._names[key]

    def _draught(self, key: str) -> float:
        below = self._mounted.get(key, 0.0)
        return below and below - float(self._environment.get("WaterLevelDraft", 0))

    def _raw0(self, datagram: Datagram) -> Ping:
        record = RAW0.parse(bytes(datagram.body[: RAW0.size]))
        if record["transmit_mode"] == _PASSIVE:
            raise _Unusable("pings of a passive channel")
        if record["mode"] == _ANGLES_ONLY or record["count"] <= 0:
            raise _Unusable("pings with no power samples")
        samples = _decibels(datagram.body, RAW0.size, record["count"])
        name = self._name(record["channel"], record["channel"] - 1, record["frequency_hz"])
        ping = _ping(name, samples, datagram.unix_s, record)
        return ping._replace(absorption_db_per_km=1000 * record["absorption_db_per_m"])

    def _raw3(self, datagram: Datagram) -> Ping:
        body, environment = datagram.body, self._environment
        record = RAW3.parse(bytes(body[: RAW3.size]))
        key = bytes(body[:_ID_BYTES]).partition(b"\0")[0].decode(errors="replace")
        if (stated := self._parameters.get(key)) is None:
            raise _Unusable("pings whose parameters are missing")
        if int(stated.get("ChannelMode", 0)) == _PASSIVE:
            raise _Unusable("pings of a passive channel")
        if int(stated.get("PulseForm", 0)):
            raise _Unusable("broadband (FM) pings, which are not read")
        kind, count = record["data_type"], record["count"]
        if count <= 0 or not kind & (_POWER | _COMPLEX_16 | _COMPLEX_32):
            raise _Unusable("pings with no power samples")
        if kind & _POWER:
            samples = _decibels(body, RAW3.size, count)
        else:
            parts = np.frombuffer(
                body, "<f4" if kind & _COMPLEX_32 else "<f2", 2 * count * (kind >> 8), RAW3.size
            )
            with np.errstate(invalid="ignore"):
                voltage = parts.reshape(count, kind >> 8, 2).astype(float).sum(axis=1) / (kind >> 8)
                samples = (10 * np.log10((voltage**2).sum(axis=1) + _SILENCE)).astype(np.float32)
        record |= {
            "frequency_hz": float(stated.get("Frequency") or stated["FrequencyStart"]),
            "power_w": float(stated["TransmitPower"]),
            "pulse_s": float(stated.get("PulseDuration") or stated["PulseLength"]),
            "interval_s": float(stated["SampleInterval"]),
            "sound_speed_m_s": float(environment.get("SoundSpeed") or stated.get("SoundVelocity") or "nan"),
            "draught_m": float(stated.get("TransducerDepth", 0)) or self._draught(key),
        }
        name = self._name(key, self._order.index(key) if key in self._order else -1, record["frequency_hz"])
        told = [environment.get(key) for key in ("Temperature", "Salinity", "Depth", "Acidity")]
        water = Water(*(float(text or usual) for text, usual in zip(told, Water(), strict=True)))
        return _ping(name, samples, datagram.unix_s, record)._replace(water=water if told[0] else None)


def _ping(name: str, samples: np.ndarray, unix_s: float, record: dict[str, float]) -> Ping:
    if math.isnan(record["sound_speed_m_s"]):
        raise _Unusable("pings whose parameters are missing")
    half_speed, energy = record["sound_speed_m_s"] / 2, record["power_w"] * record["pulse_s"]
    spacing = record["interval_s"] * half_speed
    return Ping(
        name,
        samples,
        spacing,
        start_m=record["offset"] * spacing,
        pulse_m=record["pulse_s"] * half_speed,
        gain_db=10 * math.log10(energy) if energy > 0 else 0.0,
        frequency_hz=record["frequency_hz"],
        draught_m=record["draught_m"] or math.nan,  # operators leave it at zero
        unix_s=unix_s,
    )
