"""The live pipeline's load and memory, the soak, and real ships' logs. Linux only."""

import socket
import tempfile
import time
from pathlib import Path

import numpy as np
from _common import print_section
from ship_feeds import WAYS, feeds
from ship_load import SOURCES, load
from soak import Cable, Run, soak, wait_for

from leadline.bench.ship import Ship, typical_faults

RATE_HZ, SATELLITES, WARM_S, TIMED_S = 20, 40, 3, 30
SOAK_INTERVAL_S = 10
LINES_A_SECOND = 200


def real_time() -> tuple[float, float, float, float, str]:
    """Share of a core; MB while running and with the report; median ms from epoch to NMEA; fixes."""
    duration = WARM_S + TIMED_S
    options = {
        "rate_hz": RATE_HZ,
        "ping_hz": 10,
        "satellites": SATELLITES,
        "faults": typical_faults(duration),
    }
    ticks = list(Ship(duration_s=duration, **options))
    with tempfile.TemporaryDirectory() as scratch, socket.socket(type=socket.SOCK_DGRAM) as plotter:
        plotter.bind(("127.0.0.1", 0))
        plotter.settimeout(10)
        cables = receiver, sounder = [Cable(Path(scratch, name)) for name in ("gnss", "sounder")]
        run = Run(cables, Path(scratch, "trip"), "--nmea", f"udp://:{plotter.getsockname()[1]}")
        try:
            receiver.send(b"")
            began, delays, start = time.monotonic(), [], 0.0
            for epoch, tick in enumerate(ticks):
                time.sleep(max(began + tick.time_s - time.monotonic(), 0))
                if epoch == WARM_S * RATE_HZ:
                    start = run.cpu_s()
                sent = time.monotonic()
                receiver.send(tick.receiver)
                plotter.recv(2000)
                delays.append(time.monotonic() - sent)
                sounder.send(tick.sounder)
            wait_for(lambda: run.fixes() == len(ticks))
            share, running, fixes = (run.cpu_s() - start) / TIMED_S, run.memory_mb("VmHWM"), run.fixes()
            peak = run.stop()
        finally:
            run.process.kill()
    return share, running, peak, 1000 * float(np.median(delays)), f"{fixes} of {len(ticks)}"


def one_receiver() -> None:
    share, running, peak, delay, fixes = real_time()
    day = soak(24, 1 / SOAK_INTERVAL_S, SATELLITES)
    hourly = day.memory_mb
    rows = [
        (f"CPU at {RATE_HZ} Hz and {SATELLITES} satellites", f"{share:.1%} of a core", "under 20%"),
        ("fixes at that rate", fixes, "all"),
        ("from an epoch's bytes to its NMEA, median", f"{delay:.1f} ms", "one epoch is 50 ms"),
        ("peak memory while running", f"{running:.0f} MB", "under 100 MB"),
        ("peak memory with the report, after the stop", f"{peak:.0f} MB", "under 100 MB"),
        ("the same after a simulated day", f"{day.peak_mb:.0f} MB", "under 100 MB"),
        ("memory after 6, 12, 18 and 24 h", ", ".join(f"{mb:.1f}" for mb in hourly[5::6]) + " MB", "flat"),
        (
            f"bytes recorded, through {day.unplugged} unpluggings and {day.parts - 1} rotations",
            f"{day.recorded_bytes:,}, {'identical' if day.identical else 'DIFFERENT'}",
            f"{day.sent_bytes:,} sent",
        ),
        ("fixes in that day", day.fixes, f"{day.epochs - day.cut_epochs} whole epochs sent"),
    ]
    method = f"""
A `leadline run` process, which starts no other, reads simulated instruments on ptys and is measured from
outside. The load is over {TIMED_S} s of real time, with two signals a satellite, a 10 Hz sounder, all tables
and NMEA output.
The day has three ports and an epoch every {SOAK_INTERVAL_S} s, played as fast as it is taken; each port is
pulled about once an hour in mid-message. `python tools/soak.py` runs it at 1 Hz. No physical port was used.
Memory rises during the day, more and more slowly. The track's history and the samples for the plots have
fixed limits, and are thinned by half when they reach them. Most of the rise is space that has been freed, and
that the C library keeps for later use.
"""
    print_section("A receiver with raw measurements", rows, method)


def many_instruments() -> None:
    found = load(TIMED_S, LINES_A_SECOND)
    rows = [
        ("CPU", f"{found.core_share:.0%} of a core", "under 50%"),
        ("peak memory while running", f"{found.running_mb:.0f} MB", "under 100 MB"),
        ("peak memory with the report, after the stop", f"{found.peak_mb:.0f} MB", "under 100 MB"),
        ("rows in the instruments' tables", f"{found.rows:,}", f"{found.lines:,} lines sent"),
        ("bytes recorded", "identical" if found.identical else "DIFFERENT", "those that were sent"),
    ]
    method = f"""
{SOURCES} simulated instruments of eight kinds send {LINES_A_SECOND} lines a second each, half into ptys and
half to UDP ports. Chromium has the live page open, and made {found.page_updates} requests. The load is that
of the `leadline run` process over {TIMED_S} s. `python tools/ship_load.py` measures it alone.
"""
    print_section("Sixteen fast instruments", rows, method)


def real_ships() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for ship, outcomes in feeds(Path(scratch)):
            positions, depths = (
                ", ".join(str(getattr(one, key)) for one in outcomes) for key in ("positions", "depths")
            )
            identical = "yes" if all(one.identical for one in outcomes) else "NO"
            apart, untabled = max(one.apart_m for one in outcomes), sum(one.untabled for one in outcomes)
            rows.append((ship, positions, depths, f"{apart:g} m", untabled, identical))
    header = (
        "logs",
        "rows with a position",
        "rows with a depth",
        "apart",
        "lines with no row",
        "bytes identical",
    )
    method = f"""
The track's rows are counted for {", ".join(WAYS)}, in that order. `leadline replay` plays the logs
at 30 to 60 times their real speed. "Apart" is the greatest distance from a live position to the one that
the files give for that second. Of the research ship's nine logs, the first 20 minutes are used. The compass
of tnt-revolution sends no position, depth or time. `python tools/ship_feeds.py` runs this alone.
"""
    print_section("Real ships' logs, as files and live", rows, method, header)


def main() -> None:
    one_receiver()
    many_instruments()
    real_ships()


if __name__ == "__main__":
    main()
