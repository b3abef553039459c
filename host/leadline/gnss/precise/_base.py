"""The rover's ranges less a base station's. What is wrong with the satellites and the air mostly cancels."""

from dataclasses import dataclass

import numpy as np

from leadline._earth import LIGHT_SPEED
from leadline._errors import InputError
from leadline._findings import assume, collecting, warn
from leadline.gnss import batch
from leadline.gnss._navigation import Navigation
from leadline.gnss._observations import SYSTEMS, Observations
from leadline.gnss.model.orbits import GLONASS, TOC
from leadline.gnss.model.reduction import Sky, locate
from leadline.gnss.model.signals import Pairs, SignalPlan
from leadline.gnss.precise._antennas import Antenna
from leadline.gnss.precise._ranges import PHASES, SATELLITES, Ranges, Track, locks, reduce, rows_at, time_tags
from leadline.gnss.precise._slips import IONOSPHERE_DRIFT, less_ionosphere, slipped
from leadline_protocols.ephemeris import Klobuchar
from leadline_protocols.gps_time import WEEK

_SAME_TIME_S = 0.06  # receivers let their clocks run some tens of milliseconds off
_LONGEST_GAP_S = 61.0  # between two epochs of the base that are interpolated
_HEARD_SHARE = 0.3  # of the rover's measurements of a band, below which the base counts as lacking it
_CLOCK_WALK, _GLONASS_CLOCK_WALK = 8e-6, 3e-5  # m²/s of the satellites' clocks over some seconds
_CHECKED_EPOCHS = 40
# Between a stated position and a single-point one, which is good to metres.
_DOUBTFUL_M, _WRONG_M = 12.0, 100.0
_DIGITS = 10  # a band is named by one
_LOCKS = 1 << 32  # more than a receiver has


@dataclass(frozen=True)
class Base:
    """A receiver that stood still at a known place.

    Attributes
    ----------
    observations
        In order of time, at any rate. Gaps of up to a minute are interpolated.
    ecef_m : (3,)
        Its antenna's Earth-centred position. An error in it moves all the rover's positions alike, and is in
        none of their sigmas. Without it, the mean of the base's own single-point fixes is taken.
    antenna
        The antenna's type and radome as ANTEX names them, if they are known.
    """

    observations: Observations
    ecef_m: np.ndarray | None = None
    antenna: str = ""


def checked_position(base: Base, navigation: Navigation) -> np.ndarray:
    """The base's position, once its own ranges have been asked whether it stood there."""
    with collecting():
        fixes = batch.least_squares(base.observations._sample(_CHECKED_EPOCHS), navigation)
    points = np.array([fix.ecef_m for fix in fixes])
    if not len(points):
        raise InputError("no epoch of the base has four satellites with an orbit; is it of the same day?")
    own = np.median(points, axis=0)
    if (scatter := np.median(np.linalg.norm(points - own, axis=1))) > _WRONG_M:
        raise InputError(f"the base moves by {scatter:.0f} m or more; are the rover and the base swapped?")
    if base.ecef_m is None:
        because = "its record states none"
        assume("base position", "its single-point position", because=because, option="--base-position")
        warn("the base's position is known only to metres, and so are all fixes; give --base-position")
        return own
    apart = np.linalg.norm(base.ecef_m - own)
    text = f"the base's position is {apart:.0f} m from where its own ranges put it; check --base-position"
    if not apart <= _WRONG_M + 3 * scatter:
        raise InputError(text)
    if apart > _DOUBTFUL_M + 3 * scatter:
        warn(text)
    return np.asarray(base.ecef_m, float)


def _bands(observations: Observations) -> np.ndarray:
    """A number for each row's system and band."""
    digit = observations.signal.astype("S1").view(np.uint8) - ord("0")
    return observations.satellite // 100 * _DIGITS + digit % _DIGITS


def _heard(observations: Observations, bands: np.ndarray) -> np.ndarray:
    return np.bincount(bands, np.isfinite(observations.phase_cycles), len(SYSTEMS) * _DIGITS) / max(
        len(observations), 1
    )


def _civil(observations: Observations) -> np.ndarray:
    """False for GPS's P code on L1 if there is the civil one, since the other receiver may lack it."""
    gps = observations.satellite < 100
    has_civil = (gps & (observations.signal == b"1C")).any()
    return ~(gps & np.isin(observations.signal, [b"1W", b"1P", b"1Y"]) & has_civil)


