"""Estimates against simulated truth."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal
from scipy.linalg import solveh_banded

from leadline import InputError
from leadline.gravity import Line, estimate, reduce, simulate


def flown(**options):
    survey = simulate(field="markov", **options)
    return survey, reduce(survey.readings).lines


def joined(result, name="anomaly_mgal"):
    return np.concatenate([getattr(profile, name) for profile in result.profiles])


def rms(values):
    return np.sqrt(np.mean(values**2))


def covered(result, truth):
    return np.mean(np.abs(joined(result) - truth) < 1.96 * joined(result, "sigma_mgal"))


def oracle(reduced, q, r=1.36e8):
    """The exact smoother at the full rate, given Q at every sample: the data less the noise's estimate."""
    ones = np.ones(len(reduced) - 1)
    weights = solveh_banded(np.array([r * ones, -4 * r * ones, 6 * r + q[1:]]), np.diff(reduced))
    return reduced - r * np.diff(np.pad(weights, 2), 3)


@pytest.fixture(scope="module")
def small():
    survey, lines = flown(lines=4, minutes=40, q_mgal2=(0.1, 10.0), seed=3)
    return survey, lines, estimate(lines)


@pytest.mark.parametrize("method", ["adaptive", "paper"])
def test_the_papers_parameters_are_learned(method):
    result = estimate(flown(lines=20, minutes=40, rate_hz=10)[1], method=method)
    states = result.model.describe(result.interval_s, result.speed_mps)
    assert [state["q_mgal2"] for state in states] == pytest.approx([0.079, 0.443], rel=0.25)
    assert [state["r_cm2_per_s2"] for state in states] == pytest.approx([1.36, 1.36], rel=0.25)
    assert [state["half_wavelength_km"] for state in states] == pytest.approx([12.8, 8.3], rel=0.1)
    assert result.converged
    assert (np.diff(result.log_likelihoods) > -1e-6).all()


def test_nearly_as_good_as_knowing_the_states():
    survey, lines = flown(lines=20, minutes=40, rate_hz=10, q_mgal2=(0.02, 2.0))
    truth, quiet = survey.anomaly_mgal, survey.state == 1

    def errors(q):
        return (
            np.concatenate(
                [oracle(line.reduced_mgal, own) for line, own in zip(lines, np.split(q, 20), strict=True)]
            )
            - truth
        )

    result = estimate(lines)
    best_stationary = min((errors(np.full(len(truth), q)) for q in (0.35, 0.5, 0.7, 1.0)), key=rms)
    assert rms(joined(result) - truth) < 1.08 * rms(errors(np.where(quiet, 0.02, 2.0)))
    assert rms((joined(result) - truth)[quiet]) < 0.75 * rms(best_stationary[quiet])
    assert 0.90 < covered(result, truth) < 0.98
    assert np.mean(joined(result, "state") == survey.state) > 0.93


def test_order_two_with_two_levels_of_noise():
    random, time = np.random.default_rng(0), np.arange(3000.0)
    truths = [np.cumsum(np.cumsum(random.normal(0, np.sqrt(2e-3), 3000))) for _ in range(5)]
    sigma = np.where(np.arange(3001) % 1500 < 700, 300, 1200)
    lines = [Line(str(n), time, truth + np.diff(random.normal(0, sigma))) for n, truth in enumerate(truths)]
    result = estimate(lines, order=2)
    states = result.model.describe(1.0)
    assert [state["r_cm2_per_s2"] for state in states] == pytest.approx([0.09, 1.44], rel=0.2)
    assert states[0]["q_mgal2"] == pytest.approx(2e-3, rel=0.3)
    assert 0.90 < covered(result, np.concatenate(truths)) < 0.98


def test_a_saved_model_gives_the_same_result_and_serves_at_another_rate(small):
    _, lines, result = small
    assert joined(estimate(lines, model=result.model)) == pytest.approx(joined(result), abs=1e-6)
    survey, faster = flown(lines=3, minutes=30, rate_hz=10, q_mgal2=(0.02, 2.0), seed=4)
    assert 0.90 < covered(estimate(faster, model=result.model), survey.anomaly_mgal) < 0.98


def test_gaps_jitter_and_faults_do_little_harm(small):
    survey, lines, clean = small
    damaged = [line.reduced_mgal.copy() for line in lines]
    damaged[0][1000] += 1e6  # a jolt
    damaged[1][[2000, 2001]] += [4e5, -4e5]  # a step of a metre in height
    damaged[2][[500, 1500, *range(3000, 3100)]] = np.nan
    jitter = np.random.default_rng(0).uniform(-0.2, 0.2, len(damaged[0]))
    result = estimate(
        [replace(a, time_s=a.time_s + jitter, reduced_mgal=b) for a, b in zip(lines, damaged, strict=True)]
    )
    assert result.faults == 2
    assert rms(joined(result) - survey.anomaly_mgal) < 1.3 * rms(joined(clean) - survey.anomaly_mgal)
    assert 0.90 < covered(result, survey.anomaly_mgal) < 0.98
    assert result.profiles[2].sigma_mgal[3050] > 1.5 * clean.profiles[2].sigma_mgal[3050]


def test_a_long_gap_splits_a_line_and_a_scrap_is_counted(small):
    _, lines, clean = small
    rows = np.r_[0:1500, 3000:3020, 4400:4800]
    result = estimate([Line("a", lines[0].time_s[rows], lines[0].reduced_mgal[rows])], model=clean.model)
    assert result.skipped == {"samples on stretches with too little data": 20}
    assert (
        result.profiles[0].line.time_s.tolist()
        == np.delete(lines[0].time_s[rows], range(1500, 1520)).tolist()
    )


