"""Cycle slips that no flag announces.

The change of each phase from one epoch to the next is set against the fit of all the others. A lock counts as
lost where it disagrees, and also where a slip of a whole cycle could not have been seen.
"""

from functools import partial

import numpy as np

from leadline.gnss.precise._epochs import Problem, epoch_medians, robust_fit, runs
from leadline.gnss.precise._ranges import PHASES, Ranges
from leadline_edge import robust

IONOSPHERE_DRIFT = 4e-4  # m/s at L1 and the zenith, beyond what the broadcast model gives

_Q = 1e-4  # of the weights: a change counts as a slip from 4.3 sigmas on
_BASE_Q = 0.02  # and from 2.8 on between a slow base's epochs, where no later test would find a slip
_VISIBLE = 4.0  # sigmas that a slip of one cycle must amount to
_TURNING_RATE = 1e-4  # rad/s of a line of sight, which turns an error of the track into a change of range
_TRACK_ERROR_M = 2.0
_LEAST_AGREEING = 0.6  # of an epoch's phases. With fewer, it is unknown which ones slipped.
_LEAST_LEFT, _MOST_LEFT = 0.2, 3.0  # of the usual drift, in a quiet and in a disturbed ionosphere
_STEP_SIGMA_M, _STILL_SIGMA_M = 10.0, 0.001  # of the change of the track's error, and of a base's position
_START_M = 0.05  # changes this close to their epoch's median start with full weight


def less_ionosphere(
    rows: Ranges, change: np.ndarray, interval: np.ndarray, drift: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The changes less the ionosphere's trend, where two phases show it, and the drift that is then left.

    Without this, a slip of one cycle on both signals would pass for half a minute of the ionosphere. The
    arguments are those of `slipped`.
    """
    dispersion, order = rows.dispersion()[:, PHASES], np.argsort(rows.satellite, kind="stable")
    measured = np.isfinite(change).all(axis=1)
    if not len(order := order[measured[order]]):
        return change, drift
    rate = np.diff(change[order])[:, 0] / np.diff(dispersion[order])[:, 0] / interval[order]
    trend = np.zeros(len(change))
    trend[order] = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(rate, 2), 5), axis=1)
    left = np.percentile(np.abs(rate - trend[order]) / rows.ionosphere_slant()[order], 90)
    drift = np.where(measured, np.clip(left, _LEAST_LEFT * drift, _MOST_LEFT * drift), drift)
    return change - dispersion * (trend * interval)[:, None], drift


def slipped(
    rows: Ranges, change: np.ndarray, interval: np.ndarray, drift: np.ndarray, walk: np.ndarray, still: bool
) -> np.ndarray:
    """(n, 2) true where a phase cannot be relied on to have kept its lock.

    Parameters
    ----------
    change : (n, 2)
        Of the reduced phases over `interval` (n,) seconds, or NaN.
    drift : (n,)
        The standard deviation of the ionosphere's change at the zenith, in m/s.
    walk : (n,)
        The variance of the change that both phases share, in m².
    still
        The rows are a base's, whose position is known.
    """
    present = np.isfinite(change)
    if not present.any():
        return ~present
    typical = epoch_medians(rows.epoch, np.where(present[:, 0], change[:, 0], change[:, 1]))
    change = change - typical[:, None]
    width = np.fmax(3 * epoch_medians(rows.epoch, np.abs(change[:, 0])), _START_M)
    change, epoch = np.where(present, change, 0.0), runs(rows.epoch)[1]
    problem = Problem(
        epoch=rows.epoch,
        group=np.zeros(len(change), int),
        lines=rows.lines,
        variance=np.where(present, 2.0 * rows.variance[:, PHASES], np.inf),
        dispersion=rows.dispersion()[:, PHASES],
        ionosphere=(drift * interval * rows.ionosphere_slant()) ** 2,
        shared=walk + (_TRACK_ERROR_M * _TURNING_RATE * interval) ** 2,
        reach=np.full(len(change), (_STILL_SIGMA_M if still else _STEP_SIGMA_M) ** 2),
    )
    weighting = partial(robust.weights, q=_BASE_Q if still else _Q)
    fit = robust_fit(problem, change, weighting(change / width[:, None]), weighting)
    agrees = present & (fit.weight > 0.5)
    agreed = np.bincount(epoch, (agrees - _LEAST_AGREEING * present).sum(axis=1)) >= 0
    # Some pairs of slips look like one on either signal, so both signals of a satellite stand or fall
    # together.
    sound = (agrees == present).all(axis=1) & agreed[epoch]
    return ~(present & sound[:, None] & (_VISIBLE * fit.spread < rows.wavelength))
