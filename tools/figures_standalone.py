"""The stand-alone firmware on the real MicroPython and in single precision.

It takes about five minutes. With --full the simulated day has an epoch each second, and takes half an hour.
"""

import math
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import _boards
import _gnss_sets as sets
import numpy as np
from _common import ROOT, data_folder, print_section

from leadline._earth import local_axes, to_geodetic
from leadline.bench import open_target
from leadline.bench.ping import PingSounder
from leadline.bench.ship import Ship, typical_faults
from leadline.bench.standalone._host import HostTwin
from leadline.bench.standalone._logs import read_logs
from leadline.bench.standalone._output import Solution, read_output
from leadline.bench.standalone._players import LinkPlayer, open_player
from leadline.bench.standalone.settings import read_settings
from leadline.files.receiver import read_receiver_file
from leadline_edge.ping import POLLS
from leadline_protocols import Decoder, ubx

TARGETS = ("micropython", "float32")
DAY_INTERVAL_S = 1 if "--full" in sys.argv else 20
Rows = Iterator[tuple[str, str, str, str]]


def played(target: str, chunks: list[bytes]) -> list[Solution | None]:
    """The fix of each chunk, where it gives one."""
    with open_player(target, {}) as player:
        outputs = [read_output(player.feed("receiver", chunk)).solutions for chunk in chunks]
    return [found[0] if found and found[0].has_fix else None for found in outputs]


def horizontal_rms(points: list[np.ndarray], references: list[np.ndarray]) -> float:
    offsets = (np.array(points) - references) @ local_axes(*to_geodetic(references[0])[:2])[:2].T
    return sets.rms(offsets)


def orbits() -> Rows:
    folder = data_folder() / "gnss/rinex_static_day"
    records = read_receiver_file(folder / sets.SETS[folder.name].navigation[0]).navigation
    records = [record for record in records if getattr(record, "satellite", " ")[0] in "GE"]
    worst = [_boards.orbit_errors(records, target, (-1500, 0, 7200)).max(axis=0) for target in TARGETS]
    label = f"from the host's, worst of the {len(records)} GPS and Galileo ephemerides of rinex_static_day"
    yield f"Orbit {label}", *(f"{1000 * one[0]:.2f} mm" for one in worst), "10 mm"
    yield "The same of the clock", *(f"{1000 * one[1]:.2f} mm" for one in worst), "10 mm"


def real_logs() -> Rows:
    for name in ("ubx_simulator", "ubx_walk", "ubx_campus"):
        folder = data_folder() / "gnss" / name
        chunks = [step.receiver for step in read_logs([folder / sets.SETS[name].observations])]
        own, runs, twin = played("cpython", chunks), [played(t, chunks) for t in TARGETS], HostTwin({})
        host = [twin.feed(chunk) for chunk in chunks]
        counts = [sum(map(bool, run)) for run in runs]
        yield (
            f"{name}: fixes",
            *map(str, counts),
            "880" if name == "ubx_simulator" else f"the host has {sum(map(len, host))}",
        )
        if name == "ubx_simulator":
            truth = sets.SETS[name].truth(folder)[1]
            errors = [horizontal_rms([fix.ecef_m for fix in run if fix], [truth]) for run in runs]
            yield f"{name}: horizontal RMS error", *(f"{rms:.2f} m" for rms in errors), "RTKLIB 3.7 m"
        cells = []
        for run in runs:
            pairs = [
                (fix.ecef_m, other[0].ecef_m) for fix, other in zip(run, host, strict=True) if fix and other
            ]
            cells.append(f"{horizontal_rms(*zip(*pairs, strict=True)):.2f} m")
        yield f"{name}: horizontal RMS from the host, on the same signals", *cells, "1 m"
        gaps = [
            max(
                math.dist(a.ecef_m, b.ecef_m) if a and b else math.inf
                for a, b in zip(own, run, strict=True)
                if a or b
            )
            for run in runs
        ]
        yield (
            f"{name}: furthest from its own run on CPython",
            *(f"{1000 * gap:.0f} mm" for gap in gaps),
            "50 mm",
        )


