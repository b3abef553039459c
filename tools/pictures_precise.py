"""The pictures of the manual's pages on carrier-phase positioning, from simulated flights."""

import io
import tempfile
from pathlib import Path

from _pictures import lift, photograph, save
from matplotlib.dates import DateFormatter
from matplotlib.figure import Figure

from leadline._findings import collecting
from leadline.ashore import gnss, gravity
from leadline.bench.flight import BASE, Flight
from leadline.bench.gnss_flight import simulate_flight
from leadline.gnss import precise
from leadline.report.page import COLOURS


def as_png(svg: Path, height: int) -> None:
    """Thousands of points take less room so."""
    with tempfile.TemporaryDirectory() as scratch:
        (page := Path(scratch, "page.html")).write_text(f'<img src="{svg.resolve().as_uri()}" width="980">')
        photograph(page, svg.stem, height)
    svg.unlink()


def solve(folder: Path, duration_s: float) -> Path:
    simulate_flight(folder, duration_s=duration_s)
    options = {"base": folder / "base.ubx", "base_position": BASE, "truth": folder / "truth.csv"}
    gnss.solve(folder / "rover.ubx", out=folder / "track", **options)
    return folder / "track/report.html"


def wet_delay() -> None:
    flight = Flight(duration_s=12 * 3600, base_rate_hz=1 / 60, trouble=0)
    times = flight.samples()["time_utc"][1::60]
    pressure, truth = flight.base_weather(times)
    with collecting():
        options = {"products": flight.products(), "pressure_hpa": pressure}
        delay = precise.solve(flight.observations(base=True), flight.navigation(), **options).wet_delay
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    axes = figure.subplots()
    band = (delay.zwd_mm + side * delay.sigma_mm for side in (-2, 2))
    axes.fill_between(delay.time_utc, *band, color=COLOURS[5], alpha=0.35, linewidth=0, label="±2σ")
    axes.plot(delay.time_utc, delay.zwd_mm, color=COLOURS[0], label="estimate")
    axes.plot(times, truth, color="black", linewidth=0.8, label="truth")
    axes.set(xlabel="UTC", ylabel="zenith wet delay (mm)", title="A simulated station")
    axes.xaxis.set_major_formatter(DateFormatter("%H:%M"))
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(picture := io.BytesIO(), format="png", dpi=110)
    save("precise-wet-delay", picture.getvalue())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        as_png(lift(solve(folder, 300), "Error against the truth", "precise-errors"), 600)
        report = solve(folder, 1800)
        as_png(lift(report, "Fixes by solution", "precise-track"), 560)
        as_png(lift(report, "The solution of each fix", "precise-residuals"), 520)
        gravity.estimate([folder / "meter.csv"], trajectory=[folder / "track/fixes.csv"], out=folder / "map")
        lift(folder / "map/report.html", "gridded free-air anomaly", "precise-anomaly")
    wet_delay()
