"""A synthetic GPS and Galileo constellation: its true orbits and clocks, and what it broadcasts.

The orbits are worked out here and not by the positioning code, so that one can test the other.
"""

import math

import numpy as np

from leadline._earth import EARTH_RATE, LIGHT_SPEED
from leadline_protocols.ephemeris import KeplerEphemeris
from leadline_protocols.gps_time import WEEK

NAMES = [f"G{prn:02d}" for prn in range(1, 33)] + [f"E{prn:02d}" for prn in range(1, 37)]
GALILEO = np.array([name[0] == "E" for name in NAMES])
MOST_IN_VIEW = 40

_LEAST_SHARE_IN_VIEW = 0.14  # of satellites in medium orbits
_GEOSYNCHRONOUS_M = 42_164e3
_RENEWAL_S = np.where(GALILEO, 1800, 7200)
_RANGE_ERROR_M = np.where(GALILEO, 0.25, 0.5)  # of the broadcast orbit and clock
_HARMONIC_SIZES = {"cuc": 3e-6, "cus": 6e-6, "crc": 200.0, "crs": 60.0, "cic": 1e-7, "cis": 1e-7}


class Sky:
    """68 satellites. Times are seconds from `start`, a whole second of GPS time.

    They put some 20 in view. When `in_view` asks for more, some move to inclined geosynchronous
    orbits near the longitude given.
    """

    def __init__(self, seed: int, start: int, in_view: int, longitude: float) -> None:
        random, count = np.random.default_rng([seed, 1]), len(NAMES)
        self._seed, self._start = seed, start
        self.priority = random.permutation(count)  # the order in which a receiver gives out its channels
        prn = np.array([int(name[1:]) - 1 for name in NAMES])
        planes = np.where(GALILEO, 3, 6)
        slots = np.ceil(np.where(GALILEO, 36, 32) / planes)
        self._a = np.where(GALILEO, 29_600e3, 26_560e3) + random.normal(0, 500, count)
        self._e = np.where(GALILEO, 3e-4, 0.01) * random.uniform(0.2, 1.8, count)
        self._tilt = np.radians(55.5 + random.normal(0, 0.6, count))
        self._node = 2 * np.pi * (prn % planes / planes + random.random(2)[GALILEO.astype(int)])
        self._perigee = random.uniform(-np.pi, np.pi, count)
        along = 2 * np.pi * (prn // planes + prn % planes / planes + random.normal(0, 0.05, count)) / slots

        share = _LEAST_SHARE_IN_VIEW
        high = self.priority[: math.ceil((in_view - share * count) / (1 - share)) if in_view > 20 else 0]
        self._a[high] = _GEOSYNCHRONOUS_M
        self._tilt[high] = np.radians(random.uniform(3, 10, len(high)))
        self._node[high] = longitude + np.radians(random.uniform(-38, 38, len(high))) - along[high]

        self._anomaly = along - self._perigee
        self._root_gm = np.sqrt(np.where(GALILEO, 3.986004418e14, 3.986005e14))
        self._delta_n = random.uniform(3e-9, 5e-9, count)
        self._node_rate = random.uniform(-8.5e-9, -5e-9, count)
        self._tilt_rate = random.normal(0, 2e-10, count)
        self._motion = self._root_gm / self._a**1.5 + self._delta_n
        self._harmonics = {name: random.uniform(-size, size, count) for name, size in _HARMONIC_SIZES.items()}
        self._bias, self._drift = random.uniform(-4e-4, 4e-4, count), random.normal(0, 4e-12, count)
        self._lasting_error = random.normal(0, 0.8, count)
        self.group_delay = random.normal(0, 5e-9, count)  # of the first signal, s

    def state(self, time: np.ndarray, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Earth-fixed positions (times, n, 3) and clocks in metres (times, n), for times (times, 1 or n)."""
        a, e = self._a[which], self._e[which]
        mean = self._anomaly[which] + self._motion[which] * time
        eccentric = mean + e * np.sin(mean)
        for _ in range(2):
            eccentric -= (eccentric - e * np.sin(eccentric) - mean) / (1 - e * np.cos(eccentric))
        sine, cosine = np.sin(eccentric), np.cos(eccentric)
        angle = np.arctan2(np.sqrt(1 - e * e) * sine, cosine - e) + self._perigee[which]
        twice = np.cos(2 * angle), np.sin(2 * angle)
        along, radial, across = (
            self._harmonics[f"c{part}c"][which] * twice[0] + self._harmonics[f"c{part}s"][which] * twice[1]
            for part in "uri"
        )
        radius, tilt = (
            a * (1 - e * cosine) + radial,
            self._tilt[which] + self._tilt_rate[which] * time + across,
        )
        x, y = radius * np.cos(angle + along), radius * np.sin(angle + along)
        node = self._node[which] + (self._node_rate[which] - EARTH_RATE) * time
        equatorial = (x + 1j * y * np.cos(tilt)) * np.exp(1j * node)
        relativity = -2 * self._root_gm[which] * np.sqrt(a) * e * sine / LIGHT_SPEED
        clock = LIGHT_SPEED * (self._bias[which] + self._drift[which] * time) + relativity
        return np.stack([equatorial.real, equatorial.imag, y * np.sin(tilt)], axis=-1), clock

    def ranges(
        self, time: np.ndarray, antenna: np.ndarray, which: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Light paths less the satellites' clocks (times, n), and unit vectors to them (times, n, 3)."""
        flight = np.full((1, 1), 0.08)
        for _ in range(2):  # the second round is good to 0.1 mm
            position, clock = self.state(time[:, None] - flight, which)
            turned = (position[..., 0] + 1j * position[..., 1]) * np.exp(-1j * EARTH_RATE * flight)
            sight = np.stack([turned.real, turned.imag, position[..., 2]], axis=-1) - antenna[:, None]
            distance = np.sqrt((sight * sight).sum(axis=-1))
            flight = distance / LIGHT_SPEED
        return distance - clock, sight / distance[..., None]

    def issue(self, time: np.ndarray) -> np.ndarray:
        """(times, 68) numbers of the ephemerides on the air."""
        return (self._start + time[:, None]).astype(int) // _RENEWAL_S

    def ephemeris(self, index: int, issue: int) -> KeplerEphemeris:
        """The true orbit and clock with errors, part of which change at each renewal."""
        galileo = bool(GALILEO[index])
        # GPS refers an ephemeris to the end of its time on the air, and Galileo to a time before it.
        toe = int(issue * _RENEWAL_S[index]) + (-600 if galileo else int(_RENEWAL_S[index]))
        time, a = toe - self._start, self._a[index]
        error = np.random.default_rng([self._seed, 2, index, issue]).normal(0, _RANGE_ERROR_M[index], 4)
        clock_error = self._lasting_error[index] * _RANGE_ERROR_M[index] + 0.5 * error[0]
        node = self._node[index] + (self._node_rate[index] - EARTH_RATE) * time + EARTH_RATE * (toe % WEEK)
        return KeplerEphemeris(
            satellite=NAMES[index],
            message="INAV" if galileo else "LNAV",
            issue=issue % 240,
            toe=toe,
            toc=toe,
            sqrt_a=math.sqrt(a + 0.2 * error[1]),
            e=self._e[index],
            i0=self._tilt[index] + self._tilt_rate[index] * time + error[2] / a,
            omega0=math.remainder(node, 2 * math.pi),
            omega=self._perigee[index],
            m0=math.remainder(
                self._anomaly[index] + self._motion[index] * time + 2 * error[3] / a, 2 * math.pi
            ),
            delta_n=self._delta_n[index],
            omega_dot=self._node_rate[index],
            idot=self._tilt_rate[index],
            **{name: values[index] for name, values in self._harmonics.items()},
            af0=self._bias[index] + self._drift[index] * time + clock_error / LIGHT_SPEED,
            af1=self._drift[index],
            af2=0.0,
            tgd=self.group_delay[index],
            tgd2=self.group_delay[index] if galileo else 0.0,
            accuracy_m=3.12 if galileo else 2.0,
        )
