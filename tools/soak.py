"""A simulated day through `leadline run` on three ptys that are unplugged again and again. Linux only.

python tools/soak.py [--hours 24] [--rate 1] [--satellites 40] [--pulls 1]
"""

import argparse
import hashlib
import os
import random
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from leadline.bench.ship import Ship, typical_faults
from leadline.live import deliver
from leadline.live.outputs import open_outlet
from leadline_protocols import nmea

_LEAD = 300  # epochs that the instruments may be ahead of the fixes


class Cable:
    """An instrument's end of a pty with a fixed name. It keeps a digest of all that it has sent."""

    def __init__(self, link: Path) -> None:
        self.link, self.digest, self.bytes = link, hashlib.sha256(), 0
        self._pty = open_outlet(f"pty:{link}")

    def send(self, data: bytes) -> None:
        wait_for(self._pty.has_receiver)
        deliver(self._pty, data, threading.Event())
        self.digest.update(data)
        self.bytes += len(data)

    def replug(self) -> None:
        self.close()
        self._pty = open_outlet(f"pty:{self.link}")

    def close(self) -> None:
        """Closing a pty throws away what is still on its way, so wait until that has arrived."""
        self._pty.drain(lambda: False)
        self._pty.close()


class Run:
    """A `leadline run` process, watched from outside."""

    def __init__(self, cables: list[Cable], out: Path, *options: str) -> None:
        self.out, self._fixes, self._read = out, 0, 0
        command = [sys.executable, "-m", "leadline", "run", *(str(cable.link) for cable in cables)]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self.process = subprocess.Popen([*command, "--out", str(out), *options], **quiet)

    def fixes(self) -> int:
        if self.process.poll() is not None:
            sys.exit(f"leadline run ended early, with status {self.process.returncode}")
        if (path := self.out / "fixes.csv").exists():
            with path.open("rb") as file:
                file.seek(self._read)
                self._fixes += file.read().count(b"\n")
                self._read = file.tell()
        return max(self._fixes - 1, 0)

    def cpu_s(self) -> float:
        cells = Path(f"/proc/{self.process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(cells[11]) + int(cells[12])) / os.sysconf("SC_CLK_TCK")

    def memory_mb(self, key: str = "VmRSS") -> float:
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.partition(f"{key}:")[2].split()[0]) * 1024 / 1e6

    def stop(self) -> float:
        """Send SIGTERM. Gives the peak of memory, with what the stop itself takes, in MB."""
        peak = self.memory_mb("VmHWM")
        self.process.terminate()
        while self.process.poll() is None:
            try:
                peak = self.memory_mb("VmHWM")
            except (OSError, IndexError):
                break
            time.sleep(0.01)
        if self.process.wait():
            sys.exit(f"leadline run ended with status {self.process.returncode}")
        return peak


def wait_for(condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + 120
    while not condition():
        if time.monotonic() > deadline:
            sys.exit("leadline run is stuck")
        time.sleep(0.01)


@dataclass
class Soak:
    epochs: int
    cut_epochs: int
    fixes: int
    unplugged: int
    parts: int
    sent_bytes: int
    recorded_bytes: int
    identical: bool
    memory_mb: list[float]  # at the end of each hour
    peak_mb: float  # of the whole run, with its report


def soak(hours: float, rate_hz: float, satellites: int, pulls_per_hour: float = 1) -> Soak:
    """Each port is pulled at random, in the middle of a message."""
    chance, duration = random.Random(0), hours * 3600
    ship = Ship(
        duration_s=duration,
        rate_hz=rate_hz,
        ping_hz=rate_hz,
        satellites=satellites,
        faults=typical_faults(duration),
    )
    with tempfile.TemporaryDirectory() as scratch:
        cables = [Cable(Path(scratch, name)) for name in ("gnss", "sounder", "gyro")]
        run = Run(cables, Path(scratch, "trip"), "--rotate-hours", "0.005")
        memory, pulls = [], [0, 0, 0]
        try:
            for epoch, tick in enumerate(ship, 1):
                heading = nmea.build("HDT", {"heading_deg": tick.time_s % 360}, talker="HE")
                for at, (cable, data) in enumerate(
                    zip(cables, (tick.receiver, tick.sounder, heading), strict=True)
                ):
                    if chance.random() < pulls_per_hour / (3600 * rate_hz):
                        cable.send(data[: len(data) // 2])
                        cable.replug()
                        pulls[at] += 1
                    else:
                        cable.send(data)
                if epoch % 50 == 0:
                    wait_for(lambda epoch=epoch: run.fixes() > 0.99 * epoch - _LEAD)
                if epoch % round(3600 * rate_hz) == 0:
                    memory.append(round(run.memory_mb(), 1))
            for cable in cables:
                cable.close()
            peak = round(run.stop(), 1)
        finally:
            run.process.kill()
        identical, recorded = True, 0
        for cable in cables:
            digest = hashlib.sha256()
            for path in sorted(run.out.glob(f"recording/*.{cable.link.name}.raw")):
                digest.update(path.read_bytes())
                recorded += path.stat().st_size
            identical &= digest.digest() == cable.digest.digest()
        with (run.out / "fixes.csv").open() as table:
            fixes = sum(1 for _ in table) - 1
        parts, sent = len(list(run.out.glob("recording/*.index"))), sum(cable.bytes for cable in cables)
    return Soak(len(ship), pulls[0], fixes, sum(pulls), parts, sent, recorded, identical, memory, peak)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--rate", type=float, default=1, help="epochs a second")
    parser.add_argument("--satellites", type=int, default=40)
    parser.add_argument("--pulls", type=float, default=1, help="of each port, in a simulated hour")
    options = parser.parse_args()
    result = soak(options.hours, options.rate, options.satellites, options.pulls)
    for name, value in vars(result).items():
        print(f"{name:<16}{value}")
    sys.exit(not result.identical)
