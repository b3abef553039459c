"""Positions of single epochs from the first signal's code alone."""

import numpy as np

from leadline._earth import WGS84_A
from leadline.gnss._rows import EpochRows
from leadline.gnss.model.reduction import Sky, sight
from leadline_edge import tuning

_LOWEST_M, _HIGHEST_M = WGS84_A - 4e4, WGS84_A + 1e5  # from the Earth's centre
_GROSS_M = 100.0


def agreeing_residuals(
    design: np.ndarray, observed: np.ndarray, variance: np.ndarray, prior: np.ndarray
) -> np.ndarray:
    """Residuals against the solution that most ranges agree on: the edge's search, on many epochs at once.

    The arrays are padded, with the epoch first. `variance` is infinite where there is no range.
    """
    residual, state = observed, tuning.SEARCH_START[:, None]
    typical = np.nanmedian(np.where(np.isfinite(variance), residual**2, np.nan), axis=1, keepdims=True)
    width = np.maximum(tuning.SEARCH_FIRST_WIDTH * typical, tuning.SEARCH_NEAR)
    for _ in range(tuning.SEARCH_SOLVES):
        spread = variance + width
        weight = np.exp(residual**2 / spread / -2) / spread * np.maximum(width / tuning.SEARCH_WEAKEST, 1.0)
        stretched = prior / (1 + tuning.SEARCH_TAILS[:, None] * state**2)
        weighted = (design * weight[..., None]).mT
        state = np.linalg.solve(weighted @ design + stretched, weighted @ observed[..., None])
        residual = observed - (design @ state)[..., 0]
        width = tuning.SEARCH_NARROWING * np.average(
            residual**2, axis=1, weights=weight + 1e-30, keepdims=True
        )
    return residual


def rough_positions(sky: Sky, epochs: int) -> np.ndarray:
    """(epochs, 3) points to linearise about, found with no prior; NaN where the ranges give none.

    They are good to some tens of metres: the atmosphere is left out, and only gross ranges are resisted.
    """
    rows = EpochRows(sky.pairs.epoch, epochs)
    epoch, code = rows.epoch, sky.pairs.code[0]
    # Start from the point on the ground beneath the satellites.
    middle = np.array([rows.sum(axis) for axis in sky.states.position]).T
    state = np.zeros((epochs, 4))
    state[:, :3] = middle * (WGS84_A / (np.linalg.norm(middle, axis=1, keepdims=True) + 1))
    weight = np.ones(len(epoch))
    for _ in range(30):
        computed, _, toward = sight(sky.states, state.T[:3, epoch])
        design = rows.pad(np.vstack([-toward, np.ones(len(epoch))]))
        observed = code - computed - state[epoch, 3]
        normal, right = rows.normal_equations(design, observed, weight)
        inverse = np.linalg.inv(normal + 1e-9 * np.eye(4))
        step = (inverse @ right[..., None])[..., 0]
        state += step
        moved = np.abs(step).max(axis=1) * (rows.counts >= 4)
        residual = observed - rows.predict(design, step)
        # Drop the worst range of each settled epoch, judged against the fit of the others.
        size = (
            weight * np.abs(residual) / np.sqrt(np.maximum(1 - weight * rows.spread(design, inverse), 1e-3))
        )
        worst = rows.pad(size).max(axis=1)
        gross = (worst > 10 * _GROSS_M) & (rows.sum(weight) > 5) & (moved < 1e4)
        weight[gross[epoch] & (size == worst[epoch])] = 0.0
        if not (gross.any() or (moved > 1e4).any()):
            break
    radius = np.linalg.norm(state[:, :3], axis=1)
    sound = (
        (rows.counts >= 4)
        & (moved <= 1e4)
        & (worst < 10 * _GROSS_M)
        & (radius > _LOWEST_M)
        & (radius < _HIGHEST_M)
    )
    return np.where(sound[:, None], state[:, :3], np.nan)
