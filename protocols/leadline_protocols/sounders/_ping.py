"""What every sounder's format is read into."""

from math import nan
from typing import NamedTuple

import numpy as np

DAMAGED = "damaged or truncated bytes"
SIDE_SCAN = "pings that do not look down"
# Fish finders do not record their pulse. This is 0.2 ms, and sets only how much a ping is smoothed.
USUAL_PULSE_M = 0.15


class Water(NamedTuple):
    """What the operator told the sounder about the water.

    Attributes
    ----------
    temperature_c
        In degrees Celsius.
    salinity
        In parts per thousand.
    depth_m
        The depth for which the absorption is worked out, in metres.
    acidity
        The pH.
    """

    temperature_c: float = 10.0
    salinity: float = 35.0
    depth_m: float = 0.0
    acidity: float = 8.0


class Ping(NamedTuple):
    """One ping of one channel. A number that the format does not give is NaN.

    Attributes
    ----------
    channel
        The channel's name, such as ``"200kHz"``.
    samples
        The (n,) echo strengths, nearest first, on the sounder's own scale.
    spacing_m
        The range from one sample to the next, in metres.
    start_m
        The range of the first sample, in metres.
    pulse_m
        The range that the pulse covers, in metres.
    gain_db
        The known part of the gain and of the transmitted energy, in dB.
    frequency_hz
        The frequency in hertz.
    absorption_db_per_km
        The water's absorption in dB/km.
    water
        The water's properties, in formats that give them in place of the absorption.
    draught_m
        The transducer's depth under the surface, in metres.
    depth_m
        The sounder's own range to the bottom, in metres.
    unix_s
        The time in seconds since 1970, UTC.
    elapsed_s
        The time in seconds by the sounder's own counter.
    lat_deg, lon_deg
        The position in degrees.
    """

    channel: str
    samples: np.ndarray
    spacing_m: float
    start_m: float = 0.0
    pulse_m: float = 0.0
    gain_db: float = 0.0
    frequency_hz: float = nan
    absorption_db_per_km: float = nan
    water: Water | None = None
    draught_m: float = nan
    depth_m: float = nan
    unix_s: float = nan
    elapsed_s: float = nan
    lat_deg: float = nan
    lon_deg: float = nan
