"""The list of commands. Each is the Typer application `app` of `_commands/NAME.py`, imported on demand."""

from importlib import import_module
from typing import Any

from leadline import InputError

GROUPS = {
    "On board": {
        "demo": "Run the main job on a simulated ship.",
        "run": "Record instruments, filter them live and watch them.",
        "decode": "Print the messages of a log as JSON Lines.",
        "replay": "Play a log into a pseudo-terminal or a port.",
    },
    "On the bench": {
        "bench": "Check that a device computes what the host computes.",
        "edge": "Put the edge core on a MicroPython board, or try its firmware on logs.",
    },
    "Ashore": {
        "gnss": "Compute positions from a whole record, alone or against a base.",
        "datum": "Transform points between datums, and compare the formulas.",
        "accuracy": "Find the accuracy of a fix, of a mean or of a robust estimator.",
        "gravity": "Estimate gravity anomalies from airborne and marine surveys.",
        "seabed": "Measure echoes, train seabed classes and apply them.",
        "multibeam": "Position and grid soundings, and test a sounder for acceptance.",
        "lidar": "Position laser soundings, and give their error budget.",
        "towfish": "Test the stability of a towed body.",
        "zwd": "Model the zenith wet delay as a random walk.",
        "tomography": "Estimate water vapour in three dimensions from a GNSS network.",
        "mesoscale": "Extrapolate temperature and wind between stations.",
        "extremes": "Estimate and forecast the annual extremes of a monthly series.",
        "profiles": "Give statistics and ensembles of vertical profiles.",
        "batch": "Run any of these commands over a campaign of files.",
    },
    "For your shell": {
        "completion": "Print the script that lets the Tab key complete commands and options.",
    },
}
NAMES = [name for group in GROUPS.values() for name in group]


def application(name: str) -> Any:
    """The Typer application of a command."""
    if name not in NAMES:
        raise InputError(f"no command {name!r}; `leadline --help` lists them")
    return import_module(f"leadline.cli._commands.{name}").app


def parser(name: str) -> Any:
    """The command as Typer parses it: with its `params`, and with `commands` if it is a group."""
    import typer.main

    return typer.main.get_command(application(name))
