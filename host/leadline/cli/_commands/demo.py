"""`leadline demo`: the main job on a simulated ship."""

import sys
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from leadline.bench import demo as simulated
from leadline.cli._app import new_app
from leadline.cli._options import NoReport, Seed, warn
from leadline.cli._signals import stop_on_signals
from leadline.live.outputs import Status

app = new_app("Run the main job on a simulated ship.")


@app.command()
def demo(
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="For the recording and results.  [default: leadline-demo]"),
    ] = None,
    seed: Seed = 0,
    no_report: NoReport = False,
) -> None:
    """Run the main job on a simulated ship: a GNSS receiver with faults and an echo sounder, on ptys."""
    print(f"A simulated ship sails for {simulated.DURATION_S // 60} minutes, played in a few seconds.")
    print("On two ptys: a GNSS receiver with range faults and cycle slips, and an echo sounder.", flush=True)
    with closing(Status()) as status, stop_on_signals() as stop:
        watch = status.watch if sys.stderr.isatty() else None
        voyage = simulated.demo(out, seed=seed, report=not no_report, stop=stop, watch=watch)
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
