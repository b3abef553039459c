import gzip
import struct

import numpy as np
import pandas as pd
import pyproj
import pytest

from leadline.files.multibeam import read_soundings
from leadline.hydrography.multibeam import local_crs, position_swaths, simulate_range
from leadline_protocols.multibeam import Position, Swath, build_all, decoder_for

WGS84 = pyproj.Geod(ellps="WGS84")
RECORDINGS = {
    "em2040_dual_57m.all": (4787, 57.07, 5.32),
    "em2040c_11m.all": (13555, -38.40, 142.48),
    "em2040_dual_31m.all": (2048, 51.58, 2.59),
    "em710_109m.all": (1267, 78.53, 10.29),
    "em710_210m.all": (3600, 75.19, 26.79),
    "em710_alongside.all": (62936, -32.15, 115.77),
    "em2040_4m.kmall": (11473, 27.58, -82.76),
    "em2042_9m.kmall": (2812, 51.25, 2.92),
    "GSF3_08_test_file.gsf": (2369, 8.71, 167.48),
}


def swath(time, heading=0.0, across=(0.0,), along=0.0):
    across = np.array(across)
    ones = np.ones_like(across)
    return Swath(
        time, 0, 0, np.nan, np.nan, heading, 2.0, -2.0, 50 * ones, across, along * ones, ones, ones > 0
    )


def fix(time, lat, lon, speed=np.nan, course=np.nan, system=1, active=True):
    return Position(time, lat, lon, speed, course, system, active)


@pytest.mark.parametrize("name", RECORDINGS)
def test_real_files_give_their_valid_soundings(data, name):
    count, lat, lon = RECORDINGS[name]
    found = read_soundings(data / "seabed/multibeam" / name)
    assert (len(found), found.notes) == (count, [])
    assert set(found.skipped) <= {"beams marked invalid"}
    assert [found.columns["lat_deg"].mean(), found.columns["lon_deg"].mean()] == pytest.approx(
        [lat, lon], abs=0.011
    )


@pytest.mark.parametrize("name", ["em710_109m.all", "em2042_9m.kmall", "GSF3_08_test_file.gsf"])
def test_dtypes_agree_with_plain_construct(data, truth, name):
    content = (data / "seabed/multibeam" / name).read_bytes()
    decoder = decoder_for(content)
    swaths = [message for message in decoder.feed(content) + decoder.finish() if isinstance(message, Swath)]
    for fast, plain in zip(swaths, truth.plain_construct(content, decoder.name), strict=True):
        assert fast.heading_deg in (plain.ping.heading, plain.ping.heading / 100)
        if decoder.name == "gsf":
            parts = {part.array: part["values"] for part in plain.subrecords}
            depths = np.array(parts[1]) / parts[100][0].multiplier - parts[100][0].offset
        else:
            depths = np.array([beam.depth for beam in plain.beams]) - fast.waterline_m
            assert fast.across_m.tolist() == [beam.across for beam in plain.beams]
        np.testing.assert_allclose(fast.depth_m, depths, rtol=1e-6)


def test_kmall_positions_match_the_sounders_own(data):
    path = data / "seabed/multibeam/em2042_9m.kmall"
    content, found = path.read_bytes(), read_soundings(path).columns
    ping = content.index(b"#MRZ") + 32
    lat, lon = struct.unpack_from("<dd", content, ping + 124)
    first = ping + 152 + 3 * 48 + 32
    for row in np.flatnonzero(found["ping"] == 0)[::40]:
        north, east = struct.unpack_from("<ff", content, first + 120 * int(found["beam"][row]) + 88)
        assert WGS84.inv(lon + east, lat + north, found["lon_deg"][row], found["lat_deg"][row])[2] < 0.005


@pytest.mark.parametrize(("lat", "lon"), [(0.5, 179.9999), (-45, 20), (78, -179.999), (89.995, 0)])
def test_beams_lie_where_geodesics_put_them(lat, lon):
    found = position_swaths([fix(0, lat, lon), swath(0, 30.0, [-800.0, 600.0], 5.0)]).columns
    bearing = 30 + np.degrees(np.arctan2([-800, 600], 5))
    east, north, _ = WGS84.fwd([lon] * 2, [lat] * 2, bearing, np.hypot([-800, 600], 5))
    assert max(WGS84.inv(east, north, found["lon_deg"], found["lat_deg"])[2]) < 0.001
    assert found["angle_deg"][1] == pytest.approx(np.degrees(np.arctan(600 / 48)))


def test_the_active_system_is_followed_between_and_beyond_its_fixes():
    fixes = [fix(20, 10, -179.9999), fix(10, 10, 179.9999), fix(15, 11, 0, system=2, active=False)]
    found = position_swaths([*fixes, swath(12.5), swath(25), swath(100)])
    np.testing.assert_allclose(found.columns["lon_deg"], [179.99995, -179.9998, np.nan], atol=1e-8, rtol=0)
    assert "1 soundings have no position" in found.notes[0]
    assert local_crs(found) == "EPSG:32601"


