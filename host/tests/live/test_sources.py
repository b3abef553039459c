"""Each kind of source, and what becomes of its bytes."""

import select
import socket
import subprocess
import termios
import threading

import pytest
import serial

from leadline import InputError, live
from leadline.live.address import parse_address
from leadline.live.sources import describe
from leadline.live.sources._ublox import RawRequest
from leadline_protocols import Decoder, ping, ubx

TABLES = ("fixes.csv", "satellites.csv", "seabed.csv", "instruments/sounder-DBT.csv", "summary.json")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("/dev/ttyUSB77", {"kind": "serial", "baud": 115200, "label": "ttyUSB77"}),
        ("/dev/ttyUSB77@9600,7e1", {"path": "/dev/ttyUSB77", "baud": 9600, "framing": "7E1"}),
        ("COM3:4800", {"kind": "serial", "path": "COM3", "baud": 4800}),
        ("/dev/serial/by-path/pci-0:1.0-port0", {"path": "/dev/serial/by-path/pci-0:1.0-port0"}),
        ("udp://2000", {"kind": "udp", "host": "127.0.0.1", "port": 2000}),
        ("tcp-listen://:2000", {"host": "127.0.0.1"}),
        ("tcp://[::1]:2000", {"host": "::1", "label": "tcp2000"}),
        ("no such log.ubx", {"kind": "file", "label": "no_such_log"}),
    ],
)
def test_addresses(text, expected):
    assert {key: getattr(parse_address(text), key) for key in expected} == expected


def test_an_unplugged_port_is_reopened_at_its_baud_rate(running, cable, ship, until, recorded, events):
    port = cable("gnss")
    run = running(f"{port.path}@4800")
    cut = sum(len(tick.receiver) for tick in ship.ticks[:8]) + 100  # inside a frame
    port.send(ship.receiver[:cut])
    until(lambda: len(recorded(run.out, "gnss")) == cut)
    port.unplug()
    until(lambda: "lost" in events(run.out))
    port.plug()
    rest = b"".join(tick.receiver for tick in ship.ticks[10:])
    port.send(rest)
    until(lambda: events(run.out) == ["opened", "lost", "opened"])
    assert termios.tcgetattr(port.slave)[4] == termios.B4800
    summary = run.finish()
    assert recorded(run.out, "gnss") == ship.receiver[:cut] + rest
    assert (summary["fixes"], summary["sources"]["gnss"]["outages"]) == (18, 1)


def test_a_port_that_is_absent_is_refused_or_waited_for(running, cable, until, recorded, tmp_path):
    with pytest.raises(InputError, match="--wait"):
        live.run(f"{tmp_path}/late@9600", out=tmp_path / "trip")
    assert not (tmp_path / "trip").exists()
    run = running(f"{tmp_path}/late@9600", wait=True)
    cable("late").send(b"hello\n")
    until(lambda: recorded(run.out, "late") == b"hello\n")


def test_a_port_and_a_folder_serve_one_run_at_a_time(running, cable, tmp_path):
    port = cable("gnss")
    run = running(port.path)
    with pytest.raises(InputError, match="in use by another program"):
        live.run(port.path, out=tmp_path / "other")
    with pytest.raises(InputError, match="another run is writing here"):
        live.run(cable("other").path, out=run.out)


