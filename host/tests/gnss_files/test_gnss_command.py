"""`leadline gnss` as a user runs it."""

import gzip
import json
import subprocess
import sys

import pytest

from leadline.cli import main


@pytest.fixture(scope="module")
def trip(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trip")
    assert main(["gnss", "simulate", "--out", str(folder), "--duration", "60", "--satellites", "14"]) == 0
    return folder


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def test_a_simulated_trip_with_report_and_exports(cli, trip, tmp_path):
    log = tmp_path / "<b>&.ubx"
    log.write_bytes((trip / "receiver.ubx").read_bytes())
    done = cli("gnss", "solve", log, "--truth", trip / "truth.csv", "--export", "all", "--out", tmp_path)
    assert (done.status, done.err) == (0, "")
    found = summary(tmp_path)
    assert found["fixes"] == found["errors"]["fixes_compared"] == 60 and found["errors"]["rms_3d_m"] < 2
    assert found["ranges_flagged"] > 30
    assert len((tmp_path / "fixes.nmea").read_bytes().split(b"\r\n")) == 4 * 60 + 1
    assert len(json.loads((tmp_path / "fixes.geojson").read_text())["features"]) == 61
    page = (tmp_path / "report.html").read_text()
    assert page.count("data:image/") == 6 and "<b>&" not in page
    # Exports of an earlier run would not match the new fixes.
    assert cli("gnss", "solve", log, "--out", tmp_path, "--no-report").status == 0
    assert not (tmp_path / "fixes.pos").exists()


def test_pieces_archives_and_recordings_give_the_same_fixes(cli, trip, tmp_path):
    def fixes(*inputs):
        assert cli("gnss", "solve", *inputs, "--out", tmp_path / "out", "--no-report").status == 0
        return (tmp_path / "out/fixes.csv").read_text()

    whole = (trip / "receiver.ubx").read_bytes()
    (tmp_path / "packed").write_bytes(gzip.compress(whole))
    # A version 1 recording in two parts, rotated in the middle of a frame.
    recording = tmp_path / "trip/recording"
    recording.mkdir(parents=True)
    sources = [{"name": "gps", "kind": "serial", "address": "/dev/ttyACM0"}]
    for number, piece in enumerate((whole[:30001], whole[30001:]), 1):
        head = {"format": "leadline-recording", "version": 1, "started": 1750240800, "continues": number > 1}
        index = recording / f"000{number}-20250618T100000Z.index"
        index.write_text(
            json.dumps({**head, "sources": sources, "settings": {}}) + f"\n1750240801,0,{len(piece)}\n"
        )
        index.with_suffix(".gps.raw").write_bytes(piece)
    expected = fixes(trip / "receiver.ubx")
    assert expected.count("\n") == 61 and fixes(tmp_path / "packed") == fixes(tmp_path / "trip") == expected
    assert "holds a recording" in cli("gnss", "solve", tmp_path / "trip", "--out", tmp_path / "trip").err


def test_a_static_antenna(cli, tmp_path):
    cli("gnss", "simulate", "--out", tmp_path, "--duration", 30, "--static", "--no-faults")
    options = "--static", "--truth", "54.5,3,55", "--out", tmp_path / "out", "--no-report"
    assert cli("gnss", "solve", tmp_path / "receiver.ubx", *options).status == 0
    found = summary(tmp_path / "out")
    assert found["errors"]["rms_3d_m"] < 2 and found["position"]["lat_deg"] == pytest.approx(54.5, abs=2e-5)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("sounder.nmea", "no raw GNSS measurements"),
        ("absent.obs", "No such file"),
        (".", "no recording here"),
        ("receiver.ubx --nav truth.csv", "no navigation records"),
        ("receiver.ubx --date 18/06/2025", "--date takes"),
        ("receiver.ubx --weights best", "no weights named"),
        ("receiver.ubx --export kml", "--export takes"),
        ("receiver.ubx --elevation-mask 89", "no epoch could be solved"),
        ("receiver.ubx --truth 95,3,0", "--truth takes"),
    ],
)
def test_bad_input_gets_one_line(cli, trip, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(trip)
    done = cli("gnss", "solve", *arguments.split(), "--out", tmp_path / "out")
    assert done.status == 2 and cause in done.err and done.err.count("\n") == 1
    assert not (tmp_path / "out").exists()


def test_solving_loads_no_heavy_library(trip):
    script = f"""
import sys
from leadline.cli import main
assert main(["gnss", "solve", {str(trip / "receiver.ubx")!r}]) == 0
assert not {{"pandas", "scipy", "numba", "matplotlib"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)


def test_real_rinex_needs_its_navigation_file(cli, data, tmp_path):
    stem = data / "gnss/rinex2_static/30400920.05"
    assert "--nav" in cli("gnss", "solve", f"{stem}o").err
    assert cli("gnss", "solve", f"{stem}o", "--nav", f"{stem}n", "--out", tmp_path, "--no-report").status == 0
    assert summary(tmp_path)["fixes"] == 120
