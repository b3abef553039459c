"""Surveys flown over a known field."""

from collections.abc import Sequence

import numpy as np

from leadline import InputError
from leadline._earth import WGS84_A, WGS84_F
from leadline.gravity._corrections import MGAL, eotvos, normal_gravity
from leadline.gravity._readings import Readings
from leadline.gravity.simulation._field import LINE_SPACING_M, Masses, Simulation, check_ranges

FIELDS = ("masses", "markov")
MOST_SAMPLES = 20_000_000
_LATITUDE, _LONGITUDE, _HEIGHT_M = 66.0, 160.5, 1500.0  # near the published survey
_STAY, _CHAIN_STEP_S = (0.986, 0.973), 10.0  # as learned from that survey
_TURN_S = 300.0
_LINES_A_TIE = 4


def _markov(
    count: int, interval_s: float, q_mgal2: Sequence[float], random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """A random walk whose steps' variance switches by the published chain, and its states from 0."""
    states = [int(random.random() < (1 - _STAY[0]) / (2 - sum(_STAY)))]
    for draw in random.random(int(count * interval_s / _CHAIN_STEP_S) + 1):
        states.append(states[-1] if draw < _STAY[states[-1]] else 1 - states[-1])
    state = np.array(states)[(np.arange(count) * interval_s / _CHAIN_STEP_S + 1e-9).astype(int)]
    return np.cumsum(random.normal(size=count) * np.sqrt(q_mgal2)[state]), state


def _turbulence(time: np.ndarray, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Height about the flight level, and its acceleration, of about 0.3 m/s²."""
    height, acceleration = np.zeros((2, len(time)))
    for omega in 2 * np.pi * np.exp(random.uniform(np.log(0.008), np.log(0.15), 20)):
        wave = 0.1 * np.sin(omega * time + random.uniform(0, 2 * np.pi))
        height, acceleration = height - wave / omega**2, acceleration + wave
    return height, acceleration


def _check(
    field: str, lines: int, q_mgal2: Sequence[float], limits: dict[str, tuple[float, float, float]]
) -> None:
    if field not in FIELDS:
        raise InputError(f"no field {field!r}; choose from {', '.join(FIELDS)}")
    if len(q_mgal2) != 2 or not all(0 <= q <= 1e4 for q in q_mgal2):
        raise InputError("Q takes two variances from 0 to 10,000")
    check_ranges({"the number of lines": (lines, 1, 200)} | limits)


def simulate(
    *,
    field: str = "masses",
    lines: int = 8,
    minutes: float = 20.0,
    rate_hz: float = 2.0,
    speed_mps: float = 100.0,
    q_mgal2: Sequence[float] = (0.079, 0.443),
    r_cm2_per_s2: float | None = None,
    time_offset_s: float = 0.0,
    seed: int = 0,
) -> Simulation:
    """Fly parallel lines east and west.

    Parameters
    ----------
    field
        ``masses``: buried masses with a rough belt, flown in turbulence and with tie lines; gives specific
        force and a trajectory. ``markov``: a random walk of two states, drawn anew on each line; gives
        reduced gravity.
    lines, minutes
        The number of parallel lines, 2.5 km apart, and the time that each takes.
    rate_hz, speed_mps
        The number of samples a second, and the speed over the ground.
    q_mgal2
        For ``markov``, the variance of the anomaly's step from sample to sample on quiet and on rough ground.
    r_cm2_per_s2
        The variance of a sample's vertical velocity: by default 1.36 at 10 Hz, and in proportion to the rate.
    time_offset_s
        For ``masses``, how far the meter's clock is behind the trajectory's.
    seed
        The seed of the random numbers.
    """
    noise = 0.136 * rate_hz if r_cm2_per_s2 is None else r_cm2_per_s2
    limits = {
        "the minutes": (minutes, 1, 120),
        "the rate": (rate_hz, 0.5, 100),
        "the speed": (speed_mps, 1, 250),
    }
    _check(
        field, lines, q_mgal2, limits | {"R": (noise, 0, 1e4), "the time offset": (time_offset_s, -60, 60)}
    )
    if lines * minutes * 60 * rate_hz > MOST_SAMPLES:
        raise InputError(f"a simulation has at most {MOST_SAMPLES:,} samples")
    random, interval = np.random.default_rng(seed), 1 / rate_hz
    length, width = speed_mps * minutes * 60, (lines - 1) * LINE_SPACING_M
    courses = [
        (str(100 + 10 * n), n % 2 * length, n * LINE_SPACING_M, (-1) ** n, 0, length) for n in range(lines)
    ]
    if field == "masses":
        masses, ties, overrun = Masses(length, width, random), max(lines // _LINES_A_TIE, 2), 150 * speed_mps
        courses += [
            (f"T{n + 1}", (n + 0.5) / ties * length, -overrun, 0, 1, width + 2 * overrun) for n in range(ties)
        ]

    e2, sine2 = WGS84_F * (2 - WGS84_F), np.sin(np.radians(_LATITUDE)) ** 2
    across = WGS84_A / np.sqrt(1 - e2 * sine2) + _HEIGHT_M
    along = WGS84_A * (1 - e2) / (1 - e2 * sine2) ** 1.5 + _HEIGHT_M
    parts, start = [], 0.0
    for name, x0, y0, east, north, distance in courses:
        time = np.arange(round(distance / speed_mps * rate_hz)) * interval
        velocity_noise = random.normal(0, np.sqrt(noise) / 100, len(time) + 1)

        def place(
            time: np.ndarray, course: tuple[float, ...] = (x0, y0, east, north)
        ) -> tuple[np.ndarray, np.ndarray]:
            return course[0] + course[2] * speed_mps * time, course[1] + course[3] * speed_mps * time

        x, y = place(time)
        latitude = _LATITUDE + np.degrees(y / along)
        longitude = _LONGITUDE + np.degrees(x / across / np.cos(np.radians(_LATITUDE)))
        if field == "markov":
            anomaly, state = _markov(len(time), interval, q_mgal2, random)
            gravity, height = (
                anomaly + MGAL * np.diff(velocity_noise) / interval,
                np.full(len(time), _HEIGHT_M),
            )
        else:
            x, y = place(time + time_offset_s)
            coarse = np.linspace(0, len(time) - 1, int(distance / 100) + 2)
            ends = [np.interp(coarse, np.arange(len(time)), axis) for axis in (x, y)]
            anomaly, state = (
                np.interp(np.arange(len(time)), coarse, masses.anomaly(*ends)),
                masses.rough(x, y),
            )
            heights, acceleration = _turbulence(np.concatenate([time, time + time_offset_s]), random)
            height, felt = np.split(_HEIGHT_M + heights, 2)
            there = _LATITUDE + np.degrees(y / along)
            east_mps = east * speed_mps * np.cos(np.radians(there)) / np.cos(np.radians(_LATITUDE))
            gravity = anomaly + normal_gravity(there, felt) + MGAL * acceleration[len(time) :]
            gravity -= eotvos(there, felt, east_mps, north * speed_mps)
            height += np.cumsum(velocity_noise[1:]) * interval
        parts.append(
            (np.full(len(time), name), start + time, latitude, longitude, height, gravity, anomaly, state + 1)
        )
        start += np.ceil(time[-1] + _TURN_S)
    label, time, latitude, longitude, height, gravity, anomaly, state = map(
        np.concatenate, zip(*parts, strict=True)
    )
    readings = Readings(
        time_s=time,
        lat_deg=latitude,
        lon_deg=(longitude + 180) % 360 - 180,
        height_m=height,
        gravity=gravity,
        unit="reduced" if field == "markov" else "mgal",
        line=label,
    )
    return Simulation(readings, anomaly, state)
