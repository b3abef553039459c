"""A Ping in `leadline run`, and its recording ashore."""

import os
import select

import numpy as np
import pandas as pd
import pytest

from leadline import InputError, live
from leadline.ashore import seabed
from leadline.bench.ping import PingSounder
from leadline.hydrography.seabed import EchoOptions
from leadline_edge.ping import POLLS
from leadline_protocols import nmea


def fix(number):
    return nmea.build("GGA", {"lat_deg": 60.0, "lon_deg": 27 + 1e-4 * number, "quality": 1}, talker="GP")


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    """A log of a receiver and a Ping over three classes, and the truth."""
    sounder, path = PingSounder(seed=1, patch=16), tmp_path_factory.mktemp("ping") / "boat.log"
    path.write_bytes(b"".join(fix(number) + sounder.answer(POLLS[0]) for number in range(96)))
    return path, pd.DataFrame(sounder.truth, columns=["depth", "reflection", "class"])


def test_a_polled_ping_feeds_the_rule_and_its_recording_gives_the_same_ashore(running, cable, tmp_path):
    port, sounder = cable("sounder"), PingSounder(seed=2, patch=8)
    for _ in range(40):  # on to rock
        sounder.answer(POLLS[0])
    run = running(port.path, ping="sounder", echo_scale="linear", absorption_db_per_km=37.6)
    while len(sounder.truth) < 49:
        assert select.select([port.master], [], [], 60)[0]
        port.send(fix(0) + sounder.answer(os.read(port.master, 99)))
    select.select([port.master], [], [], 60)
    assert run.finish()["warnings"] == []
    aboard = pd.read_csv(run.out / "echoes.csv")
    assert aboard["reflection"][:8].tolist() == pytest.approx(
        [row[1] for row in sounder.truth[40:48]], abs=0.05
    )
    assert pd.read_csv(run.out / "seabed.csv")["class"][0] == "rock"
    seabed.echoes(run.out, out=tmp_path / "ashore", report=False)
    ashore = pd.read_csv(tmp_path / "ashore/echoes.csv")
    same = ["ping", "depth_m", "bottom_m", "first_echo", "second_echo", "reflection", "lat_deg"]
    np.testing.assert_allclose(ashore[same], aboard[same], atol=1e-6)


def test_without_a_receivers_positions_the_runs_own_fixes_place_the_pings(running, cable, tmp_path, until):
    port, started = cable("sounder"), pd.Timestamp.now("UTC")
    run = running(port.path, ping="sounder")
    port.send(PingSounder().answer(POLLS[0]))
    until(lambda: (run.out / "echoes.csv").exists())
    run.finish()
    fixes = {"time_utc": pd.date_range(started, periods=300, freq="s"), "lat_deg": 12.5, "lon_deg": -179.0}
    pd.DataFrame(fixes).to_csv(run.out / "fixes.csv", index=False)
    seabed.echoes(run.out, out=tmp_path / "ashore", report=False)
    assert pd.read_csv(tmp_path / "ashore/echoes.csv")[["lat_deg", "lon_deg"]].values.tolist() == [
        [12.5, -179]
    ]


def test_an_undeclared_ping_gets_no_name_until_it_is_trained(survey, tmp_path):
    path, _ = survey
    summary = live.run(path, out=tmp_path / "trip", report=False)
    assert summary["seabed_classes"] == {}
    assert any("uncalibrated" in text for text in summary["warnings"])
    assert pd.read_csv(tmp_path / "trip/echoes.csv")["reflection"].isna().all()
    assert set(seabed.classify(tmp_path / "trip")["classes"]) <= {f"class_{n}" for n in range(1, 7)}
    rows = np.arange(20, 96, 8)
    grabs = {"lat": 60, "lon": 27 + 1e-4 * rows, "class": np.where(rows < 48, "soft", "hard")}
    pd.DataFrame(grabs).to_csv(tmp_path / "grabs.csv", index=False)
    seabed.train(tmp_path / "trip", grabs=tmp_path / "grabs.csv", out=tmp_path / "model", report=False)
    live.run(path, out=tmp_path / "again", report=False, seabed_model=tmp_path / "model/model.json")
    classes = pd.read_csv(tmp_path / "again/seabed.csv")["class"].tolist()
    assert (classes[2], classes[-2]) == ("soft", "hard")


def test_a_plain_log_of_a_ping(survey, tmp_path):
    path, truth = survey
    summary = seabed.echoes(path, sounder=EchoOptions(scale="linear"), out=tmp_path, report=False)
    found = pd.read_csv(tmp_path / "echoes.csv")
    assert np.abs(found["reflection"] - truth["reflection"]).mean() < 0.02
    assert np.abs(found["bottom_m"] - truth["depth"]).max() < 0.2
    assert found["lon_deg"].tolist() == pytest.approx(27 + 1e-4 * np.arange(96), abs=1e-6)
    assert "--absorption" in [guess["option"] for guess in summary["assumed"]]


def test_a_recorded_field_is_classified_as_it_was_live(tmp_path):
    values = [0.19] * 8 + [0.55] * 8
    echo = [[{"kind": "G", "value": 100 * value, "name": "HARD"}] for value in values]
    lines = [fix(n) + nmea.build("XDR", {"measurements": one}, talker="SD") for n, one in enumerate(echo)]
    (tmp_path / "a.log").write_bytes(b"".join(lines))
    live.run(
        tmp_path / "a.log", out=tmp_path / "trip", report=False, seabed_field=["XDR.HARD"], seabed_scale=0.01
    )
    summary = seabed.classify(tmp_path / "trip")
    assert (summary["classes"], summary["series_mapped"]) == ({"silt": 1, "rock": 1}, 2)
    with pytest.raises(InputError, match="no message with a number in soft"):
        seabed.classify(tmp_path / "trip", fields=["soft"])