def test_sockets_at_once_and_the_same_results_again(
    running, ship, free_port, until, recorded, rows, tmp_path
):
    udp, listening = free_port(socket.SOCK_DGRAM), free_port()
    with socket.create_server(("127.0.0.1", 0)) as server, socket.socket(type=socket.SOCK_DGRAM) as sounder:
        server.settimeout(60)
        sources = (
            f"gnss=tcp://:{server.getsockname()[1]}",
            f"sounder=udp://:{udp}",
            f"tcp-listen://:{listening}",
        )
        run = running(*sources, rotate_hours=1 / 3600, series=4, weights="huber")
        sent = 0
        for ticks in (ship.ticks[:10], ship.ticks[10:]):  # the server hangs up in between
            with server.accept()[0] as receiver, socket.create_connection(("127.0.0.1", listening)) as third:
                third.sendall(b"$HEHDT,218.53,T*12\r\n")
                for tick in ticks:
                    receiver.sendall(tick.receiver)
                    sent += len(tick.receiver)
                    until(lambda sent=sent: len(recorded(run.out, "gnss")) == sent)
                    sounder.sendto(tick.sounder, ("127.0.0.1", udp))
        until(lambda: recorded(run.out, "sounder") == ship.sounder)
        until(lambda: recorded(run.out, f"tcp{listening}").count(b"\n") == 2)
        summary = run.finish()
    assert recorded(run.out, "gnss") == ship.receiver
    assert recorded(run.out, f"tcp{listening}") == b"$HEHDT,218.53,T*12\r\n" * 2
    assert (summary["fixes"], sum(summary["seabed_classes"].values())) == (20, 10)
    for row in rows(run.out / "seabed.csv"):
        assert float(row["lat_deg"]) == pytest.approx(ship.ticks[10].truth.lat_deg, abs=1e-3)

    live.run(run.out, out=tmp_path / "again", report=False)
    for name in TABLES:
        assert (tmp_path / "again" / name).read_bytes() == (run.out / name).read_bytes(), name


def test_a_stuck_consumer_stalls_no_recording_and_misses_nothing(running, cable, ship, until, recorded):
    port, release, fixes = cable("gnss"), threading.Event(), []
    run = running(port.path, on_fix=lambda fix: fixes.append(fix) or release.wait(60))
    port.send(ship.ticks[0].receiver)
    until(lambda: fixes)
    flood = ship.receiver[len(ship.ticks[0].receiver) :] + ubx.frame("MON-VER", bytes(8000)) * 200
    port.send(flood)  # far more than the system's buffers hold
    until(lambda: recorded(run.out, "gnss") == ship.ticks[0].receiver + flood)
    assert len(fixes) == 1
    release.set()
    assert run.finish()["fixes"] == len(fixes) == 20


def test_an_error_in_the_filter_does_not_end_the_recording(running, cable, ship, monkeypatch, recorded):
    monkeypatch.setattr("leadline.gnss.Positioner.update", lambda *_: 1 / 0)
    port = cable("gnss")
    run = running(port.path)
    port.send(ship.receiver)
    summary = run.finish()
    assert recorded(run.out, "gnss") == ship.receiver
    assert summary["skipped"]["messages that caused an error"] == 20
    assert "ZeroDivisionError" in summary["warnings"][0]


def test_a_pipeline_that_dies_leaves_the_recording_going(running, cable, ship, monkeypatch, until, recorded):
    monkeypatch.setattr("leadline_protocols.Decoder.feed", lambda *_: 1 / 0)
    port, lines = cable("gnss"), []
    run = running(port.path, log=lines.append)
    port.send(b"first")
    until(lambda: any("recording goes on" in line for line in lines))
    port.send(ship.receiver)
    with pytest.raises(ZeroDivisionError):
        run.finish()
    assert recorded(run.out, "gnss") == b"first" + ship.receiver


def test_standard_input_is_recorded_even_with_no_folder_named(spawn, ship, recorded, rows, tmp_path):
    process = spawn("run", "-", "--no-report", stdin=subprocess.PIPE, cwd=tmp_path)
    process.communicate(ship.receiver, 120)
    assert process.returncode == 0
    assert recorded(tmp_path / "leadline-run", "stdin") == ship.receiver
    assert len(rows(tmp_path / "leadline-run/fixes.csv")) == 20


def heard(port):
    head = port.read(6)
    return Decoder().feed(head + port.read(int.from_bytes(head[4:], "little") + 2))[0]


