"""Positions of single epochs from the first signal's code alone."""

from typing import NamedTuple

import numpy as np

from leadline._earth import WGS84_A, WGS84_F
from leadline._limits import PLATFORM_HEIGHT
from leadline.gnss._rows import TINY, EpochRows
from leadline.gnss.model.reduction import Sky, clock_groups, sight
from leadline.gnss.model.system_clocks import LEAST_STEP_M
from leadline_edge import tuning

_ROUGH_ERROR_M = 2e4  # that a rough position may have, where the satellites are badly placed
_LOWEST_M = WGS84_A * (1 - WGS84_F) + PLATFORM_HEIGHT.low - _ROUGH_ERROR_M  # from the Earth's centre
_HIGHEST_M = WGS84_A + PLATFORM_HEIGHT.high + _ROUGH_ERROR_M
_GROSS_M = 1000.0  # no reflection or atmosphere makes a range this wrong
_SETTLED_M = 1e4  # a last step this long leaves some 2 m, from the curvature of the ranges
_MOST_ROUNDS = 30  # four settle an epoch, and each gross range takes one more
_LEAST_FREEDOM = 1e-3  # of a residual: a range that alone fixes an unknown has none
_SPARE = 2  # ranges beyond the unknowns, with which a faulty one can be told from the rest
_MUCH_CLEANER = 5.0  # times smaller residuals, for which a clock for each system is preferred
_NO_WEIGHT = 1e-30  # keeps a mean defined where all weights have vanished


class _Rough(NamedTuple):
    position: np.ndarray  # (epochs, 3); NaN where the ranges give none
    worst: np.ndarray  # the largest residual that is left
    dropped: np.ndarray  # how many ranges
    spare: np.ndarray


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
            residual**2, axis=1, weights=weight + _NO_WEIGHT, keepdims=True
        )
    return residual


def rough_positions(sky: Sky, epochs: int) -> np.ndarray:
    """(epochs, 3) points to linearise about, found with no prior; NaN where the ranges give none.

    They are good to some tens of metres: the atmosphere is left out, and only gross ranges are resisted.
    """
    epoch = sky.pairs.epoch
    shared = _fit(sky, EpochRows(epoch, epochs), np.ones((1, len(epoch))))
    # Ranges that fit badly may be those of a system whose clock is far from the others'.
    again = (shared.spare + shared.dropped > _SPARE) & ((shared.worst > LEAST_STEP_M) | (shared.dropped > 0))
    if again.any():
        part = sky.take(again[epoch].nonzero()[0])
        rows = EpochRows((np.cumsum(again) - 1)[part.pairs.epoch], int(again.sum()))
        group = clock_groups(part.pairs.satellite)
        own = _fit(part, rows, group == np.bincount(group).nonzero()[0][:, None])
        before = _Rough(*(column[again] for column in shared))
        better = (own.dropped < before.dropped) | (_MUCH_CLEANER * own.worst < before.worst)
        better = (better | np.isnan(before.position[:, 0])) & np.isfinite(own.position[:, 0])
        better &= own.spare >= _SPARE
        shared.position[again.nonzero()[0][better]] = own.position[better]
    return shared.position


def _fit(sky: Sky, rows: EpochRows, clocks: np.ndarray) -> _Rough:
    """Least squares less the gross ranges. `clocks` (k, n) says which of k clocks each range has."""
    epoch, code, unknowns = rows.epoch, sky.pairs.code[0], 3 + len(clocks)
    needed = 3 + sum(rows.sum(member) > 0 for member in clocks)
    # Start from the point on the ground beneath the satellites.
    middle = np.array([rows.sum(axis) for axis in sky.states.position]).T
    state = np.zeros((len(middle), unknowns))
    state[:, :3] = middle * (WGS84_A / (np.linalg.norm(middle, axis=1, keepdims=True) + 1))
    weight = np.ones(len(epoch))
    for turn in range(_MOST_ROUNDS):
        own = state.T.take(epoch, axis=1)
        computed, _, toward = sight(sky.states, own[:3])
        design = rows.pad(np.vstack([-toward, clocks]))
        observed = code - computed - (own[3:] * clocks).sum(axis=0)
        normal, right = rows.normal_equations(design, observed, weight)
        inverse = np.linalg.inv(normal + TINY * np.eye(unknowns))
        step = (inverse @ right[..., None])[..., 0]
        state += step
        settled = (np.abs(step[:, :3]).max(axis=1) <= _SETTLED_M) | (rows.counts < needed)
        if not settled.any() and turn + 1 < _MOST_ROUNDS:
            continue
        # Drop the worst range of each settled epoch, judged against the fit of the others.
        freedom = np.maximum(1 - weight * rows.spread(design, inverse), _LEAST_FREEDOM)
        size = weight * np.abs(observed - rows.predict(design, step)) / np.sqrt(freedom)
        worst, spare = rows.pad(size).max(axis=1), rows.sum(weight) - needed
        gross = (worst > _GROSS_M) & (spare >= _SPARE) & settled
        weight[gross[epoch] & (size == worst[epoch])] = 0.0
        if settled.all() and not gross.any():
            break
    radius = np.linalg.norm(state[:, :3], axis=1)
    sound = (spare >= 0) & settled & (worst < _GROSS_M) & (radius > _LOWEST_M) & (radius < _HIGHEST_M)
    return _Rough(np.where(sound[:, None], state[:, :3], np.nan), worst, rows.sum(1 - weight), spare)
