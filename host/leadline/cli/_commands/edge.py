"""`leadline edge`"""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from leadline import bench
from leadline.cli._app import new_app
from leadline.cli._options import NoReport, Out, defaults, show

app = new_app("Put the edge core on a MicroPython board, or try its firmware without one.")

_TARGET = (
    "Where the firmware runs: cpython, float32 (CPython in single precision), micropython (the real "
    "interpreter), or a board's PORT or PORT:BAUD."
)


@app.callback()
def _group() -> None:
    """Put the edge core on a MicroPython board, or try its firmware without one."""


@app.command()
def install(
    port: Annotated[str | None, typer.Argument(metavar="[PORT]", help="The board's serial port.")] = None,
    folder: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the files here instead.")] = None,
    standalone: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Make the board work alone, as this board.toml says.")
    ] = None,
    source: Annotated[bool, typer.Option("--source", help="Copy the source, not compiled files.")] = False,
    no_main: Annotated[
        bool, typer.Option("--no-main", help="Copy only the library, for your own firmware.")
    ] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace a main.py that is not leadline's.")] = False,
) -> None:
    """Build the core with its main loop, and copy it to a board with mpremote or to a folder."""
    show(
        bench.install(
            port, folder=folder, standalone=standalone, compiled=not source, main=not no_main, force=force
        )
    )


@app.command()
def play(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="Logs of a u-blox receiver and an echo sounder, or recordings."
        ),
    ],
    target: Annotated[str, typer.Option("--target", metavar="TARGET", help=_TARGET)] = defaults(
        bench.play
    ).target,
    board: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Give the firmware the options of this board.toml.")
    ] = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Feed logs to the stand-alone firmware, and print its NMEA.

    The summary goes to standard error. --out also writes sentences.nmea.
    """
    summary = bench.play(files, target=target, board=board, write=_print, out=out, report=not no_report)
    with redirect_stdout(sys.stderr):
        show(summary, out)


def _print(sentences: bytes) -> None:
    sys.stdout.buffer.write(sentences)
    sys.stdout.buffer.flush()
