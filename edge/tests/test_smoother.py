import numpy as np
import pytest

from leadline_edge.smoother import RangeSmoother, doppler_integrals

CHANNELS = 4000
ONES = np.ones(CHANNELS)


def smooth(smoother, steps, phase_sigma=0.0):
    """Errors after ranges with unit noise, on channels that each stand for one trial."""
    random, phase = np.random.default_rng(0), 0.0
    for step in range(steps):
        before, phase = phase, 3.0 * step + phase_sigma * random.normal(size=CHANNELS)
        smoother.predict(phase - before, 0 * ONES)
        smoother.update(3.0 * step + random.normal(size=CHANNELS), ONES)
    return smoother.ranges - 3.0 * step


def test_with_exact_integrals_it_is_the_running_mean():
    smoother = RangeSmoother(CHANNELS)
    assert smooth(smoother, 25).var() == pytest.approx(1 / 25, rel=0.08)
    assert smoother.variance == pytest.approx(ONES / 25)


def test_phase_noise_does_not_accumulate():
    smoother = RangeSmoother(CHANNELS)
    errors = smooth(smoother, 200, phase_sigma=0.2)
    assert errors.var() == pytest.approx(1 / 200 + 0.2**2, rel=0.08)


@pytest.mark.parametrize("gain", [0.5, 0.1])
def test_fixed_gain(gain):
    smoother = RangeSmoother(CHANNELS, gain=gain)
    assert smooth(smoother, 80).var() == pytest.approx(gain / (2 - gain), rel=0.08)
    assert smoother.variance[0] == pytest.approx(gain / (2 - gain), rel=1e-4)


@pytest.mark.parametrize("gain", [None, 0.5])
def test_coasting_and_restarting(gain):
    smoother = RangeSmoother(2, gain=gain)
    smoother.update(np.array([2e7, 2e7]), np.ones(2))
    smoother.predict(np.ones(2), np.zeros(2))
    smoother.restart(np.array([0, 1]))
    smoother.update(np.array([0.0, 2e7 + 50]), np.array([0.0, 1.0]))
    assert smoother.ranges - 2e7 == pytest.approx([1, 50], abs=1e-4)


def test_the_trapezoid_stands_in_for_a_missing_phase():
    integrals = doppler_integrals(np.array([5.1, 0.0]), np.array([1, 0]), np.ones(2) * 2, np.ones(2) * 3, 2.0)
    assert integrals == pytest.approx([5.1, 5.0])
