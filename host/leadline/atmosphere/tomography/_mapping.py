"""Slants from zenith delays, gradients and orbits."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from leadline import InputError, _niell
from leadline._earth import local_axes, to_cartesian
from leadline.atmosphere._checks import as_times, seconds, tally
from leadline.atmosphere._limits import WET_DELAY
from leadline.atmosphere.tomography._rays import Slants, as_columns

_REFRACTIVITY_IN_VAPOUR = 260e-6  # n − 1 some 2 km up, the middle of the wet delay
_ORBIT_POINTS = 8
_LONGEST_ORBIT_GAP_S = 7200
_ORBIT_OVERHANG_S = 3630  # a day of hourly positions still serves its closing midnight
_EVEN_SKY = np.array([np.arange(24) * 137.508 % 360, np.degrees(np.arcsin(np.linspace(0.13, 0.98, 24)))])


@dataclass(frozen=True)
class ZenithDelays:
    """Zenith wet delays and their gradients, with a row for each station and time.

    Parameters
    ----------
    time
        (n,) times in UTC.
    station
        (n,) names of the stations.
    lat_deg, lon_deg, height_m
        (n,) the stations' positions in degrees, and their ellipsoidal heights in metres.
    zwd_mm
        (n,) zenith wet delays.
    north_mm, east_mm
        (n,) gradients of the delay, or NaN where they are unknown.
    sigma_mm
        (n,) standard deviations of the zenith delays, or NaN.
    """

    time: np.ndarray
    station: np.ndarray
    lat_deg: np.ndarray
    lon_deg: np.ndarray
    height_m: np.ndarray
    zwd_mm: np.ndarray
    north_mm: np.ndarray
    east_mm: np.ndarray
    sigma_mm: np.ndarray

    def __post_init__(self) -> None:
        as_columns(self)
        WET_DELAY.require(self.zwd_mm)


@dataclass(frozen=True)
class Orbits:
    """Satellite positions, with a row for each satellite and time.

    Parameters
    ----------
    time
        (n,) times in UTC.
    satellite
        (n,) names of the satellites.
    position_m
        (n, 3) Earth-fixed positions in metres.
    """

    time: np.ndarray
    satellite: np.ndarray
    position_m: np.ndarray

    def at(self, time: ArrayLike) -> np.ndarray:
        """Interpolate the positions by Lagrange's formula.

        Parameters
        ----------
        time
            (times,) times in UTC.

        Returns
        -------
        numpy.ndarray
            (times, satellites, 3) metres, in the order of the satellites' names. It is NaN where no row is
            near.
        """
        wanted, known = seconds(as_times(time)), seconds(as_times(self.time))
        names, number = np.unique(self.satellite, return_inverse=True)
        result = np.full((len(wanted), len(names), 3), np.nan)
        for index in range(len(names)):
            rows = np.flatnonzero(number == index)
            times, first = np.unique(known[rows], return_index=True)
            for arc in np.split(
                np.arange(len(times)), 1 + np.flatnonzero(np.diff(times) > _LONGEST_ORBIT_GAP_S)
            ):
                margin = (
                    min(1.01 * np.diff(times[arc]).max(), _ORBIT_OVERHANG_S)
                    if len(arc) >= _ORBIT_POINTS
                    else 30
                )
                inside = (wanted >= times[arc[0]] - margin) & (wanted <= times[arc[-1]] + margin)
                result[inside, index] = _lagrange(
                    times[arc], self.position_m[rows[first[arc]]], wanted[inside]
                )
        return result


def _lagrange(times: np.ndarray, values: np.ndarray, at: np.ndarray) -> np.ndarray:
    count = min(_ORBIT_POINTS, len(times))
    rows = np.clip(np.searchsorted(times, at) - count // 2, 0, len(times) - count)[:, None] + np.arange(count)
    knots, same = times[rows], np.eye(count, dtype=bool)
    factors = (at[:, None, None] - knots[:, None]) / (knots[:, :, None] - knots[:, None] + same)
    return np.einsum("tk,tkx->tx", np.where(same, 1, factors).prod(axis=2), values[rows])


def look_angles(lat: np.ndarray, lon: np.ndarray, height: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Azimuths and elevations (2, n, k) in degrees from stations (n,) to Earth-fixed points (n, k, 3)."""
    lat, lon = np.radians(lat), np.radians(lon)
    lines = targets - to_cartesian(lat, lon, height)[:, None]
    east, north, up = np.einsum("nij,nkj->ink", local_axes(lat, lon), lines)
    return np.degrees([np.arctan2(east, north) % (2 * np.pi), np.arctan2(up, np.hypot(east, north))])


