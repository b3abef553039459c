"""From all that a receiver tracks to two signals for each satellite."""

from typing import NamedTuple

import numpy as np

from leadline._findings import warn
from leadline._limits import Quantity
from leadline.gnss._carriers import carrier
from leadline.gnss._observations import NUMBERS, SYSTEMS, Observations
from leadline.gnss.model.orbits import BEIDOU, CHANNEL, GALILEO, GLONASS

# By system: RINEX bands, best first. Those whose group delays are broadcast come before the others.
_BANDS = ("125", "12", "1758", "216758")
_GALILEO_BY_FNAV = "1578"  # that message has the delay of E5a, and not of E5b
_PLANNED_AS = np.array([SYSTEMS.index(letter) for letter in SYSTEMS.replace("J", "G")])  # they share a clock
_ATTRIBUTES = "CWPYLSXQIBDZAEMN"  # within a band, best first
_USABLE_SHARE = 0.6  # a band must be heard from this share of the satellites that the commonest one is
_HELD_SHARE = 0.3  # but the band in use stays down to this, so that the choice does not flicker
_MEMORY = 0.98  # of the live counts, from one epoch to the next
_JAMMED = 4  # satellites heard on another band while the first is silent: enough for a fix, so move at once
# Orbits are 19,000 to 42,000 km away, and a receiver's clock may be 60 ms out.
_CODE = Quantity("pseudorange", "m", 1e6, 9.9e7)
_GAP_MARK = 9999999.999  # the one row of nines that lies within those limits
_HANGING = 4  # repeated codes in one epoch; a geostationary satellite's may stay the same by chance
_LOWEST_HZ = 1e9  # all bands lie above it
_NO_BAND = -2  # as a rank; a band that is not known has -1

_BAND_RANK = np.full((len(SYSTEMS), 256), -1)
for _system, _bands in enumerate(_BANDS):
    _BAND_RANK[_system, list(_bands.encode())] = range(len(_bands))
_ATTRIBUTE_RANK = np.full(256, len(_ATTRIBUTES))
_ATTRIBUTE_RANK[list(_ATTRIBUTES.encode())] = range(len(_ATTRIBUTES))
_IS_P_CODE = np.isin(np.arange(256), list(b"WPY"))
_SLOTS = max(map(len, _BANDS))


class Pairs(NamedTuple):
    """One row for each epoch and satellite, sorted by both. Arrays of (2, n) hold the two signals."""

    epoch: np.ndarray
    satellite: np.ndarray
    band: np.ndarray  # (2, n) the digit
    frequency: np.ndarray  # (2, n)
    code: np.ndarray  # (2, n)
    cycles: np.ndarray  # (2, n)
    cn0: np.ndarray  # (2, n)
    slip: np.ndarray  # (2, n)
    tracking: np.ndarray  # (2, n) signal and half-cycle flag: phases compare only while this stays the same
    doppler: np.ndarray
    precise: np.ndarray  # the first code is GPS's P code, to which its clocks refer

    def take(self, rows: np.ndarray) -> "Pairs":
        return Pairs(*(column.take(rows, axis=-1) for column in self))


class Selection(NamedTuple):
    """Where the `Pairs` stand among the observations' rows. It serves every epoch with the same signals."""

    epoch: np.ndarray
    satellite: np.ndarray
    band: np.ndarray  # (2, n)
    frequency: np.ndarray  # (2, n)
    signal: np.ndarray  # (2, n) its two letters as one number
    rows: np.ndarray  # (2, n)
    code_rows: np.ndarray  # (2, n) the same, but for a P code in place of the first
    absent: np.ndarray  # (2, n) NaN where there is no second signal, and else 0
    precise: np.ndarray

    def take(self, rows: np.ndarray) -> "Selection":
        return Selection(*(column.take(rows, axis=-1) for column in self))

    def pairs(self, observations: Observations) -> Pairs:
        rows, absent = self.rows, self.absent
        return Pairs(
            epoch=self.epoch,
            satellite=self.satellite,
            band=self.band,
            frequency=self.frequency,
            code=observations.code_m[self.code_rows] + absent,
            cycles=observations.phase_cycles[rows] + absent,
            cn0=observations.cn0_dbhz[rows] + absent,
            slip=observations.slip[rows],
            tracking=np.where(observations.half_cycle[rows], -self.signal, self.signal),
            doppler=observations.doppler_hz[rows[0]],
            precise=self.precise,
        )


