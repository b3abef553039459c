import csv
import json
from collections import Counter

import numpy as np
import pytest
import xarray
from scipy.linalg import subspace_angles

from leadline import InputError
from leadline.files.casts import read_casts
from leadline.files.table import TableOptions
from leadline.ocean import (
    Cast,
    Profiles,
    chebyshev_basis,
    current_statistics,
    expand,
    fit_profiles,
    lagged_invariant,
    level_statistics,
    to_levels,
    verify_profiles,
)

# The paper's Table 1: mean temperature at station BY-15.
DEPTHS = [0, 10, 20, 30, 40, 50, 60, 70, 80, 90, 100, 125, 150, 175, 200, 225]
MARCH = [1.41, 1.42, 1.46, 1.50, 1.62, 1.88, 2.72, 3.69, 4.51, 4.79, 4.90, 5.22, 5.41, 5.58, 5.70, 5.79]
AUGUST = [16.67, 16.25, 11.82, 5.05, 3.69, 3.09, 2.89, 3.42, 4.10, 4.55, 4.78, 5.19, 5.39, 5.49, 5.56, 5.61]
DAY = np.datetime64("2020-01-01")
CNV = """* Sea-Bird SBE 9 Data File:
* NMEA Latitude = 30 30.00 S
* NMEA Longitude = 011 15.00 W
# nvalues = 5
# name 0 = prDM: Pressure, Digiquartz [db]
# name 1 = t068C: Temperature [IPTS-68, deg C]
# name 2 = sal00: Salinity, Practical [PSU]
# start_time = Apr 14 2020 14:53:55 [NMEA time, header]
# bad_flag = -9.990e-29
*END*
      1.000    10.0024    35.0000
     50.000-9.9900e-29    35.1000
    100.000     5.0012    35.2000
     60.000     7.0000    35.1000
"""


def test_the_papers_means_give_its_coefficients(cli, tmp_path):
    rows = [
        f"{day},{z},{t}"
        for day, ts in (("1975-03-15", MARCH), ("1975-08-15", AUGUST))
        for z, t in zip(DEPTHS, ts, strict=True)
    ]
    (tmp_path / "in.csv").write_text("\n".join(["date,depth,temperature", *rows]))
    assert (
        cli("profiles", "analyse", tmp_path / "in.csv", "--basis", "chebyshev", "--out", tmp_path).status == 0
    )
    _, march, august = csv.reader((tmp_path / "coefficients.csv").read_text().splitlines())
    assert list(map(float, march[1:])) == pytest.approx([3.600, 0.366, -0.004, -0.005], abs=5e-4)
    assert list(map(float, august[1:])) == pytest.approx([6.472, -0.510, 0.155, -0.021], abs=5e-4)


@pytest.mark.parametrize("levels", [3, 16, 24, 200])
def test_polynomials_are_orthogonal(levels):
    basis = chebyshev_basis(levels, min(levels, 24))
    basis /= np.linalg.norm(basis, axis=1, keepdims=True)
    assert basis @ basis.T == pytest.approx(np.eye(len(basis)), abs=1e-7)


@pytest.mark.parametrize("basis", ["chebyshev", "empirical"])
def test_a_full_expansion_recovers_the_moments(basis):
    values = np.random.default_rng(0).normal(size=(40, 7)).cumsum(axis=1) + 5
    full, short = expand(values, basis=basis, terms=7), expand(values, basis=basis, terms=2)
    assert full.mean == pytest.approx(values.mean(axis=0))
    assert full.covariance == pytest.approx(np.cov(values.T))
    left = values - short.offset - short.coefficients @ short.functions
    assert short.errors[:, 1] == pytest.approx(np.mean(left**2, axis=1))


