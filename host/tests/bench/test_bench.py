"""The bench itself: that its faults are real, and that it fails wrong devices."""

import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import leadline_edge
from leadline.bench import open_target, read_scenario, run_scenario
from leadline.bench._faults import FaultyLine, FaultySky
from leadline.bench._instruments import read_instruments
from leadline.gnss import Positioner


@pytest.fixture
def scenario(tmp_path):
    def write(text):
        (tmp_path / "mine.toml").write_text(text)
        return tmp_path / "mine.toml"

    return write


def failed_with(tmp_path, path, name, module, change):
    core = shutil.copytree(Path(leadline_edge.__file__).parent, tmp_path / "core")
    source = (core / module).read_text()
    assert change(source) != source
    (core / module).write_text(change(source))
    with open_target(name, core=core) as target:
        checks = run_scenario(read_scenario(path), target).checks
    return {check.name: check.text for check in checks if check.passed is False}


def test_a_wrong_device_fails_in_every_output(cli, scenario, tmp_path):
    outcome = cli("bench", scenario("epochs = 40"), "--target", "wrong", "--out", tmp_path / "out")
    assert outcome.status == 1
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["scenarios"][0]["difference_mm"] == pytest.approx(10, abs=0.5)
    suite = ElementTree.parse(tmp_path / "out/junit.xml").find("testsuite")
    failed = {case.get("name") for case in suite.iter("testcase") if case.find("failure") is not None}
    assert failed - {"deadlines"} == {"position", "seabed"} and int(suite.get("failures")) == len(failed)
    assert "Failed: mine" in (tmp_path / "out/report.html").read_text()
    assert len((tmp_path / "out/epochs.csv").read_text().splitlines()) == 41


def test_it_fails_a_device_that_takes_a_repeated_frame_twice(tmp_path, scenario):
    path = scenario("epochs = 8\n[[fault]]\nkind = 'repeated_frames'\nrate = 1")

    def change(source):
        return source.replace(
            "elif ahead != 1:", "elif ahead > 1 or (not ahead and code != _link.MEASUREMENTS):"
        )

    assert "position" in failed_with(tmp_path, path, "cpython", "device.py", change)


def test_it_fails_a_device_that_restores_nothing(tmp_path, scenario):
    path = scenario("epochs = 26\n[[fault]]\nkind = 'reset'\nat_epoch = 24")
    patch = "\nPositionFilter.restore = lambda self, data: None\n"
    assert "position" in failed_with(tmp_path, path, "cpython", "position.py", lambda source: source + patch)


def test_it_fails_a_device_that_leaks(tmp_path, scenario):
    patch = """
def _leaky(*arguments, right=PositionFilter.step, kept=[]):
    kept.append(bytearray(100))
    return right(*arguments)
PositionFilter.step = _leaky
"""
    failed = failed_with(tmp_path, scenario("epochs = 20"), "micropython", "position.py", lambda s: s + patch)
    assert "memory: growth" in failed and "position" not in failed


def test_it_reports_what_micropython_lacks(tmp_path, scenario):
    path = scenario("epochs = 1\n[limits]\npatience_s = 5")
    failed = failed_with(tmp_path, path, "micropython", "robust.py", lambda source: source + "import enum\n")
    assert "no module named 'enum'" in failed["link"]


def test_a_stall_misses_the_deadline_and_changes_no_fix(scenario):
    text = "epochs = 3\n[limits]\ndeadline_s = 0.3\n[[fault]]\nkind = 'stall'\nat_epoch = 1\nseconds = 0.6"
    with open_target("cpython") as target:
        outcome = run_scenario(read_scenario(scenario(text)), target)
    assert [check.name for check in outcome.checks if check.passed is False] == ["deadlines"]
    assert outcome.link["retries"] >= 1


class Loop:
    """A target whose port keeps what it is sent."""

    sent = b""

    def open(self):
        return self

    def write(self, data):
        self.sent += data


