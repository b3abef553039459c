"""What is written of a fix, read back by other parsers."""

import csv
import io
import re
import shutil
import subprocess
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pynmea2
import pytest

from leadline.files import fixes
from leadline.gnss import Fix, Satellites
from leadline.report.gnss._sections import Thinned

# An ellipse with half-axes of 2 m and 1 m, the longer one pointing north-east.
COVARIANCE = np.array([[2.5, 1.5, -0.25], [1.5, 2.5, 0.0], [-0.25, 0.0, 9.0]])
FIX = Fix(
    time_utc=datetime(2024, 6, 24, 23, 59, 59, 999800, UTC),
    gps_week=2320,
    gps_seconds=172817.9998,
    lat_deg=-33.85,
    lon_deg=-70.999999999,
    height_m=55.25,
    ecef_m=np.zeros(3),
    velocity_m_s=np.array([-1852 / 3600, 0.0, 0.1]),
    covariance_m2=COVARIANCE,
    clock_m=12.0,
    status="excluded",
    hdop=0.9,
    protection_horizontal_m=np.inf,
    protection_vertical_m=7.0,
    epsilon=0.05,
    k=np.nan,
    satellites=Satellites(
        number=np.array([5, 107, 211, 330]),
        azimuth_deg=np.array([10.0, 100, 200, 300]),
        elevation_deg=np.full(4, 45.0),
        residual_m=np.array([3.0, -80, 40, -3]),
        sigma_m=np.ones(4),
        weight=np.array([0.9, 0.0, 0.05, 1.0]),
    ),
)


def test_csv():
    (row,) = csv.DictReader(io.StringIO(fixes.CSV_HEADER + fixes.csv_row(FIX)))
    assert " ".join(list(row)[:10]) == (
        "time_utc gps_week gps_seconds lat_deg lon_deg height_m sigma_east_m sigma_north_m sigma_up_m status"
    )
    assert datetime.fromisoformat(row["time_utc"]) == FIX.time_utc and float(row["lon_deg"]) == FIX.lon_deg
    assert (float(row["sigma_up_m"]), float(row["correlation_east_north"])) == (3, 0.6)
    assert (row["satellites_used"], row["flagged"], row["protection_horizontal_m"], row["k"]) == (
        "2",
        "R07 E11",
        "",
        "",
    )
    rows = list(csv.DictReader(io.StringIO(fixes.SATELLITES_HEADER + fixes.satellite_rows(FIX))))
    assert [(row["satellite"], float(row["residual_m"])) for row in rows][1:3] == [("R07", -80), ("E11", 40)]


def parsed(fix, **options):
    return [
        pynmea2.parse(line, check=True) for line in fixes.nmea_sentences(fix, **options).decode().splitlines()
    ]


def test_nmea():
    gga, rmc, gst, gbs = parsed(FIX, geoid_separation_m=25.0, talker="GP")
    assert (gga.latitude, gga.longitude) == pytest.approx((-33.85, -71), abs=1e-7) and gga.talker == "GP"
    assert (gga.gps_qual, int(gga.num_sats), gga.altitude, float(gga.geo_sep)) == (1, 2, 30.25, 25)
    assert rmc.datetime == datetime(2024, 6, 25, tzinfo=UTC)  # the date rolls with the rounded time
    assert (rmc.status, rmc.spd_over_grnd, rmc.true_course) == ("A", 1, 270)
    assert (gst.rms, gst.std_dev_major, gst.std_dev_minor, gst.orientation) == (3, 2, 1, 45)
    assert (gbs.data[4], float(gbs.data[6]), gbs.data[8]) == ("71", -80, "2")
    assert max(map(len, fixes.nmea_sentences(FIX).splitlines(keepends=True))) <= 82


def test_nmea_does_not_call_a_coasted_position_valid():
    nothing = Satellites(**dict.fromkeys(Satellites.__slots__, np.empty(0)))
    gga, rmc, _, gbs = parsed(replace(FIX, status="coasting", satellites=nothing, hdop=np.inf))
    assert (gga.gps_qual, rmc.status, rmc.mode_indicator, gbs.data[4]) == (6, "V", "E", "")


@pytest.mark.skipif(not shutil.which("pos2kml"), reason="needs RTKLIB")
def test_rtklib_reads_the_pos_file(tmp_path):
    (tmp_path / "a.pos").write_text("".join(fixes.pos_lines([FIX])))
    subprocess.run(["pos2kml", "-gpx", "-tu", "a.pos"], cwd=tmp_path, check=True, capture_output=True)
    gpx = (tmp_path / "a.gpx").read_text()
    assert tuple(map(float, re.search(r'lat="(.*?)" lon="(.*?)"', gpx).groups())) == (
        FIX.lat_deg,
        FIX.lon_deg,
    )
    assert "2024-06-25T00:00:00" in gpx


def test_pos_has_signed_roots_of_the_covariance():
    row = list(fixes.pos_lines([FIX]))[-1].split()
    assert row[:2] == ["2024/06/25", "00:00:18.000"]
    assert list(map(float, row[7:13])) == pytest.approx([2.5**0.5, 2.5**0.5, 3, 1.5**0.5, -0.5, 0], abs=1e-4)


def test_the_geojson_track_breaks_at_the_antimeridian():
    features = list(
        fixes.geojson_features([replace(FIX, lon_deg=lon) for lon in (179.8, 179.9, -179.9, -179.8)])
    )
    assert [kind for kind, *_ in features] == ["LineString"] * 2 + ["Point"] * 4
    assert features[1][1] == [[-179.9, -33.85, 55.25], [-179.8, -33.85, 55.25]]


def test_thinning_is_even_and_bounded():
    thinned = Thinned(100)
    for number in range(10_000):
        thinned.add(number)
    assert thinned.items == list(range(0, 10_000, 128))
