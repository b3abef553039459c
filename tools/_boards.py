"""Scripts on the real MicroPython, and what the tests and figures of the boards measure with them."""

import json
import re
import subprocess
import tempfile
from collections import Counter
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np

from leadline.bench import _bundle, _interpreter
from leadline.bench._single import single_precision
from leadline.bench.standalone.settings import Settings
from leadline.gnss.model import orbits
from leadline_edge.standalone._fixed import METRE, SECOND
from leadline_edge.standalone._ubx import read_words
from leadline_protocols.ephemeris import KeplerEphemeris
from leadline_protocols.navigation import build_sfrbx

# A stand-in for MicroPython's module. A UART holds its buffers, and gives what is put in `sent`.
MACHINE = """
uarts, events = {}, []
Pin = str


def reset():
    events.append("reset")


class UART:
    def __init__(self, number, baudrate, timeout, tx=None, rx=None, rxbuf=256, txbuf=256):
        if tx == "99":
            raise ValueError("bad TX pin")
        self.buffers, self.sent, self.written = bytearray(rxbuf + txbuf), b"", []
        uarts[number] = self

    def read(self, most):
        data, self.sent = bytes(self.sent[:most]), self.sent[most:]
        return data or None

    def write(self, data):
        self.written.append(data[:40])  # a full buffer takes only a part
        return len(data[:40])

    def sendbreak(self):
        events.append("break")


class WDT:
    fed = 0

    def __init__(self, timeout):
        events.append(timeout)

    def feed(self):
        WDT.fed += 1


class Timer:
    def __init__(self, number):
        events.append(self)

    def init(self, period, callback):
        self.period, self.callback = period, callback
"""
_BLOCK = 16  # bytes in a cell of MicroPython's heap


def on_micropython(script: str, files: dict[str, bytes], settings: Settings | None = None) -> str:
    """What a script prints, with the compiled core and `files` in /lib.

    This port collects garbage only between two calls, which a line ``# collect`` divides.
    """
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        _bundle.build(folder, main=False, settings=settings)
        for name, content in {"machine.py": MACHINE.encode(), **files}.items():
            (folder / "lib" / name).write_bytes(content)
        (folder / "main.py").write_text(
            script.replace("# collect", "gc.collect()\n# collect\ngc.collect()\n# collect")
        )
        command = _interpreter.command(folder)
        return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True).stdout


def largest_new_block(setup: str, work: str, files: dict[str, bytes]) -> int:
    """The bytes of the largest block that `work` allocates, from the map of a heap with all its garbage."""
    dump = "micropython.mem_info(1)\nprint('END')\n"
    printed = on_micropython(f"import gc, micropython\n{setup}\n# collect\n{dump}{work}\n{dump}", files)
    assert printed.count("END") == 2, printed[-500:]
    before, after = (
        Counter(map(len, re.findall("[A-Za-z]=*", "".join(re.findall(r"(?m)^[0-9a-f]+: (\S+)", part)))))
        for part in printed.split("END")[:2]
    )
    return _BLOCK * max(after - before)


_ORBITS = """
def states(load, cases):
    navigation, state = load("_navigation").Navigation(), load("_orbit").state
    for satellite, pages, toe, times in cases:
        navigation.set_time(toe)
        for words in pages:
            navigation.take(satellite, words)
        navigation._usable[navigation._satellites.index(satellite)] = 1  # an unhealthy one's orbit counts too
        for time in times:
            found = state(navigation.ephemeris(satellite), satellite >= 32, time)
            yield list(found.position) + [found.clock] + list(found.velocity) + [found.drift]
"""


def orbit_errors(records: list[KeplerEphemeris], target: str, offsets_s: tuple[int, ...]) -> np.ndarray:
    """(n, 4) distances from the host's orbit, clock, velocity and drift, in metres and m/s.

    Each ephemeris reaches the board as the words of RXM-SFRBX, and is used at each offset from its toe.
    """
    records = [replace(record, message="INAV") if record.message == "FNAV" else record for record in records]
    cases = []
    for record in records:
        pages = [read_words(frame[6:-2]) for frame in build_sfrbx(record, record.toe)]
        times = [(int(record.toe) + offset) * SECOND for offset in offsets_s]
        cases.append((pages[0][0], [words for _, words in pages], int(record.toe) * SECOND, times))
    if target == "micropython":
        script = f"import gc, json\n{_ORBITS}\n"
        script += "load = lambda name: __import__('leadline_edge.standalone.' + name, 0, 0, 1)\n"
        for start in range(0, len(cases), 50):
            script += f"for row in states(load, {cases[start : start + 50]}):\n"
            script += "    print(json.dumps(row))\n# collect\n"
        rows = list(map(json.loads, on_micropython(script, {}).splitlines()))
    else:
        exec(_ORBITS, scope := {})
        load = (
            single_precision if target == "float32" else lambda name: import_module(f"leadline_edge.{name}")
        )
        rows = list(scope["states"](lambda name: load(f"standalone.{name}"), cases))
    found = np.array(rows, float) / np.repeat([METRE, 1], 4)
    packed = np.array([orbits.pack(record) for record in records]).T.repeat(len(offsets_s), axis=1)
    since = np.tile(offsets_s, len(records)).astype(float)
    host = orbits.evaluate(packed, since - orbits.clock_offset(packed, since))
    differences = (
        np.linalg.norm(found[:, :3] - host.position.T, axis=1),
        found[:, 3] - host.clock,
        np.linalg.norm(found[:, 4:7] - host.velocity.T, axis=1),
        found[:, 7] - host.drift,
    )
    return np.abs(differences).T


def heap_of_board(settings: Settings, receiver: bytes, sounder: bytes) -> int:
    """The bytes that a stand-alone board holds after these, with its main loop and its UARTs' buffers."""
    script = f"""
import gc, machine
console = machine.UART(9, 0, 0, rxbuf=0, txbuf=0)
# collect
before = gc.mem_alloc()
from leadline_edge.standalone.board import Board
board = Board(machine, console, {vars(settings)!r}, "")
for number, name in (({settings.receiver}, "receiver"), ({settings.sounder}, "sounder")):
    machine.uarts[number].sent = open("/lib/" + name, "rb").read()
while board.poll(1000):
    pass
for uart in machine.uarts.values():
    uart.written = []
# collect
print(gc.mem_alloc() - before)
"""
    return int(on_micropython(script, {"receiver": receiver, "sounder": sounder}, settings))
