"""Datum transformation: the exact route through Cartesian coordinates, and the formulas that approximate it.

After A. V. Kavraisky, "Accuracy of the formulas that transform geodetic coordinates from one geodetic system
to another", Navigation and Hydrography no. 9 (1999). He prints only the simplified spatial form;
the differential ones are derived here as the first-order forms that he describes.
"""

import math
from dataclasses import KW_ONLY, dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from leadline import InputError
from leadline._earth import local_axes, to_cartesian, to_geodetic
from leadline._limits import LATITUDE, LONGITUDE

DATUM_METHODS = (
    "exact",
    "general",
    "molodensky",
    "abridged-molodensky",
    "morozov",
    "spherical",
    "simplified-spatial",
)
CONVENTIONS = {"position-vector": 1, "coordinate-frame": -1}  # EPSG methods 9606 and 9607
SEVEN_PARAMETER = ("exact", "general")
DIFFERENTIAL = DATUM_METHODS[1:-1]
HEIGHT_LIMITS = (-1e5, 1e8)  # in metres: from deep in the crust to beyond the navigation satellites
LAST_LATITUDE = 89.95  # of the differential formulas, which divide by its cosine
_ARCSECOND = math.pi / 648_000
_MEAN_RADIUS = 6_371_000.0  # the sphere of the spherical formulas, in metres


class Ellipsoid(NamedTuple):
    """An ellipsoid of revolution.

    Attributes
    ----------
    semi_major_m
        The semi-major axis, in metres.
    inverse_flattening
        One over the flattening. It is infinite for a sphere.
    """

    semi_major_m: float
    inverse_flattening: float


class Points(NamedTuple):
    """Geodetic coordinates, as arrays of one shape.

    Attributes
    ----------
    lat_deg
        Latitudes in degrees.
    lon_deg
        Longitudes in degrees, from -180 to 180.
    height_m
        Ellipsoidal heights in metres.
    """

    lat_deg: np.ndarray
    lon_deg: np.ndarray
    height_m: np.ndarray


@dataclass(frozen=True)
class DatumShift:
    """Two ellipsoids and the seven Helmert parameters from the first frame to the second.

    Parameters
    ----------
    source, target
        The ellipsoids of the two datums.
    shift_m
        (3,) The shift along X, Y and Z, in metres.
    rotation_arcsec
        (3,) The rotations about X, Y and Z, in arcseconds.
    scale_ppm
        The change of scale, in parts per million.
    convention
        ``"position-vector"`` or ``"coordinate-frame"``. It is needed with any rotation, because both occur in
        print and they differ in the rotations' sign.
    """

    source: Ellipsoid
    target: Ellipsoid
    shift_m: tuple[float, ...] = (0.0, 0.0, 0.0)
    _: KW_ONLY
    rotation_arcsec: tuple[float, ...] = (0.0, 0.0, 0.0)
    scale_ppm: float = 0.0
    convention: str | None = None

    def __post_init__(self) -> None:
        for axis, inverse in (self.source, self.target):
            if not (6.2e6 < axis < 6.5e6 and inverse > 100):
                raise InputError(f"{axis:g} m and 1/{inverse:g} is not an ellipsoid of the Earth")
        for name, values, limit in (("shift", self.shift_m, 1e4), ("rotation", self.rotation_arcsec, 100)):
            if len(values) != 3 or not all(abs(value) <= limit for value in values):
                raise InputError(f"the {name} takes three numbers within ±{limit:g}")
        if not abs(self.scale_ppm) <= 1000:
            raise InputError("the scale must lie within ±1000 ppm")
        if self.convention not in CONVENTIONS and (self.convention or any(self.rotation_arcsec)):
            raise InputError(
                "name the rotations' convention: --convention position-vector or coordinate-frame"
            )

    def _matrix(self) -> np.ndarray:
        x, y, z = np.multiply(self.rotation_arcsec, _ARCSECOND * CONVENTIONS.get(self.convention or "", 1))
        return (1 + self.scale_ppm * 1e-6) * np.array([[1, -z, y], [z, 1, -x], [-y, x, 1]])