def test_levels_are_neither_extrapolated_nor_bridged():
    depth = np.array([210.0, 2, 30, 30, 200])
    whole = Cast(DAY + 1, np.arange(300.0), {"value": np.zeros(300)})
    holed = Cast(DAY, depth, {"value": depth + np.array([0, 0, 1, -1, 0])})
    profiles = to_levels([whole, holed], [0, 16, 100, 205, 220])
    np.testing.assert_allclose(profiles["value"][0], [2, 16, np.nan, 205, np.nan])


def test_blank_and_repeated_samples_are_counted():
    cast = Cast(DAY, np.array([0.0, 5, 5, 8, 10]), {"value": np.array([1, 2, 4, np.nan, 5])})
    profiles = to_levels([cast], [0, 5, 10])
    assert profiles["value"].tolist() == [[1, 3, 5]]
    assert profiles.skipped == {"no value for value": 1, "value at a repeated depth, averaged": 1}


def test_density_of_standard_sea_water():
    casts = [
        Cast(DAY, np.array([0.0, 1]), {name: np.full(2, v)})
        for name, v in (("temperature_c", 5), ("salinity", 35))
    ]
    assert to_levels(casts, [0, 1])["density_kg_m3"][0, 0] == pytest.approx(
        27.675, abs=0.005
    )  # UNESCO's check value


def test_correlation_stays_valid_with_gaps():
    a, gap = np.arange(5.0), np.full(5, np.nan)
    values = np.vstack([np.transpose(block) for block in ((a, a, gap), (gap, a, a), (a, gap, -a))])
    assert np.linalg.eigvalsh(level_statistics(values).correlation).min() > -1e-9


def check_currents(east, north):
    found = current_statistics(east, north)
    for i, j in np.ndindex(east.shape[1], east.shape[1]):
        both = np.isfinite(east[:, i] + east[:, j])
        one, other = (np.column_stack([east[both, n], north[both, n]]) for n in (i, j))
        one, other = one - one.mean(axis=0), other - other.mean(axis=0)
        assert (found.second[i, j], found.first[i, j]) == pytest.approx(
            np.cos(subspace_angles(one, other)), abs=1e-6
        )
        if i == j:
            _, sizes, axes = np.linalg.svd(one / np.sqrt(len(one) - 1), full_matrices=False)
            expected = *sizes, np.degrees(np.arctan2(*axes[0])) % 180
            assert (found.major[i], found.minor[i], found.axis_deg[i]) == pytest.approx(expected)


def test_currents_match_an_independent_computation():
    random = np.random.default_rng(1)
    east, north = np.hsplit(random.normal(size=(200, 6)) @ random.normal(size=(6, 6)), 2)
    east[:30, 0] = np.nan
    check_currents(east, north)


def test_a_tide_gives_its_ellipse_and_its_period():
    hours = np.delete(np.arange(1200), slice(96, 120))
    along, across = 0.8 * np.cos(np.pi * hours / 6)[:, None], 0.2 * np.sin(np.pi * hours / 6)[:, None]
    east, north = 0.5 * along + 0.75**0.5 * across - 0.1, 0.75**0.5 * along - 0.5 * across
    found = current_statistics(east, north)
    assert np.ravel([found.axis_deg, found.ellipticity, found.direction_deg]) == pytest.approx(
        [30, 0.25, 270]
    )
    lags, trace = lagged_invariant(DAY + hours.astype("timedelta64[h]"), east, north)
    assert trace[:, 0] == pytest.approx(0.34 * np.cos(np.pi * lags / 6), abs=2e-3)


