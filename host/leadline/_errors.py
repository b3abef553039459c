"""Errors for input that cannot be used. Code tells them apart by class, never by their wording."""

from os import PathLike


class InputError(ValueError):
    """Input that cannot be used. Its text is one line: file, place and cause.

    Parameters
    ----------
    cause
        What is wrong and, where possible, how to put it right.
    file
        The file or port that it came from.
    place
        Where in it, such as ``"line 12"`` or ``"byte 4096"``.
    """

    def __init__(self, cause: str, file: str | PathLike[str] | None = None, place: str | None = None) -> None:
        super().__init__(cause, file, place)
        self.cause = cause
        self.file = file
        self.place = place

    def __str__(self) -> str:
        return ": ".join(str(part) for part in (self.file, self.place, self.cause) if part)


class NotText(InputError):
    """A file that was read as text is binary."""


class ColumnError(InputError):
    """A table's column cannot be used. `role` is the name under which the caller asked for it."""

    def __init__(
        self, cause: str, file: str | PathLike[str] | None = None, place: str | None = None, role: str = ""
    ) -> None:
        super().__init__(cause, file, place)
        self.role = role


class MissingColumn(ColumnError):
    """A table has no column for a role that is needed, and the user named none."""
