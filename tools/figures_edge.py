"""The edge core on MicroPython and in single precision, and its link.

With --full, the simulated day has an epoch each second and the heap 100,000 steps: a quarter of an hour.
"""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing
from itertools import cycle, islice
from pathlib import Path
from typing import Any

import numpy as np
from _common import data_folder, print_section
from _gnss_faults import inject

from leadline.bench import SCENARIOS, open_target, read_scenario, run_scenario
from leadline.bench._single import single_precision
from leadline.bench.ship._voyage import Ship, typical_faults
from leadline.files.receiver import Receiver, read_receiver_file
from leadline.gnss import Navigation, Observations, Positioner
from leadline.live.device._filters import Session
from leadline.live.device._link import Link
from leadline_edge import _link
from leadline_edge.position import PositionFilter
from leadline_protocols import Decoder, link

THINNING = 1 if "--full" in sys.argv else 10
Rows = Iterator[tuple[str, str, str]]


def agreement(scratch: Path) -> Rows:
    sounder = scratch / "sounder.log"
    sounder.write_bytes(b"".join(tick.sounder for tick in Ship(duration_s=400, satellites=4, speed_m_s=12)))
    logs = ("ubx_walk", "ubx_campus", "ubx_simulator")
    for name in logs:
        log = next((data_folder() / "gnss" / name).glob("*.ubx"))
        (scratch / f"{name}.toml").write_text(f"[instruments]\nreceiver = '{log}'\nsounder = '{sounder}'\n")
    for kind, limit in (("micropython", 1), ("float32", 50)):
        differing = series = 0
        with open_target(kind) as target:
            for label, sources in (
                ("three real UBX logs", [scratch / f"{name}.toml" for name in logs]),
                ("the built-in fault scenarios", SCENARIOS),
            ):
                outcomes = [run_scenario(read_scenario(source), target) for source in sources]
                rows = [outcome.summary() for outcome in outcomes]
                worst = max(row["difference_mm"] for row in rows)
                stopped = "".join(f"; stopped: {outcome.failure}" for outcome in outcomes if outcome.failure)
                fixes = sum(row["fixes"] for row in rows)
                yield (
                    f"{kind} from CPython, worst of {fixes} fixes, {label}",
                    f"{worst:.2g} mm{stopped}",
                    f"{limit} mm",
                )
                differing += sum(outcome.other_classes for outcome in outcomes)
                series += sum(outcome.series for outcome in outcomes)
            yield f"{kind}: seabed classes that differ, simulated sounder", f"{differing} of {series}", "0"


class _Single:
    def __init__(self) -> None:
        self._core = single_precision("position").PositionFilter()
        self.channels = self._core.channels

    def step(self, *arguments: Any) -> np.ndarray:
        return self._core.step(*map(np.float32, arguments))


def day() -> Rows:
    ship = Ship(duration_s=86400, rate_hz=1 / THINNING, ping_hz=0, speed_m_s=21, faults=typical_faults(86400))
    navigation, decoder, receiver = Navigation(), Decoder(), Receiver()
    double, single = Positioner(navigation), Positioner(navigation, core=_Single())
    distances, start = [], next(iter(ship)).truth.ecef_m
    for tick in ship:
        for item in (item for message in decoder.feed(tick.receiver) for item in receiver.feed(message)):
            if not isinstance(item, Observations):
                navigation.add(item)
                continue
            first, second = double.update(item), single.update(item)
            if first or second:
                distances.append(np.linalg.norm(first.ecef_m - second.ecef_m) if first and second else np.inf)
    km = np.linalg.norm(tick.truth.ecef_m - start) / 1000
    label = f"float32 from CPython, worst of {len(distances)} fixes, a simulated day with faults, {km:.0f} km"
    yield label, f"{1000 * max(distances):.2g} mm (the last: {1000 * distances[-1]:.2g} mm)", "50 mm"


