"""Life as a service: signals, restarts, a full disk, and other programs at either end."""

import errno
import json
import os
import resource
import shutil
import signal
import socket
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from leadline import InputError, live
from leadline.live.outputs._outlets import open_outlet
from leadline.live.settings import gather
from leadline_protocols import Decoder

ROOT = Path(__file__).parents[3]


def tool(name, package):
    path = shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin")
    return path or pytest.skip(f"{name} is not installed (Debian: {package})")


def test_a_kill_a_restart_and_sigterm_lose_nothing(
    spawn, cable, ship, until, rows, recorded, events, tmp_path
):
    port, trip = cable("gnss"), tmp_path / "trip"
    first = spawn("run", port.path, "--out", trip, "--no-report", "--rotate-hours", 0)
    port.send(ship.receiver)
    until(lambda: len(rows(trip / "fixes.csv")) == 20)
    first.kill()
    first.wait()
    assert live.run(trip)["fixes"] == 20
    with (trip / "fixes.csv").open("a") as table:
        table.write("2025-06-18T10:00:2")  # as a power cut leaves it

    second = spawn("run", port.path, "--out", trip, "--no-report", "--rotate-hours", 0)
    until(lambda: events(trip) == ["opened"] * 2)
    port.send(ship.receiver)
    second.send_signal(signal.SIGTERM)
    _, log = second.communicate(timeout=60)
    assert second.returncode == 0
    assert b"gnss: opened" in log and b"\x1b" not in log
    assert recorded(trip, "gnss") == ship.receiver * 2
    assert len(rows(trip / "fixes.csv")) == 40
    summary = (trip / "summary.json").read_bytes()

    live.run(port.path, out=trip, duration_s=0.01, report=False)
    assert (trip / "earlier/0002/summary.json").read_bytes() == summary
    live.run(trip, out=tmp_path / "again", report=False)
    assert (tmp_path / "again/fixes.csv").read_bytes() == (trip / "fixes.csv").read_bytes()


def test_a_disk_that_takes_no_more_ends_the_run_with_one_line(spawn, ship, recorded, tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20000, 20000))

    options = {
        "stdin": subprocess.PIPE,
        "preexec_fn": limit,
        "env": os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
    }
    process = spawn("run", "-", "--out", tmp_path / "trip", **options)
    process.stdin.write(ship.receiver[:21000])
    process.stdin.flush()
    assert process.wait(60) == 2  # with its input still open
    assert b"recording stopped" in process.stderr.read().splitlines()[-1]
    assert recorded(tmp_path / "trip", "stdin") == ship.receiver[:20000]
    assert live.run(tmp_path / "trip")["fixes"] > 5


