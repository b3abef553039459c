"""The board's sentences. Times and angles are written from integers, so that no float rounds them."""

import math

from ..position import COASTING
from ._fixed import SECOND, TURN
from ._ubx import GPS_SATELLITES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ._positioner import Fix

_KNOTS = 3600 / 1852  # in one m/s
_DAY = 8640000  # hundredths of a second
_GPS_EPOCH = 723125  # 1980-01-06, in days from 1 March of the year 0
_WIDEST_M = 99999.0  # no larger error is written, so that a sentence keeps within 82 characters


def checksum(body: bytes) -> int:
    value = 0
    for byte in body:
        value ^= byte
    return value


def sentence(*fields: "Any") -> bytes:
    body = ",".join([str(field) for field in fields]).encode()
    return b"$" + body + f"*{checksum(body):02X}\r\n".encode()


def number(value: "float | None", decimals: int) -> str:
    """Empty for a value that is not known."""
    if value is None or math.isnan(value):
        return ""
    return ("%." + str(decimals) + "f") % min(max(value, -_WIDEST_M), _WIDEST_M)


def utc(time: int, leap: int) -> "tuple[str, str]":
    """hhmmss.ss and ddmmyy of a GPS time."""
    days, rest = divmod((100 * time + SECOND // 2) // SECOND - 100 * leap, _DAY)
    clock = f"{rest // 360000:02d}{rest // 6000 % 60:02d}{rest // 100 % 60:02d}.{rest % 100:02d}"
    # Years are counted from March, so that the leap day comes last.
    century, day = divmod(4 * (days + _GPS_EPOCH) + 3, 146097)
    year, day = divmod(day // 4 * 4 + 3, 1461)
    month, day = divmod(day // 4 * 5 + 2, 153)
    year += 100 * century + month // 10
    return clock, f"{day // 5 + 1:02d}{(month + 2) % 12 + 1:02d}{year % 100:02d}"


def position(place: "Any", decimals: int) -> str:
    """The four fields of latitude and longitude, with so many decimals of a minute; empty with no place."""
    if place is None:
        return ",,,"
    fields, steps = [], 10**decimals
    for angle, digits, signs in ((place.latitude, "2", "NS"), (place.longitude, "3", "EW")):
        minutes, part = divmod((abs(angle) * 21600 * steps + TURN // 2) // TURN, steps)
        form = "%0" + digits + "d%02d.%0" + str(decimals) + "d,%s"
        fields.append(form % (minutes // 60, minutes % 60, part, signs[angle < 0]))
    return ",".join(fields)


def no_fix(talker: str, clock: str, date: str) -> "list[bytes]":
    return [
        sentence(talker + "GGA", clock, ",,,,0,00,,,M,,M,,"),
        sentence(talker + "RMC", clock, "V,,,,,,", date, ",,N"),
    ]


def of_fix(talker: str, clock: str, date: str, fix: "Fix", geoid_separation: float) -> "list[bytes]":
    """GGA, RMC, GST, and a GBS for each flagged range, the worst first; one GBS if none is flagged."""
    place, coasting = position(fix.place, 6), fix.status == COASTING
    residuals = [one.residual for one in fix.ranges if not one.flagged]
    rms = math.sqrt(sum([value * value for value in residuals]) / len(residuals)) if residuals else None
    east, shared, _, _, north, _, _, _, up = fix.covariance
    sigmas = ",".join([number(math.sqrt(abs(variance)), 2) for variance in (north, east, up)])
    middle, spread = (east + north) / 2, math.sqrt((north - east) ** 2 / 4 + shared * shared)
    axes = [number(math.sqrt(abs(variance)), 2) for variance in (middle + spread, middle - spread)]
    speed = math.sqrt(fix.velocity[0] ** 2 + fix.velocity[1] ** 2) * _KNOTS
    course = _bearing(math.atan2(fix.velocity[0], fix.velocity[1]), 360)
    altitude = number(fix.place.height - geoid_separation, 2)
    sentences = [
        sentence(
            talker + "GGA", clock, place, 6 if coasting else 1, f"{len(residuals):02d}", number(fix.hdop, 1),
            altitude, "M", number(geoid_separation, 1), "M,,",
        ),
        sentence(
            talker + "RMC", clock, "V" if coasting else "A", place, number(speed, 2), course, date, ",",
            "E" if coasting else "A",
        ),
        sentence(
            talker + "GST", clock, number(rms, 2), axes[0], axes[1],
            _bearing(math.atan2(2 * shared, north - east) / 2, 180), sigmas,
        ),
    ]  # fmt: skip
    flagged = sorted(
        [one for one in fix.ranges if one.flagged], key=lambda one: -abs(one.residual) / one.sigma
    )
    for one in flagged:
        galileo = one.satellite >= GPS_SATELLITES
        prn = f"{one.satellite - galileo * GPS_SATELLITES + 1:02d}"
        size = number(one.residual, 1), number(one.sigma, 1)
        sentences.append(sentence(talker + "GBS", clock, sigmas, prn, "", *(size + (3 if galileo else 1, 0))))
    return sentences if flagged else sentences + [sentence(talker + "GBS", clock, sigmas, ",,,")]


def _bearing(angle: float, period: int) -> str:
    return number(round(10 * math.degrees(angle)) % (10 * period) / 10, 1)
