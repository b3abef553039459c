"""Slant wet delays for tomography: measured ones, or mapped from zenith delays, gradients and orbits."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from leadline import InputError
from leadline.atmosphere.tomography import Orbits, Slants, ZenithDelays, map_to_slants, refract
from leadline.files.opening import FilePath, read_text
from leadline.files.stations import PLACE, READING_COLUMNS, read_positions
from leadline.files.table import Column, TableOptions, read_table
from leadline.files.troposphere import (
    Position,
    Product,
    gps_to_utc,
    is_crd,
    is_sinex_tro,
    is_trp,
    parse_crd,
    parse_sinex_tro,
    parse_trp,
)

_COLUMNS = (
    *READING_COLUMNS,
    Column("azimuth_deg", aliases=("az",), required=False, limits=(-360, 360)),
    Column("elevation_deg", aliases=("el", "elev"), required=False, limits=(-90, 90)),
    Column("swd_mm", aliases=("delay", "slant_wet_delay", "slant"), required=False, limits=(-5e3, 5e4)),
    Column("zwd_mm", required=False, limits=(-200, 1000)),
    Column("gradient_north_mm", aliases=("gn",), required=False, gaps=True, limits=(-50, 50)),
    Column("gradient_east_mm", aliases=("ge",), required=False, gaps=True, limits=(-50, 50)),
    Column("sigma_mm", required=False, gaps=True, limits=(0, 1e6)),
)
_ORBIT_COLUMNS = (
    Column("time_gps", "time", aliases=("gps_time", "time")),
    Column("satellite", "text", aliases=("sat", "prn", "sv")),
    *(Column(f"{axis}_km", limits=(-1e5, 1e5)) for axis in "xyz"),
)


def read_slants(
    paths: Sequence[FilePath],
    *,
    stations: FilePath | None = None,
    orbits: Sequence[FilePath] = (),
    refract_tables: bool = False,
    options: TableOptions | None = None,
) -> tuple[Slants, dict[str, int]]:
    """The slants in SINEX_TRO files, Bernese TRP files or tables, and counts of what was left out.

    If the files hold only zenith delays, slants are mapped from them. `stations` is a Bernese CRD file or a
    table, for positions that the files lack. A table's elevations are taken as those of the rays themselves
    unless `refract_tables` says that they are the satellites'.
    """
    skipped: Counter[str] = Counter()
    known: dict[str, Position] = {}
    if stations is not None:
        text = read_text(stations)
        known = (
            parse_crd(text, stations) if is_crd(text) else read_positions(stations, text=text, heights=True)
        )
    products = [(path, *_product(path, options)) for path in paths]
    measured = [bool(product.slant) for _, product, _ in products]
    if not products or any(measured) != all(measured):
        raise InputError("give either files of slant delays or files of zenith delays")
    parts = []
    for path, product, is_table in products:
        skipped.update(product.skipped)
        columns = product.slant or product.zenith
        if "lat_deg" not in columns:
            columns |= _placed(columns["station"], product.positions | known, path)
        if not product.slant:
            columns = _with_wet_delay(columns, path)
        needed = ("azimuth_deg", "elevation_deg", "delay_mm") if product.slant else ("zwd_mm",)
        placed, valued = (
            np.isfinite(columns["lat_deg"]),
            np.isfinite([columns[name] for name in needed]).all(axis=0),
        )
        skipped.update(
            {"station with no position": int((~placed).sum()), "no wet delay": int((placed & ~valued).sum())}
        )
        columns = {name: values[placed & valued] for name, values in columns.items()}
        if product.slant and (refract_tables or not is_table):
            columns["elevation_deg"] = refract(Slants(**columns, mapped=False)).elevation_deg
        parts.append(columns)
    joined = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    if not len(joined["time"]):
        raise InputError("holds no wet delays", paths[0])
    if all(measured):
        slants = _distinct(Slants(**joined, mapped=False), skipped)
    else:
        slants, left_out = map_to_slants(ZenithDelays(**joined), read_orbits(orbits) if orbits else None)
        skipped.update(left_out)
    return slants, dict(+skipped)


def _distinct(slants: Slants, skipped: Counter[str]) -> Slants:
    keys = [
        slants.time.astype(np.int64),
        slants.lat_deg,
        slants.lon_deg,
        slants.azimuth_deg,
        slants.elevation_deg,
    ]
    first = np.unique(np.column_stack(keys), axis=0, return_index=True)[1]
    skipped["repeated ray"] += len(slants) - len(first)
    return slants.take(first)


def _product(path: FilePath, options: TableOptions | None) -> tuple[Product, bool]:
    text = read_text(path, encoding=options.encoding if options else None)
    if is_sinex_tro(text) or is_trp(text):
        return (parse_sinex_tro if is_sinex_tro(text) else parse_trp)(text, path), False
    table = read_table(path, _COLUMNS, options=options, text=text)
    unknown = np.full(len(table), np.nan)
    columns = {
        "time": table["time"],
        "station": table["station"],
        "sigma_mm": table.columns.get("sigma_mm", unknown),
    }
    if all(role in table for role in PLACE):
        columns |= {role: table[role] for role in PLACE}
    product = Product(skipped=Counter(table.skipped))
    if all(role in table for role in ("azimuth_deg", "elevation_deg", "swd_mm")):
        product.slant = (
            columns
            | {role: table[role] for role in ("azimuth_deg", "elevation_deg")}
            | {"delay_mm": table["swd_mm"]}
        )
    elif "zwd_mm" in table:
        gradients = {
            f"{way}_mm": table.columns.get(f"gradient_{way}_mm", unknown) for way in ("north", "east")
        }
        product.zenith = (
            columns | gradients | {"wet_mm": table["zwd_mm"], "total_mm": unknown, "pressure_hpa": unknown}
        )
    else:
        raise InputError(
            "needs the columns azimuth_deg, elevation_deg and swd_mm, or zwd_mm; see --column", path
        )
    return product, True


def _placed(stations: np.ndarray, positions: dict[str, Position], path: FilePath) -> dict[str, np.ndarray]:
    names, index = np.unique(stations, return_inverse=True)
    places = np.array([positions.get(name) or positions.get(name[:4], (np.nan,) * 3) for name in names])
    if np.isnan(places).all():
        cause = f"no position for {names[0]} or any other station; give --stations"
        raise InputError(cause, path)
    return dict(zip(PLACE, places[index].T, strict=True))


def _with_wet_delay(columns: dict[str, np.ndarray], path: FilePath) -> dict[str, np.ndarray]:
    """Where the wet delay is not given, the total less Saastamoinen's hydrostatic delay."""
    wet, total, pressure = (columns.pop(name) for name in ("wet_mm", "total_mm", "pressure_hpa"))
    gravity = 1 - 0.00266 * np.cos(np.radians(2 * columns["lat_deg"])) - 0.28e-6 * columns["height_m"]
    wet = np.where(np.isnan(wet), total - 2.2768 * pressure / gravity, wet)
    if np.isnan(wet).all():
        raise InputError("holds total delays with no wet or dry part and no pressure to part them by", path)
    return columns | {"zwd_mm": wet}


