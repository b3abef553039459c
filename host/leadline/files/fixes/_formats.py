"""Fixes as CSV, NMEA, RTKLIB's .pos and GeoJSON."""

import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from typing import Any

import numpy as np

from leadline.gnss import Fix, satellite_name
from leadline_protocols.gps_time import GPS_EPOCH

FLAGGED_BELOW = 0.1  # a range with a lower weight counts as faulty

_COLUMNS = {
    "time_utc": "%s",
    "gps_week": "%d",
    "gps_seconds": "%.6f",
    "lat_deg": "%.9f",
    "lon_deg": "%.9f",
    "height_m": "%.4f",
    "sigma_east_m": "%.4f",
    "sigma_north_m": "%.4f",
    "sigma_up_m": "%.4f",
    "status": "%s",
    "correlation_east_north": "%.4f",
    "velocity_east_m_s": "%.4f",
    "velocity_north_m_s": "%.4f",
    "velocity_up_m_s": "%.4f",
    "satellites_used": "%d",
    "satellites_flagged": "%d",
    "flagged": "%s",
    "hdop": "%.2f",
    "protection_horizontal_m": "%.2f",
    "protection_vertical_m": "%.2f",
    "clock_m": "%.3f",
    "epsilon": "%.4f",
    "k": "%.2f",
    "solution": "%s",
}
_ROW = ",".join(_COLUMNS.values()) + "\n"
CSV_HEADER = ",".join(_COLUMNS) + "\n"
SATELLITES_HEADER = (
    "time_utc,gps_week,gps_seconds,satellite,azimuth_deg,elevation_deg,residual_m,sigma_m,weight,"
    "phase_residual_m\n"
)

_KNOTS = 3600 / 1852
# By place in SYSTEMS: NMEA 4.11's system identifier, and what it adds to the PRN.
_NMEA_SYSTEMS = ((1, 0), (2, 64), (3, 0), (4, 0), (5, 0))
# By solution: GGA's quality, RMC's mode, and the Q of RTKLIB. NMEA has no code for PPP but that of a float.
_CODES = {"single": (1, "A", 5), "float": (5, "F", 2), "fixed": (4, "R", 1), "ppp": (5, "P", 6)}
_COASTING = (6, "E", 7)
_POS_HEADER = """\
% program   : leadline
%
% (lat/lon/height=WGS84/ellipsoidal,Q=1:fix,2:float,5:single,6:ppp,7:dead reckoning,ns=# of satellites)
%  GPST                  latitude(deg) longitude(deg)  height(m)   Q  ns   sdn(m)   sde(m)   sdu(m)\
  sdne(m)  sdeu(m)  sdun(m) age(s)  ratio
"""
_POS_ROW = "%s %14.9f %14.9f %10.4f %3d %3d" + " %8.4f" * 6 + "   0.00    0.0\n"


def _iso(fix: Fix) -> str:
    return fix.time_utc.isoformat(timespec="microseconds")[:26] + "Z"


def _without_nan(rows: str) -> str:
    return rows.replace(",nan", ",").replace(",inf", ",").replace(",-inf", ",")


def _codes(fix: Fix) -> tuple[int, str, int]:
    return _COASTING if fix.status == "coasting" else _CODES[fix.solution]


def _flagged(fix: Fix) -> list[int]:
    return fix.satellites.number[fix.satellites.weight < FLAGGED_BELOW].tolist()


def csv_row(fix: Fix) -> str:
    """One line of fixes.csv, under `CSV_HEADER`. A value that is not finite is an empty cell.

    Parameters
    ----------
    fix
        The fix to write.
    """
    (east, shared, _), (_, north, _), (_, _, up) = fix.covariance_m2.tolist()
    flagged = _flagged(fix)
    values = (
        *(_iso(fix), fix.gps_week, fix.gps_seconds, fix.lat_deg, fix.lon_deg, fix.height_m),
        *(abs(east) ** 0.5, abs(north) ** 0.5, abs(up) ** 0.5, fix.status),
        shared / (abs(east * north) ** 0.5 or math.nan),
        *fix.velocity_m_s.tolist(),
        *(len(fix.satellites.number) - len(flagged), len(flagged), " ".join(map(satellite_name, flagged))),
        *(fix.hdop, fix.protection_horizontal_m, fix.protection_vertical_m, fix.clock_m, fix.epsilon, fix.k),
        fix.solution,
    )
    return _without_nan(_ROW % values)


def satellite_rows(fix: Fix) -> str:
    """A line of satellites.csv for each of the fix's satellites, under `SATELLITES_HEADER`.

    Parameters
    ----------
    fix
        The fix whose satellites to write.
    """
    seen = fix.satellites
    row = f"{_iso(fix)},{fix.gps_week},{fix.gps_seconds:.6f},%s,%.1f,%.1f,%.3f,%.3f,%.4f,%.4f\n"
    phase = np.full(len(seen.number), np.nan) if seen.phase_residual_m is None else seen.phase_residual_m
    columns = (seen.azimuth_deg, seen.elevation_deg, seen.residual_m, seen.sigma_m, seen.weight, phase)
    names = map(satellite_name, seen.number.tolist())
    return _without_nan(
        "".join([row % cells for cells in zip(names, *(c.tolist() for c in columns), strict=True)])
    )


