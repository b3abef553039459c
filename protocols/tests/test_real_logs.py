"""Real recordings, against peers, their publishers' counts and what the recordings say of themselves."""

import runpy
import shutil
import subprocess
import tomllib
from collections import Counter, defaultdict
from dataclasses import asdict
from datetime import date
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from leadline.files.rinex import read_navigation
from leadline.gnss.model import orbits
from leadline_protocols import Damage, Decoder, nmea, records
from leadline_protocols.ephemeris import GlonassEphemeris, KeplerEphemeris, Klobuchar, NeQuick
from leadline_protocols.navigation import NavigationDecoder

ROOT = Path(__file__).parents[2]
peers = SimpleNamespace(**runpy.run_path(str(ROOT / "tools/_protocol_peers.py")))


def messages(path):
    return peers.decode(peers.read(path))


@cache
def navigation_records(path):
    navigation = NavigationDecoder()
    found = [record for message in messages(path) for record in navigation.feed(message)]
    assert not navigation.skipped
    return found


def ephemerides(found):
    return {
        (record.satellite, getattr(record, "message", ""), record.toe): record
        for record in found
        if isinstance(record, KeplerEphemeris | GlonassEphemeris)
    }


def assert_all_found(theirs, ours):
    assert len(theirs) > 10
    for key, record in theirs.items():
        for name, value in asdict(record).items():
            if name not in ("satellite", "message", "delta_tau"):  # RINEX 3.04 has no place for the last
                assert getattr(ours[key], name) == pytest.approx(value, rel=1e-11, abs=0), (key, name)


def test_fields_agree_with_the_peers_on_every_file(data):
    """A spread of each type from each file; tools/figures_protocols.py compares them all."""
    tallies = defaultdict(peers.Tally)
    for path in peers.files(data):
        by_type = defaultdict(list)
        for message in messages(path):
            if message.protocol in peers.COMPARE:
                by_type[message.type].append(message)
        for group in by_type.values():
            for message in group[:: len(group) // 12 + 1]:
                peers.COMPARE[message.protocol](message, tallies[message.protocol])
    assert all(tallies[protocol].values > 4000 for protocol in peers.COMPARE)
    assert not tallies["UBX"].differences
    assert set(tallies["RTCM3"].differences) <= {"GLONASS slot above 24"}
    assert set(tallies["NMEA"].differences) == {"empty position", "two-digit year", "XDR malformed"}


def test_pashr_agrees_with_pynmea2():
    tally = peers.Tally()
    peers.compare_nmea(
        *peers.decode(nmea.sentence("PASHR,130533.62,0.31,T,-8.4,-1.3,0.25,0.06,0.07,0.2,2,1")), tally
    )
    assert (tally.values, tally.differences) == (10, {})


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("gnss/ubx_walk/gnss_1730.ubx", {"RXM-RAWX": 536, "RXM-SFRBX": 2328, "NAV-PVT": 536}),
        ("gnss/ubx_parser_only/ublox-zed-f9p_hpg1.11.log", {"RXM-RAWX": 654}),
        ("gnss/ubx_parser_only/ubx_20080526.ubx", {"RXM-RAW": 242, "RXM-SFRB": 842}),
        ("gnss/rtcm_week_rollover/week-rollover-STR24.rtcm3", {"1074": 1133}),
        ("serial/boats/gofree-merrimac.log", {"VDM": 1507, "XDR": 141, "VLW": 142}),
        ("gravity/at1m/raw_sample_nosync.txt", {"AT1M-RAW": 3805}),
        ("gravity/at1m/DGStest_laptop.dat", {"AT1M-LAPTOP": 1001}),
        ("gravity/at1a/test_data.csv", {"AT1A": 185}),
        ("gravity/zls/2015_00.316", {"ZLS": 3600}),
    ],
)
def test_counts(data, name, counts):
    found = Counter(message.type for message in messages(data / name))
    assert {type: found[type] for type in counts} == counts


def test_ephemerides_equal_the_publishers_rinex(data):
    theirs = read_navigation(data / "gnss/ubx_simulator/f9p_spirent.nav")
    ours = navigation_records(data / "gnss/ubx_simulator/f9p_spirent.ubx")
    assert_all_found(ephemerides(theirs), ephemerides(ours))
    for kind, name in ((Klobuchar, "alpha"), (Klobuchar, "beta"), (NeQuick, "coefficients")):
        mine, expected = (
            [getattr(r, name) for r in found if isinstance(r, kind)] for found in (ours, theirs)
        )
        np.testing.assert_allclose(mine, expected, rtol=5e-4)  # the header has four digits


