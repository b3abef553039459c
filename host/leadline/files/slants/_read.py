"""Slant wet delays for tomography: measured ones, or mapped from zenith delays, gradients and orbits."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from leadline import InputError
from leadline._checks import one_of
from leadline._findings import assume, warn
from leadline.atmosphere import SEA_LEVEL_PRESSURE, SURFACE_PRESSURE, WET_DELAY
from leadline.atmosphere.tomography import Orbits, Slants, ZenithDelays, map_to_slants, refract
from leadline.files.opening import FilePath, members, read_text
from leadline.files.products import read_sp3
from leadline.files.stations import PLACE, READING_COLUMNS, read_positions
from leadline.files.table import Column, TableOptions, read_table, table_text
from leadline.files.troposphere import (
    MILLIMETRES_IN,
    Position,
    Product,
    delay_scale,
    gps_to_utc,
    is_crd,
    is_sinex_tro,
    is_trp,
    named_unit,
    parse_crd,
    parse_sinex_tro,
    parse_trp,
)
from leadline.gnss import satellite_name
from leadline_protocols.gps_time import GPS_EPOCH

_COLUMNS = (
    *READING_COLUMNS,
    Column("azimuth_deg", aliases=("az",), required=False, limits=(-360, 360)),
    Column("elevation_deg", aliases=("el", "elev"), required=False, limits=(-90, 90)),
    Column(
        "swd_mm", aliases=("delay", "slant_wet_delay", "slant", "swd_m"), required=False, limits=(-5e3, 5e4)
    ),
    Column("zwd_mm", aliases=("zwd_m",), required=False, gaps=True),
    Column("ztd_mm", aliases=("ztd_m",), required=False, gaps=True),
    Column("pressure_hpa", required=False, gaps=True),
    Column("gradient_north_mm", aliases=("gn",), required=False, gaps=True, limits=(-50, 50)),
    Column("gradient_east_mm", aliases=("ge",), required=False, gaps=True, limits=(-50, 50)),
    Column("sigma_mm", aliases=("sigma_m",), required=False, gaps=True, limits=(0, 1e6)),
)
_STANDARD_HPA = 1013.25
# How far a pressure is off that was carried to the stations from sea level. Weather moves it by some 10 hPa
# at middle latitudes. The geoid, which ellipsoidal heights leave out, and the air's warmth add about 5.
_STANDARD_SIGMA_HPA, _GIVEN_SIGMA_HPA = 12.0, 5.0
_MM_PER_HPA = 2.2768  # Saastamoinen's hydrostatic delay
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
    unit: str | None = None,
    pressure_hpa: float | None = None,
) -> tuple[Slants, dict[str, int]]:
    """Read slant wet delays. If the files hold only zenith delays, slants are mapped from them.

    Parameters
    ----------
    paths
        SINEX_TRO files, Bernese TRP files or tables.
    stations
        A Bernese CRD file or a table, with the positions that the files lack.
    orbits
        SP3 files or tables of satellite positions, towards which zenith delays are mapped.
    unit
        The unit of a table's delays: ``"mm"``, ``"cm"`` or ``"m"``. By default its header or its values
        decide.
    pressure_hpa
        The air pressure at sea level, for files that hold only total delays. By default it is 1013.25.
    refract_tables
        Whether a table's elevations are those of the satellites, and not of the bent rays.
    options
        What cannot be detected of the tables.

    Returns
    -------
    tuple
        The `Slants`, and how many rows were left out, by cause.
    """
    one_of("unit", unit or "mm", MILLIMETRES_IN)
    skipped: Counter[str] = Counter()
    known: dict[str, Position] = {}
    if stations is not None:
        text = read_text(stations)
        known = (
            parse_crd(text, stations) if is_crd(text) else read_positions(stations, text=text, heights=True)
        )
    products = [(path, *_product(path, options, unit)) for given in paths for path in members(given)]
    measured = [bool(product.slant) for _, product, _ in products]
    if not products or any(measured) != all(measured):
        raise InputError("give either files of slant delays or files of zenith delays")
    parts, hydrostatic_sigma = [], 0.0
    for path, product, is_table in products:
        skipped.update(product.skipped)
        columns = product.slant or product.zenith
        if "lat_deg" not in columns:
            columns |= _placed(columns["station"], product.positions | known, path)
        if not product.slant:
            columns, sigma = _with_wet_delay(columns, pressure_hpa, skipped)
            hydrostatic_sigma = max(hydrostatic_sigma, sigma)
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
            columns["elevation_deg"] = refract(
                Slants(**columns, mapped=False, hydrostatic_sigma_mm=0.0)
            ).elevation_deg
        elif product.slant:
            assume("elevations", "of the bent rays", because="a table does not say", option="--refract")
        parts.append(columns)
    joined = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    if not len(joined["time"]):
        causes = ", ".join(f"{cause}: {count}" for cause, count in (+skipped).items())
        raise InputError(f"holds no wet delays ({causes})", paths[0])
    if all(measured):
        slants = _distinct(Slants(**joined, mapped=False, hydrostatic_sigma_mm=0.0), skipped)
    else:
        slants, left_out = map_to_slants(ZenithDelays(**joined), read_orbits(orbits) if orbits else None)
        skipped.update(left_out)
        slants = replace(slants, hydrostatic_sigma_mm=hydrostatic_sigma)
        if not orbits and np.any(slants.elevation_deg < 90):
            assume("satellites", "24, spread evenly", because="no orbits were given", option="--orbits")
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


def _product(path: FilePath, options: TableOptions | None, unit: str | None) -> tuple[Product, bool]:
    path, text = table_text(path, _COLUMNS, options or TableOptions())
    if is_sinex_tro(text) or is_trp(text):
        return (parse_sinex_tro if is_sinex_tro(text) else parse_trp)(text, path), False
    table = read_table(path, _COLUMNS, options=options, text=text)
    unknown = np.full(len(table), np.nan)
    is_slant = all(role in table for role in ("azimuth_deg", "elevation_deg", "swd_mm"))
    main = "swd_mm" if is_slant else "zwd_mm" if "zwd_mm" in table else "ztd_mm"
    if main not in table:
        cause = "needs the columns azimuth_deg, elevation_deg and swd_mm, or zwd_mm, or ztd_mm; see --column"
        raise InputError(cause, path)
    scale = delay_scale(table, main, unit)

    def millimetres(role: str) -> np.ndarray:
        """A column that names no unit has that of the delays."""
        named = None if role == main else named_unit(table.names.get(role, ""))
        return table.columns.get(role, unknown) * (MILLIMETRES_IN[named] if named else scale)

    columns = {"time": table["time"], "station": table["station"], "sigma_mm": millimetres("sigma_mm")}
    if all(role in table for role in PLACE):
        columns |= {role: table[role] for role in PLACE}
    product = Product(skipped=Counter(table.skipped))
    if is_slant:
        angles = {role: table[role] for role in ("azimuth_deg", "elevation_deg")}
        product.slant = columns | angles | {"delay_mm": millimetres("swd_mm")}
    else:
        product.zenith = columns | {
            f"{way}_mm": millimetres(f"gradient_{way}_mm") for way in ("north", "east")
        }
        product.zenith |= {"wet_mm": millimetres("zwd_mm"), "total_mm": millimetres("ztd_mm")}
        product.zenith["pressure_hpa"] = table.columns.get("pressure_hpa", unknown)
    return product, True


def _placed(stations: np.ndarray, positions: dict[str, Position], path: FilePath) -> dict[str, np.ndarray]:
    names, index = np.unique(stations, return_inverse=True)
    places = np.array([positions.get(name) or positions.get(name[:4], (np.nan,) * 3) for name in names])
    if np.isnan(places).all():
        cause = f"no position for {names[0]} or any other station; give --stations"
        raise InputError(cause, path)
    return dict(zip(PLACE, places[index].T, strict=True))


def _with_wet_delay(
    columns: dict[str, np.ndarray], sea_level_hpa: float | None, skipped: Counter[str]
) -> tuple[dict[str, np.ndarray], float]:
    """Where the wet delay is not given, take the total less Saastamoinen's hydrostatic delay.

    Also gives the error in millimetres that this leaves, if the pressure had to be guessed.
    """
    wet, total, pressure = (columns.pop(name) for name in ("wet_mm", "total_mm", "pressure_hpa"))
    pressure, sigma_hpa = SURFACE_PRESSURE.screened(pressure, skipped), 0.0
    if np.isnan(wet).all() and np.isnan(pressure).all():
        sigma_hpa = _STANDARD_SIGMA_HPA if sea_level_hpa is None else _GIVEN_SIGMA_HPA
        if sea_level_hpa is None:
            sea_level_hpa = _STANDARD_HPA
            value = f"a standard atmosphere, which may be {_MM_PER_HPA * sigma_hpa:.0f} mm of delay off"
            assume("air pressure", value, because="the files hold only total delays", option="--pressure-hpa")
        SEA_LEVEL_PRESSURE.require(sea_level_hpa)
        pressure = sea_level_hpa * (1 - 2.2557e-5 * columns["height_m"]) ** 5.2568  # the standard troposphere
    gravity = 1 - 0.00266 * np.cos(np.radians(2 * columns["lat_deg"])) - 0.28e-6 * columns["height_m"]
    wet = np.where(np.isnan(wet), total - _MM_PER_HPA * pressure / gravity, wet)
    return columns | {"zwd_mm": WET_DELAY.screened(wet, skipped)}, _MM_PER_HPA * sigma_hpa


def read_orbits(paths: Sequence[FilePath]) -> Orbits:
    """Read and join satellite positions.

    Parameters
    ----------
    paths
        SP3 files, or tables of time_gps, satellite, x_km, y_km and z_km.

    Returns
    -------
    Orbits
        The positions in metres, at times in UTC.
    """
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
    dropped: Counter[str] = Counter()
    samples, _ = read_sp3(text.encode(), path, dropped)
    for cause, count in (+dropped).items():
        warn(f"{path}: {cause}: {count}")
    time = np.datetime64(GPS_EPOCH.date(), "us") + np.round(samples.time_s * 1e6).astype("timedelta64[us]")
    names = np.array([satellite_name(number) for number in samples.satellite.tolist()])
    return Orbits(gps_to_utc(time), names, samples.value_m)
