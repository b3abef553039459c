"""What the navigation messages of all systems share: assembly of pages, truncated times, common fields."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import asdict, dataclass
from dataclasses import fields as dataclass_fields
from typing import Any, NamedTuple

from leadline_protocols._layout import signed, unsigned
from leadline_protocols._message import Fields
from leadline_protocols.ephemeris import KeplerEphemeris, Klobuchar, LeapSeconds, NavigationRecord
from leadline_protocols.gps_time import BEIDOU_LAG, WEEK, leap_seconds

SEMICIRCLE = 3.1415926535898  # the value of pi that the interface documents prescribe
DAY = 86400
ERA = 1024 * WEEK
# GPS time at the start of each system's week 0.
ORIGIN = {"G": 0, "J": 0, "E": ERA, "C": 1356 * WEEK + BEIDOU_LAG}

# Fields that are alike in the legacy messages of GPS, QZSS, Galileo and BeiDou.
M0, OMEGA0, OMEGA, I0 = (name / signed(32, 2**-31 * SEMICIRCLE) for name in ("m0", "omega0", "omega", "i0"))
E = "e" / unsigned(32, 2**-33)
SQRT_A = "sqrt_a" / unsigned(32, 2**-19)
DELTA_N = "delta_n" / signed(16, 2**-43 * SEMICIRCLE)
OMEGA_DOT = "omega_dot" / signed(24, 2**-43 * SEMICIRCLE)
IDOT = "idot" / signed(14, 2**-43 * SEMICIRCLE)
# BeiDou's harmonic terms have two more bits than these.
CUC, CUS, CIC, CIS = (name / signed(16, 2**-29) for name in ("cuc", "cus", "cic", "cis"))
CRC, CRS = (name / signed(16, 2**-5) for name in ("crc", "crs"))
# Fields that are alike in GPS's CNAV and BeiDou's B-CNAV.
CIVIL_OMEGA0, CIVIL_I0 = (name / signed(33, 2**-32 * SEMICIRCLE) for name in ("omega0", "i0"))
CIVIL_IN_PLANE = (
    "delta_a" / signed(26, 2**-9),
    "a_dot" / signed(25, 2**-21),
    "delta_n" / signed(17, 2**-44 * SEMICIRCLE),
    "delta_n_dot" / signed(23, 2**-57 * SEMICIRCLE),
    "m0" / signed(33, 2**-32 * SEMICIRCLE),
    "e" / unsigned(33, 2**-34),
    "omega" / signed(33, 2**-32 * SEMICIRCLE),
)
CIVIL_HARMONICS = (
    "idot" / signed(15, 2**-44 * SEMICIRCLE),
    *(name / signed(16, 2**-30) for name in ("cis", "cic")),
    *(name / signed(24, 2**-8) for name in ("crs", "crc")),
    *(name / signed(21, 2**-30) for name in ("cus", "cuc")),
)
KLOBUCHAR = (
    *(f"alpha{k}" / signed(8, 2.0**power) for k, power in enumerate((-30, -27, -24, -24))),
    *(f"beta{k}" / signed(8, 2.0**power) for k, power in enumerate((11, 14, 16, 16))),
)
_KEPLER_NAMES = [field.name for field in dataclass_fields(KeplerEphemeris)]


class Unusable(Exception):
    """A page that is of no use. The text is the cause under which it is counted."""


def nearest(value: float, period: float, reference: float) -> float:
    """`value` plus the whole number of periods that brings it nearest to `reference`."""
    return value + period * round((reference - value) / period)


@dataclass(frozen=True, slots=True)
class Clock:
    """Roughly the present, in GPS time, and the last leap seconds that were broadcast."""

    time: float
    broadcast_leap: int | None

    @property
    def leap(self) -> int:
        return leap_seconds(self.time, self.broadcast_leap)

    def resolve(self, system: str, week: int, seconds: float) -> float:
        """Only a week's ten lowest bits are believed, so that all systems end up in the same era."""
        return nearest(ORIGIN[system] + week * WEEK + seconds, ERA, self.time)


class Draft(NamedTuple):
    """A record that lacks only the time."""

    key: tuple[str, str]  # satellite or system, and message
    issue: Hashable
    finish: Callable[[Clock], NavigationRecord]
    sent: float | None = None  # GPS time, if the message has a week number long enough to stand alone