class Differences:
    """Takes the base's ranges from the rover's, for one part of the record after another."""

    def __init__(
        self,
        base: Observations,
        position: np.ndarray,
        navigation: Navigation,
        ionosphere: Klobuchar,
        antennas: list[Antenna | None],
    ) -> None:
        self._base, self._position = base, position
        self._navigation, self._ionosphere = navigation, ionosphere
        self._rover_antenna, self._base_antenna = antennas
        self._time, self._plan = time_tags(base), SignalPlan()

    def _neighbours(self, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(2, E) the base's epochs round each time, or twice the one at it; and whether they serve."""
        later = np.searchsorted(self._time, time)
        both = np.clip([later - 1, later], 0, len(self._time) - 1)
        apart = np.abs(self._time[both] - time)
        same = apart.min(axis=0) <= _SAME_TIME_S
        served = same | ((both[0] < both[1]) & (apart.sum(axis=0) <= _LONGEST_GAP_S))
        return np.where(same, np.where(apart[0] < apart[1], *both), both), served

    def serves(self, time: np.ndarray) -> np.ndarray:
        return self._neighbours(time)[1]

    def ranges(self, rover: Observations, track: Track) -> Ranges:
        both = self._neighbours(track.time)[0]
        base = self._base.between(both.min(), both.max() + 1)
        own_bands, base_bands = _bands(rover), _bands(base)
        common = _heard(base, base_bands) >= _HEARD_SHARE * _heard(rover, own_bands)
        rover = rover.keep(common[own_bands] & _civil(rover))
        sky = locate(self._plan.pair(rover), rover, self._navigation)
        chosen = (sky.pairs.satellite // 100 * _DIGITS + sky.pairs.band)[np.isfinite(sky.pairs.code)]
        base = base.keep(np.isin(base_bands, chosen) & _civil(base))
        pairs = SignalPlan().pair(base)

        # The base's rows are given the rover's ephemerides, so that their errors cancel.
        own = reduce(sky, track, self._ionosphere, self._rover_antenna)
        places = np.array([rows_at(pairs, side[own.epoch], own.satellite) for side in both - both.min()])
        met = np.flatnonzero((places >= 0).all(axis=0) & self.serves(track.time)[own.epoch])
        own, places, ephemeris = own.take(met), places[:, met], sky.ephemeris[:, met]
        issue = np.unique(ephemeris[TOC], return_inverse=True)[1]
        _, first, which = np.unique(places * (len(met) + 1) + issue, return_index=True, return_inverse=True)
        theirs = self._reduce(base, pairs, places.ravel()[first], ephemeris[:, first % max(len(met), 1)])
        before, after = (theirs.take(side) for side in which.reshape(places.shape))
        since, until = np.abs(self._time[both] - track.time)[:, own.epoch] * (both[0] < both[1])[own.epoch]
        return _less(own, before, after, since, until)

    def _reduce(self, base: Observations, pairs: Pairs, rows: np.ndarray, ephemeris: np.ndarray) -> Ranges:
        lock, pairs = locks(pairs)[rows], pairs.take(rows)
        weeks, seconds = base.week[pairs.epoch] * float(WEEK), base.seconds[pairs.epoch]
        transmitted = np.array([weeks, seconds - pairs.code[0] / LIGHT_SPEED])
        sky = Sky(pairs, ephemeris, transmitted, self._navigation._states(ephemeris, transmitted))
        track = Track(time_tags(base), np.broadcast_to(self._position, (len(base), 3)))
        return reduce(sky, track, self._ionosphere, self._base_antenna)._replace(lock=lock)


def _less(own: Ranges, before: Ranges, after: Ranges, since: np.ndarray, until: np.ndarray) -> Ranges:
    """The rover's rows less the base's, which lie `since` seconds before and `until` seconds after them."""
    gap = since + until
    share = since / np.maximum(gap, _SAME_TIME_S)
    change = after.observed - before.observed
    change[:, PHASES][before.lock != after.lock] = np.nan
    walk = np.where(own.satellite // 100 == GLONASS, _GLONASS_CLOCK_WALK, _CLOCK_WALK)
    if len(rows := np.flatnonzero(gap)):  # a slip of the base would be spread over the gap, and escape notice
        keys = before.epoch[rows].astype(np.int64) * SATELLITES + before.satellite[rows]
        _, first, which = np.unique(keys, return_index=True, return_inverse=True)
        once = rows[first]
        tested, usual = before.take(once), np.full(len(once), IONOSPHERE_DRIFT)
        sudden, drift = less_ionosphere(tested, change[once, PHASES], gap[once], usual)
        lost = slipped(tested, sudden, gap[once], drift, (walk * gap)[once], still=True)
        change[rows, PHASES] = np.where(lost[which], np.nan, change[rows, PHASES])
    observed = own.observed - before.observed - share[:, None] * change
    observed[np.tile(np.abs(own.wavelength - before.wavelength) > 1e-9, 2)] = np.nan
    return own._replace(
        observed=observed,
        variance=own.variance + before.variance,
        shared=(walk * share * until).astype(np.float32),
        signals=np.where(
            np.minimum(own.signals, before.signals) < 0, -abs(own.signals), own.signals | before.signals << 16
        ),
        lock=own.lock.astype(np.int64) * _LOCKS + before.lock,
    )
