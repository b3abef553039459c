"""GLONASS: strings 1 to 4 of the L1 and L2 open signals (ICD edition 5.1)."""

from collections.abc import Iterator
from datetime import UTC, datetime

from construct import Padding

from leadline_protocols._layout import BitLayout, sign_magnitude, unsigned
from leadline_protocols._message import Fields
from leadline_protocols.ephemeris import GlonassEphemeris
from leadline_protocols.gps_time import GPS_EPOCH
from leadline_protocols.navigation import broadcast as b
from leadline_protocols.navigation.broadcast import DAY, Clock, Draft, Pages, Unusable

X, Y, Z = (axis / sign_magnitude(27, 1000 * 2**-11) for axis in "xyz")
VX, VY, VZ = (f"v{axis}" / sign_magnitude(24, 1000 * 2**-20) for axis in "xyz")
AX, AY, AZ = (f"a{axis}" / sign_magnitude(5, 1000 * 2**-30) for axis in "xyz")
FRAME_TIME = ("hour" / unsigned(5), "minute" / unsigned(6), "second" / unsigned(1, 30))
TB = "tb" / unsigned(7, 900)
GAMMA = "gamma" / sign_magnitude(11, 2**-40)
TAU, DELTA_TAU = "tau" / sign_magnitude(22, 2**-30), "delta_tau" / sign_magnitude(5, 2**-30)
UNHEALTHY, MALFUNCTION = "unhealthy" / unsigned(1), "malfunction" / unsigned(1)  # Bn's top bit, and ln
DAY_NUMBER = "day" / unsigned(11)  # in the four-year cycle; 0 from the oldest satellites

_STRINGS = {
    1: BitLayout(Padding(9), *FRAME_TIME, VX, AX, X),
    2: BitLayout(Padding(5), UNHEALTHY, Padding(3), TB, Padding(5), VY, AY, Y),
    3: BitLayout(Padding(6), GAMMA, Padding(3), MALFUNCTION, VZ, AZ, Z),
    4: BitLayout(Padding(5), TAU, DELTA_TAU, Padding(27), DAY_NUMBER, "prn" / unsigned(5)),
}
_UNKNOWN_SLOT = 255
_MOSCOW = 3 * 3600
_CYCLE_START = (datetime(1996, 1, 1, tzinfo=UTC) - GPS_EPOCH).total_seconds()
# Data bits 9 to 85 of a string take the places of a Hamming code that are not powers of two.
_PLACES = [place for place in range(3, 85) if place & (place - 1)]
_CHECKS = [
    1 << check | sum(1 << bit for bit, place in enumerate(_PLACES, 8) if place >> check & 1)
    for check in range(7)
]


def read(slot: int, channel: int, words: list[int], pages: Pages) -> Iterator[Draft]:
    """`slot` is 255 until the receiver has learnt it; string 4 then tells it."""
    if len(words) != 4:
        return
    bits = b.join_words(words[:3]) >> 11
    if bits.bit_count() & 1 or any((bits & mask).bit_count() & 1 for mask in _CHECKS):
        raise Unusable("navigation pages that fail their parity or CRC")
    number, key = bits >> 80 & 15, ("R", channel)
    if number not in _STRINGS:
        if number > 5:
            pages.clear(key)
        return
    # Only string 2 names its issue, so all four must be of one frame, which the last word numbers.
    page = _STRINGS[number].parse(bits, 85) | {"frame": words[3]}
    parts = pages.collect(key, number, page, _STRINGS, max_age_s=15)
    if parts and number == 4 and len({part["frame"] for part in parts}) == 1:
        fields = b.merge(parts)
        if slot != _UNKNOWN_SLOT and fields["prn"] not in (0, slot):
            raise Unusable("navigation pages of another satellite")
        yield draft(fields | {"channel": channel, "prn": fields["prn"] or slot})


def draft(fields: Fields) -> Draft:
    position, velocity, acceleration = (
        (fields[f"{kind}x"], fields[f"{kind}y"], fields[f"{kind}z"]) for kind in ("", "v", "a")
    )
    possible = 1 <= fields["prn"] <= 32 and -7 <= fields["channel"] <= 6 and fields["tb"] <= DAY
    if not possible or not 2e7**2 < sum(axis**2 for axis in position) < 3e7**2:
        raise Unusable("impossible ephemerides")
    satellite = f"R{fields['prn']:02d}"

    def finish(clock: Clock) -> GlonassEphemeris:
        sent = clock.time
        if fields["day"]:  # this puts right a clock that is known only to the day
            of_day = fields["hour"] * 3600 + fields["minute"] * 60 + fields["second"] - _MOSCOW
            stated = b.nearest(_CYCLE_START + (fields["day"] - 1) * DAY + of_day, 1461 * DAY, clock.time)
            sent = stated if abs(stated - clock.time) < 2 * DAY else sent
        return GlonassEphemeris(
            satellite=satellite,
            toe=float(b.nearest(fields["tb"] - _MOSCOW, DAY, sent) + clock.leap),
            channel=fields["channel"],
            position=position,
            velocity=velocity,
            acceleration=acceleration,
            clock_bias=-fields["tau"],
            clock_drift=fields["gamma"],
            delta_tau=fields["delta_tau"],
            health=fields["unhealthy"] | fields["malfunction"],
        )

    return Draft((satellite, "FDMA"), fields["tb"], finish)
