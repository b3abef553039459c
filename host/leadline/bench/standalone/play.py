"""The job of `leadline edge play`."""

from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from leadline._earth import local_axes
from leadline._findings import assume, warn
from leadline.bench.standalone._logs import Step, read_logs
from leadline.bench.standalone._output import Solution, read_output
from leadline.bench.standalone._players import open_player
from leadline.bench.standalone.settings import Settings, read_settings
from leadline.files.opening import FilePath
from leadline.report.charts import Panel, Series, side_by_side, stacked
from leadline.report.page import COLOURS, Page
from leadline.report.publishing import Summary, job, publish


@job
def play(
    files: Sequence[FilePath],
    *,
    target: str = "cpython",
    board: FilePath | None = None,
    write: Callable[[bytes], object] | None = None,
    out: FilePath | None = None,
    report: bool = True,
) -> Summary:
    """Feed logs to the stand-alone firmware, as fast as it takes them.

    Parameters
    ----------
    files
        Logs of a u-blox receiver and of an echo sounder, or recordings. The receiver's are played in turn.
    target
        Where the firmware runs: ``cpython``, ``float32``, ``micropython``, or a board's ``PORT`` or
        ``PORT:BAUD``.
    board
        A board.toml whose options the firmware is to have. Its ports are not used.
    write
        A function that is given the sentences as they come.
    out
        The folder for sentences.nmea, summary.json and report.html. Without it, nothing is written.
    report
        Whether to write report.html.

    Returns
    -------
    dict
        The summary, with the numbers of epochs, fixes and seabed classes.
    """
    options = (read_settings(board) if board else Settings()).firmware
    steps = read_logs(files, options.get("fields", ()))
    if not board and any(message.startswith(b"BR") for step in steps for message in step.sounder):
        assume("sounder", "an uncalibrated Ping", because="the logs hold its frames", option="--board")
        options = {"sounder": "ping"}
    pieces = []
    with open_player(target, options) as player:
        for step in steps:
            pieces.append(
                player.feed("receiver", step.receiver) + player.feed("sounder", b"".join(step.sounder))
            )
            if write:
                write(pieces[-1])
    sentences = b"".join(pieces)
    output = read_output(sentences)
    fixes = [solution for solution in output.solutions if solution.has_fix]
    summary = {
        "target": target,
        "epochs": len(output.solutions),
        "fixes": len(fixes),
        "statuses": Counter(solution.status for solution in output.solutions),
        "flagged_ranges": sum(len(fix.flagged) for fix in fixes),
        "seabed_classes": Counter(name for name, _ in output.classes),
    }
    _explain_gaps(steps, summary)
    title = ", ".join(Path(file).name for file in files)
    with publish(
        out, summary, report, lambda: _page(title, fixes, summary), inputs=[*files, board]
    ) as results:
        results.text("sentences.nmea", sentences)
    return summary


def _explain_gaps(steps: list[Step], summary: Summary) -> None:
    if not summary["epochs"]:
        warn("no fixes: the logs hold no RXM-RAWX")
    elif not summary["fixes"]:
        warn(
            "no fixes: a board needs GPS L1 or Galileo E1 from four satellites, and their ephemerides from "
            "RXM-SFRBX; each $PLDLS sentence counts both"
        )
    if any(step.sounder for step in steps) and not summary["seabed_classes"]:
        warn("no seabed classes: the sounder does not give the model's features; see [sounder] in --board")


def _page(title: str, fixes: list[Solution], summary: Summary) -> Page:
    page = Page("Stand-alone firmware", subtitle=f"{title}, played to {summary['target']}")
    counts = {"Epochs": "epochs", "Epochs with a fix": "fixes", "Ranges flagged as faulty": "flagged_ranges"}
    page.facts({label: summary[key] for label, key in counts.items()})
    if fixes:
        points = np.array([fix.ecef_m for fix in fixes])
        east, north, _ = local_axes(*np.radians(fixes[0].geodetic[:2])) @ (points - points[0]).T
        track = Panel([Series(east, north, COLOURS[0])], "north (m)", "east (m)", aspect=1.0)
        page.drawing("The track, from the first fix.", side_by_side([track], 300))
        number, sigma = np.arange(len(fixes)), np.array([fix.sigma_m for fix in fixes])
        sigmas = [
            Series(number, sigma[:, k], COLOURS[k], name) for k, name in enumerate(("east", "north", "up"))
        ]
        satellites = [
            Series(number, np.array([fix.used for fix in fixes]), COLOURS[0], "used", style="steps"),
            Series(
                number, np.array([len(fix.flagged) for fix in fixes]), COLOURS[1], "flagged", style="steps"
            ),
        ]
        panels = [
            Panel(sigmas, "sigma (m)", y_scale="from zero"),
            Panel(satellites, "satellites", "fix number", y_scale="from zero"),
        ]
        page.drawing("Standard deviations from GST, and satellites from GGA and GBS.", stacked(panels, 130))
    for heading, key, unit in (
        ("status", "statuses", "epochs"),
        ("seabed class", "seabed_classes", "series"),
    ):
        if summary[key]:
            page.table({heading: list(summary[key]), unit: list(summary[key].values())})
    return page