class _Heard(NamedTuple):
    """The best signal of each band of each satellite and epoch."""

    rows: np.ndarray
    system: np.ndarray
    rank: np.ndarray
    counts: list[list[int]]  # by system and rank
    key: np.ndarray  # of all rows: epoch and satellite as one number
    letters: np.ndarray  # of all rows (N, 2)
    p_codes: np.ndarray  # rows


class SignalPlan:
    """Chooses each system's two bands from how often they are heard.

    All satellites of a system use the same ones, so that the receiver's delays cancel into its clock.
    """

    def __init__(self) -> None:
        self._counts = [[0.0] * _SLOTS for _ in _BANDS]
        self._ranks = [(_NO_BAND, _NO_BAND)] * len(_BANDS)
        self._last: tuple[list[bytes], _Heard, Selection] | None = None
        self._codes = np.zeros(0)  # of the last epoch

    def pair(self, observations: Observations, e5b_delays: bool = True) -> Pairs:
        return self.select(observations, e5b_delays).pairs(observations)

    def select(self, observations: Observations, e5b_delays: bool = True) -> Selection:
        """The same object as before, while the signals and the choice among them stay the same."""
        code = observations.code_m
        ranged = (code > _CODE.low) & (code < _CODE.high) & (code != _GAP_MARK)
        ranged &= self._moving(observations, ranged)
        columns = (observations.satellite, observations.signal, observations.frequency_hz, ranged)
        layout = [column.tobytes() for column in columns if len(observations) == 1]
        last = self._last if layout and self._last and self._last[0] == layout else None
        heard = last[1] if last else _best_signals(observations, ranged)
        before = list(self._ranks)
        for system, counts in enumerate(heard.counts):
            self._choose(system, counts, e5b_delays)
        if last is None or self._ranks != before:
            self._last = last = layout, heard, _selection(observations, heard, np.array(self._ranks).T)
        return last[2]

    def _moving(self, observations: Observations, ranged: np.ndarray) -> np.ndarray | bool:
        """False for a code that is the very same as in the epoch before, as a hung receiver gives it."""
        code, before = observations.code_m, self._codes
        if len(observations) == 1:
            self._codes = code.copy()
            if len(before) != len(code):
                return True
        else:
            counts = np.diff(observations.start)
            before = np.append(code, np.nan)[np.maximum(np.arange(len(code)) - counts.repeat(counts), -1)]
        stuck = (code == before) & ranged
        if stuck.any() and np.add.reduceat(np.append(stuck, 0), observations.start[:-1]).max() >= _HANGING:
            warn("the receiver repeats codes unchanged from one epoch to the next; those are not used")
        return ~stuck

    def _choose(self, system: int, counts: list[int], e5b_delays: bool) -> None:
        usual = self._counts[system] = [
            _MEMORY * old + new for old, new in zip(self._counts[system], counts, strict=True)
        ]
        if not any(counts):
            return
        bands, (first, second) = _BANDS[system], self._ranks[system]
        if first >= 0 and not counts[first] and max(counts) >= _JAMMED:
            usual[first] = 0.0
        order = _GALILEO_BY_FNAV if system == GALILEO and not e5b_delays else bands
        ranks = [bands.index(band) for band in order]
        first = _best_rank(ranks, usual, first)
        # The second must lie well away from the first in frequency.
        upper = "12" if system == BEIDOU else "1"
        apart = [rank for rank in ranks if (bands[rank] in upper) != (bands[first] in upper)]
        self._ranks[system] = first, _best_rank(apart, usual, second)

    def identities(self, satellite: np.ndarray) -> np.ndarray:
        """Numbers that change with a satellite's bands, since other bands have other delays."""
        first, second = np.array(self._ranks).T[:, _PLANNED_AS[satellite // 100]] - _NO_BAND
        return satellite + 1000 * (first + 10 * second)


def _best_rank(ranks: list[int], counts: list[float], held: int) -> int:
    most = max(counts[rank] for rank in ranks)
    for rank in ranks:
        if counts[rank] > most * (_HELD_SHARE if rank == held else _USABLE_SHARE):
            return rank
    return _NO_BAND


def _best_signals(observations: Observations, ranged: np.ndarray) -> _Heard:
    letters = np.ascontiguousarray(observations.signal, dtype="S2").view(np.uint8).reshape(-1, 2)
    satellite, frequency = observations.satellite.astype(np.int64), observations.frequency_hz
    system = _PLANNED_AS.take(satellite // 100, mode="clip")
    rank = _BAND_RANK[system, letters[:, 0]]
    valid = ranged & (rank >= 0) & (satellite > 0) & (satellite < NUMBERS)
    valid &= (frequency > _LOWEST_HZ) | ((system == GLONASS) & np.isnan(frequency))
    start = observations.start
    key = np.arange(0, len(observations) * NUMBERS, NUMBERS).repeat(start[1:] - start[:-1]) + satellite

    # One sort on a combined key puts the best signal of each band first.
    rows = valid.nonzero()[0]
    slot = key[rows] * _SLOTS + rank[rows]
    order = (slot * (len(_ATTRIBUTES) + 1) + _ATTRIBUTE_RANK[letters[rows, 1]]).argsort(kind="stable")
    slot, best = slot[order], np.ones(len(rows), dtype=bool)
    best[1:] = slot[1:] != slot[:-1]
    rows = rows[order[best]]
    system, rank = system[rows], rank[rows]
    counts = np.bincount(system * _SLOTS + rank, minlength=len(_BANDS) * _SLOTS).reshape(-1, _SLOTS)
    p_codes = valid & (satellite < 100) & (letters[:, 0] == ord("1")) & _IS_P_CODE[letters[:, 1]]
    return _Heard(rows, system, rank, counts.tolist(), key, letters, p_codes.nonzero()[0])


def _selection(observations: Observations, heard: _Heard, ranks: np.ndarray) -> Selection:
    first, second = (heard.rows[heard.rank == chosen[heard.system]] for chosen in ranks)
    rows = np.array([first, _partners(first, second, heard.key)])
    band = heard.letters[:, 0][rows] - ord("0")
    p_code = _partners(first, heard.p_codes, heard.key)
    precise = (p_code >= 0) & (band[0] == 1)
    absent = np.where(rows < 0, np.nan, 0.0)
    epoch, satellite = np.divmod(heard.key[first], NUMBERS)
    return Selection(
        epoch=epoch,
        satellite=satellite,
        band=band,
        frequency=observations.frequency_hz[rows] + absent,
        signal=heard.letters.view(np.int16)[:, 0][rows],
        rows=rows,
        code_rows=np.array([np.where(precise, p_code, first), rows[1]]),
        absent=absent,
        precise=precise,
    )


def _partners(rows: np.ndarray, candidates: np.ndarray, key: np.ndarray) -> np.ndarray:
    """For each of `rows`, which are sorted by key, the candidate with the same key, or -1."""
    partner = np.full(len(rows), -1)
    if len(rows) and len(candidates):
        own, wanted = key[rows], key[candidates]
        place = np.minimum(own.searchsorted(wanted), len(rows) - 1)
        matched = own[place] == wanted
        partner[place[matched]] = candidates[matched]
    return partner


def frequencies(pairs: Pairs, ephemeris: np.ndarray) -> np.ndarray:
    """(2, n) in Hz, with GLONASS's taken from the ephemeris where the receiver gave none."""
    unknown = np.isnan(pairs.frequency) & np.isfinite(pairs.code)
    if not unknown.any():
        return pairs.frequency
    first, second = (
        base + step * ephemeris[CHANNEL] for base, step in (carrier("R", "1"), carrier("R", "2"))
    )
    return np.where(unknown, np.where(pairs.band == 1, first, second), pairs.frequency)
