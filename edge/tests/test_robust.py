import math

import numpy as np
import pytest
from scipy.stats import norm

from leadline_edge.robust import ANOMALY, AdaptiveWeights, RobustFit, contamination, weights


def test_the_weight_is_the_posterior_probability_of_a_sound_measurement():
    epsilon, k, z = 0.1, 30, np.linspace(-7, 7, 29)
    sound, flat = (1 - epsilon) * norm.pdf(z), epsilon / (2 * math.sqrt(3) * k)
    assert weights(z, contamination(epsilon, k)) == pytest.approx(sound / (sound + flat), abs=1e-12)


@pytest.mark.filterwarnings("error")
def test_a_huge_residual_does_not_overflow():
    assert weights(np.array([1e100]), 1e-3)[0] == 0


def test_adaptation_finds_epsilon_and_k():
    random, learnt = np.random.default_rng(0), AdaptiveWeights(40)
    assert learnt.q == pytest.approx(1e-3)
    half = 20 * math.sqrt(3)
    for _ in range(600):
        z = np.where(random.random(40) < 0.1, random.uniform(-half, half, 40), random.normal(size=40))
        learnt.adapt(z, learnt.weights(z))
    assert learnt.epsilon == pytest.approx(0.1 * (1 - 4 / half), rel=0.1)  # those within 4 sigmas pass
    assert learnt.k == pytest.approx(20, rel=0.1)
    copy = AdaptiveWeights(40)
    copy.restore(learnt.save())
    assert copy.q == learnt.q


def test_median_start_then_weights_reach_the_fit_of_the_sound_alone():
    for seed in range(20):
        random = np.random.default_rng(seed)
        design, precision = random.normal(size=(30, 3)), np.append(np.ones(28), [0, 0])
        observed = design @ [100.0, -50.0, 7.0] + random.normal(size=30)
        observed[:7] += random.uniform(30, 300, 7)
        fit = RobustFit(3, 30)
        start = fit.median(design, observed, precision)
        estimate = start + fit.fit(design, observed - design @ start, precision, 0.01)
        assert estimate == pytest.approx(np.linalg.lstsq(design[7:28], observed[7:28])[0], abs=0.3)
        assert np.flatnonzero(fit.weights < ANOMALY).tolist() == [*range(7), 28, 29]
        assert fit.residuals == pytest.approx(observed - design @ estimate)


def test_a_fault_with_leverage_cannot_hide():
    time = np.append(np.linspace(0, 1, 11), 8.0)
    design, observed = np.column_stack([np.ones(12), time]), np.append(np.zeros(11), 40.0)
    assert np.abs(observed - design @ np.linalg.lstsq(design, observed)[0]).max() < 3.1
    fit = RobustFit(2, 12)
    assert fit.fit(design, observed, np.ones(12), 0.01, spread=1e6, rounds=5) == pytest.approx(
        [0, 0], abs=0.05
    )
