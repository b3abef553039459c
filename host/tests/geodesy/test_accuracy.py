import json

import numpy as np
import pytest
from scipy import stats

from leadline.geodesy import (
    SCENARIOS,
    LeadingLineFix,
    mean_factor,
    mean_interval,
    mean_probability,
    robust_efficiency,
)
from leadline.geodesy._mean import subbotin_exponent


@pytest.mark.parametrize(("width", "expected"), [(1, 0.670), (2, 0.567), (3, 0.563), (1e4, 3**-0.5)])
def test_probability_within_one_rms(width, expected):
    fix = LeadingLineFix(1, width)
    assert fix.circle_probability(fix.rms_m) == pytest.approx(expected, abs=1e-3)
    assert fix.parallelogram_probability() == pytest.approx(0.6827, abs=1e-4)


def test_parabolic_width_follows_the_papers_formula():
    f, n = 4.0, 11.0
    expected = ((n**5 - f**5) / 10 - n * f * (n**3 - f**3) / 6) / (n - f) ** 3
    assert LeadingLineFix(1, (f, n)).line_sigma_m ** 2 == pytest.approx(expected)


@pytest.mark.parametrize(
    ("widths", "angle", "correlation"), [((9, 9), 35, 0), ((2, 14), 120, 0.5), ((0, 6), 70, -0.8)]
)
def test_fix_against_simulated_crossings(widths, angle, correlation):
    random, count = np.random.default_rng(2), 200_000
    across = random.uniform(-1, 1, count) * (widths[0] + np.ptp(widths) * random.beta(2, 2, count))
    other = 3 * (
        correlation * across / across.std() + np.sqrt(1 - correlation**2) * random.normal(size=count)
    )
    gradients = [[0, 1], [np.sin(np.radians(angle)), np.cos(np.radians(angle))]]
    distance = np.hypot(*np.linalg.solve(gradients, [across, other]))
    fix = LeadingLineFix(3, widths, angle_deg=angle, correlation=correlation)
    assert fix.rms_m == pytest.approx(np.sqrt(np.mean(distance**2)), rel=0.005)
    assert fix.circle_probability(5) == pytest.approx(np.mean(distance < 5), abs=0.004)
    assert np.mean(distance < fix.radius(0.95)) == pytest.approx(0.95, abs=0.002)
    assert fix.parallelogram_probability() == pytest.approx(np.mean(abs(other) < 3), abs=0.004)
    x, y = np.meshgrid(*[np.linspace(-5, 5, 500)] * 2)
    inside = fix.density(x, y)[np.hypot(x, y) < 5].sum() * (10 / 499) ** 2
    assert inside == pytest.approx(np.mean(distance < 5), abs=0.005)


@pytest.mark.parametrize("law", ["actual", "student", "subbotin", "gram-charlier", "edgeworth"])
def test_no_excess_gives_student(law):
    assert mean_probability([1, 2, 3], 5, excess=1e-9, law=law) == pytest.approx(
        [0.626, 0.884, 0.960], abs=1e-3
    )


@pytest.mark.parametrize(
    ("law", "expected"),
    [("gram-charlier", (0.590, 0.662)), ("subbotin", (0.561, 0.663)), ("actual", (0.642, 0.617))],
)
def test_checked_probabilities(law, expected):
    found = [mean_probability(1, 5, excess=excess, law=law) for excess in (-1, 1)]
    assert found == pytest.approx(expected, abs=1.5e-3)


def test_edgeworth_against_reweighted_normal_samples():
    x = np.random.default_rng(5).normal(size=(5, 400_000))
    within = abs(x.mean(axis=0)) < np.multiply.outer([1, 2, 3], stats.sem(x))
    effect = within @ (x**4 - 6 * x**2 + 3).sum(axis=0) / 24 / x.shape[1]
    found = mean_probability([1, 2, 3], 5, excess=1, law="edgeworth") - mean_probability([1, 2, 3], 5)
    assert found == pytest.approx(effect, abs=1.5e-3)
    assert mean_factor(0.99, 7) == pytest.approx(stats.t.ppf(0.995, 6))


@pytest.mark.parametrize(("count", "excess"), [(4, -1.1), (4, 3), (80, 3)])
def test_intervals_cover(count, excess):
    law = stats.gennorm(subbotin_exponent(excess))
    assert law.stats("k") == pytest.approx(excess)
    samples = law.rvs((40_000, count), random_state=3)
    factor = mean_interval(samples[0], excess=excess).factor
    assert np.mean(abs(samples.mean(axis=1)) < factor * stats.sem(samples, axis=1)) == pytest.approx(
        0.95, abs=0.004
    )


def test_excess_is_estimated():
    assert mean_interval(np.random.default_rng(4).laplace(size=50_000)).excess == pytest.approx(3, abs=0.4)


def test_checked_efficiencies():
    found = robust_efficiency(SCENARIOS["standard"])
    checked = {"mean": 0.013, "median": 0.65, "huber": 0.74, "tukey": 0.97, "andrews": 0.97, "oracle": 1.035}
    assert {name: found[name].efficiency for name in checked} == pytest.approx(checked, rel=0.015, abs=1e-3)
    assert found["mean"].rms == pytest.approx(np.sqrt((0.9 + 0.1 * 900) / 12), rel=0.02)
    assert found["adaptive-learned"].efficiency > 0.98


@pytest.mark.parametrize(
    ("arguments", "key", "expected"),
    [
        ("leading-line --sigma-m 4 --half-width-m 5.196152", "rms_m", 5),
        ("mean --count 5", "factor", 2.776),
        ("robust --epsilon 0.2 --trials 500", "trials", 500),
    ],
)
def test_commands(cli, tmp_path, arguments, key, expected):
    assert cli("accuracy", *arguments.split(), "--out", tmp_path).status == 0
    assert json.loads((tmp_path / "summary.json").read_text())[key] == pytest.approx(expected, abs=1e-3)
    assert "<img" in (tmp_path / "report.html").read_text("utf-8")


def test_mean_of_a_file_with_any_header(cli, tmp_path):
    (tmp_path / "in.csv").write_text("Depth\n1,0\n2,0\n\n3,0\n")
    assert cli("accuracy", "mean", tmp_path / "in.csv", "--out", tmp_path, "--no-report").status == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["high"] == pytest.approx(2 + 4.3027 / np.sqrt(3), abs=1e-3)
    assert summary["skipped"] == {"empty row": 1}


@pytest.mark.parametrize(
    "arguments",
    [
        "leading-line --sigma-m nan --half-width-m 5",
        "leading-line --sigma-m 1 --half-width-m 5,2",
        "leading-line --sigma-m 1 --half-width-m 5 --angle-deg 0",
        "leading-line --sigma-m 1 --half-width-m 5 --multiples -1",
        "mean",
        "mean --count 1",
        "mean --count 5 --excess -2",
        "mean --count 5 --confidence 95",
        "robust --epsilon nan",
        "robust --trials 1000000000",
        "robust --scenario storm",
    ],
)
def test_bad_options_get_one_line(cli, arguments):
    outcome = cli("accuracy", *arguments.split())
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
