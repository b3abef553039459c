"""Faults put into series of depths and positions, and the share of them that the track flags.

tools/figures_track.py and the tests share this. Places are complex: metres east + i north.
"""

from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from leadline._earth import MEAN_RADIUS
from leadline.live.track import DEPTH_SPIKE, POSITION_JUMP, RECEIVERS_DISAGREE, Logbook, Track
from leadline_protocols import Decoder, Message

FAULTY_SHARE = 0.03  # of the readings
GROSS_DEPTH, GROSS_POSITION_M, GROSS_DRIFT_M = (0.2, 1.0), (50.0, 2000.0), 100.0
_LEAST_SPIKE_M = 10.0  # a share is of at least this depth
_NOON_S = 43200.0


class Score(NamedTuple):
    faults: int = 0
    caught: int = 0
    sound: int = 0
    false_alarms: int = 0

    def plus(self, other: "Score") -> "Score":
        return Score(*(a + b for a, b in zip(self, other, strict=True)))


def _score(flagged: np.ndarray, faulty: np.ndarray, sound: np.ndarray) -> Score:
    return Score(*(int(part.sum()) for part in (faulty, flagged & faulty, sound, flagged & sound)))


class _Flags(Logbook):
    def __init__(self) -> None:
        super().__init__()
        self.all: list = []

    def add_flag(self, flag) -> None:
        self.all.append(flag)


def _flagged(sent: list[tuple[str, Message]], kind: str, source: str, seconds: np.ndarray) -> np.ndarray:
    """For each of `seconds`, whether the track flags that reading of `source`."""
    logbook, unheard = _Flags(), dict.fromkeys(("write", "warn", "on_event", "on_row"), lambda *_: None)
    track = Track(logbook, list(dict.fromkeys(name for name, _ in sent)), skipped=Counter(), **unheard)
    for name, message in sent:
        track.take(name, message, None)
    track.finish()
    times = [flag.time_utc.timestamp() - _NOON_S for flag in logbook.all if flag[1:3] == (source, kind)]
    return np.isin(np.round(seconds, 2), np.round(times, 2))


def _gll(second: float, place: complex) -> Message:
    lat = 10 + np.degrees(place.imag / MEAN_RADIUS)
    lon = 10 + np.degrees(place.real / MEAN_RADIUS) / np.cos(np.radians(10))
    fields = {"talker": "GP", "time_of_day_s": _NOON_S + second, "lat_deg": float(lat), "lon_deg": float(lon)}
    return Message("NMEA", "GLL", b"", 0, fields)


def _bursts(random: np.random.Generator, count: int, longest: int) -> np.ndarray:
    """For each reading the number of its fault, or 0. A fault lasts up to `longest` readings."""
    number, at = np.zeros(count, int), 10
    while (at := at + 10 + random.geometric(FAULTY_SHARE / longest)) < count:
        length = random.integers(1, longest + 1)
        number[at : at + length] = at
        at += length
    return number


def spikes(
    depths: np.ndarray, sizes: tuple[float, float], seed: int, sound: np.ndarray | None = None
) -> Score:
    """Spikes of one or two pings, too deep or too shallow by a share of the depth between `sizes`."""
    random, seconds = np.random.default_rng(seed), np.arange(len(depths), dtype=float)
    sound = np.ones(len(depths), bool) if sound is None else sound
    fault = _bursts(random, len(depths), 2) * sound
    error = random.uniform(*sizes, len(depths))[fault] * np.maximum(depths, _LEAST_SPIKE_M)
    error *= np.where(error < depths, random.choice([-1, 1], len(depths))[fault], 1)
    sent = []
    for second, depth in enumerate((depths + (fault > 0) * error).tolist()):
        sent.append(("sounder", Message("NMEA", "ZDA", b"", 0, {"time_of_day_s": _NOON_S + second})))
        sent.append(("sounder", Message("NMEA", "DPT", b"", 0, {"depth_m": depth})))
    return _score(_flagged(sent, DEPTH_SPIKE, "sounder", seconds), fault > 0, sound & (fault == 0))


def jumps(seconds: np.ndarray, places: np.ndarray, sizes_m: tuple[float, float], seed: int) -> Score:
    """Jumps of one to five positions in any direction, with sizes spread evenly over the logarithm."""
    random = np.random.default_rng(seed)
    fault = _bursts(random, len(places), 5)
    error = np.exp(random.uniform(*np.log(sizes_m), len(places)) + 2j * np.pi * random.random(len(places)))
    sent = [
        ("gps", _gll(*one)) for one in zip(seconds.tolist(), places + (fault > 0) * error[fault], strict=True)
    ]
    return _score(_flagged(sent, POSITION_JUMP, "gps", seconds), fault > 0, fault == 0)