def test_a_ublox_is_asked_in_ram_and_again_after_unplugging(running, cable, until, events, monkeypatch):
    monkeypatch.setattr("leadline.live.sources._ublox._PATIENCE_S", 600.0)
    port, other = cable("gnss"), cable("sounder")
    run = running(port.path, other.path, ublox="uart1")
    for plugged in (1, 2):
        request = heard(port)
        assert request.type == "CFG-VALSET"
        assert [request.fields[layer] for layer in ("ram", "battery_backed", "flash")] == [1, 0, 0]
        assert {(0x209102A5, 1), (0x20910232, 1)} <= set(request.fields["items"])  # RAWX and SFRBX on UART1
        port.send(bytes.fromhex("b5620501 0200 068a 98c1") + ubx.build("RXM-RAWX", {}))
        until(lambda plugged=plugged: events(run.out).count("note") == plugged)
        port.unplug()
        port.plug()
    assert not select.select([other.master], [], [], 0)[0]
    assert sum("now sends raw" in event["event"] for event in run.finish()["events"]) == 2


def test_nothing_is_sent_to_an_instrument_unasked(running, cable):
    port = cable("gnss")
    running(port.path).finish()
    assert not select.select([port.master], [], [], 0)[0]


def talk(request, receiver, seconds):
    """Ten turns a second. `receiver(time)` gives what it sends. Returns the news with their times."""
    turns = ((turn / 10, request.advance(receiver(turn / 10), turn / 10)) for turn in range(10 * seconds))
    return [(time, news) for time, news in turns if news]


class Ublox:
    """It accepts the CFG messages for which `accepts` is true, and then sends `raw`, unless it `is_off`."""

    def __init__(self, accepts, raw="RXM-RAWX", is_off=lambda time: False):
        self.accepts, self.raw, self.is_off = accepts, raw, is_off
        self.asked, self.unanswered, self.is_sending = [], [], False

    def write(self, frame):
        self.asked.append(frame)
        self.unanswered += Decoder().feed(frame)

    def __call__(self, time):
        requests, self.unanswered = self.unanswered, []
        if self.is_off(time):
            self.is_sending = False
            return b""
        self.is_sending |= any(map(self.accepts, requests))
        answers = [
            ubx.build("ACK-ACK" if self.accepts(m) else "ACK-NAK", {"message": m.type}) for m in requests
        ]
        return b"".join(answers) + (ubx.build(self.raw, {}) if self.is_sending and time % 1 == 0 else b"")


@pytest.mark.parametrize(
    ("is_off", "expected"),
    [
        (lambda time: 6 < time < 8, ["now sends", "have stopped", "now sends"]),
        (lambda time: time < 20, ["no answer", "now sends"]),
    ],
)
def test_a_ublox_is_asked_whenever_its_raw_messages_are_absent(brisk, is_off, expected):
    receiver = Ublox(lambda message: True, is_off=is_off)
    news = talk(RawRequest("uart1", receiver.write), receiver, 30)
    assert all(words in text for words, (_, text) in zip(expected, news, strict=True))
    assert news[-1][0] <= 23


def test_consent_is_not_taken_for_raw_messages():
    receiver = Ublox(lambda message: True, raw="NAV-PVT")
    ((_, news),) = talk(RawRequest("usb", receiver.write), receiver, 30)
    assert "no raw message has come" in news and "--ublox uart1" in news


@pytest.mark.parametrize(("raw", "ids"), [("RXM-RAWX", ["0215", "0213"]), ("RXM-RAW", ["0210", "0211"])])
def test_older_receivers_are_asked_in_their_own_ways(raw, ids):
    receiver = Ublox(lambda message: message.raw[6:8].hex() in ids, raw=raw)
    assert talk(RawRequest("usb", receiver.write), receiver, 20) == [
        (1.0, "the receiver now sends raw messages")
    ]
    assert [frame[2:-2].hex() for frame in receiver.asked[-3:-1]] == [f"06010300{one}01" for one in ids]


def test_a_ublox_that_refuses_is_left_in_peace():
    receiver = Ublox(lambda message: False)
    ((_, news),) = talk(RawRequest("usb", receiver.write), receiver, 50)
    assert ("refused" in news, len(receiver.asked)) == (True, 3)


