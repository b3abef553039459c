"""Soundings of the Integrated Global Radiosonde Archive, version 2."""

import re
from collections import Counter

import numpy as np

from leadline import InputError
from leadline.atmosphere import Sounding
from leadline.files.opening import FilePath
from leadline.files.radiosondes._levels import from_levels

# Pressure, height, temperature, humidity, dew point depression, wind direction and speed.
_FIELDS = ((9, 15), (16, 21), (22, 27), (28, 33), (34, 39), (40, 45), (46, 51))
_SCALES = np.array([100, 1, 10, 10, 10, 1, 10])


def is_igra(text: str) -> bool:
    return re.match(r"\s*#\w{11} \d{4} \d\d \d\d \d\d ", text) is not None


def parse_igra(text: str, path: FilePath, skipped: Counter[str]) -> list[Sounding]:
    lines = text.split("\n")
    starts = [index for index, line in enumerate(lines) if line.startswith("#")]
    soundings = []
    for start, stop in zip(starts, [*starts[1:], len(lines)], strict=True):
        header, number = lines[start], start
        rows = [index for index in range(start + 1, stop) if len(lines[index]) >= 51]
        try:
            if (stop == len(lines) and len(header) < 71) or len(rows) < max(int(header[32:36]), 1):
                skipped["sounding cut short"] += 1
                continue
            if (hour := _hour(header)) is None:
                skipped["sounding with no hour"] += 1
                continue
            time = np.datetime64(header[13:23].replace(" ", "-"), "us") + np.timedelta64(hour, "h")
            lat, lon = int(header[55:62]) / 1e4, int(header[63:71]) / 1e4
            levels = []
            for number in rows:
                levels.append([int(lines[number][first:last]) for first, last in _FIELDS])
        except ValueError:
            raise InputError("is not an IGRA2 header or level", path, f"line {number + 1}") from None
        pressure, height, temperature, humidity, depression, direction, speed = (
            np.where(np.isin(levels, (-9999, -8888)), np.nan, levels) / _SCALES
        ).T
        ground = next((level for level, index in enumerate(rows) if lines[index][1] == "1"), None)
        measured = {"pressure_hpa": pressure, "height_m": height, "temperature_c": temperature}
        measured |= {"dew_point_c": temperature - depression, "humidity_percent": humidity}
        measured |= {"wind_direction_deg": direction, "wind_speed_m_per_s": speed}
        soundings.append(from_levels(measured, header[1:12], time, lat, lon, ground))
    return soundings


def _hour(header: str) -> int | None:
    """The nominal hour, or failing that the one nearest to the release."""
    nominal, hour, minute = int(header[24:26]), int(header[27:29]), int(header[29:31])
    return nominal if nominal < 24 else hour + (30 <= minute < 60) if hour < 24 else None
