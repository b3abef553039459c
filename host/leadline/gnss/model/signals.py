"""From all that a receiver tracks to two signals for each satellite."""

from typing import NamedTuple

import numpy as np

from leadline._earth import LIGHT_SPEED
from leadline.gnss._observations import SYSTEMS, Observations
from leadline.gnss.model.orbits import BEIDOU, CHANNEL, DELAY_A, DELAY_B, GALILEO, GLONASS, SATELLITE

# By system: RINEX bands, best first. Those whose group delays are broadcast come before the others.
_BANDS = ("125", "12", "1758", "216758")
_PLANNED_AS = np.array([SYSTEMS.index(letter) for letter in SYSTEMS.replace("J", "G")])  # they share a clock
_ATTRIBUTES = "CWPYLSXQIBDZAEMN"
_USABLE_SHARE = 0.6  # a band must be heard from this share of the satellites that the commonest one is
_MEMORY = 0.98  # of the live counts, from one epoch to the next
_SHORTEST_M, _LONGEST_M = 1e6, 1e8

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


class SignalPlan:
    """Chooses each system's two bands from how often they are heard.

    All satellites of a system use the same ones, so that the receiver's delays cancel into its clock.
    """

    def __init__(self) -> None:
        self._counts = np.zeros((len(SYSTEMS), _SLOTS))
        self._ranks = np.full((2, len(SYSTEMS)), -2)

    def _choose(self, counts: np.ndarray) -> None:
        self._counts = _MEMORY * self._counts + counts
        for system in np.flatnonzero(counts.any(axis=1)).tolist():
            held = self._ranks[0, system]
            if held >= 0 and not counts[system, held] and counts[system].max() >= 4:  # jammed: move at once
                self._counts[system, held] = 0.0
            heard, bands = self._counts[system].tolist(), _BANDS[system]
            for which in (0, 1):
                # The band in use gets the benefit of the doubt, so that the choice does not flicker.
                held, enough = self._ranks[which, system], _USABLE_SHARE * max(heard)
                fit = (r for r, count in enumerate(heard) if count > enough * (0.5 if r == held else 1.0))
                rank = self._ranks[which, system] = next(fit, -2)
                if rank >= 0:  # the second must lie well away from the first in frequency
                    upper = _is_upper(system, bands[rank])
                    heard = [heard[r] * (_is_upper(system, b) != upper) for r, b in enumerate(bands)]

    def identities(self, satellite: np.ndarray) -> np.ndarray:
        """Numbers that change with a satellite's bands, since other bands have other delays."""
        first, second = self._ranks[:, _PLANNED_AS[satellite // 100]] + 2
        return satellite + 1000 * (first + 10 * second)

    def pair(self, observations: Observations) -> Pairs:
        letters = np.ascontiguousarray(observations.signal, dtype="S2").view(np.uint8).reshape(-1, 2)
        satellite = observations.satellite.astype(np.int64)
        system = _PLANNED_AS[np.clip(satellite // 100, 0, len(SYSTEMS) - 1)]
        rank = _BAND_RANK[system, letters[:, 0]]
        code = observations.code_m
        valid = (
            (rank >= 0)
            & (code > _SHORTEST_M)
            & (code < _LONGEST_M)
            & (satellite > 0)
            & (satellite < 100 * len(SYSTEMS))
        )
        valid &= (observations.frequency_hz > 1e9) | (
            (system == GLONASS) & np.isnan(observations.frequency_hz)
        )
        epoch = np.repeat(np.arange(len(observations)), np.diff(observations.start))

        # The best signal of each band, by one sort on a combined key.
        rows = np.flatnonzero(valid)
        key = epoch * 512 + satellite
        slot = key[rows] * 8 + rank[rows]
        order = np.argsort(slot * 32 + _ATTRIBUTE_RANK[letters[rows, 1]], kind="stable")
        best = order[np.diff(slot[order], prepend=-1) != 0]
        rows = rows[best]
        system, rank = system[rows], rank[rows]
        self._choose(np.bincount(system * _SLOTS + rank, minlength=self._counts.size).reshape(-1, _SLOTS))

        is_first, is_second = rank == self._ranks[0, system], rank == self._ranks[1, system]
        first = rows[is_first]
        both = np.array([first, _partners(first, rows[is_second], key)])
        absent = np.where(both < 0, np.nan, 0.0)
        codes = code[both] + absent
        p_code = valid & (satellite < 100) & (letters[:, 0] == ord("1")) & _IS_P_CODE[letters[:, 1]]
        precise = np.where(letters[first, 0] == ord("1"), _partners(first, np.flatnonzero(p_code), key), -1)
        codes[0] = np.where(precise < 0, codes[0], code[precise])
        return Pairs(
            epoch=epoch[first],
            satellite=satellite[first],
            band=letters[both, 0] - ord("0"),
            frequency=observations.frequency_hz[both] + absent,
            code=codes,
            cycles=observations.phase_cycles[both] + absent,
            cn0=observations.cn0_dbhz[both] + absent,
            slip=observations.slip[both],
            tracking=letters.view(np.uint16)[both, 0] + 65536 * observations.half_cycle[both],
            doppler=observations.doppler_hz[first],
            precise=precise >= 0,
        )


def _partners(rows: np.ndarray, candidates: np.ndarray, key: np.ndarray) -> np.ndarray:
    """For each of `rows`, which are sorted by key, the candidate with the same key, or -1."""
    partner = np.full(len(rows), -1)
    if len(rows):
        place = np.minimum(np.searchsorted(key[rows], key[candidates]), len(rows) - 1)
        matched = key[rows[place]] == key[candidates]
        partner[place[matched]] = candidates[matched]
    return partner


def _is_upper(system: int, band: str) -> bool:
    return band == "1" or (system == BEIDOU and band == "2")


def frequencies(pairs: Pairs, ephemeris: np.ndarray) -> np.ndarray:
    """(2, n) in Hz, with GLONASS's taken from the ephemeris where the receiver gave none."""
    own = (1602e6 + 562500 * ephemeris[CHANNEL]) * np.where(pairs.band == 1, 1.0, 7 / 9)
    return np.where(np.isnan(pairs.frequency) & np.isfinite(pairs.code), own, pairs.frequency)


def group_delays(pairs: Pairs, ephemeris: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each signal's delay in the satellite beyond the first civil signal's, and its sigma, in metres."""
    system = ephemeris[SATELLITE].astype(int) // 100
    factors = _DELAYS[:, system, pairs.band % 10]
    factors[2, 0, pairs.precise] = 0.1
    # Without the newer messages, BeiDou-3's second delay only repeats the first.
    guessed = (system == BEIDOU) & (pairs.band == 5) & (ephemeris[DELAY_A] == ephemeris[DELAY_B])
    factors[2, guessed] = 2.0
    return LIGHT_SPEED * (factors[0] * ephemeris[DELAY_A] + factors[1] * ephemeris[DELAY_B]), factors[2]


def _delay_table() -> np.ndarray:
    """(3, system, band): multiples of the two broadcast delays, and the standard deviation of the rest."""
    l2, l5, e5b = ((154 / divisor) ** 2 - 1 for divisor in (120, 115, 118))
    table = np.zeros((3, len(SYSTEMS), 10))
    for system in (SYSTEMS.index("G"), SYSTEMS.index("J")):
        table[:, system, 1] = 0, 0, 0.4  # the delay is broadcast for the P code, not for C/A
        table[:, system, 2] = l2, 0, 0.15
        table[:, system, 5] = 0, 0, 1.0  # the legacy message has no correction for L5
    table[:, GLONASS, 1] = 0, 0, 0.8
    table[:, GLONASS, 2] = 1, 0, 1.0
    table[:, GALILEO, 5] = l5, 0, 0.05
    table[:, GALILEO, 7] = 0, e5b, 0.05
    table[:, GALILEO, 8] = l5 / 2, e5b / 2, 0.05
    table[:, BEIDOU, 2] = 0, 0, 0.35
    table[:, BEIDOU, 6] = -1, 0, 0.2
    table[:, BEIDOU, 7] = -1, 1, 0.7
    table[:, BEIDOU, 1] = 0, 0, 0.5
    table[:, BEIDOU, 5] = -1, 1, 0.3
    table[:, BEIDOU, 8] = -1, 1, 1.0
    return table


_DELAYS = _delay_table()
