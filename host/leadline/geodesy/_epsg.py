"""Named ellipsoids and everyday EPSG transformations, through pyproj."""

import math
import re
import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from leadline import InputError
from leadline.geodesy._datum import Ellipsoid, Points, checked_points

_SPELLED_OUT = {
    "krassovsky": "krass",
    "krasovsky": "krass",
    "clarke1866": "clrk66",
    "clarke1880": "clrk80",
    "international": "intl",
    "hayford": "intl",
}


class EpsgResult(NamedTuple):
    """The points, the operation that moved them, its stated accuracy, and what the user should know."""

    points: Points
    operation: str
    accuracy_m: float | None
    warnings: list[str]


def named_ellipsoid(name: str) -> Ellipsoid:
    """Look up an ellipsoid.

    Parameters
    ----------
    name
        The name that PROJ gives it, such as ``"WGS84"`` or ``"bessel"``, or a system such as ``"EPSG:4284"``.
    """
    import pyproj

    key = re.sub(r"[\W_]", "", name.lower())
    for known, shape in pyproj.get_ellps_map().items():
        if known.lower().replace("_", "") == _SPELLED_OUT.get(key, key):
            axis = float(shape["a"])
            flattening = 1 / float(shape["rf"]) if "rf" in shape else 1 - float(shape["b"]) / axis
            return Ellipsoid(axis, 1 / flattening if flattening else math.inf)
    ellipsoid = _system(name, "an ellipsoid's name, A,1/F or a code like EPSG:4326").ellipsoid
    return Ellipsoid(ellipsoid.semi_major_metre, ellipsoid.inverse_flattening or math.inf)


def _system(name: str, wanted: str = "a code like EPSG:4326; for ellipsoids, give --shift too") -> Any:
    import pyproj

    # PROJ would match a bare word to any system with a similar name.
    code = "EPSG:4326" if re.fullmatch(r"(?i)wgs.?84", name) else name
    try:
        system = pyproj.CRS(code) if re.fullmatch(r"(\w+:)?\d+|\w+:\w+", code) else None
    except pyproj.exceptions.CRSError:
        system = None
    if system is None:
        raise InputError(f"{name!r} is not known; give {wanted}")
    if not system.is_geographic or system.is_compound or system.axis_info[0].unit_name != "degree":
        raise InputError(
            f"{name} ({system.name}) is not latitude, longitude and ellipsoidal height in degrees"
        )
    return system


def _outside(area: Any, lat: np.ndarray, lon: np.ndarray) -> int:
    if area is None:
        return 0
    span = area.east - area.west + 360 * (area.east < area.west)
    return int(np.sum((lat < area.south) | (lat > area.north) | ((lon - area.west) % 360 > span)))


def transform_epsg(
    lat_deg: ArrayLike,
    lon_deg: ArrayLike,
    height_m: ArrayLike,
    source: str,
    target: str,
    *,
    epoch: float | None = None,
) -> EpsgResult:
    """Carry points between two geographic systems.

    One operation serves all points, so that a track has no step in it. Of those that PROJ can run, it is the
    one that covers most points, and then the most accurate.

    Parameters
    ----------
    lat_deg, lon_deg
        Latitudes and longitudes in degrees, of any shapes that broadcast together.
    height_m
        Ellipsoidal heights in metres, which broadcast with them.
    source, target
        The two systems, such as ``"EPSG:4284"`` and ``"EPSG:4326"``.
    epoch
        The date of the points as a decimal year, for frames that drift.

    Returns
    -------
    tuple
        The `points`, the name of the `operation`, its stated `accuracy_m` in metres, and a list of
        `warnings`.
    """
    from pyproj.transformer import TransformerGroup

    lat, lon, height = checked_points(lat_deg, lon_deg, height_m)
    if epoch is not None and not 1900 <= epoch <= 2200:
        raise InputError("the epoch is a decimal year from 1900 to 2200")
    start, end = [_system(name).to_3d() for name in (source, target)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about missing grids, which are reported below
        group = TransformerGroup(start, end, always_xy=True, allow_ballpark=False)

    def rank(operation: Any) -> tuple[int, float]:
        accuracy = operation.accuracy if operation.accuracy >= 0 else math.inf
        return _outside(operation.area_of_use, lat, lon), accuracy

    if not group.transformers:
        raise InputError(f"PROJ can run no transformation from {source} to {target}; give its --shift")
    best = min(group.transformers, key=rank)
    outside, accuracy = rank(best)
    notes = []
    if outside:
        notes.append(f"{outside} of {lat.size} points lie outside the area that the operation is meant for")
    better = min(group.unavailable_operations, key=rank, default=None)
    if better is not None and rank(better) < rank(best):
        grids = ", ".join(grid.short_name for grid in better.grids if not grid.available)
        notes.append(f"a better operation needs a grid that is not installed: {grids}")
    if epoch is None and "t_epoch" in best.definition:
        notes.append("these frames drift and no --epoch was given, so the operation's own epoch is used")
    times = None if epoch is None else np.full(lat.shape, epoch)
    new_lon, new_lat, new_height = map(np.asarray, best.transform(lon, lat, height, times)[:3])
    if np.isinf(new_lat).any():
        raise InputError(f"{np.isinf(new_lat).sum()} points lie outside the grid of {best.description}")
    new_lon = np.where(np.abs(new_lon) > 180, (new_lon + 180) % 360 - 180, new_lon)
    steps = [
        step for step in best.description.split(" + ") if not re.match(r"(?i)(inverse of )?(axis|null)", step)
    ]
    stated = accuracy if math.isfinite(accuracy) else None
    return EpsgResult(Points(new_lat, new_lon, new_height), " + ".join(steps) or "none", stated, notes)
