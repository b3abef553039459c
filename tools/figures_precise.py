"""Accuracy of `gnss solve` with a base or with precise products, on recordings and on simulated flights."""

import tempfile
from pathlib import Path

import hatanaka
import numpy as np
import pandas as pd
from _common import data_folder, print_section

from leadline._earth import local_axes, to_cartesian, to_geodetic
from leadline._findings import collecting
from leadline.ashore import gnss, gravity
from leadline.bench.flight import BASE, Flight
from leadline.bench.gnss_flight import simulate_flight
from leadline.gnss import Exclusion, precise
from leadline_protocols.gps_time import WEEK

WRONG_M = 0.1
SEEDS = range(400, 406)
# Each flight's options, and the signals that are left out.
FLIGHTS = {
    "Up to 20 km from the base": ({}, ()),
    "The same, GPS alone": ({}, ("Galileo",)),
    "The same, one frequency": ({}, ("L2", "E5b")),
    "A base with an epoch every 30 s": ({"base_rate_hz": 1 / 30}, ()),
    "30 to 45 km from the base": ({"distance_km": 30, "ionosphere_ppm": 2}, ()),
    "15 to 30 km, active ionosphere": ({"distance_km": 15, "ionosphere_ppm": 6}, ()),
    "Four times the faults, twice the multipath": ({"trouble": 4, "multipath": 2}, ()),
    "The same faults, GPS alone": ({"trouble": 4, "multipath": 2}, ("Galileo",)),
}


def ecef(lat_deg, lon_deg, height_m):
    return to_cartesian(np.radians(lat_deg), np.radians(lon_deg), height_m)


def local_errors(points, truth):
    return np.einsum("nij,nj->ni", local_axes(*to_geodetic(points)[:2]), points - truth)


def rms(errors):
    return float(np.sqrt(np.mean(np.sum(errors**2, axis=1)))) if len(errors) else "-"


def covered(errors, sigmas):
    return f"{np.mean(np.abs(errors) < 2 * sigmas):.1%}" if len(errors) else "-"


class Solved:
    """fixes.csv of one job."""

    def __init__(self, rover, **options):
        with tempfile.TemporaryDirectory() as out:
            self.summary = gnss.solve(rover, out=out, report=False, **options)
            table = pd.read_csv(Path(out, "fixes.csv"))
        self.seconds, self.fixed = table.gps_seconds.to_numpy(), (table.solution == "fixed").to_numpy()
        self.points = ecef(*table[["lat_deg", "lon_deg", "height_m"]].to_numpy().T)
        self.sigmas = table[["sigma_east_m", "sigma_north_m", "sigma_up_m"]].to_numpy()

    def score(self, truth, rows=slice(None)):
        errors = local_errors(self.points, truth)[rows]
        return rms(errors), covered(errors, self.sigmas[rows])

    def share(self):
        return f"{self.fixed.sum() / self.summary['epochs']:.1%}"


