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

    Attributes
    ----------
    time_s
        Unix seconds if `dated`, and otherwise seconds on any scale.
    lat_deg, lon_deg, height_m
        The position, with the height over the ellipsoid.
    roll_deg, pitch_deg, heading_deg
        The attitude. Roll is positive to starboard, and pitch bow up.
    sigma_up_m
        The standard error of the height.
    solution
        The kind of each fix, as text: "fixed", "float", "ppp", "single", "coasting" or "".
    dated
        Whether the times are dates, so that the tide can be corrected.
    skipped
        What the reader left out, by cause.
    """

    time_s: np.ndarray
    lat_deg: np.ndarray | None = None
    lon_deg: np.ndarray | None = None
    height_m: np.ndarray | None = None
    roll_deg: np.ndarray | None = None
    pitch_deg: np.ndarray | None = None
    heading_deg: np.ndarray | None = None
    sigma_up_m: np.ndarray | None = None
    solution: np.ndarray | None = None
    dated: bool = False
    skipped: Counter[str] = field(default_factory=Counter)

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

    It has the attributes of a `Trajectory`, and these. Every array is (n,).

    Attributes
    ----------
    gravity
        The readings, in `unit`.
    unit
        "mgal" for upward specific force, perhaps less an unknown bias; "counts" for readings that need a
        scale; or "reduced" for gravity in mGal with every correction applied.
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
    """A still reading of the meter where gravity is known.

    Attributes
    ----------
    time_s
        The time of the reading, on the same scale as the survey's times.
    reading
        What the meter read, in the unit of the survey's readings.
    gravity_mgal
        The known gravity at the meter.
    """

    time_s: float
    reading: float
    gravity_mgal: float
