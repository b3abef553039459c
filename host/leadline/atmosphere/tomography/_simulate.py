"""A network like that of Zhang, Ye, Wan and Chen (2008), under a known atmosphere."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.interpolate import RegularGridInterpolator
from scipy.ndimage import gaussian_filter

from leadline import InputError
from leadline._checks import within
from leadline._earth import EARTH_RATE
from leadline.atmosphere._checks import from_seconds, seconds
from leadline.atmosphere._sounding import Sounding
from leadline.atmosphere._sphere import METRES_PER_DEGREE, near
from leadline.atmosphere.tomography._dataset import to_dataset
from leadline.atmosphere.tomography._grid import Grid
from leadline.atmosphere.tomography._mapping import look_angles
from leadline.atmosphere.tomography._rays import Rays, Slants, chunks
from leadline.atmosphere.tomography._surface import READING_ERROR, SHARED_ERROR, SITE_ERROR, SurfaceReadings

if TYPE_CHECKING:
    import xarray

START = np.datetime64("2024-07-01T01:00", "us")
WINDOW_H = 2.0
PROFILE_DISTANCE_M = 100e3
MOST_RAYS = 2_000_000
_LEVELS_M = np.concatenate([np.arange(0, 5000, 100), np.arange(5000, 15_001, 250)])


@dataclass(frozen=True)
class WeatherField:
    """Wet refractivity at the points of a lattice.

    Parameters
    ----------
    height_m, lat_deg, lon_deg
        The increasing axes, in metres and degrees.
    refractivity_ppm
        (heights, latitudes, longitudes) values.
    """

    height_m: np.ndarray
    lat_deg: np.ndarray
    lon_deg: np.ndarray
    refractivity_ppm: np.ndarray

    def at(self, height_m: np.ndarray, lat_deg: np.ndarray, lon_deg: np.ndarray) -> np.ndarray:
        """The refractivity in ppm, interpolated linearly and constant beyond the edges.

        Parameters
        ----------
        height_m, lat_deg, lon_deg
            The points in metres and degrees, as arrays that broadcast together.
        """
        axes = self.height_m, self.lat_deg, self.lon_deg
        places = np.broadcast_arrays(height_m, lat_deg, near(lon_deg, self.lon_deg.mean()))
        inside = [np.clip(place, axis[0], axis[-1]) for place, axis in zip(places, axes, strict=True)]
        return RegularGridInterpolator(axes, self.refractivity_ppm)(np.stack(inside, axis=-1))


@dataclass(frozen=True)
class Simulation:
    """Noisy observations of a known field.

    Attributes
    ----------
    slants
        The rays and their delays.
    grid
        The voxels.
    time
        (windows,) the middles of the 2 h windows in UTC.
    truth_ppm
        (windows, heights, latitudes, longitudes) the true mean of each voxel.
    sounding
        The true profile at the network's middle in the last window, to check against.
    profile
        The true profile 100 km to the north at the start, to start from.
    surface
        What a humidity sensor at each station reads.
    """

    slants: Slants
    grid: Grid
    time: np.ndarray
    truth_ppm: np.ndarray
    sounding: Sounding
    profile: Sounding
    surface: SurfaceReadings | None = None

    def to_dataset(self) -> "xarray.Dataset":
        """The truth with CF metadata."""
        return to_dataset(
            self.grid, self.time, WINDOW_H, "simulated truth", {"wet_refractivity": self.truth_ppm}
        )


def simulate(
    *,
    field: WeatherField | None = None,
    centre: tuple[float, float] | None = None,
    stations: int = 12,
    hours: float = 6.0,
    interval_s: float = 300.0,
    zenith_noise_mm: float = 5.0,
    wind_m_per_s: float = 0.0,
    outlier_share: float = 0.0,
    seed: int = 0,
) -> Simulation:
    """Stations 20 to 350 m up, under 12 × 8 × 10 voxels of 5 × 5 × 1 km and 30 satellites above 7°.

    Parameters
    ----------
    field
        The air through which the delays are integrated. By default a subtropical field is made up.
    centre
        The network's latitude and longitude in degrees. By default it is the middle of the field.
    stations
        The number of stations.
    hours
        The length of the record.
    interval_s
        The time between epochs in seconds.
    zenith_noise_mm
        Each ray has white noise of this size over the sine of its elevation.
    wind_m_per_s
        The speed of a west wind that carries the field along.
    outlier_share
        The share of the rays that have 20 times the noise.
    seed
        The seed of the random numbers.

    Returns
    -------
    Simulation
        The observations and the truth.
    """
    within("the number of stations", stations, 1, 500)
    within("the number of hours", hours, 0.1, 240)
    within("the interval in seconds", interval_s, 1, 7200)
    within("the expected number of rays", 10 * stations * hours * 3600 / interval_s, 0, MOST_RAYS)
    within("the zenith noise in mm", zenith_noise_mm, 0, 20)
    within("the wind speed in m/s", wind_m_per_s, 0, 100)
    within("the share of outliers", outlier_share, 0, 0.5)
    within("the seed", seed, 0, 2**63)
    random = np.random.default_rng(seed)
    lat, lon = centre or ((22.35, 114.1) if field is None else (field.lat_deg.mean(), field.lon_deg.mean()))
    within("the network's latitude", lat, -80, 80)
    air = field or _made_up(lat, lon, random)
    if not (
        air.lat_deg[0] <= lat <= air.lat_deg[-1]
        and air.lon_deg[0] <= near(lon, air.lon_deg.mean()) <= air.lon_deg[-1]
    ):
        raise InputError(f"the centre {lat:g},{lon:g} is outside the weather field")
    north, east = 1 / METRES_PER_DEGREE, 1 / METRES_PER_DEGREE / np.cos(np.radians(lat))
    grid = Grid(
        lat + north * np.linspace(-20e3, 20e3, 9),
        lon + east * np.linspace(-30e3, 30e3, 13),
        np.linspace(0, 1e4, 11),
    )
    drift = wind_m_per_s * east  # degrees a second

    slants = _observe(grid, stations, np.arange(0, hours * 3600, interval_s), random)
    elapsed = seconds(slants.time) - seconds(np.array(START))
    delay = np.concatenate(
        [
            _delay(air, slants.take(rows), drift * elapsed[rows])
            for rows in chunks(len(slants), len(_LEVELS_M))
        ]
    )
    sigma = zenith_noise_mm / np.sin(np.radians(slants.elevation_deg))
    noise = (
        sigma * random.normal(size=len(slants)) * np.where(random.random(len(slants)) < outlier_share, 20, 1)
    )
    slants = replace(slants, delay_mm=np.maximum(delay + noise, -5e3), sigma_mm=sigma)

    middles = (np.unique(elapsed // (WINDOW_H * 3600)) + 0.5) * WINDOW_H * 3600
    time = from_seconds(seconds(np.array(START)) + middles)

    def sounding(name: str, latitude: float, window: int) -> Sounding:
        values = air.at(_LEVELS_M, np.array(latitude), lon - drift * middles[window])
        return Sounding(_LEVELS_M, {"wet_refractivity_ppm": values}, name, time[window], latitude, lon)

    truth = np.array([_voxel_means(air, grid, drift * middle) for middle in middles])
    return Simulation(
        slants,
        grid,
        time,
        truth,
        sounding("MIDDLE", lat, -1),
        sounding("NORTH", lat + north * PROFILE_DISTANCE_M, 0),
        _sense(air, slants, drift * elapsed, random),
    )


def _made_up(lat: float, lon: float, random: np.random.Generator) -> WeatherField:
    """A moist boundary layer, a dry layer above it, and smooth random departures of about a tenth."""
    height, offsets = np.arange(0, 15_001, 250.0), np.linspace(-2, 2, 81)
    profile = (
        115
        * np.exp(-height / 2600 - (height / 9000) ** 2)
        * (1 - 0.3 * np.exp(-(((height - 2800) / 900) ** 2)))
    )
    departures = gaussian_filter(random.normal(size=(len(height), 81, 81)), (4, 6, 6), mode="wrap")
    field = profile[:, None, None] * np.exp(0.1 * departures / departures.std())
    return WeatherField(height, lat + offsets, lon + offsets / np.cos(np.radians(lat)), field)


def _observe(grid: Grid, count: int, elapsed: np.ndarray, random: np.random.Generator) -> Slants:
    """Rays without delays, from stations spread over the grid by a low-discrepancy sequence."""
    spread = 0.08 + 0.84 * ((random.random(2) + np.arange(count)[:, None] * [0.7548777, 0.5698403]) % 1)
    lat = grid.lat_deg[0] + np.ptp(grid.lat_deg) * spread[:, 0]
    lon = grid.lon_deg[0] + np.ptp(grid.lon_deg) * spread[:, 1]
    height = random.uniform(20, 350, count)
    plane, slot = np.divmod(np.arange(30), 5)
    along = 2 * np.pi * (slot / 5 + plane / 30 + elapsed[:, None] / 43082)
    node, tilt = 2 * np.pi * plane / 6 - EARTH_RATE * elapsed[:, None], np.radians(55)
    flat = np.exp(1j * node) * (np.cos(along) + 1j * np.sin(along) * np.cos(tilt))
    satellites = 26_560e3 * np.stack([flat.real, flat.imag, np.sin(along) * np.sin(tilt)], axis=-1)
    angles = look_angles(lat, lon, height, satellites.reshape(1, -1, 3))
    angles = angles.reshape(2, count, len(elapsed), 30).swapaxes(1, 2)
    seen = angles[1] >= 7
    epoch, station, _ = np.nonzero(seen)
    time, names = (
        from_seconds(seconds(np.array(START)) + elapsed[epoch]),
        np.array([f"S{n + 1:02}" for n in range(count)]),
    )
    unknown = np.zeros(len(time))
    return Slants(
        time,
        names[station],
        lat[station],
        lon[station],
        height[station],
        angles[0][seen],
        angles[1][seen],
        unknown,
        unknown,
    )


def _delay(air: WeatherField, slants: Slants, shift: np.ndarray) -> np.ndarray:
    rays = Rays(slants)
    ends = rays.reach(_LEVELS_M)
    height, lat, lon = rays.at((ends[:, 1:] + ends[:, :-1]) / 2)
    return (air.at(height, lat, lon - shift[:, None]) * np.diff(ends, axis=1)).sum(axis=1) / 1000


def _sense(
    air: WeatherField, slants: Slants, shift: np.ndarray, random: np.random.Generator
) -> SurfaceReadings:
    """A reading at each station and epoch, with lasting errors of each site and of them all."""
    names, site = np.unique(slants.station, return_inverse=True)
    rows = np.unique(np.column_stack([slants.time.astype(np.int64), site]), axis=0, return_index=True)[1]
    at = slants.take(rows)
    lasting = SHARED_ERROR * random.normal() + SITE_ERROR * random.normal(size=len(names))
    error = lasting[site[rows]] + READING_ERROR * random.normal(size=len(at))
    read = air.at(at.height_m, at.lat_deg, at.lon_deg - shift[rows]) * np.exp(error)
    return SurfaceReadings(at.time, at.station, at.lat_deg, at.lon_deg, at.height_m, np.clip(read, 0, 300))


def _voxel_means(air: WeatherField, grid: Grid, shift: float) -> np.ndarray:
    height, lat, lon = (
        (edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(count) + 0.5) / count).ravel()
        for edges, count in zip(grid.edges, (20, 2, 2), strict=True)
    )
    values = air.at(height[:, None, None], lat[:, None], lon - shift)
    return values.reshape(grid.shape[0], 20, grid.shape[1], 2, grid.shape[2], 2).mean(axis=(1, 3, 5))
