"""The Bernese GNSS Software's troposphere estimates (TRP) and station coordinates (CRD)."""

import re

import numpy as np

from leadline import InputError
from leadline.files.opening import FilePath
from leadline.files.troposphere._station_delays import Position, Product, gps_to_utc, position_of

_EPOCH = r"\d{4}(?: +\d\d?){5}"
_ESTIMATE = re.compile(rf" *(\S+).*? ({_EPOCH})(?: +({_EPOCH}))?((?: *-?\d+\.\d+){{4,}}) *")
_COORDINATE = re.compile(r" *\d+ +(\S+).*? +(-?\d+\.\d+) +(-?\d+\.\d+) +(-?\d+\.\d+)(?: +\S+)* *")


def is_trp(text: str) -> bool:
    return "STATION NAME" in text[:2000] and "CORR_U" in text[:2000]


def is_crd(text: str) -> bool:
    return "LOCAL GEODETIC DATUM" in text[:2000]


def _body(text: str) -> list[tuple[int, str]]:
    lines = text.split("\n")
    start = next((index for index, line in enumerate(lines) if "STATION NAME" in line), len(lines))
    return [(number, line) for number, line in enumerate(lines, 1) if number > start + 1 and line.strip()]


def _time(text: str) -> np.datetime64:
    return np.datetime64("{}-{:0>2}-{:0>2}T{:0>2}:{:0>2}:{:0>2}".format(*text.split()), "us")


def parse_trp(text: str, path: FilePath) -> Product:
    """The estimated correction is the wet delay only if the a priori model is dry (a negative code)."""
    product, body = Product(), _body(text)
    if body and not text.endswith("\n") and len(body[-1][1]) < len(body[0][1]):
        product.skipped["last row cut short"] += 1
        body.pop()
    if not body:
        raise InputError("has no rows of data", path)
    stations, times, rows = [], [], []
    for number, line in body:
        try:
            if not (found := _ESTIMATE.fullmatch(line[:400])):
                raise ValueError(line)
            start = _time(found[2])
            times.append(start + (_time(found[3]) - start) / 2 if found[3] else start)
        except ValueError:
            raise InputError(
                "expected a station, an epoch and delays in metres", path, f"line {number}"
            ) from None
        stations.append(found[1])
        rows.append([*map(float, re.findall(r"-?\d+\.\d+", found[4])), *[np.nan] * 4][:8])
    model, correction, sigma, total, north, north_sigma, east, _ = 1000 * np.array(rows).T
    dry_model = re.search(r"A PRIORI MODEL: *(-\d|DRY)", text[:2000]) is not None
    estimated = (north_sigma > 0) | (north != 0) | (east != 0)
    product.zenith = {
        "time": gps_to_utc(np.array(times)),
        "station": np.array(stations),
        "total_mm": total,
        "wet_mm": np.where(dry_model & (model > 0), correction, np.nan),
        "north_mm": np.where(estimated, north, np.nan),
        "east_mm": np.where(estimated, east, np.nan),
        "sigma_mm": sigma,
        "pressure_hpa": np.full(len(rows), np.nan),
    }
    return product


def parse_crd(text: str, path: FilePath) -> dict[str, Position]:
    positions = {}
    for number, line in _body(text):
        if not (found := _COORDINATE.fullmatch(line[:400])):
            raise InputError("expected a number, a station and X, Y, Z in metres", path, f"line {number}")
        positions[found[1]] = position_of(*map(float, found.groups()[1:]))
    return positions
