"""Whether RTCM measurements are the ship's own, or a base station's that came with its corrections."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from leadline._earth import to_geodetic
from leadline._findings import assume
from leadline._limits import PLATFORM_HEIGHT
from leadline.gnss import Fix
from leadline.live.track import Gap, Track
from leadline_protocols import Message

_PLACE_MESSAGES = ("1005", "1006")
_SAME_ANTENNA_M = 10.0  # beyond the stated errors: for a base's datum, and a position that was only averaged
_SAME_SHIP_M = 500.0  # no ship is as long


@dataclass(slots=True)
class Station:
    """What is known of one RTCM station in one source."""

    source: str
    number: int
    place: tuple[float, float] | None = None  # the latitude and longitude that it last stated, in degrees
    is_fixed: bool = False  # a base that is carried on board states a new place each time
    has_agreed: bool = False  # with a receiver; later quarrels are faults, which the track flags
    is_base: bool = False
    fixes: int = 0


class Bases:
    """A station is a base once the ship's receivers show that the ship is somewhere else.

    With `trusting`, the user has asked for our fixes, and no station is a base.
    """

    def __init__(self, track: Track, warn: Callable[[str], None], *, trusting: bool) -> None:
        self._track, self._warn, self._trusting = track, warn, trusting
        self._stations: dict[tuple[str, int], Station] = {}  # RTCM has 4096 numbers

    def station_of(self, source: str, message: Message) -> Station | None:
        """The station that sent a message, if the message names one."""
        if self._trusting or message.protocol != "RTCM3" or (number := message.fields.get("station")) is None:
            return None
        station = self._stations.setdefault((source, number), Station(source, number))
        if message.type in _PLACE_MESSAGES and (place := _stated_place(message)):
            station.is_fixed = station.place in (None, place)
            station.is_base &= station.is_fixed
            station.place = place
        return station

    def stands_elsewhere(self, station: Station) -> bool:
        """Judge it by the place that it states, which needs no ephemeris."""
        if station.place and station.is_fixed and not station.is_base:
            gap = self._track.gap_to_place(*station.place)
            if gap and gap.unexplained_m > _SAME_ANTENNA_M:
                self._found(station, gap)
        return station.is_base

    def measures_elsewhere(self, station: Station, fix: Fix) -> bool:
        """Judge it by a fix from its measurements, since it may be slow to state its place."""
        if not station.has_agreed and (gap := self._track.gap_to_fix(fix)):
            is_rover = gap.is_corrected and gap.source == station.source
            limit_m = _SAME_ANTENNA_M if is_rover else _SAME_SHIP_M
            if gap.unexplained_m > limit_m + fix.protection_horizontal_m:
                self._found(station, gap)
                return True
            station.has_agreed = gap.unexplained_m < _SAME_ANTENNA_M
        station.fixes += 1
        return False

    def finish(self) -> None:
        for station in self._stations.values():
            if station.fixes and station.is_fixed and not (station.is_base or station.has_agreed):
                assume(
                    "the antenna that the track follows",
                    f"RTCM station {station.number} of {station.source}",
                    because="it states a fixed place, as a base does, but no receiver showed another",
                    option="--position-source",
                )

    def _found(self, station: Station, gap: Gap) -> None:
        station.is_base = True
        earlier = f"; the fixes made before this showed ({station.fixes}) are its own" * bool(station.fixes)
        self._warn(
            f"{station.source}: RTCM station {station.number} is a base station, {gap.distance_m:.0f} m from "
            f"the receiver's position, so no fixes are made from it{earlier}. "
            "If it is on board, give --position-source leadline"
        )


def _stated_place(message: Message) -> tuple[float, float] | None:
    """None for the zeros of a receiver that has not been told its place."""
    point = np.array([message.fields[axis] for axis in ("x_m", "y_m", "z_m")])
    if not point.any():
        return None
    lat, lon, height = to_geodetic(point)
    return None if PLATFORM_HEIGHT.impossible(height) else (math.degrees(lat), math.degrees(lon))
