"""What a record says of its own receiver and antenna."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from leadline._earth import local_axes, to_geodetic
from leadline._limits import PLATFORM_HEIGHT

STATION_MESSAGES = ("1005", "1006", "1007", "1008", "1033")


class Station(NamedTuple):
    """Texts are empty where the record has none. Converters often write only a rough position, or none."""

    name: str
    marker_ecef_m: np.ndarray | None  # (3,)
    antenna_delta_enu_m: np.ndarray  # (3,) from the marker to the antenna reference point
    antenna_type: str  # as in ANTEX: the model in 16 characters, then the radome
    receiver_type: str
    source: str

    @property
    def antenna_ecef_m(self) -> np.ndarray | None:
        """The antenna reference point."""
        if self.marker_ecef_m is None:
            return None
        return self.marker_ecef_m + _earth_fixed(self.antenna_delta_enu_m, self.marker_ecef_m)


def from_rinex(header: Sequence[str]) -> Station:
    lines = {line[60:].strip(): line[:60] for line in reversed(header)}
    up, east, north = _three_numbers(lines.get("ANTENNA: DELTA H/E/N", ""))
    return Station(
        name=lines.get("MARKER NAME", "").strip(),
        marker_ecef_m=_on_earth(_three_numbers(lines.get("APPROX POSITION XYZ", ""))),
        antenna_delta_enu_m=np.array([east, north, up]),
        antenna_type=lines.get("ANT # / TYPE", "")[20:40].strip(),
        receiver_type=lines.get("REC # / TYPE / VERS", "")[20:40].strip(),
        source="the RINEX header",
    )


def from_rtcm(fields: Mapping[str, Any]) -> Station:
    """From the merged fields of one station's `STATION_MESSAGES`. Their position is the antenna's own."""
    antenna = _on_earth(np.array([fields.get(axis, 0.0) for axis in ("x_m", "y_m", "z_m")]))
    delta = np.array([0.0, 0.0, fields.get("antenna_height_m", 0.0)])
    return Station(
        name=str(fields["station"]),
        marker_ecef_m=None if antenna is None else antenna - _earth_fixed(delta, antenna),
        antenna_delta_enu_m=delta,
        antenna_type=fields.get("antenna", "").strip(),
        receiver_type=fields.get("receiver", "").strip(),
        source="the RTCM station messages",
    )


def _three_numbers(text: str) -> np.ndarray:
    """In columns of 14, or wherever a careless writer put them; zeros if there are not three."""
    for parts in ([text[:14], text[14:28], text[28:42]], text.split()):
        with suppress(ValueError):
            values = np.array([float(part) for part in parts[:3]])
            if len(values) == 3 and np.isfinite(values).all():
                return values
    return np.zeros(3)


def _on_earth(point: np.ndarray) -> np.ndarray | None:
    return point if point.any() and not PLATFORM_HEIGHT.impossible(to_geodetic(point)[2]) else None


def _earth_fixed(local: np.ndarray, point: np.ndarray) -> np.ndarray:
    return local @ local_axes(*to_geodetic(point)[:2])
