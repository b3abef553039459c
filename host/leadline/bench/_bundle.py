"""The edge core as files for a board."""

import shutil
import subprocess
import tempfile
from dataclasses import asdict
from importlib.util import find_spec
from pathlib import Path
from pprint import pformat
from typing import Any

from leadline import InputError
from leadline.bench.standalone.settings import Settings, read_settings
from leadline.files.opening import FilePath
from leadline.live.device import core_files, core_folder, core_name

LIBRARY = "lib/leadline_edge"
MARK = "# Written by `leadline edge install`."
STANDALONE_MARK = f"{MARK} The board works alone."
FOREIGN_MAIN = "it has a main.py of its own; keep that with --no-main, or replace it with --force"

_SERVING_MAIN = f"""{MARK} Ctrl-C stops it.
import sys

from leadline_edge.device import Device

try:
    from machine import reset
except ImportError:
    reset = None

device = Device(core="{{core}}", reset=reset)
device.serve(sys.stdin.buffer, sys.stdout.buffer)
"""
_STANDALONE_MAIN = f"""{STANDALONE_MARK} Ctrl-C stops it.
import machine

from leadline_edge.standalone.board import Board, Console

SETTINGS = {{settings}}
Board(machine, Console(), SETTINGS, "{{core}}").run()
"""


def _compile(source: Path, output: Path) -> None:
    """Without line numbers, which would take a twentieth of a board's heap."""
    import mpy_cross

    arguments = ["-O3", "-s", source.name, "-o", str(output), str(source)]
    with mpy_cross.run(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as compiler:
        printed = compiler.communicate()[0]
    if compiler.returncode or not output.exists():
        raise InputError(f"mpy-cross: {' '.join(printed.split())}", source)


def build(
    folder: Path,
    *,
    compiled: bool = True,
    main: bool = True,
    core: Path | None = None,
    settings: Settings | None = None,
) -> dict[str, Any]:
    """Write the bundle into an empty folder. Without mpy-cross it holds the source.

    With a main.py it holds only the modules which that needs: those of a stand-alone board if there are
    `settings`, and else those that serve a host.
    """
    if core is not None and not (core / "device.py").is_file():
        raise InputError("not a copy of the leadline_edge folder: it has no device.py", core)
    compiled = compiled and find_spec("mpy_cross") is not None
    modules = settings.modules if settings else ["device"] if main else None
    for name in core_files(modules, core):
        copy = folder / LIBRARY / name
        copy.parent.mkdir(parents=True, exist_ok=True)
        if compiled:
            _compile(core_folder(core) / name, copy.with_suffix(".mpy"))
        else:
            shutil.copyfile(core_folder(core) / name, copy)
    if main:
        text = _STANDALONE_MAIN if settings else _SERVING_MAIN
        shown = settings and pformat(asdict(settings), width=100, sort_dicts=False)
        (folder / "main.py").write_text(text.format(core=core_name(core), settings=shown), "utf8")
    files = {
        path.relative_to(folder).as_posix(): path.stat().st_size
        for path in sorted(folder.rglob("*"))
        if path.is_file()
    }
    return {"core": core_name(core), "compiled": compiled, "bytes": sum(files.values()), "files": files}


def install_folder(
    folder: FilePath,
    *,
    compiled: bool = True,
    main: bool = True,
    force: bool = False,
    standalone: FilePath | None = None,
) -> dict[str, Any]:
    """Put the core in `folder`/lib/leadline_edge, and its main loop in `folder`/main.py.

    Parameters
    ----------
    folder
        The folder to write into. It is made if it is missing.
    compiled
        Whether to compile the modules with mpy-cross, where that is installed.
    main
        Whether to write main.py. Without it, the whole library is written, for firmware of your own.
    force
        Whether to replace a main.py that leadline did not write.
    standalone
        A board.toml. With it the board works alone; without it, the board serves a host.

    Returns
    -------
    dict
        The name of the build, whether it is compiled, and the files' sizes in bytes.
    """
    folder, settings = Path(folder), read_settings(standalone) if standalone else None
    present = folder / "main.py"
    if main and not force and present.exists() and not present.read_bytes().startswith(MARK.encode()):
        raise InputError(FOREIGN_MAIN, folder)
    with tempfile.TemporaryDirectory() as scratch:
        bundle = build(Path(scratch), compiled=compiled, main=main, settings=settings)
        for old in (*(folder / LIBRARY).rglob("*.py"), *(folder / LIBRARY).rglob("*.mpy")):
            old.unlink()
        for name in bundle["files"]:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(Path(scratch, name), folder / name)
    return bundle