def mapping_factors(lat_deg: np.ndarray, azimuth_deg: np.ndarray, elevation_deg: np.ndarray) -> np.ndarray:
    """(n, 3) slant delays for a unit zenith delay (Niell), north and east gradient (Chen and Herring)."""
    azimuth, sine = np.radians(azimuth_deg), np.sin(np.radians(elevation_deg))
    wet, tilt = _niell.wet(np.radians(lat_deg), sine), _niell.gradient(sine)
    return np.column_stack([wet, tilt * np.cos(azimuth), tilt * np.sin(azimuth)])


def refract(slants: Slants) -> Slants:
    """Raise elevations from the satellite's direction to the bent ray's as it crosses the vapour.

    Parameters
    ----------
    slants
        Rays whose elevations are those of the satellites.
    """
    return replace(slants, elevation_deg=_by_snell(slants.elevation_deg, 1 / (1 + _REFRACTIVITY_IN_VAPOUR)))


def in_vacuum(elevation_deg: np.ndarray) -> np.ndarray:
    """The reverse of `refract`."""
    return _by_snell(elevation_deg, 1 + _REFRACTIVITY_IN_VAPOUR)


def _by_snell(elevation_deg: np.ndarray, factor: float) -> np.ndarray:
    bent = np.degrees(np.arccos(np.minimum(np.cos(np.radians(elevation_deg)) * factor, 1)))
    return np.where(elevation_deg > 0, bent, elevation_deg)


def map_to_slants(zenith: ZenithDelays, orbits: Orbits | None = None) -> tuple[Slants, dict[str, int]]:
    """A slant towards each satellite more than 3° up, and counts of the zenith delays left out.

    Without orbits the directions are 24 spread evenly over the sky. A delay without gradients gives one
    vertical ray. Of rows that repeat a station and time, the first is used.

    Parameters
    ----------
    zenith
        The zenith delays and gradients.
    orbits
        The satellites' positions.

    Returns
    -------
    tuple
        The `Slants`, and the counts by cause.
    """
    keys = np.column_stack([zenith.time.astype(np.int64), np.unique(zenith.station, return_inverse=True)[1]])
    distinct = np.unique(keys, axis=0, return_index=True)[1]
    if not len(distinct):
        raise InputError("there are no zenith delays")
    tilted = np.isfinite(zenith.north_mm + zenith.east_mm)
    level = distinct[~tilted[distinct]]
    parts = [(level, np.zeros(len(level)), np.full(len(level), 90.0))]
    times, epoch = np.unique(zenith.time, return_inverse=True)
    satellites = None if orbits is None else orbits.at(times)
    for rows in np.array_split(distinct[tilted[distinct]], 1 + len(distinct) // 2000):
        if satellites is None:
            angles = np.repeat(_EVEN_SKY[:, None], len(rows), axis=1)
        else:
            angles = look_angles(
                zenith.lat_deg[rows], zenith.lon_deg[rows], zenith.height_m[rows], satellites[epoch[rows]]
            )
        seen = angles[1] > 3
        parts.append((rows[np.nonzero(seen)[0]], angles[0][seen], angles[1][seen]))
    rows, azimuth, elevation = (np.concatenate(column) for column in zip(*parts, strict=True))
    if not len(rows):
        raise InputError(f"the orbits cover none of the delays' times ({times[0]} to {times[-1]})")
    factors = mapping_factors(zenith.lat_deg[rows], azimuth, elevation)
    parameters = np.nan_to_num(np.column_stack([zenith.zwd_mm, zenith.north_mm, zenith.east_mm]))[rows]
    slants = Slants(
        zenith.time[rows],
        zenith.station[rows],
        zenith.lat_deg[rows],
        zenith.lon_deg[rows],
        zenith.height_m[rows],
        azimuth,
        elevation,
        delay_mm=(factors * parameters).sum(axis=1),
        sigma_mm=factors[:, 0] * zenith.sigma_mm[rows],
        mapped=True,
    )
    unseen = len(distinct) - len(np.unique(rows))
    return refract(slants), tally(repeated_zenith_delay=len(keys) - len(distinct), no_orbit=unseen)
