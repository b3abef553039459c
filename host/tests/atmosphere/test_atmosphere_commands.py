import json

import numpy as np
import pandas as pd
import pytest
import xarray

from leadline.cli import main


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    for command in (
        "zwd simulate --days 2",
        "tomography simulate --hours 1 --interval-s 900",
        "mesoscale simulate --stations 4 --days 20",
    ):
        assert main([*command.split(), "--out", str(folder)]) == 0
    (folder / "empty").write_text("")
    (folder / "binary").write_bytes(bytes(range(256)) * 4)
    (folder / "flat.csv").write_text("time,zwd_mm\n" + "".join(f"2024-01-01T00:0{i},5\n" for i in range(9)))
    return folder


@pytest.fixture
def run(cli, samples, tmp_path, monkeypatch):
    """Run a command line among the samples, and give its summary."""
    monkeypatch.chdir(samples)

    def run(line):
        outcome = cli(*line.split(), "--out", tmp_path)
        assert outcome.status == 0, outcome.err
        return json.loads((tmp_path / "summary.json").read_text())

    return run


def test_zwd_fit(run, tmp_path):
    summary = run("zwd fit zwd.csv")
    assert (summary["phi_mm2_per_day"], summary["noise_mm"]) == pytest.approx((700, 0.5), rel=0.15)
    assert summary["process_noise_m_per_sqrt_s"] ** 2 * 86400e6 == pytest.approx(summary["phi_mm2_per_day"])
    assert (
        len(pd.read_csv(tmp_path / "windows.csv")) == 7 and "<img" in (tmp_path / "report.html").read_text()
    )


def test_zwd_predict_grows_as_a_walk_beyond_the_end(run, tmp_path):
    run("zwd predict zwd.csv --at 2024-01-04 --at 2024-01-01T06:00")
    sigma = pd.read_csv(tmp_path / "prediction.csv").sigma_mm
    assert sigma[0] == pytest.approx(np.sqrt(700), rel=0.12) and sigma[1] < 0.5


def test_zwd_validate_says_which_lead_was_too_long(run):
    summary = run("zwd validate zwd.csv --leads-s 60,200000")
    assert len(summary["tests"]) == 4 and "200000" in summary["not_tested"][0]


def test_tomography_writes_cf_netcdf(run, tmp_path):
    summary = run(
        "tomography solve slants.csv --truth truth.nc --profile profile.csv --sounding sounding.csv"
        " --surface surface.csv"
    )
    assert summary["surface_stations"] == summary["stations"]
    assert summary["truth"]["rms_ppm"] < summary["truth"]["start_rms_ppm"] and len(summary["soundings"]) == 1
    with xarray.open_dataset(tmp_path / "refractivity.nc") as field:
        assert field.attrs["Conventions"] == "CF-1.8" and field.wet_refractivity_sigma.shape == (1, 10, 8, 12)
        assert field.ray_count[0, 0].sum() >= summary["rays"]
        assert str(field.time_bounds.values[0, 0])[:13] == "2024-07-01T01"


def test_mesoscale_point_and_grid_agree(run, samples, tmp_path):
    (samples / "titled.csv").write_text("Temperature at 2 m height\n" + (samples / "series.csv").read_text())
    run("mesoscale predict titled.csv --stations stations.csv --at 53,24 --no-report")
    point = pd.read_csv(tmp_path / "prediction.csv")
    run("mesoscale predict series.csv --stations stations.csv --grid-lat 52:54:1 --grid-lon 23:25:1")
    grid = pd.read_csv(tmp_path / "prediction.csv").query("lat_deg == 53 and lon_deg == 24")
    assert list(point)[:3] == ["time", "value", "sigma"]
    assert grid[["value", "sigma"]].to_numpy() == pytest.approx(point[["value", "sigma"]].to_numpy())


