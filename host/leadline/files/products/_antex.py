"""ANTEX 1.4. Of each pattern, the mean over all azimuths is read: a vehicle's antenna faces any way."""

import math
import re
from collections import Counter

import numpy as np

from leadline import InputError
from leadline.files.opening import FilePath
from leadline.files.products._samples import gps_time
from leadline.gnss.precise import Antenna, Pattern

_LABEL_COLUMN = 60
_FREQUENCY = re.compile(rb"START OF FREQUENCY *\n(.{30}).*\n +NOAZI(.*)\n")
_SATELLITE = re.compile(rb"[A-Z]\d\d {17}")


def read_antex(data: bytes, path: FilePath, skipped: Counter[str]) -> list[Antenna]:
    if _record(data, b"PCV TYPE / REFANT").startswith(b"R"):
        raise InputError("holds relative calibrations; absolute ones, such as igs20.atx, are needed", path)
    antennas = []
    for block in data.split(b"START OF ANTENNA")[1:]:
        try:
            antennas.append(_antenna(block))
        except ValueError:
            skipped["unreadable antennas"] += 1
    if not antennas:
        raise InputError("holds no antenna that can be read", path)
    return antennas


def _record(block: bytes, label: bytes) -> bytes:
    at = block.find(label)
    return block[at - _LABEL_COLUMN : at] if at >= _LABEL_COLUMN else b""


def _antenna(block: bytes) -> Antenna:
    kind = _record(block, b"TYPE / SERIAL NO")
    first, last, step = map(float, _record(block, b"ZEN1 / ZEN2 / DZEN").split())
    patterns = {}
    for found in _FREQUENCY.finditer(block):
        band = block[found.start() - _LABEL_COLUMN + 3 :][:3].decode("latin-1")
        offset = np.array([float(found[1][at : at + 10]) for at in (0, 10, 20)])
        variation = np.array(found[2].split(), float)
        angles = first + step * np.arange(len(variation))
        if not len(angles) or angles[-1] < last - step / 2:
            raise ValueError(band)
        patterns[band[0].replace(" ", "G") + band[2]] = Pattern(offset / 1000, angles, variation / 1000)
    if not patterns or b"END OF ANTENNA" not in block:
        raise ValueError(kind)
    name = (
        kind[20:23]
        if _SATELLITE.match(kind, 20)
        else kind[:16].strip() + b" " + (kind[16:20].strip() or b"NONE")
    )
    since, until = (gps_time(_record(block, b"VALID " + end)) for end in (b"FROM", b"UNTIL"))
    valid = -math.inf if math.isnan(since) else since, math.inf if math.isnan(until) else until
    return Antenna(name.decode("latin-1"), patterns, valid)
