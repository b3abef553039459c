"""A stand-alone board's settings and main loop, with a stand-in for its `machine` module, and its heap."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from _boards import MACHINE, heap_of_board, largest_new_block, on_micropython

from leadline.bench import install_folder
from leadline.bench.ping import PingSounder
from leadline.bench.ship import Ship
from leadline.bench.standalone._output import read_output
from leadline.bench.standalone.settings import read_settings
from leadline.live.device import Link, Session
from leadline_edge.device import Device
from leadline_edge.ping import POLLS
from leadline_edge.standalone.board import Board
from leadline_protocols import Decoder, link

EXAMPLE = Path(__file__).parents[3] / "examples/board.toml"
RECEIVER = "[receiver]\nuart = 0\ntx = 0\nrx = 1\n"
PING = RECEIVER + "[sounder]\nkind = 'ping'\nuart = 1\nlinear = true\ndraught_m = 0.3\n"


@pytest.fixture(scope="module")
def ticks():
    return list(Ship(duration_s=5, satellites=24))


@pytest.fixture
def board(tmp_path):
    def start(text):
        (tmp_path / "board.toml").write_text(text)
        exec(MACHINE, scope := {})
        machine = SimpleNamespace(**scope)
        settings = vars(read_settings(tmp_path / "board.toml"))
        return Board(machine, machine.UART("console", 0, 0), settings, "abc"), machine

    return start


def drain(board, now_ms, uart):
    while board.poll(now_ms):
        pass
    written, uart.written = b"".join(uart.written), []
    return written


def test_the_installed_main_runs_on_micropython_until_ctrl_c(ticks, tmp_path):
    install_folder(tmp_path, standalone=EXAMPLE, compiled=False)
    assert not list(tmp_path.rglob("echo.*"))
    script = """
import machine
def feed(self):
    if not machine.WDT.fed:
        machine.uarts[0].sent, machine.uarts[1].sent = [open("/lib/" + name, "rb").read() for name in "ab"]
    machine.WDT.fed += 1
    if machine.WDT.fed == 200:
        raise KeyboardInterrupt
machine.WDT.feed = feed
try:
    exec(open("/lib/installed").read())
except KeyboardInterrupt:
    print(b"".join(machine.uarts[1].written).decode(), end="")
    timeout, timer = machine.events
    for _ in range(1000):
        timer.callback(timer)
    print(timeout, round((machine.WDT.fed - 200) * timer.period / 1000), end="")