def test_a_broadcast_port_is_shared_and_the_log_says_where_it_listens(running, free_port, until, recorded):
    where, lines = ("127.255.255.255", free_port(socket.SOCK_DGRAM)), []  # loopback's own broadcast address
    with socket.socket(type=socket.SOCK_DGRAM) as other, socket.socket(type=socket.SOCK_DGRAM) as sender:
        other.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        other.bind(where)
        other.settimeout(60)
        run = running("a=udp://{}:{}".format(*where), log=lines.append)
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        sender.sendto(b"hello\n", where)
        assert other.recv(100) == until(lambda: recorded(run.out, "a")) == b"hello\n"
    (line,) = [line for line in lines if "listening on {}:{}".format(*where) in line]
    assert "only this computer" in line and "another program" in line


def test_a_multicast_group_is_joined(running, free_port, until, recorded, tmp_path):
    group = f"udp://239.255.0.7:{free_port(socket.SOCK_DGRAM)}?interface=127.0.0.1"
    run = running(f"a={group}")
    (tmp_path / "log").write_bytes(b"hello\n")
    live.replay(tmp_path / "log", to=group, speed=0, wait=False)
    assert until(lambda: recorded(run.out, "a")) == b"hello\n"


def test_an_instrument_is_started_at_each_opening_and_polled(running, cable, tmp_path):
    port = cable("ctd")
    keys = 'start = ["WAKE\\r", "GO\\r"]\npoll_hex = "05 0d"\npoll_every_s = 0.1'
    (tmp_path / "ship.toml").write_text(f'[[source]]\naddress = "ctd@9600"\n{keys}\n')
    running(tmp_path / "ship.toml")
    for _ in range(2):
        assert port.read(12) == b"WAKE\rGO\r\x05\r\x05\r"
        port.unplug()
        port.plug()


def test_a_ping_is_woken_and_polled_in_the_way_that_it_answers(running, cable, rows, until):
    port = cable("sounder")
    run = running(port.path, ping="sounder")
    assert port.read(1 + len(b"".join(ping.POLLS))) == ping.WAKE + b"".join(ping.POLLS)
    port.send(ping.build("profile", distance_m=7.25, samples=bytes(200)))
    (row,) = until(lambda: rows(run.out / "instruments/sounder-profile.csv"))
    assert (row["distance_m"], "samples" in row) == ("7.25", False)
    while select.select([port.master], [], [], 0)[0]:
        port.read(1)
    twice = port.read(2 * min(map(len, ping.POLLS)) + 2)
    assert any((3 * poll).startswith(twice) for poll in ping.POLLS)


@pytest.mark.parametrize(
    ("error", "cause"),
    [
        ("FileNotFoundError(2, 'The system cannot find the file specified.', None, 2)", "No such file"),
        ("PermissionError(13, 'Zugriff verweigert', None, 5)", "in use by another program"),
    ],
)
def test_an_absent_and_a_busy_port_are_told_apart_as_windows_reports_them(error, cause):
    assert cause in describe(serial.SerialException(f"could not open port 'COM3': {error}"))


@pytest.mark.parametrize("way", ["pty", "udp"])
def test_a_real_boat_gives_the_same_track_live_as_from_its_log(
    data, way, running, free_port, until, recorded, rows, tmp_path
):
    log, udp = data / "serial/boats/humminbird-M37.log", f"udp://:{free_port(socket.SOCK_DGRAM)}"
    source, to = (udp, udp) if way == "udp" else (f"{tmp_path}/boat@4800", f"pty:{tmp_path}/boat")
    run = running(f"boat={source}", wait=True)
    live.replay(log, to=to, speed=0)
    until(lambda: recorded(run.out, "boat") == log.read_bytes())
    run.finish()
    live.run(log, out=tmp_path / "file", report=False)
    ours, expected = (
        [(row["time_utc"], row["lat_deg"]) for row in rows(out / "track.csv")]
        for out in (run.out, tmp_path / "file")
    )
    assert ours == expected and len(ours) > 20
