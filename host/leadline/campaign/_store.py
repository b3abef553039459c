"""A campaign's results folder, and the state that lets it resume. One process writes here at a time."""

import json
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from leadline import InputError, __version__
from leadline.campaign._attempt import Attempt
from leadline.campaign._inputs import is_unchanged
from leadline.campaign._job import Job, Outcome
from leadline.campaign._plan import LOGS, Campaign
from leadline.files.results import write_atomically
from leadline.live.outputs import claimed

FORMAT, VERSION = "leadline-campaign-job", 1
_STATE = ".campaign"
_KINDS = {"status": str, "leadline": str, "command": list, "inputs": dict, "outputs": dict, "message": str}
_WARNING = re.compile(r"^(?:leadline:|\S+Z) warning: (.*)", re.MULTILINE)  # `run` stamps its lines


def _is_sound(record: dict[str, Any]) -> bool:
    return (
        all(type(record.get(key)) is kind for key, kind in _KINDS.items())
        and type(record.get("seconds")) in (int, float)
        and all(
            type(item) is dict and {"stamp", "sha256"} <= item.keys() for item in record["inputs"].values()
        )
        and not any(Path(name).anchor or ".." in Path(name).parts for name in record["outputs"])
    )


def _last_words(log: str, status: int | None) -> str:
    last = (log.strip().splitlines() or ["ended with no message"])[-1]
    last = last.removeprefix("leadline: ").removeprefix("Error: ")
    return last if status == 2 else f"crashed: {last}"


class Store:
    def __init__(self, campaign: Campaign) -> None:
        self.folder, self.out = campaign.folder, campaign.out
        self._jobs, self._stages = self.out / _STATE / "jobs", self.out / _STATE / "running"
        self.stage = self._stages / uuid.uuid4().hex
        if self.out.is_dir() and any(self.out.iterdir()) and not (self.out / _STATE).is_dir():
            raise InputError("holds files that are not a campaign's; choose another --out", self.out)

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Keep other campaigns out, and clear away what half-finished jobs have left."""
        with claimed(self.out):
            shutil.rmtree(self._stages, ignore_errors=True)
            self.stage.mkdir(parents=True)
            (self.stage / "running").touch()
            try:
                yield
            finally:
                shutil.rmtree(self._stages, ignore_errors=True)

    def cancel(self) -> None:
        """Make the workers end their jobs."""
        (self.stage / "running").unlink(missing_ok=True)

    def _read(self, job: Job) -> dict[str, Any] | None:
        """A damaged record counts as none."""
        path = self._jobs / f"{job.path}.json"
        try:
            record = json.loads(path.read_bytes())
            newer = record["format"] == FORMAT and record["version"] > VERSION
        except (FileNotFoundError, ValueError, KeyError, TypeError, RecursionError):
            return None
        if newer:
            cause = f"is of version {record['version']}, but this leadline reads up to {VERSION}"
            raise InputError(f"{cause}; upgrade leadline", path)
        return record if _is_sound(record) else None

    def _write(self, job: Job, record: dict[str, Any]) -> None:
        write_atomically(self._jobs / f"{job.path}.json", json.dumps(record, indent=1) + "\n")

    def _why(self, job: Job, record: dict[str, Any] | None) -> str | None:
        if record is None:
            return "has not finished before"
        if record["status"] not in ("done", "fail"):
            return "was interrupted"
        if record["command"] != list(job.words):
            return "its command has changed"
        if record["leadline"] != __version__:
            return f"was run by leadline {record['leadline']}"
        for name, size in record["outputs"].items():
            path = self.out / job.path / name
            if not path.is_file() or path.stat().st_size != size:
                return f"its {name} is missing or altered"
        for name, description in record["inputs"].items():
            if not is_unchanged(self.folder / name, description):
                return f"{name} has changed"
        return None

    def why_run(self, job: Job) -> str | None:
        """Why the job has to run, or None if its results stand."""
        return self._why(job, self._read(job))

    def reuse(self, job: Job) -> Outcome | None:
        """The outcome of an earlier run, if its results stand."""
        record = self._read(job)
        before = json.dumps(record)
        if record is None or self._why(job, record):
            return None
        if json.dumps(record) != before:  # new stamps, which spare the next run the reading
            self._write(job, record)
        return self._finished(job, record, reused=True)

    def unfinished(self, job: Job, status: str, message: str = "", seconds: float | None = None) -> Outcome:
        folder = self.out / job.path
        return Outcome(
            task=job.task, name=job.name, status=status, folder=folder, message=message, seconds=seconds
        )

    def _finished(self, job: Job, record: dict[str, Any], *, reused: bool) -> Outcome:
        folder, summary = self.out / job.path, {}
        with suppress(OSError, ValueError):
            summary = json.loads((folder / "summary.json").read_bytes())
        told = {key: record[key] for key in ("status", "seconds", "message")}
        return Outcome(task=job.task, name=job.name, folder=folder, reused=reused, summary=summary, **told)

    def _keep_log(self, job: Job, ended: Attempt) -> str:
        log, aside = "", self.stage / ended.name
        with suppress(FileNotFoundError):
            log = (aside / "log.txt").read_text("utf-8", "replace")
        log = log.replace(str(aside / "out"), job.path) + (ended.problem and ended.problem + "\n")
        write_atomically(self.out / LOGS / f"{job.path}.txt", log)
        return log

    def _move_in(self, job: Job, source: Path, record: dict[str, Any]) -> None:
        """Replace the job's earlier results. Files that it never wrote are left alone."""
        target, old = self.out / job.path, (self._read(job) or {}).get("outputs", {})
        self._write(job, record | {"status": "moving", "outputs": old | record["outputs"]})
        for name in old.keys() - record["outputs"].keys():
            (target / name).unlink(missing_ok=True)
        for name in sorted(record["outputs"], key=lambda name: name == "summary.json"):
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            with open(source / name, "rb+") as file:
                os.fsync(file.fileno())
            (source / name).replace(target / name)
        self._write(job, record)

    def settle(self, job: Job, ended: Attempt) -> Outcome:
        """Publish a finished attempt. After any other, the job's earlier results stay as they were."""
        log, source = self._keep_log(job, ended), self.stage / ended.name / "out"
        try:
            if ended.status not in (0, 1):
                return self.unfinished(
                    job, "error", ended.problem or _last_words(log, ended.status), ended.seconds
                )
            files = sorted(path for path in source.rglob("*") if path.is_file())
            if not files:
                return self.unfinished(job, "error", "left no results", ended.seconds)
            warnings = _WARNING.findall(log)
            record = {
                "format": FORMAT,
                "version": VERSION,
                "status": "fail" if ended.status else "done",
                "leadline": __version__,
                "command": list(job.words),
                "inputs": ended.inputs,
                "outputs": {path.relative_to(source).as_posix(): path.stat().st_size for path in files},
                "seconds": ended.seconds,
                "message": "; ".join(warnings[:3]) + "; more in the log" * (len(warnings) > 3),
            }
            self._move_in(job, source, record)
            return self._finished(job, record, reused=False)
        finally:
            if ended.name:
                shutil.rmtree(self.stage / ended.name, ignore_errors=True)

    def left_over(self, current: set[str]) -> list[str]:
        """The paths of jobs that have results here, but are not among the `current` ones."""
        paths = (f"{path.parent.name}/{path.stem}" for path in self._jobs.glob("*/*.json"))
        return sorted(path for path in paths if path not in current and (self.out / path).is_dir())
