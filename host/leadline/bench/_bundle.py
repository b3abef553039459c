"""The edge core as files for a board, and their way onto it."""

import json
import shutil
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import Any

from leadline import InputError
from leadline.live.device import core_files, core_folder, core_name

_LIBRARY = "lib/leadline_edge"
_MPY_VERSION = 6  # of the bytecode that mpy-cross writes; MicroPython has read it since 1.19
_MARK = "# Written by `leadline edge install`."
_MAIN = f"""{_MARK} Ctrl-C stops it.
import sys

from leadline_edge.device import Device

try:
    from machine import reset
except ImportError:
    reset = None

device = Device(core="{{core}}", reset=reset)
device.serve(sys.stdin.buffer, sys.stdout.buffer)
"""
_ASK = """
import json, sys
try:
    from ulab import numpy
    numpy.linalg.inv(numpy.eye(2))
    ulab = True
except Exception:
    ulab = False
try:
    with open("main.py", "rb") as file:
        foreign = file.read(%d) != %r
except OSError:
    foreign = False
print(json.dumps({"ulab": ulab, "foreign": foreign, "mpy": getattr(sys.implementation, "_mpy", 0) & 255}))
""" % (len(_MARK), _MARK.encode())  # noqa: UP031
# An old .py would be imported in place of a new .mpy.
_CLEAR = f"""
import os
for folder in ("lib", "{_LIBRARY}"):
    try:
        os.mkdir(folder)
    except OSError:
        pass
for name in os.listdir("{_LIBRARY}"):
    if name.endswith(".py") or name.endswith(".mpy"):
        os.remove("{_LIBRARY}/" + name)
"""
_FOREIGN_MAIN = "it has a main.py of its own; keep that with --no-main, or replace it with --force"


def _compile(source: Path, into: Path) -> None:
    output = into / f"{source.stem}.mpy"
    command = [sys.executable, "-m", "mpy_cross", "-s", source.name, "-o", str(output), str(source)]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode or not output.exists():
        raise InputError(f"mpy-cross: {' '.join(done.stderr.split())}", source)


def build(
    folder: Path, *, compiled: bool = True, main: bool = True, core: Path | None = None
) -> dict[str, Any]:
    """Write the bundle into an empty folder. Without mpy-cross it holds the source."""
    if core is not None and not (core / "device.py").is_file():
        raise InputError("not a copy of the leadline_edge folder: it has no device.py", core)
    compiled = compiled and find_spec("mpy_cross") is not None
    library = folder / _LIBRARY
    library.mkdir(parents=True)
    for name in core_files(["device"] if main else None, core):
        (library / name).parent.mkdir(exist_ok=True)
        if compiled:
            _compile(core_folder(core) / name, (library / name).parent)
        else:
            shutil.copyfile(core_folder(core) / name, library / name)
    if main:
        (folder / "main.py").write_text(_MAIN.format(core=core_name(core)))
    files = {
        path.relative_to(folder).as_posix(): path.stat().st_size
        for path in sorted(folder.rglob("*"))
        if path.is_file()
    }
    return {"core": core_name(core), "compiled": compiled, "bytes": sum(files.values()), "files": files}


def install_folder(
    folder: str | PathLike[str], *, compiled: bool = True, main: bool = True, force: bool = False
) -> dict[str, Any]:
    """Put the core in `folder`/lib/leadline_edge, and its main loop in `folder`/main.py.

    A main.py that leadline did not write is replaced only with `force`. Returns the files' sizes.
    """
    folder = Path(folder)
    present = folder / "main.py"
    if main and not force and present.exists() and not present.read_bytes().startswith(_MARK.encode()):
        raise InputError(_FOREIGN_MAIN, folder)
    with tempfile.TemporaryDirectory() as scratch:
        bundle = build(Path(scratch), compiled=compiled, main=main)
        (folder / _LIBRARY).mkdir(parents=True, exist_ok=True)
        for old in (*(folder / _LIBRARY).glob("*.py"), *(folder / _LIBRARY).glob("*.mpy")):
            old.unlink()
        for name in bundle["files"]:
            shutil.copyfile(Path(scratch, name), folder / name)
    return bundle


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


def install_board(
    port: str, *, compiled: bool = True, main: bool = True, force: bool = False
) -> dict[str, Any]:
    """As `install_folder`, onto a MicroPython board with mpremote. The board is then restarted."""
    if find_spec("mpremote") is None:
        raise InputError("copying to a board needs mpremote: pip install mpremote")
    board = json.loads(_mpremote(port, "exec", _ASK).strip().splitlines()[-1])
    if not board["ulab"]:
        raise InputError(
            "its firmware lacks ulab with two dimensions and linalg; flash one that has it", port
        )
    if main and board["foreign"] and not force:
        raise InputError(_FOREIGN_MAIN, port)
    with tempfile.TemporaryDirectory() as scratch:
        bundle = build(Path(scratch), compiled=compiled and board["mpy"] == _MPY_VERSION, main=main)
        steps = ["exec", _CLEAR]
        for name in bundle["files"]:
            steps += ["+", "fs", "cp", str(Path(scratch, name)), f":{name}"]
        _mpremote(port, *steps, "+", "reset")
    return bundle
