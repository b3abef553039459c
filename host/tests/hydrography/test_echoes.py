"""From sounders' files and grids to seabed classes."""

import gzip
import json
import struct

import numpy as np
import pandas as pd
import pytest

from leadline.ashore import multibeam
from leadline.ashore import seabed as jobs
from leadline.files.echoes import echo_files, read_echoes
from leadline.files.geotiff import Raster, write_geotiff
from leadline.hydrography import seabed
from leadline_protocols.sounders import Water, humminbird, simrad


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    folder = tmp_path_factory.mktemp("survey")
    jobs.simulate(out=folder, echoes=True)
    return folder


def test_an_ek60_survey_gives_the_true_reflections_and_classes(run, survey, tmp_path):
    summary = run("seabed", "echoes", survey / "survey.raw")
    found, truth = pd.read_csv(tmp_path / "out/echoes.csv"), pd.read_csv(survey / "track.csv")
    assert np.abs(found["reflection"] - truth["reflection"]).mean() < 0.02
    assert np.abs(found["bottom_m"] - truth["bottom_m"]).max() < 0.2
    assert np.abs(found[["lat_deg", "lon_deg"]] - truth[["lat_deg", "lon_deg"]]).max().max() < 1e-6
    assert (found["class"] == truth["class"])[found["status"] == "ok"].mean() > 0.8
    assert (found["time_utc"][1][:19], summary["assumed"]) == ("2024-06-01T00:00:01", [])
    assert "echogram" in (tmp_path / "out/report.html").read_text()


def test_grab_samples_name_an_uncalibrated_sounders_classes(run, refused, survey, tmp_path):
    raw, options = survey / "survey.raw", ("--echo-scale", "uncalibrated", "--no-report")
    grabs = (survey / "grabs.csv").read_text() + "61,27,rock\n,,sand\n"
    (tmp_path / "grabs.csv").write_text(grabs)
    trained = run("seabed", "train", raw, "--grabs", tmp_path / "grabs.csv", *options)
    assert (trained["samples"], trained["skipped"]["grab samples with no measurements"]) == (60, 1)
    model = (tmp_path / "out/model.json").rename(tmp_path / "model.json")
    run("seabed", "classify", raw, "--model", model, *options)
    classes, truth = pd.read_csv(tmp_path / "out/classes.csv"), pd.read_csv(survey / "track.csv")["class"]
    right = np.mean(classes["class"] == truth[classes["ping"]].values)
    assert right > 0.8
    assert classes["probability"].mean() < right + 0.05
    write_son(tmp_path / "B000.SON")
    assert "relative features of Simrad 38kHz" in refused(
        "seabed", "classify", tmp_path / "B000.SON", "--model", model
    )


def write_son(path, spacing=humminbird.SPACING_M, count=96):
    """Soft ground and then hard, as a logarithmic receiver gives them, with the true depth in each header."""
    random, water, records = np.random.default_rng(0), seabed.Acoustics(pulse_m=0.15, noise_db=-90), []
    for number in range(count):
        depth = 4 + np.sin(number / 5)
        pressure = water.amplitudes(depth, 0.15 if number < 48 else 0.5, spacing, round(12 / spacing), random)
        counts = (250 + 40 * np.log10(pressure)).clip(0, 255).astype(np.uint8).tobytes()
        header = {
            0x81: 100 * number,
            0x82: 1000 + number,
            0x83: 5_000_000,
            0x87: round(10 * depth),
            0x92: 83000,
        }
        records.append(humminbird.build(header, counts))
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(b"".join(records))


def test_an_uncalibrated_sounder_never_gets_a_sediments_name(run, refused, tmp_path):
    write_son(son := tmp_path / "B000.SON")
    summary = run("seabed", "classify", son)
    assert pd.read_csv(tmp_path / "out/classes.csv")["class"].tolist() == ["class_1"] * 6 + ["class_2"] * 6
    assert "uncalibrated" in [guess["value"] for guess in summary["assumed"]]
    assert "uncalibrated" in refused("seabed", "classify", son, "--feature", "reflection")
    assert "--grabs" in refused("seabed", "train", son)
    assert "83kHz" in refused("seabed", "echoes", son, "--channel", "200")


