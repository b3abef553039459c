"""Trajectories for gravimetry from RTKLIB solutions and a receiver's messages."""

import re
from collections import Counter
from datetime import UTC, datetime
from math import nan

import numpy as np

from leadline import InputError
from leadline._earth import to_geodetic
from leadline.files.gravity._meter_logs import messages
from leadline.files.opening import FilePath
from leadline.files.recording.messages import position_of
from leadline.gravity import Trajectory
from leadline_protocols import Message
from leadline_protocols.gps_time import GPS_EPOCH, WEEK, leap_seconds

_DAY = 86400
_POS_HEADER = re.compile(r"^%\s*(GPST|UTC|JST)\s+(latitude\((?:deg|d'\")\)|x-ecef|e-baseline)", re.MULTILINE)
_POSITIONS = ("GGA", "GNS", "NAV-PVT", "RMC", "GLL")  # best first
# RTKLIB's Q, and GGA's quality. Differential code counts as single, since it has no carrier phase either.
_POS_SOLUTIONS = {1: "fixed", 2: "float", 3: "single", 4: "single", 5: "single", 6: "ppp", 7: "coasting"}
_GGA_SOLUTIONS = {4: "fixed", 5: "float", 1: "single", 2: "single", 6: "coasting"}


def _solutions(codes: np.ndarray, names: dict[int, str]) -> np.ndarray | None:
    kinds = np.select([codes == code for code in names], list(names.values()), "")
    return kinds if (kinds != "").any() else None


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
    height, quality, _, *sigmas = map(
        float, [*cells[8 if sexagesimal else 4 :], "nan", "nan", "nan", "nan"][:6]
    )
    if not sexagesimal:
        return seconds, float(cells[2]), float(cells[3]), height, int(quality), *sigmas
    north, east = (
        (abs(float(d)) + float(m) / 60 + float(s) / 3600) * (-1 if d.startswith("-") else 1)
        for d, m, s in (cells[2:5], cells[5:8])
    )
    return seconds, north, east, height, int(quality), *sigmas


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
    time, latitude, longitude, height, quality, *_, sigma = values.T
    if header[2] == "x-ecef":
        north, east, height = to_geodetic(values[:, 1:4])
        latitude, longitude = np.degrees(north), np.degrees(east)
        sigma = np.linalg.norm(values[:, 5:], axis=1)  # the height has most of it
    time = gps_to_unix(time) if header[1] == "GPST" else time - 9 * 3600 * (header[1] == "JST")
    return Trajectory(
        time_s=time,
        lat_deg=latitude,
        lon_deg=longitude,
        height_m=height,
        sigma_up_m=sigma if np.isfinite(sigma).any() else None,
        solution=_solutions(quality, _POS_SOLUTIONS),
        dated=True,
        skipped=skipped,
    )


def is_nmea(text: str) -> bool:
    return re.search(rf"\$[A-Z]{{2}}({'|'.join(_POSITIONS)}),", text[:200_000]) is not None


class Fixes:
    """Gathers one receiver's positions. Days come from its dated messages, or from a logger's stamps."""

    def __init__(self) -> None:
        self._rows: dict[str, list[tuple[float, ...]]] = {kind: [] for kind in _POSITIONS}
        self._unfixed: Counter[str] = Counter()
        self._known = nan  # the latest whole date and time

    def __bool__(self) -> bool:
        return any(self._rows.values())

    def add(self, message: Message, arrived: float | None = None) -> None:
        """`arrived` is when the message came from a port, by the recording computer's clock."""
        fields = message.fields
        if message.protocol != "NMEA" and message.type not in _POSITIONS:
            return
        if moment := fields.get("time_utc") or message.logger_time:
            self._known = moment.timestamp()
        if message.type in self._rows:
            place = position_of(message)
            of_day = fields.get("time_of_day_s", self._known % _DAY if fields.get("time_utc") else None)
            if place is None or of_day is None:
                self._unfixed[message.type] += 1
                return
            altitude = fields.get("altitude_m")
            height = nan if altitude is None else altitude + (fields.get("geoid_separation_m") or 0)
            quality = fields.get("quality") or 0
            row = (of_day, *place, fields.get("height_m", height), quality, self._known, arrived or nan)
            self._rows[message.type].append(row)

    def timed(self, near_s: float | None) -> tuple[Trajectory, np.ndarray]:
        """The positions of the best kind of message, and when each one arrived."""
        kind = next(kind for kind in _POSITIONS if self._rows[kind])
        of_day, latitude, longitude, heights, quality, anchor, arrived = np.array(self._rows[kind]).T
        anchor[-1] = self._known if np.isnan(anchor[-1]) else anchor[-1]
        time, dated = np.unwrap(of_day, period=_DAY), np.flatnonzero(np.isfinite(anchor))
        if not len(dated) and np.isfinite(arrived).all():
            anchor, dated = arrived.copy(), np.arange(len(time))
        if len(dated):
            anchor[: dated[0]] = anchor[dated[0]]
            # Only a fresh date may set the day: an old one would pull later fixes back to it.
            fresh = np.flatnonzero(np.diff(anchor, prepend=0))
            latest = fresh[np.searchsorted(fresh, np.arange(len(time)), "right") - 1]
            time += _DAY * np.rint((anchor - time)[latest] / _DAY)
        elif near_s is not None:
            time += _DAY * np.rint((near_s - time[0]) / _DAY)
        track = Trajectory(
            time_s=time,
            lat_deg=latitude,
            lon_deg=longitude,
            height_m=heights if np.isfinite(heights).any() else None,
            solution=_solutions(quality, _GGA_SOLUTIONS),
            dated=bool(len(dated) or (near_s or 0) > 2 * _DAY),
            skipped=+Counter({"sentence with no fix": self._unfixed[kind]}),
        )
        return track, arrived


def read_nmea(text: str, path: FilePath, near_s: float | None) -> Trajectory:
    """If the log never gives its date, the day comes from `near_s`."""
    fixes = Fixes()
    for message in messages(text):
        fixes.add(message)
    if not fixes:
        raise InputError("has no sentence with a position fix", path)
    return fixes.timed(near_s)[0]
