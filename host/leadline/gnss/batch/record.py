"""A whole record, reduced about a rough track."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from leadline._earth import LIGHT_SPEED, local_axes, to_geodetic
from leadline.gnss._assemble import assemble
from leadline.gnss._fix import Fix
from leadline.gnss._navigation import Navigation
from leadline.gnss._observations import Observations
from leadline.gnss._rows import EpochRows
from leadline.gnss.model import atmosphere, reduction
from leadline.gnss.model.orbits import TOC
from leadline.gnss.model.reduction import GROUPS, LONGEST_COAST, Increments, Reduced, Sky
from leadline.gnss.model.signals import SignalPlan
from leadline.gnss.model.snapshot import rough_positions
from leadline_edge.tuning import GROUP_SIGMA
from leadline_protocols.gps_time import WEEK

LOOSE = np.diag([1e-8] * 4 + [GROUP_SIGMA**-2] * (GROUPS - 1))
"""A weak prior on the state, so that no epoch is singular."""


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
    sky: Sky
    rows: Reduced
    epochs: EpochRows
    lines: np.ndarray  # (3, n) how each reduced range changes with the position

    def increments(self) -> tuple[np.ndarray, Increments]:
        """Each row's place in the epoch before (-1 if it has none), and its change since then."""
        rows = self.rows
        key = rows.epoch * 512 + rows.satellite
        previous = np.searchsorted(key, key - 512)
        previous[key[previous] != key - 512] = -1
        before = rows.take(previous)
        toc = self.sky.ephemeris[TOC]
        renewed = np.flatnonzero((previous >= 0) & (toc != toc[previous]))
        earlier, place = self.sky.ephemeris[:, previous[renewed]], self.reference[rows.epoch[renewed]].T
        before.phase[:, renewed] -= reduction.ephemeris_steps(self.sky, renewed, earlier, place)
        before.phase[:, previous < 0] = np.nan
        np.copyto(before.broadcast, rows.broadcast, where=self.new_ionosphere[rows.epoch])
        return previous, reduction.increments(rows, before, self.spacing[rows.epoch])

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

    def fixes(
        self,
        *,
        correction: np.ndarray,
        velocity: np.ndarray,
        covariance: np.ndarray,
        shared: np.ndarray,
        **rest: Any,
    ) -> list[Fix]:
        """`assemble` from Earth-fixed results. `shared` is added to the local variances."""
        axes = local_axes(*to_geodetic(self.reference)[:2])
        return assemble(
            week=self.week,
            seconds=self.seconds,
            leap=self.leap_seconds,
            position=self.reference + correction,
            velocity=(axes @ velocity[..., None])[..., 0],
            covariance=axes @ covariance @ axes.mT + shared[:, None] * np.eye(3),
            rows=self.rows,
            epochs=self.epochs,
            **rest,
        )


def prepare(
    observations: Observations, navigation: Navigation, mask: float, sky: Sky | None = None
) -> Record | None:
    """None if no epoch gives a position. A given `sky` takes the place of the broadcast orbits."""
    time = (observations.week - observations.week[0]) * float(WEEK) + observations.seconds
    if sky is None:
        sky = reduction.locate(SignalPlan().pair(observations), observations, navigation)
    reference = rough_positions(sky, len(time))
    found = np.isfinite(reference[:, 0])
    if not found.any():
        return None
    reference = np.column_stack([np.interp(time, time[found], axis) for axis in reference[found].T])
    nearest = time[found][np.rint(np.interp(time, time[found], np.arange(found.sum()))).astype(int)]
    latitude, longitude, height = to_geodetic(reference)
    up = local_axes(latitude, longitude)[:, 2]
    line = sky.states.position - reference.T[:, sky.pairs.epoch]
    high = (line * up.T[:, sky.pairs.epoch]).sum(axis=0) >= np.sin(mask) * np.sqrt((line * line).sum(axis=0))
    close = np.abs(time - nearest) <= LONGEST_COAST
    sky = sky.take(np.flatnonzero(high & close[sky.pairs.epoch]))
    used = np.bincount(sky.pairs.epoch, minlength=len(time)) > 0
    if not used.any():
        return None
    sky = sky._replace(pairs=sky.pairs._replace(epoch=(np.cumsum(used) - 1)[sky.pairs.epoch]))
    time, reference, latitude, height, up = (part[used] for part in (time, reference, latitude, height, up))

    models = [navigation._klobuchar(t) for t in (time + observations.week[0] * float(WEEK)).tolist()]
    rows = reduction.reduce(sky, reference, models)
    epochs = EpochRows(rows.epoch, len(time))
    # The rough track's height is wrong by metres, and the troposphere above it by millimetres.
    thinning = atmosphere.zenith_delay(latitude, height + 1) - atmosphere.zenith_delay(latitude, height)
    lines = (up.T * thinning)[:, rows.epoch] * atmosphere.troposphere_slant(rows.elevation) - rows.toward
    spacing = np.maximum(np.diff(time - epochs.median(rows.code[0]) / LIGHT_SPEED), 1e-3)
    return Record(
        index=np.flatnonzero(used),
        leap_seconds=navigation._leap_seconds,
        week=observations.week[used],
        seconds=observations.seconds[used],
        spacing=np.append(spacing[:1], spacing) if len(spacing) else np.ones(1),
        reference=reference,
        new_ionosphere=np.array([False, *(a is not b for a, b in pairwise(models))]),
        sky=sky,
        rows=rows,
        epochs=epochs,
        lines=lines,
    )
