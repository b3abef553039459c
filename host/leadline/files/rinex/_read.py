"""RINEX 2, 3 and 4 observation and navigation files, plain or packed (gzip, .Z, Hatanaka)."""

from collections import Counter
from os import PathLike

from leadline.files.rinex._epoch_order import in_time_order
from leadline.files.rinex._header import Text, kind_of, split_header
from leadline.files.rinex._navigation import parse_navigation
from leadline.files.rinex._observations import parse_observations
from leadline.files.rinex._unpacking import expand, readable_head, salvaged_chunks
from leadline.gnss import Observations
from leadline_protocols.ephemeris import NavigationRecord


def rinex_kind(path: str | PathLike[str]) -> str | None:
    """``observations``, ``navigation``, or None if the file is not RINEX. Only its start is read."""
    return kind_of(readable_head(next(salvaged_chunks(path, Counter()), b"")))


def read_observations(path: str | PathLike[str], *, skipped: Counter[str] | None = None) -> Observations:
    """The GPS, GLONASS, Galileo, BeiDou and QZSS observations of a file, in order of GPS time.

    Parameters
    ----------
    skipped
        If given, what the file holds and the result does not is added to it, by cause.
    """
    text = _open(path)
    observations = in_time_order(parse_observations(text), text.skipped)
    if skipped is not None:
        skipped.update(+text.skipped)
    return observations


def read_navigation(
    path: str | PathLike[str], *, skipped: Counter[str] | None = None
) -> list[NavigationRecord]:
    """The ephemerides, ionosphere coefficients and leap seconds of a file, in its order.

    Parameters
    ----------
    skipped
        As for `read_observations`.
    """
    text = _open(path)
    records = parse_navigation(text)
    if skipped is not None:
        skipped.update(+text.skipped)
    return records


def _open(path: str | PathLike[str]) -> Text:
    skipped: Counter[str] = Counter()
    return split_header(expand(salvaged_chunks(path, skipped), path, skipped), path, skipped)
