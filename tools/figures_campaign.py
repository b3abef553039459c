"""Throughput of `leadline batch` with one worker and with two. It needs two idle cores."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from _common import peer, print_section

JOBS, DURATION_S = 12, 600
CAMPAIGN = '[[task]]\nfiles = "logs/*.ubx"\ncommand = "gnss solve {file}"\n'


def timed(*arguments: object) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "leadline", *map(str, arguments)], check=True, capture_output=True)
    return time.perf_counter() - start


def results(folder: Path) -> dict[Path, bytes]:
    return {path.relative_to(folder): path.read_bytes() for path in folder.glob("gnss-solve/*/*")}


def main() -> None:
    peer("distributed")
    jobs, load = int(sys.argv[1]) if sys.argv[1:] else JOBS, os.getloadavg()[0]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        timed("gnss", "simulate", "--duration", DURATION_S, "--out", folder / "ship")
        timed("gnss", "solve", folder / "ship/receiver.ubx", "--out", folder / "warm")
        (folder / "logs").mkdir()
        for number in range(jobs):
            shutil.copy(folder / "ship/receiver.ubx", folder / f"logs/{number}.ubx")
        (file := folder / "campaign.toml").write_text(CAMPAIGN)
        serial = timed("batch", file, "--serial", "--out", folder / "serial")
        one, two = (timed("batch", file, "--workers", n, "--out", folder / str(n)) for n in (1, 2))
        again = timed("batch", file, "--out", folder / "2")
        expected = results(folder / "serial")
        equal = sum(expected.get(path) == content for path, content in results(folder / "2").items())
    rows = [
        ("Throughput of two workers over one", f"{one / two:.2f} ({two:.1f} s, {one:.1f} s)", "at least 1.5"),
        (
            "Throughput of two workers over `--serial`",
            f"{serial / two:.2f} ({two:.1f} s, {serial:.1f} s)",
            "",
        ),
        ("Result files equal to the serial run's, byte for byte", f"{equal} of {len(expected)}", "all"),
        ("Resuming when all is finished", f"{again:.1f} s", ""),
    ]
    method = (
        f"From `python tools/figures_campaign.py`: {jobs} jobs of `gnss solve`, with reports, each on "
        f"{DURATION_S} simulated epochs.\nTimes are by the wall clock, one run each, with the start of Dask. "
        f"The load average was {load:.1f} beforehand."
    )
    print_section("Campaigns", rows, method)


if __name__ == "__main__":
    main()
