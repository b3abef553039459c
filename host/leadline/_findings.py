"""What a job guessed and what it doubts, on their way to its summary and its report.

A reader or an estimator calls `assume` or `warn` at the place where it knows. The job that called it has
opened `collecting`, so nothing in between needs to carry the news.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field


class InputWarning(UserWarning):
    """A doubt about the input or the result. Inside a job it goes to the summary instead."""


@dataclass(frozen=True)
class Guess:
    """`what` was taken to be `value` `because` of some evidence. `option` overrides it."""

    what: str
    value: str
    because: str
    option: str


@dataclass
class Findings:
    """Each guess and each warning once, in the order in which they came."""

    assumed: list[Guess] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


_current: ContextVar[Findings | None] = ContextVar("findings", default=None)


@contextmanager
def collecting() -> Iterator[Findings]:
    """Gather the findings of the block. Those of an inner block stay its own, as a trial reading needs."""
    findings = Findings()
    token = _current.set(findings)
    try:
        yield findings
    finally:
        _current.reset(token)


def found() -> Findings:
    """What the innermost `collecting` block has gathered so far."""
    return _current.get() or Findings()


def assume(what: str, value: object, *, because: str, option: str) -> None:
    """Show a guess: ``assume("platform", "sea", because="the speed is 5 m/s", option="--platform")``."""
    guess, assumed = Guess(what, str(value), because, option), found().assumed
    if guess not in assumed:
        assumed.append(guess)


def warn(text: str) -> None:
    """Say what is doubtful, why, and what the user can do about it."""
    findings = _current.get()
    if findings is None:
        warnings.warn(text, InputWarning, stacklevel=2)
    elif text not in findings.warnings:
        findings.warnings.append(text)
