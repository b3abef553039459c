"""Series at the stations of a network, and their making from soundings."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from leadline import InputError
from leadline._checks import one_of, within
from leadline._earth import MEAN_RADIUS, local_axes
from leadline.atmosphere._checks import as_times, from_seconds, seconds, tally
from leadline.atmosphere._sounding import Sounding

QUANTITIES = ("temperature_c", "east_wind_m_per_s", "north_wind_m_per_s")
LAYER_TOPS_M = (200.0, 800.0, 1600.0, 2000.0, 4000.0, 6000.0, 8000.0)
MOST_STATIONS = 300
RADIUS_KM = MEAN_RADIUS / 1000
_SEASONAL_DAYS = 700  # two years, near enough, give every month a mean of its own


@dataclass(frozen=True)
class Network:
    """Simultaneous series of one quantity at several stations.

    Parameters
    ----------
    time
        (times,) increasing times in UTC.
    codes
        The stations' names.
    lat_deg, lon_deg
        (stations,) positions in degrees.
    values
        (times, stations) values in any one unit, with NaN where a station has none.
    skipped
        How many values and stations were left out, by cause.
    """

    time: np.ndarray
    codes: tuple[str, ...]
    lat_deg: np.ndarray
    lon_deg: np.ndarray
    values: np.ndarray
    skipped: dict[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "time", as_times(self.time))
        for name in ("lat_deg", "lon_deg", "values"):
            object.__setattr__(self, name, np.asarray(getattr(self, name), float))
        count = len(self.codes)
        if not (
            self.lat_deg.shape == self.lon_deg.shape == (count,)
            and self.values.shape == (len(self.time), count)
        ):
            raise InputError("a network needs a position for each station and a row of values for each time")
        within("the number of stations with values", count, 2, MOST_STATIONS)
        within("a station's latitude", self.lat_deg, -90, 90)
        within("a station's longitude", self.lon_deg, -360, 360)
        within("a value", self.values[~np.isnan(self.values)], -1e12, 1e12)
        if (np.diff(self.time) <= np.timedelta64(0)).any():
            raise InputError("times must increase; Network.from_rows sorts them")
        if (empty := np.isnan(self.values).all(axis=0)).any():
            raise InputError(f"station {self.codes[empty.argmax()]} has no values")

    @classmethod
    def from_rows(
        cls, time: ArrayLike, codes: Sequence[str], lat_deg: ArrayLike, lon_deg: ArrayLike, values: ArrayLike
    ) -> "Network":
        """Sort rows, merge those of one time by averaging, and leave out stations that have no values.

        Parameters
        ----------
        time
            (rows,) times in UTC, in any order.
        codes, lat_deg, lon_deg
            As in `Network`.
        values
            (rows, stations) values, with NaN for a gap.
        """
        times, slot = np.unique(as_times(time), return_inverse=True)
        table = np.asarray(values, float)
        if table.shape != (len(slot), len(codes)):
            raise InputError("there must be a row of values for each time and a column for each station")
        totals, counts = np.zeros((2, len(times), len(codes)))
        np.add.at(totals, slot, np.where(np.isfinite(table), table, 0))
        np.add.at(counts, slot, np.isfinite(table))
        kept = counts.any(axis=0)
        skipped = tally(
            repeated_value_averaged=int(np.maximum(counts - 1, 0).sum()), station_without_values=(~kept).sum()
        )
        means = (totals / np.where(counts, counts, np.nan))[:, kept]
        names = tuple(codes[index] for index in np.flatnonzero(kept).tolist())
        return cls(times, names, np.asarray(lat_deg)[kept], np.asarray(lon_deg)[kept], means, skipped)

    def without(self, station: int) -> "Network":
        """The network without one station.

        Parameters
        ----------
        station
            Its index in `codes`.
        """
        kept = np.arange(len(self.codes)) != station
        codes = self.codes[:station] + self.codes[station + 1 :]
        return Network(self.time, codes, self.lat_deg[kept], self.lon_deg[kept], self.values[:, kept])

    @cached_property
    def _hours(self) -> np.ndarray:
        return (self.time - self.time[0]) / np.timedelta64(1, "h")


def usual_step_h(network: Network) -> float:
    return float(np.median(np.diff(network._hours))) if len(network.time) > 1 else 12.0


def offsets_km(network: Network, lat_deg: np.ndarray, lon_deg: np.ndarray) -> np.ndarray:
    """East and north (n, 2) on an equidistant projection about the network's middle."""
    x, y, z = _unit(network.lat_deg, network.lon_deg).mean(axis=0)
    middle = np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)
    east, north, up = (_unit(lat_deg, lon_deg) @ local_axes(*middle).T).T
    angle = np.arctan2(np.hypot(east, north), up)
    return RADIUS_KM * np.column_stack([east, north]) / np.maximum(np.sinc(angle / np.pi), 1e-9)[:, None]


