"""What to say when the lean onboard install lacks a library that a command needs."""

import re
import sys
from importlib.metadata import PackageNotFoundError, distribution, requires


def _is_installed(name: str) -> bool:
    try:
        distribution(name)
    except PackageNotFoundError:
        return False
    return True


def advice(command: str) -> str | None:
    """One line that says what to install, or None if all of leadline's dependencies are there."""
    needed = [re.split(r"[^\w.-]", line)[0] for line in requires("leadline") or () if "extra ==" not in line]
    missing = " ".join(name for name in needed if not _is_installed(name))
    if not missing:
        return None
    return f"`{command}` needs the full install; add it with: {sys.executable} -m pip install {missing}"
