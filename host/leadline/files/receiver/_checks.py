"""A receiver's record, checked for all that positioning needs."""

import datetime
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from leadline import InputError
from leadline._findings import assume, warn
from leadline.files.opening import FilePath
from leadline.files.receiver._file import Contents, navigation_day
from leadline.files.receiver._station import Station
from leadline.files.rinex import Loss, losses
from leadline.gnss import SYSTEM_NAMES, SYSTEMS, Exclusion, Observations
from leadline_edge.range_model import EPHEMERIS_AFTER, EPHEMERIS_BEFORE
from leadline_protocols.ephemeris import NavigationRecord
from leadline_protocols.gps_time import WEEK, to_utc

_GPS_YEARS = range(1980, 2180)
_CAUSES_NAMED = 3


class CheckedRecord(NamedTuple):
    """Like `ReceiverFile`, but there are observations, and the station if a file describes it."""

    observations: Observations
    navigation: list[NavigationRecord]
    skipped: Counter[str]
    station: Station | None


def read_for_positioning(
    *paths: FilePath,
    nav: Sequence[FilePath] = (),
    date: datetime.date | None = None,
    exclude: Sequence[str] = (),
    needs_ephemerides: bool = True,
) -> CheckedRecord:
    """`read_receiver_file` less what is excluded. It refuses what cannot be solved, and warns of losses."""
    if not paths:
        raise InputError("give at least one file of observations")
    if date is not None and date.year not in _GPS_YEARS:
        raise InputError(f"--date takes a day from 1980 on, such as 2024-06-24, not {date}")
    contents = Contents(date)
    observations, navigation, skipped = contents.read(paths, nav), contents.navigation, +contents.skipped
    if observations is None:
        causes = "".join(f"; skipped {count} {cause}" for cause, count in skipped.most_common(_CAUSES_NAMED))
        raise InputError(
            "no raw GNSS measurements can be used: RINEX observations, UBX RXM-RAWX or RXM-RAW, "
            f"or RTCM MSM4-7, 1004 or 1012 are needed{causes}",
            paths[0],
        )
    _note_joining(contents.observation_files, contents.stations)
    matched: Counter[str] = Counter()
    observations = Exclusion(exclude).apply(observations, matched)
    for name, count in matched.items():
        skipped[f"measurements of {name}, excluded"] += count
        if not count:
            warn(f"--exclude {name} matches no measurement")
    if not len(observations.satellite) and matched.total():
        raise InputError("--exclude leaves no measurements", paths[0])
    if needs_ephemerides:
        served = {record.satellite[0] for record in navigation if hasattr(record, "satellite")}
        if not served & set(SYSTEMS):
            raise InputError("no ephemerides came with it; give a navigation file with --nav", paths[0])
        _require_same_days(observations, navigation, paths[0])
        counts = np.bincount(observations.satellite // 100).tolist()
        for letter, name, count in zip(SYSTEMS, SYSTEM_NAMES, counts, strict=False):
            if letter not in served:
                skipped[Loss(f"{name} measurements with no ephemerides; give them with --nav")] += count
    for text in losses(skipped):
        warn(text)
    return CheckedRecord(observations, navigation, +skipped, next(iter(contents.stations), None))


def _require_same_days(
    observations: Observations, navigation: list[NavigationRecord], path: FilePath
) -> None:
    first, last = (observations.week[[0, -1]] * WEEK + observations.seconds[[0, -1]]).tolist()
    times = [record.toe for record in navigation if hasattr(record, "toe")]
    if not any(first - max(EPHEMERIS_AFTER) < time < last + max(EPHEMERIS_BEFORE) for time in times):
        raise InputError(
            f"the observations are of {to_utc(first):%Y-%m-%d %H:%M}, but the ephemerides are of "
            f"{navigation_day(navigation)}; give that time's with --nav, or the log's day with --date",
            path,
        )


def _note_joining(files: int, stations: Sequence[Station]) -> None:
    if files > 1:
        because = "no two of them measure the same signals at once with other results"
        assume("receivers", f"one for all {files} files", because=because, option="--base")
    for what, names in (
        ("markers", {station.name for station in stations}),
        ("receivers", {station.receiver_type for station in stations}),
    ):
        if len(names := names - {""}) > 1:
            warn(
                f"the files name different {what} ({', '.join(sorted(names))}) and were joined into one "
                "track; give a base station's file with --base"
            )
