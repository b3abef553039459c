"""The edge core's way onto a board, with mpremote."""

import json
import re
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from leadline import InputError
from leadline._findings import warn
from leadline.bench._bundle import FOREIGN_MAIN, LIBRARY, MARK, STANDALONE_MARK, build, install_folder
from leadline.bench.ship import Ship
from leadline.bench.standalone.settings import Settings, read_settings
from leadline.files.opening import FilePath
from leadline.report.publishing import Summary, job, publish
from leadline_edge.standalone import Firmware

_MPY_VERSION = 6  # of the bytecode that mpy-cross writes; MicroPython has read it since 1.19
_OLDEST_ULAB = (6, 4)  # it brought `out=` and `&`
_TRIAL_SATELLITES = 7  # enough for a firm fix, and few enough for a short script
_SAME_MINUTES = 1e-4  # of arc, or 0.2 m: the trial's fix, on the board and here

_ASK = f"""
import json, sys
try:
    import ulab
    version = ulab.__version__
except ImportError:
    version = None
try:
    with open("main.py", "rb") as file:
        main = file.read({len(STANDALONE_MARK)})
except OSError:
    main = None
print(json.dumps({{
    "name": sys.implementation.name, "ulab": version, "mpy": getattr(sys.implementation, "_mpy", 0) & 255,
    "foreign": main is not None and not main.startswith({MARK.encode()!r}),
    "alone": main == {STANDALONE_MARK.encode()!r},
}}))
"""
# An old .py would be imported in place of a new .mpy, and an old module in memory in place of either.
_CLEAR = """
import gc, os, sys
for folder in {folders!r}:
    try:
        os.mkdir(folder)
    except OSError:
        pass
    for name in os.listdir(folder) if folder != "lib" else ():
        if name.endswith(".py") or name.endswith(".mpy"):
            os.remove(folder + "/" + name)
for name in list(sys.modules):
    if name.startswith("leadline_edge"):
        del sys.modules[name]
Board = Console = SETTINGS = None
gc.collect()
"""
_TRY = """
import json
try:
{}
except Exception as error:
    print(json.dumps({{"error": repr(error)}}))
"""
# Two steps with a receiver 3 m east of the reference.
_FILTER_STEP = """
    from math import cos, sin
    from ulab import numpy as np
    from leadline_edge import position as p
    block, core = np.zeros((p.ROWS, 8)), p.PositionFilter(8)
    for k in range(8):
        azimuth, elevation = 0.8 * k, 0.3 + 0.4 * (k % 4)
        east, north = cos(elevation) * sin(azimuth), cos(elevation) * cos(azimuth)
        sight = [east, north, sin(elevation), k + 1, 0]
        block[:, k] = np.array(sight + [-3 * east, 4, 0, 0.25, 0, 1e4, 0, 0, 1e2])
    core.step(0, 0, 0, 0, 0, block)
    core.restore(core.save())
    print(json.dumps({"found": [core.step(1, 0, 0, 0, 0, block)[p.POSITION] - 3]}))
"""
# The UARTs are opened, and one simulated epoch is solved.
_FIRMWARE_STEP = """
    import machine
    from leadline_edge.standalone import Firmware, board
    board.open_uarts(machine, {{"uarts": {uarts!r}}})
    cells = Firmware(**{options!a}).receiver({epoch!r})[0].decode().split(",")
    print(json.dumps({{"found": [int(cells[k].replace(".", "")) - int(wanted) for k, wanted in {digits!r}]}}))
"""


def _mpremote(port: str, *arguments: str) -> str:
    command = [sys.executable, "-m", "mpremote", "connect", f"port:{port}", *arguments]
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=300)
    except subprocess.TimeoutExpired:
        raise InputError("mpremote did not finish in 300 s", port) from None
    if done.returncode:
        lines = (done.stdout + done.stderr).strip().splitlines() or ["failed"]
        raise InputError(f"mpremote: {lines[-1].removeprefix('mpremote: ')}", port)
    return done.stdout


def _answer(port: str, *arguments: str) -> dict[str, Any]:
    """The JSON that a script prints."""
    for line in reversed(_mpremote(port, *arguments).splitlines()):
        if line.startswith('{"'):
            return json.loads(line)
    raise InputError("the board did not answer as MicroPython does", port)


