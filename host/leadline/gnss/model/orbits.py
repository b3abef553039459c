"""Satellite positions and clocks from broadcast ephemerides, for many satellites and times at once.

An ephemeris is packed into one column of numbers, so that a (FIELDS, n) block is evaluated in one pass.
"""

from collections.abc import Mapping
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from leadline._earth import EARTH_RATE, LIGHT_SPEED
from leadline.gnss._observations import SYSTEMS, satellite_number
from leadline_protocols.ephemeris import GlonassEphemeris, KeplerEphemeris
from leadline_protocols.gps_time import BEIDOU_LAG, WEEK

Ephemeris = KeplerEphemeris | GlonassEphemeris

GPS, GLONASS, GALILEO, BEIDOU, QZSS = range(len(SYSTEMS))

# Rows of a packed ephemeris. The clock is that of the system's first civil signal (L1, E1, B1I).
SATELLITE, TOE, TOC, AF0, AF1, AF2, HEALTH, ACCURACY, CHANNEL = range(9)
# Group delays. A is GPS's TGD, GLONASS's for L2, Galileo's for E5a and BeiDou's for B1I. B is Galileo's
# for E5b and BeiDou's for B2a or else B2I; GUESSED_B is 1 where A stands in for it. C is B1C's.
DELAY_A, DELAY_B, DELAY_C, GUESSED_B, _ORBIT = range(9, 14)
_kepler_elements = attrgetter(
    *("sqrt_a", "e", "i0", "omega0", "omega", "m0", "delta_n", "omega_dot", "idot"),
    *("cuc", "cus", "crc", "crs", "cic", "cis", "a_dot", "delta_n_dot"),
)
FIELDS = _ORBIT + 17

# By system, from each one's interface control document.
_GM = np.array([3.986005e14, 3.986004418e14, 3.986004418e14, 3.986004418e14, 3.986005e14])
_SPIN = np.array([EARTH_RATE, 7.292115e-5, EARTH_RATE, 7.292115e-5, EARTH_RATE])
_PZ90_RADIUS, _PZ90_J2 = 6378136.0, 1.08262575e-3
_BEIDOU_GEO_TILT = np.radians(-5.0)
_GLONASS_ACCURACY_M = 2.0  # its files state none, so it gets the best that GPS states
_LAST_LOW_GEO, _FIRST_HIGH_GEO = 5, 59  # BeiDou's geostationary satellites have the lowest and highest PRNs
_KEPLER_ROUNDS = 12  # Newton's method needs two for a usual orbit, and four for the most eccentric
_KEPLER_STEP = 1e-6  # rad: the error left after such a step is about its square
_BATCH = 4000  # satellites at a time, few enough for the working arrays to stay in the processor's cache
_GLONASS_STEPS = 6  # a fixed count keeps the orbit smooth in time; 15 minutes are then good to 2 cm


class SatelliteStates(NamedTuple):
    """Earth-fixed position and velocity (3, n); clock offset in m and its rate in m/s (n,)."""

    position: np.ndarray
    velocity: np.ndarray
    clock: np.ndarray
    drift: np.ndarray


def delays_of(record: Ephemeris) -> dict[str, float]:
    """By signal, the group delays that only some of a satellite's messages carry."""
    if isinstance(record, GlonassEphemeris):
        return {}
    if record.satellite[0] != "C":
        return {"E5b": record.tgd2} if record.message == "INAV" else {}
    return {"B1I": record.tgd} if record.message in ("D1", "D2") else {"B1C": record.tgd, "B2a": record.tgd2}


def pack(record: Ephemeris, lent: Mapping[str, float] | None = None) -> tuple[float, ...]:
    """One column. `lent` holds the `delays_of` the satellite's other records, for what this one lacks."""
    number = satellite_number(record.satellite)
    if isinstance(record, GlonassEphemeris):
        clock = record.toe, record.clock_bias, record.clock_drift, 0.0
        state = record.health, _GLONASS_ACCURACY_M, float(record.channel), record.delta_tau, 0.0, 0.0, 0.0
        orbit = *record.position, *record.velocity, *record.acceleration, *[0.0] * 8
        return number, record.toe, *clock, *state, *orbit
    known = {**(lent or {}), **delays_of(record)}
    a = known.get("B1I", record.tgd)
    if record.satellite[0] == "E":
        b, guessed = known.get("E5b", a), "E5b" not in known
    else:  # in BeiDou-3's older message, the second delay only repeats the first
        b, guessed = known.get("B2a", record.tgd2), "B2a" not in known and record.tgd2 == a
    clock = record.toc, record.af0 - (b if record.message == "INAV" else a), record.af1, record.af2
    state = record.health, record.accuracy_m, 0.0, a, b, known.get("B1C", a), float(guessed)
    return number, record.toe, *clock, *state, *_kepler_elements(record)


