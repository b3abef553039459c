"""`leadline edge`"""

from pathlib import Path
from typing import Annotated

import typer

from leadline import InputError
from leadline.cli._app import new_app
from leadline.cli._options import print_summary, warn

app = new_app("Put the edge core on a MicroPython board.")


@app.callback()
def _group() -> None:
    """Put the edge core on a MicroPython board."""


@app.command()
def install(
    port: Annotated[str | None, typer.Argument(metavar="[PORT]", help="The board's serial port.")] = None,
    folder: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the files here instead.")] = None,
    source: Annotated[bool, typer.Option("--source", help="Copy the source, not compiled files.")] = False,
    no_main: Annotated[
        bool, typer.Option("--no-main", help="Only the library, for your own firmware.")
    ] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace a main.py that is not leadline's.")] = False,
) -> None:
    """Build the core with its main loop, and copy it to a board with mpremote or to a folder."""
    from leadline.bench import install_board, install_folder

    options = {"compiled": not source, "main": not no_main, "force": force}
    if folder is not None and port is None:
        bundle = install_folder(folder, **options)
    elif port is not None and folder is None:
        if Path(port).is_dir():
            raise InputError("is a folder, not a port; write --folder before it", port)
        bundle = install_board(port, **options)
    else:
        raise InputError("give either the board's PORT or --folder DIR")
    if not source and not bundle["compiled"]:
        warn("copied as source, which needs more memory: compiling needs mpy-cross and MicroPython 1.19")
    print_summary({"installed in": port or folder, **bundle})
