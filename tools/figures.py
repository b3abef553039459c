"""Regenerate docs/figures.md. Each tools/figures_AREA.py prints one part of it.

    python tools/figures.py                     run every area
    python tools/figures.py ocean geodesy       run these, and keep the other parts
    python tools/figures.py --saved DIR         take DIR/AREA.md where it exists, and run the rest
    python tools/figures.py --saved DIR ocean   the same, for this area only

The page is written after each area. An area whose tool fails keeps its old part, and the exit status is 1.
"""

import argparse
import os
import platform
import re
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

from _common import ROOT

from leadline.files._results import write_atomically

_FIRST = ("gnss", "live", "protocols", "edge", "gravity", "hydrography", "atmosphere", "ocean", "geodesy")
_MARK = re.compile(r"^<!-- figures_(\w+)\.py -->\n", re.MULTILINE)
_HEAD = """# Figures

Accuracy and speed against peers and targets, with misses. `python tools/figures.py` regenerates this page,
and `python tools/figures.py AREA` one part of it. The areas:
{areas}.

Hardware: {hardware}. Speeds are best read as ratios to the peer in the same run.

Data: simulated where a section says so, and otherwise public recordings, which have their own licences and
are not in the repository. `LEADLINE_TEST_DATA` names their folder. A tool that lacks a peer says how to
install it.
"""


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.+)", info.read_text() if info.exists() else "")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    software = f"{platform.system()}, Python {platform.python_version()}, NumPy {version('numpy')}"
    return f"{found[1] if found else platform.machine()}, {cores} cores; {software}"


def find_areas(tools: Path) -> list[str]:
    def place(area: str) -> tuple[int, str]:
        return next((n for n, first in enumerate(_FIRST) if area.startswith(first)), len(_FIRST)), area

    return sorted((path.stem.removeprefix("figures_") for path in tools.glob("figures_*.py")), key=place)


def read_parts(page: Path) -> dict[str, str]:
    pieces = _MARK.split(page.read_text("utf-8") if page.exists() else "")
    return dict(zip(pieces[1::2], pieces[2::2], strict=True))


def write_page(page: Path, areas: list[str], parts: dict[str, str]) -> None:
    head = _HEAD.format(areas=", ".join(areas), hardware=hardware())
    body = [f"<!-- figures_{area}.py -->\n{parts[area].strip()}\n" for area in areas if area in parts]
    write_atomically(page, "\n".join([head, *body]))


def measure(tool: Path, saved: Path | None) -> str | None:
    """An area's Markdown, or None if its tool failed."""
    if saved is not None and saved.is_file():
        text = saved.read_text("utf-8")
    else:
        print(f"running {tool.name}", file=sys.stderr)
        environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ, "PYTHONIOENCODING": "utf-8"}
        done = subprocess.run(
            [sys.executable, tool], stdout=subprocess.PIPE, env=environment, cwd=tool.parents[1]
        )
        text = "" if done.returncode else done.stdout.decode()
    return text if text.lstrip().startswith("## ") else None


def main(arguments: list[str] | None = None, root: Path = ROOT) -> int:
    areas, page = find_areas(root / "tools"), root / "docs/figures.md"
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("areas", nargs="*", metavar="AREA", help=", ".join(areas))
    parser.add_argument("--saved", type=Path, metavar="DIR", help="a folder of the tools' saved output")
    options = parser.parse_intermixed_args(arguments)
    if unknown := [area for area in options.areas if area not in areas]:
        parser.error(f"no area {unknown[0]}; there are {', '.join(areas)}")
    if options.saved and not options.saved.is_dir():
        parser.error(f"no folder {options.saved}")
    parts, failed = read_parts(page), []
    for area in options.areas or areas:
        text = measure(root / f"tools/figures_{area}.py", options.saved and options.saved / f"{area}.md")
        if text is None:
            failed.append(area)
        else:
            parts[area] = text
            write_page(page, areas, parts)
    if failed:
        print(f"no figures from {', '.join(failed)}; the page keeps what it had", file=sys.stderr)
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
