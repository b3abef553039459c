"""Real ships' logs through `leadline run`: as files, and played live into ptys and UDP ports.

python tools/ship_feeds.py [--keep DIR]
"""

import argparse
import csv
import socket
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from _common import data_folder
from ship_load import free_port
from soak import wait_for

from leadline import live

WAYS = ("files", "ptys", "UDP")
_CRUISE_UNTIL = b"2014-08-01T00:20"  # two of its three receivers have ended by then
_CRUISE_SPEED, _BOAT_SPEED = 60, 30
_METRES_A_DEGREE = 111_195


@dataclass
class Outcome:
    positions: int  # rows of the track that have one
    depths: int
    apart_m: float  # at most, from the position that the files give for the same time of day
    untabled: int  # messages less rows, where a sentence with groups counts once
    identical: bool  # the recorded bytes, to the logs
    warnings: list[str]


def _played(logs: list[Path], way: str, speed: float, out: Path) -> dict:
    stop, opened = threading.Event(), []
    if way == "ptys":
        sources = [f"{out.parent}/{out.name}-{at}" for at in range(len(logs))]
        targets, sources = [f"pty:{link}" for link in sources], [f"{link}@115200" for link in sources]
    else:
        sources = targets = [f"udp://:{free_port(socket.SOCK_DGRAM)}" for _ in logs]
    named = [f"{log.stem}={source}" for log, source in zip(logs, sources, strict=True)]
    with ThreadPoolExecutor(len(logs) + 1) as pool:
        try:
            run = pool.submit(live.run, named, out=out, wait=True, stop=stop, log=opened.append)
            if way == "UDP":
                wait_for(lambda: sum("listening" in line for line in opened) == len(logs))
            list(pool.map(lambda log, to: live.replay(log, to=to, speed=speed), logs, targets))
        finally:
            stop.set()
    return run.result()


def _track(out: Path) -> list[dict[str, str]]:
    with (out / "track.csv").open() as file:
        return list(csv.DictReader(file))


def _places(out: Path) -> dict[str, np.ndarray]:
    rows = (row for row in _track(out) if row["lat_deg"])
    return {row["time_utc"][11:]: np.array([float(row["lat_deg"]), float(row["lon_deg"])]) for row in rows}


def _untabled(summary: dict, out: Path) -> int:
    missing = 0
    for name, source in summary["sources"].items():
        kinds = {kind: count for kind, count in source["messages"].items() if kind not in ("XDR", "GSV")}
        tables = [path for path in out.glob(f"instruments/{name}-*") if path.stem[-3:] not in ("XDR", "GSV")]
        missing += max(sum(kinds.values()) - sum(path.read_bytes().count(b"\n") - 1 for path in tables), 0)
    return missing


def _outcomes(name: str, logs: list[Path], speed: float, folder: Path) -> Iterator[Outcome]:
    for way in WAYS:
        out = folder / f"{name}-{way}"
        summary = live.run(logs, out=out) if way == "files" else _played(logs, way, speed, out)
        places, expected = _places(out), _places(folder / f"{name}-files")
        steps = [
            (place - expected[time]) * [1, np.cos(np.radians(place[0]))]
            for time, place in places.items()
            if time in expected
        ]
        recorded = (b"".join(map(Path.read_bytes, sorted(out.glob(f"*/*.{log.stem}.raw")))) for log in logs)
        yield Outcome(
            summary["track"]["rows_with_position"],
            summary["track"]["rows_with_depth"],
            round(_METRES_A_DEGREE * float(max(map(np.linalg.norm, steps), default=0)), 1),
            _untabled(summary, out),
            all(data == log.read_bytes() for data, log in zip(recorded, logs, strict=True)),
            summary["warnings"],
        )


def feeds(folder: Path) -> Iterator[tuple[str, list[Outcome]]]:
    """Each ship's name, and what came of it in each of the `WAYS`."""
    cruise = []
    for path in sorted(data_folder().glob("serial/research_ship/*")):
        cruise.append(folder / path.name.split("_")[1].split("-")[0])
        cruise[-1].write_bytes(
            b"".join(line for line in path.read_bytes().splitlines(True) if line < _CRUISE_UNTIL)
        )
    yield "research_ship", list(_outcomes("research_ship", cruise, _CRUISE_SPEED, folder))
    for path in sorted(data_folder().glob("serial/boats/*")):
        yield path.stem, list(_outcomes(path.stem, [path], _BOAT_SPEED, folder))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, help="a new folder, in which the results are kept")
    with tempfile.TemporaryDirectory() as scratch:
        (kept := parser.parse_args().keep or Path(scratch)).mkdir(exist_ok=True)
        for ship, outcomes in feeds(kept):
            for how, outcome in zip(WAYS, outcomes, strict=True):
                print(f"{ship:<18}{how:<7}{outcome}", flush=True)
