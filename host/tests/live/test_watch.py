"""The watch on each source: silence, garbage, return, and steps of the clock."""

import json
import os
import signal
import socket
import time
from contextlib import closing, suppress
from datetime import datetime

import numpy as np
import pytest

from leadline import live
from leadline.files.recording import Channel
from leadline.live import Job
from leadline.live._recorder import Recorder
from leadline.live.settings import Processing, gather
from leadline_protocols import nmea

COUNTS, HEADING = b"01:022470 00\r\n", nmea.sentence("HEHDT,218.5,T")


def news(summary):
    """Each event's source, first word and minutes and seconds."""
    events = [event for event in summary["events"] if event["event"] not in ("opened", "ended")]
    return [(one["source"], one["event"].split()[0].rstrip(":"), one["time_utc"][14:19]) for one in events]


def every(step, start, stop, name, data):
    return [(float(second), name, data) for second in np.arange(start, stop, step)]


def test_each_silence_and_return_is_in_the_log_the_summary_and_the_report(brisk, recording):
    arrivals = [one for start in (0, 64, 128) for one in every(1, start, start + 21, "meter", COUNTS)]
    trip, lines = recording(sorted(arrivals + every(1, 0, 149, "gyro", HEADING))), []
    summary = live.run(trip, out=trip, log=lines.append)
    times = ["00:20", "01:04", "01:24", "02:08"]
    assert news(summary) == list(zip(["meter"] * 4, ["silent", "returned"] * 2, times, strict=True))
    assert summary["sources"]["meter"]["silences"] == 2
    assert "meter: returned after 44 s of silence" in lines[1]
    assert "returned after 44 s" in (trip / "report.html").read_text()


@pytest.mark.parametrize(
    "times",
    [
        np.arange(0, 3600, 60),
        np.add.outer(np.arange(0, 3600, 60), [0, 0.01, 0.02]).ravel(),
        np.random.default_rng(0).exponential(4, 300).cumsum(),
    ],
    ids=["once a minute", "a burst a minute", "at random"],
)
def test_a_slow_or_irregular_source_is_not_silent(brisk, recording, times):
    assert news(live.run(recording([(seconds, "meter", COUNTS) for seconds in times]))) == []


def test_a_set_time_takes_the_place_of_the_pace_and_is_kept(brisk, recording, cli):
    arrivals = [(second, name, COUNTS) for second in (0, 1, 2, 3, 7, 8, 30) for name in "ab"]
    trip = recording(arrivals, settings={"silence_s": {"a": 3}})
    assert [one["silences"] for one in live.run(trip)["sources"].values()] == [2, 1]
    assert cli("run", trip, "--silence", 0, "--silence", "B=3", "--out", trip, "--no-report").status == 0
    sources = json.loads((trip / "summary.json").read_text())["sources"]
    assert [one["silences"] for one in sources.values()] == [0, 2]


def test_a_configuration_sets_the_time_for_all_sources_and_for_one(tmp_path):
    (tmp_path / "ship.toml").write_text('silence_s = 9\n[[source]]\naddress = "COM1"\nsilence_s = 600\n')
    processing = Processing(**gather([tmp_path / "ship.toml"], None).processing)
    assert (processing.silence_of("COM1"), processing.silence_of("other")) == (600, 9)


@pytest.mark.parametrize("noise", [np.random.default_rng(0).bytes(20), b"x~fx~~f`x~f~~fx\r\n"])
def test_a_source_that_turns_to_garbage_is_warned_of_and_stale(brisk, recording, noise):
    good, bad = every(0.2, 0, 10, "gyro", HEADING), every(0.2, 10, 30, "gyro", noise)
    job = Job(gather([recording(good + bad)], None))
    summary, health = job.run(), job.tally.health()["gyro"]
    assert news(summary) == [("gyro", "garbage", "00:10")]
    assert summary["warnings"] == ["gyro: bytes come, but no message is recognised; check the baud rate"]
    assert (health["state"], health["stale"], "HDT" in health["last_line"]) == ("garbage", True, False)
    assert job.tally.alarms() == ["gyro sends garbage"]


def test_garbage_ends_and_half_a_line_before_a_silence_is_none(brisk, recording):
    arrivals = every(1, 0, 10, "gyro", HEADING) + every(1, 10, 20, "gyro", b"\xfe\x80" * 9)
    arrivals += [
        *every(1, 20, 30, "gyro", HEADING),
        (30, "gyro", b"$PXYZ," + b"1," * 30),
        (50, "gyro", HEADING),
    ]
    assert [word for _, word, _ in news(live.run(recording(arrivals)))] == [
        "garbage",
        "returned",
        "silent",
        "returned",
    ]