def _check_firmware(board: dict[str, Any], port: str) -> None:
    """Refuse, by name, a firmware that cannot run the core."""
    if board["name"] != "micropython":
        name = "CircuitPython" if board["name"] == "circuitpython" else board["name"]
        raise InputError(f"it runs {name}, but the core needs MicroPython with ulab; flash that", port)
    if board["ulab"] is None:
        raise InputError("its firmware lacks ulab; flash a MicroPython that has it", port)
    wanted = ".".join(map(str, _OLDEST_ULAB))
    if tuple(map(int, re.findall(r"\d+", board["ulab"])[:2])) < _OLDEST_ULAB or "-1D" in board["ulab"]:
        raise InputError(
            f"it has ulab {board['ulab']}, but the core needs {wanted} or later, with two dimensions", port
        )


def _trial(settings: Settings | None) -> tuple[str, float]:
    """A script that runs a real step and prints its errors, and the most that they may be."""
    if settings is None:
        return _TRY.format(_FILTER_STEP), 0.01
    epoch = next(iter(Ship(duration_s=1, satellites=_TRIAL_SATELLITES))).receiver
    options = settings.firmware | {"elevation_mask_deg": 0.0, "worst_sigma_m": 1e3}  # so that there is a fix
    options["channels"] = max(options["channels"], _TRIAL_SATELLITES)
    cells = Firmware(**options).receiver(epoch)[0].decode().split(",")
    digits = [(place, cells[place].replace(".", "")) for place in (2, 4)]  # GGA's latitude and longitude
    script = _FIRMWARE_STEP.format(uarts=settings.uarts, options=options, epoch=epoch, digits=digits)
    return _TRY.format(script), _SAME_MINUTES * 1e6


def install_board(
    port: str,
    *,
    compiled: bool = True,
    main: bool = True,
    force: bool = False,
    standalone: FilePath | None = None,
) -> dict[str, Any]:
    """Copy the core to a MicroPython board, run a real step there, write main.py, and restart the board.

    Parameters
    ----------
    port
        The board's serial port.
    compiled, main, force, standalone
        As for `install_folder`.

    Returns
    -------
    dict
        The name of the build, whether it is compiled, and the files' sizes in bytes.
    """
    settings = read_settings(standalone) if standalone else None
    if find_spec("mpremote") is None:
        raise InputError("copying to a board needs mpremote: pip install mpremote")
    board = _answer(port, "resume", "exec", _ASK)
    _check_firmware(board, port)
    if main and board["foreign"] and not force:
        raise InputError(FOREIGN_MAIN, port)
    # A soft reset would stop the timer that feeds a stand-alone board's watchdog.
    start = ["resume"] if board["alone"] else []
    with tempfile.TemporaryDirectory() as scratch:
        compiled = compiled and board["mpy"] == _MPY_VERSION
        bundle = build(Path(scratch), compiled=compiled, main=main, settings=settings)
        copies = {name: ["fs", "cp", str(Path(scratch, name)), f":{name}", "+"] for name in bundle["files"]}
        last = copies.pop("main.py", [])
        clear = _CLEAR.format(folders=("lib", LIBRARY, f"{LIBRARY}/standalone"))
        script, limit = _trial(settings)
        steps = [part for copy in copies.values() for part in copy]
        answer = _answer(port, *start, "exec", clear, "+", *steps, "exec", script)
        if "error" in answer or not all(abs(error) <= limit for error in answer["found"]):
            cause = answer.get("error", "its result is wrong")
            raise InputError(f"a trial step failed, with ulab {board['ulab']}: {cause}", port)
        _mpremote(port, *start, *last, "reset")
    return bundle


@job
def install(
    port: str | None = None,
    *,
    folder: FilePath | None = None,
    standalone: FilePath | None = None,
    compiled: bool = True,
    main: bool = True,
    force: bool = False,
) -> Summary:
    """Install the core on a board, or write its files into a folder.

    Parameters
    ----------
    port, folder
        The board's serial port, or else the folder. Give one of them.
    standalone, compiled, main, force
        As for `install_folder`.

    Returns
    -------
    dict
        The summary: where the core went, the name of the build, and the files' sizes in bytes.
    """
    options: dict[str, Any] = {"compiled": compiled, "main": main, "force": force, "standalone": standalone}
    if folder is not None and port is None:
        bundle = install_folder(folder, **options)
    elif port is None or folder is not None:
        raise InputError("give either the board's PORT or --folder DIR")
    elif Path(port).is_dir():
        raise InputError("is a folder, not a port; write --folder before it", port)
    else:
        bundle = install_board(port, **options)
    if compiled and not bundle["compiled"]:
        warn("copied as source, which needs more memory: compiling needs mpy-cross and MicroPython 1.19")
    summary = {"installed in": port or folder, **bundle}
    with publish(None, summary):
        return summary
