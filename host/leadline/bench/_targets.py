"""What the bench talks to: a process behind a pty, or a board on a serial port."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from leadline import InputError
from leadline.bench import _bundle, _interpreter
from leadline.live.address import Address, parse_address
from leadline.live.device import Port
from leadline.live.sources import SerialPort, describe
from leadline_protocols import link

TARGETS = ("cpython", "float32", "micropython", "wrong")

_CPYTHON_MAIN = """
import sys
sys.path.insert(0, sys.argv[1])
from importlib import import_module
from pathlib import Path
load = lambda module: import_module("leadline_edge." + module)
if sys.argv[3] == "float32":
    from leadline.bench._single import single_precision
    load = lambda module: single_precision(module, Path(sys.argv[1], "leadline_edge"))
standalone = Path(sys.argv[1], "leadline_edge", "standalone").exists()
device = load("device").Device(core=sys.argv[2], firmware=load("standalone").Firmware if standalone else None)
try:
    device.serve(sys.stdin.buffer, open(1, "wb", buffering=0))
except OSError:  # the other side of the pty is closed
    pass
"""
# An emulator has no UARTs, so the stand-alone firmware starts as it is after a host has taken the board over.
_PLAYING_MAIN = """
import sys
from leadline_edge.device import Device
from leadline_edge.standalone import Firmware
device = Device(core="{core}", firmware=Firmware)
"""
# The target `wrong` is a core whose fixes lie 1 cm east, and whose reflections are 10% high.
_SLIPS = {
    "position.py": """
def _shifted(*arguments, right=PositionFilter.step):
    result = right(*arguments)
    result[POSITION] += 0.01
    return result
PositionFilter.step = _shifted
""",
    "seabed.py": """
Classifier.update = lambda self, values, right=Classifier.update: right(self, [1.1 * v for v in values])
""",
}


@dataclass
class Target:
    """A board on a serial port. `compiled_bytes` is known only where the bench built the bundle."""

    name: str
    address: Address
    compiled_bytes: int | None = None

    def open(self) -> Port:
        return SerialPort(self.address)

    def reset(self, port: Port) -> None:
        """Restart it without the link's knowledge."""
        port.write(link.build(link.Frame("reset", 0, 0)))


class _Process(Target):
    """A process on a pty's master side. The pty outlives it, as a USB adapter outlives a board's reset."""

    def __init__(self, name: str, command: list[str], compiled_bytes: int | None) -> None:
        import tty

        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        super().__init__(name, parse_address(os.ttyname(self._slave)), compiled_bytes)
        self._command = command
        self._start()

    def _start(self) -> None:
        self.process = subprocess.Popen(
            self._command,
            stdin=self._master,
            stdout=self._master,
            stderr=self._master,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # Ctrl-C is for the bench, which then ends this process
        )

    def _stop(self) -> None:
        self.process.kill()
        self.process.wait()

    def reset(self, port: Port) -> None:
        self._stop()
        self._start()

    def close(self) -> None:
        self._stop()
        os.close(self._master)
        os.close(self._slave)


def _board(name: str) -> Target:
    address = parse_address(name)
    if address.kind != "serial":
        raise InputError(f"a target is a serial port or one of {', '.join(TARGETS)}", name)
    try:
        SerialPort(address).close()
    except OSError as error:
        raise InputError(describe(error), name) from None
    return Target(name, address)


@contextmanager
def open_target(
    name: str, *, core: str | PathLike[str] | None = None, standalone: bool = False
) -> Iterator[Target]:
    """Start an emulated target, or take a board. Its `address.path` can be given to `leadline run --device`.

    Parameters
    ----------
    name
        ``cpython``, ``float32``, ``micropython``, ``wrong``, or a serial port as ``PORT`` or ``PORT:BAUD``.
    core
        A changed copy of the leadline_edge folder, for an emulated target to run.
    standalone
        Whether an emulated target is to have the stand-alone firmware too.
    """
    if name not in TARGETS:
        if core is not None:
            raise InputError("a board runs the core that is installed on it; --core is for the other targets")
        yield _board(name)
        return
    if not hasattr(os, "openpty"):
        raise InputError(f"the target {name} needs ptys, which this system lacks; give a serial port")
    with tempfile.TemporaryDirectory(prefix="leadline-bench-") as scratch:
        folder = Path(scratch)
        changed = Path(core) if core else None
        bundle = _bundle.build(folder, compiled=name == "micropython", main=not standalone, core=changed)
        if standalone:
            (folder / "main.py").write_text(_PLAYING_MAIN.format(core=bundle["core"]))
        if name == "wrong":
            for module, slip in _SLIPS.items():
                with (folder / "lib" / "leadline_edge" / module).open("a") as file:
                    file.write(slip)
        if name == "micropython":
            command = _interpreter.command(folder)
        else:
            command = [sys.executable, "-c", _CPYTHON_MAIN, str(folder / "lib"), bundle["core"], name]
        with closing(
            _Process(name, command, bundle["bytes"] if bundle["compiled"] and not standalone else None)
        ) as target:
            yield target