def drift(receivers: list[tuple[np.ndarray, np.ndarray]], which: int, seed: int) -> Score:
    """One receiver slides away at 2 m/s for 100 s and slides back, too slowly for a jump.

    A second is faulty when the receiver is over `GROSS_DRIFT_M` out, and sound when it is not out at all.
    """
    random, end = np.random.default_rng(seed), min(seconds[-1] for seconds, _ in receivers)
    start, direction = random.uniform(60, end - 220), np.exp(2j * np.pi * random.random())

    def error(seconds: np.ndarray) -> np.ndarray:
        return 2 * np.maximum(100 - abs(seconds - start - 100), 0)

    timed = [
        (second, f"gps{n}", _gll(second, place))
        for n, (seconds, places) in enumerate(receivers)
        for second, place in zip(
            seconds.tolist(), places + (n == which) * direction * error(seconds), strict=True
        )
        if second <= end
    ]
    sent, rows = [one[1:] for one in sorted(timed, key=lambda one: one[:2])], np.arange(2.0, end - 2)
    flagged = _flagged(sent, RECEIVERS_DISAGREE, f"gps{which}", rows)
    return _score(flagged, error(rows) > GROSS_DRIFT_M, error(rows) == 0)


def seabeds(count: int = 3000) -> dict[str, np.ndarray]:
    """Simulated depths, with noise and heave."""
    random, ping = np.random.default_rng(0), np.arange(count)
    heave = 0.3 * np.sin(0.8 * ping) + random.normal(0, 0.05, count)
    slope = 60 * 30 ** (0.5 - 0.5 * np.cos(ping / 120))
    return {
        "banks and sand waves, 3 to 21 m": 12 + 8 * np.sin(ping / 40) + 0.7 * np.sin(ping / 5) + heave,
        "a channel with upright walls, 8 and 15 m": 8 + 7 * (ping // 500 % 2) + heave,
        "a continental slope, 60 to 1800 m": slope * (1 + random.normal(0, 0.003, count)) + heave,
    }


def voyages(count: int = 3000) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Simulated seconds and places. Each runs straight for 80 s and then turns through 180 degrees."""
    random, seconds = np.random.default_rng(0), np.arange(float(count))

    def sailed(speed_mps: float, turn_deg_s: float, noise_m: float) -> tuple[np.ndarray, np.ndarray]:
        turning = seconds % (80 + 180 / turn_deg_s) >= 80
        places = np.cumsum(speed_mps * np.exp(1j * np.radians(np.cumsum(turning * turn_deg_s))))
        return seconds, places + random.normal(0, noise_m, count) + 1j * random.normal(0, noise_m, count)

    return {
        "a ship at 5 m/s": sailed(5, 1, 1.5),
        "a launch at 15 m/s, turning at 10°/s": sailed(15, 10, 1.5),
        "an aircraft at 70 m/s, turning at 3°/s": sailed(70, 3, 1.5),
    }


def real_depths(log: Path) -> tuple[np.ndarray, np.ndarray]:
    """The depths in a log's second column, and which count as sound.

    Real sounders have spikes of their own. A ping is labelled sound, by rule and with hindsight that the
    track does not have, if it lies within 2% of the median of the eleven pings about it.
    """
    depths = np.array([float(line.split(",")[1] or 0) for line in log.read_text().splitlines()])
    depths = depths[depths > 0]
    about = np.median(sliding_window_view(np.pad(depths, 5, "reflect"), 11), axis=1)
    return depths, abs(depths / about - 1) < 0.02


def real_places(log: Path) -> tuple[np.ndarray, np.ndarray]:
    """Seconds from midnight and places, of a log of the research ship."""
    kind = "GLL" if "gp02" in log.name else "GGA"
    found = [one for one in Decoder().feed(log.read_bytes()) if one.type == kind]
    seconds = [one.fields["time_of_day_s"] or one.logger_time.timestamp() for one in found]
    lat, lon = (np.radians([one.fields[name] for one in found]) for name in ("lat_deg", "lon_deg"))
    places = MEAN_RADIUS * ((lon - np.radians(-18)) * np.cos(np.radians(22)) + 1j * (lat - np.radians(-22)))
    return np.round((np.array(seconds) + 100) % 86400 - 100, 2), places