def test_a_known_process_is_recovered_from_uneven_casts():
    random = np.random.default_rng(2)
    year = np.sort(random.integers(0, 150, 900))
    day = random.choice(365, 900, p=(weights := 1.2 + np.sin(np.arange(365) / 20)) / weights.sum())
    wave = np.cos(2 * np.pi * day / 365)
    surface = 5 * wave + (1.5 + wave) * random.normal(size=900)
    deep = random.normal(size=150)[year] + 0.5 * random.normal(size=900)
    time = (year - 100).astype("datetime64[Y]") + day.astype("timedelta64[D]")
    model = fit_profiles(Profiles(time, np.array([0.0, 50]), {"value": np.column_stack([surface, deep])}))
    ensemble, months = model.simulate(4000)["value"], np.cos(2 * np.pi * (np.arange(12) + 0.5) / 12)
    assert model.converged and np.linalg.eigvalsh(model.covariance).min() > 0
    assert ensemble[..., 0].mean(axis=0) == pytest.approx(5 * months, abs=0.45)
    assert ensemble[..., 0].std(axis=0) == pytest.approx(1.5 + months, rel=0.25)
    half_a_year = [np.corrcoef(ensemble[:, 1, level], ensemble[:, 7, level])[0, 1] for level in (0, 1)]
    assert half_a_year == pytest.approx([0, 0.8], abs=0.15)


def test_a_short_record_gets_no_seasons():
    profiles = Profiles(
        DAY + np.arange(40), np.array([0.0, 5]), {"value": np.random.default_rng(3).random((40, 2))}
    )
    assert fit_profiles(profiles).harmonics == 0
    with pytest.raises(InputError, match="support only 0"):
        fit_profiles(profiles, harmonics=2)


def test_a_cnv_file(tmp_path):
    (tmp_path / "a").write_text(CNV)
    skipped = Counter()
    (cast,) = read_casts(tmp_path / "a", skipped=skipped)
    assert (cast.time, cast.position) == (np.datetime64("2020-04-14T14:53:55"), (-30.5, -11.25))
    np.testing.assert_allclose(cast.values["temperature_c"], [10, np.nan, 5])
    assert cast.depth_m[-1] == pytest.approx(99.3, abs=0.05)
    assert +skipped == {"upcast row": 1, "rows missing from a cut file": 1}


def test_a_gotm_file(tmp_path):
    (tmp_path / "sprof.dat").write_text(
        "2001/02/03 04:05:06 2 2\n-1 7\n-99 8\n\n2001-03-03 00:00:00 3 1\n-9 9\n-2 6\n"
    )
    skipped = Counter()
    first, second = read_casts(tmp_path / "sprof.dat", skipped=skipped)
    assert (list(first.depth_m), list(second.values["salinity"])) == ([1, 99], [9, 6])
    assert +skipped == {"empty row": 1, "rows missing from a cast": 1}


def test_real_cnv_density_matches_sea_birds(data):
    path = data / "profiles" / "SBE09_1387_20200414_1453_77_10_0337.cnv"
    theirs = np.loadtxt(path.read_text("utf-8").split("*END*")[1].splitlines())
    profiles = to_levels(read_casts(path))
    assert profiles["density_kg_m3"][0] == pytest.approx(
        np.interp(profiles.depth_m, theirs[:, 21], theirs[:, 19]), abs=0.02
    )


def test_liverpool_bay(data):
    profiles = to_levels(read_casts(data / "profiles" / "liverpool_bay_velprof.dat"))
    assert len(profiles.time) == 449
    check_currents(profiles["east_m_s"], profiles["north_m_s"])


def test_gotland(data):
    profiles = to_levels(
        [cast for v in "ts" for cast in read_casts(data / "profiles" / f"gotland_{v}prof_271.dat")]
    )
    assert list(profiles.depth_m) == DEPTHS
    full, short = (
        verify_profiles(fit_profiles(profiles, basis=basis)) for basis in ("empirical", "chebyshev")
    )
    assert np.mean([cell["mean_agrees"] and cell["sd_agrees"] for cell in full.levels]) >= 0.95
    thermocline = {"variable": "temperature_c", "season": "Jun-Aug", "depth_m": 30, "truncation_costs": True}
    assert any(thermocline.items() <= cell.items() for cell in short.levels)
    slopes = [row for row in full.layers if row["parameter"] == "slope_per_m"]
    assert {(row["top_m"], row["bottom_m"]) for row in slopes} == {(0, 40), (100, 225)}
    assert all(row["observed_10"] <= row["ensemble"] <= row["observed_90"] for row in slopes if row["top_m"])


