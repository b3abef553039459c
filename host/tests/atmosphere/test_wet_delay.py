import numpy as np
import pytest
from scipy import integrate, stats

from leadline import InputError
from leadline.atmosphere import wet_delay
from leadline.atmosphere.wet_delay._laplace import log_density
from leadline.atmosphere.wet_delay._likelihood import DROP_95, Likelihood, Variances
from leadline.atmosphere.wet_delay._normality import shapiro_wilk_p
from leadline.atmosphere.wet_delay._paper import iterate, solve_bordered
from leadline.atmosphere.wet_delay._predict import bridge

START = np.datetime64("2024-01-01", "us")


def minutes(values):
    return START + np.array(values) * np.timedelta64(1, "m")


@pytest.fixture
def uneven():
    random = np.random.default_rng(1)
    days = np.cumsum(random.exponential(1e-3, 80) + 1e-4)
    walk = np.cumsum(random.normal(size=80) * np.sqrt(700 * np.diff(days, prepend=0)))
    return days, 100 + 30 * days + walk + 0.6 * random.normal(size=80)


def basis(days, trend):
    return np.vander(days, 1 + trend, increasing=True)


def dense_likelihood(days, delay, trend, phi, noise):
    inverse = np.linalg.inv(phi * np.minimum.outer(days, days) + noise * np.eye(len(days)))
    normal = basis(days, trend).T @ inverse @ basis(days, trend)
    rest = delay - basis(days, trend) @ np.linalg.solve(normal, basis(days, trend).T @ inverse @ delay)
    return 0.5 * (np.linalg.slogdet(inverse)[1] - np.linalg.slogdet(normal)[1] - rest @ inverse @ rest)


@pytest.mark.parametrize("trend", [False, True])
def test_the_linear_solver_equals_a_dense_solve_of_the_papers_system(uneven, trend):
    days, delay = uneven
    border, ratio = basis(days, trend), 0.36 / 700
    block = np.eye(80) + ratio * np.linalg.inv(np.minimum.outer(days, days))
    dense = np.linalg.solve(
        np.block([[block, border], [border.T, border.T @ border]]), [*delay, *border.T @ delay]
    )
    walk, slope, _ = solve_bordered(days, delay, trend, ratio)
    assert walk == pytest.approx(dense[:80] + dense[80], abs=1e-7)
    assert slope == pytest.approx(dense[81] if trend else 0, abs=1e-6)


def test_the_papers_iteration_makes_the_sum_of_squares_its_degrees_of_freedom(uneven):
    days, delay = uneven
    phi, _ = iterate(days, delay, True, 0.36, 5000.0)
    whiten = np.linalg.inv(np.linalg.cholesky(phi * np.minimum.outer(days, days) + 0.36 * np.eye(80)))
    assert np.linalg.lstsq(whiten @ basis(days, True), whiten @ delay)[1][0] == pytest.approx(78, rel=1e-5)


@pytest.mark.parametrize("trend", [False, True])
def test_maximum_and_intervals_are_those_of_the_dense_restricted_likelihood(uneven, trend):
    likelihood = Likelihood(*uneven, trend)
    best, (low, high) = likelihood.best, likelihood.intervals()
    peak = dense_likelihood(*uneven, trend, *best)
    for factors in ([1.02, 1], [0.98, 1], [1, 1.02], [1, 0.98]):
        assert dense_likelihood(*uneven, trend, *np.multiply(best, factors)) < peak
    for phi in (low.phi, high.phi):
        profile = max(dense_likelihood(*uneven, trend, phi, noise) for noise in np.linspace(0.05, 1, 40))
        assert peak - profile == pytest.approx(DROP_95, abs=0.06)


@pytest.mark.parametrize("trend", [False, True])
def test_prediction_equals_dense_kriging_between_and_beyond_the_samples(uneven, trend):
    days, delay = uneven
    at = np.array([days[0] / 2, days[3], days[10:12].mean(), days[-1] + 0.1])
    border = basis(days, trend)
    system = np.block(
        [[700 * np.minimum.outer(days, days) + 0.36 * np.eye(80), border], [border.T, 0 * border.T @ border]]
    )
    towards = np.vstack([700 * np.minimum.outer(days, at), basis(at, trend).T])
    weights = np.linalg.solve(system, towards)
    result = bridge(days, delay, at, Variances(700, 0.36), trend)
    assert result.mean == pytest.approx(delay @ weights[:80])
    assert result.variance == pytest.approx(700 * at - (weights * towards).sum(axis=0))


def test_intervals_cover_the_truth():
    hits = []
    for seed in range(300):
        result = wet_delay.fit(wet_delay.simulate(days=0.3, seed=seed)[0])
        hits.append(
            [
                low <= true <= high
                for (low, high), true in ((result.phi_interval, 700), (result.noise_interval, 0.5))
            ]
        )
    assert np.mean(hits, axis=0) == pytest.approx(0.95, abs=0.03)


