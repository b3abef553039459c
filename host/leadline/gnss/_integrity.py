"""How far a fix can be trusted, beyond what its covariance says."""

import numpy as np

from leadline._limits import PLATFORM_HEIGHT
from leadline.gnss._fix import Fix
from leadline.gnss._rows import EpochRows
from leadline.gnss.model.reduction import Reduced
from leadline_edge.range_model import WIDE_GROUP_SIGMA
from leadline_edge.robust import ANOMALY
from leadline_edge.tuning import GROUP_SIGMA, GROUPS

CAUSES_OF_DISCORD = "the time tags, the ephemerides or a whole system may be wrong (see --nav and --exclude)"

DETECTABLE = 5.0  # sigmas of a residual, beyond which a fault is all but sure to be flagged
_FAULT_FREE = 4.0  # sigmas of a position
WORST_HDOP = 99.9  # the most that NMEA can state
_LEAST_VISIBLE = 1e-6  # share of a fault that shows in its residual; it is 0 for a range with no check
_LOOSE = 1e-8 * np.eye(3 + GROUPS)  # a prior of 10 km on each unknown, so that no epoch is singular
_WORST_SIGMA_M = 3000.0  # beyond this, such a prior and not the ranges would carry the position
# A range further out than so many metres and so many of its epoch's median residuals is faulty in any case.
_BELIEVABLE_M, _BELIEVABLE = 1000.0, 10.0
_HORIZONTAL_VERTICAL = np.array([[1.0, 0.0], [1.0, 0.0], [0.0, 1.0]])
_GROUP_NUMBERS = np.arange(GROUPS)[:, None]
_BETWEEN_GROUPS = np.pad(np.eye(GROUPS) - 1 / GROUPS, (3, 0)) * 2  # information for a difference of sigma 1


def _design(rows: Reduced, epochs: EpochRows) -> np.ndarray:
    return epochs.pad(np.concatenate([rows.local, rows.group == _GROUP_NUMBERS]))


def geometry(
    rows: Reduced, epochs: EpochRows, weight: np.ndarray, variance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """HDOP, and how far one unnoticed fault can move the fix horizontally and vertically (epochs, 2)."""
    design, precision = _design(rows, epochs), weight / variance
    dilution = np.linalg.inv(epochs.normal(design, weight >= ANOMALY) + _LOOSE)
    gains = design @ np.linalg.inv(epochs.normal(design, precision) + _LOOSE)
    visible = np.maximum(1 - epochs.unpad(np.vecdot(gains, design)) * precision, _LEAST_VISIBLE)
    slopes = (gains[..., :3] ** 2 @ _HORIZONTAL_VERTICAL) * epochs.pad(precision / visible)[..., None]
    hdop = np.minimum(np.sqrt(dilution[:, 0, 0] + dilution[:, 1, 1]), WORST_HDOP)
    return hdop, DETECTABLE * np.sqrt(slopes.max(axis=1))


def protection(reach: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Protection levels (..., 2): a fault's `reach` from `geometry`, plus the noise."""
    return reach + _FAULT_FREE * np.sqrt(covariance.diagonal(axis1=-2, axis2=-1) @ _HORIZONTAL_VERTICAL)


def doubt(rows: Reduced, epochs: EpochRows, residual: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """(epochs, 3, 3) to add to the covariance of a fix that spare satellites do not vouch for.

    Such a fix rests on two beliefs that nothing has tested: that the ranges which it flagged are the faulty
    ones, and that the systems' clocks lie close together. This is how far it would move without them, and how
    uncertain it would then be.
    """
    size, design = np.abs(residual), _design(rows, epochs)
    believed = size < _BELIEVABLE_M + _BELIEVABLE * epochs.median(size)[epochs.epoch]
    normal, right = epochs.normal_equations(design, residual, believed / variance)
    wide, usual = (
        np.linalg.inv(normal + _LOOSE + _BETWEEN_GROUPS / sigma**2)
        for sigma in (WIDE_GROUP_SIGMA, GROUP_SIGMA)
    )
    shift = wide @ right[..., None]
    misfit = epochs.sum(believed * (residual - epochs.predict(design, shift[..., 0])) ** 2 / variance)
    factor = np.maximum(misfit / np.maximum(epochs.sum(believed) - 4, 1), 1.0)
    return (shift @ shift.mT + wide + (factor[:, None, None] - 2) * usual)[:, :3, :3]


def unfit(fix: Fix) -> str:
    """Why the fix is not to be given, or nothing."""
    if not PLATFORM_HEIGHT.low <= fix.height_m <= PLATFORM_HEIGHT.high:
        return "positions at an impossible height"
    if not fix.covariance_m2.trace() < _WORST_SIGMA_M**2:
        return "satellites so placed that they give no position"
    return ""