def test_simulate_then_analyse(cli, tmp_path):
    assert cli("profiles", "simulate", "--members", 30, "--terms", 3, "--out", tmp_path).status == 0
    with xarray.open_dataset(tmp_path / "ensemble.nc") as ensemble:
        assert dict(ensemble.sizes) == {"realization": 30, "month": 12, "depth": 13}
        assert (ensemble.depth.positive, ensemble.temperature_c.standard_name) == (
            "down",
            "sea_water_temperature",
        )
        assert ensemble.temperature_c.sel(month=8, depth=0).mean() == pytest.approx(17.3, abs=1)
    outcome = cli(
        "profiles",
        "analyse",
        tmp_path / "casts.csv",
        "--months",
        "7,8",
        "--out",
        tmp_path / "a",
        "--no-report",
    )
    assert outcome.status == 0
    assert json.loads((tmp_path / "a" / "summary.json").read_text())["harmonics"] == 0


def test_the_report_of_currents(cli, tmp_path):
    rows = [
        f"{DAY + np.timedelta64(h, 'h')},{z},{np.cos(h / 2) / z},{np.sin(h / 2 + z)}"
        for h in range(30)
        for z in (1, 2, 3)
    ]
    (tmp_path / "in.csv").write_text("\n".join(["time,depth,u,v", *rows]))
    options = "--levels", "1,2,3", "--basis", "chebyshev", "--out", tmp_path
    assert cli("profiles", "analyse", tmp_path / "in.csv", *options).status == 0
    assert "Canonical correlations" in (tmp_path / "report.html").read_text("utf-8")
    assert len((tmp_path / "term_ellipses.csv").read_text().splitlines()) == 4


def test_one_cast_needs_no_time(cli, tmp_path):
    rows = "".join(f"{10 * level},{5 + level / 2},35\n" for level in range(9))
    (tmp_path / "cast.csv").write_text("Depth [m],Temperature [°C],Salinity [PSU]\n" + rows, "utf-8")
    assert cli("profiles", "analyse", tmp_path / "cast.csv", "--out", tmp_path / "out").status == 0
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["mean_coefficients"]["temperature_c"] == pytest.approx([7, 0.5, 0, 0], abs=1e-9)
    assert "by itself" in cli("profiles", "analyse", tmp_path / "cast.csv", tmp_path / "cast.csv").err


def test_bottle_casts_dated_by_calendar_columns(tmp_path):
    rows = [f"2001,{month},9,{depth},4" for month in (2, 8) for depth in (0, 10, 20, 100, 200, 300, 400)]
    (tmp_path / "bottles.csv").write_text("\n".join(["year,month,day,depth,temp", *rows, ""]))
    profiles = to_levels(read_casts(tmp_path / "bottles.csv"))
    assert profiles.month.tolist() == [2, 8]
    assert profiles.depth_m.tolist() == [0, 10, 20, 100, 200, 225, 250, 300, 400]


@pytest.mark.parametrize(
    "text",
    [
        "time,depth_m,temperature_c\n2001-05-01,0,9\n2001-05-01,10,8\n9001-05-01,0,9\n9001-05-01,10,8\n",
        "year,month,day,depth_m,t\n2001,5,1,0,9\n2001,5,1,10,8\n9001,5,1,0,9\n9001,5,1,10,8\n",
        "2001-05-01 00:00:00 2 2\n0 9\n-10 8\n9001-05-01 00:00:00 2 2\n0 9\n-10 8\n",
    ],
)
def test_a_cast_with_an_impossible_date_is_refused_or_counted(tmp_path, text):
    (tmp_path / "casts").write_text(text)
    with pytest.raises(InputError, match="9001"):
        read_casts(tmp_path / "casts")
    skipped = Counter()
    assert len(read_casts(tmp_path / "casts", options=TableOptions(skip_bad_rows=True), skipped=skipped)) == 1
    assert +skipped
