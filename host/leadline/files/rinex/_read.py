"""One RINEX file to observations or navigation records."""

from collections import Counter
from os import PathLike

from leadline.files.rinex._epoch_order import in_time_order
from leadline.files.rinex._header import Text, kind_of, split_header
from leadline.files.rinex._navigation import parse_navigation
from leadline.files.rinex._observations import parse_observations
from leadline.files.rinex._unpacking import expand, salvaged_chunks
from leadline.gnss import Observations, joined
from leadline_protocols.ephemeris import NavigationRecord


def rinex_kind(path: str | PathLike[str]) -> str | None:
    """``observations``, ``navigation``, or None if the file is not RINEX. Only its start is read.

    Parameters
    ----------
    path
        The file, plain or packed.
    """
    return kind_of(next(salvaged_chunks(path, Counter()), b""))


def read_observations(path: str | PathLike[str], *, skipped: Counter[str] | None = None) -> Observations:
    """The GPS, GLONASS, Galileo, BeiDou and QZSS observations of a file, in order of GPS time.

    Parameters
    ----------
    path
        The file, plain or packed.
    skipped
        If given, what the file holds and the result does not is added to it, by cause.
    """
    text = _open(path)
    parts, own = parse_observations(text), text.skipped
    del text
    observations = in_time_order(joined(parts), own)
    if skipped is not None:
        skipped.update(+own)
    return observations


def read_navigation(
    path: str | PathLike[str], *, skipped: Counter[str] | None = None
) -> list[NavigationRecord]:
    """The ephemerides, ionosphere coefficients and leap seconds of a file, in its order.

    Parameters
    ----------
    path
        The file, plain or packed.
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
