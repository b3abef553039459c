"""The delays of the troposphere and the ionosphere, as the host's positioning has them."""

import math

from .. import range_model as model
from ._earth import Place
from ._fixed import LIGHT_SPEED, SECOND

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_DAY, _YEAR = 86400, 31557600  # s
_MIDWINTER = 22 * _DAY  # 28 January in the north, from the start of GPS time
_SHELL = 6378 / (6378 + 375)  # the Earth's radius over that of a thin ionosphere
_NIGHT_DELAY = 5e-9  # s


class Atmosphere:
    """Over one place at one time. `coefficients` are Klobuchar's four alphas and four betas."""

    def __init__(self, place: Place, time: int, coefficients: "Any") -> None:
        latitude, longitude = place.angles()
        self._north, self._east = latitude / math.pi, longitude / math.pi  # in semicircles
        self._coefficients = coefficients
        self._day = time % (_DAY * SECOND) / (_DAY * SECOND)
        # Saastamoinen's dry delay in the standard atmosphere, and the wet delay usual in that season.
        height = min(max(place.height, -500.0), 44000.0)
        pressure = 1013.25 * math.exp(5.2568 * math.log(1 - 2.2557e-5 * height))
        dry = 0.0022768 * pressure / (1 - 0.00266 * math.cos(2 * latitude) - 2.8e-7 * height)
        winter = math.cos(2 * math.pi * ((time // SECOND - _MIDWINTER) % _YEAR / _YEAR))
        swing = _by_latitude(model.WET_SWING, latitude) * (winter if latitude > 0 else -winter)
        self.zenith_delay = dry + (_by_latitude(model.WET_MEAN, latitude) - swing) * math.exp(
            -height / model.WET_HEIGHT
        )

    def ionosphere(self, azimuth: float, elevation: float) -> float:
        """The delay at L1 in metres, by IS-GPS-200, whose numbers these are."""
        height = elevation / math.pi
        angle = 0.0137 / (height + 0.11) - 0.022
        north = min(max(self._north + angle * math.cos(azimuth), -0.416), 0.416)
        east = self._east + angle * math.sin(azimuth) / math.cos(math.pi * north)
        magnetic = north + 0.064 * math.cos(math.pi * (east - 1.617))
        amplitude, period = [
            c[0] + magnetic * (c[1] + magnetic * (c[2] + magnetic * c[3]))
            for c in (self._coefficients[:4], self._coefficients[4:])
        ]
        phase = 2 * math.pi * ((east / 2 + self._day) % 1 - 14 / 24) * _DAY / max(period, 72000.0)
        square = phase * phase
        # The document cuts the series at 1.57, where it is still 0.02; running it to zero leaves no step.
        day = max(1 - square / 2 + square * square / 24, 0.0) if square < 6 else 0.0
        return LIGHT_SPEED * (1 + 16 * (0.53 - height) ** 3) * (_NIGHT_DELAY + max(amplitude, 0.0) * day)


def troposphere_slant(elevation: float) -> float:
    """Black and Eisner's mapping function."""
    return 1.001 / math.sqrt(0.002001 + math.sin(elevation) ** 2)


def shell(elevation: float) -> "tuple[float, float]":
    """Slant factor of a thin ionosphere, and the Earth-centred angle to where the ray pierces it."""
    sine = _SHELL * math.cos(elevation)
    return 1 / math.sqrt(1 - sine * sine), math.pi / 2 - elevation - math.asin(sine)


def _by_latitude(values: "Any", latitude: float) -> float:
    first, second = model.CLIMATE_LATITUDE_DEG[:2]  # they are evenly spaced
    place = min(max((math.degrees(abs(latitude)) - first) / (second - first), 0.0), len(values) - 1.0)
    row = min(int(place), len(values) - 2)
    return values[row] + (values[row + 1] - values[row]) * (place - row)
