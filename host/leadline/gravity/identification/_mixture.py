"""The hidden Markov mixture of moving averages: forward-backward, EM and Viterbi.

x(t) is a sum of moving averages of order K. The variance of each one's white drive is set by the state of one
Markov chain. Given the p values before it, x(t) depends on the last p + K + 1 states: a *history*. All the
recursions run over histories. There are Nᵖ⁺ᴷ⁺¹, so those with many changes of state can be left out.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product
from math import comb
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from leadline._compiled import compiled

_FLOOR = 1e-12  # of a probability, so that no path is ever ruled out
_LEVEL_LIMITS = (1e-3, 1e4)  # for learning, with taps scaled so that the average level is near 1


@dataclass(frozen=True)
class Mixture:
    taps: np.ndarray  # (parts, K + 1), newest first
    levels: tuple[
        np.ndarray, ...
    ]  # each part's possible variances; states count through them, last part fastest
    transition: np.ndarray  # (N, N), from row to column
    initial: np.ndarray  # (N,)
    memory: int  # p

    @property
    def depth(self) -> int:
        return self.memory + self.taps.shape[1]

    def variances(self) -> np.ndarray:
        """(N, parts)."""
        return np.array(list(product(*self.levels)))


class Histories(NamedTuple):
    states: np.ndarray  # (H, depth), oldest first
    following: np.ndarray  # (H, N) the history after each next state; -1 if that is left out


@lru_cache(maxsize=16)
def histories(count: int, depth: int, most: int) -> Histories:
    """The histories of `count` states with as many changes as `most` histories allow, and at least one."""
    sizes = np.cumsum([float(count * comb(depth - 1, k) * (count - 1) ** k) for k in range(depth)])
    allowed = max(int(np.searchsorted(sizes, most, "right")) - 1, 1)
    paths: dict[tuple[int, ...], int] = {(state,): 0 for state in range(count)}
    for _ in range(depth - 1):
        longer = (
            ((*path, new), changes + (new != path[-1]))
            for path, changes in paths.items()
            for new in range(count)
        )
        paths = {path: changes for path, changes in longer if changes <= allowed}
    number = {path: index for index, path in enumerate(paths)}
    following = [[number.get((*path[1:], new), -1) for new in range(count)] for path in paths]
    return Histories(np.array(list(paths)), np.array(following))


def _whiteners(mixture: Mixture, past: Histories) -> np.ndarray:
    """(H, p + 1, p + 1) inverse Cholesky factors of the covariance of p + 1 values, oldest first."""
    size = mixture.memory + 1
    products = []
    for taps in mixture.taps:
        weights = np.array([np.pad(taps[::-1], (row, size - 1 - row)) for row in range(size)])
        products.append(np.einsum("ik,jk->kij", weights, weights))
    drive = mixture.variances()[past.states].transpose(0, 2, 1).reshape(len(past.states), -1)
    covariance = (drive @ np.reshape(products, (-1, size * size))).reshape(-1, size, size)
    return np.linalg.inv(np.linalg.cholesky(covariance))


def _log_weights(
    mixture: Mixture, past: Histories, series: Sequence[np.ndarray]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each series' windows (T, p + 1) and their log-densities (T, H); the first includes the prior."""
    whiteners = _whiteners(mixture, past)
    scale = np.log(np.diagonal(whiteners, axis1=1, axis2=2)) - np.log(2 * np.pi) / 2
    prior = np.log(mixture.initial[past.states[:, 0]])
    prior += np.log(mixture.transition)[past.states[:, :-1], past.states[:, 1:]].sum(axis=1)
    for values in series:
        windows = sliding_window_view(values, mixture.memory + 1).copy()
        weights = scale[:, -1] - (windows @ whiteners[:, -1].T) ** 2 / 2
        weights[0] = prior + (scale - (whiteners @ windows[0]) ** 2 / 2).sum(axis=1)
        yield windows, weights


