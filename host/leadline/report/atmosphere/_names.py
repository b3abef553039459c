"""Naming many input files in a page's subtitle."""

from collections.abc import Sequence
from pathlib import Path

from leadline.files.opening import FilePath


def file_names(files: Sequence[FilePath]) -> str:
    names = ", ".join(Path(file).name for file in files[:3])
    return names if len(files) <= 3 else f"{names} and {len(files) - 3} more"
