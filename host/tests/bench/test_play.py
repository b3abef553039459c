"""`leadline edge play`, and the bench on the stand-alone firmware."""

import gzip
import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest

import leadline_edge
from leadline import InputError
from leadline.bench import open_target, play, run_bench
from leadline.bench.ping import PingSounder
from leadline.bench.ship import Ship
from leadline_edge.ping import POLLS

TICKS = list(Ship(duration_s=8, satellites=10))


@pytest.fixture
def log(tmp_path):
    (tmp_path / "ship.log").write_bytes(b"".join(tick.receiver + tick.sounder for tick in TICKS))
    return tmp_path / "ship.log"


def sentences(*files, **options):
    pieces = []
    play(files, write=pieces.append, **options)
    return b"".join(pieces)


def test_it_prints_nmea_alone_and_writes_its_results(cli, log, tmp_path):
    outcome = cli("edge", "play", log, "--out", tmp_path / "out")
    assert outcome.status == 0 and outcome.out.encode() == (tmp_path / "out/sentences.nmea").read_bytes()
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert (summary["fixes"], sum(summary["seabed_classes"].values()), summary["warnings"]) == (8, 2, [])
    assert "The track" in (tmp_path / "out/report.html").read_text()


def test_logs_apart_and_a_recording_give_the_same_sentences(cli, log, tmp_path):
    (tmp_path / "gnss.gz").write_bytes(gzip.compress(b"".join(tick.receiver for tick in TICKS)))
    (tmp_path / "sounder").write_bytes(b"".join(tick.sounder for tick in TICKS))
    assert cli("run", log, "--no-report", "--out", tmp_path / "trip").status == 0
    assert (
        sentences(tmp_path / "sounder", tmp_path / "gnss.gz")
        == sentences(log)
        == sentences(tmp_path / "trip")
    )


def test_the_real_interpreter_and_a_port_give_the_same_sentences(log):
    assert sentences(log, target="micropython") == sentences(log)
    with open_target("cpython", standalone=True) as board:
        assert sentences(log, target=board.address.path) == sentences(log)
    with open_target("cpython") as board, pytest.raises(InputError, match="install --standalone"):
        play([log], target=board.address.path)


def test_what_is_missing_is_said(tmp_path):
    ping = PingSounder()
    (tmp_path / "bare").write_bytes(TICKS[1].receiver + b"".join(ping.answer(POLLS[0]) for _ in range(9)))
    summary = play([tmp_path / "bare"])
    assert [text.partition(":")[0] for text in summary["warnings"]] == ["no fixes", "no seabed classes"]
    assert summary["assumed"][0]["value"] == "an uncalibrated Ping"
    (tmp_path / "text").write_text("nothing")
    with pytest.raises(InputError, match="no RXM-RAWX"):
        play([tmp_path / "text"])


def test_the_bench_fails_a_firmware_that_is_off_and_flags_nothing(tmp_path):
    core = shutil.copytree(Path(leadline_edge.__file__).parent, tmp_path / "core")
    source = core / "standalone/_positioner.py"
    source.write_text(
        source.read_text()
        .replace("sight.satellite, flagged,", "sight.satellite, False,")
        .replace("point, last.offset))", "point, [9, 9, 0]))")
    )
    (tmp_path / "mine.toml").write_text("epochs = 9\n[[fault]]\nkind = 'outliers'\nat_epoch = 5")
    summary = run_bench([tmp_path / "mine.toml"], standalone=True, core=core, out=tmp_path / "out")
    assert {failure["check"] for failure in summary["failures"]} - {"deadlines"} == {
        "position",
        "host",
        "flags",
    }
    assert len(ElementTree.parse(tmp_path / "out/junit.xml").findall(".//failure")) == len(
        summary["failures"]
    )
    assert "stand-alone" in (tmp_path / "out/report.html").read_text()
