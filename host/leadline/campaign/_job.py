"""One run of one command, and what came of it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Job:
    """`words` follow ``leadline``, less ``--out``. With a `problem`, the job cannot start."""

    task: str
    name: str
    words: tuple[str, ...] = ()
    timeout_s: float | None = None
    problem: str = ""

    @property
    def path(self) -> str:
        """Its folder within the campaign's results."""
        return f"{self.task}/{self.name}"


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """What came of one job.

    Attributes
    ----------
    task, name
        The names of its task and of the job itself.
    status
        ``"done"``; ``"fail"``, which is done but with a failed verdict; ``"error"``; or ``"waiting"``
        in a campaign that was stopped first.
    folder
        Where its results are, or would be.
    reused
        Whether they stand from an earlier run.
    seconds
        How long it ran, in seconds, or None if it never started.
    message
        The cause of an error, or the command's warnings.
    summary
        The command's summary.json.
    """

    task: str
    name: str
    status: str
    folder: Path
    reused: bool = False
    seconds: float | None = None
    message: str = ""
    summary: dict[str, Any] = field(default_factory=dict)

    @property
    def finished(self) -> bool:
        """Whether the job ran to its end, whatever its verdict."""
        return self.status in ("done", "fail")
