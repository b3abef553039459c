"""The gravity in MGD77 and MGD77T, the exchange formats of marine geophysical data at NOAA's NCEI.

MGD77 has records of 120 columns with implied decimal points, and fills an absent value with nines. MGD77T has
the same fields between tabs, and leaves an absent value empty. The layouts are those of NOAA's "Key to
Geophysical Records Documentation No. 10", before and after its revision of 1998.
"""

import re
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime
from math import isnan, nan
from typing import NamedTuple

import numpy as np

from leadline import InputError
from leadline._findings import assume
from leadline.files.opening import FilePath
from leadline.files.table import TableOptions
from leadline.gravity import Readings, normal_gravity

_FIXED = re.compile(r"^[35].{8}[-+ \d]{3}[-+ \d]{32}[ \d][-+ \d]{63}.{0,12}$", re.MULTILINE)
_TABBED = re.compile(
    r"^[^\t\n]*\t[-+\d.]*\t(?:19|20)\d{6}\t[\d.]+\t[-+\d.]+\t[-+\d.]+(?:\t[139]?(?:\t|$)|$)", re.MULTILINE
)
_HEADER = re.compile(r"^[14].{8}MGD77|\tMGD77T\t", re.MULTILINE)
_HEADING = re.compile(r"^SURVEY_ID([\t,;])TIMEZONE\b.*", re.MULTILINE | re.IGNORECASE)
# The place of each field that is used, among the 26 of MGD77T.
_PLACES = {
    "TIMEZONE": 1,
    "DATE": 2,
    "TIME": 3,
    "LAT": 4,
    "LON": 5,
    "NAV_QUALCO": 7,
    "GRA_OBS": 20,
    "FREEAIR": 22,
    "GRA_QUALCO": 23,
}
_BAD_QUALITY = (4, 5, 6)  # bad, and suspected by the contributor or by the data centre


class _Row(NamedTuple):
    zone_h: float  # added to the time to give UTC
    date: float  # YYYYMMDD
    minutes: float  # of the day
    lat_deg: float
    lon_deg: float
    observed_mgal: float  # corrected for the Eötvös effect, drift and tares
    free_air_mgal: float
    is_bad: bool


def is_mgd77(text: str) -> bool:
    head = text[:20_000]
    headed = _HEADER.search(head)
    return bool(
        _HEADING.search(head) or any((p.search if headed else p.match)(head) for p in (_TABBED, _FIXED))
    )


def is_header_alone(text: str) -> bool:
    """Whether this is the header that an archive hands out beside the data, as NAME.h77 or NAME.h77t."""
    return bool(_HEADER.search(text[:20_000])) and not is_mgd77(text)


def _fixed_row(line: str) -> _Row:
    def field(first: int, last: int, scale: float = 1.0) -> float:
        cell = line[first - 1 : last]
        if not cell.strip() or re.fullmatch(r"[-+9]9+", cell):
            return nan
        return int(cell.strip().replace(" ", "0")) / scale  # a blank may stand for any leading zero

    if not _FIXED.match(line):
        raise ValueError
    if line[0] == "3":  # before 1998: the zone in hundredths of an hour, and a year of two digits
        zone, date = field(10, 14, 100), field(15, 20)
        date += 19_000_000 if date >= 390_000 else 20_000_000
    else:
        zone, date = field(10, 12), field(13, 20)
    minutes = 60 * field(21, 22) + field(23, 27, 1000)
    place = field(28, 35, 1e5), field(36, 44, 1e5)
    return _Row(
        zone, date, minutes, *place, field(91, 97, 10), field(104, 108, 10), line[119:120] in ("5", "6")
    )