"""
    files = {
        "a": b"".join(tick.receiver for tick in ticks),
        "b": b"".join(tick.sounder for tick in ticks),
        "installed": (tmp_path / "main.py").read_bytes(),
        "select.py": b"POLLIN = 1\nclass poll:\n    register = poll = lambda *_: ()\n",
    }
    *sentences, watchdog = on_micropython(script, files, read_settings(EXAMPLE)).splitlines()
    output = read_output("\r\n".join([*sentences, ""]).encode())
    assert [one.status for one in output.solutions] == ["ok"] * 5 and len(output.classes) == 1
    assert watchdog == "8000 300"  # the prompt is spared for five minutes, and no longer


def test_a_silent_receiver_is_told_of_and_asked_again(board, ticks):
    board, machine = board(RECEIVER)
    receiver, console = machine.uarts[0], machine.uarts["console"]
    receiver.sent = ticks[0].receiver
    assert b",ok," in drain(board, 0, console) and not drain(board, 2900, receiver)
    asked = [message.type for message in Decoder().feed(drain(board, 3100, receiver))]
    assert asked == ["CFG-VALSET", "CFG-MSG", "CFG-MSG"] and b",silent," in drain(board, 3100, console)


def test_a_ping_is_woken_polled_and_classified(board):
    (board, machine), sounder, sentences = board(PING), PingSounder(seed=1), b""
    for now in range(500, 30_000, 500):
        asked = drain(board, now, machine.uarts[1])
        machine.uarts[1].sent = sounder.answer(POLLS[1]) if POLLS[1] in asked else b""  # as old firmware does
        sentences += drain(board, now, machine.uarts["console"])
    depths = [message.fields["depth_m"] for message in Decoder().feed(sentences) if message.type == "DPT"]
    assert machine.events.count("break") == 1 and len(depths) > 50
    assert depths[-1] == pytest.approx(sounder.truth[-1][0], abs=0.3)
    assert read_output(sentences).classes[-1][0] in ("liquid_silt", "silt")


def test_a_host_takes_the_board_over_and_it_restarts_when_that_has_gone(board, ticks):
    board, machine = board(RECEIVER)
    console = machine.uarts["console"]
    console.sent = b"$PASHQ,RID*28\r\n\n\x01"  # as gpsd probes a port
    machine.uarts[0].sent = ticks[0].receiver
    assert b",ok," in drain(board, 0, console)
    console.sent = 2 * link.build(link.Frame("hello", 7, 1))
    assert link.Reader().feed(drain(board, 1000, console))[-1].fields["core"] == "abc"
    assert not drain(board, 30_000, console) and "reset" not in machine.events
    drain(board, 32_000, console)
    assert "reset" in machine.events


def test_a_host_that_was_served_before_a_reset_is_told_of_it(board):
    board, machine = board(RECEIVER)
    machine.uarts["console"].sent = 30 * link.build(link.Frame("status", 7, 9))
    assert link.Reader().feed(drain(board, 0, machine.uarts["console"]))[-1].fields["cause"] == "no_session"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("version = 2\n" + RECEIVER, "upgrade"),
        ("[output]\nuart = 1", "receiver"),
        (RECEIVER + "speed = 1", "not a known key"),
        (RECEIVER + "[sounder]\nuart = 0", "each instrument needs its own"),
        (RECEIVER + "[sounder]\nuart = 1\nrx = 1", "already in use"),
        (RECEIVER + "[sounder]\nuart = 1\nfields = ['DPT.depth_m']", "TYPE.NUMBER"),
        (RECEIVER + "[output]\nuart = 0\nbaud = 4800", "must be 115200"),
        (RECEIVER + "[output]\nuart = 1\nbaud = 2400", "too slow"),
        (PING + "[output]\nuart = 1", "Ping's"),
        ("watchdog_s = 0.5\n" + RECEIVER, "at least 2"),
    ],
)
def test_bad_settings_get_one_line(cli, tmp_path, text, cause):
    (tmp_path / "board.toml").write_text(text)
    outcome = cli("edge", "install", "--folder", tmp_path / "out", "--standalone", tmp_path / "board.toml")
    assert outcome.status == 2 and cause in outcome.err and outcome.err.count("\n") == 1
    assert not (tmp_path / "out").exists()


def test_an_uncalibrated_ping_is_warned_of(cli, tmp_path):
    (tmp_path / "board.toml").write_text(PING.replace("true", "false"))
    outcome = cli("edge", "install", "--folder", tmp_path, "--standalone", tmp_path / "board.toml")
    assert outcome.status == 0 and "no seabed classes" in outcome.err and list(tmp_path.rglob("echo.mpy"))


def test_code_and_state_hold_at_most_110_kb(ticks):
    logs = b"".join(tick.receiver for tick in ticks), b"".join(tick.sounder for tick in ticks)
    assert 80_000 < heap_of_board(read_settings(EXAMPLE), *logs) <= 110 * 1024


def test_a_stand_alone_board_allocates_no_large_block(ticks):
    """On the real interpreter, whose floats have 8 bytes: a board's arrays are half as large."""
    setup = (
        "from leadline_edge.standalone import Firmware\nfirmware, log = Firmware(), open('/lib/log', 'rb')"
    )
    work = "while data := log.read(256):\n    firmware.receiver(data), firmware.sounder(data)"
    log = b"".join(tick.receiver + tick.sounder for tick in ticks)
    assert 500 < largest_new_block(setup, work, {"log": log}) <= 1280


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_serving_board_allocates_no_large_block_to_step_save_or_restore():
    sent, device, replies = [], Device(), []
    port = SimpleNamespace(
        read=replies.pop, write=lambda data: (sent.append(data), replies.append(device.feed(data)))
    )
    session = Session(Link(lambda: port, 10**9, 5.0))
    remote, started = session.position_filter(), len(sent)
    block = np.zeros((14, 40))
    block[:, :9] = np.random.default_rng(0).uniform(0.1, 1, (14, 9))
    for interval in (0, 1):
        remote.step(interval, 0, 0, 0, 0, block)
    session.link.upload(session.save_all()[0])
    session.link.request("restore", slot=0)
    remote.step(1, 0, 0, 0, 0, block * 1e200)  # wild input, after which the filter starts anew
    setup = """
from leadline_edge.device import Device
device, log = Device(), open("/lib/rest", "rb")
device.feed(open("/lib/start", "rb").read())"""
    work = "while data := log.readline(256):\n    assert b'Error' not in device.feed(data)"
    files = {"start": b"".join(sent[:started]), "rest": b"".join(sent[started:])}
    assert 1000 < largest_new_block(setup, work, files) <= 1400  # the largest are 4 by 40 floats of 8 bytes
