"""The aircraft's way: lines east and west, joined by banked turns, in turbulence."""

from typing import NamedTuple

import numpy as np

from leadline._earth import WGS84_A, local_axes, to_cartesian

LINE_SPACING_M = 3000.0
_STEP_S = 0.25  # of the table that the level motion is interpolated in
_TURN_WIDTH = 0.3886  # a turn's width over its length, for the way that its rate rises and falls
_MARGIN_S = 110.0  # of the table at each end: longer than the step between two epochs
_GRAVITY = 9.81
_GUSTS, _GUST_M_S2, _GUST_HZ = 20, 0.1, (0.008, 0.15)  # together about 0.3 m/s²


class Place(NamedTuple):
    """Each (times,), with angles in radians. Heading and bank are positive to the left."""

    latitude: np.ndarray
    longitude: np.ndarray
    height: np.ndarray
    level: np.ndarray  # metres east + i north of the origin
    heading: np.ndarray  # from east
    bank: np.ndarray

    def ecef(self) -> np.ndarray:
        return to_cartesian(self.latitude, self.longitude, self.height)


def place(
    origin: np.ndarray, level: np.ndarray, height: np.ndarray, heading: np.ndarray, bank: np.ndarray
) -> Place:
    latitude, longitude = (
        origin[0] + level.imag / WGS84_A,
        origin[1] + level.real / (WGS84_A * np.cos(origin[0])),
    )
    return Place(latitude, longitude, height, level, heading, bank)


def turn_seconds(speed_m_s: float) -> float:
    return LINE_SPACING_M / (_TURN_WIDTH * speed_m_s)


class Route:
    """After `lines` lines the aircraft works its way back over them, for as long as the flight lasts."""

    def __init__(
        self,
        random: np.random.Generator,
        origin: np.ndarray,
        start: complex,
        height_m: float,
        speed_m_s: float,
        line_s: float,
        lines: int,
        duration_s: float,
    ) -> None:
        self._origin, self._height_m, self._speed = origin, height_m, speed_m_s
        self._line_s, self._turn_s = line_s, turn_seconds(speed_m_s)
        turns = np.arange(int((duration_s + _MARGIN_S) / line_s) + 1)
        self._turns = np.pi * (-1.0) ** (turns + turns // max(lines - 1, 1))
        self._velocity = speed_m_s * np.exp(
            1j * self._heading(np.arange(-_MARGIN_S, duration_s + _MARGIN_S, _STEP_S))[0]
        )
        self._level = np.append(0, np.cumsum(self._velocity[1:] + self._velocity[:-1])) * _STEP_S / 2
        self._level += start - self._level[round(_MARGIN_S / _STEP_S)]
        self._gust_rate = 2 * np.pi * np.exp(random.uniform(np.log(_GUST_HZ[0]), np.log(_GUST_HZ[1]), _GUSTS))
        self._gust_phase = random.uniform(0, 2 * np.pi, _GUSTS)

    def _heading(self, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """And its rate, which is a raised cosine in each turn."""
        leg, since = np.divmod(np.maximum(time, 0), self._line_s + self._turn_s)
        turn, part = self._turns[leg.astype(int)], np.maximum(since - self._line_s, 0) / self._turn_s
        done = np.cumsum(self._turns)[leg.astype(int)] - turn
        return done + turn * (part - np.sin(2 * np.pi * part) / (2 * np.pi)), turn * (
            1 - np.cos(2 * np.pi * part)
        ) / self._turn_s

    def gusts(self, time: np.ndarray) -> np.ndarray:
        """(times, gusts) the upward accelerations in m/s²."""
        return _GUST_M_S2 * np.sin(time[:, None] * self._gust_rate + self._gust_phase)

    def velocity(self, time: np.ndarray) -> np.ndarray:
        """(times, 3) east, north and up."""
        before, after = self.at(time - _STEP_S), self.at(time + _STEP_S)
        moved = after.ecef() - before.ecef()
        return np.einsum("nij,nj->ni", local_axes(*self.at(time)[:2]), moved) / (2 * _STEP_S)

    def at(self, time: np.ndarray) -> Place:
        row, since = np.divmod(time + _MARGIN_S, _STEP_S)
        velocity, following = self._velocity[row.astype(int)], self._velocity[row.astype(int) + 1]
        level = self._level[row.astype(int)] + since * (
            velocity + (following - velocity) * since / (2 * _STEP_S)
        )
        heading, rate = self._heading(time)
        height = self._height_m - self.gusts(time) @ self._gust_rate**-2
        return place(self._origin, level, height, heading, np.arctan(self._speed * rate / _GRAVITY))