def distances_km(network: Network, lat_deg: np.ndarray, lon_deg: np.ndarray) -> np.ndarray:
    """Great circles (n, stations) from points to the stations."""
    chords = np.linalg.norm(
        _unit(lat_deg, lon_deg)[:, None] - _unit(network.lat_deg, network.lon_deg), axis=-1
    )
    return 2 * RADIUS_KM * np.arcsin(np.minimum(chords / 2, 1))


def _unit(lat_deg: np.ndarray, lon_deg: np.ndarray) -> np.ndarray:
    return local_axes(np.radians(lat_deg), np.radians(lon_deg))[..., 2, :]


def by_pattern(flags: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each distinct row of a table of flags, with the numbers of the rows that equal it."""
    members: dict[bytes, list[int]] = {}
    for number, row in enumerate(flags):
        members.setdefault(row.tobytes(), []).append(number)
    return [(flags[numbers[0]], np.array(numbers)) for numbers in members.values()]


def seasons(network: Network, training: np.ndarray) -> np.ndarray:
    """Each time's calendar month from 0, or all 0 unless the training rows hold every month twice over."""
    month = network.time.astype("datetime64[M]").astype(int) % 12
    span = np.ptp(network.time[training]) / np.timedelta64(1, "D")
    return (
        month
        if span >= _SEASONAL_DAYS and np.bincount(month[training], minlength=12).min() >= 20
        else 0 * month
    )


def norms(network: Network, training: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each time's season (times,), and the stations' means (seasons, stations) over the training rows.

    A gap is filled from the other stations first, lest a station that missed a cold spell look warm.
    """
    season = seasons(network, training)
    values, groups = network.values[training], season[training]
    known = np.isfinite(values)
    if not known.any(axis=0).all():
        raise InputError(
            f"station {network.codes[known.any(axis=0).argmin()]} has no values in the training period"
        )
    values, groups, known = (array[known.any(axis=1)] for array in (values, groups, known))
    member = groups == np.arange(season.max() + 1)[:, None]
    member = np.where(member.any(axis=1, keepdims=True), member, True)
    share = member / member.sum(axis=1, keepdims=True)
    means = np.tile(np.nanmean(values, axis=0), (len(member), 1))
    for _ in range(1 if known.all() else 20):
        usual = means[groups]
        means = share @ np.where(known, values, usual + np.nanmean(values - usual, axis=1, keepdims=True))
    return season, means


def layer_means(
    soundings: Sequence[Sounding], quantity: str, top_m: float, *, synoptic_h: float = 3.0
) -> Network:
    """Make a network of the soundings' means from the ground up to some height.

    A sounding must cover nine tenths of the layer. A station stands at the median of its launch positions.

    Parameters
    ----------
    soundings
        Launches of two or more stations.
    quantity
        One of `QUANTITIES`.
    top_m
        The top of the layer in metres above the ground.
    synoptic_h
        Each launch is put to the nearest multiple of this many hours.

    Returns
    -------
    Network
        The means, in the unit of the quantity.
    """
    one_of("quantity", quantity, QUANTITIES)
    within("the layer's top in metres", top_m, 1, 50_000)
    within("the synoptic interval in hours", synoptic_h, 1 / 60, 24)
    places: dict[str, list[tuple[float, float]]] = {}
    means = np.full(len(soundings), np.nan)
    for index, sounding in enumerate(soundings):
        if np.isnat(sounding.time) or np.isnan(sounding.lat_deg + sounding.lon_deg):
            raise InputError(f"a sounding of {sounding.station} has no time or no position; see --stations")
        places.setdefault(sounding.station, []).append((sounding.lat_deg, sounding.lon_deg))
        heights = sounding.levels(quantity)[0]
        if len(heights):
            ground = np.nanmin(sounding.height_m)
            if min(heights[-1], ground + top_m) - heights[0] >= 0.9 * top_m:
                means[index] = sounding.layer_means(quantity, ground, ground + top_m)
    codes = sorted(places)
    within("the number of stations", len(codes), 2, MOST_STATIONS)
    if np.isnan(means).all():
        raise InputError(f"no sounding has {quantity} from the ground to {top_m:g} m")
    step = 3600 * synoptic_h
    time = from_seconds(
        np.floor(seconds(np.array([sounding.time for sounding in soundings])) / step + 0.5) * step
    )
    table = np.where(
        np.array([sounding.station for sounding in soundings])[:, None] == codes, means[:, None], np.nan
    )
    lat, lon = np.array([np.median(places[code], axis=0) for code in codes]).T
    network = Network.from_rows(time, codes, lat, lon, table)
    network.skipped.update(tally(sounding_short_of_layer=np.isnan(means).sum()))
    return network
