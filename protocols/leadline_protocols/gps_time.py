"""GPS time and UTC. A plain `time` is seconds of GPS time since 1980-01-06."""

from bisect import bisect_right
from datetime import UTC, datetime, timedelta

WEEK = 604800
GPS_EPOCH = datetime(1980, 1, 6, tzinfo=UTC)
BEIDOU_LAG = 14  # GPS time less BeiDou time, s

# The months that began after a leap second (IERS Bulletin C).
_LEAP_MONTHS = (
    *((year, 7) for year in (1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)),
    *((year, 1) for year in (1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017)),
)
_LEAPS_UTC = sorted((datetime(*month, 1, tzinfo=UTC) - GPS_EPOCH).total_seconds() for month in _LEAP_MONTHS)
_LEAPS_GPS = [moment + count for count, moment in enumerate(_LEAPS_UTC, 1)]


def leap_seconds(time: float, broadcast: int | None = None) -> int:
    """GPS time less UTC. After the table's last entry a broadcast value, where given, is believed."""
    count = bisect_right(_LEAPS_GPS, time)
    if count == len(_LEAPS_GPS) and broadcast is not None and 0 <= broadcast - count <= 5:
        return broadcast
    return count


def to_utc(time: float, broadcast_leap: int | None = None) -> datetime:
    return GPS_EPOCH + timedelta(seconds=time - leap_seconds(time, broadcast_leap))


def from_utc(moment: datetime) -> float:
    elapsed = (moment - GPS_EPOCH).total_seconds()
    return elapsed + bisect_right(_LEAPS_UTC, elapsed)
