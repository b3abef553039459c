"""A whole record's motion: velocities from Doppler, and links between epochs from carrier increments."""

from typing import NamedTuple

import numpy as np

from leadline.gnss._chain import Chain
from leadline.gnss._rows import EpochRows, median_error
from leadline.gnss.batch._record import Record
from leadline.gnss.model.increments import Increments
from leadline.gnss.model.reduction import Reduced
from leadline_edge.range_model import CLOCK_JUMP_M, FEWEST_FOR_CLOCK, SIGNIFICANT
from leadline_edge.robust import weights
from leadline_edge.tuning import ACCELERATION, CLOCK_WALK, FASTEST, IS_GROUP_OFFSET, JERK, MOTION_Q, STATES

_GROUP_WALK = 1e-5  # m²/s between the groups' clocks: a receiver's delays change by a metre in a day
_ROUNDS = 3  # of weights for rates and increments; the first drops the worst, and the next two what it hid
_LEAST_FREEDOM = 1e-3  # of a residual: a row that alone fixes an unknown has none, and cannot be judged
_CLOCK_AGILITY = 100.0  # times a vehicle's `ACCELERATION`: a cheap oscillator's rate steps by tens of m/s
_PARTING_SECONDS = 15.0  # on either side of an epoch, over which a slow parting shows
_UNKNOWN_DRIFT = 1e5  # m/s: one sigma of a clock's rate, more than any oscillator has
# Variances of the change from one epoch to the next, in m².
_LEAST_MOTION = 1e-6  # a millimetre, however close the epochs
_STILL = 1e-8  # of an antenna that is declared static
_LOOSE_RUN = 1e4  # of the carrier's clock about the increments' median
_FREE = 1e8  # of a clock that has jumped


class Gaussian(NamedTuple):
    """Three Earth-fixed axes and the clock, for each epoch."""

    value: np.ndarray  # (epochs, 4)
    covariance: np.ndarray  # (epochs, 4, 4)


class Links(NamedTuple):
    chain: Chain
    wander: np.ndarray  # (epochs,) total variance of the displacement into each
    parallax: np.ndarray  # (epochs, 3, 3) what its increments say of the position itself, as information


def _reweigh(
    epochs: EpochRows,
    design: np.ndarray,
    observed: np.ndarray,
    precision: np.ndarray,
    weight: np.ndarray,
    fit: Gaussian,
) -> tuple[np.ndarray, np.ndarray]:
    """New weights, each residual judged against the fit of the others, and each epoch's variance factor."""
    spread = epochs.spread(design, fit.covariance) * precision
    free = np.maximum(1 - weight * spread, _LEAST_FREEDOM)
    squares = (observed - epochs.predict(design, fit.value)) ** 2 * precision / (free * (free + spread))
    scale = np.fmax(epochs.median(np.where(precision > 0, squares, np.nan)), 1.0)
    return weights(np.sqrt(squares / scale[epochs.epoch]), MOTION_Q), scale


def velocities(rows: Reduced, epochs: EpochRows, interval: np.ndarray) -> Gaussian:
    """From range rates, smoothed as far as a vehicle's acceleration allows."""
    heard = np.isfinite(rows.rate)
    rate, precision = np.where(heard, rows.rate, 0.0), heard / rows.rate_variance
    design = epochs.pad(np.vstack([-rows.toward, np.ones(len(rate))]))
    walk = Chain.walk(1 / (ACCELERATION * interval[:, None] * np.array([1.0, 1.0, 1.0, _CLOCK_AGILITY])))
    loose = np.diag([FASTEST**-2] * 3 + [_UNKNOWN_DRIFT**-2])
    weight, scale = np.ones(len(rate)), np.ones(len(epochs.counts))
    for turn in range(_ROUNDS + 1):
        normal, right = epochs.normal_equations(design, rate, weight * precision)
        fit = Gaussian(*walk.plus(normal + loose, right).solve_with_covariance())
        if turn < _ROUNDS:
            weight, scale = _reweigh(epochs, design, rate, precision, weight, fit)
    return Gaussian(fit.value, fit.covariance * scale[:, None, None])


def _trapezoid(velocity: Gaussian, interval: np.ndarray, static: bool) -> Gaussian:
    """The displacement and the clock's run into each epoch, from the velocities on either side."""
    value = (velocity.value + np.roll(velocity.value, 1, axis=0)) * interval[:, None] / 2
    covariance = (
        (velocity.covariance + np.roll(velocity.covariance, 1, axis=0)) * interval[:, None, None] ** 2 / 2
    )
    cube = interval**3 / 12
    covariance += (np.minimum((JERK * cube) ** 2, ACCELERATION * cube) + _LEAST_MOTION)[
        :, None, None
    ] * np.eye(4)
    covariance[:, 3, :3] = covariance[:, :3, 3] = 0.0
    if static:
        value[:, :3], covariance[:, :3, :3] = 0.0, _STILL * np.eye(3)
    return Gaussian(value, covariance)


