import csv
import json
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from leadline import InputError
from leadline.files.monthly import read_monthly
from leadline.ocean import (
    MonthlySeries,
    fit_annual_cycle,
    forecast_months,
    gev_levels,
    monthly_means,
    return_levels,
)
from leadline.ocean.extremes import _return_levels as levels
from leadline.ocean.extremes._monthly import MONTH_NAMES, harmonics_of, sample_series

WAVE = np.cos(2 * np.pi * np.arange(12) / 12)


def periodic_ar(years, seed, carry=0.5 + 0.3 * WAVE):
    """Unit variance in every month, and `carry` as its correlation with the one before."""
    values = np.random.default_rng(seed).standard_normal(12 * years)
    for n in range(1, len(values)):
        values[n] = carry[n % 12] * values[n - 1] + np.sqrt(1 - carry[n % 12] ** 2) * values[n]
    return values.reshape(-1, 12)


LAYOUTS = {
    "psmsl": lambda rows: "".join(f" {y + (m - 0.5) / 12:.4f};{v:6d}; 0;000\n" for y, m, v in rows),
    "decimal years": lambda rows: (
        "Year,level\n" + "".join(f"{y + (m - 1) / 12:.3f},{v}\n" for y, m, v in rows)
    ),
    "year and month": lambda rows: "Год;Месяц;Уровень\n" + "".join(f"{y};{m};{v},0\n" for y, m, v in rows),
    "months": lambda rows: "month,x,note\n" + "".join(f"{y}-{m:02},{v},ok\n" for y, m, v in rows[::-1]),
    "dates, no header": lambda rows: "".join(f"15.{m:02}.{y}\t{v}\n" for y, m, v in rows),
    "numbered months": lambda rows: LAYOUTS["year by month"](rows).replace(
        " ".join(MONTH_NAMES), " ".join(map(str, range(1, 13)))
    ),
    "year by month": lambda rows: (
        f"A title, 2024\n\nYear {' '.join(MONTH_NAMES)} Annual\n"
        + "".join(f"{rows[n][0]} {' '.join(str(r[2]) for r in rows[n : n + 12])} 0\n" for n in (0, 12))
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_series(tmp_path, layout):
    rows = [(2000 + n // 12, n % 12 + 1, -99999 if n == 5 else n) for n in range(24)]
    (tmp_path / "in").write_text(LAYOUTS[layout](rows), "utf-8")
    skipped = Counter()
    series = read_monthly(tmp_path / "in", skipped=skipped)
    np.testing.assert_equal(series.values.ravel(), np.where(np.arange(24) == 5, np.nan, np.arange(24)))
    assert (series.first_year, skipped.total()) == (2000, 1)


def test_a_month_needs_half_its_days():
    time = np.arange("2001-01-01", "2001-03-11", 6, dtype="datetime64[h]")
    skipped = Counter()
    series = monthly_means(time, time.astype("datetime64[D]").astype(int) - 11323, skipped=skipped)
    np.testing.assert_equal(series.values[0, :3], [15, 44.5, np.nan])
    assert +skipped == {"incomplete month": 1}
    weekly = monthly_means(time[::28], np.ones(10))
    np.testing.assert_equal(weekly.values[0, :3], [1, 1, np.nan])


def test_the_cycle_is_recovered_through_gaps_and_a_trend():
    values = 3 * WAVE + (2 + WAVE) * periodic_ar(2000, 1) + 0.01 * np.arange(-1999, 1)[:, None]
    values[np.random.default_rng(0).random(values.shape) < 0.05] = np.nan
    cycle = fit_annual_cycle(MonthlySeries(1, values))
    assert cycle.slope == pytest.approx(0.01, rel=0.02)
    assert cycle.mean == pytest.approx(3 * WAVE, abs=0.25)
    assert cycle.sd == pytest.approx(2 + WAVE, rel=0.06)
    assert np.diag(cycle.correlation, 1) == pytest.approx(0.5 + 0.3 * WAVE[1:], abs=0.06)
    assert np.diag(cycle.models["B"].covariance, 1) / cycle.sd[1:] / cycle.sd[:-1] == pytest.approx(
        0.5, abs=0.03
    )
    assert np.linalg.matrix_rank(fit_annual_cycle(cycle.series, harmonics=2).models["C"].covariance) == 5
    found = cycle.month_frequencies("maximum")
    assert found.modelled["A"] == pytest.approx(found.observed, abs=0.03)
    assert cycle.mixture("maximum", np.median(cycle.extremes("maximum"))) == pytest.approx(0.5, abs=0.03)


def test_harmonics_and_their_phases():
    amplitude, phase = harmonics_of(2 * np.roll(WAVE, 7) + np.cos(np.pi * (np.arange(12) - 1) / 3))
    assert (*amplitude[:3], *phase[:2]) == pytest.approx((2, 1, 0, 7, 1))


def test_tied_months_share_their_year():
    values = np.random.default_rng(2).random((10, 12))
    values[:, [6, 7]] = 5
    assert list(fit_annual_cycle(MonthlySeries(1, values)).month_frequencies("maximum").observed[6:8]) == [
        0.5,
        0.5,
    ]


@pytest.mark.parametrize("law", [stats.norm(), stats.lognorm(0.25)])
def test_return_levels_of_independent_months(law, monkeypatch):
    monkeypatch.setattr(levels, "_RECORDS", 5)
    cycle = fit_annual_cycle(MonthlySeries(1, law.rvs((500, 12), random_state=3)), trend="none")
    for kind, truth in (("maximum", law.ppf(0.99 ** (1 / 12))), ("minimum", law.isf(0.99 ** (1 / 12)))):
        found = return_levels(cycle, kind, [100])
        assert found["monte-carlo"].value == pytest.approx(truth, abs=0.2 * law.std())
        assert gev_levels(cycle, kind, [100]) == pytest.approx(truth, abs=0.3 * law.std())
        extremes = cycle.extremes(kind)
        assert abs(found["normal"].value - extremes.mean()) == pytest.approx(
            2.326 * extremes.std(ddof=1), rel=1e-3
        )


def test_intervals_cover(monkeypatch):
    monkeypatch.setattr(levels, "_RECORDS", 60)
    truth, hits = np.quantile(periodic_ar(20_000, 99).max(axis=1), 0.99), []
    for seed in range(15):
        found = return_levels(
            fit_annual_cycle(MonthlySeries(1, periodic_ar(50, seed))), "maximum", [100], seed=seed
        )
        hits += [level.low[0] <= truth <= level.high[0] for level in found.values()]
        assert all(level.high[0] - level.low[0] < 3 for level in found.values())
    assert np.mean(hits) >= 0.9


def test_gumbel_range_matches_the_papers_table():
    # Table 8, minima at 85° N: mean -33.6 from Table 7, and sd 1.97 from its normal quantile of -38.2.
    reduced = np.array([0.3665, 3.68, -1.3])
    assert -33.6 - 1.97 * levels.largest_of(100, reduced) == pytest.approx([-38.6, -40.6, -37.4], abs=0.12)


@pytest.mark.parametrize("method", ["structural", "periodic-ar"])
def test_forecasts_near_the_best_possible_with_honest_sigmas(method):
    anomalies = periodic_ar(160, 4)
    series = MonthlySeries(1, 3 * WAVE + anomalies + np.arange(1920).reshape(-1, 12) / 500)
    result = forecast_months(series, train_until=100, method=method)
    error = (result.observed - result.forecast)[:-1]
    ideal = (anomalies.ravel() - np.tile(0.5 + 0.3 * WAVE, 160) * np.roll(anomalies, 1).ravel())[1200:]
    assert result.converged and str(result.month[0]) == "0101-01"
    assert np.std(error) < 1.04 * np.std(ideal)
    assert np.std(error / result.sigma[:-1]) == pytest.approx(1, abs=0.07)
    outlook = result.outlooks["maximum"]
    assert np.std((outlook.observed - outlook.value)[:-1:12] / outlook.sigma[:-1:12]) == pytest.approx(
        1, abs=0.25
    )
    assert np.mean((outlook.month == outlook.observed_month)[:-1]) == pytest.approx(
        outlook.probability.mean(), abs=0.1
    )


@pytest.mark.filterwarnings("ignore:.* lie far")
def test_a_forecast_never_sees_its_month_or_later():
    series = sample_series(30)
    changed = series.values.copy()
    changed[25, 6:] += 500
    first, second = (
        forecast_months(MonthlySeries(1991, v), train_until=2010) for v in (series.values, changed)
    )
    assert (first.forecast[:67] == second.forecast[:67]).all() and first.forecast[67] != second.forecast[67]
    assert (first.outlooks["maximum"].value[:67] == second.outlooks["maximum"].value[:67]).all()


@pytest.mark.parametrize(
    ("file", "first", "until", "last", "sarima"),
    [
        ("78.rlrdata", 1941, 1990, 2020, 138.7),
        ("10.rlrdata", 1941, 1990, 2020, 46.9),
        ("1.rlrdata", 1941, 1990, 2020, 73.3),
        ("meantemp_monthly_totals.txt", 1941, 1990, 2020, 1.294),
        ("ndbc_A_hs_monthly.csv", 1996, 2009, 2017, 0.160),
    ],
)
def test_real_series(data, file, first, until, last, sarima):
    series = read_monthly(data / "monthly" / file)
    result = forecast_months(series.between(first, last), train_until=until)
    error = result.observed - result.forecast
    assert np.sqrt(np.nanmean(error**2)) <= 1.02 * sarima
    assert 0.90 <= np.mean((abs(error) <= 1.96 * result.sigma)[np.isfinite(error)]) <= 0.98
    for kind in ("maximum", "minimum"):
        found = fit_annual_cycle(series).month_frequencies(kind)
        assert np.sum((found.modelled["A"] >= found.low) & (found.modelled["A"] <= found.high)) >= 10


def test_commands(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(levels, "_RECORDS", 40)
    assert cli("extremes", "simulate", "--out", tmp_path).status == 0
    assert cli("extremes", "fit", tmp_path / "monthly.csv", "--out", tmp_path).status == 0
    assert json.loads((tmp_path / "summary.json").read_text())["trend_per_year"] == pytest.approx(2, abs=0.6)
    assert (
        cli("extremes", "forecast", tmp_path / "monthly.csv", "--train-until", 2010, "--out", tmp_path).status
        == 0
    )
    rows = list(csv.DictReader((tmp_path / "forecast.csv").read_text().splitlines()))
    assert (rows[0]["month"], rows[-1]["month"], rows[-1]["observed"]) == ("2011-01", "2021-01", "")


@pytest.mark.parametrize("command", ["fit", "forecast"])
@pytest.mark.parametrize(("years", "message"), [(2, "years"), (20, "do not vary")])
def test_short_and_constant_series_are_refused(cli, tmp_path, command, years, message):
    rows = (f"{2000 + n // 12}-{n % 12 + 1:02},7.1\n" for n in range(12 * years))
    (tmp_path / "in.csv").write_text("time,x\n" + "".join(rows))
    outcome = cli("extremes", command, tmp_path / "in.csv")
    assert outcome.status == 2 and message in outcome.err and "in.csv" in outcome.err


def test_a_smooth_series_is_forecast_as_well_as_by_its_own_law():
    from scipy.signal import lfilter

    shocks = np.random.default_rng(0).standard_normal(12 * 50)
    values = lfilter([1], [1, -1.5, 0.6], shocks).reshape(-1, 12) + 3 * WAVE
    result = forecast_months(MonthlySeries(1971, values), train_until=2010)
    assert np.nanstd(result.observed - result.forecast) < 1.04 * shocks[-120:].std()


@pytest.mark.filterwarnings("ignore:the scatter")
def test_a_growing_cycle_is_followed():
    shocks = np.random.default_rng(0).standard_normal((50, 12))
    result = forecast_months(
        MonthlySeries(1971, shocks + np.outer(np.arange(50) / 5, WAVE)), train_until=2010
    )
    assert np.nanstd(result.observed - result.forecast) < 1.2  # the shocks alone give 1


@pytest.mark.parametrize("layout", ["decimal", "year month day", "year month"])
def test_days_keep_their_months(tmp_path, layout):
    days = np.arange("2003-01-01", "2005-01-01", dtype="datetime64[D]").tolist()
    days = [day for day in days if (day.year, day.month) != (2004, 3) or day.day == 2]
    rows = {
        "decimal": ["time,level"]
        + [f"{d.year + (int(f'{d:%j}') - 0.5) / (365 + (d.year == 2004)):.5f},{d.month}" for d in days],
        "year month day": [f"{d.year},{d.month},{d.day},{d.month}" for d in days],
        "year month": [f"{d.year} {d.month} {d.month}" for d in days if d.day == 1],
    }
    (tmp_path / "series.txt").write_text("\n".join(rows[layout]) + "\n")
    expected = np.tile(np.arange(1.0, 13), (2, 1))
    expected[1, 2] = np.nan
    np.testing.assert_array_equal(read_monthly(tmp_path / "series.txt").values, expected)


def test_rain_has_the_once_in_100_minimum_of_its_gamma_law(monkeypatch):
    monkeypatch.setattr(levels, "_RECORDS", 40)
    law = stats.gamma(4, scale=15)
    cycle = fit_annual_cycle(MonthlySeries(1900, law.rvs((120, 12), random_state=0)))
    found = return_levels(cycle, "minimum", [100])
    assert found["monte-carlo"].value == pytest.approx(law.ppf(1 - 0.99 ** (1 / 12)), rel=0.25)
    assert np.min(list(found.values())) >= 0 and cycle.models["C"].simulate(2000).min() >= 0


def test_nothing_is_negative_where_months_are_often_dry(monkeypatch):
    monkeypatch.setattr(levels, "_RECORDS", 40)
    random = np.random.default_rng(1)
    rain = random.gamma(1.5, 30, (40, 12)) * (random.random((40, 12)) < 0.55 + 0.45 * WAVE)
    rain[:, 6] = 0
    cycle = fit_annual_cycle(MonthlySeries(1981, rain))
    found = np.array(list(return_levels(cycle, "minimum").values()))
    assert found.min() >= 0 and found.max() < 1 and gev_levels(cycle, "minimum").min() >= 0
    result = forecast_months(cycle.series, train_until=2015)
    assert result.forecast.min() >= 0 and result.outlooks["minimum"].low.min() >= 0


def test_a_mild_climate_may_still_freeze():
    values = 10 - 6 * WAVE + 1.5 * periodic_ar(30, 0)
    series = MonthlySeries(1991, values - values.min() + 0.2)
    assert fit_annual_cycle(series).models["A"].simulate(5000).min() < 0
    assert fit_annual_cycle(series, non_negative=True).models["A"].simulate(5000).min() >= 0
    with pytest.raises(InputError, match="said to be non-negative"):
        fit_annual_cycle(MonthlySeries(1991, series.values - 1), non_negative=True)
