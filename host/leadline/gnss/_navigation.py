"""The store of broadcast navigation data."""

import math
from collections.abc import Iterable

import numpy as np

from leadline.gnss._observations import SYSTEMS
from leadline.gnss.model import orbits
from leadline.gnss.model.atmosphere import TYPICAL_IONOSPHERE
from leadline.gnss.model.orbits import ACCURACY, HEALTH, SATELLITE, TOE
from leadline_edge.range_model import EPHEMERIS_AFTER, EPHEMERIS_BEFORE
from leadline_protocols.ephemeris import (
    GlonassEphemeris,
    KeplerEphemeris,
    Klobuchar,
    LeapSeconds,
    NavigationRecord,
)
from leadline_protocols.gps_time import WEEK

_AFTER, _BEFORE = np.array(EPHEMERIS_AFTER), np.array(EPHEMERIS_BEFORE)
# Health bits that concern signals used here. QZSS's lowest is L6, and its second is L1C/B.
_HEALTH_MASK = np.array([0xFFFF, 0xFFFF, 0xFFFF, 0xFFFF, 0x2E])
_WORST_ACCURACY_M = 100.0  # a satellite that states more than this is being tested or moved
_KEY_SPAN = 1e10  # more than any GPS time, so that satellite and time sort as one number
_PREFERRED = ("LNAV", "INAV", "D1", "D2")  # these carry the group delays of the most signals
# What an orbit can be: GLONASS's radius is 25,500 km, and the others' semi-major axes 26,000 to 42,200 km.
_GLONASS_RADIUS_M = (2.4e7, 2.7e7)
_ROOT_AXIS = (4500.0, 7000.0)  # √m
_MOST_ECCENTRIC = 0.3  # two Galileo satellites in wrong orbits have 0.16
_LARGEST_VALUE = 1e12  # of any packed number, the times included


class Navigation:
    """Ephemerides, ionosphere coefficients and leap seconds, from any mix of files and streams.

    Records may come in any order. Repeats, other systems' records and impossible orbits are ignored.

    Parameters
    ----------
    records
        The first records, as the readers of `leadline.files` give them.
    """

    def __init__(self, records: Iterable[NavigationRecord] = ()) -> None:
        self._ephemerides: dict[tuple[str, float], orbits.Ephemeris] = {}
        self._table: np.ndarray | None = None
        self._keys = np.empty(0)
        self._ionosphere: dict[str, list[Klobuchar]] = {"G": [], "C": [], "J": []}
        self._leap_seconds: int | None = None
        self._delays: dict[str, dict[str, float]] = {}  # by satellite: the newest of each `orbits.delays_of`
        self._has_e5b_delays = False
        self._revision = 0  # counts the changes of the ephemerides
        for record in records:
            self.add(record)

    def __len__(self) -> int:
        """The number of ephemerides held."""
        return len(self._ephemerides)

    def add(self, record: NavigationRecord) -> None:
        """Take one record.

        Parameters
        ----------
        record
            An ephemeris, ionosphere coefficients or the leap seconds, from `leadline_protocols.ephemeris`.
        """
        if isinstance(record, KeplerEphemeris | GlonassEphemeris):
            self._add_ephemeris(record)
        elif isinstance(record, Klobuchar) and any(record.alpha) and record.system in self._ionosphere:
            models = self._ionosphere[record.system]
            if not models or (models[-1].alpha, models[-1].beta) != (record.alpha, record.beta):
                models.append(record)
        elif isinstance(record, LeapSeconds):
            self._leap_seconds = record.seconds

    def _add_ephemeris(self, record: orbits.Ephemeris) -> None:
        key = record.satellite, record.toe
        held = self._ephemerides.get(key)
        if held == record or not _plausible(record):
            return
        delays = orbits.delays_of(record)
        self._delays.setdefault(record.satellite, {}).update(delays)
        self._has_e5b_delays |= "E5b" in delays
        if held is None or _replaces(record, held):
            self._ephemerides[key] = record
        self._changed()

    def _changed(self) -> None:
        self._table = None
        self._revision += 1

    def forget_before(self, gps_week: int, gps_seconds: float) -> None:
        """Drop what is of no use from this time on. Call it now and then to keep a long run's memory flat.

        Parameters
        ----------
        gps_week, gps_seconds
            The time, as the GPS week and the seconds into it.
        """
        time = gps_week * WEEK + gps_seconds
        for key in [key for key in self._ephemerides if key[1] < time - _AFTER.max()]:
            del self._ephemerides[key]
            self._changed()
        for models in self._ionosphere.values():
            while len(models) > 1 and (models[1].time or 0.0) <= time:
                del models[0]

    def _select(self, satellite: np.ndarray, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which of these satellites have a healthy ephemeris at these times, and those ephemerides packed.

        The one that suits the time best decides: an older, healthy one never stands in for it.
        """
        if self._table is None:
            columns = [orbits.pack(held, self._delays[held.satellite]) for held in self._ephemerides.values()]
            table = np.array(columns).reshape(-1, orbits.FIELDS)
            keys = table[:, SATELLITE] * _KEY_SPAN + table[:, TOE]
            order = np.argsort(keys)
            self._table, self._keys = np.ascontiguousarray(table[order].T), keys[order]
        if not len(self._keys):
            return np.zeros(len(satellite), dtype=bool), self._table
        system, wanted = satellite // 100, satellite * _KEY_SPAN + time
        later = np.searchsorted(self._keys, wanted)
        candidates = np.array([np.maximum(later - 1, 0), np.minimum(later, len(self._keys) - 1)])
        age = wanted - self._keys[candidates]
        wear = np.maximum(age / _AFTER[system], -age / _BEFORE[system])
        best = np.where(wear[0] <= wear[1], candidates[0], candidates[1])
        accuracy = self._table[ACCURACY, best]
        healthy = self._table[HEALTH, best].astype(int) & _HEALTH_MASK[system] == 0
        usable = (wear.min(axis=0) <= 1) & healthy & (accuracy >= 0) & (accuracy < _WORST_ACCURACY_M)
        return usable, self._table.take(best[usable], axis=1)

    def _states(self, ephemeris: np.ndarray, transmitted: np.ndarray) -> orbits.SatelliteStates:
        """The satellites of these packed ephemerides, at the times of `reduction.Sky.transmitted`."""
        return orbits.states_at(ephemeris, transmitted)

    def _klobuchar(self, time: float) -> Klobuchar:
        """The coefficients last broadcast by this time, from the system whose model is the most global."""
        for models in self._ionosphere.values():
            if models:
                known = [model for model in reversed(models) if (model.time or 0.0) <= time]
                return max(known, key=lambda model: model.time or 0.0, default=models[0])
        return TYPICAL_IONOSPHERE


def _plausible(record: orbits.Ephemeris) -> bool:
    if record.satellite[0] not in SYSTEMS or not abs(sum(orbits.pack(record))) < _LARGEST_VALUE:
        return False
    if isinstance(record, GlonassEphemeris):
        return _GLONASS_RADIUS_M[0] < math.hypot(*record.position) < _GLONASS_RADIUS_M[1]
    if record.message == "CNV3":  # it lacks the first civil signal's group delay
        return False
    return _ROOT_AXIS[0] < record.sqrt_a < _ROOT_AXIS[1] and 0 <= record.e < _MOST_ECCENTRIC


def _replaces(new: orbits.Ephemeris, old: orbits.Ephemeris) -> bool:
    if isinstance(new, KeplerEphemeris) and isinstance(old, KeplerEphemeris):
        return new.message in _PREFERRED or old.message not in _PREFERRED
    return True
