"""Draw the manual's pictures of the ocean and atmosphere methods, from simulated data."""

import tempfile
from pathlib import Path

import numpy as np
from _pictures import lift

from leadline.ashore import extremes, mesoscale, profiles, tomography, zwd


def draw(folder: Path) -> None:
    for method in (extremes, zwd):
        method.simulate(out=folder)
    tomography.simulate(hours=2, out=folder)
    mesoscale.simulate(stations=6, out=folder)
    profiles.simulate(members=10, terms=5, out=folder, report=False)
    out = folder / "out"
    report = out / "report.html"

    extremes.fit(folder / "monthly.csv", out=out)
    lift(report, "Once-in-T values", "extremes-return-levels")
    extremes.forecast(folder / "monthly.csv", train_until=2005, out=out)
    lift(report, "The last ten years", "extremes-forecast")
    profiles.analyse([folder / "casts.csv"], basis="chebyshev", out=out)
    lift(report, "Casts, with their mean", "profiles-casts")
    zwd.fit([folder / "zwd.csv"], out=out)
    lift(report, "The series, and Φ", "wet-delay-windows")
    tomography.solve(
        [folder / "slants.csv"], truth=folder / "truth.nc", profiles=[folder / "profile.csv"], out=out
    )
    lift(report, "Horizontal slices", "tomography-slices")
    grid = {"grid_lat": np.arange(51, 55.1, 0.5), "grid_lon": np.arange(21, 27.1)}
    mesoscale.predict([folder / "series.csv"], stations=folder / "stations.csv", unit="°C", out=out, **grid)
    lift(report, "The stations and the prediction", "mesoscale-grid")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        draw(Path(scratch))
