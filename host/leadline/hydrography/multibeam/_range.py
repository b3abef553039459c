"""A simulated test range, 50 m deep, with its reference survey and a sounder's lines across it."""

from dataclasses import dataclass

import numpy as np

from leadline._checks import within
from leadline.hydrography._offsets import displace
from leadline.hydrography.multibeam._soundings import Soundings
from leadline_protocols.multibeam import Position, Swath

_ORIGIN = (60.0, 4.5)
_START_S = 1_750_000_000.0
_HALF_LINE_M, _HALF_RANGE_M = 150.0, 200.0
_DRAUGHT_M, _SPEED_M_S = 2.0, 3.0
_SPECKLE_DB = 3.0


@dataclass(frozen=True)
class SimulatedRange:
    """A simulated test range.

    Attributes
    ----------
    reference
        The reference survey.
    lines
        Each line's swaths and fixes, as a decoder would give them.
    """

    reference: Soundings
    lines: list[list[Swath | Position]]


def _bottom(east: np.ndarray, north: np.ndarray) -> np.ndarray:
    return 50 + 0.008 * east - 0.004 * north + 0.1 * np.sin(east / 40) * np.cos(north / 55)


def _backscatter(east: np.ndarray, north: np.ndarray, angle: np.ndarray) -> np.ndarray:
    """Mud with a round patch of sand, in dB at 45°; with Lambert's law and a specular peak."""
    level = np.where(np.hypot(east - 40, north - 30) < 60, -18.0, -28.0)
    return level + 10 * np.log10(2 * np.cos(angle) ** 2) + 8 * np.exp(-((np.degrees(angle) / 10) ** 2))


def _line(
    heading_deg: float,
    start_s: float,
    pings: int,
    beams: int,
    faults: tuple[float, float],
    random: np.random.Generator,
) -> list[Swath | Position]:
    roll_bias_deg, curl_percent = faults
    sine, cosine = np.sin(np.radians(heading_deg)), np.cos(np.radians(heading_deg))
    run = np.linspace(-_HALF_LINE_M, _HALF_LINE_M, pings)
    times = start_s + (run + _HALF_LINE_M) / _SPEED_M_S
    lat, lon = displace(*_ORIGIN, run * sine, run * cosine)
    pointed = np.radians(np.linspace(-64.9, 64.9, beams))
    true = pointed + np.radians(roll_bias_deg + random.normal(0, 0.02, (pings, 1)))
    height = np.full((pings, beams), 48.0)
    for _ in range(4):
        across = height * np.tan(true)
        east, north = run[:, None] * sine + across * cosine, run[:, None] * cosine - across * sine
        height = _bottom(east, north) - _DRAUGHT_M
    slant = height / np.cos(true) * (1 + random.normal(0, 0.001, height.shape) / np.cos(pointed))
    across = slant * np.sin(pointed)
    depth = slant * np.cos(pointed) * (1 + curl_percent / 100 * np.tan(pointed) ** 2 / 3)
    depth += _DRAUGHT_M + random.normal(0, 0.02, (pings, 1))  # what the heave sensor misses
    valid = random.random(depth.shape) > 0.005
    speckle = random.spawn(1)[0].normal(0, _SPECKLE_DB, depth.shape)
    strength = _backscatter(east, north, true) + speckle
    messages: list[Swath | Position] = []
    for ping, time in enumerate(times.tolist()):
        head = (time, ping, 1, np.nan, np.nan, heading_deg, _DRAUGHT_M, -_DRAUGHT_M)
        messages.append(Position(time, lat[ping], lon[ping], _SPEED_M_S, heading_deg, 1, True))
        messages.append(Swath(*head, depth[ping], across[ping], np.zeros(beams), strength[ping], valid[ping]))
    return messages


def simulate_range(
    *,
    roll_bias_deg: float = 0.0,
    curl_percent: float = 0.0,
    pings: int = 150,
    beams: int = 128,
    seed: int = 0,
) -> SimulatedRange:
    """Four lines through the range's centre: north, south, east and west.

    Parameters
    ----------
    roll_bias_deg
        The sounder's roll bias. A positive one makes starboard read deep.
    curl_percent
        The depth error at 60°. It grows as tan² of the angle, like that of a wrong sound speed.
    pings, beams
        The number of swaths in each line, and of beams in each swath.
    seed
        The seed of the random numbers.
    """
    within("the roll bias", roll_bias_deg, -5, 5)
    within("the curl", curl_percent, -20, 20)
    within("the number of pings", pings, 2, 20_000)
    within("the number of beams", beams, 2, 1024)
    within("the seed", seed, 0, 2**32)
    random = np.random.default_rng(seed)
    east, north = random.uniform(-_HALF_RANGE_M, _HALF_RANGE_M, (2, 20_000))
    lat, lon = displace(*_ORIGIN, east, north)
    depth = _bottom(east, north) + random.normal(0, 0.05, len(east))
    lines = [
        _line(heading, _START_S + 300 * number, pings, beams, (roll_bias_deg, curl_percent), random)
        for number, heading in enumerate((0.0, 180.0, 90.0, 270.0))
    ]
    return SimulatedRange(Soundings({"lat_deg": lat, "lon_deg": lon, "depth_m": depth}), lines)