# Kavraisky's two cases, each with the height at which he tests them.
PAPER_MODELS = {
    "real": (
        DatumShift(
            Ellipsoid(6378245, 298.3),
            Ellipsoid(6378206.4, 294.979),
            (33, -301, -255),
            rotation_arcsec=(0, 0.53, 0.686),
            convention="coordinate-frame",
        ),
        100.0,
    ),
    "limit": (
        DatumShift(
            Ellipsoid(6378388, 301),
            Ellipsoid(6377276, 293),
            (1000, 1000, 1000),
            rotation_arcsec=(1, 1, 1),
            scale_ppm=0.3,
            convention="coordinate-frame",
        ),
        1000.0,
    ),
}
PAPER_LATITUDES = (-85, -60, -30, 0, 30, 45, 60, 85, 89, 89.9)
PAPER_LONGITUDES = (-150, -90, -45, 0, 30, 45, 60, 90, 135, 150, 180)


def checked_points(lat_deg: ArrayLike, lon_deg: ArrayLike, height_m: ArrayLike) -> Points:
    """Float arrays of one shape, within range. NaN passes."""
    points = Points(*np.broadcast_arrays(*(np.asarray(v, dtype=float) for v in (lat_deg, lon_deg, height_m))))
    for name, values, (low, high) in zip(
        points._fields, points, (LATITUDE.limits, LONGITUDE.limits, HEIGHT_LIMITS), strict=True
    ):
        if np.any((values < low) | (values > high)):
            raise InputError(f"{name} must lie from {low:g} to {high:g}")
    return points


def _axes(ellipsoid: Ellipsoid) -> tuple[float, float]:
    return ellipsoid[0], 1 / ellipsoid[1]


