"""Soundings on a map projection, as the acceptance test takes them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from leadline import InputError
from leadline.hydrography.multibeam._soundings import Soundings

# Fixed, so that the loops over them compile once.
_TYPES = {"angle_deg": np.float32, "transducer_depth_m": np.float32} | dict.fromkeys(
    ("ping", "beam", "head"), np.int32
)


@dataclass(frozen=True, kw_only=True)
class Survey:
    """(n,) arrays. Depth is positive down; `angle_deg` is from the vertical, positive to starboard.

    `ping`, `beam` and `head` are whole numbers. A test that needs an absent array is left out.
    """

    east_m: np.ndarray
    north_m: np.ndarray
    depth_m: np.ndarray
    angle_deg: np.ndarray | None = None
    ping: np.ndarray | None = None
    beam: np.ndarray | None = None
    head: np.ndarray | None = None
    transducer_depth_m: np.ndarray | None = None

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
        """The soundings where the (n,) `keep` is true."""
        return self if keep.all() else Survey(**{name: array[keep] for name, array in self._arrays().items()})

    @classmethod
    def merged(cls, lines: Sequence["Survey"]) -> "Survey":
        """Several lines as one survey, with the arrays that all have. Their pings stay apart."""
        parts = [line._arrays() for line in lines]
        if len(parts) == 1:
            return lines[0]
        names = [name for name in parts[0] if all(name in part for part in parts)]
        if "ping" in names:
            count = 0
            for part in parts:
                part["ping"] = part["ping"] - part["ping"].min() + count
                count = part["ping"].max() + 1
        return cls(**{name: np.concatenate([part[name] for part in parts]) for name in names})


def below_transducer(survey: Survey) -> np.ndarray:
    return survey.depth_m if survey.transducer_depth_m is None else survey.depth_m - survey.transducer_depth_m


def across_track(survey: Survey) -> np.ndarray:
    assert survey.angle_deg is not None
    tangent = survey.angle_deg * np.float32(np.pi / 180)
    return below_transducer(survey) * np.tan(tangent, out=tangent)


def local_crs(soundings: Soundings) -> str | None:
    """The UTM zone, or the polar projection, of soundings that have latitudes; otherwise None."""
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


def project(soundings: Soundings, *, crs: str | None = None) -> Survey:
    """Soundings in the projection `crs`, by default their `local_crs`.

    Those that have only eastings and northings are taken to be in it already.
    """
    columns = soundings.columns
    arrays = {item.name: columns[item.name] for item in fields(Survey) if item.name in columns}
    crs = crs or local_crs(soundings)
    transformer = _transformer(crs) if crs else None
    if transformer and "lat_deg" in columns:
        arrays["east_m"], arrays["north_m"] = transformer.transform(columns["lon_deg"], columns["lat_deg"])
    elif "east_m" not in arrays:
        arrays["east_m"] = arrays["north_m"] = np.full(len(soundings), np.nan)
    return Survey(**arrays)
