"""Handing jobs to Dask: a cluster inside this process, or the user's scheduler."""

import logging
import queue
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from typing import Any

from leadline import InputError
from leadline.campaign._attempt import Attempt
from leadline.campaign._job import Job

_LOOPBACK = "127.0.0.1"
_CONNECT_S = 15
_PATIENCE_S = 10  # between looks at whether the scheduler has any workers


def require_dask() -> None:
    if find_spec("distributed") is None:
        raise InputError(
            "running jobs in parallel needs Dask, which is the extra leadline[dask]: "
            "install it with `pip install distributed`, or give --serial"
        )


def _local_cluster(workers: int) -> Any:
    """Every job is a process already, so the workers that wait on them can be threads.

    They then talk to the scheduler in memory, and no port accepts work from other users of the machine.
    """
    from distributed import Scheduler, SpecCluster, Worker
    from distributed.comm.inproc import global_manager

    global_manager._ip = global_manager._ip or _LOOPBACK  # or Dask looks for its route to the internet
    # Dask always starts its HTTP servers. These are on loopback and have no pages.
    common = {"protocol": "inproc://", "dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"}
    worker = {"cls": Worker, "options": common | {"nthreads": workers, "memory_limit": 0}}
    return SpecCluster({0: worker}, {"cls": Scheduler, "options": common}, silence_logs=logging.CRITICAL)


@contextmanager
def connected(scheduler: str | None, workers: int) -> Iterator[Any]:
    """A Dask client."""
    import dask
    from distributed import Client

    settings = {
        "distributed.scheduler.http.routes": [],
        "distributed.worker.http.routes": [],
        "distributed.worker.profile.enabled": False,
    }
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(settings))
        log = logging.getLogger("distributed.client")  # it would print a traceback for a lost scheduler
        stack.callback(log.setLevel, log.level)
        log.setLevel(logging.CRITICAL)
        target = scheduler or stack.enter_context(_local_cluster(workers))
        try:
            client = Client(target, timeout=_CONNECT_S if scheduler else 120, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"no Dask scheduler answers: {error}", scheduler) from None
        stack.callback(client.close)
        yield client


def _collect(client: Any, future: Any) -> Attempt | None:
    """None if the result went down with its worker, and is being made again."""
    from distributed import KilledWorker

    try:
        return future.result(timeout=5)
    except TimeoutError:
        return None
    except KilledWorker:
        return Attempt(problem="every worker that took this job died")
    except Exception as error:
        if future.cancelled() or client.status != "running":
            raise InputError("lost the Dask scheduler; run the campaign again to go on") from None
        return Attempt(problem=f"Dask could not run it; is leadline installed on the cluster? {error!r}")


def distribute(
    client: Any,
    work: Callable[[Job], Attempt],
    jobs: Sequence[Job],
    stop: threading.Event,
    warn: Callable[[str], None],
) -> Iterator[tuple[Job, Attempt]]:
    """Each job with its attempt, as they end."""
    run = uuid.uuid4().hex
    keys = [f"leadline-{run}-{number:06d}" for number in range(len(jobs))]
    waiting = dict(zip(keys, jobs, strict=True))
    ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
    futures = client.map(work, jobs, key=keys)
    for future in futures:
        future.add_done_callback(ended.put)
    looked, idle = time.monotonic(), False
    while waiting and not stop.is_set():
        try:
            future = ended.get(timeout=0.2)
        except queue.Empty:
            if client.status != "running":
                raise InputError("lost the Dask scheduler; run the campaign again to go on") from None
            if time.monotonic() - looked > _PATIENCE_S:
                looked, was_idle, idle = time.monotonic(), idle, not client.scheduler_info()["workers"]
                if idle and not was_idle:
                    warn("the scheduler has no workers; waiting for one")
            continue
        if (result := _collect(client, future)) is None:
            ended.put(future)
        else:
            future.release()  # or the loss of its worker would have it run again
            yield waiting.pop(future.key), result