def test_mesoscale_validate_gives_the_papers_table_from_soundings(run, samples):
    series, stations = pd.read_csv(samples / "series.csv"), pd.read_csv(samples / "stations.csv")
    levels = (
        series.melt("time", var_name="code")
        .merge(stations)
        .merge(pd.DataFrame({"height_m": [0, 1000]}), how="cross")
    )
    levels.assign(temperature_c=levels.value - 0.006 * levels.height_m).to_csv(
        samples / "levels.csv", index=False
    )
    plain = run("mesoscale validate series.csv --stations stations.csv --method gandin")["scores"]
    layered = run("mesoscale validate levels.csv --method gandin")["scores"]
    assert [row["layer_top_m"] for row in layered] == [200, 800]
    assert layered[1]["delta"] == pytest.approx(plain[0]["delta"], rel=0.02)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("zwd fit empty", "is empty"),
        ("zwd fit binary", "binary"),
        ("zwd fit flat.csv", "flat.csv: the delay is constant"),
        ("zwd fit series.csv", "zwd_mm"),
        ("zwd fit zwd.csv --window-h nan", "window"),
        ("zwd fit zwd.csv --method best", "takes one of"),
        ("zwd predict zwd.csv --interval-s 0", "--interval-s"),
        ("zwd predict zwd.csv --at 9999", "year"),
        ("zwd predict zwd.csv --at soon", "--at"),
        ("zwd validate zwd.csv --leads-s 1e6", "too short"),
        ("zwd simulate --days 1e4 --step-s 1", "number of samples"),
        ("tomography solve empty", "is empty"),
        ("tomography solve zwd.csv", "station"),
        ("tomography solve slants.csv --height-edges 0:10:1", "top in metres"),
        ("tomography solve slants.csv --lat-edges 22:23:0.002 --lon-edges 114:115:0.002", "voxels"),
        ("tomography solve slants.csv --method paper --profile profile.csv", "only the improved"),
        ("tomography solve slants.csv --truth slants.csv", "not a netCDF"),
        ("mesoscale predict series.csv --at 53,24", "--stations"),
        ("mesoscale predict series.csv --stations stations.csv", "--at"),
        ("mesoscale predict series.csv --stations stations.csv --at -53,24", "nearest station"),
        ("mesoscale predict zwd.csv --stations stations.csv --at 53,24", "no column is named"),
        ("mesoscale validate series.csv --stations stations.csv --train-until 2030", "no rows"),
    ],
)
def test_bad_input_gets_one_line(cli, samples, tmp_path, monkeypatch, line, cause):
    monkeypatch.chdir(samples)
    outcome = cli(*line.split(), "--out", tmp_path / "out")
    assert outcome.status == 2 and cause in outcome.err and outcome.err.count("\n") == 1
    assert not (tmp_path / "out").exists()


def test_noise_that_the_spike_limit_clips_is_warned_of(cli, samples, tmp_path):
    cli("zwd", "simulate", "--days", "1", "--noise-mm", "5", "--out", tmp_path)
    assert "--spike-mm" in cli("zwd", "fit", tmp_path / "zwd.csv").err
    assert "--spike-mm" not in cli("zwd", "fit", samples / "zwd.csv").err


def test_a_method_may_be_spelled_in_any_case(run):
    summary = run("mesoscale validate series.csv --stations stations.csv --method Gandin --no-report")
    assert summary["scores"][0]["method"] == "gandin"


def test_a_map_across_the_date_line_stays_in_one_piece(run, tmp_path, monkeypatch):
    from matplotlib.axes import Axes

    table = pd.read_csv("stations.csv").assign(lon_deg=[179, -179, 179.5, -179.5])
    table.to_csv(tmp_path / "pacific.csv", index=False)
    labelled = []
    monkeypatch.setattr(Axes, "annotate", lambda self, text, place, *_, **__: labelled.append(place[0]))
    run(f"mesoscale predict series.csv --stations {tmp_path / 'pacific.csv'} --at 53,179.8 --method gandin")
    assert np.ptp(labelled) == pytest.approx(2)
