"""A simulated boat with ordinary NMEA instruments and no raw GNSS, as a data logger would have stored it.

It runs survey lines over a bank and a dredged channel. The main receiver jumps once and later falls silent,
a few soundings are spikes, and a plotter's cheaper receiver serves as the spare.
"""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from leadline import InputError
from leadline._earth import MEAN_RADIUS
from leadline.files.opening import FilePath
from leadline_protocols import nmea

__all__ = ["write_logs"]

_DURATION_S = 600
_START = datetime(2025, 6, 18, 10, 0, tzinfo=UTC)
_LAT_DEG, _LON_DEG = 54.5, 10.3
_SPEED_MPS, _KNOT_MPS = 3.0, 1852 / 3600
_LINE_S, _TURN_S = 110, 40
_DRAUGHT_M = 0.6
_JUMP, _JUMP_M = slice(200, 203), 120j  # seconds, and metres east + i north
_SILENCE = range(380, 425)
_SPARE_ANTENNA_M = -4.0  # ahead of the main one
_SPIKE_SHARE = 0.015
_WIND = {"reference": "T", "unit": "N", "status": "A"}  # true, and in knots

_Sentence = tuple[float, str, bytes]  # seconds from the start, the instrument, and what it sends


def _course(second: np.ndarray) -> np.ndarray:
    """In radians from north: east and west by turns, and each line north of the last."""
    line, along = np.divmod(second, _LINE_S + _TURN_S)
    turned = np.pi * np.clip((along - _LINE_S) / _TURN_S, 0, 1)
    return np.where(line % 2, turned - np.pi / 2, np.pi / 2 - turned)


def _depth(place: np.ndarray) -> np.ndarray:
    channel = 7 * np.exp(-(((place.real - 130 - 0.4 * place.imag) / 45) ** 4))
    return 6 + 0.012 * place.real + channel + 0.3 * np.sin(place.real / 9)


def _position(place: complex) -> dict[str, float]:
    east, north = np.degrees([place.real, place.imag]) / MEAN_RADIUS
    return {"lat_deg": _LAT_DEG + north, "lon_deg": _LON_DEG + east / np.cos(np.radians(_LAT_DEG))}


def _sentences(random: np.random.Generator) -> Iterator[_Sentence]:
    seconds = np.arange(_DURATION_S)

    def noise(sigma: float) -> np.ndarray:
        return random.normal(0, sigma, len(seconds))

    course = _course(seconds)
    ahead = 1j * np.exp(-1j * course)
    place = np.cumsum(_SPEED_MPS * ahead)
    main = place + noise(0.3) + 1j * noise(0.3)
    main[_JUMP] += _JUMP_M
    spare = place + _SPARE_ANTENNA_M * ahead + noise(1.0) + 1j * noise(1.0)
    heading = np.degrees(course) + 2 * np.sin(seconds / 1.3) + noise(0.2)
    roll, pitch = 3 * np.sin(seconds / 0.9) + noise(0.4), np.sin(seconds / 0.7) + noise(0.2)
    knots = (_SPEED_MPS + noise(0.05)) / _KNOT_MPS
    depth = _depth(place) - _DRAUGHT_M + noise(0.04)
    depth *= np.where(random.random(len(seconds)) < _SPIKE_SHARE, random.choice([0.3, 2.0], len(seconds)), 1)
    wind, water = 12 + 2 * np.sin(seconds / 50) + noise(0.6), 16.4 - 0.05 * _depth(place) + noise(0.02)

    for n in seconds.tolist():
        moment = _START + timedelta(seconds=n)
        time = {"time_of_day_s": moment.timestamp() % 86400}
        moving = {"status": "A", "date": moment.date(), "speed_knots": knots[n]}
        moving["course_deg"] = np.degrees(course[n]) % 360
        tilts = [
            {"kind": "A", "value": round(angle[n], 1), "unit": "D", "name": name}
            for name, angle in (("ROLL", roll), ("PITCH", pitch))
        ]
        sent: list[tuple[float, str, str, dict[str, Any]]] = [
            (0.05, "gps", "GPGGA", time | _position(main[n]) | {"quality": 2, "satellites": 12, "hdop": 0.8}),
            (0.12, "gps", "GPRMC", time | _position(main[n]) | moving),
            (0.20, "instruments", "HEHDT", {"heading_deg": round(heading[n], 1) % 360}),
            (0.22, "instruments", "IIXDR", {"measurements": tilts}),
            (0.25, "instruments", "SDDPT", {"depth_m": round(depth[n], 2), "offset_m": _DRAUGHT_M}),
            (0.30, "plotter", "GPRMC", time | _position(spare[n]) | moving),
            (0.40, "instruments", "WIMWV", {"angle_deg": (250 - heading[n]) % 360, "speed": wind[n]} | _WIND),
        ]
        for delay, name, address, fields in sent:
            if name != "gps" or n not in _SILENCE:
                yield n + delay, name, nmea.build(address[2:], fields, talker=address[:2])
        yield n + 0.45, "instruments", nmea.sentence(f"YXMTW,{water[n]:.2f},C")


def write_logs(folder: FilePath, *, seed: int = 0) -> list[Path]:
    """Write ten minutes of the boat as gps.log, plotter.log and instruments.log.

    Parameters
    ----------
    folder
        It is made if need be. A log that is there already is never replaced by another.
    seed
        The seed of the random numbers.

    Returns
    -------
    list of Path
        The three logs. Each line is a logger's time stamp, a space and a sentence.
    """
    logs: dict[Path, bytearray] = {}
    for second, name, sentence in _sentences(np.random.default_rng(seed)):
        stamp = (_START + timedelta(seconds=second)).isoformat(timespec="milliseconds")[:23]
        logs.setdefault(Path(folder, f"{name}.log"), bytearray()).extend(f"{stamp}Z ".encode() + sentence)
    try:
        for path, content in logs.items():
            if path.exists() and path.read_bytes() != content:
                raise InputError("is there already; choose another folder", path)
        Path(folder).mkdir(parents=True, exist_ok=True)
        for path, content in logs.items():
            path.write_bytes(content)
    except OSError as error:
        raise InputError(error.strerror or str(error), error.filename or folder) from None
    return list(logs)
