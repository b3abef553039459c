"""A survey line before and after estimation."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from leadline import InputError

ZERO_AT_REST = ("scale_error", "delay_s", "response_s2", "tilt_east_rad", "tilt_north_rad")


class Bridges(NamedTuple):
    """Reduced gravity where the meter dropped a reading that could be guessed well."""

    time_s: np.ndarray
    excess_mgal: np.ndarray  # over the straight line between the samples each side
    variance: np.ndarray


@dataclass(frozen=True)
class Line:
    """Reduced gravity along one line. Every array is (n,), with NaN where a value is missing.

    Parameters
    ----------
    name
        Unique within the survey.
    time_s
        Strictly ascending.
    reduced_mgal
        Specific force with every correction applied, unfiltered.
    lat_deg, lon_deg, height_m
        The track. Without it there are no crossovers, grid or gradient per kilometre.
    terrain_mgal
        The terrain's attraction at the meter, to be removed before smoothing and restored after.
    motion
        Named series of which some unknown multiple may have been left in `reduced_mgal`. Each counts
        from its mean, but for those of `ZERO_AT_REST`, which reduction makes.
    height_step_m
        The standard error of a false step in the height since the sample before, beyond the usual noise.
    """

    name: str
    time_s: np.ndarray
    reduced_mgal: np.ndarray
    lat_deg: np.ndarray | None = None
    lon_deg: np.ndarray | None = None
    height_m: np.ndarray | None = None
    terrain_mgal: np.ndarray | None = None
    motion: Mapping[str, np.ndarray] = field(default_factory=dict)
    _bridges: tuple[Bridges, ...] = ()  # set by reduction
    height_step_m: np.ndarray | None = None

    def __post_init__(self) -> None:
        arrays = (self.reduced_mgal, self.lat_deg, self.lon_deg, self.height_m, self.terrain_mgal)
        shapes = {
            np.shape(array)
            for array in (self.time_s, *arrays, self.height_step_m, *self.motion.values())
            if array is not None
        }
        if len(shapes) > 1 or np.ndim(self.time_s) != 1:
            raise InputError(f"line {self.name}: its arrays must be one-dimensional and equally long")
        if not np.isfinite(self.time_s).all() or (np.diff(self.time_s) <= 0).any():
            raise InputError(f"line {self.name}: times must be finite and strictly ascending")
        if (self.lat_deg is None) != (self.lon_deg is None):
            raise InputError(f"line {self.name}: give both latitude and longitude, or neither")


@dataclass(frozen=True)
class Profile:
    """The estimate along one line. Every array is (n,), at the line's own times.

    Attributes
    ----------
    line
        The reduced samples and the track.
    anomaly_mgal, sigma_mgal
        The free-air anomaly and its standard error.
    state
        The likeliest state, from 1: the quietest ground first, and within it the lowest noise first.
    roughness
        The likeliest level of the ground's roughness alone, from 1.
    gradient_mgal_per_km
        The anomaly's slope in the direction of travel. It is NaN where the speed is unknown or nil.
    terrain_detail_mgal
        The part of the terrain's attraction that is too short for the meter to confirm.
    level_mgal
        What levelling added.
    couplings
        The multiple of each of the line's motion series that was taken out.
    """

    line: Line
    anomaly_mgal: np.ndarray
    sigma_mgal: np.ndarray
    state: np.ndarray
    roughness: np.ndarray
    gradient_mgal_per_km: np.ndarray
    terrain_detail_mgal: np.ndarray
    level_mgal: np.ndarray
    couplings: Mapping[str, float]
