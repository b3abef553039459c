"""RINEX 2, 3 and 4 navigation records."""

import math
import re
import struct
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from leadline import InputError
from leadline.files.rinex._header import Text, joined_files, week_and_seconds
from leadline.files.rinex._losses import Loss
from leadline_protocols.ephemeris import (
    GlonassEphemeris,
    KeplerEphemeris,
    Klobuchar,
    LeapSeconds,
    NavigationRecord,
    NeQuick,
)
from leadline_protocols.gps_time import BEIDOU_LAG, WEEK, leap_seconds

_WIDTH = 19
_PADDING = b" \r\n\x00\x1a"
_BLANK = b" " * _WIDTH
_EXPONENTS = bytes.maketrans(b"Dd", b"EE")
_SYSTEM_OF_KIND_2 = {"N": "G", "G": "R", "H": "S", "E": "E", "L": "E", "J": "J", "C": "C"}
_KLOBUCHAR_OF = {"GPS": "G", "QZS": "J", "BDS": "C"}
_UNKNOWN_DELAY = 0.9e9  # RINEX writes .999999999999E+09

# The place of each value, counted from the clock bias. These are the same in all Keplerian messages.
_ORBIT = {
    "af0": 0, "af1": 1, "af2": 2, "crs": 4, "delta_n": 5, "m0": 6, "cuc": 7, "e": 8, "cus": 9, "sqrt_a": 10,
    "cic": 12, "omega0": 13, "cis": 14, "i0": 15, "crc": 16, "omega": 17, "omega_dot": 18, "idot": 19,
}  # fmt: skip
_TOE, _GALILEO_SOURCE, _CNAV_URA_INDEX = 11, 20, 23
_LINES = {"CNAV": 9, "CNV1": 10, "CNV2": 10, "CNV3": 9}  # the older messages have 8
_LEGACY = {"issue": 3, "accuracy_m": 23, "health": 24, "tgd": 25}
_CIVIL = {"a_dot": 3, "delta_n_dot": 20}
_OTHER_VALUES = {
    **{(system, "LNAV"): _LEGACY for system in "GJ"},
    **{key: {**_LEGACY, "tgd2": 26} for key in (("E", "INAV"), ("E", "FNAV"), ("C", "D1"), ("C", "D2"))},
    **{(system, name): {**_CIVIL, "health": 24, "tgd": 25} for system in "GJ" for name in ("CNAV", "CNV2")},
    **{
        ("C", name): {**_CIVIL, "tgd": 29, "tgd2": 30, "health": 32, "issue": 38} for name in ("CNV1", "CNV2")
    },
    ("C", "CNV3"): {**_CIVIL, "health": 28, "tgd2": 30},
}


class _Unused(Exception):
    """A sound record of a kind that positioning does not use."""


def parse_navigation(text: Text) -> list[NavigationRecord]:
    if text.kind not in _SYSTEM_OF_KIND_2:
        raise InputError("not a RINEX navigation file", text.name)
    records = [record for part in joined_files(text) for record in _records(part)]
    if not records:
        raise InputError("no navigation records of GPS, GLONASS, Galileo, BeiDou or QZSS", text.name)
    return records


def _records(text: Text) -> list[NavigationRecord]:
    if text.kind not in _SYSTEM_OF_KIND_2:
        text.skipped[Loss("files joined to a navigation file; give them apart")] += 1
        return []
    records = list(_header_records(text))
    # A record begins at a line with something in its first columns; in RINEX 4, at its own mark.
    boundary = rb"\n(?=>)" if text.version >= 4 else rb"\n(?=[^ \r\n]| [0-9])"
    for chunk in re.split(boundary, text.data[text.body :]):
        if not chunk.strip(_PADDING):
            continue
        try:
            records.append(_record(text, chunk.lstrip(b"\r\n")))
        except _Unused as unused:
            text.skipped[str(unused)] += 1
        except (ValueError, IndexError, OverflowError):
            text.skipped["damaged navigation records"] += 1
    return records


