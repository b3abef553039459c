"""The `leadline` command. Each command's module is imported only when that command runs."""

import os
import sys
from collections.abc import Sequence
from importlib import import_module

from leadline import InputError

__all__ = ["main"]

# A command NAME is the Typer application `app` in `leadline.cli._NAME`.
_COMMANDS = {
    "On board": {
        "demo": "Run the main job on a simulated ship.",
        "run": "Record instruments and filter them live.",
        "decode": "Print a log's messages as JSON Lines.",
        "replay": "Play a log into a pty or a port.",
    },
    "On the bench": {
        "bench": "Check that a device computes what the host computes.",
        "edge": "Put the edge core on a MicroPython board.",
    },
    "Ashore": {
        "gnss": "Batch positions from a whole record.",
        "datum": "Transform between datums and compare the formulas.",
        "accuracy": "Fix accuracy, confidence in a mean, robust efficiency.",
        "gravity": "Airborne and marine gravity anomalies.",
        "seabed": "Train and apply seabed classes.",
        "multibeam": "Soundings and acceptance tests.",
        "lidar": "Laser sounding positions and their error budget.",
        "towfish": "Stability of a towed body.",
        "zwd": "Zenith wet delay as a random walk.",
        "tomography": "Water-vapour tomography.",
        "mesoscale": "Extrapolate temperature and wind between stations.",
        "extremes": "Annual extremes of monthly series.",
        "profiles": "Statistics and ensembles of vertical profiles.",
        "batch": "Run any of these over a campaign of files.",
    },
}


def _overview() -> str:
    lines = ["Usage: leadline COMMAND [ARGUMENTS]...", "       leadline COMMAND --help | --version"]
    for heading, commands in _COMMANDS.items():
        lines += ["", f"{heading}:", *(f"  {name:<12}{text}" for name, text in commands.items())]
    return "\n".join(lines)


def _dispatch(name: str, arguments: list[str]) -> int:
    if not any(name in commands for commands in _COMMANDS.values()):
        raise InputError(f"no command {name!r}; `leadline --help` lists them")
    try:
        import_module(f"leadline.cli._commands.{name}").app(arguments, prog_name=f"leadline {name}")
    except SystemExit as stop:
        return int(stop.code or 0)
    return 0


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status: 0 done, 1 a failed verdict, 2 bad input."""
    name, *rest = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    if name in ("-h", "--help"):
        print(_overview())
        return 0
    if name == "--version":
        from importlib.metadata import version

        print("leadline", version("leadline"))
        return 0
    # The matrices here are small, so BLAS threads cost more than they give.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        return _dispatch(name, rest)
    except InputError as error:
        message = str(error)
    except OSError as error:
        message = str(InputError(error.strerror or str(error), error.filename))
    print("leadline:", " ".join(message.splitlines()), file=sys.stderr)
    return 2
