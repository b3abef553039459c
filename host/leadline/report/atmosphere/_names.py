"""Naming many input files in a page's subtitle."""

from collections.abc import Sequence
from pathlib import Path


def file_names(files: Sequence[Path]) -> str:
    names = ", ".join(file.name for file in files[:3])
    return names if len(files) <= 3 else f"{names} and {len(files) - 3} more"