def test_a_lone_fix_is_carried_on_by_its_speed_and_course():
    found = position_swaths([fix(0, 50, 5, 4.0, 70.0), swath(2)]).columns
    assert WGS84.inv(5, 50, found["lon_deg"][0], found["lat_deg"][0])[::2] == pytest.approx((70, 8), abs=1e-3)


@pytest.fixture
def line(tmp_path):
    path = tmp_path / "line.bin"
    path.write_bytes(b"".join(map(build_all, simulate_range(pings=12, beams=32).lines[0])))
    return path


def test_a_packed_truncated_file_with_a_tide(run, line, tmp_path):
    whole = read_soundings(line).columns
    line.write_bytes(gzip.compress(line.read_bytes()[:-100]))
    (tmp_path / "tide.csv").write_text("time,tide_m\n2025-06-15 16:00,1.5\n2025-06-15 15:00,1.5\n")
    summary = run("multibeam", "soundings", line, "--tide", tmp_path / "tide.csv")
    table = pd.read_csv(tmp_path / "out/soundings.csv")
    assert (summary["swaths"], summary["skipped"]["damaged or truncated bytes"]) == (11, 584)
    np.testing.assert_allclose(table["depth_m"], whole["depth_m"][whole["ping"] < 11] - 1.5, atol=1e-3)
    assert len(read_soundings(tmp_path / "out/soundings.csv")) == len(table)


def test_beams_that_damage_has_set_to_zero_are_no_soundings():
    # .kmall has no checksum, and zero is its code for a normal detection.
    damaged = swath(0, across=(-10.0, 0.0, 0.0))._replace(depth_m=np.array([50, 2.0, 50]))
    found = position_swaths([damaged])
    assert (found.columns["beam"].tolist(), found.skipped) == ([0, 2], {"beams with impossible values": 1})


def test_a_tide_table_with_two_levels_for_one_time_is_refused(refused, line, tmp_path):
    rows = "2025-06-15 15:00,1.5\n2025-06-15 16:00,1.7\n2025-06-15 15:00,1.9\n"
    (tmp_path / "tide.csv").write_text("time,tide_m\n" + rows)
    assert "two levels for 2025-06-15T15:00" in refused(
        "multibeam", "soundings", line, "--tide", tmp_path / "tide.csv"
    )


def test_a_tide_drawn_straight_across_hours_is_noted(run, line, tmp_path):
    (tmp_path / "tide.csv").write_text("time,tide_m\n2025-06-15 12:00,0.2\n2025-06-15 18:12,3.4\n")
    (note,) = run("multibeam", "soundings", line, "--tide", tmp_path / "tide.csv", "--no-report")["notes"]
    assert "6.2 h" in note


def test_a_file_tested_against_itself_is_noted(run, tmp_path):
    text = "x,y,z\n" + "".join(f"{n % 60},{n // 60},50.0{n % 7}\n" for n in range(3600))
    for name in ("a.csv", "b.csv"):
        (tmp_path / name).write_text(text)
    summary = run("multibeam", "accept", tmp_path / "a.csv", "--reference", tmp_path / "b.csv", "--no-report")
    assert "b.csv is the same as a.csv, so the test is not independent." in summary["notes"]
    assert (summary["verdict"], summary["within_order_percent"]) == ("inconclusive", None)


def test_a_tide_table_must_cover_the_survey(refused, line, tmp_path):
    (tmp_path / "tide.csv").write_text("time,tide_m\n2020-01-01 00:00,1\n2020-01-02 00:00,1\n")
    assert "does not cover 2025-06-15" in refused(
        "multibeam", "soundings", line, "--tide", tmp_path / "tide.csv"
    )


@pytest.mark.parametrize(
    ("text", "position", "notes"),
    [
        ("500000 6650000 50\n500010 6650000 51\n", "east_m", 0),
        ("X;Y;Z\n500000,5;6650000;-50\n500010,5;6650000;-51\n", "east_m", 1),
        ("4.5,60.0,50\n4.501,60.0,51\n", "lat_deg", 1),
    ],
)
def test_xyz_tables(tmp_path, text, position, notes):
    (tmp_path / "a.xyz").write_text(text)
    found = read_soundings(tmp_path / "a.xyz")
    assert (found.columns["depth_m"].tolist(), len(found.notes)) == ([50, 51], notes)
    assert position in found.columns


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (bytes(range(256)) * 9, "no whole .all"),
        (build_all(fix(1e9, 1, 1)), "no swaths"),
        (build_all(swath(1e9)._replace(valid=np.array([False]))), "no valid soundings"),
        (b"depth_m\n5\n", "needs lat_deg"),
        (b"x,y,z,beam\n1,2,3,4.5\n", "line 2: beam must be a whole number"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_files(refused, tmp_path, content, cause):
    (tmp_path / "bad.all").write_bytes(content)
    assert cause in refused("multibeam", "soundings", tmp_path / "bad.all")
