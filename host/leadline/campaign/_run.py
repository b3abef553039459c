"""A campaign from its file to its index page."""

import os
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from functools import partial
from typing import Any

from leadline import InputError, __version__
from leadline.campaign import _dask
from leadline.campaign._attempt import Attempt, attempt
from leadline.campaign._expand import expand
from leadline.campaign._job import Job, Outcome
from leadline.campaign._plan import Campaign, Task, read_campaign
from leadline.campaign._store import Store
from leadline.files.opening import FilePath

MAX_WORKERS = 256

# Given a task's name and its number of jobs, a context whose function takes each outcome.
Watch = Callable[[str, int], AbstractContextManager[Callable[[Outcome], object]]]


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Runner:
    """Runs the tasks in order. Dask starts with the first job that has to run."""

    def __init__(
        self,
        campaign: Campaign,
        *,
        workers: int | None,
        scheduler: str | None,
        serial: bool,
        force: bool,
        stop: threading.Event,
        warn: Callable[[str], None],
    ) -> None:
        if (workers is not None) + (scheduler is not None) + serial > 1:
            raise InputError("give only one of --workers, --scheduler and --serial")
        if workers is not None and not 1 <= workers <= MAX_WORKERS:
            raise InputError(f"--workers must lie from 1 to {MAX_WORKERS}, not {workers}")
        if scheduler is not None and not scheduler.rpartition(":")[2].isdecimal():
            raise InputError(f"--scheduler takes an address such as tcp://127.0.0.1:8786, not {scheduler!r}")
        if not serial:
            _dask.require_dask()
        self.campaign, self.store = campaign, Store(campaign)
        self.outcomes: dict[str, Outcome] = {}
        self._connect = None if serial else partial(_dask.connected, scheduler, workers or _cores())
        self._client: Any = None
        self._force, self._stop, self._warn = force, stop, warn
        self._stack = ExitStack()

    def _attempts(self, jobs: Sequence[Job]) -> Iterator[tuple[Job, Attempt]]:
        folder, stage = str(self.campaign.folder), str(self.store.stage)
        work = partial(attempt, folder=folder, stage=stage, wanted_version=__version__)
        if self._connect is None:
            yield from ((job, work(job, stop=self._stop)) for job in jobs if not self._stop.is_set())
        elif jobs and not self._stop.is_set():
            if self._client is None:
                self._client = self._stack.enter_context(self._connect())
                self._stack.callback(self.store.cancel)
            yield from _dask.distribute(self._client, work, jobs, self._stop, self._warn)

    def _run_task(self, task: Task, watch: Watch) -> None:
        jobs = expand(self.campaign, task, {path: known.finished for path, known in self.outcomes.items()})
        self.outcomes |= {job.path: self.store.unfinished(job, "waiting") for job in jobs}
        with watch(task.name, len(jobs)) as tell:

            def note(job: Job, outcome: Outcome) -> None:
                self.outcomes[job.path] = outcome
                tell(outcome)

            due = []
            for job in jobs:
                if self._stop.is_set():
                    return
                if job.problem:
                    note(job, self.store.settle(job, Attempt(problem=job.problem)))
                elif (earlier := self.store.reuse(job)) and not self._force:
                    note(job, earlier)
                else:
                    due.append(job)
            for job, ended in self._attempts(due):
                if ended.status is not None or not self._stop.is_set():
                    note(job, self.store.settle(job, ended))

    def run(self, watch: Watch) -> dict[str, Any]:
        """Gives the summary. The index is written however the campaign ends."""
        from leadline.campaign._index import write_index

        with self.store.opened():
            complete = False
            try:
                with self._stack:
                    for task in self.campaign.tasks:
                        if not self._stop.is_set():
                            self._run_task(task, watch)
                complete = not self._stop.is_set()
            finally:
                outcomes = list(self.outcomes.values())
                left_over = self.store.left_over(set(self.outcomes)) if complete else []
                if complete or any(outcome.status != "waiting" for outcome in outcomes):
                    summary = write_index(self.campaign, outcomes, left_over, complete=complete)
                else:
                    summary = {"title": self.campaign.title, "complete": False}
        return summary


def run(
    campaign: FilePath,
    *,
    out: FilePath | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    serial: bool = False,
    force: bool = False,
    on_outcome: Callable[[Outcome], object] | None = None,
    stop: threading.Event | None = None,
) -> list[Outcome]:
    """Run the jobs of a campaign file that are not finished yet, and write its index.

    Parameters
    ----------
    campaign
        The campaign's TOML file.
    out
        The results folder, in place of the file's own.
    workers, scheduler, serial
        At most one of them: how many jobs run at once on this machine (by default one a core), the address
        of a Dask scheduler, or one job at a time with no Dask.
    force
        Run finished jobs again too.
    on_outcome
        Called as each job ends or is found finished.
    stop
        Ends the campaign early when set.

    Returns
    -------
    list of Outcome
        One for each job, in the campaign's order. A job's bad input is reported there, not raised.
    """
    runner = Runner(
        read_campaign(campaign, out),
        workers=workers,
        scheduler=scheduler,
        serial=serial,
        force=force,
        stop=stop or threading.Event(),
        warn=warnings.warn,
    )
    runner.run(lambda *_: nullcontext(on_outcome or (lambda _: None)))
    return list(runner.outcomes.values())


def pending(campaign: FilePath, *, out: FilePath | None = None, force: bool = False) -> dict[str, str]:
    """The jobs that `run` would take up, as TASK/JOB, each with the reason. Nothing is written.

    Jobs on results that do not exist yet cannot be foreseen.

    Parameters
    ----------
    campaign
        The campaign's TOML file.
    out
        The results folder, in place of the file's own.
    force
        List finished jobs too.
    """
    plan = read_campaign(campaign, out)
    store, reasons = Store(plan), {}
    standing: dict[str, bool] = {}
    for task in plan.tasks:
        for job in expand(plan, task, dict(standing)):
            reason = job.problem or store.why_run(job) or ("is forced" if force else None)
            standing[job.path] = reason is None
            if reason is not None:
                reasons[job.path] = reason
    return reasons
