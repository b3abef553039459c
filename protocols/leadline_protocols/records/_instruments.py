"""Gravimeters and motion sensors whose lines are recognised with no declaration."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from leadline_protocols._message import Fields
from leadline_protocols.records._prefix import unix_time
from leadline_protocols.records._record import Field, Record


@dataclass(frozen=True)
class Instrument:
    """A record whose lines match `pattern`. `complete` adds fields, or rejects them with ValueError."""

    pattern: re.Pattern[str]
    record: Record
    complete: Callable[[Fields], None] | None = None
    template: Callable[[Mapping[str, Any]], str] | None = None  # for lines that are padded with zeros

    @property
    def name(self) -> str:
        return self.record.name

    def read(self, text: str) -> tuple[Fields, tuple[str, ...]] | None:
        if not self.pattern.match(text) or (result := self.record.read(text)) is None:
            return None
        try:
            if self.complete:
                self.complete(result[0])
        except (ValueError, TypeError, OverflowError):  # TypeError: a field that it needs is absent
            return None
        return result

    def build(self, fields: Mapping[str, Any]) -> bytes:
        fields = {name: value for name, value in fields.items() if name != "time_utc"}
        self.record.check_names(fields)
        try:
            line = f"{self.template(fields)}\r\n".encode() if self.template else self.record.build(fields)
        except KeyError as error:
            raise ValueError(f"{self.name} needs {error}") from None
        if self.read(line.decode("latin-1").rstrip("\r\n")) is None:
            raise ValueError(f"these fields do not make a valid {self.name} record")
        return line


def _fields(names: str, type: str = "number", width: int = 0) -> tuple[Field, ...]:
    return tuple(Field(name, type, width) for name in names.split())


def _at1m_stamp(fields: Fields) -> None:
    """The stamp is a date only once the meter is synchronised; until then it is a running count."""
    stamp, fields["time_utc"] = fields["stamp"] or "", None
    with suppress(ValueError):
        if re.fullmatch(r"(19|20)\d{12}", stamp):
            fields["time_utc"] = datetime.fromisoformat(f"{stamp[:8]}T{stamp[8:]}Z")
        elif re.fullmatch(r"[12]\d{9}", stamp):
            fields["time_utc"] = unix_time(stamp)


def _add_time(fields: Fields, day: datetime) -> None:
    if not (1950 < day.year < 2200 and 0 <= fields["second"] < 61):
        raise ValueError("not a time")
    minute = day.replace(hour=fields["hour"], minute=fields["minute"])
    fields["time_utc"] = minute + timedelta(seconds=fields["second"])


def _laptop_time(fields: Fields) -> None:
    _add_time(fields, datetime(fields["year"], fields["month"], fields["day"], tzinfo=UTC))


def _zls_time(fields: Fields) -> None:
    if not 1 <= fields["day_of_year"] <= 366:
        raise ValueError("not a day")
    _add_time(fields, datetime(fields["year"], 1, 1, tzinfo=UTC) + timedelta(days=fields["day_of_year"] - 1))


def _check_gps_time(fields: Fields) -> None:
    if not (0 <= (fields["gps_week"] or 0) < 10000 and 0 <= (fields["gps_seconds"] or 0) <= 604800):
        raise ValueError("not a GPS time")


def _rgs_time(fields: Fields) -> None:
    fields["time_utc"] = unix_time(f"{fields['unix_s']:.3f}")


def _tss1_sign(fields: Fields) -> None:
    if fields["up_acceleration_mps2"] > 0x7FFF * _TSS1_UP:  # two's complement
        fields["up_acceleration_mps2"] = round(fields["up_acceleration_mps2"] - 0x10000 * _TSS1_UP, 6)


def _tss1_line(fields: Mapping[str, Any]) -> str:
    heave, roll, pitch = (
        round(100 * fields.get(name, 0)) for name in ("heave_up_m", "roll_deg", "pitch_deg")
    )
    across = round(fields.get("horizontal_acceleration_mps2", 0) / _TSS1_HORIZONTAL)
    up = round(fields.get("up_acceleration_mps2", 0) / _TSS1_UP)
    if not -0x8000 <= up <= 0x7FFF:
        raise ValueError("TSS1 holds vertical accelerations of up to 20.48 m/s²")
    return f":{across:02X}{up & 0xFFFF:04X} {heave: 05d}{fields.get('status') or ' '}{roll: 05d} {pitch: 05d}"


_TSS1_HORIZONTAL, _TSS1_UP = 0.0383, 0.000625
_NAVIGATION = _fields("lat_deg lon_deg speed_knots course_deg")
_GPS_TIME = (Field("gps_week", "integer"), Field("gps_seconds"))
_AT1_TAG = r"\$(?:UW|AT1[AM][\w.]*),"

# fmt: off
INSTRUMENTS = (
    Instrument(
        re.compile(_AT1_TAG),
        Record("AT1M-RAW", (
            Field("tag", "text"),
            *_fields("gravity_counts long_counts cross_counts beam_counts temperature_counts", "integer"),
            *_fields("pressure_counts electronics_temperature_counts", "integer"),
            *_fields("vcc_counts ve_counts al_counts ax_counts status check", "integer"),
            *_NAVIGATION, Field("stamp", "text"),
        )),
        _at1m_stamp,
    ),
    Instrument(
        re.compile(r"(?:[^,]*,){19} *\d{4},"),
        Record("AT1M-LAPTOP", (
            *_fields("filtered_gravity_mgal gravity_mgal long_acceleration cross_acceleration beam"),
            Field("temperature"), *_fields("status check", "integer"),
            *_fields("pressure electronics_temperature ve vcc al ax"), *_NAVIGATION, Field("vmond"),
            *_fields("year month day hour minute", "integer"), Field("second"), Field("count", "integer"),
        )),
        _laptop_time,
    ),
    Instrument(
        re.compile(r"(?: *-?\d+\.\d+(?:e[-+]\d+)?,){5} *\d+,"),
        Record("AT1A", (
            *_fields("gravity_mgal long_acceleration cross_acceleration beam temperature"),
            Field("status", "integer"), *_fields("pressure electronics_temperature"), *_GPS_TIME,
        )),
        _check_gps_time,
    ),
    Instrument(
        re.compile(r"\d\d:\d{6} \d\d\Z"),
        Record("BGM-3", delimiter=None, fields=(
            Field("lead", "integer", 2), Field(width=1), Field("counts", "integer", 6),
            Field("error", "integer", 3),
        )),
        template=lambda f: f"{f.get('lead', 1):02d}:{f.get('counts', 0):06d} {f.get('error', 0):02d}",
    ),
    Instrument(
        re.compile(r"\d+\.\d+ \d+ \d{10}\.\d+ \S+ \S+ BGM3 \S+ GPS: "),
        Record("BGM-3-RGS", delimiter=" ", more_fields=True, fields=(
            Field("gravity_mgal"), Field("counts", "integer"), *_fields("unix_s scale_mgal bias_mgal"),
            Field(), Field("meter", "text"), Field(),
            Field("lat_deg", missing=-999), Field("lon_deg", missing=-999),
        )),
        _rgs_time,
        lambda f: "{gravity_mgal:.3f} {counts} {unix_s:.3f} {scale_mgal} {bias_mgal} BGM3 {meter} GPS: "
        "{lat_deg} {lon_deg}".format_map(f),
    ),
    Instrument(
        re.compile(r".{10}(?:19|20)\d\d[ \d]{9}.{117}\Z"),
        Record("ZLS", delimiter=None, fields=(
            Field("line", "text", 10), Field("year", "integer", 4), Field("day_of_year", "integer", 3),
            *_fields("hour minute second", "integer", 2), *_fields("gravity spring_tension", width=8),
            Field("cross_coupling", width=7),
            *_fields("beam vcc al ax ve2 ax2 xacc2 lacc2 xacc lacc", width=8),
            Field("parallel_port", "hex", 8), Field("platform_period", width=6),
        )),
        _zls_time,
    ),
    Instrument(
        re.compile(r":[0-9A-Fa-f]{6} [ +-]\d{4}.[ +-]\d{4} [ +-]\d{4}\Z"),
        Record("TSS1", prefix=":", delimiter=None, fields=(
            Field("horizontal_acceleration_mps2", "hex", 2, _TSS1_HORIZONTAL),
            Field("up_acceleration_mps2", "hex", 4, _TSS1_UP), Field("heave_up_m", "integer", 6, 0.01),
            Field("status", "text", 1), Field("roll_deg", "integer", 5, 0.01),
            Field("pitch_deg", "integer", 6, 0.01),
        )),
        _tss1_sign,
        _tss1_line,
    ),
)
# fmt: on
_ANY = re.compile("|".join(f"({instrument.pattern.pattern})" for instrument in INSTRUMENTS))


def instruments_like(text: str) -> tuple[Instrument, ...]:
    """Those that may read the line. One search rules out most of them."""
    match = _ANY.match(text)
    return INSTRUMENTS[match.lastindex - 1 :] if match and match.lastindex else ()
