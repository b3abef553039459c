"""Draw the pictures of the pages on echoes and seabed classes."""

import tempfile
from pathlib import Path

from _pictures import lift

from leadline.ashore import multibeam, seabed
from leadline.bench.ping import PingSounder
from leadline.hydrography.seabed import EchoOptions
from leadline_edge.ping import POLLS


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        out, report = Path(scratch), Path(scratch, "report.html")
        seabed.simulate(out=out, echoes=True)
        seabed.echoes(out / "survey.raw", out=out)
        lift(report, "echogram", "echogram")
        seabed.classify(out / "track.csv", out=out)
        lift(report, "in plan", "seabed-track")
        seabed.train(out / "survey.raw", grabs=out / "grabs.csv", out=out)
        lift(report, "normal law", "seabed-training")
        sounder = PingSounder()
        (out / "ping.log").write_bytes(b"".join(sounder.answer(POLLS[0]) for _ in range(288)))
        seabed.echoes(out / "ping.log", sounder=EchoOptions(scale="linear"), out=out)
        lift(report, "echogram", "ping-echogram")
        multibeam.simulate(out=out)
        multibeam.grid([out / "line1.all", out / "line2.all"], out=out, report=False)
        seabed.classify(out / "surface.tif", out=out)
        lift(report, "each cell", "seabed-map")


if __name__ == "__main__":
    main()
