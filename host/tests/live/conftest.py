"""Simulated instruments on real ptys and sockets, and runs in a thread or a process."""

import csv
import os
import select
import socket
import subprocess
import sys
import threading
import time
import tty
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from types import SimpleNamespace

import pytest

from leadline import live
from leadline.bench.ship import RangeFault, Ship
from leadline.files.recording import Channel, find_indexes, read_recording
from leadline.live._recorder import Recorder


def _until(condition):
    deadline = time.monotonic() + 60
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    """What a run does after some seconds must not come into a test just because the machine is slow."""
    for name in (
        "outputs._status._FIRST_LINE_S",
        "_job._CHECK_S",
        "outputs._sender._STALE_S",
        "_job.GRACE_S",
        "_pace.SHORTEST_SILENCE_S",
    ):
        monkeypatch.setattr(f"leadline.live.{name}", 600.0)


@pytest.fixture
def brisk(patient, monkeypatch):
    """For tests that keep their own time, and so can have the real limit of silence."""
    monkeypatch.setattr("leadline.live._pace.SHORTEST_SILENCE_S", 5.0)


@pytest.fixture
def recording(tmp_path):
    """A recording of ports. Each arrival is seconds from 2024-05-01T12:00Z, a source's name, and bytes."""

    def make(arrivals, kind="serial", settings=None):
        names, start = list(dict.fromkeys(name for _, name, _ in arrivals)), 1714564800
        channels = [Channel(name, kind, name) for name in names]
        with closing(Recorder(tmp_path / "trip/recording", channels, settings or {})) as recorder:
            for name in names:
                recorder.write(name, event="opened", now=start)
            for seconds, name, data in arrivals:
                recorder.write(name, data, now=start + seconds)
        return tmp_path / "trip"

    return make


@pytest.fixture
def until():
    return _until


@pytest.fixture(scope="session")
def ship():
    """20 s of a ship, with one range 90 m out from the 10th on."""
    ticks = list(Ship(duration_s=20, satellites=14, faults=[RangeFault(start_s=10, step_m=90.0)]))
    receiver, sounder = (b"".join(getattr(tick, name) for tick in ticks) for name in ("receiver", "sounder"))
    return SimpleNamespace(ticks=ticks, receiver=receiver, sounder=sounder)


@pytest.fixture
def log(ship, tmp_path):
    (tmp_path / "gnss.ubx").write_bytes(ship.receiver)
    return tmp_path / "gnss.ubx"


@pytest.fixture
def rows():
    def read(path):
        return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []

    return read


@pytest.fixture
def recorded():
    """A source's bytes, straight from the raw files."""
    return lambda out, name: b"".join(path.read_bytes() for path in sorted(out.glob(f"*/*.{name}.raw")))


@pytest.fixture
def events():
    def read(out):
        started = out.exists() and any(index.stat().st_size for index in find_indexes(out))
        return [item.event.partition(":")[0] for item in read_recording(out) if item.event] if started else []

    return read


@pytest.fixture(scope="session")
def free_port():
    """From below the ports that the system hands out, and from a range that is this process's own."""
    numbers = (20000 + (os.getpid() * 40 + step) % 12000 for step in range(12000))

    def find(kind=socket.SOCK_STREAM):
        for number in numbers:
            with suppress(OSError), socket.socket(type=kind) as probe:
                probe.bind(("127.0.0.1", number))
                return number
        pytest.fail("no port is free")

    return find


class Cable:
    """A serial port at a fixed path, like those under /dev/serial/by-id."""

    def __init__(self, path):
        self.path = path
        self.plug()

    def plug(self):
        self.master, self.slave = os.openpty()
        tty.setraw(self.slave)
        self.path.symlink_to(os.ttyname(self.slave))

    def send(self, data):
        while data:
            data = data[os.write(self.master, data) :]

    def read(self, count):
        data = b""
        while len(data) < count:
            _until(lambda: select.select([self.master], [], [], 0)[0])
            data += os.read(self.master, count - len(data))
        return data

    def unplug(self):
        if self.path.is_symlink():
            self.path.unlink()
            os.close(self.master)
            os.close(self.slave)


@pytest.fixture
def cable(tmp_path):
    made = []

    def make(name):
        made.append(Cable(tmp_path / name))
        return made[-1]

    yield make
    for one in made:
        one.unplug()


@pytest.fixture
def running(tmp_path, events):
    """Start `live.run` in a thread; `.finish()` stops it and gives the summary."""
    stop, pool = threading.Event(), ThreadPoolExecutor(1)

    def start(*sources, **options):
        out = tmp_path / "trip"
        future = pool.submit(live.run, sources, out=out, stop=stop, report=False, **options)
        _until(lambda: (future.done() and future.result()) or len(events(out)) >= len(sources))

        def finish():
            stop.set()
            return future.result(60)

        return SimpleNamespace(out=out, finish=finish, future=future)

    yield start
    stop.set()
    pool.shutdown()


@pytest.fixture
def spawn():
    """Start `leadline ARGS...`, or with `program` another program, and end it after the test."""
    processes = []

    def start(*arguments, program=(sys.executable, "-m", "leadline"), **options):
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        processes.append(subprocess.Popen([*program, *map(str, arguments)], **pipes | options))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()
