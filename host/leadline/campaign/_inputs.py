"""Telling whether a file or a folder is still what a job read."""

import hashlib
import os
from pathlib import Path
from typing import Any


def stamp(path: Path) -> list[int] | None:
    """Size and times, which change whenever the content does, and often when it does not."""
    try:
        status = path.stat()
    except OSError:
        return None
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def _digest(path: Path) -> str | None:
    """Of a file's content, or of the names in a folder."""
    try:
        if path.is_dir():
            return hashlib.sha256(b"/".join(sorted(os.listdir(os.fsencode(path))))).hexdigest()
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        pass
    return None


def describe(path: Path, when_read: list[int] | None) -> dict[str, Any]:
    """One that has changed since it was read gets no digest, and so never counts as unchanged."""
    digest = _digest(path)
    return {"stamp": when_read, "sha256": digest if stamp(path) == when_read else None}


def is_unchanged(path: Path, description: dict[str, Any]) -> bool:
    """Where only the stamp has changed, as after a copy, `description` takes the new one."""
    now = stamp(path)
    if description["sha256"] is None or (
        now != description["stamp"] and _digest(path) != description["sha256"]
    ):
        return False
    description["stamp"] = now
    return True
