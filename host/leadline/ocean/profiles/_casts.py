"""Casts as measured, and the same brought to standard levels."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from leadline import InputError
from leadline._findings import warn
from leadline.ocean.profiles._checks import check_places, check_stuck
from leadline.ocean.profiles._limits import screened

# Each variable's name, unit and CF standard name.
VARIABLES = {
    "temperature_c": ("temperature", "degree_Celsius", "sea_water_temperature"),
    "salinity": ("salinity", "1", "sea_water_practical_salinity"),
    "density_kg_m3": ("potential density anomaly", "kg m-3", "sea_water_sigma_theta"),
    "east_m_s": ("eastward current", "m s-1", "eastward_sea_water_velocity"),
    "north_m_s": ("northward current", "m s-1", "northward_sea_water_velocity"),
    "value": ("value", "1", ""),
}
MAX_LEVELS = 200
_STANDARD_LEVELS = np.concatenate(
    [range(0, 100, 10), range(100, 250, 25), [250, 300], range(400, 1500, 100), range(1500, 11_001, 500)]
).astype(float)
_REACHED_BY = 0.8  # of the casts, for a level to be chosen by default
_WIDEST_GAP_M = 50.0  # or half the depth, if that is more
_SHARED_TIMES = 0.1  # of the casts; where only days are given, a few casts share one
_UNLIKE = 0.2  # of a cast's variation with depth; repeated samples of one cast differ far less
_SURFACE_M = 10.0  # or a tenth of the cast, if that is less


@dataclass(frozen=True)
class Cast:
    """One profile as it was measured.

    Parameters
    ----------
    time
        When it was taken, in UTC. NaT is allowed for a cast that is analysed by itself.
    depth_m
        (samples,) depths in metres, positive down and in any order.
    values
        (samples,) values with NaN for a gap, under the names ``temperature_c`` (in situ, °C), ``salinity``
        (practical), ``east_m_s``, ``north_m_s`` or ``value``.
    position
        Latitude and longitude in degrees, if they are known.
    dropped
        For each name, how many of its gaps are values that a reader has dropped and already counted.
    """

    time: np.datetime64
    depth_m: np.ndarray
    values: dict[str, np.ndarray]
    position: tuple[float, float] | None = None
    dropped: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Profiles:
    """Casts on common levels, in the order of time. ``profiles[name]`` gives one variable.

    Parameters
    ----------
    time
        (casts,) times in UTC.
    depth_m
        (levels,) increasing depths in metres.
    values
        (casts, levels) values by the names of `Cast`, and ``density_kg_m3``, with NaN where unknown.
    position
        Latitude and longitude in degrees, if they are known.
    skipped
        How many values were left out, by cause.
    """

    time: np.ndarray
    depth_m: np.ndarray
    values: dict[str, np.ndarray]
    position: tuple[float, float] | None = None
    skipped: dict[str, int] = field(default_factory=dict)

    def __getitem__(self, variable: str) -> np.ndarray:
        return self.values[variable]

    @property
    def measured(self) -> list[str]:
        """The variables, less the density that follows from them."""
        return [name for name in self.values if name != "density_kg_m3"]

    @property
    def month(self) -> np.ndarray:
        """(casts,) from 1 to 12."""
        return self.time.astype("datetime64[M]").astype(int) % 12 + 1

    def select(self, rows: np.ndarray) -> "Profiles":
        """Some of the casts.

        Parameters
        ----------
        rows
            Their indices, or a (casts,) mask.
        """
        return replace(self, time=self.time[rows], values={k: v[rows] for k, v in self.values.items()})

    def complete(self) -> "Profiles":
        """The casts that have every variable at every level."""
        return self.select(np.isfinite(np.hstack([self[name] for name in self.measured])).all(axis=1))


def with_density(
    values: dict[str, np.ndarray], depth_m: np.ndarray, position: tuple[float, float] | None
) -> dict[str, np.ndarray]:
    """Add TEOS-10's σ₀ where there are in-situ temperature and practical salinity.

    Without a position the water has the reference composition, which errs by under 0.03 kg/m³ at sea.
    """
    if not {"temperature_c", "salinity"} <= values.keys():
        return values
    import gsw

    salinity = np.maximum(values["salinity"], 0)
    pressure = gsw.p_from_z(-depth_m, position[0] if position else 45)
    absolute = gsw.SA_from_SP(salinity, pressure, *position[::-1]) if position else gsw.SR_from_SP(salinity)
    density = gsw.sigma0(absolute, gsw.CT_from_t(absolute, values["temperature_c"], pressure))
    return values | {"density_kg_m3": density}


def _top(depth: np.ndarray) -> float:
    """A cast that starts just under the surface stands for the water above it too."""
    return 0.0 if depth[0] <= min(_SURFACE_M, 0.1 * depth[-1]) else depth[0]


def _interpolate(depth: np.ndarray, values: np.ndarray, levels: np.ndarray) -> np.ndarray:
    above = depth[np.maximum(np.searchsorted(depth, levels, "right") - 1, 0)]
    below = depth[np.minimum(np.searchsorted(depth, levels), len(depth) - 1)]
    usable = (levels >= _top(depth)) & (levels <= depth[-1])
    usable &= below - above <= np.maximum(_WIDEST_GAP_M, levels / 2)
    return np.where(usable, np.interp(levels, depth, values), np.nan)


def _default_levels(depths: list[np.ndarray]) -> np.ndarray:
    top = np.quantile([_top(depth) for depth in depths], _REACHED_BY, method="higher")
    bottom = np.quantile([depth[-1] for depth in depths], 1 - _REACHED_BY, method="lower")
    levels = _STANDARD_LEVELS[(top <= _STANDARD_LEVELS) & (bottom >= _STANDARD_LEVELS)]
    for step in (50, 20, 10, 5, 2, 1, 0.5, 0.2, 0.1):  # shallow water needs finer levels
        if len(levels) < 8:
            levels = step * np.arange(np.ceil(top / step), np.floor(bottom / step) + 1)
    # Bottle casts leave gaps too wide to interpolate across.
    known = np.mean([np.isfinite(_interpolate(depth, depth, levels)) for depth in depths], axis=0)
    return levels[known >= 0.5]


def to_levels(
    casts: Sequence[Cast], levels_m: ArrayLike | None = None, *, position: tuple[float, float] | None = None
) -> Profiles:
    """Interpolate casts linearly in depth, and add density.

    Impossible values and spikes are dropped first. Nothing is extrapolated downward or across a wide gap.

    Parameters
    ----------
    casts
        The casts of one station. Those of one time with different variables, as from two files, become one.
    levels_m
        (levels,) increasing depths in metres. By default they are the standard levels that four casts in five
        reach.
    position
        Latitude and longitude in degrees, for density. By default it is that of the first cast that has one.

    Returns
    -------
    Profiles
        The casts on the levels.
    """
    skipped: Counter[str] = Counter()
    series: dict[tuple[np.datetime64, int], dict[str, tuple[np.ndarray, np.ndarray]]] = {}
    seen: Counter[tuple[np.datetime64, str]] = Counter()
    for cast in casts:
        time = np.datetime64(cast.time).astype("datetime64[us]")
        for name, measured in cast.values.items():
            values = screened(name, cast.depth_m, measured, skipped)
            known = np.isfinite(values) & np.isfinite(cast.depth_m)
            if not known.any():
                skipped[f"cast with no {name}"] += 1
                continue
            depth, sample = np.unique(cast.depth_m[known], return_inverse=True)
            gaps = int(np.sum(~np.isfinite(measured + cast.depth_m)))
            skipped[f"no value for {name}"] += max(gaps - cast.dropped.get(name, 0), 0)
            skipped[f"{name} at a repeated depth, averaged"] += len(sample) - len(depth)
            means = np.bincount(sample, values[known]) / np.bincount(sample)
            if len(sample) >= 2 * len(depth) > 2 and np.std(values[known] - means[sample]) > _UNLIKE * np.std(
                means
            ):
                warn(
                    f"a cast has unlike values of {name} at each depth; give --column cast=NAME to part them"
                )
            series.setdefault((time, seen[time, name]), {})[name] = depth, means
            seen[time, name] += 1
    if not series:
        raise InputError("no cast has any values")
    if len(series) > 1 and any(np.isnat(time) for time, _ in series):
        raise InputError("a cast with no time can only be analysed by itself")
    keys = sorted(series, key=lambda key: (key[0].astype(int), key[1]))
    depths = [depth for variables in series.values() for depth, _ in variables.values()]
    levels = _default_levels(depths) if levels_m is None else np.asarray(levels_m, dtype=float)
    if not (2 <= len(levels) <= MAX_LEVELS and levels[0] >= 0 and np.all(np.diff(levels) > 0)):
        cause = "the casts share too little depth; give" if levels_m is None else "give"
        raise InputError(f"{cause} --levels as 2 to {MAX_LEVELS} increasing depths from 0 down")
    names = dict.fromkeys(name for _, name in seen)
    grids = {name: np.full((len(keys), len(levels)), np.nan) for name in names}
    for row, key in enumerate(keys):
        for name, (depth, values) in series[key].items():
            grids[name][row] = _interpolate(depth, values, levels)
    for name, grid in grids.items():
        if (empty := np.isnan(grid).all(axis=0)).any():
            raise InputError(f"no cast has {name} at {levels[empty][0]:g} m; give other --levels")
    position = position or next((cast.position for cast in casts if cast.position), None)
    times = np.array([time for time, _ in keys])
    check_places([cast.position for cast in casts if cast.position])
    for name, grid in grids.items():
        check_stuck(name, times, grid)
    if (repeats := sum(number > 0 for _, number in keys)) > _SHARED_TIMES * len(keys):
        warn(f"{repeats} casts have the time of another one; is a file given twice?")
    return Profiles(times, levels, with_density(grids, levels, position), position, dict(+skipped))


def sample_casts(years: int = 20, *, seed: int = 0) -> list[Cast]:
    """A made-up brackish station with a summer thermocline and a halocline, visited eight times a year."""
    random, depth, casts = np.random.default_rng(seed), np.arange(0.0, 151, 5), []
    for year in range(2021 - years, 2021):
        warmth, inflow = random.normal(0, (0.7, 0.4))
        for day in random.integers(0, 365, 8):
            summer = (1 + np.cos(2 * np.pi * (day - 220) / 365)) / 2
            mixed, halocline, weather = random.normal((22, 70, 0), (3, 5, 0.3 + summer))
            upper, lower = (
                (1 - np.tanh((depth - mixed) / 10)) / 2,
                (1 + np.tanh((depth - halocline) / 20)) / 2,
            )
            noise = random.normal(0, 0.03, (2, len(depth)))
            values = {
                "temperature_c": 3.5
                + warmth * (1 - lower)
                + (14 * summer + weather) * upper
                + 2 * lower
                + noise[0],
                "salinity": 7.5 - 0.4 * summer * upper + (4.5 + inflow) * lower + noise[1],
            }
            casts.append(Cast(np.datetime64(f"{year}-01-01") + day, depth, values, (57.3, 20.0)))
    return casts