def base_rows(data):
    def solve(name, position, *nav, rover="rover.obs.gz", base="base.obs.gz"):
        folder = data / "precise" / name
        return Solved(
            folder / rover, base=folder / base, base_position=position, nav=[folder / one for one in nav]
        )

    still = data / "gnss/rinex_static_1hz"
    found = solve(
        "short_1m", (-3817681.1213, 3562839.4311, 3650159.1593), still / "base.nav", rover=still / "rover.obs"
    )
    yield (
        "short_1m",
        found.share(),
        *found.score(ecef(35.13469901, 136.97757549, 104.8626)),
        "93%, 0.002 m",
        "98%, 0.005 m",
    )
    found = solve("gps_3km", (-3978242.4348, 3382841.1715, 3649902.7667), "nav.rnx.gz")
    yield (
        "gps_3km",
        found.share(),
        *found.score((-3976219.6649, 3382372.5435, 3652513.0563)),
        "100%, 0.012 m",
        "98%, 0.018 m",
    )

    found = solve("simulator", (4157177.0658, 671230.4766, 4774767.0311), "gps.nav.gz", "gal.nav.gz")
    track = np.loadtxt(data / "precise/simulator/truth.csv.gz", delimiter=",", skiprows=1)
    truth = np.column_stack([np.interp(found.seconds, track[:, 3], axis) for axis in track[:, 4:7].T])
    yield "simulator", found.share(), *found.score(truth), "100%, under 0.001 m", "98%, 0.005 m"
    found = solve("static_22km", (4639940.4296, -136224.8116, 4359552.5028), "igs.sp3.gz", "gps.atx.gz")
    yield (
        "static_22km",
        found.share(),
        *found.score((4644908.9870, -156644.9371, 4353623.1586)),
        "85%, 0.069 m",
        "85%, 0.05 m",
    )

    found = solve("drive_5km", (-3959400.6310, 3385704.5330, 3667523.1110), "nav.rnx.gz")
    reference = np.loadtxt(data / "precise/drive_5km/reference.pos", comments="%")
    fixed = {round(row[1]): row[2:5] for row in reference if row[5] == 1}
    truth = np.array([fixed.get(round(second), [np.nan] * 3) for second in found.seconds])
    both = found.fixed & np.isfinite(truth[:, 0])
    near = np.sum(np.linalg.norm(found.points - truth, axis=1)[both] < 0.03)
    name = f"drive_5km, against RTKLIB where both are fixed ({near} of {both.sum()} epochs within 0.03 m)"
    yield name, found.share(), found.score(truth, both)[0], "-", "39%", "95%, 0.03 m"
    start = found.score(ecef(35.342058098, 139.521986657, 47.5515), slice(10))
    yield "drive_5km, its first ten seconds on a known point", "", *start, "0.02 m", ""
    found = solve("ubx_drive", (3774695.14, -596647.51, 5089483.98), rover="rover.ubx.gz", base="base.ubx.gz")
    yield "ubx_drive, which has no truth", found.share(), "-", "-", "35%", ""


def point_rows(data):
    folder, marker = data / "precise/ppp_day", np.array([3582104.763, 532590.178, 5232755.139])
    truth = marker + 0.216 * local_axes(*to_geodetic(marker)[:2])[2]
    rover = next(data.glob("gnss/rinex_static_day/*.crx.gz"))
    nav = [folder / name for name in ("grg176.sp3.gz", "grg177.sp3.gz", "grg.clk.gz", "gps.atx.gz")]
    with tempfile.TemporaryDirectory() as scratch:
        text, hours = hatanaka.decompress(rover), Path(scratch, "hours.obs")
        hours.write_bytes(text[: text.index(b"> 2020 06 25 06 00")])
        yield "ppp_day, six hours", *Solved(hours, nav=nav).score(truth), "0.064 m with GPS alone"
        yield "The same, GPS alone", *Solved(hours, nav=nav, exclude=["R", "E"]).score(truth), "0.064 m"
        yield (
            "The same, all systems with `--static`",
            *Solved(hours, nav=nav, static=True).score(truth),
            "0.04 m",
        )
        yield (
            "The same, moving, without the clock file",
            *Solved(hours, nav=nav[:2] + nav[3:]).score(truth),
            "",
        )
    yield "ppp_day, the whole day", *Solved(rover, nav=nav).score(truth), ""
    folder = data / "precise/static_22km"
    found = Solved(folder / "rover.obs.gz", nav=[folder / "igs.sp3.gz", folder / "gps.atx.gz"])
    yield (
        "static_22km's rover alone: two hours, GPS, SP3 clocks",
        *found.score((4644908.9870, -156644.9371, 4353623.1586)),
        "",
    )


def fly(options, exclude, seed):
    flight = Flight(**{"duration_s": 1200, "rate_hz": 0.5, "base_rate_hz": 0.5, "seed": seed, **options})
    base = precise.Base(flight.observations(base=True), ecef(*BASE))
    with collecting():
        fixes = precise.solve(
            Exclusion(exclude).apply(flight.observations()), flight.navigation(), base=base
        ).fixes
    truth = flight.position(np.array([fix.gps_week * WEEK + fix.gps_seconds for fix in fixes]))
    errors = local_errors(np.array([fix.ecef_m for fix in fixes]), truth)
    return errors, np.array([fix.sigma_m for fix in fixes]), np.array([fix.solution for fix in fixes])


