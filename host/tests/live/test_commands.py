"""decode, replay, demo and the status."""

import gzip
import io
import json
import os
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from queue import Queue

import pytest

from leadline import live
from leadline.files.recording._format import Channel
from leadline.live._recorder import Recorder
from leadline.live._replay import _paced
from leadline_protocols import nmea


def test_decode_prints_a_line_for_each_message_and_counts_the_damage(cli, log, ship):
    log.write_bytes(gzip.compress(ship.ticks[0].receiver + b"\xb5\x62\xff\xff" + ship.ticks[0].sounder))
    outcome = cli("decode", log)
    lines = [json.loads(line) for line in outcome.out.splitlines()]
    expected = [
        ("UBX", "RXM-RAWX"),
        ("UBX", "NAV-PVT"),
        *[("NMEA", name) for name in ("DBT", "DPT", "XDR")] * 2,
    ]
    assert [(line["protocol"], line["type"]) for line in lines[-8:]] == expected
    assert lines[-2]["depth_m"] + 3 == pytest.approx(ship.ticks[0].truth.depth_m, abs=2)
    assert (outcome.status, "4 skipped bytes, 1 bad frames" in outcome.err) == (0, True)
    assert cli("decode", log, "--type", "dbt,DPT").out.count("\n") == 4


def test_decode_takes_records_from_a_configuration_or_a_recording(cli, tmp_path):
    config, log = tmp_path / "ship.toml", tmp_path / "winch.txt"
    config.write_text('[[record]]\nname = "winch"\nprefix = "W,"\nfields = ["tension_kn"]\n')
    log.write_text("W,4.5\n")
    assert [message.fields for message in live.decode(log, config=config)] == [{"tension_kn": 4.5}]
    live.run(log, config=config, out=tmp_path / "trip", report=False)
    line = json.loads(cli("decode", tmp_path / "trip").out)
    assert (line["source"], line["type"], line["tension_kn"]) == ("winch", "winch", 4.5)


def test_decode_reads_a_port_and_ends_quietly_when_its_reader_does(spawn, cable, ship):
    port = cable("sounder")
    process = spawn("decode", port.path)
    port.send(ship.ticks[0].sounder)
    assert json.loads(process.stdout.readline()).keys() >= {"depth_m", "arrival_utc"}
    process.stdout.close()
    port.send(ship.sounder)
    assert (process.wait(60), process.stderr.read()) == (0, b"")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("decode empty", "is empty"),
        ("decode zeros", "holds no UBX"),
        ("decode missing", "no such file"),
        ("decode gnss.ubx --date soon", "YYYY-MM-DD"),
        ("replay empty", "is empty"),
        ("replay gnss.ubx --speed -1", "speed"),
        ("replay gnss.ubx --speed nan", "speed"),
        ("replay gnss.ubx --baud 0", "baud rate"),
        ("replay gnss.ubx --source other", "has no source other"),
        ("replay gnss.ubx --to zeros", "not a place to send to"),
        ("replay gnss.ubx --to pty:zeros", "exists"),
        ("demo --out zeros", "is a file"),
    ],
)
def test_bad_input_gets_one_line(cli, log, arguments, cause, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "empty").touch()
    (tmp_path / "zeros").write_bytes(b"\0\xff" * 100)
    outcome = cli(*arguments.split())
    assert (outcome.status, outcome.err.count("\n"), cause in outcome.err) == (2, 1, True)


def test_a_log_is_paced_by_its_own_times_in_any_chunks(ship):
    midnight = [nmea.sentence(f"GPZDA,{time},01,01,2024,,") for time in ("235959.0", "235959.5", "000001.5")]
    stamped = [b"2014-08-01T00:00:0%d.250000Z 01:022470 00\n" % second for second in (0, 1, 4)]
    for lines, pauses in ((midnight, [0, 0.5, 2]), (stamped, [0, 1, 3])):
        data = b"".join(lines)
        for chunks in ([data], [bytes([byte]) for byte in data]):
            assert list(_paced(chunks, None)) == list(zip(pauses, lines, strict=True))
    pauses, pieces = zip(*_paced([ship.receiver], None), strict=True)
    assert (pauses, b"".join(pieces)) == (pytest.approx([0] + [1] * 19), ship.receiver)
    for baud, rate in ((None, 480), (9600, 960)):  # these have no time
        assert sum(pause for pause, _ in _paced([ship.sounder], baud)) == pytest.approx(
            len(ship.sounder) / rate, rel=0.01
        )


