"""What a worker does: run one job aside, in a process of its own. It never touches published results."""

import json
import os
import subprocess
import sys
import threading
import time
import uuid
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from leadline import __version__
from leadline.campaign._job import Job

_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Attempt:
    """`name` is its folder within the stage, with log.txt and out/. `status` is None if it had no end."""

    name: str = ""
    status: int | None = None
    problem: str = ""
    seconds: float | None = None
    inputs: dict[str, Any] = field(default_factory=dict)
    killed: bool = False


def _run_once(job: Job, folder: str, stage: str, stop: threading.Event | None) -> Attempt:
    aside = Path(stage, uuid.uuid4().hex)
    aside.mkdir()
    (aside / "words.json").write_text(json.dumps(job.words))
    # -P: a file in the campaign's folder is never imported. -u: the log is whole however the job ends.
    command = [sys.executable, "-P", "-u", "-m", "leadline.campaign._process", str(aside)]
    environment = _ONE_THREAD | dict(os.environ) | {"PYTHONIOENCODING": "utf-8:replace"}
    start = time.monotonic()
    with (
        open(aside / "log.txt", "wb") as log,
        subprocess.Popen(
            command,
            cwd=folder,
            env=environment,
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            start_new_session=True,
        ) as process,
    ):
        problem = ""
        while process.poll() is None and not problem:
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.2)
                break
            if (stop and stop.is_set()) or not Path(stage, "running").exists():
                problem = "the campaign was stopped"
            elif job.timeout_s is not None and time.monotonic() - start > job.timeout_s:
                problem = f"took longer than timeout_s = {job.timeout_s:g}"
        process.kill()
    ended = Attempt(aside.name, problem=problem, seconds=round(time.monotonic() - start, 2))
    with suppress(OSError, ValueError):
        return replace(ended, problem="", **json.loads((aside / "end.json").read_bytes()))
    if process.returncode < 0 and not problem:
        cause = f"was killed by signal {-process.returncode}, perhaps for lack of memory"
        return replace(ended, problem=cause, killed=True)
    return ended


def attempt(
    job: Job, folder: str, stage: str, wanted_version: str, stop: threading.Event | None = None
) -> Attempt:
    """Run `job` from `folder`, below `stage`. It ends on `stop`, or if the file `running` there goes."""
    if __version__ != wanted_version:
        return Attempt(problem=f"a worker has leadline {__version__}, not {wanted_version}")
    try:
        ended = _run_once(job, folder, stage, stop)
        return _run_once(job, folder, stage, stop) if ended.killed else ended
    except OSError as error:
        return Attempt(problem=f"a worker cannot use {error.filename or stage}: {error.strerror}")