def _corrections(
    method: str,
    latitude: np.ndarray,
    height: np.ndarray,
    moved: np.ndarray,
    source: Ellipsoid,
    target: Ellipsoid,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """First-order changes of latitude, longitude and height; `moved` is the shift east, north and up."""
    (a, f), (new_a, new_f) = _axes(source), _axes(target)
    da, df, e2 = new_a - a, new_f - f, f * (2 - f)
    sine, cosine = np.sin(latitude), np.cos(latitude)
    normal = a / np.sqrt(1 - e2 * sine**2)
    meridian = normal**3 * (1 - e2) / a**2
    if method in ("abridged-molodensky", "spherical"):
        bulge = a * df + f * da
        north, up = 2 * bulge * sine * cosine, bulge * sine**2 - da
    elif method == "molodensky":
        north = (normal * e2 / a * da + (meridian / (1 - f) + normal * (1 - f)) * df) * sine * cosine
        up = normal * (1 - f) * sine**2 * df - a / normal * da
    else:  # written in the squared eccentricity
        de2 = new_f * (2 - new_f) - e2
        north = (e2 / a * da + (normal**2 / a**2 + 1) * de2 / 2) * normal * sine * cosine
        up = normal * sine**2 * de2 / 2 - a / normal * da
    if method == "spherical":
        meridian = normal = np.full_like(latitude, _MEAN_RADIUS)
    elif method in ("general", "molodensky"):
        meridian, normal = meridian + height, normal + height
    return (moved[..., 1] + north) / meridian, moved[..., 0] / (normal * cosine), moved[..., 2] + up


def transform_datum(
    lat_deg: ArrayLike,
    lon_deg: ArrayLike,
    height_m: ArrayLike,
    shift: DatumShift,
    *,
    method: str = "exact",
    inverse: bool = False,
) -> Points:
    """Carry points from one datum to another by your own parameters.

    Parameters
    ----------
    lat_deg, lon_deg
        Latitudes and longitudes in degrees, of any shapes that broadcast together.
    height_m
        Ellipsoidal heights in metres, which broadcast with them.
    shift
        The two ellipsoids and the seven parameters.
    method
        One of `DATUM_METHODS`. Only ``"exact"`` and ``"general"`` take rotations and scale, and the
        differential formulas stop short of the poles.
    inverse
        Go back, from the shift's target to its source.

    Returns
    -------
    Points
        The points on the other datum.
    """
    if method not in DATUM_METHODS:
        raise InputError(f"no method {method!r}; the methods are {', '.join(DATUM_METHODS)}")
    if method not in SEVEN_PARAMETER and (any(shift.rotation_arcsec) or shift.scale_ppm):
        raise InputError(f"the {method} formulas have no rotation or scale; use exact or general")
    lat, lon, height = checked_points(lat_deg, lon_deg, height_m)
    if method in DIFFERENTIAL and np.any(np.abs(lat) > LAST_LATITUDE):
        raise InputError(f"the {method} formulas fail beyond latitude {LAST_LATITUDE}; use exact")
    lat, lon = np.radians(lat), np.radians(lon)
    source, target, matrix, offset = shift.source, shift.target, shift._matrix(), np.array(shift.shift_m)
    if inverse:
        source, target, matrix = target, source, np.linalg.inv(matrix)
        offset = -matrix @ offset
    start = to_cartesian(lat, lon, 0.0 if method == "simplified-spatial" else height, *_axes(source))
    end = start @ matrix.T + offset
    if method in DIFFERENTIAL:
        moved = np.einsum("...ij,...j", local_axes(lat, lon), end - start)
        d_lat, d_lon, d_height = _corrections(method, lat, height, moved, source, target)
        lat, lon, height = lat + d_lat, (lon + d_lon + np.pi) % (2 * np.pi) - np.pi, height + d_height
    elif method == "exact":
        lat, lon, height = to_geodetic(end, *_axes(target))
    else:
        _, lon, rise = to_geodetic(end, *_axes(target))
        lat = np.arctan2(end[..., 2], np.hypot(end[..., 0], end[..., 1]) * (1 - _axes(target)[1]) ** 2)
        height = height + rise
    return Points(np.degrees(lat), np.degrees(lon), height)


class FormulaErrors(NamedTuple):
    """A formula's errors in metres, each (latitudes, longitudes), and NaN where it does not apply.

    `error_m` is the distance from the exact route given the same parameters. It is horizontal for the
    formulas that neglect height. `round_trip_m` is the miss after going there and back.
    `all_parameters_m` is `error_m` against the exact route with its rotations and scale, which most
    formulas ignore.
    """

    error_m: np.ndarray
    round_trip_m: np.ndarray
    all_parameters_m: np.ndarray


def _distance(first: Points, second: Points, ellipsoid: Ellipsoid, method: str) -> np.ndarray:
    keeps_height = method in (*SEVEN_PARAMETER, "molodensky")
    one, other = (
        to_cartesian(np.radians(lat), np.radians(lon), height * keeps_height, *_axes(ellipsoid))
        for lat, lon, height in (first, second)
    )
    return np.linalg.norm(one - other, axis=-1)


def compare_formulas(
    shift: DatumShift,
    *,
    height_m: float = 0.0,
    lat_deg: ArrayLike = PAPER_LATITUDES,
    lon_deg: ArrayLike = PAPER_LONGITUDES,
) -> dict[str, FormulaErrors]:
    """Find every method's errors on a grid of latitudes by longitudes.

    Parameters
    ----------
    shift
        The two ellipsoids and the seven parameters.
    height_m
        The ellipsoidal height of the grid, in metres.
    lat_deg, lon_deg
        (m,) latitudes and (n,) longitudes in degrees. By default they are those of Kavraisky's tables.

    Returns
    -------
    dict
        By method, the (m, n) arrays `error_m`, `round_trip_m` and `all_parameters_m`, in metres.
    """
    grid = checked_points(np.reshape(lat_deg, (-1, 1)), np.ravel(lon_deg), height_m)
    shift_alone = replace(shift, rotation_arcsec=(0, 0, 0), scale_ppm=0)

    def clear_of_poles(points: Points, method: str) -> Points:
        too_near = (np.abs(points.lat_deg) > LAST_LATITUDE) & (method in DIFFERENTIAL)
        return points._replace(lat_deg=np.where(too_near, np.nan, points.lat_deg))

    errors = {}
    for method in DATUM_METHODS:
        used = shift if method in SEVEN_PARAMETER else shift_alone
        there = transform_datum(*clear_of_poles(grid, method), used, method=method)
        back = transform_datum(*clear_of_poles(there, method), used, method=method, inverse=True)
        errors[method] = FormulaErrors(
            _distance(there, transform_datum(*grid, used), shift.target, method),
            _distance(back, grid, shift.source, method),
            _distance(there, transform_datum(*grid, shift), shift.target, method),
        )
    return errors


def displacement(before: Points, after: Points) -> np.ndarray:
    """(..., 3) change of the coordinates' values, as metres east, north and up."""
    start, end = (
        to_cartesian(np.radians(p.lat_deg), np.radians(p.lon_deg), p.height_m) for p in (before, after)
    )
    return np.einsum("...ij,...j", local_axes(np.radians(before[0]), np.radians(before[1])), end - start)
