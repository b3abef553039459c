"""RTCM from a base station is not taken for the ship's own measurements."""

import numpy as np
import pytest

from leadline import live
from leadline._findings import collecting
from leadline.bench.ship import Ship
from leadline.files.receiver import read_receiver_file
from leadline_protocols import Decoder, nmea, rtcm
from leadline_protocols.gps_time import WEEK, to_utc

METRE_DEG = 1 / 111_300  # of latitude
TICKS = list(Ship(duration_s=6, ping_hz=0, speed_m_s=0, heave_m=0, satellites=20))
TRUTH = TICKS[0].truth
DAY = to_utc(TRUTH.gps_week * WEEK + TRUTH.gps_seconds).date()


def msm(tick):
    rawx = next(one.fields for one in Decoder().feed(tick.receiver) if one.type == "RXM-RAWX")
    cells = [
        (one["sv_id"], b"1C", one["code_m"], one["code_m"], np.nan, 45, 524288, False, rtcm.NO_CHANNEL)
        for one in np.sort(rawx["measurements"], order="sv_id")
        if one["gnss_id"] == one["signal_id"] == 0
    ]
    fields = {"station": 41, "seconds": rawx["seconds"], "measurements": np.array(cells, rtcm.CELL)}
    return rtcm.build("1074", fields)


def place(east_m=0.0):
    x, y, z = TRUTH.ecef_m
    return rtcm.build("1005", {"station": 41, "x_m": x, "y_m": y + east_m, "z_m": z})


def gga(tick, north_m, quality):
    moment = to_utc(TRUTH.gps_week * WEEK + tick.truth.gps_seconds)
    fields = {"lat_deg": TRUTH.lat_deg + north_m * METRE_DEG, "lon_deg": TRUTH.lon_deg, "hdop": 1.0}
    return nmea.build("GGA", fields | {"time_of_day_s": moment.timestamp() % 86400, "quality": quality})


@pytest.fixture
def run(tmp_path):
    def run(stream, **options):
        (tmp_path / "nav.ubx").write_bytes(TICKS[0].receiver)
        (tmp_path / "gnss.log").write_bytes(b"".join(stream))
        return live.run(tmp_path / "gnss.log", nav=tmp_path / "nav.ubx", date=DAY, **options)

    return run


@pytest.mark.parametrize(
    ("stated", "north_m", "quality"),
    [(place(), 60, 1), (b"", 150, 4), (b"", 5000, 1)],
    ids=["states its place", "corrects the receiver", "is farther than a ship is long"],
)
def test_a_base_makes_no_fixes_and_the_summary_says_so(run, stated, north_m, quality):
    summary = run(gga(tick, north_m, quality) + stated + msm(tick) for tick in TICKS)
    assert summary["fixes"] == 0
    assert summary["track"]["position_sources"] == {"gnss": 6}
    assert summary["skipped"]["epochs of a base station"] == 6
    assert ["station 41 is a base station" in text for text in summary["warnings"]] == [True]


@pytest.mark.parametrize("stated", [b"", place()], ids=["no place", "its place"])
def test_a_receivers_own_rtcm_makes_fixes(run, stated):
    summary = run(gga(tick, 0, 4) + stated + msm(tick) for tick in TICKS)
    assert (summary["fixes"], summary["warnings"], summary["assumed"]) == (6, [], [])


def test_a_receiver_that_jumps_later_does_not_make_a_base_of_its_own_rtcm(run):
    assert run(gga(tick, 5000 * (tick.time_s > 1), 4) + msm(tick) for tick in TICKS)["fixes"] == 6


def test_a_base_that_is_carried_on_board_makes_fixes_once_it_moves(run):
    assert run(gga(tick, 60, 1) + place(tick.time_s) + msm(tick) for tick in TICKS)["fixes"] == 5


def test_the_user_can_vouch_for_a_station(run):
    stream = (gga(tick, 60, 1) + place() + msm(tick) for tick in TICKS)
    assert run(stream, position_sources=["leadline"])["track"]["position_sources"] == {"leadline": 6}


def test_a_fixed_station_alone_is_followed_as_a_guess(run):
    summary = run(place() + msm(tick) for tick in TICKS)
    assert summary["fixes"] == 6
    assert "RTCM station 41" in str(summary["assumed"])


def test_a_base_on_its_own_port_gives_way_to_the_ships_raw_measurements(recording):
    arrivals = []
    for tick in TICKS:
        raw = b"".join(one.raw for one in Decoder().feed(tick.receiver) if one.type != "NAV-PVT")
        arrivals += [(tick.time_s, "base", place() + msm(tick)), (tick.time_s + 0.1, "ship", raw)]
    summary = live.run(recording(arrivals), date=DAY)
    assert (summary["fixes"], summary["assumed"]) == (5, [])  # the first epoch came from the base
    assert summary["skipped"]["epochs of a second receiver"] == 5


def test_a_real_rover_with_its_corrections(data):
    summary = live.run(data / "gnss/rtcm_parser_only/ublox-zed-f9r.log")
    assert summary["track"]["position_sources"] == {"ublox-zed-f9r": 30}
    assert (summary["fixes"], summary["track"]["flags"]) == (0, {})


@pytest.mark.parametrize(("named", "warned"), [("0041", True), ("0007", False), ("", False)])
def test_ashore_a_log_of_the_receivers_corrections_is_warned_of(tmp_path, named, warned):
    sentence = nmea.sentence(f"GPGGA,120000,5430.0,N,01018.0,E,4,12,0.8,3.0,M,40.0,M,1.0,{named}")
    (tmp_path / "gnss.log").write_bytes(b"".join(sentence + msm(tick) for tick in TICKS))
    with collecting() as findings:
        read_receiver_file(tmp_path / "gnss.log", date=DAY)
    assert any("base station 41" in text for text in findings.warnings) == warned