@pytest.mark.parametrize(("kind", "growth"), [("bit_flips", 0), ("lost_bytes", -1), ("repeated_bytes", 1)])
def test_line_faults_come_at_their_rate(scenario, kind, growth):
    port = Loop()
    line = FaultyLine(
        port, read_scenario(scenario(f"[[fault]]\nkind = '{kind}'\nrate = 0.001")).faults, 1
    ).open()
    line.begin(0)
    line.write(bytes(400_000))
    assert line.counts[kind] == pytest.approx(400, abs=70)
    assert len(port.sent) == 400_000 + growth * line.counts[kind]
    assert np.unpackbits(np.frombuffer(port.sent, np.uint8)).sum() == (0 if growth else line.counts[kind])


def test_sky_faults_reach_the_filter():
    chosen = read_scenario("sky")
    navigation, epochs, *_ = read_instruments(chosen)
    sky, positioner = FaultySky(chosen.faults, chosen.seed), Positioner(navigation)
    fixes = [positioner.update(sky.spoil(number, epoch)) for number, epoch in enumerate(epochs)]
    assert (fixes[15].satellites.weight < 0.1).sum() == round(0.25 * 20)
    assert fixes[40].clock_m - fixes[39].clock_m == pytest.approx(299_792, abs=500)
    assert fixes[52].status == "coasting" and fixes[57] is None and fixes[-1].status in ("ok", "excluded")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("version = 2", "upgrade"),
        ("epochs = 0", "at least 1"),
        ("[[fault]]\nkind = 'fire'", "must be one of"),
        ("[[fault]]\nkind = 'bit_flips'\nrate = nan", "finite"),
        ("[[fault]]\nkind = 'reset'\nseconds = 1", "not a known key"),
        ("epochs = 2\n[[fault]]\nkind = 'reset'\nat_epoch = 2", "after the last"),
        ("[instruments]\nreceiver = 'mine.toml'", "no raw observations"),
        ("epochs = 1\n[instruments]\nseabed_field = 'colour'", "has no colour"),
    ],
)
def test_a_bad_scenario_gets_one_line(cli, scenario, text, cause):
    outcome = cli("bench", scenario(text))
    assert outcome.status == 2 and cause in outcome.err and outcome.err.count("\n") == 1


def test_a_bad_target_gets_one_line(cli, tmp_path):
    for arguments in (["--target", "micropyton"], ["--target", f"{tmp_path}/tty:9600"], ["--core", tmp_path]):
        outcome = cli("bench", *arguments)
        assert outcome.status == 2 and outcome.err.count("\n") == 1


def test_a_version_1_scenario(scenario, tmp_path):
    read = read_scenario(
        scenario("""
            version = 1
            description = "A trial"
            seed = 4
            epochs = 100
            [instruments]
            receiver = "trip.ubx"
            navigation = ["trip.nav"]
            sounder = "sounder.log"
            seabed_field = "XDR.REFLECTION"
            [limits]
            position_m = 0.01
            deadline_s = 0.2
            deadline_misses = 1
            [[fault]]
            kind = "outliers"
            at_epoch = 10
            epochs = 5
            size_m = 30
        """)
    )
    assert (read.receiver, read.navigation) == (tmp_path / "trip.ubx", (tmp_path / "trip.nav",))
    assert (read.faults[0].during, read.faults[0].values) == (range(10, 15), {"share": 0.25, "size_m": 30})


def test_a_port_given_by_the_user_is_reset_through_the_link(scenario):
    path = scenario("epochs = 6\n[limits]\ndeadline_s = 60\n[[fault]]\nkind = 'reset'\nat_epoch = 3")
    with open_target("cpython") as board, open_target(f"{board.address.path}:921600") as target:
        outcome = run_scenario(read_scenario(path), target)
    assert outcome.passed and outcome.link["resets"] == 1
