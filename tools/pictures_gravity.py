"""Draw the manual's pictures of gravimetry and multibeam, from simulated surveys."""

import tempfile
from pathlib import Path

from _pictures import lift

from leadline.ashore import gravity, multibeam
from leadline.hydrography.multibeam import Criteria


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        report = folder / "report.html"
        gravity.simulate(lines=4, time_offset_s=1.25, out=folder)
        gravity.estimate([folder / "survey.csv"], out=folder)
        lift(report, "gridded free-air anomaly", "gravity-flight-map")
        lift(report, "roughness along the lines", "gravity-states")

        made = gravity.simulate_cruise(out=folder)
        calibration = {"scale": made["scale"], "bias_mgal": made["bias_mgal"]}
        gravity.estimate([folder / "meter.log"], trajectory=[folder / "gps.log"], out=folder, **calibration)
        lift(report, "gridded free-air anomaly", "gravity-cruise-map")
        lift(report, "band of 1.96 sigma", "gravity-cruise-profiles")

        multibeam.simulate(out=folder)
        lines = sorted(folder.glob("line*.all"))
        multibeam.soundings(lines[0], out=folder)
        lift(report, "Depths in plan", "multibeam-soundings")
        multibeam.grid(lines, out=folder)
        lift(report, "mean backscatter", "multibeam-backscatter")
        lift(report, "angular response that", "multibeam-response")

        multibeam.simulate(roll_bias_deg=0.2, out=folder)
        criteria = Criteria(order="special")
        multibeam.accept(lines[:2], reference=[folder / "reference.csv"], criteria=criteria, out=folder)
        lift(report, "bias of each sector", "multibeam-acceptance")


if __name__ == "__main__":
    main()