def _header_records(text: Text) -> Iterator[NavigationRecord]:
    alphas: dict[str, Any] = {}
    for line in text.header:
        label = line[60:].strip()
        name, first = {"ION ALPHA": ("GPSA", 2), "ION BETA": ("GPSB", 2)}.get(label, (line[:4], 5))
        try:
            if label == "LEAP SECONDS":
                seconds = int(line[:6])
                in_beidou_time = line[24:27] == "BDS" or (text.system == "C" and seconds < BEIDOU_LAG)
                yield LeapSeconds(seconds=seconds + BEIDOU_LAG * in_beidou_time)
            elif label in ("IONOSPHERIC CORR", "ION ALPHA", "ION BETA"):
                fields = (line[at : at + 12].upper().replace("D", "E") for at in range(first, first + 48, 12))
                values: Any = _finite(*(float(field.strip() or 0) for field in fields))
                if name == "GAL ":
                    yield NeQuick(coefficients=values[:3])
                elif name[3] == "A":
                    alphas[name[:3]] = values
                elif name[:3] in _KLOBUCHAR_OF and name[:3] in alphas and any(values):
                    yield Klobuchar(system=_KLOBUCHAR_OF[name[:3]], alpha=alphas.pop(name[:3]), beta=values)
        except ValueError:
            text.skipped["damaged navigation header lines"] += 1


def _finite(*values: float) -> tuple[float, ...]:
    if not math.isfinite(sum(values)):
        raise ValueError(values)
    return values


def _record(text: Text, chunk: bytes) -> NavigationRecord:
    kind, message = "EPH", ""
    if text.version >= 4:
        mark, chunk = chunk.split(b"\n", 1)
        label = mark.decode("ascii")
        kind, system, message = label[2:5], label[6], label[10:14].strip()
        if label[15:19] == "JAPN":
            raise _Unused("ionosphere records of other models")
        indent = 4
    elif chunk[:1].isalpha():
        system, indent = chr(chunk[0]), 4
    else:
        system, indent = _SYSTEM_OF_KIND_2[text.kind], 3
    if system in "SI":
        raise _Unused("SBAS and NavIC navigation records")
    if kind not in ("EPH", "ION"):
        raise _Unused("time-offset and Earth-orientation records")
    lines = [line for line in chunk.rstrip(_PADDING).translate(_EXPONENTS).splitlines() if line]
    week, seconds = week_and_seconds(lines[0][indent - 1 : indent + _WIDTH])
    time = week * WEEK + seconds
    values = _values(lines, indent)
    if kind == "ION":
        return _ionosphere(system, message, time, values)
    prn = int(lines[0][indent - 3 : indent - 1])
    if prn < 1:
        raise ValueError(prn)
    if system == "R":
        if message not in ("", "FDMA"):
            raise _Unused(f"GLONASS {message} records")
        return _glonass(f"R{prn:02d}", time, values)
    return _kepler(system, prn, message, time, values)


