"""From the last live epoch to this one: each satellite's increments, and the run of the receiver's clock."""

import math
from typing import NamedTuple

import numpy as np

from leadline.gnss._rows import median, median_error
from leadline.gnss.live._reducer import Epoch
from leadline.gnss.model.increments import (
    PARTING_M,
    Increments,
    increments,
    rebase,
)
from leadline.gnss.model.orbits import TOC
from leadline.gnss.model.reduction import Reduced
from leadline_edge.range_model import CLOCK_JUMP_M, FEWEST_FOR_CLOCK, SIGNIFICANT


class Last(NamedTuple):
    """The epoch that the core last took, and what it made of it."""

    week: int
    seconds: float
    epoch: Epoch
    position: np.ndarray
    velocity: np.ndarray  # Earth-fixed
    clock: float
    clock_correction: float  # the core's part of that


def unknown_steps(count: int) -> Increments:
    unknown = np.full(count, np.nan)
    return Increments(unknown, unknown, unknown, unknown, np.zeros(count), unknown, unknown)


def changes(epoch: Epoch, last: Last, interval: float, drift: float) -> tuple[Increments, float, bool]:
    """The increments less the carrier clock's run, the code clock's run, and whether carriers were astray.

    Taking the runs out keeps the core's numbers small. It also hides from the core the receiver's millisecond
    steps, and any drift of all codes from their carriers. `drift` is the clock's by Doppler, in m/s.
    """
    rows, before = epoch.rows, rows_before(epoch, last.epoch)
    steps = increments(rows, before, interval)
    parting = steps.parting
    common = median(parting)
    scatter, count = median(np.abs(parting - common)), int(np.count_nonzero(parting == parting))
    if astray := scatter > PARTING_M:
        steps, count = increments(rows, before._replace(phase=before.phase * np.nan), interval), 0

    settled = (last.position - last.epoch.reference) @ rows.toward  # the last epoch, seen from its fix
    carrier = median(steps.range - settled)
    if count >= FEWEST_FOR_CLOCK and abs(common) > SIGNIFICANT * median_error(scatter, count):
        run = carrier + common
    else:
        run = median(steps.code - settled)
        if math.isnan(run):
            run = median(rows.code[0] - rows.broadcast) - last.clock
        smooth = drift * interval if math.isnan(carrier) else carrier
        if abs(run - smooth) < CLOCK_JUMP_M:
            run = smooth
    return steps._replace(range=steps.range - (carrier + last.clock_correction)), run, astray


def rows_before(epoch: Epoch, last: Epoch) -> Reduced:
    """The last epoch's rows, in the order of this one's; NaN for a satellite that it lacked."""
    if epoch.scene is last.scene:
        return last.rows
    rows = epoch.rows
    index = np.minimum(last.rows.satellite.searchsorted(rows.satellite), len(last.rows.satellite) - 1)
    before = last.rows.take(index)
    common = before.satellite == rows.satellite
    renewed = (common & (last.sky.ephemeris[TOC, index] != epoch.sky.ephemeris[TOC])).nonzero()[0]
    if len(renewed):
        rebase(before, epoch.sky, renewed, last.sky.ephemeris[:, index[renewed]], epoch.reference[:, None])
    if epoch.scene.klobuchar is not last.scene.klobuchar:
        before.broadcast[:] = rows.broadcast
    if not common.all():
        before.phase[:, ~common] = before.code[:, ~common] = np.nan
    return before