def _tabbed_row(line: str, separator: str, places: dict[str, int]) -> _Row:
    cells = line.split(separator)  # empty fields at the end are left out
    given = {name: cells[place].strip() if place < len(cells) else "" for name, place in places.items()}
    value = {name: float(given.get(name, "").replace(",", ".") or nan) for name in _PLACES}
    hours, minutes = divmod(value["TIME"], 100)
    bad = value["NAV_QUALCO"] in _BAD_QUALITY or value["GRA_QUALCO"] in _BAD_QUALITY
    return _Row(
        value["TIMEZONE"],
        value["DATE"],
        60 * hours + minutes,
        value["LAT"],
        value["LON"],
        value["GRA_OBS"],
        value["FREEAIR"],
        bad,
    )


def _unix(row: _Row) -> float:
    if isnan(row.date + row.minutes):
        return nan
    date = int(row.date)
    midnight = datetime(date // 10_000, date // 100 % 100, date % 100, tzinfo=UTC).timestamp()
    return round(midnight + 60 * row.minutes + 3600 * (0 if isnan(row.zone_h) else row.zone_h), 2)


def _rows(
    text: str, path: FilePath, options: TableOptions, skipped: Counter[str]
) -> Iterator[tuple[float, ...]]:
    """The time and the fields of each data record. What comes before the first one is the header."""
    separator, places, head = "\t", _PLACES, text[:20_000]
    if heading := _HEADING.search(head):
        separator = heading[1]
        places = {name.strip().upper(): place for place, name in enumerate(heading[0].split(separator))}
    first = heading or _TABBED.search(head) or _FIXED.search(head)
    assert first
    before, lines = text.count("\n", 0, first.start()), text[first.start() :].split("\n")
    for number, line in enumerate(lines, before + 1):
        # Several surveys may follow one another, each with its header.
        if (
            not line.strip()
            or _HEADING.match(line)
            or (first.re is _FIXED and re.fullmatch(r".{78}[012 ]\d", line))
        ):
            continue
        try:
            row = _fixed_row(line) if first.re is _FIXED else _tabbed_row(line, separator, places)
            yield _unix(row), *row
        except (ValueError, OverflowError):
            if not options.skip_bad_rows and number < before + len(lines):
                raise InputError(
                    "not an MGD77 data record; mend it or give --skip-bad-rows", path, f"line {number}"
                ) from None
            skipped["unreadable row"] += 1


def read_mgd77(text: str, path: FilePath, options: TableOptions) -> Readings:
    """The free-air anomaly as the file gives it, or else observed gravity less GRS80's normal gravity."""
    skipped: Counter[str] = Counter()
    time, *columns = np.array(list(_rows(text, path, options, skipped))).reshape(-1, 1 + len(_Row._fields)).T
    zone, _, _, latitude, longitude, observed, free_air, bad = columns
    field = options.columns.get("reduced_mgal", "").upper()
    if not field:
        field = "FREEAIR" if np.isfinite(free_air).any() else "GRA_OBS"
        because = "the file gives a free-air anomaly" if field == "FREEAIR" else "the file has no FREEAIR"
        assume("MGD77 field of gravity", field, because=because, option="--column reduced_mgal=GRA_OBS")
    if field not in ("FREEAIR", "GRA_OBS"):
        raise InputError(f"the fields of gravity in MGD77 are FREEAIR and GRA_OBS, not {field}", path)
    gravity = free_air if field == "FREEAIR" else observed - normal_gravity(latitude)
    keep = np.full(len(time), True)
    tests = {
        "record with no gravity": np.isnan(gravity),
        "record with no time": np.isnan(time),
        "record marked as bad or suspect": bad > 0,
    }
    for cause, failed in tests.items():
        skipped[cause] += int((keep & failed).sum())
        keep &= ~failed
    if not keep.any():
        raise InputError(f"none of its {len(time)} MGD77 records has usable gravity", path)
    if np.isnan(zone[keep]).any():
        assume("time zone", "UTC", because="some MGD77 records give none", option="the TIMEZONE field")
    whole = Readings(
        time_s=np.nan_to_num(time),
        gravity=gravity,
        unit="reduced",
        dated=True,
        skipped=+skipped,
        lat_deg=latitude,
        lon_deg=longitude,
    )
    return whole[keep]
