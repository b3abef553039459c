"""SINEX_TRO, versions 0.01 to 2.00: zenith and slant solutions and the stations' positions."""

import re
from contextlib import suppress
from functools import lru_cache

import numpy as np

from leadline import InputError
from leadline.files.opening import FilePath
from leadline.files.troposphere._station_delays import Product, gps_to_utc, position_of

_Lines = list[tuple[int, str]]
_ABSENT = (-999.0, -999.9, -9999.0)


def is_sinex_tro(text: str) -> bool:
    return text.lstrip().startswith("%=TRO")


def parse_sinex_tro(text: str, path: FilePath) -> Product:
    product = Product()
    blocks, headings = _blocks(text, product)
    description = [line.strip() for _, line in blocks.get("TROP/DESCRIPTION", [])]

    def words(*keys: str) -> list[str]:
        return [
            word
            for key in keys
            for line in description
            if line.startswith(key)
            for word in line[len(key) :].split()
        ]

    def solution(block: str, names: list[str], units: list[str]) -> dict[str, np.ndarray]:
        columns = _columns(blocks[block], names, units, path)
        return columns | {"time": gps_to_utc(columns["time"])} if words("TIME SYSTEM") == ["G"] else columns

    if blocks.get("TROP/SOLUTION"):
        names = words("TROPO PARAMETER NAMES", "SOLUTION_FIELDS_1", "SOLUTION_FIELDS_2")
        heading = headings.get("TROP/SOLUTION", [])
        if "TRWET" in heading:
            # NGL's field list contradicts its rows. The heading is right, but for the gradients' order.
            names = [name.replace("TRWET", "TROWET").replace("TG", "DOUBTFUL_TG") for name in heading]
        names = names or heading
        product.zenith = _zenith(solution("TROP/SOLUTION", names, words("TROPO PARAMETER UNITS")))
    if blocks.get("SLANT/SOLUTION"):
        names = words("SLANT PARAMETER NAMES") or headings.get("SLANT/SOLUTION", [])
        product.slant = _slant(solution("SLANT/SOLUTION", names, words("SLANT PARAMETER UNITS")))
    if not (product.zenith or product.slant):
        raise InputError("has no rows in TROP/SOLUTION or SLANT/SOLUTION", path)
    for _, line in blocks.get("SITE/ID", []):
        if found := re.search(r" (-?\d+\.\d{3,}) +(-?\d+\.\d{3,}) +(-?\d+\.\d+)( +\S+)? *$", line):
            product.positions[line.split()[0]] = float(found[2]), float(found[1]), float(found[3])
    for _, line in blocks.get("TROP/STA_COORDINATES", []) + blocks.get("SITE/COORDINATES", []):
        if len(xyz := re.findall(r"-?\d+\.\d+", line)) >= 3 and any(map(float, xyz[:3])):
            product.positions[line.split()[0]] = position_of(*map(float, xyz[:3]))
    return product


def _blocks(text: str, product: Product) -> tuple[dict[str, _Lines], dict[str, list[str]]]:
    """Each block's numbered data lines, and the column names in its heading."""
    blocks: dict[str, _Lines] = {}
    headings: dict[str, list[str]] = {}
    name, lines = "", text.split("\n")
    for number, line in enumerate(lines, 1):
        if line.startswith(("+", "-", "%")):
            name = line[1:].strip() if line[0] == "+" else ""
        elif line.startswith("*"):
            if "EPOCH" in line:
                headings[name] = [word.strip("_") for word in line.split()[2:]]
        elif name and line.strip() == "...":
            product.skipped["ellipsis line"] += 1
        elif name and line.strip() and number == len(lines):
            product.skipped["last row cut short"] += 1
        elif name and line.strip():
            blocks.setdefault(name, []).append((number, line))
    if "%=ENDTRO" not in text[-4096:]:
        product.skipped["file cut short"] += 1
    return blocks, headings


@lru_cache(maxsize=4096)
def _epoch(text: str) -> np.datetime64:
    year, day, second = map(float, text.split(":"))
    year += 0 if year > 99 else 2000 if year < 80 else 1900
    if not (1 <= day <= 366 and 0 <= second <= 86400 and 1900 < year < 2200):
        raise ValueError(text)
    return np.datetime64(f"{year:.0f}", "us") + np.timedelta64(round((day - 1) * 86400 + second), "s")


def _columns(lines: _Lines, names: list[str], units: list[str], path: FilePath) -> dict[str, np.ndarray]:
    """Delays in mm. A standard deviation is named after the column before it."""
    if not names:
        raise InputError("does not name the columns of its solution", path)
    names = [
        f"{names[i - 1]}_SIGMA" if name in ("STDDEV", "STDEV", "SIG") else name
        for i, name in enumerate(names)
    ]
    stations, times, rows = [], [], []
    for number, line in lines:
        try:
            station, epoch, *cells = line.split()
            rows.append(
                [np.nan if name == "SAT" else float(cell) for name, cell in zip(names, cells, strict=True)]
            )
            times.append(_epoch(epoch))
        except ValueError:
            cause = f"expected a station, an epoch YYYY:DDD:SSSSS and {len(names)} values"
            raise InputError(cause, path, f"line {number}") from None
        stations.append(station)
    table = np.array(rows)
    table[np.isin(table, _ABSENT) | np.isinf(table)] = np.nan
    columns = dict(zip(names, table.T, strict=True))
    for name, unit in zip(names, units, strict=False):
        with suppress(ValueError, ZeroDivisionError):
            factor = 1000 if name.startswith(("TRO", "TG", "SLT", "SATRES", "SATMPT")) else 1
            columns[name] = columns[name] * (factor / float(unit))
    return columns | {"time": np.array(times), "station": np.array(stations)}


def _first(columns: dict[str, np.ndarray], *names: str) -> np.ndarray:
    return next((columns[name] for name in names if name in columns), np.full(len(columns["time"]), np.nan))


def _zenith(columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    total, dry, wet = (_first(columns, name) for name in ("TROTOT", "TRODRY", "TROWET"))
    return {
        "time": columns["time"],
        "station": columns["station"],
        "total_mm": np.where(np.isnan(total), dry + wet, total),
        "wet_mm": np.where(np.isnan(wet), total - dry, wet),
        "north_mm": _first(columns, "TGNWET", "TGNTOT"),
        "east_mm": _first(columns, "TGEWET", "TGETOT"),
        "sigma_mm": _first(columns, "TROWET_SIGMA", "TROTOT_SIGMA"),
        "pressure_hpa": _first(columns, "PRESS"),
    }


def _slant(columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The wet delay is all that is not hydrostatic: the mapped part, the gradient and the clean residual."""
    gradient, residual, multipath = (
        np.nan_to_num(_first(columns, n)) for n in ("SLTGRD", "SATRES", "SATMPT")
    )
    whole = _first(columns, "SLTTOT") - _first(columns, "SLTDRY")
    return {
        "time": columns["time"],
        "station": columns["station"],
        "azimuth_deg": _first(columns, "SATAZI"),
        "elevation_deg": _first(columns, "SATELE"),
        "delay_mm": np.where(
            np.isnan(whole), _first(columns, "SLTWET") + gradient + residual - multipath, whole
        ),
        "sigma_mm": _first(columns, "SLTTOT_SIGMA", "SLTWET_SIGMA"),
    }
