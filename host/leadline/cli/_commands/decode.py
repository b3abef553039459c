"""`leadline decode`: messages as JSON Lines."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from leadline import live
from leadline.cli._app import new_app
from leadline.cli._options import warn
from leadline.cli._signals import stop_on_signals

app = new_app("Print a log's messages as JSON Lines.")


@app.command(no_args_is_help=True)
def decode(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A log, a recording, a port, or - for standard input.")
    ],
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A TOML configuration that declares records.")
    ] = None,
    day: Annotated[
        str | None,
        typer.Option(
            "--date", metavar="DAY", help="The log's day as YYYY-MM-DD, to mend dates 1024 weeks early."
        ),
    ] = None,
    types: Annotated[
        list[str] | None,
        typer.Option("--type", metavar="TYPE", help="Print only this type, such as GGA. It may be repeated."),
    ] = None,
) -> None:
    """Print each message as a line of JSON, with its protocol, type and fields."""
    wanted = [name.strip() for text in types or () for name in text.split(",")]
    try:
        with stop_on_signals() as stop:
            warnings = live.decode_to_json(file, sys.stdout, config=config, date=day, types=wanted, stop=stop)
            sys.stdout.flush()
    except BrokenPipeError:  # as when piped to head
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return
    for text in warnings:
        warn(text)
