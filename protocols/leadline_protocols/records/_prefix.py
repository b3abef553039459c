"""What stands before a record on its line: a logger's time stamp, and an NMEA tag block."""

import re
from datetime import UTC, datetime, timedelta

from leadline_protocols._checksums import xor8

YEARS = range(1900, 2300)  # a date outside them is damage
_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_CLOCK = r"\d\d:\d\d:\d\d(?:\.\d+)?"
_STAMP = re.compile(
    rf"""
    (?P<name>[A-Za-z][\w.-]*[ \t]+)?\[?
    (?: (?P<iso>\d{{4}}-\d\d-\d\d[T ]{_CLOCK}(?:Z|[+-]\d\d:?\d\d)?)
      | (?P<slashed>\d{{4}}/\d\d/\d\d[ ]{_CLOCK})(?:[ ][A-Za-z]\w*(?=[ ]))?     # WHOI, with the source's name
      | (?P<month>\d\d)/(?P<day>\d\d)/(?P<year>\d{{4}}),(?P<clock>{_CLOCK})     # NOAA SCS
      | (?P<ordinal>\d{{4}}[:+]\d{{3}}):(?P<ordinal_clock>{_CLOCK})             # LDEO LDS
      | (?P<unix>\d{{10}}(?:\.\d+|\d{{3}})?)(?:;\w)?(?=\]?[ \t,;:]+[$!\\])      # only before a sentence
    )\]?(?::?[ ]|[\t,;:]|(?=[$!\\]))
    """,
    re.VERBOSE | re.ASCII,
)
_TAG_BLOCK = re.compile(r"\\([ -)+-\[\]-~]+)\*([0-9A-Fa-f]{1,2})\\")


def unix_time(text: str) -> datetime:
    """Seconds since 1970, or milliseconds if there are thirteen digits."""
    if not re.fullmatch(r"\d{9,10}(\.\d+)?|\d{13}", text, re.ASCII):
        raise ValueError(text)
    return _UNIX_EPOCH + timedelta(seconds=float(text) / (1000 if len(text) == 13 and text.isdigit() else 1))


def split_stamp(line: str) -> tuple[datetime | None, int]:
    """The logger's time at the start of a line, taken as UTC unless it says otherwise, and where it ends."""
    if (match := _STAMP.match(line)) is None:
        return None, 0
    try:
        if match["iso"]:
            moment = datetime.fromisoformat(match["iso"])
        elif match["slashed"]:
            moment = datetime.fromisoformat(match["slashed"].replace("/", "-"))
        elif match["clock"]:
            moment = datetime.fromisoformat(
                f"{match['year']}-{match['month']}-{match['day']} {match['clock']}"
            )
        elif match["ordinal"]:
            moment = datetime.fromisoformat(f"{match['ordinal'][:4]}-01-01 {match['ordinal_clock']}")
            year = moment.year
            moment += timedelta(days=int(match["ordinal"][5:]) - 1)
            if moment.year != year:
                return None, 0
        else:
            moment = unix_time(match["unix"])
        if moment.year not in YEARS:
            return None, 0
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC), match.end()
    except (ValueError, OverflowError):
        return None, 0


def read_tags(text: str) -> dict[str, str] | None:
    """The tags of one or more blocks that make up the whole text; None if any of it is damaged."""
    tags, place = {}, 0
    while place < len(text):
        match = _TAG_BLOCK.match(text, place)
        if match is None or xor8(match[1].encode()) != int(match[2], 16):
            return None
        for item in match[1].split(","):
            key, _, value = item.partition(":")
            tags[key] = value
        place = match.end()
    return tags
