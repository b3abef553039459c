"""`gnss solve` with a base or with precise products as a user runs it, and the methods that it feeds."""

import csv
import json
import subprocess
import sys
from datetime import timedelta

import numpy as np
import pytest

from leadline._earth import LIGHT_SPEED, local_axes, to_cartesian, to_geodetic
from leadline.ashore import gnss
from leadline.bench.flight import BASE, Flight
from leadline.bench.gnss_flight import simulate_flight
from leadline.gnss import satellite_name
from leadline.gnss.precise import _point
from leadline_protocols.gps_time import GPS_EPOCH

AT_BASE = "--base-position", "54.5,3,60"


def table(path):
    with open(path) as file:
        rows = list(csv.DictReader(file))
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flight")
    simulate_flight(folder, duration_s=90, faults=False)
    return folder


def test_a_flight_with_report_and_exports(cli, logs, tmp_path):
    inputs = logs / "rover.ubx", "--base", logs / "base.ubx", "--truth", logs / "truth.csv", "--out", tmp_path
    done = cli("gnss", "solve", *inputs, *AT_BASE, "--export", "all")
    assert (done.status, done.err) == (0, "")
    found = summary(tmp_path)
    assert found["solution"] == {"fixed": 90} and found["errors"]["rms_3d_m"] < 0.05
    assert set(table(tmp_path / "fixes.csv")["solution"]) == {"fixed"}
    assert np.abs(table(tmp_path / "satellites.csv")["phase_residual_m"].astype(float)).max() < 0.05
    assert (tmp_path / "fixes.pos").read_text().splitlines()[-1].split()[5] == "1"
    assert (tmp_path / "fixes.nmea").read_text().split(",")[6] == "4"
    page = (tmp_path / "report.html").read_text()
    assert "Fixes by solution" in page and "phase residuals" in page and "no ANTEX file" in page

    before = table(tmp_path / "fixes.csv")["height_m"].astype(float)
    earth_centred = ",".join(map(str, found["base"]["ecef_m"]))
    assert cli("gnss", "solve", *inputs, "--base-position", earth_centred, "--no-report").status == 0
    assert table(tmp_path / "fixes.csv")["height_m"].astype(float) == pytest.approx(before, abs=3e-4)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (AT_BASE, "need --base"),
        (("--base", "rover.ubx"), "both as the rover and as the base"),
        (("--base", "base.ubx", "--base-position", "3707,194,5169"), "place on the Earth"),
        (("--base", "base.ubx", "--base-position", "54.5,3"), "takes 3 numbers"),
        (("--base", "meter.csv"), "no raw GNSS measurements"),
        (("--base", "base.ubx", "--pressure", "101325"), "from 200 to 1100 hPa"),
    ],
)
def test_bad_options(cli, logs, monkeypatch, options, cause):
    monkeypatch.chdir(logs)
    done = cli("gnss", "solve", "rover.ubx", *options)
    assert done.status == 2 and cause in done.err and done.err.count("\n") == 1