@pytest.mark.parametrize("order", "<>")
def test_a_humminbird_of_another_spacing_with_its_dat_file(run, tmp_path, order):
    write_son(tmp_path / "R00001/B000.SON", spacing=0.03, count=40)
    (tmp_path / "R00001.DAT").write_bytes(struct.pack(order + "20xIii32x", 1_600_000_000, 1000, 5_000_000))
    run("seabed", "echoes", tmp_path / "R00001.DAT", "--no-report")
    found = pd.read_csv(tmp_path / "out/echoes.csv")
    assert np.abs(found["bottom_m"] - found["depth_m"]).max() < 0.15
    assert found["time_utc"][10][:19] == "2020-09-13T12:26:41"


def test_a_cut_and_packed_ek60_file_with_its_bottom_file(survey, tmp_path):
    (tmp_path / "a.raw").write_bytes(gzip.compress((survey / "survey.raw").read_bytes()[:9000]))
    start = pd.Timestamp("2024-06-01", tz="UTC").timestamp()
    (tmp_path / "a.bot").write_bytes(simrad.build(b"BOT0", start + 1, struct.pack("<Id", 1, 17.25)))
    content = read_echoes(tmp_path / "a.raw")
    np.testing.assert_equal([ping.depth_m for ping in content.channels[0].pings[:3]], [np.nan, 16.25, np.nan])
    assert list(content.skipped) == ["damaged or truncated bytes"]


def test_absorption_against_the_simpler_formula_of_ainslie_and_mccolm():
    for khz, t, s in ((12, 4, 35), (38, 10, 35), (200, 25, 30), (120, 15, 0)):
        f1, f2 = 0.78 * np.sqrt(s / 35) * np.exp(t / 26), 42 * np.exp(t / 17)
        salts = 0.106 * f1 / (f1**2 + khz**2) + 0.52 * (1 + t / 43) * s / 35 * f2 / (f2**2 + khz**2)
        expected = (salts + 0.00049 * np.exp(-t / 27)) * khz**2
        assert seabed.absorption(1000 * khz, Water(t, s)) == pytest.approx(expected, rel=0.1)


def test_a_grid_is_mapped_in_place_by_clusters_and_by_grabs(run, tmp_path):
    rasterio, pyproj = pytest.importorskip("rasterio"), pytest.importorskip("pyproj")
    hard = np.zeros((40, 60), bool)
    hard[:20, 30:] = True
    level = np.random.default_rng(0).normal(np.where(hard, -18, -28), 3).astype(np.float32)
    level[-1, 0] = np.nan
    bands = {"depth_m": np.full_like(level, 30), "backscatter_db": level}
    write_geotiff(surface := tmp_path / "surface.tif", Raster(bands, 500_000.0, 6_650_000.0, 5.0, 32631))
    assert list(run("seabed", "classify", surface)["classes"]) == ["class_1", "class_2"]
    with rasterio.open(tmp_path / "out/classes.tif") as chart:
        assert (chart.crs.to_epsg(), chart.bounds) == (32631, (500_000, 6_649_800, 500_300, 6_650_000))
        assert (np.mean(chart.read(1) == 1 + hard) > 0.98, chart.read(1)[-1, 0]) == (True, 0)
    east, north = (
        500_000 + np.array([190, 260, 220, 50, 100, 250]),
        6_650_000 - np.array([40, 30, 70, 50, 150, 160]),
    )
    lon, lat = pyproj.Proj("EPSG:32631")(east, north, inverse=True)
    pd.DataFrame({"lat": lat, "lon": lon, "class": ["rock"] * 3 + ["mud"] * 3}).to_csv(tmp_path / "g.csv")
    run("seabed", "train", surface, "--grabs", tmp_path / "g.csv", "--no-report")
    model = (tmp_path / "out/model.json").rename(tmp_path / "model.json")
    assert [one["mean"][0] for one in json.loads(model.read_text())["classes"]] == pytest.approx(
        [-28, -18], abs=1
    )
    named = run("seabed", "classify", surface, "--model", model, "--no-report")
    assert named["area_m2"]["rock"] == pytest.approx(600 * 25, rel=0.06)


