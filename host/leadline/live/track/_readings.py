"""What a message says of the time, the position, the depth, the heading and the attitude."""

import cmath
import math
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from leadline._earth import local_axes, to_geodetic
from leadline._limits import LATITUDE, LONGITUDE, PLATFORM_HEIGHT, Quantity
from leadline.gnss import Fix
from leadline_protocols import Message
from leadline_protocols.gps_time import WEEK, from_utc, leap_seconds, to_utc

OWN_FIXES = "leadline"  # the name of our own fixes, as a source of positions
KNOT_MPS = 1852 / 3600
DAY_S = 86400

_HEADING = Quantity("heading", "degrees", 0.0, 360.0)
_TILT = Quantity("roll or pitch", "degrees", -90.0, 90.0)
_SPEED = Quantity("speed", "m/s", 0.0, 600.0)  # receivers for civil use stop at about this speed

# Typical horizontal errors at an HDOP of 1, by GGA's quality: differential, RTK fixed, RTK float, dead
# reckoning, typed in, simulated. They only rank the receivers.
_ERROR_BY_QUALITY_M = {2: 1.0, 4: 0.03, 5: 0.4, 6: 100.0, 7: 1000.0, 8: 1000.0}
_QUALITY_BY_MODE = {"D": 2, "R": 4, "F": 5, "E": 6, "M": 7, "S": 8}
_PLAIN_ERROR_M = 3.0
_UNSTATED_HDOP = 2.0
_NO_FIX_ERROR_M = 1000.0  # NAV-POSLLH has no flag, and shows that it has no fix by a huge error
_OWN_POSITION = frozenset(("GGA", "RMC", "GLL", "GNS", "NAV-PVT", "NAV-POSLLH", "NAV-SOL"))
_LATEST_GPS_TIME = 1e12
_STILL_MPS = 0.2  # a slower course is noise
_TRANSDUCERS = {"ROLL": 0, "HEEL": 0, "PITCH": 1, "PTCH": 1, "TRIM": 1}  # XDR's names for roll and pitch


class Told(NamedTuple):
    """A time that a receiver told: seconds of the UTC day, and Unix seconds if it told the date too."""

    of_day_s: float
    unix_s: float | None = None


class Grade(NamedTuple):
    """What a receiver says of its own position, with the names and meanings of GGA's fields."""

    error_m: float = _PLAIN_ERROR_M * _UNSTATED_HDOP
    quality: int = 1
    satellites: int | None = None
    hdop: float | None = None
    altitude_m: float | None = None
    geoid_separation_m: float | None = None


class Position(NamedTuple):
    lat_deg: float
    lon_deg: float
    grade: Grade | None = None


class Attitude(NamedTuple):
    roll_deg: float | None = None
    pitch_deg: float | None = None
    heave_up_m: float | None = None


def number(value: Any, within: Quantity | None = None) -> float | None:
    """The value, if it is a number that nature allows."""
    if type(value) not in (int, float) or not math.isfinite(value):
        return None
    return value if within is None or within.low <= value <= within.high else None


def is_receivers(message: Message) -> bool:
    """Whether a receiver gives this as its position. Other instruments only repeat what they were fed."""
    return message.type in _OWN_POSITION and message.protocol != "RECORD"


def is_void(message: Message) -> bool:
    """Whether the sender itself says that these values are not to be used."""
    fields = message.fields
    if message.protocol == "NMEA":
        mode = fields.get("mode")
        unusable = isinstance(mode, str) and not mode.strip("NV")  # GNS has a letter for each system
        return unusable or fields.get("status") == "V" or fields.get("quality") == 0
    if message.protocol == "UBX":
        no_fix = fields.get("fix_type") in (0, 5) or not fields.get("fix_ok", True)  # 5 is time only
        unsure = fields.get("horizontal_accuracy_m", 0) > _NO_FIX_ERROR_M
        return no_fix or unsure or bool(fields.get("position_invalid"))
    return False


def told_by(moment: datetime) -> Told:
    return Told(moment.timestamp() % DAY_S, moment.timestamp())


def _calendar(fields: dict[str, Any]) -> datetime | None:
    """NAV-PVT's UTC, if it is marked as valid or agrees with the time of the GPS week."""
    try:
        minute = datetime.fromisoformat(
            "{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}Z".format_map(fields)
        )
    except ValueError:
        return None
    moment = minute + timedelta(seconds=fields["second"] + fields["nanoseconds"] / 1e9)
    agrees = abs(math.remainder(from_utc(moment) - fields["seconds"], WEEK)) < 1
    return moment if agrees or (fields["date_valid"] and fields["time_valid"]) else None


def time_told(message: Message, near_unix_s: float | None) -> Told | None:
    """Of a receiver's position or ZDA. A time of the GPS week needs the leap seconds of `near_unix_s`."""
    fields = message.fields
    if message.protocol == "NMEA":
        if moment := fields.get("time_utc"):
            return told_by(moment)
        return None if (seconds := fields.get("time_of_day_s")) is None else Told(seconds)
    if (seconds := number(fields.get("seconds"))) is None:
        return None
    if fields.get("week_valid"):
        return told_by(to_utc(fields["week"] * WEEK + seconds))
    if "year" in fields and (moment := _calendar(fields)):
        return told_by(moment)
    gps_time = _LATEST_GPS_TIME if near_unix_s is None else near_unix_s - to_utc(0).timestamp()
    return Told((seconds - leap_seconds(gps_time)) % DAY_S)


