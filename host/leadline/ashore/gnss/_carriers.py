"""The part of `gnss solve` that a base or precise products add. A plain solution never loads it."""

import datetime
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from leadline import InputError
from leadline._checks import about
from leadline._earth import WGS84_A, to_cartesian, to_geodetic
from leadline._findings import assume, warn
from leadline._limits import LATITUDE, LONGITUDE, PLATFORM_HEIGHT
from leadline.ashore.gnss._spool import spooled
from leadline.files.products import read_products
from leadline.files.receiver import Station, read_for_positioning
from leadline.files.results import Results
from leadline.gnss import Navigation, precise
from leadline_protocols.gps_time import WEEK, to_utc

_DECIMALS = dict.fromkeys(("zwd_mm", "sigma_mm", "ztd_mm", "gradient_north_mm", "gradient_east_mm"), 2)


@dataclass(frozen=True, kw_only=True)
class CarrierJob:
    """The files and options of `solve`, under the same names."""

    files: list[Path]
    nav: list[Path]
    products: list[Path]
    base: list[Path]
    date: datetime.date | None
    exclude: Sequence[str]
    base_position: Sequence[float] | None
    antenna: str | None
    base_antenna: str | None
    station: str | None
    pressure_hpa: float | None
    wet_walk_mm2_per_day: float | None

    def run(self, skipped: Counter[str], **options: Any) -> tuple[precise.PreciseSolution, dict[str, Any]]:
        """The solution, and its part of the summary. `options` are those that the plain solution has too."""
        position, walk = _earth_centred(self.base_position), self.wet_walk_mm2_per_day
        walk = precise.WET_WALK_MM2_PER_DAY if walk is None else walk
        precise.WET_WALK.require(walk)
        precise.PRESSURE.require(() if self.pressure_hpa is None else self.pressure_hpa)
        if same := {path.resolve() for path in self.files} & {path.resolve() for path in self.base}:
            raise InputError("is given both as the rover and as the base", min(same))
        products = read_products(*self.products, skipped=skipped)
        rover = read_for_positioning(
            *self.files, nav=self.nav, date=self.date, exclude=self.exclude, needs_ephemerides=False
        )
        rover = rover._replace(observations=spooled(rover.observations))
        skipped.update(rover.skipped)
        records, base = rover.navigation, None
        if self.base:
            began = to_utc(float(rover.observations.week[0] * WEEK + rover.observations.seconds[0]))
            read = read_for_positioning(*self.base, date=self.date or began.date(), needs_ephemerides=False)
            read = read._replace(observations=spooled(read.observations))
            skipped.update({f"base: {cause}": count for cause, count in read.skipped.items()})
            records = read.navigation + records
            antenna = _antenna(self.base_antenna, read.station, products, "base antenna", "--base-antenna")
            base = precise.Base(
                read.observations, _stated(read.station) if position is None else position, antenna
            )
        navigation = Navigation(records)
        if base and not (len(navigation) or products.orbits):
            raise InputError(
                "no ephemerides came with it; give a navigation or SP3 file with --nav", self.files[0]
            )
        with about(self.files[0]):
            solution = precise.solve(
                rover.observations,
                navigation,
                base=base,
                products=products,
                antenna=_antenna(self.antenna, rover.station, products, "antenna", "--antenna"),
                wet_walk_mm2_per_day=walk,
                pressure_hpa=self.pressure_hpa,
                **options,
            )
        summary = {
            "epochs": len(rover.observations),
            "applied": solution.applied,
            "not_applied": solution.not_applied,
        }
        if solution.wet_delay is not None:
            summary["wet_delay"] = self._wet_delay(solution.wet_delay, rover.station, walk)
        elif solution.fixes and solution.base_ecef_m is not None:
            summary["base"] = _base(solution)
        return solution, summary

    def _wet_delay(self, delay: precise.WetDelay, station: Station | None, walk: float) -> dict[str, Any]:
        name = self.station or (station and station.name) or self.files[0].name.partition(".")[0]
        if not self.station:
            assume("station name", name, because="the record or its file is so named", option="--station")
        if self.pressure_hpa is None:
            because = "none was given; each hPa moves the wet delay by 2.3 mm, and no position"
            assume("air pressure", "that of the standard atmosphere", because=because, option="--pressure")
        means = {
            f"mean_{column}": float(getattr(delay, column).mean())
            for column in ("zwd_mm", "ztd_mm", "sigma_mm")
        }
        return {"station": name, **means, "walk_mm2_per_day": walk}


def write_wet_delay(results: Results, delay: precise.WetDelay, station: str) -> None:
    columns = asdict(delay)
    decimals = _DECIMALS | {"lat_deg": 6, "lon_deg": 6, "height_m": 1}
    results.csv(
        "zwd.csv", {"time": columns.pop("time_utc"), "station": station, **columns}, decimals=decimals
    )


def _earth_centred(given: Sequence[float] | None) -> np.ndarray | None:
    if given is None:
        return None
    point = np.array(given, float)
    if point.shape == (3,) and np.isfinite(point).all():
        if np.linalg.norm(point) > WGS84_A / 2:
            if not PLATFORM_HEIGHT.impossible(to_geodetic(point)[2]):
                return point
        elif not any(
            map(
                np.any,
                (
                    LATITUDE.impossible(point[0]),
                    LONGITUDE.impossible(point[1]),
                    PLATFORM_HEIGHT.impossible(point[2]),
                ),
            )
        ):
            return to_cartesian(math.radians(point[0]), math.radians(point[1]), point[2])
    raise InputError(
        "--base-position takes Earth-centred X,Y,Z in metres, or LAT,LON,HEIGHT in degrees and metres, "
        f"of a place on the Earth, not {','.join(map(str, given))}"
    )


def _stated(station: Station | None) -> np.ndarray | None:
    if station is None or (position := station.antenna_ecef_m) is None:
        return None
    because = (
        f"it stands in {station.source}, with an antenna height of {station.antenna_delta_enu_m[2]:.3f} m. "
        "Such a position may be metres off, and all fixes with it"
    )
    assume(
        "base position",
        ",".join(f"{axis:.4f}" for axis in position),
        because=because,
        option="--base-position",
    )
    return position


def _antenna(
    given: str | None, station: Station | None, products: precise.Products, what: str, option: str
) -> str:
    if given is not None:
        if not products.antennas:
            warn(f"{option} has no effect without an ANTEX file; give one with --nav")
        return given
    kind = " ".join(station.antenna_type.split()) if station else ""
    if station and kind and products.antennas:
        assume(what, kind, because=f"it stands in {station.source}", option=option)
    return kind


def _base(solution: precise.PreciseSolution) -> dict[str, Any]:
    assert solution.base_ecef_m is not None
    latitude, longitude, height = to_geodetic(solution.base_ecef_m)
    distance = np.linalg.norm([fix.ecef_m for fix in solution.fixes] - solution.base_ecef_m, axis=1)
    return {
        **{"lat_deg": np.degrees(latitude), "lon_deg": np.degrees(longitude), "height_m": height},
        "ecef_m": solution.base_ecef_m.round(4),
        "farthest_km": distance.max() / 1000,
        "arcs": solution.arcs,
        "arcs_fixed": solution.arcs_fixed,
    }
