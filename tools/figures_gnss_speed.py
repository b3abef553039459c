"""Speed, memory and scaling of `leadline gnss solve` and of the RINEX reader, and the cost of a live epoch.

With the argument `live` or `batch`, only that part is measured.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import hatanaka
import numpy as np
from _common import ROOT, cpu_seconds, data_folder, peer, print_section

from leadline.files.rinex import read_navigation, read_observations

REPEATS = 3
EARLIER = "ed1c629"  # the commit that the live cost is compared with
PACKAGES = ("host", "protocols", "edge")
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
    yield "Its share of rnx2rtkp's time", f"{ours / theirs:.2f}", "toward 0.3"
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


def live_section(data, folder):
    sources = subprocess.check_output(["git", "-C", ROOT, "archive", EARLIER, *PACKAGES])
    subprocess.run(["tar", "-x", "-C", folder], input=sources, check=True)
    ship = leadline("simulate", "--duration", "20", "--rate", "20", "--satellites", "40", "--out", folder)
    subprocess.run(ship, check=True, stdout=subprocess.DEVNULL)
    real = data / "rinex_static_1hz"
    command = [sys.executable, ROOT / "tools/_live_cost.py", folder / "receiver.ubx"]

    def costs(root):
        path = os.pathsep.join(str(root / package) for package in PACKAGES)
        arguments = [*command, real / "rover.obs", real / "base.nav"]
        return json.loads(subprocess.check_output(arguments, env=os.environ | {"PYTHONPATH": path}))

    now, before = np.min([[costs(ROOT), costs(folder)] for _ in range(REPEATS)], axis=0)
    jobs = (
        "`leadline run` on a log of 40 simulated satellites at 20 Hz",
        "`Positioner.update` alone, on the same",
        "`Positioner.update` alone, on rinex_static_1hz",
    )
    rows = [
        (job, f"{new:.2f}", f"{old:.2f}", f"{new / old:.2f}")
        for job, new, old in zip(jobs, now, before, strict=True)
    ]
    method = f"""
From `python tools/figures_gnss_speed.py live`. Times are CPU milliseconds for an epoch, the least of
{REPEATS} runs taken in turns with those of commit {EARLIER}. Neither loads numba. The first row includes
decoding and the tables, and its target is a ratio of 0.55. At 1 Hz the slow parts of the model are worked out
at every epoch.
"""
    print_section("Live cost", rows, method, ("job", "ms", f"ms at {EARLIER}", "ratio"))


def batch_section(data, folder):
    georinex = peer("georinex")
    if not shutil.which("rnx2rtkp"):
        sys.exit("this comparison needs RTKLIB: apt install rtklib")
    rows = [*solving_rows(data, folder), reading_row(data / "rinex_static_1hz/rover.obs", georinex)]
    method = f"""
From `python tools/figures_gnss_speed.py batch`. Times are CPU seconds, the least of {REPEATS} runs taken in
turns with the peer's (georinex: one run). Commands are timed whole, with Python's start (bytecode cached, as
when installed) and the writing of results:
`leadline gnss solve --no-report`, and `rnx2rtkp -p 0` with all five systems and a 10° mask.
"""
    print_section("GNSS batch speed", rows, method)


def main():
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sections = {"batch": batch_section, "live": live_section}
    with tempfile.TemporaryDirectory() as folder:
        # An installed package has its bytecode; without this, a checkout may be compiled at each start.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ["PYTHONPYCACHEPREFIX"] = str(Path(folder) / "bytecode")
        for name in sys.argv[1:] or sections:
            sections[name](data_folder() / "gnss", Path(folder))


if __name__ == "__main__":
    main()