def test_a_full_disk_is_reported_even_past_a_stuck_consumer(running, cable, ship, until, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    port, lines, stuck, release = cable("gnss"), [], threading.Event(), threading.Event()
    run = running(port.path, log=lines.append, on_fix=lambda fix: stuck.set() or release.wait(60))
    port.send(ship.ticks[0].receiver)
    assert stuck.wait(60)
    monkeypatch.setattr("leadline.live._recorder.write_all", full)
    port.send(b"more")
    until(lambda: any("No space left on device" in line for line in lines))
    release.set()
    with pytest.raises(InputError, match="No space left on device"):
        run.future.result(60)


def test_run_with_its_report_and_decode_load_no_heavy_library(log, ship, tmp_path):
    log.write_bytes(ship.receiver + ship.sounder)
    script = """
import sys
from leadline.cli import main

assert main(["decode", sys.argv[1]]) == 0
assert main(["run", sys.argv[1], "--nav", sys.argv[1], "--nmea", "pty", "--out", sys.argv[2]]) == 0
print("loaded", sorted({"scipy", "pandas", "numba", "matplotlib"} & set(sys.modules)))
"""
    done = subprocess.run(
        [sys.executable, "-c", script, log, tmp_path / "trip"], capture_output=True, text=True
    )
    assert done.stdout.splitlines()[-1] == "loaded []"
    assert (tmp_path / "trip/report.html").read_text().count("<img") >= 6


def test_a_stuck_client_blocks_nobody_and_gets_only_whole_messages(free_port, until):
    port, message = free_port(), b"x" * 99_999 + b"\n"
    outlet = open_outlet(f"tcp://:{port}")
    with socket.create_connection(("127.0.0.1", port), 60) as stuck:
        with socket.create_connection(("127.0.0.1", port), 60) as keen, keen.makefile("rb") as lines:
            until(lambda: outlet.has_receiver() and len(outlet._clients) == 2)
            taken = []
            for _ in range(300):
                taken.append(outlet.send(message))
                got = b""
                while not got.endswith(b"\n"):
                    outlet.busy()
                    got += lines.read1()
                assert got == message
        assert taken[0] and not taken[-1]
        outlet.close()
        *whole, _ = stuck.makefile("rb").readlines()
        assert set(whole) == {message}


def test_fixes_go_out_as_nmea_by_udp_and_serial(log, ship, cable, until):
    plotter = cable("plotter")
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        listener.settimeout(60)
        targets = [f"udp://:{listener.getsockname()[1]}", f"{plotter.path}@4800"]
        live.run(log, nmea=targets, talker="GP", geoid_separation_m=40)
        datagrams = [listener.recv(2000) for _ in ship.ticks]
    gga, *others = Decoder().feed(datagrams[-1])
    assert [message.raw[:6] for message in (gga, *others)] == [b"$GPGGA", b"$GPRMC", b"$GPGST", b"$GPGBS"]
    assert gga.fields["altitude_m"] == pytest.approx(ship.ticks[-1].truth.height_m - 40, abs=5)
    assert plotter.read(100) == datagrams[0][:100]


def test_gpsd_reads_our_fixes(running, spawn, cable, ship, free_port, until, rows):
    gpsd, ours, theirs, port = tool("gpsd", "gpsd"), free_port(), free_port(), cable("gnss")
    run = running(port.path, nmea=f"tcp://:{ours}", geoid_separation_m=40)
    spawn("-N", "-n", "-b", "-S", theirs, f"tcp://127.0.0.1:{ours}", program=[gpsd])

    def connect():
        try:
            return socket.create_connection(("127.0.0.1", theirs), 60)
        except ConnectionError:
            return None

    with until(connect) as client, client.makefile() as lines:
        client.sendall(b'?WATCH={"enable":true,"json":true};\n')
        reports = map(json.loads, lines)
        next(report for report in reports if report["class"] == "WATCH")

        def has_connected():
            client.sendall(b"?DEVICES;\n")
            devices = next(report for report in reports if report["class"] == "DEVICES")["devices"]
            return any("activated" in device for device in devices)

        until(has_connected)
        for tick in ship.ticks:
            port.send(tick.receiver)
            until(lambda tick=tick: len(rows(run.out / "fixes.csv")) > tick.time_s)
        seen = {}
        while not {"TPV", "GST"} <= seen.keys():
            if (report := next(reports)).get("time") == "2025-06-18T10:00:15.000Z" and report.get(
                "mode", 3
            ) == 3:
                seen[report["class"]] = report
    row = rows(run.out / "fixes.csv")[15]
    position = [float(row[key]) for key in ("lat_deg", "lon_deg")]
    assert [seen["TPV"]["lat"], seen["TPV"]["lon"]] == pytest.approx(position, abs=1e-7)
    assert seen["TPV"]["altHAE"] == pytest.approx(float(row["height_m"]), abs=0.01)
    assert seen["GST"]["lat"] == pytest.approx(float(row["sigma_north_m"]), abs=0.01)


def test_convbin_opens_our_recording(running, cable, ship, tmp_path):
    convbin, port = tool("convbin", "rtklib"), cable("gnss")
    run = running(port.path, rotate_hours=0)
    port.send(ship.receiver)
    run.finish()
    (raw,) = run.out.glob("recording/*.gnss.raw")
    files = [tmp_path / "x.obs", tmp_path / "x.nav"]
    subprocess.run(
        [convbin, "-r", "ubx", "-o", files[0], "-n", files[1], raw], capture_output=True, check=True
    )
    assert files[0].read_text().count("\n> 2025 06 18") == 20
    assert "\nG" in files[1].read_text().partition("END OF HEADER")[2]


def test_the_systemd_unit_and_its_configuration_are_valid(tmp_path):
    settings = gather([], ROOT / "examples/onboard.toml")
    assert settings.wait and [source.address.kind for source in settings.sources] == [
        "serial",
        "serial",
        "udp",
    ]
    unit = tmp_path / "leadline.service"
    unit.write_text(
        (ROOT / "examples/leadline.service").read_text().replace("/opt/leadline/bin/leadline", sys.executable)
    )
    done = subprocess.run(
        [tool("systemd-analyze", "systemd"), "verify", unit], capture_output=True, text=True
    )
    assert (done.returncode, "leadline" in done.stderr) == (0, False), done.stderr
