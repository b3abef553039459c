"""One flight, from its options to its logs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property

import numpy as np

from leadline._earth import LIGHT_SPEED
from leadline._limits import Quantity
from leadline.bench.flight._air import Air
from leadline.bench.flight._receiver import Jitter, Measured, Receiver
from leadline.bench.flight._route import LINE_SPACING_M, Place, Route, place, turn_seconds
from leadline.bench.ship import BROADCAST_IONOSPHERE, NAMES, Sky
from leadline.gnss import Navigation, Observations, joined, satellite_number
from leadline.gnss.precise import Products, Samples
from leadline_protocols.gps_time import from_utc
from leadline_protocols.navigation import build_sfrbx

BASE = 54.5, 3.0, 60.0
"""The base antenna's latitude and longitude in degrees, and its height in metres."""

_BEGINS = datetime(2025, 6, 18, 10, 0, tzinfo=UTC)
_START = round(from_utc(_BEGINS))
_SPEED_M_S, _HEIGHT_M, _LINES = 70.0, 1200.0, 4
_SHORTEST_LINE_S, _LONGEST_LINE_S = 60.0, 600.0
_BLOCK = 600  # epochs worked out together
_MOMENT_S = 0.001  # velocities are differences over this
_BASE_TROUBLE = 0.2  # of the rover's
_LIMITS = {
    "duration_s": Quantity("the duration", "s", 1.0, 86_400.0),
    "rate_hz": Quantity("the rate", "Hz", 0.01, 20.0),
    "base_rate_hz": Quantity("the base's rate", "Hz", 0.01, 20.0),
    "distance_km": Quantity("the distance", "km", 0.0, 500.0),
    "ionosphere_ppm": Quantity("the ionosphere's slope", "ppm", 0.0, 50.0),
    "multipath": Quantity("the multipath", "", 0.0, 10.0),
    "trouble": Quantity("the trouble", "", 0.0, 100.0),
}


def _at_base(time: np.ndarray) -> Place:
    return place(np.radians(BASE[:2]), 0j * time, BASE[2] + 0 * time, 0 * time, 0 * time)


