"""The `leadline` command. Each command's module is imported only when that command runs."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from importlib.util import find_spec

from leadline import InputError, __version__
from leadline.cli._catalogue import GROUPS, application

__all__ = ["main"]

# These are refused at once in the lean install, which lacks SciPy, and not halfway through their work.
_NEED_FULL_INSTALL = GROUPS["Ashore"].keys() - {"gnss", "batch"}


def _overview() -> str:
    lines = ["Usage: leadline COMMAND [ARGUMENTS]...", "       leadline COMMAND --help | --version"]
    for heading, commands in GROUPS.items():
        lines += ["", f"{heading}:", *(f"  {name:<12}{text}" for name, text in commands.items())]
    return "\n".join(lines)


def _dispatch(name: str, arguments: list[str]) -> int:
    try:
        if name in _NEED_FULL_INSTALL and find_spec("scipy") is None:
            raise ModuleNotFoundError("No module named 'scipy'")
        application(name)(arguments, prog_name=f"leadline {name}")
    except SystemExit as stop:
        return int(stop.code or 0)
    except ModuleNotFoundError:
        from leadline.cli._lean import advice

        if (text := advice(name)) is None:
            raise
        raise InputError(text) from None
    return 0


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, as the shell does.

    Parameters
    ----------
    arguments
        The words that follow ``leadline``. By default they are those of this process.

    Returns
    -------
    int
        The exit status: 0 when done, 1 for a failed verdict and 2 for bad input.
    """
    name, *rest = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    if name in ("-h", "--help"):
        print(_overview())
        return 0
    if name == "--version":
        print("leadline", __version__)
        return 0
    # The matrices here are small, so BLAS threads cost more than they give.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if arguments is None:
        # The process ends with the command, so Python's last searches for garbage would free nothing of use.
        atexit.register(gc.freeze)
    try:
        return _dispatch(name, rest)
    except InputError as error:
        message = str(error)
    except OSError as error:
        message = str(InputError(error.strerror or str(error), error.filename))
    print("leadline:", " ".join(message.splitlines()), file=sys.stderr)
    return 2