def _grade(message: Message) -> Grade | None:
    fields = message.fields
    if message.protocol == "UBX":
        error = fields.get("horizontal_accuracy_m") or fields.get("position_accuracy_m") or _PLAIN_ERROR_M
        quality = {1: 5, 2: 4}.get(fields.get("carrier_solution", 0), 2 if fields.get("differential") else 1)
        altitude = fields.get("altitude_m")
        separation = None if altitude is None else fields["height_m"] - altitude
        quality = 6 if fields.get("fix_type") == 1 else quality
        return Grade(error, quality, fields.get("satellites"), None, altitude, separation)
    if message.protocol != "NMEA" or "hdop" not in fields:
        return None
    quality = fields.get("quality") or _QUALITY_BY_MODE.get((fields.get("mode") or "").lstrip("N")[:1], 1)
    error = _ERROR_BY_QUALITY_M.get(quality, _PLAIN_ERROR_M) * (fields["hdop"] or _UNSTATED_HDOP)
    return Grade(error, quality, *map(fields.get, Grade._fields[2:]))


def _earth_centred(message: Message) -> tuple[float, float] | None:
    """NAV-SOL's latitude and longitude, in radians."""
    with np.errstate(all="ignore"):
        lat, lon, height = to_geodetic(np.array([message.fields[f"{axis}_m"] for axis in "xyz"], float))
    return None if number(float(height), PLATFORM_HEIGHT) is None else (float(lat), float(lon))


def position_of(message: Message) -> Position | None:
    """None for 0° N 0° E too, which is what an instrument sends while nothing feeds it a position."""
    if message.type == "NAV-SOL":
        lat, lon = map(math.degrees, _earth_centred(message) or (0, 0))
    else:
        lat, lon = message.fields.get("lat_deg", 0), message.fields.get("lon_deg", 0)
    if number(lat, LATITUDE) is None or number(lon, LONGITUDE) is None or lat == lon == 0:
        return None
    return Position(lat, lon if abs(lon) <= 180 else lon - math.copysign(360, lon), _grade(message))


def position_of_fix(fix: Fix) -> Position:
    east, north, _ = fix.sigma_m.tolist()
    return Position(fix.lat_deg, fix.lon_deg, Grade(math.hypot(east, north), hdop=fix.hdop))


def motion(velocity: complex) -> tuple[float, float | None]:
    """Speed, and course in degrees, of a velocity that is east + i north."""
    speed = abs(velocity)
    return speed, None if speed < _STILL_MPS else (90 - math.degrees(cmath.phase(velocity))) % 360


def motion_of(message: Message) -> tuple[float, float | None] | None:
    """Speed and course over the ground."""
    fields = message.fields
    if message.type == "NAV-SOL":
        if (place := _earth_centred(message)) is None:
            return None
        east, north, _ = local_axes(*place) @ [fields[f"v{axis}_mps"] for axis in "xyz"]
        return motion(complex(east, north))
    for name, unit_mps in (("speed_mps", 1), ("speed_knots", KNOT_MPS), ("speed_kmh", 1 / 3.6)):
        if (speed := number(fields.get(name))) is not None and number(speed * unit_mps, _SPEED) is not None:
            return speed * unit_mps, number(fields.get("course_deg"), _HEADING)
    return None


def heading_of(message: Message, variation_deg: float | None) -> tuple[float, int] | None:
    """The true heading, and a rank that is lowest for the best kind of instrument.

    A magnetic heading counts only if it, or an earlier sentence, gives the variation.
    """
    fields = message.fields
    if message.protocol == "UBX" and not fields.get("heading_valid"):
        return None
    if (true := number(fields.get("heading_deg"), _HEADING)) is not None:
        return true % 360, 2 if message.protocol == "RECORD" or message.type == "VHW" else 0
    magnetic = number(fields.get("magnetic_heading_deg"), _HEADING)
    if magnetic is None or variation_deg is None:
        return None
    return (magnetic + (fields.get("deviation_deg") or 0) + variation_deg) % 360, 1 + 2 * (
        message.type == "VHW"
    )


def depth_of(message: Message, field: str) -> tuple[float, str] | None:
    """The depth, and what it is counted from. A sounder that has lost the bottom sends 0, which is none."""
    fields = message.fields
    depth = number(fields.get(field))
    if depth is None and (feet := number(fields.get("depth_feet"))) is not None:
        depth = feet * 0.3048
    if not depth:
        return None
    if (offset := number(fields.get("offset_m")) or 0) > 0:  # a negative one leads to the keel instead
        return depth + offset, "surface"
    return depth, {"DBS": "surface", "DBK": "keel", "DPT": "transducer", "DBT": "transducer"}.get(
        message.type, ""
    )


def attitude_of(message: Message) -> Attitude | None:
    """PASHR's heave is left out, since its sign depends on the maker."""
    fields = message.fields
    tilts = [fields.get("roll_deg"), fields.get("pitch_deg")]
    for one in fields.get("measurements", ()) if message.type == "XDR" else ():
        if (
            one["kind"] == "A"
            and one["unit"] == "D"
            and (name := (one["name"] or "").upper()) in _TRANSDUCERS
        ):
            tilts[_TRANSDUCERS[name]] = one["value"]
    if any(tilt is not None and number(tilt, _TILT) is None for tilt in tilts):
        return None  # if one is not in degrees, neither is the other
    down = number(fields.get("heave_down_m"))
    attitude = Attitude(tilts[0], tilts[1], number(fields.get("heave_up_m")) if down is None else -down)
    return None if attitude == Attitude() else attitude
