import csv
import hashlib
import json
import os
import re
import threading
from importlib.metadata import version
from pathlib import Path
from urllib.parse import unquote

import pytest

from leadline import InputError, campaign


def run(trial, **options):
    return {outcome.name: outcome for outcome in campaign.run(trial.file, serial=True, **options)}


def test_it_carries_on_past_a_bad_file_and_indexes_every_job(trial, cli):
    trial.write("in/a<b>.toml", "[[channel]\n")
    trial.body("good", 2), trial.body("unstable", -1)
    done = cli("batch", trial.file, "--serial")
    assert done.status == 2
    assert "[2/3] bodies/good.toml: done" in done.err
    with open(trial.out / "jobs.csv") as file:
        rows = list(csv.DictReader(file))
    assert [row["outcome"] for row in rows] == ["error", "done", "fail"]
    assert "in/a<b>.toml: line 1" in rows[0]["message"]
    assert float(rows[1]["channels.yaw.eta_per_s"]) == pytest.approx(2)
    page = (trial.out / "index.html").read_text()
    assert "a&lt;b&gt;.toml" in page
    links = {unquote(link) for link in re.findall(r'href="([^"]+)"', page)}
    assert len(links) == 5
    assert all((trial.out / link).is_file() for link in links)

    assert (
        cli(
            "towfish", "stability", trial.path / "in/good.toml", "--no-report", "--out", trial.path / "own"
        ).status
        == 0
    )
    assert trial.contents(trial.out / "bodies/good.toml") == trial.contents(trial.path / "own")
    (trial.path / "in/a<b>.toml").unlink()
    again = cli("batch", trial.file)
    assert (again.status, again.err) == (1, "")  # a failed verdict is finished work


def test_only_what_has_changed_is_repeated(trial):
    files = {name: trial.body(name, 1) for name in ("edited", "lost", "spoilt", "touched")}
    run(trial)
    note = trial.write("trial-results/bodies/edited.toml/notes.txt", "mine")
    kept = trial.contents(trial.out / "bodies/spoilt.toml")
    before = files["edited"].stat()
    trial.body("edited", 3)
    os.utime(files["edited"], ns=(before.st_atime_ns, before.st_mtime_ns))  # the same size and time
    os.utime(files["touched"], (1, 1))
    files["spoilt"].write_text("")
    (trial.out / "bodies/lost.toml/channels.csv").write_text("chan")
    assert campaign.pending(trial.file) == {
        "bodies/edited.toml": "in/edited.toml has changed",
        "bodies/lost.toml": "its channels.csv is missing or altered",
        "bodies/spoilt.toml": "in/spoilt.toml has changed",
    }
    found = run(trial)
    assert [name for name, outcome in found.items() if outcome.reused] == ["touched.toml"]
    assert found["edited.toml"].summary["channels"]["yaw"]["eta_per_s"] == pytest.approx(3)
    assert note.read_text() == "mine"
    assert (found["spoilt.toml"].status, found["spoilt.toml"].summary) == ("error", {})
    assert trial.contents(trial.out / "bodies/spoilt.toml") == kept

    files["spoilt"].unlink()
    run(trial)
    assert json.loads((trial.out / "summary.json").read_text())["left_over"] == ["bodies/spoilt.toml"]
    assert len(campaign.pending(trial.file, force=True)) == 3
    trial.file.write_text(trial.file.read_text().replace(" --no-report", ""))
    assert set(campaign.pending(trial.file).values()) == {"its command has changed"}


def test_a_file_named_in_another_file_counts_as_an_input(trial):
    log = trial.write("logs/a.nmea", "$SDDPT,12.5,0.0*61\r\n")
    trial.write("ship.toml", '[[source]]\naddress = "logs/a.nmea"\n')
    trial.file.write_text("""
        [[task]]
        command = "run --config ship.toml --no-report"
        [[task]]
        command = "decode {out}/run/all"
    """)
    first, second = campaign.run(trial.file, serial=True)
    assert (first.status, second.status) == ("done", "done")
    assert json.loads((second.folder / "messages.jsonl").read_text())["depth_m"] == 12.5
    assert campaign.pending(trial.file) == {}
    log.write_text("$SDDPT,12.6,0.0*62\r\n")
    assert campaign.pending(trial.file) == {
        "run/all": "logs/a.nmea has changed",
        "decode/all": "needs run/all, which has not finished",
    }


def test_a_job_cut_off_while_its_results_move_in_is_repeated(trial, monkeypatch):
    trial.body("a", 1)
    run(trial)
    replace = Path.replace

    def power_cut(source, target):
        if target == trial.out / "bodies/a.toml/summary.json":
            raise KeyboardInterrupt
        return replace(source, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", power_cut)
        run(trial, force=True)
    assert campaign.pending(trial.file) == {"bodies/a.toml": "was interrupted"}


def test_a_stopped_campaign_goes_on_where_it_was(trial):
    trial.body("a", 1), trial.body("b", 2)
    stop = threading.Event()

    def meanwhile(_):
        with pytest.raises(InputError, match="another run is writing here"):
            run(trial)
        stop.set()

    assert [outcome.status for outcome in run(trial, stop=stop, on_outcome=meanwhile).values()] == [
        "done",
        "waiting",
    ]
    assert "stopped before its end" in (trial.out / "index.html").read_text()
    assert [(outcome.status, outcome.reused) for outcome in run(trial).values()] == [
        ("done", True),
        ("done", False),
    ]


def test_a_job_that_hangs_or_names_a_port_is_an_error(trial):
    os.mkfifo(trial.path / "pipe")
    trial.file.write_text("""
        [[task]]
        command = "towfish stability pipe"
        timeout_s = 0.1
        [[task]]
        command = "run pipe"
    """)
    hung, live = campaign.run(trial.file, serial=True)
    assert hung.message == "took longer than timeout_s = 0.1"
    assert live.message == "pipe: is a port, but a campaign works on files and recordings only"


def test_version_1_state_opens_and_a_newer_one_is_refused(trial):
    digest = hashlib.sha256(trial.body("a", 1).read_bytes()).hexdigest()
    trial.write("trial-results/bodies/a.toml/summary.json", '{"verdict": "stable"}')
    text = """{
     "format": "leadline-campaign-job", "version": 1, "status": "done", "leadline": "RELEASE",
     "command": ["towfish", "stability", "in/a.toml", "--no-report"],
     "inputs": {"in/a.toml": {"stamp": [46, 0, 0], "sha256": "DIGEST"}},
     "outputs": {"summary.json": 21}, "seconds": 0.5, "message": ""
    }""".replace("RELEASE", version("leadline")).replace("DIGEST", digest)
    state = trial.write("trial-results/.campaign/jobs/bodies/a.toml.json", text)
    outcome = run(trial)["a.toml"]
    assert (outcome.reused, outcome.seconds, outcome.summary) == (True, 0.5, {"verdict": "stable"})
    for damaged in (text[:70], "[]", text.replace('"summary.json"', '"../../x"')):
        state.write_text(damaged)
        assert campaign.pending(trial.file) == {"bodies/a.toml": "has not finished before"}
    state.write_text(text.replace('"version": 1', '"version": 2'))
    with pytest.raises(InputError, match="upgrade leadline"):
        run(trial)


def test_the_warnings_of_a_run_reach_the_index(trial):
    trial.write("own.nmea", "$GPGLL,5430.0,N,00300.0,W,120000,A\r\n")
    trial.file.write_text('[[task]]\ncommand = "run own.nmea --no-report"')
    (outcome,) = campaign.run(trial.file, serial=True)
    assert outcome.message.startswith("no date has come, so the track begins on 1970-01-01")