def flight_row(name, errors, sigmas, solution):
    fixed, floating = solution == "fixed", solution == "float"
    wrong = int(np.sum(np.linalg.norm(errors[fixed], axis=1) > WRONG_M))
    return (
        *(name, f"{fixed.mean():.1%}", f"{wrong} of {fixed.sum():,}"),
        *(rms(errors[fixed]), covered(errors[fixed], sigmas[fixed])),
        *(rms(errors[floating]), covered(errors[floating], sigmas[floating])),
    )


def flight_rows():
    everything = []
    for name, (options, exclude) in FLIGHTS.items():
        flights = [fly(options, exclude, seed) for seed in SEEDS]
        everything += flights
        yield flight_row(name, *map(np.concatenate, zip(*flights, strict=True)))
    yield flight_row("All", *map(np.concatenate, zip(*everything, strict=True)))


def anomaly_rows(folder):
    simulate_flight(folder)
    truth = pd.read_csv(folder / "truth.csv", parse_dates=["time_utc"])
    seconds = np.array([moment.timestamp() for moment in truth.time_utc])
    for name, base in (
        ("Against the base", {"base": folder / "base.ubx", "base_position": BASE}),
        ("With no base", {}),
    ):
        gnss.solve(folder / "rover.ubx", out=folder / "track", report=False, **base)
        gravity.estimate(
            [folder / "meter.csv"], trajectory=[folder / "track/fixes.csv"], out=folder / "map", report=False
        )
        found = pd.read_csv(folder / "map/anomaly.csv").dropna(subset="anomaly_mgal")
        errors = (found.anomaly_mgal - np.interp(found.time_s, seconds, truth.anomaly_mgal)).to_numpy()
        yield (
            name,
            rms(errors[:, None]),
            covered(errors, found.sigma_mgal.to_numpy()),
            float(truth.anomaly_mgal.std()),
        )


def main():
    data = data_folder()
    print_section(
        "Against a base",
        base_rows(data),
        "All sets are solved with the defaults, and none is declared static. The defaults were chosen on "
        "these recordings. The error is over all fixes. RTKLIB's figures are those of version 2.4.3 b34, "
        "forward and backward combined, from the notes that come with the recordings. The truth of gps_3km "
        "is RTKLIB's own static solution.",
        ("set", "fixed", "3D RMS error (m)", "errors within 2σ", "RTKLIB", "target"),
    )
    print_section(
        "Precise point positioning",
        point_rows(data),
        "The antenna is not declared static unless the row says so. The ANTEX file of ppp_day lacks the "
        "receiver's antenna and all satellites but GPS's, so its heights carry an offset of some "
        "centimetres. The orbits end 15 minutes before the day does.",
        ("set", "3D RMS error (m)", "errors within 2σ", "RTKLIB"),
    )
    print_section(
        "Simulated flights",
        flight_rows(),
        f"Each row is {len(SEEDS)} flights of 20 minutes with GPS and Galileo, an epoch every two seconds, "
        "banked turns, turbulence, multipath, reflections, outages, and slips of which half have no flag. "
        "The defaults were chosen on other seeds. The targets are under 0.1% of fixed epochs over 0.1 m "
        "off, and 90% of errors within 2σ.",
        (
            "flights",
            "fixed",
            "fixed and over 0.1 m off",
            "fixed: 3D RMS (m)",
            "within 2σ",
            "float: 3D RMS (m)",
            "within 2σ",
        ),
    )
    with tempfile.TemporaryDirectory() as folder:
        print_section(
            "From raw logs to an anomaly",
            anomaly_rows(Path(folder)),
            "This is the simulated flight of the manual's example.",
            ("trajectory", "RMS error (mGal)", "errors within 2σ", "spread of the true anomaly (mGal)"),
        )


if __name__ == "__main__":
    main()
