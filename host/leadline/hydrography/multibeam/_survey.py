"""Soundings on a map projection, as the acceptance test and the surface take them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from leadline import InputError
from leadline._findings import warn
from leadline.hydrography.multibeam._limits import COORDINATE, DEPTH
from leadline.hydrography.multibeam._soundings import Soundings

ROUND_CELLS_M = tuple(digit * 10**power / 10 for power in range(6) for digit in (1, 2, 5))
_MOST_DISTORTION = 0.03  # of a projection; within its own area one has under 1%
# Fixed, so that the loops over them compile once.
_TYPES = dict.fromkeys(
    ("angle_deg", "transducer_depth_m", "backscatter_db", "tide_m"), np.float32
) | dict.fromkeys(("ping", "beam", "head"), np.int32)


@dataclass(frozen=True, kw_only=True)
class Survey:
    """Soundings on a map projection. Every array is (n,). A test that needs an absent array is left out.

    Attributes
    ----------
    east_m, north_m
        The position in the projection.
    depth_m
        Positive down.
    angle_deg
        The beam's angle from the vertical, positive to starboard.
    ping, beam, head
        Whole numbers that name the swath, the beam within it and the sounder's head.
    transducer_depth_m
        The transducer's depth, counted from the same level as `depth_m`.
    backscatter_db
        The backscatter strength, or NaN.
    tide_m
        The tide that has been taken off `depth_m`.
    """

    east_m: np.ndarray
    north_m: np.ndarray
    depth_m: np.ndarray
    angle_deg: np.ndarray | None = None
    ping: np.ndarray | None = None
    beam: np.ndarray | None = None
    head: np.ndarray | None = None
    transducer_depth_m: np.ndarray | None = None
    backscatter_db: np.ndarray | None = None
    tide_m: np.ndarray | None = None

    def __post_init__(self) -> None:
        for name, values in self._arrays().items():
            object.__setattr__(self, name, np.require(values, _TYPES.get(name, np.float64), ("C", "W", "E")))
            if np.ndim(values) != 1 or np.shape(values) != np.shape(self.depth_m):
                raise InputError(f"{name} must have one value for each sounding")

    def __len__(self) -> int:
        return len(self.depth_m)

    def _arrays(self) -> dict[str, np.ndarray]:
        return {item.name: value for item in fields(self) if (value := getattr(self, item.name)) is not None}

    def select(self, keep: np.ndarray) -> "Survey":
        """Some of the soundings.

        Parameters
        ----------
        keep
            (n,) true for each sounding to keep.
        """
        return self if keep.all() else Survey(**{name: array[keep] for name, array in self._arrays().items()})

    @classmethod
    def merged(cls, lines: Sequence["Survey"]) -> "Survey":
        """Several lines as one survey, with the arrays that all of them have. Their pings stay apart.

        Parameters
        ----------
        lines
            Surveys in one projection.
        """
        parts = [line._arrays() for line in lines]
        if len(parts) == 1:
            return lines[0]
        for name, absent in (("backscatter_db", np.nan), ("tide_m", 0.0)):
            if any(name in part for part in parts):
                parts = [{name: np.full(len(part["depth_m"]), absent, np.float32)} | part for part in parts]
        names = [name for name in parts[0] if all(name in part for part in parts)]
        if "ping" in names:
            count = 0
            for part in parts:
                part["ping"] = part["ping"] - part["ping"].min() + count
                count = part["ping"].max() + 1
        return cls(**{name: np.concatenate([part[name] for part in parts]) for name in names})


def typical(values: np.ndarray) -> float:
    """The median of about ten thousand of the values. The step is odd, so as not to fall on a few beams."""
    return float(np.median(values[:: len(values) // 10_007 | 1]))


def usable(survey: Survey, what: str, skipped: Counter[str], more: Mapping[str, np.ndarray]) -> Survey:
    """The soundings that have a place, lie under the transducer and pass `more` tests. Counts the rest."""
    tests = {
        "with no position": (np.abs(survey.east_m) < COORDINATE.high)
        & (np.abs(survey.north_m) < COORDINATE.high),
        "not under water": (survey.depth_m >= DEPTH.low) & (survey.depth_m <= DEPTH.high),
    }
    if survey.transducer_depth_m is not None:
        tests["not under water"] &= survey.depth_m > survey.transducer_depth_m
    keep = np.full(len(survey), True)
    for cause, passed in (*tests.items(), *more.items()):
        skipped[f"{what} {cause}"] += int(np.count_nonzero(keep & ~passed))
        keep &= passed
    if not keep.any():
        causes = ", ".join(f"{cause}: {count}" for cause, count in (+skipped).items())
        raise InputError(f"no {what} can be used ({causes or 'there are none'})")
    return survey.select(keep)


def require_spread(survey: Survey) -> None:
    """Refuse soundings whose position never changes, and warn if their depth never does."""
    if survey.east_m.min() == survey.east_m.max() and survey.north_m.min() == survey.north_m.max():
        raise InputError("the soundings are all at one spot")
    if survey.depth_m.min() == survey.depth_m.max():
        warn(f"every depth is {survey.depth_m[0]:g} m; check the column, and that the sounder was not stuck")


def below_transducer(survey: Survey) -> np.ndarray:
    return survey.depth_m if survey.transducer_depth_m is None else survey.depth_m - survey.transducer_depth_m


def across_track(survey: Survey) -> np.ndarray:
    assert survey.angle_deg is not None
    tangent = survey.angle_deg * np.float32(np.pi / 180)
    return below_transducer(survey) * np.tan(tangent, out=tangent)


def local_crs(soundings: Soundings) -> str | None:
    """The UTM zone or the polar projection of some soundings, such as "EPSG:32631".

    Parameters
    ----------
    soundings
        If they have no latitudes, the answer is None.
    """
    latitudes = soundings.columns.get("lat_deg", np.empty(0))
    known = np.flatnonzero(np.isfinite(latitudes))
    if not len(known):
        return None
    middle = known[len(known) // 2]
    lat, lon = latitudes[middle], soundings.columns["lon_deg"][middle]
    zone = int((lon + 180) % 360 // 6) + 1 if -80 <= lat <= 84 else 61
    return f"EPSG:{(32600 if lat >= 0 else 32700) + zone}"


def _transformer(crs: str) -> Any:
    import pyproj

    try:
        target = pyproj.CRS(crs)
        if not target.is_projected or target.axis_info[0].unit_conversion_factor != 1:
            raise InputError(f"{crs} is not a map projection in metres")
        return pyproj.Transformer.from_crs("EPSG:4326", target, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"no projection is known as {crs!r}; name one like EPSG:32631") from None


def _check_scale(transformer: Any, lat_deg: np.ndarray, lon_deg: np.ndarray) -> None:
    import pyproj

    if np.isfinite(lat_deg).any():
        row, crs = np.flatnonzero(np.isfinite(lat_deg))[0], transformer.target_crs
        scale = pyproj.Proj(crs).get_factors(lon_deg[row], lat_deg[row]).meridional_scale
        if not abs(scale - 1) < _MOST_DISTORTION:
            warn(f"{crs.name} has a scale of {scale:.2f} here, so it does not suit the survey; see --crs")


def epsg_code(crs: str) -> int:
    """The EPSG code of a projection, by which a GeoTIFF names it."""
    if (code := _transformer(crs).target_crs.to_epsg()) is None:
        raise InputError(f"{crs} has no EPSG code, and a GeoTIFF needs one; name one like EPSG:32631")
    return int(code)


def project(soundings: Soundings, *, crs: str | None = None) -> Survey:
    """Put soundings on a map projection.

    Parameters
    ----------
    soundings
        Those that have only eastings and northings are taken to be in the projection already.
    crs
        A projection in metres, such as "EPSG:32631". By default it is their `local_crs`.
    """
    columns = soundings.columns
    arrays = {item.name: columns[item.name] for item in fields(Survey) if item.name in columns}
    crs = crs or local_crs(soundings)
    transformer = _transformer(crs) if crs else None
    if transformer and "lat_deg" in columns:
        arrays["east_m"], arrays["north_m"] = transformer.transform(columns["lon_deg"], columns["lat_deg"])
        _check_scale(transformer, columns["lat_deg"], columns["lon_deg"])
    elif "east_m" not in arrays:
        arrays["east_m"] = arrays["north_m"] = np.full(len(soundings), np.nan)
    return Survey(**arrays)