def test_the_humminbird_recording_changes_near_ping_700_at_both_frequencies(data, tmp_path):
    summary = jobs.echoes(data / "echoes/humminbird", clusters=2, out=tmp_path, report=False)
    assert summary["agreement"][0]["same_class"] > 0.9
    for _, found in pd.read_csv(tmp_path / "echoes.csv").groupby("channel"):
        near = seabed.agrees(found["bottom_m"], found["depth_m"])
        assert near[found["ping"] < 1200].mean() > 0.9  # later, the instrument jumps to the second echo
        known = found.dropna(subset="class")
        assert np.mean((known["class"] == "class_1") == (known["ping"] < 700)) > 0.95
        assert found["reflection"].isna().all()


def test_the_simrad_and_lowrance_recordings(data):
    deep = jobs.echoes(data / "echoes/simrad/4868864620330590206.raw")["channels"]["38kHz"]
    assert (deep["status"], deep["median_bottom_m"]) == ({"short_record": 10}, pytest.approx(931, abs=1))
    moored = jobs.echoes(data / "echoes/simrad/EK80_-D20221108-T151353.raw")
    assert [one["median_bottom_m"] for one in moored["channels"].values()] == pytest.approx(
        [5.8] * 5, abs=0.1
    )
    assert any("hull" in text for text in moored["warnings"])
    channels = read_echoes(data / "echoes/lowrance/example.sl2").channels
    assert sum(len(channel.pings) for channel in channels) == 1308
    assert channels[0].pings[0][-2:] == pytest.approx((53.235, 39.959), abs=1e-3)


@pytest.mark.parametrize("given", ["", "R1", "R1.DAT", "R1/B000.IDX"])
@pytest.mark.parametrize("start", [bytes(64), b"Onix<NumberOfPings=2><TotalTimeMs=200>"])
def test_every_name_of_a_humminbird_recording_finds_its_pings(tmp_path, given, start):
    (tmp_path / "R1").mkdir()
    (son := tmp_path / "R1/B000.SON").write_bytes(humminbird.build({0x92: 200}, bytes(9)) * 2)
    (tmp_path / "R1/B000.IDX").write_bytes(bytes(16))
    (tmp_path / "R1.DAT").write_bytes(start)
    assert echo_files([tmp_path / given]) == [son]
    assert [channel.name for channel in read_echoes(son).channels] == ["200kHz"]


@pytest.mark.parametrize("name", ["backscatter_db", "reflection"])
@pytest.mark.parametrize("linear", [False, True])
def test_the_classes_of_a_table_of_beams_follow_the_ground_and_not_the_angle(tmp_path, name, linear):
    angle, hard = np.tile(np.linspace(-65, 65, 64), 24), np.arange(24 * 64) >= 12 * 64
    level = np.random.default_rng(0).normal(-35 + 6 * hard + 22 * np.exp(-np.abs(angle) / 25), 2)
    table = pd.DataFrame({"beam_angle": angle, name: 10 ** (level / 20) if linear else level})
    table.to_csv(tmp_path / "beams.csv", index=False)
    summary = jobs.classify(tmp_path / "beams.csv", out=tmp_path / "out", report=False)
    assert "angular response" in [guess["what"] for guess in summary["assumed"]]
    found = pd.read_csv(tmp_path / "out/classes.csv")["class"]
    assert np.mean(found == np.where(hard[::8], "class_2", "class_1")) > 0.95


def test_multibeam_files_give_the_map_that_their_grid_gives(tmp_path):
    multibeam.simulate(out=tmp_path)
    lines = sorted(tmp_path.glob("line*.all"))
    multibeam.grid(lines, out=tmp_path / "grid", report=False)
    direct, by_grid = jobs.classify(lines), jobs.classify(tmp_path / "grid/surface.tif")
    assert direct["classes"] == by_grid["classes"]
    assert direct["classes"]["class_1"] > direct["classes"]["class_2"] > direct["classes"].get("unknown", 0)
