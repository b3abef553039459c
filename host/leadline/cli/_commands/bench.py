"""`leadline bench`"""

from pathlib import Path
from typing import Annotated

import typer

from leadline.bench import SCENARIOS, run_bench
from leadline.cli._app import new_app
from leadline.cli._options import NoReport, Out, defaults, progress, show

app = new_app("Check that a device computes what the host computes.")

_DEFAULT = defaults(run_bench)
_SCENARIOS = f"TOML files, or names of built-in scenarios: {', '.join(SCENARIOS)}. By default, all of these."
_TARGET = (
    "What to test: micropython (the real interpreter, behind a pty), cpython, float32 (CPython in single "
    "precision), wrong (a faulty device, to see the bench fail), or a board's PORT or PORT:BAUD."
)


@app.command(no_args_is_help=False)
def bench(
    scenarios: Annotated[list[str] | None, typer.Argument(metavar="[SCENARIO]...", help=_SCENARIOS)] = None,
    target: Annotated[str, typer.Option("--target", metavar="TARGET", help=_TARGET)] = _DEFAULT.target,
    core: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Run this changed copy of leadline_edge on the target.")
    ] = None,
    standalone: Annotated[
        bool, typer.Option("--standalone", help="Test the firmware of a board that works alone.")
    ] = False,
    board: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Test that firmware with the options of this board.toml."),
    ] = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Check that a device computes what the host computes, in time, under faults.

    The exit status is 1 if a check fails. --out also writes junit.xml.
    """
    chosen = scenarios or _DEFAULT.scenarios
    with progress("Scenarios", len(chosen)) as advance:
        summary = run_bench(
            chosen,
            target=target,
            core=core,
            standalone=standalone,
            board=board,
            advance=advance,
            out=out,
            report=not no_report,
        )
    show(summary, out)
    raise typer.Exit(0 if summary["passed"] else 1)
