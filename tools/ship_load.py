"""Sixteen instruments at once into `leadline run`, with its page open in a browser. Linux only.

python tools/ship_load.py [--seconds 30] [--rate 200] [--udp 8]
"""

import argparse
import math
import shutil
import socket
import tempfile
import time
from contextlib import ExitStack, closing
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import cycle, islice
from pathlib import Path

from playwright.sync_api import sync_playwright
from soak import Cable, Run, wait_for

from leadline_protocols import nmea, records

SOURCES = 16
_WARM_S = 5


def _position(moment: datetime, seconds: float) -> dict:
    of_day = moment.timestamp() % 86400
    return {"time_of_day_s": of_day, "lat_deg": 54.5 + 4e-5 * seconds, "lon_deg": -3.0}


def _receiver(count: int, moment: datetime, seconds: float) -> bytes:
    if count % 2:
        moving = {"status": "A", "date": moment.date(), "speed_knots": 8.6, "course_deg": 0.0}
        return nmea.build("RMC", _position(moment, seconds) | moving)
    return nmea.build("GGA", _position(moment, seconds) | {"quality": 1, "satellites": 12, "hdop": 0.8})


# Each takes the line's number, its time, and the seconds since the start.
INSTRUMENTS = {
    "gps": _receiver,
    "gyro": lambda _, __, s: nmea.build("HDT", {"heading_deg": 2 + math.sin(s)}, talker="HE"),
    "sounder": lambda _, __, s: nmea.build(
        "DPT", {"depth_m": 40 + math.sin(s), "offset_m": 3.0}, talker="SD"
    ),
    "motion": lambda _, __, s: records.build("TSS1", {"roll_deg": 3 * math.sin(s), "status": "F"}),
    "wind": lambda n, *_: nmea.sentence(f"WIMWV,{n % 360}.0,R,12.{n % 10},N,A"),
    "log": lambda n, *_: nmea.sentence(f"VDVBW,8.{n % 10},0.1,A,8.6,0.0,A"),
    "gravimeter": lambda n, *_: records.build("BGM-3", {"counts": 22000 + n % 3000}),
    "salinometer": lambda n, *_: f"9.39{n % 100:02d}, 3.41084, 31.4794, 1483.348\r\n".encode(),
}


def free_port(kind: socket.SocketKind) -> int:
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Datagrams:
    """An instrument that sends to a UDP port on this computer."""

    def __init__(self, name: str) -> None:
        self._socket, self._port = socket.socket(type=socket.SOCK_DGRAM), free_port(socket.SOCK_DGRAM)
        self.link = f"{name}=udp://:{self._port}"

    def send(self, data: bytes) -> None:
        self._socket.sendto(data, ("127.0.0.1", self._port))

    def close(self) -> None:
        self._socket.close()


@dataclass
class Load:
    core_share: float
    running_mb: float
    peak_mb: float  # with the report
    lines: int
    rows: int  # in the instruments' tables
    identical: bool  # the recorded bytes, to those that were sent
    page_updates: int


def load(seconds: float = 30, rate_hz: int = 200, udp: int = SOURCES // 2) -> Load:
    """Every line is sent on its own, at its own time. `udp` of the sources are sockets, and the rest ptys."""
    kinds = list(islice(cycle(INSTRUMENTS), SOURCES))
    names, began = [f"{kind}{at}" for at, kind in enumerate(kinds)], time.time()
    times = [count / rate_hz for count in range(round((_WARM_S + seconds) * rate_hz))]
    lines = {
        kind: [make(count, datetime.fromtimestamp(began + at, UTC), at) for count, at in enumerate(times)]
        for kind, make in INSTRUMENTS.items()
    }
    with ExitStack() as stack:
        scratch, web = Path(stack.enter_context(tempfile.TemporaryDirectory())), free_port(socket.SOCK_STREAM)
        senders = [Datagrams(name) if at < udp else Cable(scratch / name) for at, name in enumerate(names)]
        for sender in senders:
            stack.enter_context(closing(sender))
        run = Run(senders, scratch / "trip", "--web", f":{web}")
        stack.callback(run.process.kill)
        wait_for(lambda: any(run.out.glob("recording/*.index")))
        browser = stack.enter_context(sync_playwright()).chromium.launch(
            executable_path=shutil.which("chromium")
        )
        page = browser.new_page()
        page.goto(f"http://127.0.0.1:{web}/")
        start = time.monotonic()
        for count, at in enumerate(times):
            time.sleep(max(start + at - time.monotonic(), 0))
            if count == _WARM_S * rate_hz:
                warm_cpu_s = run.cpu_s()
            for sender, kind in zip(senders, kinds, strict=True):
                sender.send(lines[kind][count])
        updates = page.evaluate("performance.getEntriesByType('resource').length")

        def rows() -> int:
            return sum(path.read_bytes().count(b"\n") - 1 for path in run.out.glob("instruments/*.csv"))

        wait_for(lambda: rows() >= len(times) * SOURCES)
        share, running = (run.cpu_s() - warm_cpu_s) / seconds, run.memory_mb("VmHWM")
        browser.close()
        peak = run.stop()
        identical = all(
            b"".join(path.read_bytes() for path in sorted(run.out.glob(f"recording/*.{name}.raw")))
            == b"".join(lines[kind])
            for name, kind in zip(names, kinds, strict=True)
        )
        return Load(share, running, peak, len(times) * SOURCES, rows(), identical, updates)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--rate", type=int, default=200, help="lines a second from each source")
    parser.add_argument("--udp", type=int, default=SOURCES // 2, help="how many of the sources are not ptys")
    options = parser.parse_args()
    for name, value in vars(load(options.seconds, options.rate, options.udp)).items():
        print(f"{name:<16}{value}")