class Pages:
    """The latest of each page, for each satellite and message, until it is too old to be combined."""

    def __init__(self) -> None:
        self.now: float | None = None
        self._held: dict[Hashable, dict[int, tuple[float | None, Fields]]] = {}

    def collect(
        self, key: Hashable, number: int, page: Fields, wanted: Iterable[int], *, max_age_s: float = 3600
    ) -> list[Fields] | None:
        """Keep a page, and return the wanted ones if they are all at hand."""
        held = self._held.setdefault(key, {})
        held[number] = self.now, page
        for other, (stamp, fields) in list(held.items()):
            if stamp is None or self.now is None:
                held[other] = self.now, fields
            elif abs(self.now - stamp) > max_age_s:
                del held[other]
        try:
            return [held[other][1] for other in wanted]
        except KeyError:
            return None

    def clear(self, key: Hashable) -> None:
        self._held.pop(key, None)


def merge(pages: Iterable[Fields]) -> Fields:
    return {name: value for page in pages for name, value in page.items()}


def join_words(words: Iterable[int]) -> int:
    bits = 0
    for word in words:
        bits = bits << 32 | word
    return bits


def split_words(bits: int, count: int, width: int = 32) -> list[int]:
    return [bits >> width * place & (1 << width) - 1 for place in reversed(range(count))]


def kepler(satellite: str, message: str, fields: Fields) -> Draft:
    """From fields named as in the record, with `toe` and `toc` in seconds of the system's week.

    `week` goes with `seconds`, the time of sending. RTCM has no such time, and its encoders differ on whether
    the week is that of sending or of toe; there the clock decides.
    """
    if not 4000 < fields["sqrt_a"] < 8000 or max(fields["toe"], fields["toc"]) >= WEEK:
        raise Unusable("impossible ephemerides")
    system = satellite[0]
    week, seconds = fields["week"], fields["seconds" if "seconds" in fields else "toe"]
    values = {name: fields[name] for name in _KEPLER_NAMES if name in fields}

    def finish(clock: Clock) -> KeplerEphemeris:
        sent = clock.resolve(system, week, seconds)
        if "seconds" not in fields and abs(abs(sent - clock.time) - WEEK) < 1.5 * DAY:
            sent = nearest(sent, WEEK, clock.time)
        times = {name: float(nearest(ORIGIN[system] + fields[name], WEEK, sent)) for name in ("toe", "toc")}
        return KeplerEphemeris(**values | times | {"satellite": satellite, "message": message})

    sent = ORIGIN[system] + week * WEEK + seconds if system in "EC" else None
    return Draft((satellite, message), (fields["issue"], fields["toe"]), finish, sent)


def kepler_fields(record: KeplerEphemeris, time: float) -> Fields:
    """The inverse of `kepler`, for an ephemeris sent at `time`. Angles are brought within half a turn."""
    origin = ORIGIN[record.satellite[0]]
    fields: dict[str, Any] = asdict(record) | time_fields(record.satellite[0], time)
    for name in ("m0", "omega0", "omega"):
        steps = round(fields[name] / SEMICIRCLE * 2**31)
        fields[name] = ((steps + 2**31) % 2**32 - 2**31) * 2**-31 * SEMICIRCLE
    return fields | {name: (fields[name] - origin) % WEEK for name in ("toe", "toc")}


def time_fields(system: str, time: float) -> Fields:
    week, seconds = divmod(int(time - ORIGIN[system]), WEEK)
    return {"week": week % 1024 if system in "GJ" else week, "seconds": seconds}


def klobuchar(system: str, fields: Fields) -> Draft:
    alpha, beta = (tuple(fields[f"{name}{k}"] for k in range(4)) for name in ("alpha", "beta"))
    return Draft(
        (system, "ionosphere"),
        (alpha, beta),
        lambda clock: Klobuchar(system=system, alpha=alpha, beta=beta, time=clock.time),
    )


def klobuchar_fields(record: Klobuchar) -> Fields:
    return {f"{name}{k}": getattr(record, name)[k] for name in ("alpha", "beta") for k in range(4)}


def leap(fields: Fields) -> Draft:
    """From GPS's or Galileo's `leap`, and the `next_leap` that holds after day `leap_day` of `leap_week`."""

    def finish(clock: Clock) -> LeapSeconds:
        change = nearest(fields["leap_week"] * WEEK + fields["leap_day"] * DAY, 256 * WEEK, clock.time)
        passed = clock.time > change + fields["leap"] and abs(fields["next_leap"] - fields["leap"]) == 1
        return LeapSeconds(seconds=fields["next_leap" if passed else "leap"])

    return Draft(("", "leap"), fields["leap"], finish)


def ura_metres(index: int) -> float:
    """The nominal accuracy for a GPS, QZSS or BeiDou index, rounded as the interface documents do."""
    if not -16 < index < 15:
        return -1.0
    return (
        round(2 ** (1 + index / 2), 1)
        if 0 <= index <= 6
        else 2.0 ** (1 + index / 2 if index < 0 else index - 2)
    )


def ura_index(metres: float) -> int:
    return next((index for index in range(15) if 0 <= metres <= ura_metres(index)), 15)
