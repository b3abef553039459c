"""`leadline replay`: a log played into a pty or a port."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from leadline import live
from leadline.cli._app import new_app
from leadline.cli._options import warn
from leadline.cli._signals import stop_on_signals

app = new_app("Play a log into a pty or a port.")


@app.command(no_args_is_help=True)
def replay(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A log, or the folder of a run.")],
    to: Annotated[
        list[str] | None,
        typer.Option(
            metavar="WHERE",
            help="Play into pty (the default), pty:LINK, PORT@BAUD, tcp://:PORT or udp://HOST:PORT. "
            "Give one for each source.",
        ),
    ] = None,
    source: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Play only this source of a recording. It may be repeated."),
    ] = None,
    speed: Annotated[
        float, typer.Option(metavar="X", help="Play at X times the real speed; 0 leaves out the pauses.")
    ] = 1.0,
    baud: Annotated[
        int | None, typer.Option(metavar="N", help="Pace by this line rate, not the log's times.")
    ] = None,
    loop: Annotated[bool, typer.Option("--loop", help="Play it again and again.")] = False,
    no_wait: Annotated[bool, typer.Option("--no-wait", help="Begin even if nobody is listening.")] = False,
) -> None:
    """Play a log byte for byte. The port to open is printed, and playing begins once it is opened."""

    def ready(ports: dict[str, str]) -> None:
        print(*ports.values(), sep="\n", flush=True)
        for name, port in ports.items():
            print(f"{name} plays into {port}" + ("" if no_wait else " once that is open"), file=sys.stderr)

    with stop_on_signals() as stop:
        played = live.replay(
            file,
            to=to or "pty",
            source=source or (),
            speed=speed,
            baud=baud,
            loop=loop,
            wait=not no_wait,
            stop=stop,
            ready=ready,
            log=warn,
        )
    print(f"played {played} bytes", file=sys.stderr)