def _values(lines: list[bytes], indent: int) -> list[float]:
    """Every value after the date, with NaN for a blank."""
    fields = [line[indent : indent + 4 * _WIDTH].rstrip() for line in lines]
    # Values stand against their field's right edge, so a line that ends elsewhere was cut.
    if len(fields[-1]) % _WIDTH and b"E" not in fields[-1][-4:-2].upper():
        fields[-1] = fields[-1][: len(fields[-1]) // _WIDTH * _WIDTH]
    joined = b"".join([field.ljust(4 * _WIDTH) for field in fields])
    cut = _cutter(len(fields)).unpack(joined)
    return [math.nan if field == _BLANK else float(field) for field in cut]


@lru_cache(maxsize=16)
def _cutter(lines: int) -> struct.Struct:
    """Cuts the values of so many lines apart, and passes over the date."""
    return struct.Struct(f"{_WIDTH}x" + f"{_WIDTH}s" * (4 * lines - 1))


def _ionosphere(system: str, message: str, time: float, values: list[float]) -> NavigationRecord:
    if system == "E":
        first, second, third = _finite(*values[:3])
        return NeQuick(coefficients=(first, second, third), time=time)
    if system not in "GJC" or (system, message) == ("C", "CNVX"):
        raise _Unused("ionosphere records of other models")
    both: Any = _finite(*(values[at] for at in range(8)))
    if system == "C":
        time += BEIDOU_LAG
    return Klobuchar(system=system, alpha=both[:4], beta=both[4:], time=time)


def _glonass(satellite: str, utc: float, values: list[float]) -> GlonassEphemeris:
    x, vx, ax, health, y, vy, ay, channel, z, vz, az = _finite(*values[3:14])
    bias, drift = _finite(*values[:2])
    if not 2e4 < math.hypot(x, y, z) < 3e4:
        raise ValueError(satellite)
    delay = values[16] if len(values) > 16 else math.nan
    return GlonassEphemeris(
        satellite=satellite,
        toe=utc + leap_seconds(utc + leap_seconds(utc)),
        channel=int(channel) - 256 * (channel > 127),
        position=(1e3 * x, 1e3 * y, 1e3 * z),
        velocity=(1e3 * vx, 1e3 * vy, 1e3 * vz),
        acceleration=(1e3 * ax, 1e3 * ay, 1e3 * az),
        clock_bias=bias,
        clock_drift=drift,
        delta_tau=delay if abs(delay) < _UNKNOWN_DELAY else 0.0,
        health=int(health),
    )


def _kepler(system: str, prn: int, message: str, toc: float, values: list[float]) -> KeplerEphemeris:
    if not message:
        if system == "E":
            # Bit 1: sent on E5a. Bit 8: the clock is that of the E5a and E1 pair.
            source = values[_GALILEO_SOURCE]
            message = "FNAV" if source > 0 and int(source) & 0x102 else "INAV"
        elif system == "C":
            message = "D2" if prn <= 5 or prn >= 59 else "D1"
        else:
            message = "LNAV"
    if system not in "GECJ":
        raise ValueError(system)
    if (system, message) not in _OTHER_VALUES:
        raise _Unused("navigation messages of unknown kinds")
    if len(values) + 1 != 4 * _LINES.get(message, 8):  # with a line lost, the rest would be misread
        raise ValueError(prn)
    fields: dict[str, Any] = {name: values[at] for name, at in _ORBIT.items()}
    _finite(*fields.values())
    if not (4000 < fields["sqrt_a"] < 8000 and 0 <= fields["e"] < 0.5):
        raise ValueError(prn)
    for name, at in _OTHER_VALUES[system, message].items():
        if abs(values[at]) < (_UNKNOWN_DELAY if name.startswith("tgd") else math.inf):
            fields[name] = values[at]
    if "health" not in fields:
        raise ValueError(prn)
    fields["health"], fields["issue"] = int(fields["health"]), int(fields.get("issue", 0))
    if system == "G" and message == "CNAV":
        fields["health"] &= ~1  # L5 is flagged on every satellite while that signal is pre-operational
    toe = toc
    if system in "GJ" and message != "LNAV":
        index = values[_CNAV_URA_INDEX]
        fields["accuracy_m"] = 2 ** (1 + index / 2 if index <= 6 else index - 2) if -16 < index < 15 else -1.0
    else:
        # Writers disagree on the week's number, so the week is the one that puts toe nearest toc.
        toe += (_finite(values[_TOE])[0] - toc + WEEK / 2) % WEEK - WEEK / 2
    lag = BEIDOU_LAG if system == "C" else 0
    return KeplerEphemeris(
        satellite=f"{system}{prn:02d}", message=message, toe=toe + lag, toc=toc + lag, **fields
    )
