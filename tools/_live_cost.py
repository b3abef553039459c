"""CPU milliseconds for an epoch of each live job, as JSON, with whichever leadline is first on the path.

    python tools/_live_cost.py UBX_LOG RINEX_OBSERVATIONS RINEX_NAVIGATION

It uses only public names, so that it runs on earlier commits too.
"""

import contextlib
import io
import json
import sys
import tempfile
import time
from pathlib import Path

from leadline.cli import main
from leadline.files.receiver import read_receiver_file
from leadline.gnss import Navigation, Positioner

WARM_UP = 20  # epochs


def positioner(path, *nav):
    observations, records, _ = read_receiver_file(path, nav=nav)
    update, epochs = Positioner(Navigation(records)).update, list(observations)
    for epoch in epochs[:WARM_UP]:
        update(epoch)
    start = time.process_time()
    assert all(update(epoch) for epoch in epochs[WARM_UP:])
    return 1000 * (time.process_time() - start) / (len(epochs) - WARM_UP)


def run(log, out):
    start = time.process_time()
    with contextlib.redirect_stdout(io.StringIO()):
        assert main(["run", str(log), "--out", str(out), "--no-report"]) == 0
    return time.process_time() - start, json.loads((out / "summary.json").read_text())["fixes"]


def whole_run(log):
    """The difference between the whole log and its start, which leaves out the cost of starting."""
    with tempfile.TemporaryDirectory() as scratch:
        start, data = Path(scratch, "start.ubx"), Path(log).read_bytes()
        start.write_bytes(data[: len(data) // 20])
        _, (short, few), (long, many) = (
            run(path, Path(scratch, str(turn))) for turn, path in enumerate((start, start, log))
        )
    return 1000 * (long - short) / (many - few)


if __name__ == "__main__":
    log, *rinex = sys.argv[1:]
    print(json.dumps([whole_run(log), positioner(log), positioner(*rinex)]))
