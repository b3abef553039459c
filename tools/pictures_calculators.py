"""Draw the pictures of the pages on datums, accuracy, lidar and the towed body."""

import tempfile
from pathlib import Path

from _common import ROOT
from _pictures import lift

from leadline.ashore import accuracy, datum, lidar, towfish


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        out, report = Path(scratch), Path(scratch, "report.html")
        datum.compare("limit", out=out)
        lift(report, "each parallel", "datum-formulas")
        accuracy.leading_line(10, 15, angle_deg=60, out=out)
        lift(report, "density", "leading-line")
        accuracy.mean(ROOT / "examples/depths.csv", out=out)
        lift(report, "its interval", "mean-interval")
        accuracy.robust(["standard", "one-sided"], trials=5000, out=out)
        lift(report, "two standard errors", "robust-efficiency")
        lidar.budget(altitude_m=1000, sigmas={"position_m": 0.1}, out=out)
        lift(report, "by source", "lidar-budget")
        towfish.stability(ROOT / "examples/towfish.toml", out=out)
        lift(report, "All roots", "towfish-roots")


if __name__ == "__main__":
    main()
