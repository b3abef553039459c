"""A simulated ship with a u-blox receiver and an echo sounder, and the truth about both.

    for tick in Ship(duration_s=600, faults=typical_faults(600)):
        receiver_port.write(tick.receiver)
        sounder_port.write(tick.sounder)

The same options give the same bytes each time, and memory does not grow with the duration.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from leadline import InputError
from leadline._earth import LIGHT_SPEED, local_axes
from leadline.bench.ship._faults import Fault, RangeFault, typical_faults
from leadline.bench.ship._receiver import BROADCAST_IONOSPHERE, Measurements
from leadline.bench.ship._sky import MOST_IN_VIEW, NAMES, Sky
from leadline.bench.ship._sounder import Sounder
from leadline.bench.ship._track import GEOID_M, Track
from leadline_protocols import ubx
from leadline_protocols.gps_time import WEEK, from_utc, leap_seconds, to_utc
from leadline_protocols.navigation import build_sfrbx

__all__ = ["RangeFault", "Ship", "typical_faults"]

_BLOCK = 128  # epochs worked out together
_REPEAT_S = 30  # of each satellite's ephemeris, and of the ionosphere page
_LIMITS = {
    "duration_s": (0.001, 366 * 86400),
    "rate_hz": (0.001, 20),
    "ping_hz": (0, 20),
    "satellites": (1, MOST_IN_VIEW),
    "speed_m_s": (0, 100),
    "heave_m": (0, 5),
    "noise": (0, 100),
    "lat_deg": (-80, 80),
    "lon_deg": (-180, 180),
}


class Truth(NamedTuple):
    """The antenna at the instant of one epoch's measurement, and what was wrong with that."""

    gps_week: int
    gps_seconds: float  # true GPS time, not the receiver's tag
    lat_deg: float
    lon_deg: float
    height_m: float
    ecef_m: np.ndarray
    velocity_m_s: np.ndarray  # east, north, up
    clock_m: float
    range_faults_m: dict[str, float]  # by the name of each tracked satellite that has one
    depth_m: float
    seabed: str


class Tick(NamedTuple):
    """One epoch of the receiver, with the sounder's pings from then until the next."""

    time_s: float
    receiver: bytes  # any RXM-SFRBX, then RXM-RAWX, then once a second NAV-PVT
    sounder: bytes  # DBT, DPT and XDR for each ping
    truth: Truth


@dataclass(frozen=True, slots=True, kw_only=True)
class Ship:
    """Iterate over it, any number of times, for its ticks.

    Attributes
    ----------
    satellites
        The receiver's channels, nearly always all in use up to 60 degrees of latitude.
    speed_m_s, heave_m
        With both zero the antenna stands still. Heave is a standard deviation.
    noise
        Scales the receiver's noise and multipath; the errors of orbits and atmosphere stay.
    """

    duration_s: float = 300.0
    rate_hz: float = 1.0
    ping_hz: float = 2.0
    satellites: int = 20
    seed: int = 0
    faults: Sequence[Fault] = ()
    speed_m_s: float = 6.0
    heave_m: float = 0.5
    noise: float = 1.0
    lat_deg: float = 54.5
    lon_deg: float = 3.0
    start: datetime = datetime(2025, 6, 18, 10, 0, tzinfo=UTC)

    def __post_init__(self) -> None:
        for name, (low, high) in _LIMITS.items():
            if not low <= getattr(self, name) <= high:
                raise InputError(f"{name} must lie between {low:g} and {high:g}, not {getattr(self, name):g}")

    def __len__(self) -> int:
        return math.ceil(self.duration_s * self.rate_hz - 1e-9)

    def __iter__(self) -> Iterator[Tick]:
        voyage = _Voyage(self)
        for first in range(0, len(self), _BLOCK):
            yield from voyage.ticks(np.arange(first, min(first + _BLOCK, len(self))))

    def tracked(self, time_s: float) -> list[str]:
        """The satellites that have a channel at this time, outages aside."""
        tracked = _Voyage(self).measurements.in_view(np.array([float(time_s)]))[0][0]
        return [NAMES[index] for index in np.flatnonzero(tracked)]


