"""`leadline gravity`, end to end."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray

from leadline.cli import main


@pytest.fixture(scope="module")
def flight(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flight")
    assert (
        main(
            [
                "gravity",
                "simulate",
                "--lines",
                "4",
                "--minutes",
                "15",
                "--time-offset",
                "1.25",
                "--out",
                str(folder),
            ]
        )
        == 0
    )
    return folder


def test_from_a_flight_to_a_map(cli, flight, tmp_path):
    assert cli("gravity", "estimate", flight / "survey.csv", "--out", tmp_path).status == 0
    found, truth = (
        pd.read_csv(path, dtype={"line": str}) for path in (tmp_path / "anomaly.csv", flight / "truth.csv")
    )
    assert list(found)[:5] == ["line", "time_s", "anomaly_mgal", "sigma_mgal", "state"]
    assert found[["line", "time_s"]].equals(truth[["line", "time_s"]])
    errors = found.anomaly_mgal - truth.anomaly_mgal
    assert errors.std() < 3.5
    assert np.mean(errors.abs() < 1.96 * found.sigma_mgal) > 0.9
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["reduction"]["time_offset_s"] == pytest.approx(1.25, abs=0.005)
    assert summary["crossovers"]["count"] == len(pd.read_csv(tmp_path / "crossovers.csv")) == 8
    with xarray.open_dataset(tmp_path / "anomaly.nc", engine="scipy") as grid:
        assert (grid.Conventions, grid.lat.units, grid.anomaly_mgal.units) == (
            "CF-1.8",
            "degrees_north",
            "mGal",
        )
        mapped = grid.anomaly_mgal.interp(
            lat=xarray.DataArray(found.lat_deg), lon=xarray.DataArray(found.lon_deg)
        )
        assert np.nanstd(mapped.values - truth.anomaly_mgal) < 3.5
    report = (tmp_path / "report.html").read_text()
    assert all(heading in report for heading in ("Anomaly map", "State map", "Profiles", "Crossovers"))

    again = ["--model", tmp_path / "model.json", "--no-level", "--no-report", "--out", tmp_path / "again"]
    assert cli("gravity", "estimate", flight / "survey.csv", *again).status == 0
    unlevelled = pd.read_csv(tmp_path / "again" / "anomaly.csv", dtype={"line": str}).anomaly_mgal
    assert unlevelled.values == pytest.approx((found.anomaly_mgal - found.level_mgal).values, abs=1e-3)


def test_a_meters_log_with_an_rtklib_trajectory(cli, flight, tmp_path):
    survey, truth = (pd.read_csv(flight / name, nrows=1800) for name in ("survey.csv", "truth.csv"))
    meter = [
        f"{force - 970_000:.3f},0.0,0.0,0.0,60.0,4686,39.0,52.0,2303,{1000 + time:.3f}\n"
        for time, force in survey[["time_s", "specific_force_mgal"]].values
    ]
    track = [
        f"2303 {1000 + time:.3f} {lat:.9f} {lon:.9f} {height:.4f} 1 9\n"
        for time, lat, lon, height in survey.values[:, 1:5]
    ]
    (tmp_path / "at1a.dat").write_text("".join(meter))
    (tmp_path / "flight.pos").write_text(
        "%  GPST latitude(deg) longitude(deg) height(m) Q ns\n" + "".join(track)
    )
    options = [
        "--trajectory",
        tmp_path / "flight.pos",
        "--tie",
        "2024-02-25T00:00,12000,982000",
        "--no-report",
    ]
    assert cli("gravity", "estimate", tmp_path / "at1a.dat", *options, "--out", tmp_path).status == 0
    found = pd.read_csv(tmp_path / "anomaly.csv")
    assert found.time_utc[0].startswith("2024-02-25T00:16:22")
    assert np.sqrt(np.mean((found.anomaly_mgal - truth.anomaly_mgal[: len(found)]) ** 2)) < 3.5


def test_a_table_with_no_positions_has_no_map_and_keeps_its_names_as_text(cli, tmp_path):
    values = np.diff(np.random.default_rng(0).normal(0, 300, 601))
    (tmp_path / "in.csv").write_text(
        "line,time_s,reduced_mgal\n" + "".join(f"<b>$x^$,{t},{v}\n" for t, v in enumerate(values))
    )
    (tmp_path / "anomaly.nc").write_text("stale")
    outcome = cli("gravity", "estimate", tmp_path / "in.csv", "--out", tmp_path)
    assert (outcome.status, "stationary" in outcome.err) == (0, True)
    assert not (tmp_path / "anomaly.nc").exists()
    assert "<b>$" not in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("line,time_s,reduced_mgal\n", "no rows"),
        ("line,time_s,gravity\n1,0,5\n", "--column reduced_mgal"),
        ("line,reduced_mgal\n1,5\n", "time_s"),
        ("line,time_s,reduced_mgal\n1,0,5\n1,1,oops\n1,2,5\n", "line 3"),
        ("line,time_s,reduced_mgal\n1,0,5\n1,x,5\n1,2,5\n", "line 3"),
        ("time_s,lat_deg,specific_force_mgal\n0,5,980000\n", "lon_deg"),
        ("line,time_s,reduced_mgal\n1,0,5\n", "samples"),
    ],
)
def test_bad_files_get_one_line(cli, tmp_path, text, cause):
    (tmp_path / "bad.csv").write_text(text)
    outcome = cli("gravity", "estimate", tmp_path / "bad.csv", "--out", tmp_path / "out")
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert "bad.csv" in outcome.err
    assert cause in outcome.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "options",
    [
        "--method best",
        "--order 3",
        "--q-levels 0",
        "--q-levels 9 --r-levels 9",
        "--step nan",
        "--step 5000",
        "--speed -1",
        "--lever-arm 1,2",
        "--tie 1,2",
        "--coupling ve",
        "--platform land",
        "--time-offset 1e6",
        "--method fir --fir-period 0.1",
    ],
)
def test_bad_options_get_one_line(cli, flight, options):
    outcome = cli("gravity", "estimate", flight / "survey.csv", *options.split())
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)


@pytest.mark.parametrize(
    "options", ["--lines 0", "--rate nan", "--q 1", "--field moon", "--lines 200 --rate 100"]
)
def test_bad_simulations_get_one_line(cli, tmp_path, options):
    outcome = cli("gravity", "simulate", "--out", tmp_path, *options.split())
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
