"""A whole record's ranges, cut into arcs. Along an arc, a phase has one ambiguity."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from leadline.gnss._carriers import SYSTEM_NAMES, band_name
from leadline.gnss._observations import Observations
from leadline.gnss.model.orbits import GLONASS
from leadline.gnss.precise._epochs import epoch_medians, runs
from leadline.gnss.precise._ranges import (
    CLOCKS,
    CODES,
    PHASES,
    SATELLITES,
    Ranges,
    Track,
    geostationary,
    rows_at,
)
from leadline.gnss.precise._slips import IONOSPHERE_DRIFT, less_ionosphere, slipped

NO_ARC = 0
_PART_ROWS = 100_000  # signals reduced together, which bounds the working memory
_FEWEST_SATELLITES = 4
_DECORRELATED_M = 100e3  # at this distance from the base, the ionosphere drifts as if there were no base
_FASTEST_CLOCK_WALK = 5e-5  # m²/s: however sparse a satellite's clock samples, its error changes no faster
_UNMODELLED_WALK = 1e-6  # m²/s at the zenith, of the troposphere at that distance


class Arcs(NamedTuple):
    """The rows in parts, whose `lock` holds the number of each phase's arc, and arrays by that number."""

    parts: list[Ranges]
    first: np.ndarray  # epoch
    last: np.ndarray
    family: np.ndarray  # arcs of one family differ by whole cycles; -1 is no family
    doubtful: np.ndarray  # it began with a slip that no flag announced, which may have been half a cycle
    bands: str  # of each system, in words


def gather(
    observations: Observations,
    track: Track,
    used: np.ndarray,
    ranges: Callable[[Observations, Track], Ranges],
    mask: float,
    base: np.ndarray | None,
) -> Arcs | None:
    """None if no epoch has enough satellites. `used` goes by epoch, and `base` is the base's position."""
    baseline = np.linalg.norm(track.position - (np.inf if base is None else base), axis=1)
    edges = np.searchsorted(observations.start[:-1], np.arange(0, observations.start[-1], _PART_ROWS))
    numbering = _Numbering()
    for first, stop in pairwise(np.unique([*edges, len(observations)]).tolist()):
        if not used[first:stop].any():
            continue
        early = max(first - 1, 0)
        rows = ranges(observations.between(early, stop), track.between(early, stop))
        rows = rows._replace(epoch=rows.epoch + early)
        kept = used[rows.epoch] & (rows.sine >= np.sin(mask)) & np.isfinite(rows.observed[:, 0])
        rows = rows.take(kept & (np.bincount(rows.epoch, kept, stop)[rows.epoch] >= _FEWEST_SATELLITES))
        if (own := rows.epoch >= first).any():
            change, unnoticed = _locked_changes(rows, track.time, baseline)
            numbering.add(rows.take(own), change[own], unnoticed[own])
    return numbering.arcs() if numbering.parts else None


def _locked_changes(rows: Ranges, time: np.ndarray, baseline: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(n, 2) each phase's change since the last epoch, NaN in a new arc; and the slips with no flag."""
    starts, place = runs(rows.epoch)
    before = rows_at(rows, rows.epoch[starts][place - 1], rows.satellite)
    held = (rows.lock == rows.lock[before]) & ((before >= 0) & (place > 0))[:, None]
    change = np.where(held, rows.observed[:, PHASES] - rows.observed[before, PHASES], np.nan)
    interval = np.abs(time[rows.epoch] - time[rows.epoch[before]])
    apart = np.minimum(baseline[rows.epoch] / _DECORRELATED_M, 1.0)
    walk = np.minimum(rows.shared + rows.shared[before], _FASTEST_CLOCK_WALK * interval)
    walk += _UNMODELLED_WALK * apart * interval / rows.sine**2
    sudden, drift = less_ionosphere(rows, change, interval, IONOSPHERE_DRIFT * np.sqrt(apart))
    lost = slipped(rows, sudden, interval, drift, walk, still=False)
    return np.where(lost, np.nan, change), lost & np.isfinite(change)


class _Numbering:
    """Numbers the arcs of one part after another.

    It also takes rough clocks from the measurements, and whole cycles from the phases. What is left is small,
    and is kept in single precision.
    """

    def __init__(self) -> None:
        self.parts: list[Ranges] = []
        self._openings: list[Ranges] = []  # the first row of each arc, with only its own signal
        self._cycles, self._phase_clock = np.zeros(1), 0.0
        self._doubtful = np.zeros(1, bool)
        self._current = np.full((SATELLITES, 2), NO_ARC, np.int32)

    def add(self, rows: Ranges, change: np.ndarray, unnoticed: np.ndarray) -> None:
        codes, phases = rows.observed[:, CODES], rows.observed[:, PHASES]
        starts, place = runs(rows.epoch)
        steps = np.nan_to_num(epoch_medians(rows.epoch, np.fmax.reduce(change, axis=1))[starts])
        clock = self._phase_clock + np.cumsum(steps)
        self._phase_clock = clock[-1]
        codes -= epoch_medians(rows.epoch, codes[:, 0])[:, None]
        phases -= clock[place, None]

        begins = np.isfinite(phases) & np.isnan(change)
        arc = np.zeros(begins.shape, np.int32)
        arc[begins] = len(self._cycles) + np.arange(begins.sum())
        for number in np.unique(rows.satellite).tolist():
            own = np.flatnonzero(rows.satellite == number)
            arc[own] = np.maximum(np.maximum.accumulate(arc[own]), self._current[number])
            self._current[number] = arc[own[-1]]
        arc[np.isnan(phases)] = NO_ARC
        self._cycles = np.append(self._cycles, np.rint((phases - codes[:, :1]) / rows.wavelength)[begins])
        phases -= self._cycles[arc] * rows.wavelength

        self._doubtful = np.append(self._doubtful, unnoticed[begins])
        self._openings.append(rows.take(np.nonzero(begins)[0])._replace(signals=rows.signals[begins]))
        small = {name: getattr(rows, name).astype(np.float32) for name in ("observed", "wavelength")}
        self.parts.append(rows._replace(lock=arc, signals=np.empty((len(arc), 0)), **small))

    def arcs(self) -> Arcs:
        opening = Ranges.join(self._openings)
        first, last = np.append(0, opening.epoch), np.zeros(len(self._cycles), np.int32)
        for rows in self.parts:
            np.maximum.at(last, rows.lock.ravel(), rows.epoch.repeat(2))
        # Receivers shift unlike signals of one band by quarter cycles, and BeiDou's geostationary ones by
        # half cycles. GLONASS's satellites each have their own wavelength, so that no difference is whole.
        signals = opening.signals.astype(np.int64)
        family = (2 * signals + geostationary(opening.satellite)) * CLOCKS + opening.group()
        family[(signals < 0) | (opening.satellite // 100 == GLONASS)] = -1
        return Arcs(
            self.parts, first, last, np.append(-1, family), self._doubtful, _bands(opening.satellite, signals)
        )


def _bands(satellite: np.ndarray, signals: np.ndarray) -> str:
    """The lowest byte of a signal is its band's digit."""
    digit = np.abs(signals) & 15
    return ", ".join(
        f"{name} {' and '.join(band_name(system, each) for each in np.unique(digit[own]).tolist())}"
        for system, name in enumerate(SYSTEM_NAMES)
        if (own := satellite // 100 == system).any()
    )
