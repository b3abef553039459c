"""A whole record, reduced about a rough track."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from leadline._earth import LIGHT_SPEED, local_axes, to_geodetic
from leadline._findings import assume, warn
from leadline.gnss._carriers import SYSTEM_NAMES, band_name
from leadline.gnss._navigation import Navigation
from leadline.gnss._observations import NUMBERS, Observations
from leadline.gnss._rows import EpochRows
from leadline.gnss.model import atmosphere, reduction
from leadline.gnss.model.increments import (
    EXCHANGED_BANDS,
    PARTING_M,
    UNUSED_CARRIERS,
    Increments,
    bands_exchanged,
    increments,
    rebase,
)
from leadline.gnss.model.orbits import TOC
from leadline.gnss.model.reduction import Reduced, Sky
from leadline.gnss.model.signals import SignalPlan
from leadline.gnss.model.snapshot import rough_positions
from leadline.gnss.model.system_clocks import LEAST_STEP_M, SystemClocks, group_medians
from leadline_edge.range_model import LONGEST_COAST
from leadline_edge.tuning import GROUP_SIGMA, GROUPS
from leadline_protocols.gps_time import WEEK

_MOST_ASTRAY = 0.1  # share of epochs whose carriers may contradict the codes through slips and faults alone
_SHORTEST_SPACING = 1e-3  # s, for an epoch that a step of the clock has put beside the last one

LOOSE = np.diag([1e-8] * 4 + [GROUP_SIGMA**-2] * (GROUPS - 1))
"""A prior of 10 km on the position and the clock, so that no epoch is singular, and the groups' own."""


