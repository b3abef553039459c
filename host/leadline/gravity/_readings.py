"""What a survey recorded, before reduction."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from leadline import InputError


@dataclass(frozen=True, kw_only=True)
class Trajectory:
    """Where the antenna was. Every array is (n,), with NaN where a value is missing.

    Times are Unix seconds if `dated`. Roll is positive to starboard, and pitch bow up.
    """

    time_s: np.ndarray
    lat_deg: np.ndarray | None = None
    lon_deg: np.ndarray | None = None
    height_m: np.ndarray | None = None
    roll_deg: np.ndarray | None = None
    pitch_deg: np.ndarray | None = None
    heading_deg: np.ndarray | None = None
    dated: bool = False
    skipped: Counter[str] = field(default_factory=Counter)  # what the reader left out, by cause

    def __post_init__(self) -> None:
        shapes = {value.shape for value in vars(self).values() if isinstance(value, np.ndarray)}
        if len(shapes) > 1 or np.ndim(self.time_s) != 1 or not np.isfinite(self.time_s).all():
            raise InputError("the arrays must be one-dimensional and equally long, and the times finite")
        if (self.lat_deg is None) != (self.lon_deg is None):
            raise InputError("give both latitude and longitude, or neither")

    def __getitem__(self, rows: slice | np.ndarray) -> Self:
        cut: dict[str, Any] = {name: v[rows] for name, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **cut)


@dataclass(frozen=True, kw_only=True)
class Readings(Trajectory):
    """A meter's readings, with whatever was recorded beside them. Rows may come in any order.

    Parameters
    ----------
    gravity
        Upward specific force: in mGal, perhaps less an unknown bias, or in counts; or already reduced.
    line
        Each row's line. Without it the track is split at its turns.
    correction_mgal
        Further corrections to add.
    terrain_mgal, ground_m
        The terrain's attraction at the meter; failing that, the ground's height below it.
    monitors
        Cross-coupling monitors by name.
    """

    gravity: np.ndarray
    unit: Literal["mgal", "counts", "reduced"] = "mgal"
    line: np.ndarray | None = None
    correction_mgal: np.ndarray | None = None
    terrain_mgal: np.ndarray | None = None
    ground_m: np.ndarray | None = None
    monitors: Mapping[str, np.ndarray] = field(default_factory=dict)

    def __getitem__(self, rows: slice | np.ndarray) -> Self:
        return replace(
            super().__getitem__(rows), monitors={name: v[rows] for name, v in self.monitors.items()}
        )


class Tie(NamedTuple):
    """A still reading of the meter where gravity is known."""

    time_s: float  # on the readings' scale
    reading: float  # in the readings' unit
    gravity_mgal: float
