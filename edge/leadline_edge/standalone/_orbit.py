"""A satellite's place and clock from its ephemeris, by IS-GPS-200, with the large terms in integers."""

import math
import struct
from collections import namedtuple

from ._fixed import (
    BITS,
    LIGHT_SPEED,
    METRE,
    ONE,
    SECOND,
    TWO_PI,
    WEEK,
    multiply,
    radians,
    root,
    rotate,
    sine_cosine,
    turns,
    wrap,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Ephemeris = Any

ERA = 1024 * WEEK  # GPS broadcasts its week within this, and so all times of ephemerides are kept within it
EARTH_RATE = 7.2921151467e-5  # rad/s

# The integers keep their broadcast units: the four angles 2**-32 turns, their two rates 2**-44 turns/s,
# e 2**-33, sqrt_a 2**-19 √m, af0 2**-34 s, and toe and toc whole seconds. The floats are in SI units.
FIELDS = (
    "m0", "omega0", "omega", "i0", "delta_n", "omega_dot", "e", "sqrt_a", "af0", "toe", "toc", "issue",
    "af1", "af2", "delay", "idot", "cuc", "cus", "crc", "crs", "cic", "cis", "accuracy",
)  # fmt: skip
PACKED = "<4ihiIIiIIH11f"
_Ephemeris = namedtuple("_Ephemeris", FIELDS)  # type: ignore[misc]

# `position` is Earth-fixed and `clock` a length, both in integers. `velocity` and `drift` are in m/s.
State = namedtuple("State", ("position", "velocity", "clock", "drift"))

_ANGLE_SHIFT = BITS - 32
_GM = (398600500000000, 398600441800000)  # m³/s², of GPS and of Galileo
# √GM / 2π, scaled so that dividing by sqrt_a³ gives the mean motion in units of angle for each unit of time.
_MOTION = [(root(gm << 60) << 41 + BITS) // TWO_PI for gm in _GM]
_SPIN_SHIFT = 50
_SPIN = (72921151467 << 2 * BITS + _SPIN_SHIFT) // (10**15 * TWO_PI * SECOND)  # EARTH_RATE, likewise


def unpack(packed: bytearray, offset: int) -> "Ephemeris":
    return _Ephemeris(*struct.unpack_from(PACKED, packed, offset))


def state(ephemeris: "Ephemeris", galileo: bool, sent: int) -> State:
    """The satellite when its own clock read the time `sent`. `clock` is that of the first civil signal."""
    since_toc = wrap(sent - ephemeris.toc * SECOND, ERA * SECOND)
    elapsed = since_toc / SECOND
    run = elapsed * (ephemeris.af1 + elapsed * ephemeris.af2) - ephemeris.delay
    clock = (ephemeris.af0 * LIGHT_SPEED * METRE >> 34) + int(run * LIGHT_SPEED * METRE)
    drift = (ephemeris.af1 + 2 * elapsed * ephemeris.af2) * LIGHT_SPEED
    since_toe = since_toc + wrap(ephemeris.toc - ephemeris.toe, ERA) * SECOND
    position, velocity, relativity, relativity_rate = _kepler(
        ephemeris, galileo, since_toe - clock * SECOND // (LIGHT_SPEED * METRE)
    )
    return State(position, velocity, clock + int(relativity * METRE), drift + relativity_rate)


def _eccentric_anomaly(mean: int, eccentricity: int) -> "tuple[int, int]":
    """The sine and cosine of E, where E - e sin E = M. Floats come near, and one exact step does the rest."""
    e, m = eccentricity / ONE, radians(mean)
    excess = e * math.sin(m)  # E - M
    for _ in range(3):
        excess -= (excess - e * math.sin(m + excess)) / (1 - e * math.cos(m + excess))
    angle = turns(excess)
    sine, cosine = sine_cosine(mean + angle)
    step = int((multiply(eccentricity, sine) - multiply(angle, TWO_PI)) / (1 - e * (cosine / ONE)))
    return sine + multiply(cosine, step), cosine - multiply(sine, step)


def _kepler(orbit: "Ephemeris", galileo: bool, since: int) -> "tuple[tuple, tuple, float, float]":
    """Position and velocity, and the relativistic term of the clock in metres with its rate."""
    cube = orbit.sqrt_a**3
    mean = (orbit.m0 << _ANGLE_SHIFT) + _MOTION[galileo] * since // cube + orbit.delta_n * since // SECOND
    eccentricity = orbit.e << BITS - 33
    sine, cosine = _eccentric_anomaly(mean, eccentricity)
    minor = root(ONE * ONE - eccentricity * eccentricity)
    x, y = cosine - eccentricity, multiply(minor, sine)  # from the Earth's centre, in semi-major axes

    # The harmonic corrections are small, so floats serve.
    e, sin_e, cos_e = eccentricity / ONE, sine / ONE, cosine / ONE
    axis = orbit.sqrt_a * orbit.sqrt_a * METRE >> 38
    per_axis, shrink = METRE / axis, 1 - e * cos_e
    latitude = math.atan2(y / ONE, x / ONE) + radians(orbit.omega << _ANGLE_SHIFT)
    sin2, cos2 = math.sin(2 * latitude), math.cos(2 * latitude)
    radius = axis + int((orbit.crs * sin2 + orbit.crc * cos2) / shrink * METRE)  # over `shrink`
    perigee = (orbit.omega << _ANGLE_SHIFT) + turns(orbit.cus * sin2 + orbit.cuc * cos2)
    tilt = (orbit.i0 << _ANGLE_SHIFT) + turns(
        orbit.idot * (since / SECOND) + orbit.cis * sin2 + orbit.cic * cos2
    )
    node = (orbit.omega0 << _ANGLE_SHIFT) + orbit.omega_dot * since // SECOND
    node -= _SPIN * (orbit.toe % WEEK * SECOND + since) >> _SPIN_SHIFT

    along, across = rotate(x, y, *sine_cosine(perigee))
    sin_i, cos_i = sine_cosine(tilt)
    sin_node, cos_node = sine_cosine(node)
    place = rotate(along, multiply(across, cos_i), sin_node, cos_node) + (multiply(across, sin_i),)

    # The rates of all these, in floats and in semi-major axes.
    anomaly_rate = radians(_MOTION[galileo] * SECOND // cube + orbit.delta_n) / shrink
    latitude_rate = anomaly_rate * (minor / ONE) / shrink
    turning = latitude_rate * (1 + 2 * (orbit.cus * cos2 - orbit.cuc * sin2))
    growth = (
        e * sin_e * anomaly_rate + 2 * latitude_rate * (orbit.crs * cos2 - orbit.crc * sin2) * per_axis
    ) / shrink
    tilt_rate = orbit.idot + 2 * latitude_rate * (orbit.cis * cos2 - orbit.cic * sin2)
    node_rate = radians(orbit.omega_dot) - EARTH_RATE
    u, v, si, ci, sn, cn = [ratio / ONE for ratio in (along, across, sin_i, cos_i, sin_node, cos_node)]
    u_rate, v_rate = growth * u - turning * v, growth * v + turning * u
    level_rate = v_rate * ci - v * si * tilt_rate
    rates = (
        u_rate * cn - level_rate * sn - place[1] / ONE * node_rate,
        u_rate * sn + level_rate * cn + place[0] / ONE * node_rate,
        v_rate * si + v * ci * tilt_rate,
    )
    relativity = -2 * e * math.sqrt(_GM[galileo] / per_axis) / LIGHT_SPEED
    return (
        tuple([multiply(radius, ratio) for ratio in place]),
        tuple([rate * (radius / METRE) for rate in rates]),
        relativity * sin_e,
        relativity * cos_e * anomaly_rate,
    )
