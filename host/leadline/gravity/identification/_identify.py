"""Identification: learning the levels and the chain, and recognising the state at every node."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from leadline.gravity._model import Model, mean_spectra, unit_spectra
from leadline.gravity._nodes import Nodes
from leadline.gravity._spectra import Spectra
from leadline.gravity.identification._mixture import Learned, Mixture, learn, state_probabilities, viterbi
from leadline.gravity.identification._regularise import (
    MEMORY,
    ORDER,
    Series,
    differences,
    moving_averages,
    to_series,
)

FEWEST_VALUES = 100  # of regularised data, below which levels cannot be told apart
_LEARNING_HISTORIES, _RECOGNITION_HISTORIES = 600, 4000
_LONGEST_SERIES = 1000  # longer ones are cut, which bounds the memory
_MOST_LEVELS, _MOST_CHOSEN_STATES = 3, 6  # when their number is left to the data
_STAY = 0.97


class Regularised(NamedTuple):
    series: list[Series]
    kernel: np.ndarray
    stride: int

    def taps(self, spectra: Spectra, step_s: float) -> np.ndarray:
        return moving_averages(spectra, self.kernel, self.stride, step_s)


def regularise(
    nodes: Nodes, integral: np.ndarray, spectra: Spectra, kernel: np.ndarray, stride: int
) -> Regularised:
    """Series from the `integral` that `kernel` gave, less the nodes that ends, gaps or faults spoil."""
    spoiled = nodes.leak + nodes.jump > 0.5 * spectra.node_variance(nodes.step_s)
    integral = np.where(spoiled, np.nan, integral)
    taps = differences(spectra.rate_time_s, nodes.step_s)
    series = []
    for line, span in enumerate(nodes.spans()):
        for whole in to_series(line, integral[span], nodes.restart[span], taps):
            for part in np.array_split(
                np.arange(len(whole.values)), len(whole.values) // _LONGEST_SERIES + 1
            ):
                series.append(Series(line, whole.centre + part[0], whole.values[part]))
    return Regularised(series, kernel, stride)


def _start(taps: np.ndarray, counts: tuple[int, int]) -> Mixture:
    """Levels a few times apart round the stationary ones, and a chain that seldom changes either."""
    levels = tuple(
        ratio ** (np.arange(count) - (count - 1) * 0.6)
        for ratio, count in zip((6.0, 3.0), counts, strict=True)
    )
    rough, loud = (_STAY * np.eye(count) + (1 - _STAY) / count for count in counts)
    states = counts[0] * counts[1]
    return Mixture(taps, levels, np.kron(rough, loud), np.full(states, 1 / states), MEMORY)


def _choose(
    taps: np.ndarray, values: list[np.ndarray], q_levels: int | None, r_levels: int | None
) -> Mixture:
    """Add levels of whichever kind is left open while the Bayesian information criterion improves."""
    price = np.log(sum(map(len, values))) / 2

    def trial(counts: tuple[int, int]) -> tuple[float, tuple[int, int], Mixture]:
        learned = learn(_start(taps, counts), values, _LEARNING_HISTORIES, iterations=25, tolerance=0.3)
        return (
            learned.log_likelihoods[-1] - price * (counts[0] ** 2 + counts[1] ** 2),
            counts,
            learned.mixture,
        )

    best = trial((q_levels or 1, r_levels or 1))
    while True:
        rough, loud = best[1]
        larger = [(rough + 1, loud)] * (not q_levels and rough < _MOST_LEVELS)
        larger += [(rough, loud + 1)] * (not r_levels and loud < _MOST_LEVELS)
        trials = [trial(counts) for counts in larger if counts[0] * counts[1] <= _MOST_CHOSEN_STATES]
        better = max([best, *trials], key=lambda tried: tried[0])
        if better is best:
            return best[2]
        best = better


def learn_model(
    data: Regularised, stationary: Model, q_levels: int | None, r_levels: int | None
) -> tuple[Model, Learned]:
    """The switching model whose spectra have the shapes of the `stationary` one."""
    spectra = mean_spectra(stationary)
    values = [series.values for series in data.series]
    start = _choose(data.taps(spectra, stationary.step_s), values, q_levels, r_levels)
    learned = learn(start, values, _LEARNING_HISTORIES)
    rough, loud = learned.mixture.levels
    order = (np.argsort(rough)[:, None] * len(loud) + np.argsort(loud)).ravel()
    model = replace(
        stationary,
        anomaly_densities=tuple((np.sort(rough) * spectra.anomaly).tolist()),
        noise_factors=tuple(np.sort(loud).tolist()),
        transition=tuple(map(tuple, learned.mixture.transition[np.ix_(order, order)].tolist())),
        initial=tuple(learned.mixture.initial[order].tolist()),
    )
    return model, learned


def recognise(data: Regularised, model: Model, nodes: Nodes, *, hard: bool) -> np.ndarray:
    """(n, Q levels, R levels) chances of the states: Viterbi's path if `hard`, else their posteriors."""
    shape = len(model.anomaly_densities), len(model.noise_factors)
    transition, initial = np.array(model.transition) + 1e-12, np.array(model.initial) + 1e-12
    usual = np.linalg.matrix_power(transition, 256).T @ initial
    chances = np.tile(usual / usual.sum(), (len(nodes.line), 1))
    if len(initial) > 1 and data.series:
        mean = mean_spectra(model)
        noise = sum(mean[2:]) / sum(unit_spectra(model)[2:])  # type: ignore[arg-type]
        levels = np.array(model.anomaly_densities) / mean.anomaly, np.array(model.noise_factors) / noise
        mixture = Mixture(data.taps(mean, model.step_s), levels, transition, initial, MEMORY)
        values = [series.values for series in data.series]
        if hard:
            found = [np.eye(len(initial))[path] for path in viterbi(mixture, values, _RECOGNITION_HISTORIES)]
        else:
            found = state_probabilities(mixture, values, _RECOGNITION_HISTORIES)[0]
        spans = nodes.spans()
        for line in {series.line for series in data.series}:
            own = [
                (series, part) for series, part in zip(data.series, found, strict=True) if series.line == line
            ]
            # The taps are centred, so the states reach half their length beyond the values at each end.
            trim = ORDER // 2
            at = np.concatenate(
                [series.centre - 0.5 + np.arange(len(series.values) + 1) for series, _ in own]
            )
            known = np.vstack([part[trim:-trim] for _, part in own])
            # The drive of node k acts over the step before it.
            wanted = np.arange(spans[line].stop - spans[line].start) - 0.5
            chances[spans[line]] = np.column_stack([np.interp(wanted, at, column) for column in known.T])
    return chances.reshape(-1, *shape)
