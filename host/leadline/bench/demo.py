"""The main job on a simulated ship, whose instruments speak through real ptys."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from leadline import InputError
from leadline._earth import local_axes
from leadline.bench.ship import Ship, Truth, typical_faults
from leadline.files.fixes import FLAGGED_BELOW
from leadline.files.opening import FilePath
from leadline.files.receiver import read_receiver_file
from leadline.files.recording import find_indexes
from leadline.files.results import Results
from leadline.gnss import Fix, Navigation, least_squares, satellite_name
from leadline.live import Job, deliver
from leadline.live.outputs import Outlet, Tally, open_outlet, unused_folder
from leadline.live.settings import gather
from leadline.report.run import run_page

__all__ = ["Voyage", "demo"]

DURATION_S = 600
_SPEED, _WATCHED_SPEED = 120.0, 5.0  # times real speed


@dataclass(frozen=True, slots=True)
class Voyage:
    """What the demo did.

    Attributes
    ----------
    out
        The folder of the recording and the results.
    summary
        As in summary.json: that of `leadline run`, with the errors against the simulated truth.
    robust, plain : (fixes, 4)
        The errors of the live fixes and of plain least squares: seconds from the start, and metres east,
        north and up.
    """

    out: Path
    summary: dict[str, Any]
    robust: np.ndarray
    plain: np.ndarray


def _sail(ship: Ship, receiver: Outlet, sounder: Outlet, speed: float, stop: threading.Event) -> list[Truth]:
    """Closing the ptys at the end is what ends the run."""
    truths = []
    with closing(receiver), closing(sounder):
        while not (receiver.has_receiver() and sounder.has_receiver()) and not stop.wait(0.01):
            pass
        for tick in ship:
            if stop.wait(1 / ship.rate_hz / speed):
                break
            deliver(receiver, tick.receiver, stop)
            deliver(sounder, tick.sounder, stop)
            truths.append(tick.truth)
        receiver.drain(stop.is_set)
        sounder.drain(stop.is_set)
    return truths


def _truth_at(fix: Fix, truths: Sequence[Truth]) -> int:
    return min(round(fix.gps_seconds - truths[0].gps_seconds), len(truths) - 1)


def _errors(fixes: Sequence[Fix], truths: Sequence[Truth]) -> np.ndarray:
    rows = []
    for fix in fixes:
        truth = truths[second := _truth_at(fix, truths)]
        rows.append(
            [second, *local_axes(*np.radians([truth.lat_deg, truth.lon_deg])) @ (fix.ecef_m - truth.ecef_m)]
        )
    return np.array(rows)


def _statistics(errors: np.ndarray) -> dict[str, float]:
    squares = errors[:, 1:] ** 2
    return {
        "horizontal_rms_m": float(np.sqrt(squares[:, :2].sum(axis=1).mean())),
        "rms_3d_m": float(np.sqrt(squares.sum(axis=1).mean())),
        "worst_3d_m": float(np.sqrt(squares.sum(axis=1).max())),
    }


def _detection(fixes: Sequence[Fix], truths: Sequence[Truth]) -> dict[str, int]:
    faulty = flagged = 0
    for fix in fixes:
        faults = truths[_truth_at(fix, truths)].range_faults_m
        for number, weight in zip(
            fix.satellites.number.tolist(), fix.satellites.weight.tolist(), strict=True
        ):
            if satellite_name(number) in faults:
                faulty, flagged = faulty + 1, flagged + (weight < FLAGGED_BELOW)
    return {"faulty_ranges": faulty, "faulty_ranges_flagged": flagged}


def _seabed_right(tally: Tally, ship: Ship, truths: Sequence[Truth]) -> int:
    right = pings = 0
    for _, _, decision in tally.seabed.items:
        middle = int((pings + decision.samples // 2) / ship.ping_hz)
        right += decision.label == truths[min(middle, len(truths) - 1)].seabed
        pings += decision.samples
    return right


def demo(
    out: FilePath | None = None,
    *,
    seed: int = 0,
    web: str | None = None,
    speed: float | None = None,
    report: bool = True,
    stop: threading.Event | None = None,
    log: Callable[[str], None] | None = None,
    watch: Callable[[Tally], None] | None = None,
) -> Voyage:
    """Run the main job on ten minutes of a simulated ship, and compare its results with the truth.

    Parameters
    ----------
    out
        The folder of the recording and the results; by default ``leadline-demo``. Simulated bytes never join
        another recording: if the folder holds one, the next free name is taken.
    seed
        The seed of the random numbers.
    web
        ``HOST:PORT`` at which to serve the live page while the ship sails.
    speed
        Times real speed. By default 120, or 5 with `web`.
    report
        Whether to write report.html.
    stop
        Set it to end the voyage early.
    log
        Called with each line of news, such as the page's address.
    watch
        Called a few times a second with the state of the run, for a status display.
    """
    if speed is None:
        speed = _WATCHED_SPEED if web else _SPEED
    if not speed > 0:
        raise InputError(f"the speed must be above 0, not {speed:g}")
    out = None if out is None else Path(out)
    if out is None or find_indexes(out):
        out = unused_folder(str(out.resolve() if out else "leadline-demo"))
    ship, stop = (
        Ship(duration_s=DURATION_S, seed=seed, faults=typical_faults(DURATION_S)),
        stop or threading.Event(),
    )
    receiver, sounder = open_outlet("pty"), open_outlet("pty")
    fixes: list[Fix] = []
    settings = gather([f"gnss={receiver.name}", f"sounder={sounder.name}"], None, out=out, web=web)
    job = Job(settings, stop=stop, log=log, on_fix=fixes.append, watch=watch)
    with ExitStack() as stack:
        sailing = stack.enter_context(ThreadPoolExecutor(1)).submit(
            _sail, ship, receiver, sounder, speed, stop
        )
        stack.callback(stop.set)
        summary = job.run(report=False)
    truths, recorded = sailing.result(), read_receiver_file(out) if fixes else None
    if recorded is None or recorded.observations is None:
        raise InputError("stopped before the first fix", out)
    plain = least_squares(recorded.observations, Navigation(recorded.navigation))
    voyage = Voyage(out, summary, _errors(fixes, truths), _errors(plain, truths))
    summary["errors"] = {"robust": _statistics(voyage.robust), "least_squares": _statistics(voyage.plain)}
    summary |= _detection(fixes, truths) | {"seabed_right": _seabed_right(job.tally, ship, truths)}
    with Results(out) as results:
        results.summary(summary)
        if report:
            truth = np.array([truths[_truth_at(fix, truths)].ecef_m for fix in fixes])
            seabed, title = job.tally.seabed.items, "Demo on a simulated ship"
            page = run_page(
                out.name,
                summary,
                fixes,
                seabed,
                track=job.tally.logbook.drawn(),
                title=title,
                truth_ecef=truth,
                plain=plain,
            )
            results.text("report.html", page.html())
    return voyage