class _Voyage:
    """One pass through a ship's run."""

    def __init__(self, ship: Ship) -> None:
        self._ship = ship
        self._random = np.random.default_rng([ship.seed, 0])
        self._start = start = round(from_utc(ship.start))
        self._track = Track(self._random, ship.lat_deg, ship.lon_deg, ship.speed_m_s, ship.heave_m)
        self._sounder = Sounder(self._random)
        self._sky = Sky(ship.seed, start, ship.satellites, math.radians(ship.lon_deg))
        self.measurements = Measurements(
            ship.seed, start, self._sky, self._track, ship.satellites, ship.noise, ship.faults
        )
        self._sent_issue = np.full(len(NAMES), -1)
        self._due = np.zeros(len(NAMES))
        self._frames = [b""] * len(NAMES)
        self._ionosphere_page = b"".join(build_sfrbx(BROADCAST_IONOSPHERE, start))
        self._ionosphere_due = self._solution_due = 0.0

    def ticks(self, epochs: np.ndarray) -> Iterator[Tick]:
        time = epochs / self._ship.rate_hz
        measured = self.measurements.measure(time)
        true = self.measurements.true_time(time)
        latitude, longitude, height, position = self._track.antenna(true)
        moved = self._track.antenna(true + 0.005)[3] - self._track.antenna(true - 0.005)[3]
        velocity = (local_axes(latitude, longitude) @ moved[..., None])[..., 0] / 0.01
        clock = self.measurements.clock(time) + LIGHT_SPEED * measured.tag_step_s
        depth = self._sounder.depth(self._ship.speed_m_s * time)
        issues, pings = self._sky.issue(time), self._pings(epochs)
        # Whole rows are picked out much faster than rows of fields.
        rows = measured.rows.view(f"V{ubx.MEASUREMENT.itemsize}")
        for k, now in enumerate(time.tolist()):
            tracked, faults = measured.tracked[k], measured.range_fault_m[k]
            faulty = np.flatnonzero(tracked & (faults != 0))
            truth = Truth(
                *self._week_and_seconds(float(true[k])),
                lat_deg=math.degrees(latitude[k]),
                lon_deg=math.degrees(longitude[k]),
                height_m=float(height[k]),
                ecef_m=position[k],
                velocity_m_s=velocity[k],
                clock_m=float(clock[k]),
                range_faults_m={NAMES[measured.which[at]]: float(faults[at]) for at in faulty},
                depth_m=float(depth[k]),
                seabed=self._sounder.seabed(self._ship.speed_m_s * now),
            )
            week, seconds = self._week_and_seconds(now + float(measured.tag_step_s[k]))
            epoch = {
                "week": week,
                "seconds": seconds,
                "leap_seconds": leap_seconds(self._start + now),
                "leap_known": True,
                "measurements": rows[k, tracked].ravel().view(ubx.MEASUREMENT),
            }
            which = measured.which[tracked]
            receiver = self._navigation(now, which, issues[k]) + ubx.build("RXM-RAWX", epoch)
            yield Tick(now, receiver + self._own_solution(now, truth, len(which)), pings[k], truth)

    def _week_and_seconds(self, time: float) -> tuple[int, float]:
        weeks, seconds = divmod(self._start % WEEK + time, WEEK)
        return self._start // WEEK + int(weeks), seconds

    def _pings(self, epochs: np.ndarray) -> list[bytes]:
        ship = self._ship
        edges = np.ceil(np.append(epochs, epochs[-1] + 1) * ship.ping_hz / ship.rate_hz - 1e-9).astype(int)
        time = np.arange(edges[0], edges[-1]) / (ship.ping_hz or 1)
        pings = self._sounder.pings(self._random, ship.speed_m_s * time, self._track.heave(time))
        return [b"".join(pings[first:stop]) for first, stop in pairwise(edges - edges[0])]

    def _navigation(self, now: float, which: np.ndarray, issues: np.ndarray) -> bytes:
        """Ephemerides come whole as soon as they are needed, as after a hot start, and then repeat."""
        frames = []
        for index in which[(self._due[which] <= now) | (self._sent_issue[which] != issues[which])].tolist():
            if self._sent_issue[index] != issues[index]:
                ephemeris = self._sky.ephemeris(index, int(issues[index]))
                self._frames[index] = b"".join(build_sfrbx(ephemeris, self._start + now))
                self._sent_issue[index] = issues[index]
            self._due[index] = now + _REPEAT_S - (now - index) % _REPEAT_S
            frames.append(self._frames[index])
        if now >= self._ionosphere_due and len(which):
            self._ionosphere_due = now + _REPEAT_S
            frames.append(self._ionosphere_page)
        return b"".join(frames)

    def _own_solution(self, now: float, truth: Truth, satellites: int) -> bytes:
        """NAV-PVT: the truth with a metre or so of noise."""
        if now < self._solution_due:
            return b""
        self._solution_due = math.floor(now) + 1
        moment = to_utc(self._start + now)
        fields = {
            "seconds": (self._start + now) % WEEK,
            **{name: getattr(moment, name) for name in ("year", "month", "day", "hour", "minute", "second")},
            "nanoseconds": 1000 * moment.microsecond,
            **dict.fromkeys(("date_valid", "time_valid", "fully_resolved"), True),
            "satellites": satellites,
        }
        if satellites >= 4:
            east, north, up = truth.velocity_m_s.tolist()
            error = self._random.normal(0, [1e-5, 1e-5, 1.5]).tolist()
            fields |= {
                **{"fix_type": 3, "fix_ok": True, "horizontal_accuracy_m": 1.5, "vertical_accuracy_m": 1.5},
                **{"lat_deg": truth.lat_deg + error[0], "lon_deg": truth.lon_deg + error[1]},
                **{"height_m": truth.height_m + error[2], "altitude_m": truth.height_m + error[2] - GEOID_M},
                **{
                    "north_mps": north,
                    "east_mps": east,
                    "down_mps": -up,
                    "speed_mps": math.hypot(east, north),
                },
                "course_deg": math.degrees(math.atan2(east, north)) % 360,
            }
        return ubx.build("NAV-PVT", fields)
