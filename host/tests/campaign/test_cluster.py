"""On Dask itself, all on loopback."""

import json
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from leadline import InputError, campaign

pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")

LOOPBACK_ONLY = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def until(condition):
    deadline = time.monotonic() + 180
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def job_of(parent):
    """The process of the job that `parent` is running, if any."""
    for child in psutil.Process(parent.pid).children():
        with suppress(psutil.Error):
            if "leadline.campaign._process" in child.cmdline():
                return child
    return None


def frozen_job_of(parent):
    """A job may end between being found and being stopped."""
    with suppress(psutil.NoSuchProcess):
        if job := job_of(parent):
            job.suspend()
            until(lambda: is_gone(job) or job.status() == psutil.STATUS_STOPPED)
            return None if is_gone(job) else job
    return None


@pytest.fixture
def start(tmp_path):
    started = []

    def start(module, *arguments):
        environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
        started.append(
            subprocess.Popen([sys.executable, "-m", module, *map(str, arguments)], env=environment)
        )
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


def test_results_equal_the_serial_ones_though_a_worker_is_killed(trial, start, monkeypatch):
    monkeypatch.setattr("leadline.campaign._dask._CONNECT_S", 180)
    for number in range(8):
        trial.body(f"b{number}", number - 0.5)
    trial.write("in/b3.toml", "not TOML")
    where = trial.path / "scheduler.json"
    scheduler = start(
        "distributed.cli.dask_scheduler", *LOOPBACK_ONLY, "--port", 0, "--scheduler-file", where
    )
    address = json.loads(
        until(lambda: where.exists() and where.read_text().endswith("}") and where.read_text())
    )["address"]
    worker = ("distributed.cli.dask_worker", address, *LOOPBACK_ONLY, "--no-nanny", "--nthreads", 1)
    victim, survivor = start(*worker), start(*worker)
    serial = campaign.run(trial.file, out=trial.path / "serial", serial=True)
    from distributed import Client

    with Client(address, timeout=180) as client:
        client.wait_for_workers(2, timeout=180)

    ended, stop = [], threading.Event()
    with ThreadPoolExecutor() as pool:
        running = pool.submit(campaign.run, trial.file, scheduler=address, on_outcome=ended.append, stop=stop)
        try:
            # Frozen, the job cannot end first. The other worker has finished one by the time of the kill.
            job = until(lambda: frozen_job_of(victim))
            until(lambda: ended)
            assert not running.done()
            victim.kill()
            victim.wait()
            job.resume()
            until(lambda: is_gone(job))
            outcomes = running.result(180)
        finally:
            stop.set()
    assert survivor.poll() is None
    assert [outcome.status for outcome in outcomes] == ["fail", "done", "done", "error", *["done"] * 4]
    assert [(o.name, o.message, o.summary) for o in outcomes] == [
        (o.name, o.message, o.summary) for o in serial
    ]
    assert len(ended) == 8
    assert trial.contents(trial.out / "bodies") == trial.contents(trial.path / "serial/bodies")
    assert list(campaign.pending(trial.file)) == ["bodies/b3.toml"]

    (trial.path / "in/b3.toml").unlink()
    os.mkfifo(trial.path / "in/b3.toml")  # its job never ends
    with ThreadPoolExecutor() as pool:
        running = pool.submit(campaign.run, trial.file, scheduler=address)
        try:
            job = until(lambda: job_of(survivor))
        finally:
            scheduler.kill()
        with pytest.raises(InputError, match="lost the Dask scheduler"):
            running.result(180)
    until(lambda: is_gone(job))
    assert json.loads((trial.out / "summary.json").read_text())["complete"] is False


@pytest.mark.parametrize(("how", "status"), [("terminate", 130), ("kill", -9)])
def test_a_local_campaign_listens_on_loopback_and_resumes_after_a_signal(trial, start, how, status):
    trial.body("a", 1)
    os.mkfifo(trial.path / "in/b.toml")  # its job never ends
    batch = start("leadline", "batch", trial.file, "--workers", 2)
    until(lambda: list(campaign.pending(trial.file)) == ["bodies/b.toml"])
    job = until(lambda: job_of(batch))
    assert {found.laddr.ip for found in psutil.Process(batch.pid).net_connections()} <= {"127.0.0.1"}
    getattr(batch, how)()
    assert batch.wait(180) == status
    until(lambda: is_gone(job))

    (trial.path / "in/b.toml").unlink()
    trial.body("b", 2)
    outcomes = campaign.run(trial.file, serial=True)
    assert [(outcome.status, outcome.reused) for outcome in outcomes] == [("done", True), ("done", False)]
    assert [path.name for path in (trial.out / ".campaign").iterdir()] == ["jobs"]
