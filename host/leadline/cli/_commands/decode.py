"""`leadline decode`: messages as JSON Lines."""

import json
import os
import sys
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from leadline import InputError
from leadline.cli._app import new_app
from leadline.cli._options import warn
from leadline.cli._signals import stop_on_signals
from leadline.live import batches
from leadline.live.outputs import iso

app = new_app("Print a log's messages as JSON Lines.")


@app.command(no_args_is_help=True)
def decode(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A log, a recording, a port, or - for standard input.")
    ],
    config: Annotated[Path | None, typer.Option(metavar="FILE", help="TOML with [[record]] tables.")] = None,
    day: Annotated[
        str | None, typer.Option("--date", metavar="DAY", help="YYYY-MM-DD, to mend dates 1024 weeks early.")
    ] = None,
    types: Annotated[
        list[str] | None, typer.Option("--type", metavar="TYPE", help="Only these, such as GGA. Repeatable.")
    ] = None,
) -> None:
    """Print each message as a line of JSON, with its protocol, type and fields."""
    wanted = {name.strip().upper() for text in types or () for name in text.split(",")}
    damage: Counter[str] = Counter()
    seen: set[str] = set()
    encode, recording, count = json.JSONEncoder(check_circular=False).encode, os.path.isdir(file), 0
    try:
        with stop_on_signals() as stop:
            for channel, arrived, messages in batches(file, config, day, damage, warn, stop):
                extra = {"source": channel.name} if recording or file.endswith(".index") else {}
                if arrived is not None:
                    extra["arrival_utc"] = iso(datetime.fromtimestamp(arrived, UTC))
                count += len(messages)
                if wanted and len(seen) < 1000:
                    seen.update(message.type.upper() for message in messages)
                chosen = (message for message in messages if not wanted or message.type.upper() in wanted)
                sys.stdout.write("".join([encode(message.as_json() | extra) + "\n" for message in chosen]))
                sys.stdout.flush()
                if stop.is_set():
                    return
    except BrokenPipeError:  # as when piped to head
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return
    del damage["comment lines"]
    counts = ", ".join(f"{number} {cause}" for cause, number in (+damage).items())
    if not count:
        raise InputError(
            "holds no UBX, RTCM 3, NMEA or lines of text" + (f" ({counts})" if counts else ""), file
        )
    if absent := sorted(wanted - seen):
        warn(f"{file}: no message is of type {', '.join(absent)}; there are {', '.join(sorted(seen)[:40])}")
    if counts:
        warn(f"{file}: {count} messages; {counts}")