def clock_offset(packed: np.ndarray, since_toe: np.ndarray) -> np.ndarray:
    """The clock polynomial alone, in seconds."""
    elapsed = since_toe + (packed[TOE] - packed[TOC])
    return packed[AF0] + elapsed * (packed[AF1] + elapsed * packed[AF2])


def states_at(packed: np.ndarray, transmitted: np.ndarray) -> SatelliteStates:
    """States when their own clocks read `transmitted` (2, n): whole weeks in seconds, and the rest."""
    since_toe = (transmitted[0] - packed[TOE]) + transmitted[1]  # in this order, for the precision
    return evaluate(packed, since_toe - clock_offset(packed, since_toe))


def evaluate(packed: np.ndarray, since_toe: np.ndarray) -> SatelliteStates:
    """States at `since_toe` (n,) seconds after each ephemeris's reference time.

    The clock includes the relativistic term and the first civil signal's group delay.
    """
    glonass = (packed[SATELLITE] > 100 * GLONASS) & (packed[SATELLITE] < 100 * (GLONASS + 1))
    state = np.zeros((8, len(since_toe)))  # GLONASS's broadcast clock has the relativistic term in it
    for rows in _batches(~glonass):
        state[:, rows] = _kepler(packed.take(rows, axis=1), since_toe[rows])
    for rows in _batches(glonass):
        state[:6, rows] = _integrate(packed[_ORBIT : _ORBIT + 9].take(rows, axis=1), since_toe[rows])
    rate = packed[AF1] + 2 * packed[AF2] * (since_toe + (packed[TOE] - packed[TOC]))
    clock = LIGHT_SPEED * clock_offset(packed, since_toe) + state[6]
    return SatelliteStates(state[:3], state[3:6], clock, LIGHT_SPEED * rate + state[7])


def _batches(chosen: np.ndarray) -> list[np.ndarray]:
    rows = chosen.nonzero()[0]
    return [rows[first : first + _BATCH] for first in range(0, len(rows), _BATCH)]