def nmea_sentences(fix: Fix, *, talker: str = "GN", geoid_separation_m: float = 0.0) -> bytes:
    """GGA, RMC, GST and GBS.

    Parameters
    ----------
    fix
        The fix to write.
    talker
        Some older plotters listen only to ``GP``.
    geoid_separation_m
        The geoid's height above the ellipsoid in the area of work. There is no geoid model here: with
        the default, GGA's altitude is ellipsoidal. Altitude plus separation is always the fix's height.
    """
    from leadline_protocols import nmea

    moment = fix.time_utc + timedelta(milliseconds=5)  # rounded here, so that date and time roll together
    seconds = moment.hour * 3600 + moment.minute * 60 + moment.second + moment.microsecond // 10_000 / 100
    time = {"time_of_day_s": seconds}
    place = {**time, "lat_deg": fix.lat_deg, "lon_deg": fix.lon_deg}
    sigmas = dict(zip(("sigma_east_m", "sigma_north_m", "sigma_up_m"), fix.sigma_m.tolist(), strict=True))
    used = fix.satellites.weight >= FLAGGED_BELOW
    residuals = fix.satellites.residual_m[used]
    quality, mode, _ = _codes(fix)
    east, north, _ = fix.velocity_m_s.tolist()
    sentences: dict[str, dict[str, Any]] = {
        "GGA": {
            **place,
            "quality": quality,
            "satellites": len(residuals),
            "hdop": min(fix.hdop, 99.99),
            "altitude_m": fix.height_m - geoid_separation_m,
            "geoid_separation_m": geoid_separation_m,
        },
        "RMC": {
            **place,
            "status": "V" if fix.status == "coasting" else "A",
            "speed_knots": math.hypot(east, north) * _KNOTS,
            "course_deg": round(math.degrees(math.atan2(east, north)), 2) % 360,
            "date": moment.date(),
            "mode": mode,
        },
        "GST": {
            **time,
            "range_rms_m": math.sqrt(residuals @ residuals / len(residuals)) if len(residuals) else None,
            **_error_ellipse(fix.covariance_m2),
            **sigmas,
        },
        "GBS": {**time, **sigmas, **_worst_range(fix)},
    }
    return b"".join(nmea.build(name, fields, talker=talker) for name, fields in sentences.items())


def _error_ellipse(covariance: np.ndarray) -> dict[str, float]:
    (east, shared), (_, north) = covariance[:2, :2].tolist()
    middle, spread = (east + north) / 2, math.hypot((north - east) / 2, shared)
    return {
        "semi_major_m": math.sqrt(middle + spread),
        "semi_minor_m": math.sqrt(max(middle - spread, 0.0)),
        "orientation_deg": round(math.degrees(math.atan2(2 * shared, north - east)) / 2, 1) % 180,
    }


def _worst_range(fix: Fix) -> dict[str, Any]:
    """GBS's failed satellite: of those flagged, the one furthest out."""
    seen = fix.satellites
    flagged = np.flatnonzero(seen.weight < FLAGGED_BELOW)
    if not len(flagged):
        return {}
    worst = flagged[np.argmax(np.abs(seen.residual_m[flagged] / seen.sigma_m[flagged]))]
    system, prn = divmod(int(seen.number[worst]), 100)
    system_id, offset = _NMEA_SYSTEMS[system]
    return {
        "satellite": prn + offset,
        "bias_m": float(seen.residual_m[worst]),
        "sigma_bias_m": float(seen.sigma_m[worst]),
        "system_id": system_id,
        "signal_id": "0",  # all signals
    }


def pos_lines(fixes: Iterable[Fix]) -> Iterator[str]:
    """RTKLIB's solution file with its header: GPS time, latitude, longitude and ellipsoidal height.

    Parameters
    ----------
    fixes
        In order of time.
    """
    yield _POS_HEADER
    for fix in fixes:
        moment = GPS_EPOCH + timedelta(weeks=fix.gps_week, milliseconds=round(fix.gps_seconds * 1000))
        (ee, en, eu), (_, nn, nu), (_, _, uu) = fix.covariance_m2.tolist()
        yield _POS_ROW % (
            *(f"{moment:%Y/%m/%d %H:%M:%S.%f}"[:-3], fix.lat_deg, fix.lon_deg, fix.height_m),
            *(_codes(fix)[2], len(fix.satellites.number) - len(_flagged(fix))),
            *(math.copysign(abs(value) ** 0.5, value) for value in (nn, ee, uu, en, eu, nu)),
        )


def geojson_features(fixes: Sequence[Fix]) -> Iterator[tuple[str, Any, dict[str, Any]]]:
    """The track as lines, broken at the antimeridian, then each fix as a point.

    Each feature is its geometry's type, its coordinates and its properties.

    Parameters
    ----------
    fixes
        In order of time.
    """
    points = [[round(fix.lon_deg, 9), round(fix.lat_deg, 9), round(float(fix.height_m), 4)] for fix in fixes]
    breaks = [at for at in range(1, len(points)) if abs(points[at][0] - points[at - 1][0]) > 180]
    for first, stop in zip([0, *breaks], [*breaks, len(points)], strict=True):
        if stop - first > 1:
            span = {"start_utc": _iso(fixes[first]), "end_utc": _iso(fixes[stop - 1])}
            yield "LineString", points[first:stop], span
    for fix, point in zip(fixes, points, strict=True):
        east, north, up = fix.sigma_m.round(4).tolist()
        sigmas = {"sigma_east_m": east, "sigma_north_m": north, "sigma_up_m": up}
        yield (
            "Point",
            point,
            {"time_utc": _iso(fix), "status": fix.status, "solution": fix.solution, **sigmas},
        )