def test_replay_into_a_pty_is_recorded_byte_for_byte(spawn, log, ship, recorded, tmp_path):
    process = spawn("replay", log, "--speed", 0)
    port = process.stdout.readline().decode().strip()
    assert live.run(f"gnss={port}", out=tmp_path / "trip", report=False)["fixes"] == 20
    assert recorded(tmp_path / "trip", "gnss") == ship.receiver
    assert process.wait(60) == 0


def test_replay_keeps_its_pty_open_until_the_last_byte_is_read(log):
    log.write_bytes(b"a short log\n")
    ready = Queue()
    with ThreadPoolExecutor(1) as pool:
        played = pool.submit(live.replay, log, speed=0, ready=ready.put)
        descriptor = os.open(ready.get(timeout=60)["gnss"], os.O_RDONLY | os.O_NOCTTY)
        with open(descriptor, "rb", buffering=0) as port:

            def read(count):
                return b"".join(port.read(1) for _ in range(count))

            assert read(2) == b"a "
            with pytest.raises(TimeoutError):
                played.result(1.5)
            assert read(10) == b"short log\n"
    assert played.result() == 12


def test_replay_keeps_a_recordings_pace_and_gives_each_source_a_port(free_port, tmp_path):
    class Stopwatch(threading.Event):
        longest = 0.0

        def wait(self, timeout=None):
            self.longest = max(self.longest, timeout)
            return super().wait(0.001)

    recorder = Recorder(tmp_path, [Channel("a", "serial", "COM1"), Channel("b", "udp", "udp://:9")], {})
    for source, data, now in (("a", b"one", 1000.0), ("b", b"two", 1020.0), ("a", b"three", 1050.0)):
        recorder.write(source, data, now=now)
    recorder.close()
    ports, ready, watch = [free_port(), free_port()], Queue(), Stopwatch()
    with ThreadPoolExecutor(1) as pool:
        to = [f"tcp://:{port}" for port in ports]
        played = pool.submit(live.replay, tmp_path, to=to, speed=0.01, stop=watch, ready=ready.put)
        assert list(ready.get(timeout=60)) == ["a", "b"]
        clients = [socket.create_connection(("127.0.0.1", port), 60) for port in ports]
        assert [client.makefile("rb").read() for client in clients] == [b"onethree", b"two"]
    assert (played.result(), watch.longest) == (11, pytest.approx(5000, abs=60))


def test_the_terminal_shows_a_panel(cli, log, ship, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    log.write_bytes(ship.sounder + b"[bold]\n" + ship.receiver + bytes(20000))
    monkeypatch.setattr("sys.stderr", terminal := Terminal())
    monkeypatch.setattr("leadline.live._job._TICK_S", 0.0)
    monkeypatch.setattr("leadline.live.outputs._stderr.Stderr.is_behind", False)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "120")
    assert cli("run", log).status == 0
    (faulty,) = ship.ticks[-1].truth.range_faults_m
    for text in ("Ctrl-C stops", f"flagged: {faulty}", "54.50", "Seabed", "Ship", "NAV-PVT"):
        assert text in terminal.getvalue()


def test_the_demo_beats_least_squares_and_never_joins_another_recording(cli, log, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("leadline.bench.demo.DURATION_S", 120)
    live.run(log, out="leadline-demo", report=False)
    outcome = cli("demo", "--out", "leadline-demo")
    assert (outcome.status, outcome.err) == (0, "")
    summary = json.loads((tmp_path / "leadline-demo-2/summary.json").read_text())
    robust, plain = (summary["errors"][key]["rms_3d_m"] for key in ("robust", "least_squares"))
    assert summary["fixes"] == 120 and robust < 2 and plain > 10
    assert summary["seabed_right"] >= 22  # of 30; the rule's own rate is 0.92
    for text in (f"{robust:.2f}", f"{plain:.2f}", *summary["seabed_classes"], "leadline-demo-2/report.html"):
        assert text in outcome.out
    assert "least squares" in (tmp_path / "leadline-demo-2/report.html").read_text()
