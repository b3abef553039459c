"""Simulated readings as the lines that a ship's instruments send, each behind a logger's stamp."""

from collections.abc import Iterator

import numpy as np

from leadline.gravity import Readings
from leadline_protocols import nmea

BGM3_SCALE, BGM3_BIAS_MGAL = 5.0, 855_000.0  # mGal a count, and at no counts: about those of real meters
_GEOID_M = 50.0


def _stamps(readings: Readings) -> list[str]:
    times = np.rint(readings.time_s * 1e3).astype("int64").astype("M8[ms]")
    return np.datetime_as_string(times, timezone="UTC").tolist()


def bgm3_log(readings: Readings) -> Iterator[str]:
    """The meter counts pulses, so what is rounded off in one second is counted in the next."""
    total = np.rint(np.cumsum((readings.gravity - BGM3_BIAS_MGAL) / BGM3_SCALE))
    for stamp, count in zip(_stamps(readings), np.diff(total, prepend=0).astype(int), strict=True):
        yield f"{stamp} 04:{count:06d} 00\n"


def nmea_log(readings: Readings) -> Iterator[str]:
    def angle(degrees: float, width: int, letters: str) -> str:
        whole, minutes = divmod(round(abs(degrees) * 60, 6), 60)
        return f"{whole:0{width}.0f}{minutes:09.6f},{letters[degrees < 0]}"

    assert readings.lat_deg is not None and readings.lon_deg is not None and readings.height_m is not None
    track = (readings.lat_deg.tolist(), readings.lon_deg.tolist(), readings.height_m.tolist())
    for stamp, lat, lon, height in zip(_stamps(readings), *track, strict=True):
        fix = f"{stamp[11:22].replace(':', '')},{angle(lat, 2, 'NS')},{angle(lon, 3, 'EW')}"
        text = f"GPGGA,{fix},2,12,0.8,{height - _GEOID_M:.2f},M,{_GEOID_M},M,,"
        yield f"{stamp} {nmea.sentence(text).decode().strip()}\n"
