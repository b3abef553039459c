"""A whole record's ranges, cut into arcs. Along an arc, a phase has one ambiguity."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from leadline.gnss._carriers import SYSTEM_NAMES, band_name
from leadline.gnss._observations import Observations
from leadline.gnss.model.orbits import GLONASS
from leadline.gnss.precise._epochs import epoch_medians, runs
from leadline.gnss.precise._ranges import CLOCKS, CODES, PHASES, Ranges, Track, geostationary, rows_at, spells
from leadline.gnss.precise._slips import IONOSPHERE_DRIFT, less_ionosphere, slipped

NO_ARC = 0
_PART_ROWS = 100_000  # signals reduced together, which bounds the working memory
_FEWEST_SATELLITES = 4
_DECORRELATED_M = 100e3  # at this distance from the base, the ionosphere drifts as if there were no base
_FASTEST_CLOCK_WALK = 5e-5  # m²/s: however sparse a satellite's clock samples, its error changes no faster
_UNMODELLED_WALK = 1e-6  # m²/s at the zenith, of the troposphere at that distance


class Arcs(NamedTuple):
    """The rows, whose `lock` holds the number of each phase's arc, and arrays by that number."""

    rows: Ranges
    first: np.ndarray  # epoch
    last: np.ndarray
    family: np.ndarray  # arcs of one family differ by whole cycles; -1 is no family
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
    edges = np.unique(
        np.searchsorted(observations.start[:-1], np.arange(0, observations.start[-1], _PART_ROWS))
    )
    columns: dict[str, list[np.ndarray]] = {name: [] for name in Ranges._fields}
    advance = np.zeros(len(observations))
    for first, stop in pairwise(np.unique([*edges, len(observations)]).tolist()):
        if not used[first:stop].any():
            continue
        early = max(first - 1, 0)
        rows = ranges(observations.between(early, stop), track.between(early, stop))
        rows = rows._replace(epoch=rows.epoch + early)
        kept = used[rows.epoch] & (rows.sine >= np.sin(mask)) & np.isfinite(rows.observed[:, 0])
        rows = rows.take(kept & (np.bincount(rows.epoch, kept, stop)[rows.epoch] >= _FEWEST_SATELLITES))
        if len(rows.epoch):
            rows = _mark_beginnings(rows, track.time, baseline, advance)
            for name, column in rows.take(rows.epoch >= first)._asdict().items():
                columns[name].append(column)
    if not sum(map(len, columns["epoch"])):
        return None
    return _number(
        Ranges(*(np.concatenate(columns.pop(name)) for name in Ranges._fields)), np.cumsum(advance)
    )


def _mark_beginnings(rows: Ranges, time: np.ndarray, baseline: np.ndarray, advance: np.ndarray) -> Ranges:
    """The rows with a `lock` that is true where an arc begins, and with their codes less a rough clock.

    Each epoch's `advance` gains the step of the phases' clock.
    """
    starts, place = runs(rows.epoch)
    before = rows_at(rows, rows.epoch[starts][place - 1], rows.satellite)
    held = (rows.lock == rows.lock[before]) & ((before >= 0) & (place > 0))[:, None]
    change = np.where(held, rows.observed[:, PHASES] - rows.observed[before, PHASES], np.nan)
    interval = np.abs(time[rows.epoch] - time[rows.epoch[before]])
    apart = np.minimum(baseline[rows.epoch] / _DECORRELATED_M, 1.0)
    walk = np.minimum(rows.shared + rows.shared[before], _FASTEST_CLOCK_WALK * interval)
    walk += _UNMODELLED_WALK * apart * interval / rows.sine**2
    sudden, drift = less_ionosphere(rows, change, interval, IONOSPHERE_DRIFT * np.sqrt(apart))
    begins = slipped(rows, sudden, interval, drift, walk, still=False)
    steps = np.fmax.reduce(np.where(begins, np.nan, change), axis=1)
    advance[rows.epoch[starts]] += np.nan_to_num(epoch_medians(rows.epoch, steps)[starts])
    rows.observed[:, CODES] -= epoch_medians(rows.epoch, rows.observed[:, 0])[:, None]
    return rows._replace(lock=begins)


def _number(rows: Ranges, clock: np.ndarray) -> Arcs:
    """Number the arcs, and bring their phases near the codes by taking off the clock and whole cycles."""
    phases = rows.observed[:, PHASES]
    row, band = np.nonzero(rows.lock & np.isfinite(phases))
    arc = spells(rows.satellite, rows.lock & np.isfinite(phases))
    arc[np.isnan(phases)] = NO_ARC
    order = np.argsort(arc[row, band])
    row, band = np.append(0, row[order]), np.append(0, band[order])
    first, last = rows.epoch[row], np.zeros(len(row), rows.epoch.dtype)
    cycles = np.rint((phases[row, band] - clock[first] - rows.observed[row, 0]) / rows.wavelength[row, band])
    for signal in (0, 1):
        phases[:, signal] -= clock[rows.epoch] + cycles[arc[:, signal]] * rows.wavelength[:, signal]
        np.maximum.at(last, arc[:, signal], rows.epoch)

    # Receivers shift unlike signals of one band by quarter cycles, and BeiDou's geostationary ones by half
    # cycles. Each of GLONASS's satellites has a wavelength of its own, so that their differences are not
    # whole.
    opening = rows.take(row)
    signals = opening.signals[np.arange(len(row)), band].astype(np.int64)
    family = (2 * signals + geostationary(opening.satellite)) * CLOCKS + opening.group()
    family[(signals < 0) | (opening.satellite // 100 == GLONASS)] = family[NO_ARC] = -1
    return Arcs(rows._replace(lock=arc), first, last, family, _bands(opening.satellite[1:], signals[1:]))


def _bands(satellite: np.ndarray, signals: np.ndarray) -> str:
    """The lowest byte of a signal is its band's digit."""
    digit = np.abs(signals) & 15
    return ", ".join(
        f"{name} {' and '.join(band_name(system, each) for each in np.unique(digit[own]).tolist())}"
        for system, name in enumerate(SYSTEM_NAMES)
        if (own := satellite // 100 == system).any()
    )