@dataclass(frozen=True)
class Record:
    """The epochs that can be solved, numbered anew."""

    index: np.ndarray  # (epochs,) their places among the observations
    leap_seconds: int | None
    week: np.ndarray
    seconds: np.ndarray
    spacing: np.ndarray  # (epochs,) true time since the epoch before; the first repeats the second
    reference: np.ndarray  # (epochs, 3)
    new_ionosphere: np.ndarray  # (epochs,) the broadcast coefficients changed here
    stepped: np.ndarray  # (epochs,) the offset taken off a group's codes changed here
    sky: Sky
    rows: Reduced
    epochs: EpochRows
    lines: np.ndarray  # (3, n) how each reduced range changes with the position

    def increments(self) -> tuple[np.ndarray, Increments]:
        """Each row's place in the epoch before (-1 if it has none), and its change since then."""
        rows = self.rows
        key = rows.epoch * NUMBERS + rows.satellite
        previous = np.searchsorted(key, key - NUMBERS)
        previous[key[previous] != key - NUMBERS] = -1
        before = rows.take(previous)
        toc = self.sky.ephemeris[TOC]
        renewed = np.flatnonzero((previous >= 0) & (toc != toc[previous]))
        earlier, place = self.sky.ephemeris[:, previous[renewed]], self.reference[rows.epoch[renewed]].T
        rebase(before, self.sky, renewed, earlier, place)
        before.phase[:, previous < 0] = before.code[:, previous < 0] = np.nan
        np.copyto(before.broadcast, rows.broadcast, where=self.new_ionosphere[rows.epoch])
        if bands_exchanged(rows, before):
            warn(EXCHANGED_BANDS)
        steps, epochs = increments(rows, before, self.spacing[rows.epoch]), self.epochs
        astray = epochs.median(np.abs(steps.parting - epochs.median(steps.parting)[rows.epoch])) > PARTING_M
        if astray.sum() > _MOST_ASTRAY * len(astray):
            warn(UNUSED_CARRIERS)
            before.phase[:, astray[rows.epoch]] = np.nan
            steps = increments(rows, before, self.spacing[rows.epoch])
        return previous, steps

    def ranges(self, ionosphere: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first codes less this delay at L1 and less a rough clock, and that clock."""
        ranges = self.rows.code[0] - self.rows.dispersion[0] * ionosphere
        clock = self.epochs.median(ranges)
        return ranges - clock[self.rows.epoch], clock

    def design(self) -> np.ndarray:
        """Padded partials of the ranges: position, the commonest group's clock, the other groups' offsets."""
        group = (self.rows.group - np.bincount(self.rows.group).argmax()) % GROUPS
        offsets = group == np.arange(1, GROUPS)[:, None]
        return self.epochs.pad(np.vstack([self.lines, np.ones(len(group)), offsets]))


def seconds_from(time: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """How far each of these times lies from the nearest `chosen` one; infinite if there is none."""
    marks = np.concatenate([[-np.inf], time[chosen], [np.inf]])
    after = np.searchsorted(marks, time)
    return np.minimum(time - marks[after - 1], marks[after] - time)


def prepare(
    observations: Observations, navigation: Navigation, mask: float
) -> tuple[Record | None, np.ndarray]:
    """The record, or None if no epoch gives a position; and why each epoch would have none by itself.

    The second is empty text for an epoch with enough ranges.
    """
    time = (observations.week - observations.week[0]) * float(WEEK) + observations.seconds
    pairs = SignalPlan().pair(observations, navigation._has_e5b_delays)
    sky = reduction.locate(pairs, observations, navigation)
    reference, epoch = rough_positions(sky, len(time)), sky.pairs.epoch
    found = np.isfinite(reference[:, 0])
    causes = np.full(len(time), "", dtype=object)
    causes[~found] = "ranges that agree on no position"
    causes[np.bincount(epoch, minlength=len(time)) < 4] = "too few satellites with an ephemeris"
    causes[np.bincount(pairs.epoch, minlength=len(time)) < 4] = "too few satellites with a usable code"
    if not found.any():
        return None, causes
    reference = np.column_stack([np.interp(time, time[found], axis) for axis in reference[found].T])
    latitude, longitude, height = to_geodetic(reference)
    up = local_axes(latitude, longitude)[:, 2]
    high = reduction.above(sky.states, *(part.T.take(epoch, axis=1) for part in (reference, up))) >= np.sin(
        mask
    )
    low = found & (np.bincount(epoch, high, minlength=len(time)) < 4)
    causes[low] = "too few satellites with an ephemeris above the elevation mask"
    close = seconds_from(time, found & ~low) <= LONGEST_COAST
    sky = sky.take(np.flatnonzero(high & close[epoch]))
    used = np.bincount(sky.pairs.epoch, minlength=len(time)) > 0
    if not used.any():
        return None, causes
    sky = sky._replace(pairs=sky.pairs._replace(epoch=(np.cumsum(used) - 1)[sky.pairs.epoch]))
    time, reference, latitude, height, up = (part[used] for part in (time, reference, latitude, height, up))

    models = [navigation._klobuchar(t) for t in (time + observations.week[0] * float(WEEK)).tolist()]
    _show_choices(sky, models[0] is atmosphere.TYPICAL_IONOSPHERE)
    rows = reduction.reduce(sky, reference, models)
    epochs = EpochRows(rows.epoch, len(time))
    stepped = _take_out_offsets(rows, epochs)
    # The rough track's height is wrong by metres, and the troposphere above it by millimetres.
    thinning = (up.T * atmosphere.thinning(latitude, height)).take(rows.epoch, axis=1)
    spacing = np.maximum(np.diff(time - epochs.median(rows.code[0]) / LIGHT_SPEED), _SHORTEST_SPACING)
    record = Record(
        index=np.flatnonzero(used),
        leap_seconds=navigation._leap_seconds,
        week=observations.week[used],
        seconds=observations.seconds[used],
        spacing=np.append(spacing[:1], spacing) if len(spacing) else np.ones(1),
        reference=reference,
        new_ionosphere=np.array([False, *(a is not b for a, b in pairwise(models))]),
        stepped=stepped,
        sky=sky,
        rows=rows,
        epochs=epochs,
        lines=thinning * atmosphere.troposphere_slant(rows.elevation) - rows.toward,
    )
    return record, causes


def _take_out_offsets(rows: Reduced, epochs: EpochRows) -> np.ndarray:
    """Take the systems' large offsets out of the codes. Returns `Record.stepped`."""
    offsets, stepped = np.zeros((len(epochs.counts), GROUPS)), np.zeros((len(epochs.counts), GROUPS), bool)
    codes = epochs.pad(rows.code[0], np.nan)
    if (np.fmax.reduce(codes, axis=1) - np.fmin.reduce(codes, axis=1) > LEAST_STEP_M).any():
        clocks = SystemClocks()
        for epoch, medians in enumerate(group_medians(rows.code[0], rows.group, epochs).tolist()):
            stepped[epoch, clocks.follow(medians)] = True
            offsets[epoch] = clocks.offsets
        rows.code[:] -= offsets[rows.epoch, rows.group]
        rows.slip[:] |= stepped[rows.epoch, rows.group]
    return np.logical_or.reduce(stepped, axis=1)


def _show_choices(sky: Sky, typical_ionosphere: bool) -> None:
    system, band = sky.pairs.satellite // 100, sky.pairs.band % 10
    chosen = []
    for number in np.bincount(system).nonzero()[0].tolist():
        heard = (system == number) & np.isfinite(sky.pairs.code)
        names = [
            band_name(number, digits[own][0]) for digits, own in zip(band, heard, strict=True) if own.any()
        ]
        chosen.append(f"{SYSTEM_NAMES[number]} {' and '.join(names)}")
    assume(
        "bands", ", ".join(chosen), because="they are the best that most satellites have", option="--exclude"
    )
    if typical_ionosphere:
        assume("ionosphere", "a typical day", because="no broadcast coefficients were found", option="--nav")