def test_the_stamps_of_a_log_show_its_silences_garbage_and_steps(brisk, tmp_path):
    def stamped(seconds):
        return b"".join(b"2024-05-01T12:%02d:%02dZ " % divmod(second, 60) + COUNTS for second in seconds)

    noise = b"\xfe\x80" * 400 + b"\n"
    (log := tmp_path / "meter").write_bytes(
        stamped([*range(9), *range(60, 69)]) + noise + stamped([100, 101, 40])
    )
    assert [(word, when) for _, word, when in news(live.run(log))] == [
        ("silent", "00:08"),
        ("returned", "01:00"),
        ("garbage", "01:08"),
        ("returned", "01:40"),
        ("clock", "00:40"),
    ]


def test_a_silence_is_told_while_it_lasts_and_again_from_the_recording(running, cable, until):
    port, lines = cable("meter"), []
    run = running(port.path, log=lines.append, silence_s=0.5)
    port.send(COUNTS)
    until(lambda: any(line.startswith("meter: silent") for line in lines))
    assert run.finish()["events"] == live.run(run.out)["events"]


@pytest.mark.parametrize(("step", "words"), [(-3600, "back by 3600.0 s"), (7200, "forward by 7200.0 s")])
def test_a_step_of_the_clock_is_an_event_and_no_silence(
    running, cable, until, recorded, monkeypatch, step, words
):
    port, real = cable("meter"), time.time
    run = running(port.path)
    port.send(COUNTS)
    until(lambda: recorded(run.out, "meter"))
    monkeypatch.setattr("time.time", lambda: real() + step)
    port.send(COUNTS)
    assert [one["event"] for one in run.finish()["events"]] == [
        "opened",
        f"clock of the computer stepped {words}",
    ]


def test_a_step_back_shows_in_a_recording_that_did_not_note_it(recording):
    summary = live.run(recording([(second, "meter", COUNTS) for second in (0, 1, -3599, -3598)]))
    assert summary["events"][-1]["event"] == "clock of the computer stepped back by 3600.0 s"


def test_a_silent_server_is_dialled_again(running, until, recorded):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(60)
        run = running(f"meter=tcp://:{server.getsockname()[1]}", silence_s=0.4)
        with server.accept()[0] as first:
            first.sendall(COUNTS)
            with server.accept()[0] as second:
                second.sendall(HEADING)
                until(lambda: recorded(run.out, "meter") == COUNTS + HEADING)
    assert any("dialled again" in event["event"] for event in run.finish()["events"])


@pytest.mark.parametrize("stump", [b"", b"01:02"])
def test_a_silent_sender_does_not_shut_out_the_next(running, free_port, until, recorded, rows, stump):
    port = free_port()
    run = running(f"a=tcp-listen://:{port}")
    with socket.create_connection(("127.0.0.1", port), 60) as first:
        first.sendall(COUNTS + stump)
        with socket.create_connection(("127.0.0.1", port), 60) as second:
            second.sendall(b"01:033000 00\n")
            until(lambda: recorded(run.out, "a").endswith(b"33000 00\n"))
            first.sendall(HEADING)
            until(lambda: recorded(run.out, "a").endswith(HEADING))
    run.finish()
    assert [row["counts"] for row in rows(run.out / "instruments/a-BGM-3.csv")] == ["22470", "33000"]


def test_a_run_goes_on_and_stops_though_its_output_is_blocked(spawn, cable, until, rows, tmp_path):
    unread, blocked = os.pipe()
    os.set_blocking(blocked, False)
    with suppress(BlockingIOError):
        while True:
            os.write(blocked, bytes(4096))
    os.set_blocking(blocked, True)
    port, trip = cable("meter"), tmp_path / "trip"
    process = spawn("run", port.path, "--out", trip, "--no-report", stdout=blocked, stderr=blocked)
    port.send(COUNTS * 3)
    until(lambda: len(rows(trip / "instruments/meter-BGM-3.csv")) == 3)
    process.send_signal(signal.SIGTERM)
    assert process.wait(60) == 0
    assert json.loads((trip / "summary.json").read_text())["warnings"] == []
    os.close(unread), os.close(blocked)


@pytest.mark.parametrize("kind", ["serial", "file"])
def test_an_old_log_in_a_live_run_has_its_events_on_the_computers_clock(brisk, tmp_path, kind):
    channels = [Channel("old", kind, "old"), Channel("gyro", "serial", "gyro")]
    with closing(Recorder(tmp_path / "recording", channels, {})) as recorder:
        start = recorder.parts[0].started
        for count, second in enumerate([*range(20), *range(50, 60), *range(20)]):
            line = nmea.sentence(f"GPGLL,5430.0,N,00300.0,W,1200{second:02d},A")
            recorder.write("old", b"2014-08-01T12:00:%02dZ %b" % (second, line), now=start + count)
    summary = live.run(tmp_path)
    assert any("time steps back" in event["event"] for event in summary["events"])
    times = [event["time_utc"] for event in summary["events"]] + [summary["sources"]["old"]["last_utc"]]
    assert all(-1 < datetime.fromisoformat(text).timestamp() - start < 50 for text in times if text)
    assert summary["track"]["start_utc"] == "2014-08-01T12:00:00Z"
