"""Good input, spoiled in ordinary ways. Each outcome is right, or refused or warned of by its cause."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from leadline import InputError
from leadline._findings import collecting
from leadline.files.monthly import read_monthly
from leadline.ocean import MonthlySeries, fit_annual_cycle, fit_profiles, forecast_months, to_levels
from leadline.ocean.extremes import largest_in, sample_series
from leadline.ocean.profiles import sample_casts


def outcome(work):
    """What `work` returns, and all that it said against its input."""
    with collecting() as findings:
        try:
            return work(), "; ".join(findings.warnings)
        except InputError as error:
            return None, str(error)


def replaced(values, where, new):
    values = values.copy()
    values[where] = new
    return values


MONTHS = {
    "clean": (lambda v: v, None),
    "a known gap mark": (lambda v: replaced(v, slice(5, None, 50), 32767), None),
    "an unknown gap mark": (lambda v: replaced(v, slice(5, None, 50), 0), "--missing"),
    "a slipped decimal point": (lambda v: replaced(v, 100, v[100] * 10), "lie far"),
    "metres at the end": (lambda v: replaced(v, slice(400, None), v[400:] / 1000), "a unit changes"),
    "a stuck sensor": (lambda v: replaced(v, slice(200, 210), v[200]), "stuck"),
    "two gauges joined": (lambda v: replaced(v, slice(240, None), v[240:] + 300), "steps up about 2001"),
    "three years": (lambda v: v[:36], "years"),
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("fault", MONTHS)
def test_a_monthly_series(tmp_path, fault, seed):
    spoil, cause = MONTHS[fault]
    good = sample_series(40, seed=seed)
    rows = zip(good.months.ravel(), spoil(good.values.ravel()), strict=False)
    (tmp_path / "in.csv").write_text("time,level\n" + "".join(f"{t},{v:.3f}\n" for t, v in rows))
    cycle, against_fit = outcome(lambda: fit_annual_cycle(read_monthly(tmp_path / "in.csv")))
    result, against_forecast = outcome(lambda: forecast_months(read_monthly(tmp_path / "in.csv")))
    if cause:
        assert cause in against_fit and cause in against_forecast
    else:
        assert not against_fit and not against_forecast
        assert cycle.mean.mean() == pytest.approx(7079, abs=25)
        assert result.forecast[-1] == pytest.approx(7158, abs=2 * result.sigma[-1])


@pytest.mark.parametrize("law", [stats.norm(10), stats.lognorm(0.7), stats.gamma(2)])
@pytest.mark.parametrize("years", [6, 15, 100])
def test_sound_series_get_no_warning(law, years):
    for seed in range(10):
        assert not outcome(lambda: fit_annual_cycle(MonthlySeries(1, law.rvs((years, 12), seed))))[1]  # noqa: B023


def test_a_short_record_falls_back_on_normal_months():
    with collecting() as findings:
        assert fit_annual_cycle(sample_series(6)).models["A"].skewness is None
    assert findings.assumed[0].option == "--skewed"
    assert fit_annual_cycle(sample_series(6), skewed=True).models["A"].skewness is not None


def test_the_largest_of_a_century_follows_the_skewed_law():
    law = stats.lognorm(0.25, loc=50)
    cycle = fit_annual_cycle(MonthlySeries(1, law.rvs((600, 12), random_state=3)), trend="none")
    expected = law.ppf(np.array([0.5, 0.025, 0.975]) ** (1 / 1200))
    assert np.ravel(largest_in(cycle, "maximum", [100])) == pytest.approx(expected, abs=0.3 * law.std())


def changed(casts, rows, name, change):
    return [
        replace(cast, values=cast.values | {name: change(cast.values[name])}) if n in rows else cast
        for n, cast in enumerate(casts)
    ]


CASTS = {
    "clean": (lambda c: c, None),
    "a gap mark": (lambda c: changed(c, range(0, 80, 3), "salinity", lambda v: replaced(v, 7, 99.99)), None),
    "spikes": (lambda c: changed(c, range(0, 80, 3), "temperature_c", lambda v: replaced(v, 20, 30)), None),
    "kelvin": (lambda c: changed(c, range(80), "temperature_c", lambda v: v + 273.15), "its unit"),
    "Fahrenheit": (lambda c: changed(c, range(70, 80), "temperature_c", lambda v: v * 1.8 + 32), "unit"),
    "a stuck sensor": (lambda c: changed(c, [9, 10], "salinity", lambda v: 0 * v + 7.5), "stuck"),
    "another sea": (lambda c: changed(c, range(75, 80), "salinity", lambda v: v + 24), "another station"),
    "two places": (lambda c: c[:40] + [replace(cast, position=(55, 15)) for cast in c[40:]], "far apart"),
    "a file twice": (lambda c: c + c, "twice"),
    "three casts": (lambda c: c[:3], "needs 5 casts"),
}


@pytest.mark.parametrize("fault", CASTS)
def test_casts(fault):
    spoil, cause = CASTS[fault]
    casts = sample_casts(10, seed=1)
    model, said = outcome(lambda: fit_profiles(to_levels(spoil(casts)), terms=3))
    if cause:
        assert cause in said
    else:
        good = to_levels(casts)
        assert not said
        for name in good.measured:
            np.testing.assert_allclose(model.profiles[name], good[name], atol=0.15)