@dataclass(frozen=True, kw_only=True)
class Flight:
    """Four lines 3 km apart, flown at 70 m/s and 1,200 m over buried masses.

    The lines last up to ten minutes each, and a longer flight repeats them. The wings hide low satellites in
    the turns. Tides move no antenna, and no antenna has an offset or a pattern.
    The same options give the same data.

    Attributes
    ----------
    duration_s
        The length of the flight in seconds.
    rate_hz, base_rate_hz
        Epochs a second of the aircraft's receiver and of the base's.
    distance_km
        How far north of the base the first line starts.
    ionosphere_ppm
        How fast the zenith delay at L1 changes with distance: 1 is quiet, and 5 is active.
    multipath
        A factor on the multipath of codes and phases, which is 0.25 m and 2 mm near the zenith.
    trouble
        A factor on the rates of faults. At 1, each satellite slips every 25 minutes, half the time without a
        flag, and has a strong reflection every 50; and the sky is lost for up to 30 s every 25 minutes.
    seed
        The seed of the random numbers.
    """

    duration_s: float = 1800.0
    rate_hz: float = 1.0
    base_rate_hz: float = 1.0
    distance_km: float = 2.0
    ionosphere_ppm: float = 1.5
    multipath: float = 1.0
    trouble: float = 1.0
    seed: int = 0

    def __post_init__(self) -> None:
        for name, quantity in _LIMITS.items():
            quantity.require(getattr(self, name))

    def _random(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, 10 + purpose])

    @cached_property
    def _line_s(self) -> float:
        line_s = (self.duration_s - (_LINES - 1) * turn_seconds(_SPEED_M_S)) / _LINES
        return min(max(line_s, _SHORTEST_LINE_S), _LONGEST_LINE_S)

    @cached_property
    def _route(self) -> Route:
        start = 1000j * self.distance_km
        return Route(
            self._random(0),
            np.radians(BASE[:2]),
            start,
            _HEIGHT_M,
            _SPEED_M_S,
            self._line_s,
            _LINES,
            self.duration_s,
        )

    @cached_property
    def _sky(self) -> Sky:
        return Sky(self.seed, _START, 20, math.radians(BASE[1]))

    @cached_property
    def _air(self) -> Air:
        return Air(self._random(1), _START, self.ionosphere_ppm)

    @cached_property
    def _jitter(self) -> Jitter:
        return Jitter(self._random(5))

    def _measured(self, base: bool) -> Iterator[Measured]:
        receiver = Receiver(
            *(
                self._random(2 + base),
                _START,
                self._sky,
                self._air,
                self._jitter,
                _at_base if base else self._route.at,
            ),
            duration_s=self.duration_s,
            multipath=self.multipath,
            trouble=self.trouble * (_BASE_TROUBLE if base else 1.0),
        )
        rate = self.base_rate_hz if base else self.rate_hz
        time = np.arange(math.ceil(self.duration_s * rate - 1e-9) + base) / rate
        for first in range(0, len(time), _BLOCK):
            yield receiver.measure(time[first : first + _BLOCK], 1 / rate)

    def observations(self, *, base: bool = False) -> Observations:
        """What a receiver measured.

        Parameters
        ----------
        base
            Whether it is the base's receiver, and not the aircraft's.
        """
        return joined([measured.observations() for measured in self._measured(base)])

    def navigation(self) -> Navigation:
        """All that the satellites broadcast during the flight."""
        issues = self._sky.issue(np.append(np.arange(0, self.duration_s, 600), self.duration_s)).T.tolist()
        ephemerides = (
            self._sky.ephemeris(index, issue) for index, own in enumerate(issues) for issue in set(own)
        )
        return Navigation([*ephemerides, BROADCAST_IONOSPHERE])

    def products(self) -> Products:
        """True orbits every 15 minutes and clocks every 30 s. Like real ones, these lack relativity."""
        everyone, numbers = np.arange(len(NAMES)), np.array([satellite_number(name) for name in NAMES])

        def samples(time: np.ndarray, values: np.ndarray) -> list[Samples]:
            return [
                Samples(
                    np.tile(numbers, len(time)), np.repeat(_START + time, len(NAMES)), np.concatenate(values)
                )
            ]

        time = np.arange(-7200, self.duration_s + 7200, 900)
        orbits = samples(time, self._sky.state(time[:, None], everyone)[0])
        time = np.arange(-30, self.duration_s + 60, 30)
        (position, clock), (later, _) = (
            self._sky.state(time[:, None] + step, everyone) for step in (0, _MOMENT_S)
        )
        relativity = -2 * ((later - position) / _MOMENT_S * position).sum(axis=2) / LIGHT_SPEED
        return Products(orbits, clocks=samples(time, clock - relativity - self._jitter(time, everyone)))

    def base_weather(self, time_utc: np.ndarray) -> tuple[float, np.ndarray]:
        """The true pressure in hPa at the base, and the zenith wet delays (n,) there in millimetres.

        Parameters
        ----------
        time_utc : (n,)
            As ``datetime64``.
        """
        time = (time_utc - np.datetime64(_BEGINS.replace(tzinfo=None))) / np.timedelta64(1, "s")
        return self._air.pressure_hpa(BASE[2]), 1000 * self._air.zenith_wet(_at_base(time), time)[:, 0]

    def log(self, *, base: bool = False) -> Iterator[bytes]:
        """A receiver's UBX log, in pieces. Each ephemeris is sent once, when it is first needed.

        Parameters
        ----------
        base
            Whether it is the base's receiver, and not the aircraft's.
        """
        sent = np.full(len(NAMES), -1)
        yield from build_sfrbx(BROADCAST_IONOSPHERE, _START)
        for measured in self._measured(base):
            issues = self._sky.issue(measured.time - _START)
            for time, frame, tracked, issue in zip(
                measured.time.tolist(), measured.frames(), measured.tracked, issues, strict=True
            ):
                yield frame
                for index in measured.which[tracked & (issue != sent)[measured.which]].tolist():
                    yield from build_sfrbx(self._sky.ephemeris(index, int(issue[index])), time)
                    sent[index] = issue[index]

    def position(self, gps_time_s: np.ndarray) -> np.ndarray:
        """Where the aircraft's antenna truly was, as (n, 3) Earth-centred metres.

        Parameters
        ----------
        gps_time_s : (n,)
            Seconds from the start of GPS time.
        """
        return self._route.at(gps_time_s - _START).ecef()

    def samples(self) -> dict[str, np.ndarray]:
        """The gravimeter's readings at the aircraft's rate, with the truth, from one step before the start.

        The columns are time_utc, specific_force_mgal, lat_deg, lon_deg, height_m and anomaly_mgal. The meter
        is level, sits at the antenna, and has 1 mGal of noise.
        """
        from leadline import gravity  # it needs more than the lean install has

        time = np.arange(-1, math.ceil(self.duration_s * self.rate_hz - 1e-9) + 1) / self.rate_hz
        at, random = self._route.at(time), self._random(4)
        latitude, longitude = np.degrees(at.latitude), np.degrees(at.longitude)
        level = at.level - 1000j * self.distance_km
        masses = gravity.Masses(_SPEED_M_S * self._line_s, (_LINES - 1) * LINE_SPACING_M, random)
        anomaly = masses.anomaly(level.real, level.imag)
        east, north, _ = self._route.velocity(time).T
        unix = _BEGINS.timestamp() + time
        force = (
            gravity.normal_gravity(latitude, at.height) + anomaly + 1e5 * self._route.gusts(time).sum(axis=1)
        )
        force -= gravity.eotvos(latitude, at.height, east, north) + gravity.tide(unix, latitude, longitude)
        return {
            "time_utc": np.rint(1e6 * unix).astype("datetime64[us]"),
            "specific_force_mgal": force + random.normal(size=len(time)),
            **{"lat_deg": latitude, "lon_deg": longitude, "height_m": at.height, "anomaly_mgal": anomaly},
        }
