"""Where antennas really send and receive, and how a satellite's turning winds up its carrier."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from leadline.gnss._carriers import carrier
from leadline.gnss._observations import satellite_name

# Within this angle of the line from the Earth to the Sun, a satellite cannot turn as fast as it should.
_TURNING = math.radians(5.0)
_SHADOW = math.radians(14.0)  # the Earth's angular radius from a medium orbit
_SHADOW_SIGMA_M = 0.03  # what a wrong yaw in the shadow does to a range


class Pattern(NamedTuple):
    """One frequency of an antenna.

    Attributes
    ----------
    offset_m : (3,)
        The mean phase centre: north, east and up from a receiver antenna's reference point, or x, y and z
        from a satellite's centre of mass.
    angle_deg, variation_m : (k,)
        What is added to the phase at each angle from the zenith, or from a satellite's nadir.
    """

    offset_m: np.ndarray
    angle_deg: np.ndarray
    variation_m: np.ndarray


@dataclass(frozen=True, slots=True)
class Antenna:
    """One calibration.

    Attributes
    ----------
    name
        A satellite such as ``"G07"``, or a receiver antenna's type and radome such as ``"LEIAR20 LEIM"``.
    patterns
        By system letter and band digit, such as ``"G1"``.
    valid_s
        When it starts and ends to hold, in seconds of GPS time.
    """

    name: str
    patterns: Mapping[str, Pattern]
    valid_s: tuple[float, float] = (-math.inf, math.inf)

    def _nearest(self, frequency_hz: float) -> Pattern:
        def apart(band: str) -> float:
            return float(np.nan_to_num(abs(carrier(band[0], band[1])[0] - frequency_hz), nan=np.inf))

        return self.patterns[min(self.patterns, key=apart)]

    def _lengthening(self, frequency_hz: np.ndarray, toward: np.ndarray) -> np.ndarray:
        """What it adds to (2, n) ranges. `toward` (3, n) points along the rays in the axes of its offsets."""
        angle, result = np.degrees(np.arccos(np.clip(toward[2], -1, 1))), np.zeros(frequency_hz.shape)
        band = np.round(frequency_hz, -7)  # GLONASS's channels go together
        for frequency in np.unique(band[np.isfinite(band)]):
            offset, angles, variation = self._nearest(frequency)
            np.copyto(result, np.interp(angle, angles, variation) - offset @ toward, where=band == frequency)
        return result


def receiver_antenna(antennas: Sequence[Antenna], kind: str) -> Antenna | None:
    """The calibration of this type with its radome or, as the IGS does where it has none, without."""
    model, radome, *_ = [*kind.upper().split(), "NONE", "NONE"]
    known = {antenna.name: antenna for antenna in reversed(antennas)}
    return known.get(f"{model} {radome}") or known.get(f"{model} NONE")


def satellite_antennas(
    antennas: Sequence[Antenna], satellites: np.ndarray, time: float
) -> dict[int, Antenna]:
    """By number, the calibrations of those satellites that have one at this time."""
    known = {one.name: one for one in antennas if one.valid_s[0] <= time <= one.valid_s[1]}
    return {
        number: known[name] for number in satellites.tolist() if (name := satellite_name(number)) in known
    }


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.sqrt(_dot(vectors, vectors))


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return (first * second).sum(axis=0)


class Attitude:
    """Satellites that point z at the Earth and x to the Sun's side. Vectors are (3, n) and Earth-fixed."""

    def __init__(self, position: np.ndarray, sun: np.ndarray) -> None:
        self._z, to_sun = -_unit(position), _unit(sun - position)
        self._y = _unit(np.cross(self._z, to_sun, axis=0))
        self._x = np.cross(self._y, self._z, axis=0)
        behind_earth = _dot(self._z, to_sun)
        self.turning = np.abs(behind_earth) > math.cos(_TURNING)
        self.variance = (behind_earth > math.cos(_SHADOW)) * _SHADOW_SIGMA_M**2

    def own_axes(self, vectors: np.ndarray) -> np.ndarray:
        return np.array([_dot(axis, vectors) for axis in (self._x, self._y, self._z)])

    def wind_up(self, toward: np.ndarray, east: np.ndarray, north: np.ndarray) -> np.ndarray:
        """In cycles from -0.5 to 0.5: the angle between the two antennas' dipoles, as seen along the ray.

        The receiver's antenna is taken to face north. Its own turning winds all carriers alike.
        """
        ray = -toward
        sending = self._x - ray * _dot(ray, self._x) - np.cross(ray, self._y, axis=0)
        receiving = north - ray * _dot(ray, north) - np.cross(ray, east, axis=0)
        sine = _dot(ray, np.cross(sending, receiving, axis=0))
        return np.arctan2(sine, _dot(sending, receiving)) / (2 * np.pi)