@compiled
def _forward_backward(
    density: np.ndarray, following: np.ndarray, chance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Posteriors of the histories (T, H), and the factors that kept each step's sum at one."""
    steps, count = density.shape
    forward, scales = np.zeros((steps, count)), np.zeros(steps)
    for t in range(steps):
        for h in range(count):
            if t == 0:
                forward[t, h] = 1.0
                continue
            for state in range(following.shape[1]):
                if following[h, state] >= 0:
                    forward[t, following[h, state]] += forward[t - 1, h] * chance[h, state]
        for h in range(count):
            forward[t, h] *= density[t, h]
            scales[t] += forward[t, h]
        for h in range(count):
            forward[t, h] /= scales[t]
    backward, ahead = np.ones(count), np.zeros(count)
    for t in range(steps - 2, -1, -1):
        for h in range(count):
            ahead[h] = backward[h] * density[t + 1, h] / scales[t + 1]
        for h in range(count):
            backward[h] = 0.0
            for state in range(following.shape[1]):
                if following[h, state] >= 0:
                    backward[h] += chance[h, state] * ahead[following[h, state]]
            forward[t, h] *= backward[h]
    return forward, scales


def _posteriors(
    mixture: Mixture, past: Histories, series: Sequence[np.ndarray]
) -> Iterator[tuple[np.ndarray, np.ndarray, float]]:
    """Each series' windows, the posteriors of its histories and its log-likelihood."""
    chance = mixture.transition[past.states[:, -1]]
    for windows, weights in _log_weights(mixture, past, series):
        peak = weights.max(axis=1, keepdims=True)
        # The floor keeps a wild value from zeroing every history that can be reached.
        posterior, scales = _forward_backward(
            np.exp(np.maximum(weights - peak, -200)), past.following, chance
        )
        yield windows, posterior, float(np.log(scales).sum() + peak.sum())


def state_probabilities(
    mixture: Mixture, series: Sequence[np.ndarray], most: int
) -> tuple[list[np.ndarray], float]:
    """For each series of T values the (K + T, N) posteriors of its states; and the whole log-likelihood."""
    past = histories(len(mixture.initial), mixture.depth, most)
    member = np.eye(len(mixture.initial))[past.states]
    results, total = [], 0.0
    for _, posterior, likelihood in _posteriors(mixture, past, series):
        results.append(np.vstack([np.tensordot(posterior[0], member, 1), posterior[1:] @ member[:, -1]]))
        total += likelihood
    return results, total


def viterbi(mixture: Mixture, series: Sequence[np.ndarray], most: int) -> list[np.ndarray]:
    """For each series of T values its likeliest K + T states. The recursion runs backward."""
    past = histories(len(mixture.initial), mixture.depth, most)
    chance = np.where(past.following >= 0, np.log(mixture.transition)[past.states[:, -1]], -np.inf)
    following, chance = past.following.T.copy(), chance.T.copy()
    paths = []
    for _, best in _log_weights(mixture, past, series):
        for t in range(len(best) - 2, -1, -1):
            best[t] += (best[t + 1][following] + chance).max(axis=0)
        history = int(best[0].argmax())
        path = list(past.states[history])
        for row in best[1:]:
            path.append((row[following[:, history]] + chance[:, history]).argmax())
            history = following[path[-1], history]
        paths.append(np.array(path))
    return paths


def _descend_levels(mixture: Mixture, cost: Callable[[Mixture], float]) -> Mixture:
    """One sweep of coordinate descent on the logarithms of the variances. It never raises the cost."""
    least = cost(mixture)
    for part, level in [
        (part, level) for part, levels in enumerate(mixture.levels) for level in range(len(levels))
    ]:

        def moved(step: float, start: Mixture = mixture, part: int = part, level: int = level) -> Mixture:
            levels = tuple(values.copy() for values in start.levels)
            levels[part][level] = np.clip(levels[part][level] * np.exp(step), *_LEVEL_LIMITS)
            return replace(start, levels=levels)

        costs = {0.0: least, -0.1: cost(moved(-0.1)), 0.1: cost(moved(0.1))}
        slope, curvature = (costs[0.1] - costs[-0.1]) / 0.2, (costs[0.1] + costs[-0.1] - 2 * least) / 0.01
        newton = float(np.clip(-slope / max(curvature, 1e-9), -1, 1))
        costs[newton] = cost(moved(newton))
        step = min(costs, key=costs.__getitem__)
        mixture, least = moved(step), costs[step]
    return mixture


def _em_step(mixture: Mixture, past: Histories, series: Sequence[np.ndarray]) -> tuple[Mixture, float]:
    """A better mixture, and the log-likelihood of the one given."""
    count, size = len(mixture.initial), mixture.memory + 1
    # For each history, the weight and scatter of the windows that open a series, and of the later ones.
    weight, scatter = np.zeros((2, len(past.states))), np.zeros((2, len(past.states), size * size))
    total = 0.0
    for windows, posterior, likelihood in _posteriors(mixture, past, series):
        squares = (windows[:, :, None] * windows[:, None, :]).reshape(len(windows), -1)
        for kind, rows in enumerate((slice(1), slice(1, None))):
            weight[kind] += posterior[rows].sum(axis=0)
            scatter[kind] += posterior[rows].T @ squares[rows]
        total += likelihood
    opening, later = scatter.reshape(2, -1, size, size)

    def cost(trial: Mixture) -> float:
        whiteners = _whiteners(trial, past)
        scale, last = np.log(np.diagonal(whiteners, axis1=1, axis2=2)), whiteners[:, -1:]
        squares = (whiteners @ opening * whiteners).sum() + (last @ later * last).sum()
        return float(squares / 2 - weight[0] @ scale.sum(axis=1) - weight[1] @ scale[:, -1])

    moves = np.full((count, count), _FLOOR)
    np.add.at(moves, (past.states[:, :-1], past.states[:, 1:]), weight[0][:, None])
    np.add.at(moves, (past.states[:, -2], past.states[:, -1]), weight[1])
    starts = np.bincount(past.states[:, 0], weight[0], count) + _FLOOR
    chain = {"transition": moves / moves.sum(axis=1, keepdims=True), "initial": starts / starts.sum()}
    return replace(_descend_levels(mixture, cost), **chain), total


class Learned(NamedTuple):
    mixture: Mixture
    log_likelihoods: list[float]  # before each EM step
    converged: bool


def learn(
    mixture: Mixture,
    series: Sequence[np.ndarray],
    most: int,
    *,
    iterations: int = 200,
    tolerance: float = 0.01,
) -> Learned:
    """EM over all the series, until a step gains less than `tolerance` for each 5,000 values or fewer."""
    past = histories(len(mixture.initial), mixture.depth, most)
    tolerance *= max(1, sum(map(len, series)) / 5000)
    likelihoods: list[float] = []
    for _ in range(iterations):
        mixture, likelihood = _em_step(mixture, past, series)
        likelihoods.append(likelihood)
        if len(likelihoods) > 1 and likelihood - likelihoods[-2] < tolerance:
            return Learned(mixture, likelihoods, True)
    return Learned(mixture, likelihoods, False)