def test_only_what_is_needed_is_loaded(logs, tmp_path):
    script = f"""
import sys
from leadline.cli import main
solve = ["gnss", "solve", {str(logs / "rover.ubx")!r}, "--out", {str(tmp_path)!r}]
assert main(solve) == 0 and "leadline.gnss.precise" not in sys.modules
assert main([*solve, "--base", {str(logs / "base.ubx")!r}]) == 0
assert not {{"scipy", "pandas", "numba", "matplotlib"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)


def write_products(flight, folder, days=0):
    def stamp(time):
        return f"{GPS_EPOCH + timedelta(days=days, seconds=float(time)):%Y %m %d %H %M %S}.000000"

    products, lines = flight.products(), ["#dP2025  6 18  8  0  0.00000000"]
    for number, time, (x, y, z) in zip(*products.orbits[0], strict=True):
        lines += [f"*  {stamp(time)}00"] * (int(number) == 1)
        lines.append(f"P{satellite_name(number)}{x / 1e3:14.6f}{y / 1e3:14.6f}{z / 1e3:14.6f} 999999.999999")
    (folder / "orbits").write_text("\n".join([*lines, "EOF\n"]))
    lines = [f"{'     3.00           C':60}RINEX VERSION / TYPE", f"{'':60}END OF HEADER"]
    for number, time, metres in zip(*products.clocks[0], strict=True):
        lines.append(f"AS {satellite_name(number)}  {stamp(time)}  1   {metres / LIGHT_SPEED:19.12E}")
    (folder / "clocks").write_text("\n".join([*lines, ""]))
    return "--nav", folder / "orbits", "--nav", folder / "clocks"


def test_point_positioning_finds_the_station_and_feeds_the_wet_delay_methods(cli, tmp_path, monkeypatch):
    # The simulated antennas are points on a rigid Earth.
    monkeypatch.setattr(_point._tides, "displacement", lambda position, time: 0 * position)
    monkeypatch.setattr(_point.Attitude, "wind_up", lambda self, toward, east, north: 0 * toward[0])
    flight = Flight(duration_s=3 * 3600, base_rate_hz=1 / 60, trouble=0, seed=2)
    (tmp_path / "quay.ubx").write_bytes(b"".join(flight.log(base=True)))
    options = *write_products(flight, tmp_path), "--pressure", flight._air.pressure_hpa(BASE[2])
    inputs = tmp_path / "quay.ubx", *options, "--out", tmp_path
    done = cli("gnss", "solve", *inputs, "--truth", "54.5,3,60")
    found = summary(tmp_path)
    assert found["solution"] == {"ppp": 181} and found["errors"]["rms_3d_m"] < 0.1
    assert {"satellite antennas", "receiver antenna"} < set(found["not_applied"])
    assert "antenna offsets" in done.err

    delays = table(tmp_path / "zwd.csv")
    times = np.array([text[:-1] for text in delays["time"]], "datetime64[s]")
    errors = delays["zwd_mm"].astype(float) - flight.base_weather(times)[1]
    assert np.sqrt(np.mean(errors**2)) < 12
    assert np.mean(np.abs(errors) < 2 * delays["sigma_mm"].astype(float)) > 0.9
    assert cli("zwd", "fit", tmp_path / "zwd.csv", "--out", tmp_path / "fit", "--no-report").status == 0
    for name, latitude, longitude in (("north", "54.600000", "3.000000"), ("east", "54.500000", "3.200000")):
        text = (tmp_path / "zwd.csv").read_text().replace("quay", name)
        (tmp_path / f"{name}.csv").write_text(
            text.replace(",54.500000,", f",{latitude},").replace(",3.000000,", f",{longitude},")
        )
    stations = (tmp_path / f"{name}.csv" for name in ("zwd", "north", "east"))
    done = cli("tomography", "solve", *stations, "--out", tmp_path / "field", "--no-report")
    assert done.status == 0, done.err


def test_products_of_another_day_or_without_orbits_are_refused(cli, logs, tmp_path):
    products = write_products(Flight(duration_s=90), tmp_path, days=1)
    assert "their orbits run from 2025-06-19" in cli("gnss", "solve", logs / "rover.ubx", *products).err
    assert "only with SP3 orbits" in cli("gnss", "solve", logs / "rover.ubx", *products[2:]).err
    done = cli("gnss", "solve", logs / "rover.ubx", *products, "--base", logs / "base.ubx", *AT_BASE)
    assert done.status == 0 and "do not cover the record" in done.err


def test_raw_logs_give_the_anomaly(cli, tmp_path):
    simulate_flight(tmp_path, duration_s=1200, rate_hz=0.5, seed=1)
    gnss.solve(
        tmp_path / "rover.ubx",
        base=tmp_path / "base.ubx",
        base_position=BASE,
        out=tmp_path / "track",
        report=False,
    )
    inputs = tmp_path / "meter.csv", "--trajectory", tmp_path / "track/fixes.csv"
    assert cli("gravity", "estimate", *inputs, "--out", tmp_path / "map", "--no-report").status == 0
    found, truth = (
        table(tmp_path / "map/anomaly.csv"),
        table(tmp_path / "truth.csv")["anomaly_mgal"].astype(float),
    )
    since = found["time_s"].astype(float) % 3600
    errors = found["anomaly_mgal"].astype(float) - np.interp(since, 2 * np.arange(len(truth)) - 2, truth)
    assert (
        errors.std() < 0.6 * truth.std()
        and np.mean(np.abs(errors) < 2 * found["sigma_mgal"].astype(float)) > 0.9
    )


def recorded(folder, tmp_path, truth, *nav, rover="rover.obs.gz", **options):
    """The share of fixed epochs, the 3D RMS error, and the summary."""
    latitude, longitude, height = to_geodetic(np.array(truth))
    point = np.degrees(latitude), np.degrees(longitude), height
    found = gnss.solve(
        folder / rover,
        nav=[folder / name for name in nav],
        truth=point,
        out=tmp_path,
        report=False,
        **options,
    )
    assert not found["warnings"]
    return found["solution"].get("fixed", 0) / found["epochs"], found["errors"]["rms_3d_m"], found


def test_recorded_baselines(data, tmp_path):
    folder, truth = data / "precise/gps_3km", (-3976219.6649, 3382372.5435, 3652513.0563)
    fixed, error, found = recorded(folder, tmp_path, truth, "nav.rnx.gz", base=folder / "base.obs.gz")
    assert fixed > 0.98 and error < 0.018 and "base position" in [guess["what"] for guess in found["assumed"]]

    folder, truth = data / "precise/static_22km", (4644908.9870, -156644.9371, 4353623.1586)
    base = {"base": folder / "base.obs.gz", "base_position": (4639940.4296, -136224.8116, 4359552.5028)}
    fixed, error, found = recorded(folder, tmp_path, truth, "igs.sp3.gz", "gps.atx.gz", **base)
    assert fixed > 0.95 and error < 0.03 and "receiver antennas" in found["applied"]
    fixed, error, _ = recorded(folder, tmp_path, truth, "igs.sp3.gz", "gps.atx.gz", static=True, **base)
    assert fixed == 1 and error < 0.02


def test_a_recorded_drive_with_unlike_receivers(data, tmp_path):
    folder, base = data / "precise/drive_5km", (-3959400.6310, 3385704.5330, 3667523.1110)
    gnss.solve(
        folder / "rover.obs.gz",
        base=folder / "base.obs.gz",
        base_position=base,
        nav=folder / "nav.rnx.gz",
        out=tmp_path,
        report=False,
    )
    fixes, reference = table(tmp_path / "fixes.csv"), np.loadtxt(folder / "reference.pos", comments="%")
    points = to_cartesian(
        *np.radians([fixes["lat_deg"].astype(float), fixes["lon_deg"].astype(float)]),
        fixes["height_m"].astype(float),
    )
    reference = reference[reference[:, 5] == 1]
    rows = np.searchsorted(fixes["gps_seconds"].astype(float), reference[:, 1] - 0.1)
    assert np.mean(fixes["solution"] == "fixed") > 0.95
    assert np.percentile(np.linalg.norm(points[rows] - reference[:, 2:5], axis=1), 95) < 0.03


def test_recorded_point_positioning_of_a_whole_day(data, tmp_path):
    marker = np.array([3582104.763, 532590.178, 5232755.139])
    truth = marker + 0.216 * local_axes(*to_geodetic(marker)[:2])[2]
    products = "grg176.sp3.gz", "grg177.sp3.gz", "grg.clk.gz", "gps.atx.gz"
    rover = next(data.glob("gnss/rinex_static_day/*.crx.gz"))
    _, error, found = recorded(
        data / "precise/ppp_day", tmp_path, truth, *products, rover=rover, exclude=["R", "E", "C", "J"]
    )
    assert error < 0.05 and found["errors"]["horizontal_rms_m"] < 0.03
