"""A point on WGS 84, Earth-fixed and geodetic at once."""

import math

from ._fixed import METRE, ONE, TURN, multiply, radians, root, sine_cosine, turns, wrap

RADIUS_M = 6378137
_E2 = 669437999014132 * ONE // 10**17  # the ellipsoid's squared eccentricity
_NEAR_AXIS_M = 0.01  # nearer to the Earth's axis than this, any longitude is right


class Place:
    """A point, given as three integer lengths from the Earth's centre.

    `latitude` and `longitude` are integer angles and `height` is in metres. `axes` holds the unit vectors
    east, north and up.
    """

    def __init__(self, point: "tuple[int, ...]") -> None:
        self.point = point
        x, y, z = [length / (RADIUS_M * METRE) for length in point]
        # This latitude is right on the ellipsoid. Two corrections by the exact offset reach a millimetre.
        self.latitude = turns(math.atan2(z, (1 - _E2 / ONE) * math.sqrt(x * x + y * y)))
        self.longitude = turns(math.atan2(y, x))
        self.height = 0.0
        for _ in range(2):
            self._correct()

    def _correct(self) -> None:
        sin_lat, cos_lat = sine_cosine(self.latitude)
        sin_lon, cos_lon = sine_cosine(self.longitude)
        normal = RADIUS_M * METRE * ONE // root(ONE * ONE - multiply(_E2, sin_lat) * sin_lat)
        height = int(self.height * METRE)
        level = multiply(normal + height, cos_lat)
        polar = multiply(normal, ONE - _E2) + height
        guess = multiply(level, cos_lon), multiply(level, sin_lon), multiply(polar, sin_lat)
        s, c, sl, cl = sin_lat / ONE, cos_lat / ONE, sin_lon / ONE, cos_lon / ONE
        self.axes = (-sl, cl, 0.0), (-s * cl, -s * sl, c), (c * cl, c * sl, s)
        east, north, up = self.local([(a - b) / METRE for a, b in zip(self.point, guess)])
        self.height += up
        meridian = multiply(normal, ONE - _E2) / METRE / (1 - _E2 / ONE * s * s)  # its radius of curvature
        self.latitude += turns(north / (meridian + self.height))
        self.longitude = wrap(self.longitude + turns(east / max(level / METRE, _NEAR_AXIS_M)), TURN)

    def local(self, vector: "tuple[float, ...] | list[float]") -> "list[float]":
        """An Earth-fixed vector as east, north and up."""
        return [dot(axis, vector) for axis in self.axes]

    def earth_fixed(self, local: "list[float]") -> "list[float]":
        return [dot(column, local) for column in zip(*self.axes)]

    def angles(self) -> "tuple[float, float]":
        """Latitude and longitude in radians, good to a metre."""
        return radians(self.latitude), radians(self.longitude)


def dot(a: "tuple[float, ...] | list[float]", b: "tuple[float, ...] | list[float]") -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def moved(point: "tuple[int, ...]", metres: "list[float]") -> "tuple[int, ...]":
    return tuple([length + int(step * METRE) for length, step in zip(point, metres)])
