"""`leadline demo`: the main job on a simulated ship."""

import socket
import sys
from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from leadline import InputError
from leadline.bench import demo as simulated
from leadline.bench.boat import write_logs
from leadline.cli._app import new_app
from leadline.cli._options import NoReport, Seed, warn
from leadline.cli._signals import stop_on_signals
from leadline.live.address import LOOPBACK
from leadline.live.outputs import Status

_USUAL_PORT = 8080

app = new_app("Run the main job on a simulated ship.")


def _free_address() -> str:
    with socket.socket() as probe:
        try:
            probe.bind((LOOPBACK, _USUAL_PORT))
        except OSError:
            probe.bind((LOOPBACK, 0))
        return f"{LOOPBACK}:{probe.getsockname()[1]}"


class _WithBareWeb(TyperCommand):
    """Lets --web stand without an address, which Typer's options cannot."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if "--web" in args and [*args, "-"][at := args.index("--web") + 1].startswith("-"):
            args = [*args[:at], _free_address(), *args[at:]]
        return super().parse_args(ctx, args)


@app.command(cls=_WithBareWeb)
def demo(
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="The folder of the recording and results.  [default: leadline-demo]"
        ),
    ] = None,
    web: Annotated[
        str | None,
        typer.Option(
            metavar="[HOST:PORT]",
            help="Serve the live page while the ship sails. Without an address it is on port 8080 of this "
            "computer, or on a free one.",
        ),
    ] = None,
    speed: Annotated[
        float | None,
        typer.Option(
            metavar="X", help="Sail at this many times real speed.  [default: 120, or 5 with --web]"
        ),
    ] = None,
    boat_logs: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Do not sail, but write the logs of a simulated boat that has only NMEA instruments here.",
        ),
    ] = None,
    seed: Seed = 0,
    no_report: NoReport = False,
) -> None:
    """Run the main job on a simulated ship: a GNSS receiver with faults and an echo sounder, on ptys."""
    if boat_logs:
        if out or web or speed:
            raise InputError("--boat-logs only writes logs, so it takes no --out, --web or --speed")
        print(*write_logs(boat_logs, seed=seed), sep="\n")
        return
    pace = "; Ctrl-C ends it sooner" if web or speed else ", played in a few seconds"
    print(f"A simulated ship sails for {simulated.DURATION_S // 60} minutes{pace}.")
    print("On two ptys: a GNSS receiver with range faults and cycle slips, and an echo sounder.", flush=True)
    with closing(Status()) as status, stop_on_signals() as stop:
        voyage = simulated.demo(
            out,
            seed=seed,
            web=web,
            speed=speed,
            report=not no_report,
            stop=stop,
            log=status.log if web else None,
            watch=status.watch if sys.stderr.isatty() else None,
        )
    summary = voyage.summary
    for text in summary["warnings"]:
        warn(text)
    heading = f"Error of {summary['fixes']} fixes (m)"
    print(f"\n{heading:<26}{'horizontal RMS':>14}{'3D RMS':>10}{'worst':>10}")
    for label, key in (("robust, live", "robust"), ("plain least squares", "least_squares")):
        print("  {:<24}{:>14.2f}{:>10.2f}{:>10.2f}".format(label, *summary["errors"][key].values()))
    classes = summary["seabed_classes"]
    print(f"\nFaulty ranges flagged     {summary['faulty_ranges_flagged']} of {summary['faulty_ranges']}")
    print("Seabed classes found     ", ", ".join(f"{name} {count}" for name, count in classes.items()))
    print(f"Seabed series right       {summary['seabed_right']} of {sum(classes.values())}")
    print(f"\nRecording and tables      {voyage.out}")
    if not no_report:
        print(f"Report                    {voyage.out.resolve() / 'report.html'}")
