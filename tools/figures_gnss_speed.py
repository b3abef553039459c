"""Speed, memory and scaling of `leadline gnss solve` and of the RINEX reader."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import hatanaka
from _common import cpu_seconds, data_folder, peer, print_section

from leadline.files.rinex import read_navigation, read_observations

REPEATS = 3
ALL_SYSTEMS = "pos1-ionoopt=brdc\npos1-tropopt=saas\npos1-sateph=brdc\npos1-navsys=61\n"
# A forked child's peak memory starts from its parent's, so the command is run by a small go-between.
GO_BETWEEN = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 976.6))
"""


def measure(*commands):
    """The least CPU seconds and the peak megabytes of each command, run in turns."""
    runs = [
        [
            subprocess.check_output([sys.executable, "-c", GO_BETWEEN, *command]).split()
            for command in commands
        ]
        for _ in range(REPEATS)
    ]
    return [
        (min(float(seconds) for seconds, _ in column), max(float(peak) for _, peak in column))
        for column in zip(*runs, strict=True)
    ]


def leadline(*arguments):
    return [sys.executable, "-m", "leadline", "gnss", *arguments]


def solve(out, *inputs):
    return leadline("solve", *inputs, "--no-report", "--out", out)


def fixes(out):
    return json.loads((out / "summary.json").read_text())["fixes"]


def ratio_row(what, small, large, folder):
    (short, _), (long, peak) = measure(solve(folder / "small", *small), solve(folder / "large", *large))
    counts = f"{fixes(folder / 'small')} to {fixes(folder / 'large')} fixes"
    return (
        f"Ten times the epochs, {what} ({counts})",
        f"{long / short:.1f} times the time; {peak:.0f} MB",
        "at most 12",
    )


def solving_rows(data, folder):
    day, navigation = folder / "day.obs", folder / "day.nav"
    packed = next(data.glob("rinex_static_day/*.crx.gz"))
    day.write_bytes(hatanaka.decompress(packed))
    navigation.write_bytes(hatanaka.decompress(next(data.glob("rinex_static_day/*MN.rnx.gz"))))
    (folder / "k.conf").write_text(ALL_SYSTEMS)
    rtklib = [
        "rnx2rtkp",
        "-k",
        folder / "k.conf",
        "-p",
        "0",
        "-m",
        "10",
        "-o",
        folder / "day.pos",
        day,
        navigation,
    ]
    (ours, peak), (theirs, their_peak), (unpacking, _) = measure(
        solve(folder / "day", day, "--nav", navigation),
        rtklib,
        solve(folder / "day", packed, "--nav", navigation),
    )
    yield (
        f"rinex_static_day, expanded ({fixes(folder / 'day')} fixes)",
        f"{ours:.2f} s",
        f"rnx2rtkp {theirs:.2f} s",
    )
    yield "Its share of rnx2rtkp's time", f"{ours / theirs:.2f}", "at most 1, then toward 0.5"
    yield "Its peak memory", f"{peak:.0f} MB", f"under 1000 MB; rnx2rtkp {their_peak:.0f} MB"
    yield "The same from Hatanaka and gzip", f"{unpacking:.2f} s", ""
    reading = cpu_seconds(lambda: read_observations(day)), cpu_seconds(lambda: read_navigation(navigation))
    yield "Reading its observations and its ephemerides", "{:.2f} s and {:.2f} s".format(*reading), ""

    (folder / "tenth.obs").write_bytes(b"\n>".join(day.read_bytes().split(b"\n>", 289)[:289]) + b"\n")
    yield ratio_row(
        "real RINEX", [folder / "tenth.obs", "--nav", navigation], [day, "--nav", navigation], folder
    )
    for seconds in ("1500", "15000"):
        command = leadline("simulate", "--duration", seconds, "--out", folder / seconds)
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    yield ratio_row("simulated UBX", [folder / "1500/receiver.ubx"], [folder / "15000/receiver.ubx"], folder)


def reading_row(path, georinex):
    megabytes = path.stat().st_size / 1e6
    with warnings.catch_warnings(action="ignore"):
        theirs = cpu_seconds(lambda: georinex.load(path), repeats=1)
    ours = cpu_seconds(lambda: read_observations(path))
    figure = f"{megabytes / ours:.0f} MB/s, {theirs / ours:.0f} times georinex"
    return (
        "Reading RINEX 3 (rinex_static_1hz)",
        figure,
        f"georinex {megabytes / theirs:.2f} MB/s; at least 50 times",
    )


def main():
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    data, georinex = data_folder() / "gnss", peer("georinex")
    if not shutil.which("rnx2rtkp"):
        sys.exit("this comparison needs RTKLIB: apt install rtklib")
    with tempfile.TemporaryDirectory() as folder:
        # An installed package has its bytecode; without this, a checkout may be compiled at each start.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ["PYTHONPYCACHEPREFIX"] = str(Path(folder) / "bytecode")
        rows = [*solving_rows(data, Path(folder)), reading_row(data / "rinex_static_1hz/rover.obs", georinex)]
    method = f"""
From `python tools/figures_gnss_speed.py`. Times are CPU seconds, the least of {REPEATS} runs taken in turns
with the peer's (georinex: one run). Commands are timed whole, with Python's start (bytecode cached, as
when installed) and the writing of results:
`leadline gnss solve --no-report`, and `rnx2rtkp -p 0` with all five systems and a 10° mask.
"""
    print_section("GNSS batch speed", rows, method)


if __name__ == "__main__":
    main()
