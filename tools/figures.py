"""Regenerate docs/figures/. Each tools/figures_AREA.py prints one page of it.

    python tools/figures.py                     run every area
    python tools/figures.py ocean geodesy       run these, and keep the other pages
    python tools/figures.py --saved DIR         take DIR/AREA.md where it exists, and run the rest
    python tools/figures.py --saved DIR ocean   the same, for this area only

An area whose tool fails keeps its old page, and the exit status is 1.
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

from leadline.files.results._folder import write_atomically

_HEAD = """# Figures: {title}

`python tools/figures.py {area}` measured these figures on this machine: {hardware}.
[About the figures](../figures.md) says how to read them.
"""


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.+)", info.read_text() if info.exists() else "")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    software = f"{platform.system()}, Python {platform.python_version()}, NumPy {version('numpy')}"
    return f"{found[1] if found else platform.machine()}, {cores} cores; {software}"


def find_areas(tools: Path) -> list[str]:
    return sorted(path.stem.removeprefix("figures_") for path in tools.glob("figures_*.py"))


def write_page(folder: Path, area: str, text: str) -> None:
    head = _HEAD.format(title=area.replace("_", " ").replace("gnss", "GNSS"), area=area, hardware=hardware())
    write_atomically(folder / f"{area}.md", f"{head}\n{text.strip()}\n")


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
    areas = find_areas(root / "tools")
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
    failed = []
    for area in options.areas or areas:
        text = measure(root / f"tools/figures_{area}.py", options.saved and options.saved / f"{area}.md")
        if text is None:
            failed.append(area)
        else:
            write_page(root / "docs/figures", area, text)
    if failed:
        print(f"no figures from {', '.join(failed)}; their pages keep what they had", file=sys.stderr)
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
