"""The causes of skipping that deserve a warning."""

from collections import Counter


class Loss(str):
    """A cause of skipping by which data is missing, or which the user can put right."""


def losses(skipped: Counter[str]) -> list[str]:
    """A warning for each `Loss` that was counted."""
    return [f"{cause} ({count})" for cause, count in (+skipped).items() if isinstance(cause, Loss)]
