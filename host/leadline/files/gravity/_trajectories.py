"""Trajectories for gravimetry from RTKLIB solutions and NMEA logs."""

import re
from collections import Counter
from datetime import UTC, datetime
from math import nan

import numpy as np

from leadline import InputError
from leadline._earth import to_geodetic
from leadline.files.gravity._meter_logs import messages
from leadline.files.opening import FilePath
from leadline.gravity import Trajectory
from leadline_protocols.gps_time import GPS_EPOCH, WEEK, leap_seconds

_DAY = 86400
_POS_HEADER = re.compile(r"^%\s*(GPST|UTC|JST)\s+(latitude\((?:deg|d'\")\)|x-ecef|e-baseline)", re.MULTILINE)
_POSITIONS = ("GGA", "RMC", "GLL")  # best first


def gps_to_unix(seconds: np.ndarray) -> np.ndarray:
    """Unix time of GPS time that is counted from 1970 as if it were UTC."""
    hours, index = np.unique((seconds - GPS_EPOCH.timestamp()) // 3600, return_inverse=True)
    return seconds - np.array([leap_seconds(3600 * hour + 1800) for hour in hours])[index]


def is_pos(text: str) -> bool:
    return _POS_HEADER.search(text[:20_000].replace(",", " ")) is not None


def _pos_row(cells: list[str], sexagesimal: bool) -> tuple[float, ...]:
    if "/" in cells[0]:
        seconds = (
            datetime.fromisoformat(f"{cells[0].replace('/', '-')}T{cells[1]}").replace(tzinfo=UTC).timestamp()
        )
    else:
        seconds = GPS_EPOCH.timestamp() + int(cells[0]) * WEEK + float(cells[1])
    if not sexagesimal:
        return seconds, float(cells[2]), float(cells[3]), float(cells[4]), int(cells[5])
    north, east = (
        (abs(float(d)) + float(m) / 60 + float(s) / 3600) * (-1 if d.startswith("-") else 1)
        for d, m, s in (cells[2:5], cells[5:8])
    )
    return seconds, north, east, float(cells[8]), int(cells[9])


def read_pos(text: str, path: FilePath) -> Trajectory:
    """An RTKLIB solution in degrees or Earth-centred coordinates, with times in either of its forms."""
    text = text.replace(",", " ")
    header = _POS_HEADER.search(text)
    assert header
    if header[2] == "e-baseline":
        raise InputError(
            "holds baselines, not positions; write the solution as latitude, longitude and height", path
        )
    rows, skipped, lines = [], Counter[str](), text.split("\n")
    for number, line in enumerate(lines, 1):
        if line.strip() and not line.startswith("%"):
            try:
                row = _pos_row(line.split(), "d'" in header[2])
                if not (0 < row[0] < 1e10 and abs(row[1]) <= (1e8 if header[2] == "x-ecef" else 90)):
                    raise ValueError
                rows.append(row)
            except (ValueError, IndexError, OverflowError):
                if number < len(lines):
                    raise InputError("not a row of an RTKLIB solution", path, f"line {number}") from None
                skipped["last row cut short"] += 1
    if not rows:
        raise InputError("has no rows of data", path)
    values = np.array(rows)
    time, latitude, longitude, height, _ = values.T
    if header[2] == "x-ecef":
        north, east, height = to_geodetic(values[:, 1:4])
        latitude, longitude = np.degrees(north), np.degrees(east)
    time = gps_to_unix(time) if header[1] == "GPST" else time - 9 * 3600 * (header[1] == "JST")
    return Trajectory(
        time_s=time, lat_deg=latitude, lon_deg=longitude, height_m=height, dated=True, skipped=skipped
    )


def is_nmea(text: str) -> bool:
    return re.search(rf"\$[A-Z]{{2}}({'|'.join(_POSITIONS)}),", text[:200_000]) is not None


def read_nmea(text: str, path: FilePath, near_s: float | None) -> Trajectory:
    """GGA, or failing that RMC or GLL. Days come from RMC, ZDA or the logger, or else from `near_s`."""
    rows: dict[str, list[tuple[float, ...]]] = {kind: [] for kind in _POSITIONS}
    unfixed: Counter[str] = Counter()
    known = nan  # the latest whole date and time
    for message in messages(text):
        fields = message.fields
        if message.protocol != "NMEA":
            continue
        if moment := fields.get("time_utc") or message.logger_time:
            known = moment.timestamp()
        if message.type in rows:
            values = [fields.get(name) for name in ("time_of_day_s", "lat_deg", "lon_deg")]
            if None in values or fields.get("quality") == 0 or fields.get("status") == "V":
                unfixed[message.type] += 1
                continue
            altitude = fields.get("altitude_m")
            height = nan if altitude is None else altitude + (fields.get("geoid_separation_m") or 0)
            rows[message.type].append((*values, height, known))  # type: ignore[arg-type]
    kind = next((kind for kind in _POSITIONS if rows[kind]), None)
    if kind is None:
        raise InputError("has no sentence with a position fix", path)
    of_day, latitude, longitude, heights, anchor = np.array(rows[kind]).T
    anchor[-1] = known if np.isnan(anchor[-1]) else anchor[-1]
    time, dated = np.unwrap(of_day, period=_DAY), np.flatnonzero(np.isfinite(anchor))
    if len(dated):
        anchor[: dated[0]] = anchor[dated[0]]
        # Only a fresh date may set the day: an old one would pull later fixes back to it.
        fresh = np.flatnonzero(np.diff(anchor, prepend=0))
        latest = fresh[np.searchsorted(fresh, np.arange(len(time)), "right") - 1]
        time += _DAY * np.rint((anchor - time)[latest] / _DAY)
    elif near_s is not None:
        time += _DAY * np.rint((near_s - time[0]) / _DAY)
    return Trajectory(
        time_s=time,
        lat_deg=latitude,
        lon_deg=longitude,
        height_m=heights if np.isfinite(heights).any() else None,
        dated=bool(len(dated) or (near_s or 0) > 2 * _DAY),
        skipped=+Counter({"sentence with no fix": unfixed[kind]}),
    )