@pytest.mark.parametrize("speed", [5.0, None])
def test_a_ship_in_a_swell_matches_the_best_fixed_filter(speed):
    random, size = np.random.default_rng(1), 12 * 3600
    truth = signal.lfilter([0.01], [1, -0.99], np.cumsum(random.normal(0, 0.25, size)))
    heave = signal.sosfilt(
        signal.butter(3, [0.07, 0.16], "band", fs=1, output="sos"), random.normal(0, 3, size + 2)
    )
    reduced = truth + 1e5 * np.diff(heave, 2) + random.normal(0, 10, size)
    result = estimate([Line("ship", np.arange(size, dtype=float), reduced)], speed_mps=speed)
    filters = [
        signal.firwin(2 * period + 1, 1 / period, window="blackman", fs=1) for period in (120, 240, 360)
    ]
    best = min(
        rms((signal.fftconvolve(reduced, np.convolve(f, f), "same") - truth)[800:-800]) for f in filters
    )
    assert rms(joined(result) - truth) < 1.05 * best
    assert 0.90 < covered(result, truth) < 0.98


def test_fir_is_scipys_filtfilt(small):
    line = small[1][0]
    (profile,) = estimate([line], method="fir", fir_period_s=100).profiles
    expected = signal.filtfilt(signal.firwin(401, 0.01, window="blackman", fs=2), 1, line.reduced_mgal)
    assert profile.anomaly_mgal == pytest.approx(expected, abs=1e-6)
    assert np.isnan(profile.sigma_mgal[[0, 399, -400, -1]]).all()
    assert rms((expected - small[0].anomaly_mgal[:4800])[400:-400]) == pytest.approx(
        profile.sigma_mgal[400], rel=0.25
    )


def test_gradient_of_a_known_wave():
    time = np.arange(0, 2400, 0.5)
    noise = np.diff(np.random.default_rng(0).normal(0, 100, len(time) + 1))
    (profile,) = estimate(
        [Line("a", time, 30 * np.sin(2 * np.pi * time / 400) + noise)], speed_mps=100
    ).profiles
    expected = 30 * 2 * np.pi / 40 * np.cos(2 * np.pi * time / 400)
    assert rms((profile.gradient_mgal_per_km - expected)[200:-200]) < 0.15 * rms(expected)


def test_terrain_is_removed_and_restored(small):
    _, lines, _ = small
    terrain = 15 * np.sin(2 * np.pi * lines[0].time_s / 140) + 5 * np.sin(2 * np.pi * lines[0].time_s / 40)
    bare = estimate(lines[:1]).profiles[0]
    hilly = estimate(
        [replace(lines[0], reduced_mgal=lines[0].reduced_mgal + terrain, terrain_mgal=terrain)]
    ).profiles[0]
    assert hilly.anomaly_mgal + hilly.terrain_detail_mgal == pytest.approx(
        bare.anomaly_mgal + terrain, abs=0.01
    )
    assert hilly.terrain_detail_mgal[500:-500] == pytest.approx(
        5 * np.sin(2 * np.pi * lines[0].time_s / 40)[500:-500], abs=0.05
    )


def test_constant_gravity_stays_constant():
    result = estimate([Line("a", np.arange(2000.0), np.full(2000, 12.5))])
    assert joined(result) == pytest.approx(12.5, abs=1e-6)
    assert np.isfinite(joined(result, "sigma_mgal")).all()


def test_a_short_line_says_that_it_is_stationary(small):
    line = small[1][0]
    assert "stationary" in estimate([Line("a", line.time_s[:1000], line.reduced_mgal[:1000])]).warnings[0]


@pytest.mark.parametrize(
    ("time", "values", "cause"),
    [
        (np.arange(50.0), np.zeros(50), "long enough"),
        (np.arange(500.0), np.full(500, np.nan), "long enough"),
        (np.zeros(0), np.zeros(0), "long enough"),
        (np.arange(500.0)[::-1], np.zeros(500), "ascending"),
        (np.arange(500.0), np.zeros(499), "equally long"),
        (np.cumsum(np.tile([1e-6, 1e-6, 1.0], 200)), np.zeros(600), "uneven"),
    ],
)
def test_unusable_lines_are_refused(time, values, cause):
    with pytest.raises(InputError, match=cause):
        estimate([Line("a", time, values)])


def test_the_step_grows_when_noise_hides_the_states():
    survey, lines = flown(lines=8, minutes=40, q_mgal2=(0.02, 2.0), r_cm2_per_s2=1.36, seed=2)
    result = estimate(lines)
    quiet, rough = result.model.anomaly_densities
    assert result.model.step_s > 15 and rough > 20 * quiet
    assert 0.9 < covered(result, survey.anomaly_mgal) < 0.98


def test_a_quiet_level_that_noise_hides_does_not_sink():
    random, time = np.random.default_rng(1), np.arange(4800) / 2
    q = np.where(time % 1200 < 800, 1e-5, 1e-3)
    truth = (random.normal(size=(6, 4800)) * q**0.5).cumsum(axis=1).cumsum(axis=1)
    reduced = truth + 1040 * np.diff(random.normal(size=(6, 4801)))
    result = estimate([Line(str(number), time, values) for number, values in enumerate(reduced)], order=2)
    assert result.model.describe(0.5)[0]["q_mgal2"] > 4e-6
    assert 0.9 < covered(result, truth.ravel()) < 0.98


def test_options_that_are_not_used_are_warned_of(small):
    _, lines, result = small
    first, second = estimate(lines[:1], model=result.model, q_levels=3, fir_period_s=50).warnings
    assert "saved model" in first and "fir method" in second
