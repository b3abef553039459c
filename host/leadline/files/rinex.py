"""RINEX 2, 3 and 4 observation and navigation files, plain or packed (gzip, .Z, Hatanaka)."""

import gzip
from collections import Counter
from os import PathLike
from pathlib import Path

from leadline.files._epoch_order import in_time_order
from leadline.files._rinex_header import Text, split_header
from leadline.files._rinex_navigation import parse_navigation
from leadline.files._rinex_observations import parse_observations
from leadline.files._rinex_packing import COMPRESS_MARK, HATANAKA_MARK, uncompress, undo_hatanaka
from leadline.gnss._observations import Observations
from leadline_protocols.ephemeris import NavigationRecord

__all__ = ["read_navigation", "read_observations"]

MAX_BYTES = 2_000_000_000  # expanded; a day at 1 Hz with every signal takes about half of this


def read_observations(path: str | PathLike[str], *, skipped: Counter[str] | None = None) -> Observations:
    """The GPS, GLONASS, Galileo, BeiDou and QZSS observations of a file, in order of GPS time.

    Parameters
    ----------
    skipped
        If given, what the file holds and the result does not is added to it, by cause.
    """
    text = open_text(path)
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
    text = open_text(path)
    records = parse_navigation(text)
    if skipped is not None:
        skipped.update(+text.skipped)
    return records


def open_text(path: str | PathLike[str]) -> Text:
    skipped: Counter[str] = Counter()
    data = Path(path).read_bytes()
    if data[:2] == b"\x1f\x8b":
        data = gzip.decompress(data)
    if data.startswith(COMPRESS_MARK):
        data = uncompress(data, path, MAX_BYTES)
    if HATANAKA_MARK in data[:100]:
        data = undo_hatanaka(data, path, MAX_BYTES, skipped)
    text = split_header(data, path)
    text.skipped.update(skipped)
    return text