def _with_steps(chunks: list[bytes], seed: int) -> tuple[list[bytes], set[int]]:
    """Give a quarter of the last epoch's satellites a step of 30 to 300 m, from the middle on."""
    random, spoilt = np.random.default_rng(seed), list(chunks)
    epochs = [next(m for m in Decoder().feed(chunk) if m.type == "RXM-RAWX") for chunk in chunks]
    rows = epochs[-1].fields["measurements"]
    seen = np.unique((100 * rows["gnss_id"].astype(int) + rows["sv_id"])[np.isin(rows["gnss_id"], (0, 2))])
    faulty, size = random.choice(seen, round(len(seen) / 4), replace=False), np.zeros(25_800)
    size[faulty] = random.choice([-1, 1], len(faulty)) * random.uniform(30, 300, len(faulty))
    for k in range(len(chunks) // 2, len(chunks)):
        rows = epochs[k].fields["measurements"].copy()
        rows["code_m"] += size[100 * rows["gnss_id"].astype(int) + rows["sv_id"]]
        spoilt[k] = chunks[k][: epochs[k].offset] + ubx.build(
            "RXM-RAWX", epochs[k].fields | {"measurements": rows}
        )
    return spoilt, set(faulty.tolist())


def steps() -> Rows:
    def real(name: str, part: slice) -> list[bytes]:
        return [
            step.receiver
            for step in read_logs([data_folder() / "gnss" / name / sets.SETS[name].observations])
        ][part]

    for name, chunks in (
        ("the simulated ship", [tick.receiver for tick in Ship(duration_s=80)]),
        ("ubx_simulator", real("ubx_simulator", slice(500, 800))),
        ("ubx_campus", real("ubx_campus", slice(None))),
    ):
        counts = np.zeros((len(TARGETS), 2), int)
        for seed in range(3):
            (spoilt, faulty), twin = _with_steps(chunks, seed), HostTwin({})
            used = [
                {n for fix in twin.feed(chunk) for n in fix.satellites.number.tolist()} for chunk in spoilt
            ]
            for count, target in zip(counts, TARGETS, strict=True):
                for fix, heard in list(zip(played(target, spoilt), used, strict=True))[len(chunks) // 2 :]:
                    count += (len(faulty & set(fix.flagged)), len(faulty & heard)) if fix else 0
        cells = [f"{flagged / wrong:.1%} of {wrong}" for flagged, wrong in counts]
        yield f"Steps of 30-300 m on a quarter of the satellites that are flagged, {name}", *cells, "99%"


def heap() -> Rows:
    ticks, ping = list(Ship(duration_s=5, satellites=24)), PingSounder()
    receiver, example = b"".join(tick.receiver for tick in ticks), ROOT / "examples/board.toml"
    size = _boards.heap_of_board(read_settings(example), receiver, b"".join(tick.sounder for tick in ticks))
    yield (
        "Heap held by code, state and the UARTs' buffers, with examples/board.toml",
        f"{size} bytes",
        "",
        "112640",
    )
    with tempfile.TemporaryDirectory() as scratch:
        text = "[receiver]\nuart = 0\n[sounder]\nkind = 'ping'\nuart = 1\nlinear = true"
        Path(scratch, "ping.toml").write_text(text)
        settings = read_settings(Path(scratch, "ping.toml"))
    size = _boards.heap_of_board(settings, receiver, b"".join(ping.answer(POLLS[0]) for _ in range(9)))
    yield "The same with a Ping", f"{size} bytes", "", ""

    rate = 1 / DAY_INTERVAL_S
    ship = Ship(duration_s=86400, rate_hz=rate, ping_hz=rate, satellites=24, faults=typical_faults(86400))
    used, fixes = [], 0
    with open_target("micropython", standalone=True) as target, closing(LinkPlayer({}, target)) as board:
        board.restart()
        for tick in ship:
            fixes += read_output(board.feed("receiver", tick.receiver)).solutions[0].has_fix
            board.feed("sounder", tick.sounder)
            if round(tick.time_s) % 1200 == 0:
                used.append(board.link.heap_bytes()[0])
    label = f"Growth of the heap from the first two hours to the last, in a simulated day of {fixes} fixes"
    yield label, f"{max(used[-6:]) - max(used[:6])} bytes", "", "none"


if __name__ == "__main__":
    print_section(
        "Stand-alone firmware",
        [*orbits(), *real_logs(), *steps(), *heap()],
        "No physical board was tried. micropython is version 1.29 with ulab, built for WebAssembly; its "
        "floats have 8 bytes, so a board's arrays take half the room. float32 is CPython with every "
        "operation of the firmware rounded to single precision. Fixes are read from the firmware's own "
        "sentences, which resolve 2 mm horizontally and 1 cm in height; it withholds those with a "
        "horizontal sigma over 50 m, and the host's are left out likewise. The same signals are GPS L1 "
        "and Galileo E1; RTKLIB's figure on them is recorded, not rerun. Each ephemeris is used 25 "
        "minutes before its reference time, at it, and two hours after. The steps begin in mid-run, in "
        "three draws. The heap wanders by a few 16-byte blocks.",
        ("measure", *TARGETS, "target"),
    )