def _kepler(packed: np.ndarray, t: np.ndarray) -> np.ndarray:
    """(8, n): position, velocity, and the relativistic clock term in metres with its rate."""
    sqrt_a, e, i0, omega0, omega, m0, delta_n, omega_dot, idot = packed[_ORBIT : _ORBIT + 9]
    cuc, cus, crc, crs, cic, cis, a_dot, delta_n_dot = packed[_ORBIT + 9 :]
    system, prn = np.divmod(packed[SATELLITE].astype(int), 100)
    root_gm, spin = np.sqrt(_GM)[system], _SPIN[system]
    beidou = system == BEIDOU
    geo = beidou & ((prn <= _LAST_LOW_GEO) | (prn >= _FIRST_HIGH_GEO))

    a = sqrt_a * sqrt_a
    motion = root_gm / (a * sqrt_a) + delta_n + 0.5 * delta_n_dot * t
    a = a + a_dot * t
    mean = m0 + motion * t
    anomaly = mean + e * np.sin(mean)
    for _ in range(_KEPLER_ROUNDS):
        sin_e, cos_e = np.sin(anomaly), np.cos(anomaly)
        step = (mean - anomaly + e * sin_e) / (1 - e * cos_e)
        anomaly += step
        if np.abs(step).max(initial=0.0) < _KEPLER_STEP:
            break
    sin_e, cos_e = sin_e + step * cos_e - 0.5 * step**2 * sin_e, cos_e - step * sin_e - 0.5 * step**2 * cos_e
    shrink, minor = 1 - e * cos_e, np.sqrt(1 - e * e)
    anomaly_rate = motion / shrink
    phi, phi_rate = np.arctan2(minor * sin_e, cos_e - e) + omega, anomaly_rate * minor / shrink
    sin2, cos2 = np.sin(2 * phi), np.cos(2 * phi)

    u = phi + cus * sin2 + cuc * cos2
    r = a * shrink + crs * sin2 + crc * cos2
    tilt = i0 + idot * t + cis * sin2 + cic * cos2
    u_rate = phi_rate * (1 + 2 * (cus * cos2 - cuc * sin2))
    r_rate = a_dot * shrink + a * e * sin_e * anomaly_rate + 2 * phi_rate * (crs * cos2 - crc * sin2)
    tilt_rate = idot + 2 * phi_rate * (cis * cos2 - cic * sin2)
    toe = packed[TOE] - BEIDOU_LAG * beidou
    node_rate = omega_dot - spin * ~geo
    node = omega0 + node_rate * t - spin * (toe - WEEK * np.floor(toe / WEEK))

    sin_u, cos_u, sin_i, cos_i = np.sin(u), np.cos(u), np.sin(tilt), np.cos(tilt)
    sin_node, cos_node = np.sin(node), np.cos(node)
    along, across = r * cos_u, r * sin_u
    along_rate, across_rate = r_rate * cos_u - across * u_rate, r_rate * sin_u + along * u_rate
    level, level_rate = across * cos_i, across_rate * cos_i - across * sin_i * tilt_rate
    x, y = along * cos_node - level * sin_node, along * sin_node + level * cos_node
    relativity = -2 * root_gm * sqrt_a * e / LIGHT_SPEED
    state = np.array(
        [
            x,
            y,
            across * sin_i,
            along_rate * cos_node - level_rate * sin_node - y * node_rate,
            along_rate * sin_node + level_rate * cos_node + x * node_rate,
            across_rate * sin_i + level * tilt_rate,
            relativity * sin_e,
            relativity * cos_e * anomaly_rate,
        ]
    )
    if geo.any():
        state[:6, geo] = _from_geostationary_frame(state[:6, geo], t[geo])
    return state


def _from_geostationary_frame(state: np.ndarray, t: np.ndarray) -> np.ndarray:
    """BeiDou gives its geostationary orbits in a tilted frame that does not turn with the Earth."""
    spin = _SPIN[BEIDOU]
    sin_x, cos_x, sin_z, cos_z = (f(v) for v in (_BEIDOU_GEO_TILT, spin * t) for f in (np.sin, np.cos))
    x, y, z = state[0::3], state[1::3], state[2::3]
    y, z = cos_x * y + sin_x * z, cos_x * z - sin_x * y
    x, y = cos_z * x + sin_z * y, cos_z * y - sin_z * x
    return np.array([x[0], y[0], z[0], x[1] + spin * y[0], y[1] - spin * x[0], z[1]])


def _integrate(broadcast: np.ndarray, t: np.ndarray) -> np.ndarray:
    """Carry GLONASS states (9, n) over `t` seconds by fourth-order Runge-Kutta."""
    spin, gm = _SPIN[GLONASS], _GM[GLONASS]
    frame = np.zeros((6, 6))  # the linear terms: velocity, centrifugal and Coriolis
    frame[:3, 3:] = np.eye(3)
    frame[3, 0] = frame[4, 1] = spin**2
    frame[3, 4], frame[4, 3] = 2 * spin, -2 * spin

    def slope(state: np.ndarray) -> np.ndarray:
        squares = state[:3] * state[:3]
        inverse = 1 / (squares[0] + squares[1] + squares[2])
        central = gm * inverse * np.sqrt(inverse)
        oblate = (1.5 * _PZ90_J2 * _PZ90_RADIUS**2) * inverse * central
        rates = frame @ state
        rates[3:] += broadcast[6:] - (central + oblate * (1 - 5 * squares[2] * inverse)) * state[:3]
        rates[5] -= 2 * oblate * state[2]
        return rates

    state, step = np.ascontiguousarray(broadcast[:6]), t / _GLONASS_STEPS
    for _ in range(_GLONASS_STEPS):
        k1 = slope(state)
        k2 = slope(state + step / 2 * k1)
        k3 = slope(state + step / 2 * k2)
        state = state + step / 6 * (k1 + 2 * (k2 + k3) + slope(state + step * k3))
    return state
