"""What the figure scripts share. They run as `python tools/figures_AREA.py` and print Markdown."""

import importlib
import os
import resource
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from types import ModuleType

ROOT = Path(__file__).resolve().parent.parent


def data_folder() -> Path:
    """The folder of real recordings, or an exit that says how to name it."""
    folder = Path(os.environ.get("LEADLINE_TEST_DATA") or ROOT.parent / "shared" / "data")
    if not folder.is_dir():
        sys.exit("real recordings not found: set LEADLINE_TEST_DATA to their folder")
    return folder


def peer(module: str, package: str | None = None) -> ModuleType:
    """Import a peer, or exit with the command that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        sys.exit(f"this comparison needs {module}: pip install {package or module.partition('.')[0]}")


def _cpu() -> float:
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def cpu_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least CPU time of `repeats` calls, finished child processes included."""
    times = []
    for _ in range(repeats):
        start = _cpu()
        work()
        times.append(_cpu() - start)
    return min(times)


def print_section(
    heading: str,
    rows: Iterable[Sequence[object]],
    method: str = "",
    header: Sequence[str] = ("measure", "leadline", "peer or target"),
) -> None:
    """Print a heading, a table and a few lines of method. Floats get three significant digits."""

    def line(cells: Sequence[object]) -> str:
        texts = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells)
        return "| " + " | ".join(text.replace("|", "\\|") for text in texts) + " |"

    print(f"## {heading}\n", line(header), "|" + "---|" * len(header), *map(line, rows), sep="\n")
    print(f"\n{method.strip()}\n" if method else "")
