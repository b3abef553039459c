"""The mixture's recursions against enumeration of every path, and the regularisation against simulation."""

from dataclasses import replace
from itertools import pairwise, product
from math import inf

import numpy as np
import pytest
from scipy.signal import welch
from scipy.special import logsumexp

from leadline.gravity._spectra import Spectra
from leadline.gravity.identification._mixture import Mixture, histories, learn, state_probabilities, viterbi
from leadline.gravity.identification._regularise import differences, kaiser, kaiser_integral, moving_averages

ALL = 10**6


def random_mixture(random, counts, order, memory):
    states = int(np.prod(counts))
    levels = tuple(np.exp(random.normal(size=count)) for count in counts)
    chain = random.dirichlet(np.ones(states), states + 1)
    return Mixture(random.normal(size=(len(counts), order + 1)), levels, chain[1:], chain[0], memory)


def enumerate_paths(mixture, values):
    """Every path of states and its joint log-density, from the series' whole covariance."""
    order, size = mixture.taps.shape[1] - 1, len(values)
    paths = np.array(list(product(range(len(mixture.initial)), repeat=size + order)))
    logs = np.log(mixture.initial[paths[:, 0]]) + np.log(mixture.transition[paths[:, :-1], paths[:, 1:]]).sum(
        1
    )
    covariance = np.zeros((len(paths), size, size))
    for taps, variances in zip(mixture.taps, np.array(list(product(*mixture.levels))).T, strict=True):
        weights = sum(tap * np.eye(size, size + order, order - lag) for lag, tap in enumerate(taps))
        covariance += (weights * variances[paths][:, None, :]) @ weights.T

    def density(start, stop):
        block, part = covariance[:, start:stop, start:stop], values[start:stop]
        return -(np.linalg.slogdet(2 * np.pi * block)[1] + np.linalg.inv(block) @ part @ part) / 2

    for t in range(size):
        start = max(t - mixture.memory, 0)
        logs += density(start, t + 1) - density(start, t)
    return paths, logs


@pytest.mark.parametrize(
    ("counts", "order", "memory", "size"),
    [((2, 1), 2, 2, 8), ((2, 2), 1, 1, 5), ((3, 1), 1, 2, 6), ((1, 2, 1), 3, 1, 6), ((2, 1), 2, 5, 6)],
)
def test_recursions_equal_enumeration(counts, order, memory, size):
    random = np.random.default_rng(size + order)
    mixture, values = random_mixture(random, counts, order, memory), 2 * random.normal(size=size)
    paths, logs = enumerate_paths(mixture, values)
    expected = np.tensordot(np.exp(logs - logsumexp(logs)), np.eye(len(mixture.initial))[paths], 1)
    (posterior,), likelihood = state_probabilities(mixture, [values], ALL)
    assert likelihood == pytest.approx(logsumexp(logs), abs=1e-9)
    assert posterior == pytest.approx(expected, abs=1e-9)
    assert viterbi(mixture, [values], ALL)[0].tolist() == paths[logs.argmax()].tolist()


def test_leaving_histories_out_leaves_out_just_the_restless_paths():
    random = np.random.default_rng(1)
    mixture, values = random_mixture(random, (2, 1), 2, 2), random.normal(size=9)
    paths, logs = enumerate_paths(mixture, values)
    changes = np.lib.stride_tricks.sliding_window_view(np.diff(paths) != 0, 4, axis=1).sum(axis=2).max(axis=1)
    assert len(histories(2, 5, 22).states) == 2 * (1 + 4 + 6)
    assert state_probabilities(mixture, [values], 22)[1] == pytest.approx(logsumexp(logs[changes <= 2]))
    assert (
        viterbi(mixture, [values], 22)[0].tolist()
        == paths[np.where(changes <= 2, logs, -inf).argmax()].tolist()
    )


def test_the_papers_full_set_of_histories_can_be_had():
    assert len(histories(2, 15, ALL).states) == 2**15


@pytest.mark.parametrize("most", [ALL, 40])
def test_em_never_lowers_the_likelihood_and_finds_the_levels(most):
    random = np.random.default_rng(2)
    taps, levels = np.array([[1, 0.6], [1, -0.9]]), (np.array([1.0, 30.0]), np.array([2.0, 40.0]))
    series = []
    for _ in range(4):
        drives = [
            random.normal(size=1501) * np.sqrt(own)[np.cumsum(random.random(1501) < 0.01) % 2]
            for own in levels
        ]
        series.append(sum(np.convolve(drive, own, "valid") for drive, own in zip(drives, taps, strict=True)))
    start = Mixture(
        taps, (np.array([3.0, 9.0]), np.array([3.0, 9.0])), 0.6 * np.eye(4) + 0.1, np.full(4, 0.25), 2
    )
    learned = learn(start, series, most, iterations=15 if most == ALL else 60)
    assert all(later >= earlier - 1e-8 for earlier, later in pairwise(learned.log_likelihoods))
    assert np.concatenate(learned.mixture.levels) == pytest.approx(np.concatenate(levels), rel=0.3)
    if most != ALL:
        assert np.diag(learned.mixture.transition) == pytest.approx(0.98, abs=0.01)
        assert not learn(replace(start, memory=1), series, most, iterations=2).converged


def test_kaiser_filter_has_the_papers_bands():
    taps = kaiser(100)
    gain = np.abs(np.fft.rfft(taps, 2**17))
    hertz = np.fft.rfftfreq(2**17, 0.1)
    assert gain[hertz <= 0.0237] == pytest.approx(1, abs=2e-3)
    assert gain[hertz >= 0.05].max() < 1.2e-3


@pytest.mark.parametrize("order", [1, 2])
def test_moving_averages_keep_the_meaning_of_q_and_r(order):
    random, size, q, r = np.random.default_rng(order), 400_000, 0.5 / 1000 ** (order - 1), 1e5
    signal = random.normal(0, np.sqrt(q), size)
    for _ in range(order):
        signal = np.cumsum(signal)
    spectra = Spectra(0.0 if order == 1 else inf, q, 0.0, r, 0.0)
    fitted = moving_averages(spectra, kaiser(10), 10, 10.0)
    for samples, taps in zip((signal, np.diff(random.normal(0, np.sqrt(r), size + 1))), fitted, strict=True):
        integral = kaiser_integral(samples, 1.0, np.arange(100, size - 100, 10), 10)
        values = np.convolve(integral, differences(spectra.rate_time_s, 10.0), "valid")
        cycles, measured = welch(values, nperseg=128, window="blackman", detrend=False)
        modelled = 2 * np.abs(np.fft.rfft(taps, 128)) ** 2
        for low, high in ((0.08, 0.16), (0.16, 0.24)):  # where the anomaly sinks into the noise
            band = (cycles > low) & (cycles < high)
            assert modelled[band].mean() == pytest.approx(measured[band].mean(), rel=0.1)
