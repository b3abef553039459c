"""What the platform's motion leaves in reduced gravity, found by generalised least squares.

A meter's delay, scale error, tilt and cross-coupling each add a known series times an unknown factor.
Each line has its own factors, drawn towards the survey's by as much as the lines agree.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from leadline.gravity._limits import METER_ERRORS
from leadline.gravity._nodes import Nodes
from leadline.gravity._spectra import Spectra
from leadline.gravity.estimation._smoother import whiten

_WORTH = 15.0  # log-likelihood that a term must add. High, since a false one removes real anomaly.


class Couplings(NamedTuple):
    factors: np.ndarray  # (lines, terms); zero for a term that the data do not call for
    covariance: np.ndarray  # (lines, terms, terms)
    refused: dict[int, float]  # for a term that would fit only with an absurd factor, that factor

    def weights(self, nodes: Nodes) -> np.ndarray:
        """(n, 1 + terms) that combine the columns into corrected gravity."""
        return np.column_stack([np.ones(len(nodes.line)), -self.factors[nodes.line]])


def no_couplings(lines: int, terms: int) -> Couplings:
    return Couplings(np.zeros((lines, terms)), np.zeros((lines, terms, terms)), {})


def _pooled(normal: np.ndarray, right: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """The log-likelihood gained, and each line's factors and covariance, by EM on their spread."""
    identity = np.eye(right.shape[1])
    spread = 10 * len(normal) / np.diagonal(normal.sum(axis=0))
    for _ in range(25):
        covariance = np.linalg.inv(normal + identity / spread)
        shrink = identity - normal @ covariance
        common = np.linalg.pinv((shrink @ normal).sum(axis=0), hermitian=True)
        mean = common @ np.einsum("lij,lj->i", shrink, right)
        rest = right - normal @ mean
        own = np.einsum("lij,lj->li", covariance, rest)
        gain = 2 * right.sum(axis=0) @ mean - mean @ normal.sum(axis=0) @ mean + (own * rest).sum()
        gain -= np.linalg.slogdet(identity + normal * spread)[1].sum()
        spread = (own**2 + np.diagonal(covariance, axis1=1, axis2=2)).mean(axis=0)
    return gain / 2, mean + own, covariance + shrink.mT @ common @ shrink


def fit_couplings(nodes: Nodes, spectra: Spectra, names: Sequence[str]) -> Couplings:
    """Factors of columns 1 onward in column 0. Terms are taken in, best first, while they are worth it."""
    lines, terms = nodes.line[-1] + 1, nodes.values.shape[1] - 1
    result = no_couplings(lines, terms)
    if terms == 0:
        return result
    white = whiten(nodes, spectra)
    size = np.sqrt((white.values[:, 1:] ** 2).sum(axis=0))
    scaled = white.values / np.concatenate([[1], np.where(size > 0, size, 1)])
    parts = np.split(scaled, np.searchsorted(nodes.line[white.used], np.arange(1, lines)))
    gram = np.array([part.T @ part for part in parts])
    chosen: list[int] = []
    gained = 0.0
    largest = np.array([METER_ERRORS[name].high if name in METER_ERRORS else np.inf for name in names])
    while others := [
        term for term in np.flatnonzero(size > 1e-9).tolist() if term not in (*chosen, *result.refused)
    ]:
        trials = []
        for term in others:
            columns = np.array([*chosen, term]) + 1
            trials.append((*_pooled(gram[:, columns][:, :, columns], gram[:, 0, columns]), term))
        gain, factors, covariance, term = max(trials, key=lambda trial: trial[0])
        if gain < gained + _WORTH:
            break
        found = factors / size[[*chosen, term]]
        if (np.abs(found) > largest[[*chosen, term]]).any():
            result.refused[term] = float(found[np.abs(found[:, -1]).argmax(), -1])
            continue
        chosen, gained = [*chosen, term], gain
        result.factors[:, chosen] = found
        result.covariance[np.ix_(range(lines), chosen, chosen)] = covariance / np.outer(
            size[chosen], size[chosen]
        )
    return result
