"""`leadline batch`."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from leadline.campaign import Outcome, Runner, pending, read_campaign
from leadline.cli._app import new_app
from leadline.cli._options import print_summary, progress, warn
from leadline.cli._signals import stop_on_signals

app = new_app("Run commands over a campaign of files.")


@contextmanager
def _watch(task: str, total: int) -> Iterator[Callable[[Outcome], None]]:
    """A line for each job that ran, above the bar if there is one."""
    numbers = count(1)
    with progress(task, total) as advance:

        def tell(outcome: Outcome) -> None:
            place = f"[{next(numbers)}/{total}] {task}/{outcome.name}: {outcome.status}"
            if not outcome.reused:
                took = "" if outcome.seconds is None else f" ({outcome.seconds:.1f} s)"
                message = "".join(mark if mark.isprintable() else " " for mark in outcome.message)
                print(place + took + (message and f": {message}"), file=sys.stderr, flush=True)
            advance()

        yield tell


@app.command(no_args_is_help=True)
def batch(
    file: Annotated[Path, typer.Argument(metavar="CAMPAIGN.toml", help="The campaign file, with its tasks.")],
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="The folder for the results and index.html.  [default: CAMPAIGN-results]"),
    ] = None,
    workers: Annotated[
        int | None, Option(metavar="N", help="How many jobs run at once.  [default: one for each core]")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Use this Dask cluster, such as tcp://127.0.0.1:8786.")
    ] = None,
    serial: Annotated[bool, Option("--serial", help="Run one job at a time, which needs no Dask.")] = False,
    force: Annotated[bool, Option("--force", help="Run finished jobs again too.")] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Only list what would run, and why.")] = False,
) -> None:
    """Run commands over many recordings, days or stations. Run it again to resume.

    \b
    A campaign file has one or more tasks:
      [[task]]
      files = "logs/*.ubx"
      command = "gnss solve {file} --static"

    The exit status is 2 if a job had an error, else 1 if a verdict failed.
    """
    if dry_run:
        print_summary(pending(file, out=out, force=force) or {"to run": "nothing"})
        return
    campaign = read_campaign(file, out)
    with stop_on_signals() as stop:
        runner = Runner(
            campaign, workers=workers, scheduler=scheduler, serial=serial, force=force, stop=stop, warn=warn
        )
        summary = runner.run(_watch)
    if not summary["complete"]:
        print("leadline: stopped; run the campaign again to go on", file=sys.stderr)
        raise typer.Exit(130)
    shown = {key: value for key, value in summary.items() if value and key != "complete"}
    print_summary(shown | {"index": campaign.out / "index.html"})
    raise typer.Exit(2 if summary["error"] else 1 if summary["fail"] else 0)