def read_orbits(paths: Sequence[FilePath]) -> Orbits:
    """SP3 files, or tables of time_gps, satellite, x_km, y_km and z_km."""
    parts = []
    for path in paths:
        text = read_text(path)
        if text.lstrip()[:3] in {f"#{version}{kind}" for version in "abcd" for kind in "PV"}:
            parts.append(_sp3(text, path))
        else:
            table = read_table(path, _ORBIT_COLUMNS, text=text)
            position = 1000 * np.column_stack([table[f"{axis}_km"] for axis in "xyz"])
            parts.append(Orbits(gps_to_utc(table["time_gps"]), table["satellite"], position))
    return Orbits(
        *(
            np.concatenate([vars(part)[name] for part in parts])
            for name in ("time", "satellite", "position_m")
        )
    )


def _sp3(text: str, path: FilePath) -> Orbits:
    times, names, positions, now = [], [], [], None
    for number, line in enumerate(text.split("\n")[:-1], 1):  # the last is empty, "EOF" or cut short
        try:
            if line.startswith("* "):
                *date, second = line[1:].split()
                now = np.datetime64("{}-{:0>2}-{:0>2}T{:0>2}:{:0>2}".format(*date), "us")
                now += np.timedelta64(round(float(second) * 1e6), "us")
            elif line.startswith("P") and now is not None:
                position = [1000 * float(line[start : start + 14]) for start in (4, 18, 32)]
                if all(position):  # zeros mark a missing one
                    times.append(now)
                    names.append(line[1:4])
                    positions.append(position)
        except (ValueError, IndexError, OverflowError):
            raise InputError("is not an SP3 epoch or position", path, f"line {number}") from None
    if not times:
        raise InputError("holds no satellite positions", path)
    orbits = Orbits(np.array(times), np.array(names), np.array(positions))
    in_utc = text.partition("\n%c")[2][7:10] == "UTC"
    return orbits if in_utc else replace(orbits, time=gps_to_utc(orbits.time))