@pytest.mark.skipif(not shutil.which("convbin"), reason="RTKLIB's convbin is not installed")
@pytest.mark.parametrize(
    ("pattern", "options"),
    [
        ("ubx_campus/*.ubx", []),
        ("ubx_parser_only/ubx_2008*", []),
        ("rtcm_week_rollover/*.rtcm3", ["-tr", "2018/07/14", "23:50:0"]),
    ],
)
def test_ephemerides_equal_rtklibs(data, tmp_path, pattern, options):
    (path,) = (data / "gnss").glob(pattern)
    command = ["convbin", "-v", "3.04", *options, "-n", tmp_path / "a.nav", path]
    subprocess.run(command, capture_output=True, check=True)
    assert_all_found(ephemerides(read_navigation(tmp_path / "a.nav")), ephemerides(navigation_records(path)))


@pytest.mark.parametrize(("new", "old"), [("CNAV", "LNAV"), ("FNAV", "INAV"), ("CNV2", "D1")])
def test_two_messages_of_a_satellite_give_the_same_orbit_and_clock(data, new, old):
    found = navigation_records(data / "gnss/ubx_walk/gnss_1730.ubx")
    latest = {(r.satellite, r.message): r for r in found if isinstance(r, KeplerEphemeris)}
    pairs = [
        (latest[name, old], r) for (name, kind), r in latest.items() if kind == new and (name, old) in latest
    ]
    assert len(pairs) >= 4
    for pair in pairs:
        packed = np.array([orbits.pack(r) for r in pair]).T
        states = orbits.evaluate(packed, 2381 * 604800 + 408700 - np.array([r.toe for r in pair]))
        assert np.linalg.norm(np.diff(states.position)) < 3
        assert abs(np.diff(states.clock)) < 1.5


def test_every_stream_of_the_research_ship_is_decoded(data):
    declared = tomllib.loads((ROOT / "examples/research_ship.toml").read_text())["record"]
    streams = {}
    for path in (data / "serial/research_ship").iterdir():
        decoder = Decoder(formats=[records.declare(item) for item in declared])
        streams[path.name[8:12]] = found = decoder.feed(path.read_bytes()) + decoder.flush()
        assert (len(found), decoder.damage) == (5000, Damage())
        assert all(m.logger_time and m.fields and "values" not in m.fields for m in found)

    def column(stream, name):
        return np.array([m.fields[name] for m in streams[stream] if m.fields.get(name) is not None])

    assert column("grv1", "counts").mean() == pytest.approx(24696, abs=0.5)
    assert column("knud", "lat_deg")[0] == pytest.approx(column("s330", "lat_deg")[0], abs=1e-3)
    assert column("knud", "low_depth_m")[1] == pytest.approx(column("mbdp", "depth_m")[1], abs=20)
    speed = np.hypot(column("adcp", "east_knots"), column("adcp", "north_knots"))[:300].mean()
    assert speed == pytest.approx(column("s330", "speed_knots").mean(), abs=2)
    # An acoustic anemometer works its temperature out from the speed of sound.
    sonic = column("mwx1", "sound_speed_mps") ** 2 / 403 - 273.15
    np.testing.assert_allclose(column("mwx1", "sonic_c"), sonic, atol=0.3)
    dated = [m for m in streams["PCOD"] if "date" in m.fields]  # this receiver is 1024 weeks early
    assert len(dated) == 2000
    assert all(abs(m.fields["time_utc"] - m.logger_time).total_seconds() < 3 for m in dated)


def test_a_cold_boot_that_falls_back_to_1999(data):
    found = messages(data / "serial/week_rollover/gp-320fw-2019-04-07-coldboot.log")
    fallen = [m.fields for m in found if m.fields.get("date") == date(1999, 8, 22) and m.fields["time_utc"]]
    assert {fields["time_utc"].date() for fields in fallen} == {date(2019, 4, 7)}


def test_gravimeters_known_answers(data):
    raw, laptop = (messages(data / f"gravity/at1m/TN400_dgs_{kind}.Raw") for kind in ("raw", "proc"))
    for counts, scaled in zip(raw, laptop, strict=True):
        gravity = counts.fields["gravity_counts"] * 414125 / 8388607 + 10000
        assert gravity == pytest.approx(scaled.fields["gravity_mgal"], abs=1e-9)
        for name in ("ve", "vcc", "al", "ax"):
            assert counts.fields[f"{name}_counts"] * 1e-5 == pytest.approx(scaled.fields[name])
    fields = messages(data / "gravity/bgm3/AT05_01_bgm.RGS")[0].fields
    assert fields["counts"] * fields["scale_mgal"] + fields["bias_mgal"] == pytest.approx(
        980329.272, abs=1e-3
    )
    times = [message.fields["time_utc"].timestamp() for message in messages(data / "gravity/zls/2015_00.316")]
    assert (np.diff(times) == 1).all()


def test_every_loggers_style_in_the_gravity_logs(data):
    paths = [*data.glob("gravity/at1m/*_dgs*"), *data.glob("gravity/bgm3/*_bgm*")]
    assert len(paths) == 11
    for path in paths:
        for message in messages(path):
            assert (message.protocol, message.malformed) == ("RECORD", ())
            assert (
                abs((message.fields.get("time_utc") or message.logger_time) - message.logger_time).seconds
                < 15
            )
