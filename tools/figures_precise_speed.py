"""Speed and memory of `gnss solve` with a base or with precise products. It takes some ten minutes."""

import gzip
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import hatanaka
import numpy as np
from _common import data_folder, print_section
from figures_gnss_speed import GO_BETWEEN, solve

from leadline._earth import to_cartesian
from leadline.bench.flight import BASE, Flight

AT_BASE = "--base-position", ",".join(map(str, BASE))
RELATIVE = """\
pos1-posmode=kinematic
pos1-soltype=combined
pos1-frequency=l1+2
pos1-elmask=10
pos1-ionoopt=brdc
pos1-tropopt=saas
pos1-navsys={}
pos2-armode=continuous
ant2-postype=xyz
ant2-pos1={}
ant2-pos2={}
ant2-pos3={}
"""


def measure(command, folder):
    """CPU seconds and peak megabytes."""
    return map(
        float, subprocess.check_output([sys.executable, "-c", GO_BETWEEN, *command], cwd=folder).split()
    )


def compared(what, ours, theirs, folder):
    own, _ = measure(solve("out", *ours), folder)
    peer, _ = measure(["rnx2rtkp", "-o", "out.pos", "-k", *theirs], folder)
    return what, own, peer, own / peer


def write_logs(flight, folder):
    for name in ("rover", "base"):
        with (folder / f"{name}.ubx").open("wb") as log:
            log.writelines(flight.log(base=name == "base"))


def speed_rows(data, folder):
    products = data / "precise/ppp_day"
    for packed in products.glob("*.gz"):
        (folder / packed.stem).write_bytes(gzip.decompress(packed.read_bytes()))
    for name, pattern in (("day.obs", "*.crx.gz"), ("day.nav", "*MN.rnx.gz")):
        (folder / name).write_bytes(hatanaka.decompress(next(data.glob(f"gnss/rinex_static_day/{pattern}"))))
    files = ["grg176.sp3", "grg177.sp3", "grg.clk"]
    ours = ["day.obs", *(f"--nav={name}" for name in [*files, "gps.atx"])]
    options = (products / "ppp_kinematic_combined.conf").read_text()
    for what, systems, exclude in (("GPS", 1, ["--exclude=R,E,C,J"]), ("GPS, GLONASS and Galileo", 13, [])):
        (folder / "k.conf").write_text(options.replace("navsys=1", f"navsys={systems}"))
        yield compared(f"ppp_day, {what}", ours + exclude, ["k.conf", "day.obs", "day.nav", *files], folder)

    rover, navigation = (data / "gnss/rinex_static_1hz" / name for name in ("rover.obs", "base.nav"))
    position = -3817681.1213, 3562839.4311, 3650159.1593
    (folder / "base.obs").write_bytes(gzip.decompress((data / "precise/short_1m/base.obs.gz").read_bytes()))
    (folder / "k.conf").write_text(RELATIVE.format(61, *position))
    ours = [
        rover,
        "--base=base.obs",
        f"--nav={navigation}",
        f"--base-position={','.join(map(str, position))}",
    ]
    yield compared("short_1m, five systems", ours, ["k.conf", rover, "base.obs", navigation], folder)

    write_logs(Flight(duration_s=3600), folder)
    for name in ("rover", "base"):
        command = [
            "convbin",
            "-r",
            "ubx",
            "-od",
            "-os",
            "-o",
            f"{name}.obs",
            "-n",
            f"{name}.nav",
            f"{name}.ubx",
        ]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    (folder / "k.conf").write_text(RELATIVE.format(1, *to_cartesian(*np.radians(BASE[:2]), BASE[2])))
    ours = ["rover.obs", "--base=base.obs", "--nav=rover.nav", "--exclude=E", *AT_BASE]
    yield compared(
        "A simulated hour at 1 Hz, GPS, as RINEX",
        ours,
        ["k.conf", "rover.obs", "base.obs", "rover.nav"],
        folder,
    )


def scaling_rows(folder):
    for hours in (0.8, 8):
        write_logs(Flight(duration_s=3600 * hours, rate_hz=10), folder)
        seconds, peak = measure(solve("out", "rover.ubx", "--base=base.ubx", *AT_BASE), folder)
        summary = json.loads((folder / "out/summary.json").read_text())
        fixed = summary["solution"]["fixed"] / summary["fixes"]
        yield (
            hours,
            f"{summary['fixes']:,}",
            f"{fixed:.1%}",
            round(seconds),
            1000 * seconds / summary["fixes"],
            round(peak),
        )


def main():
    if not (shutil.which("rnx2rtkp") and shutil.which("convbin")):
        sys.exit("this comparison needs RTKLIB's rnx2rtkp and convbin on the PATH")
    with tempfile.TemporaryDirectory() as folder:
        print_section(
            "Speed against RTKLIB",
            speed_rows(data_folder(), Path(folder)),
            "Each is the CPU time of one whole command, without the report. RTKLIB is version 2.4.3 b34, "
            "kinematic, forward and backward combined. The target is a ratio of at most 1 on jobs that take "
            "RTKLIB over two seconds.",
            ("job", "leadline (s)", "rnx2rtkp (s)", "ratio"),
        )
        print_section(
            "Long records",
            scaling_rows(Path(folder)),
            "A simulated flight at 10 Hz with some 20 satellites on two frequencies is read from UBX and "
            "solved against a base at 1 Hz. The targets are 2,000 MB for eight hours, and a steady time for "
            "each fix.",
            ("hours", "fixes", "fixed", "CPU time (s)", "for each fix (ms)", "peak memory (MB)"),
        )


if __name__ == "__main__":
    main()