@pytest.mark.parametrize(("walk", "share"), [("normal", 0), ("laplace", 0.9)])
def test_predictions_cover_the_truth(walk, share):
    series, truth = wet_delay.simulate(days=4, laplace_share=share, noise_mm=0.2)
    result = wet_delay.predict(series, series.time, walk=walk)
    assert np.mean((result.low_mm < truth) & (truth < result.high_mm)) == pytest.approx(0.95, abs=0.03)
    scores = wet_delay.validate(series, walk=walk).scores()
    assert scores["coverage_95"] == pytest.approx(0.95, abs=0.03)
    assert scores["standardised_rms"] == pytest.approx(1, abs=0.08)


def test_hidden_samples_lie_the_lead_away_from_the_rest():
    test = wet_delay.validate(wet_delay.simulate(days=10, noise_mm=0)[0], lead_s=3600)
    assert set(test.distance_s) == {3600}
    assert np.median(test.sigma_mm) == pytest.approx(np.sqrt(700 / 24 / 2), rel=0.05)  # a bridge's middle


@pytest.mark.filterwarnings("ignore:the series is too short")
def test_either_variance_can_be_zero():
    smooth = np.cumsum(np.convolve(np.random.default_rng(0).normal(size=501), [0.5, 0.5], "valid"))
    result = wet_delay.fit(wet_delay.Series(minutes(range(500)), smooth))
    assert result.noise_mm == result.noise_interval[0] == 0
    assert result.phi_mm2_per_day == pytest.approx(1440 * np.mean(np.diff(smooth) ** 2))
    zigzag = wet_delay.Series(minutes(range(500)), 100 + (-1.0) ** np.arange(500))
    assert wet_delay.fit(zigzag).phi_mm2_per_day == 0
    assert wet_delay.predict(zigzag, minutes([600])).delay_mm == pytest.approx(100, abs=0.01)


def test_the_laplace_part_is_found_where_it_is_and_not_elsewhere():
    mixed = wet_delay.fit_laplace(wet_delay.simulate(days=20, noise_mm=0.2, laplace_share=0.6)[0])
    assert (mixed.phi_normal_mm2_per_day, mixed.phi_laplace_mm2_per_day) == pytest.approx((280, 420), abs=40)
    assert wet_delay.fit_laplace(wet_delay.simulate(days=20)[0]).log_likelihood_gain < 3


@pytest.mark.parametrize("value", [0.0, 0.7, 9.0])
def test_the_density_is_the_convolution(value):
    expected = integrate.quad(
        lambda x: stats.laplace.pdf(x) * stats.norm.pdf(value - x, scale=0.5), -5, 15, points=[0, value]
    )[0]
    assert np.exp(log_density(np.array(value), np.array(0.25), np.array(2.0))) == pytest.approx(expected)


@pytest.mark.parametrize("size", [12, 100, 1440])
def test_shapiro_wilk_agrees_with_scipy(size):
    sample = np.random.default_rng(size).standard_t(12, size)
    assert shapiro_wilk_p(sample) == pytest.approx(stats.shapiro(sample).pvalue, rel=1e-3)


def test_the_papers_search_trims_outliers_and_keeps_the_rest():
    series, _ = wet_delay.simulate(days=1)
    series.delay_mm[[100, 700, 1200]] += 8
    result = wet_delay.fit(series, method="paper")
    assert 3 <= result.trimmed <= 6 and result.normal
    assert result.noise_mm * 100 == pytest.approx(round(result.noise_mm * 100))
    assert not wet_delay.fit(series).normal


def test_windows_start_every_four_hours_and_cover_the_series():
    windows = list(wet_delay.fit_windows(wet_delay.simulate(days=2)[0]))
    assert [window.start for window in windows] == list(minutes(range(0, 1441, 240)))
    assert {window.samples for window in windows} == {1440}


def test_screening_counts_all_that_it_drops():
    time = minutes([5, 0, 1, 2, 3, 4, 4, 6, 7, 8, 9, 10, 70, 130])
    delay = [101, 100, 100, 115, 100, 100, 102, np.nan, 500, 100, 120, 120, 140, 120]
    series = wet_delay.screen(time, delay, rain=np.arange(14) == 8)
    assert series.skipped == {"missing": 1, "rain": 1, "repeated_time": 1, "spike": 1}
    assert series.delay_mm.tolist() == [100, 100, 100, 101, 101, 100, 120, 120, 140, 120]


def test_useless_series_are_refused():
    with pytest.raises(InputError, match="constant"):
        wet_delay.fit(wet_delay.Series(minutes(range(9)), np.ones(9)))
    with pytest.raises(InputError, match="straight line"):
        wet_delay.fit(wet_delay.Series(minutes(range(9)), np.arange(9)), trend=True)
    with pytest.raises(InputError, match="9 rain"):
        wet_delay.screen(minutes(range(9)), np.ones(9), rain=np.ones(9))
    with pytest.raises(InputError, match="not numbers"):
        wet_delay.screen(np.arange(9), np.ones(9))


@pytest.mark.parametrize(("phi", "noise"), [(700, 2), (20, 3)])
def test_intervals_at_the_samples_hold_when_a_variance_is_hard_to_tell_from_zero(phi, noise):
    series, truth = wet_delay.simulate(days=120, step_s=3600, phi_mm2_per_day=phi, noise_mm=noise)
    result = wet_delay.predict(series, series.time, every_h=24)
    assert result.sigma_mm.min() > 0.1
    assert 0.91 < np.mean((result.low_mm < truth) & (truth < result.high_mm)) < 0.98