def _steps_of_40_channels(faulty: bool = False) -> list[tuple]:
    steps = []

    class Recorder(PositionFilter):
        def step(self, *arguments: Any) -> np.ndarray:
            steps.append(arguments)
            return super().step(*arguments)

    folder = data_folder() / "gnss" / "rinex_static_1hz"
    epochs, records, _ = read_receiver_file(folder / "rover.obs", nav=[folder / "base.nav"])
    if faulty:
        epochs = inject(list(epochs), 0, onset=(0.0, 0.0))[0]
    positioner = Positioner(Navigation(records), elevation_mask_deg=5, core=Recorder())
    assert all(len(positioner.update(epoch).satellites.number) == 40 for epoch in epochs)
    return steps


def memory() -> Rows:
    steps, count = _steps_of_40_channels(), 100_000 // THINNING
    with open_target("micropython") as target, closing(Link(target.open, 115200, 30)) as line:
        session = Session(line)
        empty = session.heap_bytes()[0]
        core = session.position_filter()
        session.measure_memory, allocated = True, []
        for step in _steps_of_40_channels(faulty=True) + steps:
            core.step(*step)
            allocated.append(session.last_reply["allocated_bytes"])
        session.measure_memory = False
        warm = session.heap_bytes()[0]
        for step in islice(cycle(steps[1:]), count):
            core.step(*step)
        growth = session.heap_bytes()[0] - warm
        yield "compiled core with its main loop", f"{target.compiled_bytes} bytes", "32768"
        saved = len(session.save_all()[0])
        yield "heap held by a position filter of 40 channels", f"{warm - empty - saved} bytes", "16384"
        yield "its saved state, and the buffer for that", f"{saved} bytes", "16384"
        yield "allocated in a step, usually", f"{np.median(allocated[-len(steps) :]):.0f} bytes", ""
        yield "at most, with starts and a quarter of the ranges faulty", f"{max(allocated)} bytes", "49152"
        yield f"growth of the heap in {count} steps over the link", f"{growth} bytes", "none"
        yield "heap in use in all, with the code and the link's buffer", f"{warm} bytes", ""


def damage() -> Rows:
    random, host, device = np.random.default_rng(1), link.Reader(), _link.Reader(4096)
    lost = accepted = damaged = 0
    for number in range(50_000 // THINNING):
        frame = link.Frame("upload", 7, number, {"offset": 0, "data": random.bytes(random.integers(2200))})
        wire = np.frombuffer(link.build(frame), np.uint8).copy()
        hit = random.random(len(wire)) < 1e-4
        wire[hit] ^= random.integers(1, 256, hit.sum(), dtype=np.uint8)
        on_device = 0
        for at, piece in enumerate(wire.tobytes().split(b"\n")):
            on_device += at > 0 and device.finish() > 0
            device.add(piece, 0, len(piece))
        on_host = host.feed(wire.tobytes())
        damaged += hit.any()
        accepted += hit.any() and bool(on_host or on_device)
        lost += not hit.any() and (on_host, on_device) != ([frame], 1)
    yield "link, 1 byte in 10,000 damaged: sound frames lost", f"{lost} of {number + 1 - damaged}", "0"
    yield "link, 1 byte in 10,000 damaged: damaged frames accepted", f"{accepted} of {damaged}", "0"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        print_section(
            "Edge core and link",
            [*agreement(Path(folder)), *day(), *memory(), *damage()],
            "No physical board was tried. MicroPython is 1.29 with ulab, built for WebAssembly. Its floats "
            "have 8 bytes, so arrays on a board with 4-byte floats take half the room. float32 is CPython "
            "with every operation of the core rounded to single precision. Memory is `gc.mem_alloc` on "
            "40 real channels (rinex_static_1hz, repeated); it wanders by a few 16-byte blocks. A step's "
            "allocation is the filter's, without the link's. "
            "Frames are read by both the host's code and the device's.",
        )
