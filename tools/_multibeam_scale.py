"""Ten million soundings through the acceptance test or the surface, in a process of its own. Prints JSON.

Usage: _multibeam_scale.py plane|paper|inner|file|grid
"""

import contextlib
import io
import json
import resource
import sys
import tempfile
from pathlib import Path

import numpy as np
from _common import cpu_seconds

from leadline.hydrography.multibeam import Criteria, Survey, accept, simulate_range
from leadline_protocols.multibeam import Position, build_all

LINES, PINGS, BEAMS = 10, 2500, 400
RISE_M = 0.893  # of the simulated range's bottom over 0.002° of longitude


def survey(lines, random):
    """Reciprocal lines 2.5 km long and 100 m apart, in 50 m of water."""
    ping = np.arange(lines * PINGS, dtype=np.int32).repeat(BEAMS)
    beam = np.tile(np.arange(BEAMS, dtype=np.int32), lines * PINGS)
    angle = np.linspace(-64.9, 64.9, BEAMS, dtype=np.float32)[beam]
    line, step = np.divmod(ping, PINGS)
    east = 500_000.0 + 1000 / lines * line + 50 * np.tan(np.radians(angle)) * (1 - line % 2 * 2)
    north = 6_650_000 + np.where(line % 2, PINGS - step, step) + random.normal(0, 0.1, len(ping))
    depth = bottom(east) + random.normal(0, 0.1, len(ping))
    return Survey(east_m=east, north_m=north, depth_m=depth, angle_deg=angle, ping=ping, beam=beam)


def bottom(east):
    return 50 + 0.002 * (east - 500_000)


def peak_gb():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e9 / 1024
    )


def in_memory(case):
    from scipy.stats import binned_statistic_2d

    random = np.random.default_rng(0)
    tested = survey(LINES, random)
    east, north = random.uniform([499_850, 6_649_950], [501_050, 6_652_550], (1_000_000, 2)).T
    reference = Survey(east_m=east, north_m=north, depth_m=bottom(east) + random.normal(0, 0.05, len(east)))
    criteria = Criteria(method="paper" if case == "paper" else "plane")
    results = []
    seconds = cpu_seconds(
        lambda: results.append(
            accept(tested, reference=None if case == "inner" else reference, criteria=criteria)
        ),
        2,
    )
    memory, cell = peak_gb(), results[0].cell_m
    bins = [int(np.ptp(values) / cell) for values in (tested.east_m, tested.north_m)]
    peer = cpu_seconds(
        lambda: binned_statistic_2d(tested.east_m, tested.north_m, tested.depth_m, bins=bins), 2
    )
    return {
        "seconds": seconds,
        "peer_seconds": peer,
        "gb": memory,
        "compared": results[0].overall["soundings"],
    }


def from_file(command):
    """The whole command on one .all file: a simulated line, run again and again."""
    from leadline.cli import main

    line = simulate_range(pings=500, beams=BEAMS).lines[0]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "big.all")
        with open(path, "wb") as file:
            for run in range(51):
                for message in line:
                    moved = (
                        {"lon_deg": message.lon_deg + run * 0.002}
                        if isinstance(message, Position)
                        else {"depth_m": message.depth_m + run * RISE_M}
                    )
                    file.write(build_all(message._replace(time_s=message.time_s + 300 * run, **moved)))
        with contextlib.redirect_stdout(io.StringIO()):
            seconds = cpu_seconds(lambda: main(["multibeam", command, str(path), "--out", folder]), 1)
        compared = json.loads(Path(folder, "summary.json").read_text())["soundings"]
    return {"seconds": seconds, "gb": peak_gb(), "compared": compared}


if __name__ == "__main__":
    case, commands = sys.argv[1], {"file": "accept", "grid": "grid"}
    print(json.dumps(from_file(commands[case]) if case in commands else in_memory(case)))