def links(
    record: Record,
    previous: np.ndarray,
    steps: Increments,
    velocity: Gaussian,
    clock: np.ndarray,
    correction: np.ndarray,
    static: bool,
) -> Links:
    """What ties each epoch to the one before.

    The unknowns are corrections to the record's reference and to `clock`; `correction` (epochs, 4) is their
    present estimate. An increment is the later line of sight times the later correction, less the same
    for the earlier epoch. As the lines turn, it so says something of the position itself.
    """
    epochs, lines, epoch = record.epochs, record.lines, record.rows.epoch
    reference = np.column_stack([record.reference, clock])
    moved, changed = (np.diff(part, axis=0, prepend=part[:1]) for part in (reference, correction))
    locked = np.isfinite(steps.range)
    precision = np.where(locked, 1 / steps.variance, 0.0)
    turning = np.where(locked, lines - lines[:, previous], 0.0)
    turned = (turning * correction.T[:3, epoch - 1]).sum(axis=0)

    # Doppler predicts the change of the corrections, and stands alone where phase is missing. The carrier's
    # clock is free, about the run of the increments' median.
    expected, covariance = _trapezoid(velocity, record.spacing, static)
    run = epochs.median(steps.range - turned - (lines * changed.T[:3, epoch]).sum(axis=0))
    covariance[:, 3, 3] = np.where(np.isnan(run), np.minimum(covariance[:, 3, 3], _FREE), _LOOSE_RUN)
    run = np.where(np.isnan(run), expected[:, 3], run)
    expected -= moved
    expected[:, 3] = 0.0
    prior = np.linalg.inv(covariance)
    prior_right = (prior @ expected[..., None])[..., 0]
    observed = np.where(locked, steps.range - run[epoch], 0.0)

    design = epochs.pad(np.vstack([lines, np.ones(len(epoch))]))
    first = np.where(locked, observed - turned - epochs.predict(design, expected), np.nan)
    spread = steps.variance + np.einsum("eii->e", covariance[:, :3, :3])[epoch]
    weight = weights(np.nan_to_num(first - epochs.median(first)[epoch]) / np.sqrt(spread), MOTION_Q)
    for _ in range(_ROUNDS):
        normal, right = epochs.normal_equations(design, observed - turned, weight * precision)
        inverse = np.linalg.inv(normal + prior)
        fit = Gaussian((inverse @ (right + prior_right)[..., None])[..., 0], inverse)
        weight, scale = _reweigh(epochs, design, observed - turned, precision, weight, fit)

    full = np.concatenate([design, epochs.pad(turning)], axis=2)
    normal, right = epochs.normal_equations(full, observed, weight * precision / scale[epoch])
    normal[:, :4, :4] += prior
    right[:, :4] += prior_right
    by_doppler = epochs.predict(design, expected) + run[epoch]
    parting, parting_variance = _parting(record, steps, by_doppler)
    offset = moved[:, 3] - run - parting
    jumped = np.abs(offset + changed[:, 3]) > CLOCK_JUMP_M
    slack = np.where(jumped, _FREE, CLOCK_WALK * record.spacing + parting_variance)
    chain = _tie(normal, right, np.where(jumped, 0.0, offset), slack, record)
    parallax = normal[:, 4:, 4:] - normal[:, 4:, :4] @ np.linalg.solve(normal[:, :4, :4], normal[:, :4, 4:])
    return Links(chain, np.einsum("eii->e", inverse[:, :3, :3]) * scale, parallax)


def _parting(record: Record, steps: Increments, by_doppler: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How much further the code's clock has run than the carrier's into each epoch, with its variance.

    Whatever all codes clearly do against their carriers, or against Doppler where those are too few, is a
    clock. Where nothing is clear, both values are 0.
    """
    epochs, time = record.epochs, np.cumsum(record.spacing)
    locked = epochs.sum(np.isfinite(steps.range)) >= FEWEST_FOR_CLOCK
    parting = np.where(locked[epochs.epoch], steps.parting, steps.code - by_doppler)
    common, count = epochs.median(parting), epochs.sum(np.isfinite(parting))
    error = median_error(epochs.median(np.abs(parting - common[epochs.epoch])), np.maximum(count, 1))
    each = np.where(count >= FEWEST_FOR_CLOCK, [common, error**2], 0.0)
    first, stop = np.searchsorted(time, [time - _PARTING_SECONDS, time + _PARTING_SECONDS])
    total = np.pad(np.cumsum(each, axis=1), ((0, 0), (1, 0)))
    sudden, slow = (
        run**2 > SIGNIFICANT**2 * variance for run, variance in (each, total[:, stop] - total[:, first])
    )
    common, variance = each * (sudden | slow)
    return common, variance


def _tie(
    normal: np.ndarray, right: np.ndarray, offset: np.ndarray, slack: np.ndarray, record: Record
) -> Chain:
    """A chain from normal equations in (change of position, the carrier clock's change, earlier position).

    The carrier's clock changes by as much as the code's, plus `offset`, with the variance `slack`.
    """
    column, keep = normal[:, :, 3], 1 / (1 / slack + normal[:, 3, 3])
    right = right - column * (keep * right[:, 3])[:, None]
    normal = normal - column[:, :, None] * column[:, None] * keep[:, None, None]
    right -= normal[:, :, 3] * offset[:, None]
    states = np.zeros((7, 2 * STATES))
    states[:4, :4], states[:4, STATES : STATES + 4] = np.eye(4), -np.eye(4)
    states[4:, STATES : STATES + 3] = np.eye(3)
    chain = Chain.from_links(states.T @ normal[1:] @ states, right[1:] @ states)
    walk = np.where(record.stepped, _FREE, _GROUP_WALK * record.spacing)
    groups = Chain.walk(IS_GROUP_OFFSET / walk[1:, None])
    return Chain(chain.diagonal + groups.diagonal, chain.lower + groups.lower, chain.right)
