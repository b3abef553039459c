"""The stand-alone firmware, against the simulated ship's truth, the host, and real logs."""

import json
import math
import shutil
import subprocess
from dataclasses import replace
from datetime import UTC, datetime
from itertools import groupby

import numpy as np
import pynmea2
import pytest
from _boards import orbit_errors

from leadline._earth import local_axes
from leadline.bench.ship import Ship
from leadline.bench.ship._faults import ClockJump, CycleSlip, Outage, RangeFault
from leadline.bench.standalone._output import read_output
from leadline.files.receiver import read_receiver_file
from leadline.gnss import satellite_number
from leadline_edge.standalone import Firmware
from leadline_protocols import Decoder, nmea, ubx
from leadline_protocols.ephemeris import KeplerEphemeris
from leadline_protocols.navigation import NavigationDecoder, build_sfrbx


@pytest.fixture(scope="module")
def ticks():
    return list(Ship(duration_s=40))


def play(chunks, firmware=None):
    firmware = firmware or Firmware()
    return b"".join(sentence for chunk in chunks for sentence in firmware.receiver(chunk))


def solutions(chunks, **options):
    output = read_output(play(chunks, Firmware(**options)))
    assert not output.improper
    return output.solutions


def errors(found, ticks):
    """East, north and up."""
    axes = local_axes(*np.radians([ticks[0].truth.lat_deg, ticks[0].truth.lon_deg]))
    return np.array([axes @ (one.ecef_m - tick.truth.ecef_m) for one, tick in zip(found, ticks, strict=True)])


def ephemerides(tick):
    decoder = NavigationDecoder()
    records = [record for message in Decoder().feed(tick.receiver) for record in decoder.feed(message)]
    return [record for record in records if isinstance(record, KeplerEphemeris)]


def rawx(tick):
    return next(message for message in Decoder().feed(tick.receiver) if message.type == "RXM-RAWX")


@pytest.mark.parametrize("target", ["float32", "micropython"])
def test_orbits_are_the_hosts_even_at_galileos_worst_eccentricity(ticks, target):
    records = ephemerides(ticks[0])
    records += [replace(record, e=round(0.167 * 2**33) / 2**33) for record in records]
    worst = orbit_errors(records, target, (-1500, 7000)).max(axis=0)
    assert (worst < [0.002, 0.001, 0.005, 1e-4]).all()


def test_real_orbits_are_the_hosts_in_single_precision(data):
    path = next((data / "gnss/rinex_static_day").glob("*MN.rnx.gz"))
    records = [r for r in read_receiver_file(path).navigation if getattr(r, "satellite", " ")[0] in "GE"]
    assert orbit_errors(records[::10], "float32", (7000,))[:, :2].max() < 0.01


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"lat_deg": -79, "lon_deg": 179.9995, "speed_m_s": 80},
        {"start": datetime(2025, 6, 21, 23, 59, 30, tzinfo=UTC)},  # a week ends
        {"start": datetime(2038, 11, 20, 23, 59, 30, tzinfo=UTC)},  # and GPS's ten bits of week roll over
        {"faults": [ClockJump(start_s=9), ClockJump(start_s=15, milliseconds=-4, carrier=False)]},
        {"faults": [CycleSlip(start_s=9, satellites=5, flagged=False), CycleSlip(start_s=15, satellites=20)]},
    ],
)
def test_fixes_lie_within_their_sigmas_and_have_the_true_time(options):
    ship = list(Ship(duration_s=25, **options))
    found = solutions(tick.receiver for tick in ship)
    error = errors(found, ship)
    assert (np.abs(error) < 3 * np.array([one.sigma_m for one in found])).all()
    assert np.hypot(*error.T[:2]).max() < 2 and np.abs(np.diff(error[8:], axis=0)).max() < 0.3
    assert {one.status for one in found} == {"ok"}
    for one, tick in zip(found, ship, strict=True):
        assert abs(math.remainder(one.time_of_day_s + 18 - tick.truth.gps_seconds, 86400)) < 0.006


def test_a_peer_reads_every_sentence(ticks):
    lines = play([ticks[0].receiver, ticks[1].receiver], Firmware(geoid_separation_m=43.27)).decode().split()
    gga, rmc, gst, gbs, _ = [pynmea2.parse(line, check=True) for line in lines[-5:]]
    truth = ticks[1].truth
    assert (gga.latitude, gga.longitude) == pytest.approx((truth.lat_deg, truth.lon_deg), abs=3e-5)
    assert gga.geo_sep == "43.3" and gga.altitude + 43.3 == pytest.approx(truth.height_m, abs=4)
    east, north, _ = truth.velocity_m_s
    assert rmc.datetime == datetime(2025, 6, 18, 10, 0, 1, tzinfo=UTC)
    assert rmc.spd_over_grnd == pytest.approx(math.hypot(east, north) * 3600 / 1852, abs=0.1)
    assert rmc.true_course == pytest.approx(math.degrees(math.atan2(east, north)) % 360, abs=1)
    assert gst.std_dev_major >= gst.std_dev_latitude == float(gbs.lat_err) >= gst.std_dev_minor


@pytest.mark.parametrize("seed", range(2))
def test_steps_on_a_quarter_of_the_satellites_are_flagged(seed):
    names = np.random.default_rng(seed).choice(Ship(seed=seed).tracked(20), 5, replace=False).tolist()
    sizes = (30, -45, 90, -180, 300)
    faults = [
        RangeFault(start_s=20, step_m=m, satellites=(name,)) for name, m in zip(names, sizes, strict=True)
    ]
    ship = list(Ship(duration_s=40, seed=seed, faults=faults))
    found = solutions((tick.receiver for tick in ship), elevation_mask_deg=0)
    assert all(sorted(one.flagged) == sorted(map(satellite_number, names)) for one in found[20:])
    assert np.abs(errors(found, ship)[20:] - errors(found, ship)[19]).max() < 1


def test_a_gross_fault_is_flagged_even_on_a_signal_too_weak_to_count(ticks):
    epoch = rawx(ticks[0])
    rows = epoch.fields["measurements"].copy()
    rows["code_m"][0], rows["cn0_dbhz"][0] = rows["code_m"][0] + 40, 18
    spoilt = ubx.build("RXM-RAWX", epoch.fields | {"measurements": rows})
    (one,) = solutions([ticks[0].receiver[: epoch.offset], spoilt], elevation_mask_deg=0)
    assert (one.status, one.flagged) == ("excluded", [rows["sv_id"][0]])


def test_a_drift_of_all_codes_from_their_carriers_is_a_clock():
    ship = list(Ship(duration_s=30, faults=[RangeFault(start_s=0, ramp_m_s=2.0, satellites=20)]))
    found = solutions(tick.receiver for tick in ship)
    assert {one.status for one in found} == {"ok"} and np.abs(errors(found, ship)).max() < 4


@pytest.mark.parametrize("seed", range(6, 12))
def test_a_fix_that_may_have_flagged_the_wrong_ranges_has_a_sigma_to_match_or_is_withheld(seed):
    (tick,) = Ship(
        duration_s=1, seed=seed, satellites=7, faults=[RangeFault(start_s=0, step_m=60, satellites=2)]
    )
    (one,) = solutions([tick.receiver])
    assert one.status == "weak" or math.dist(one.ecef_m, tick.truth.ecef_m) < 6 * math.hypot(*one.sigma_m)


def test_a_gross_code_does_not_stop_the_first_fix():
    ship = list(Ship(duration_s=2, faults=[RangeFault(start_s=0, step_m=3e5, satellites=2)]))
    assert np.abs(errors(solutions(tick.receiver for tick in ship), ship)).max() < 5


def test_it_coasts_under_a_bridge_and_then_gives_up():
    ship = Ship(duration_s=45, faults=[Outage(start_s=5, duration_s=36, keep=2)])
    found = solutions((tick.receiver for tick in ship), worst_sigma_m=15)
    spells = [(status, len(list(run))) for status, run in groupby(one.status for one in found[4:])]
    assert [status for status, _ in spells] == ["ok", "coasting", "weak", "none", "ok"]
    assert spells[1][1] + spells[2][1] == 30 and spells[4][1] == 4
    assert all(one.has_fix == (one.status in ("ok", "coasting")) for one in found)


def test_the_cut_of_the_bytes_changes_nothing(ticks):
    stream = b"".join(tick.receiver for tick in ticks[:3])
    for size in (1, 17, 255):
        assert play(stream[at : at + size] for at in range(0, len(stream), size)) == play([stream])


def test_damage_costs_only_the_frames_that_it_hits(ticks):
    random, chunks = np.random.default_rng(0), [ticks[0].receiver]
    for number, tick in enumerate(ticks[1:], 1):
        frame, at = rawx(tick).raw, random.integers(6, 1000)
        spoilt = (
            frame[:at],
            frame[:at] + frame[at + 1 :],
            frame[:at] + bytes([frame[at] ^ 4]) + frame[at + 1 :],
        )
        chunks.append(
            spoilt[number % 3] if number % 2 else random.bytes(50) + b"\xb5\x62\x02\x15\xff" + frame
        )
    assert np.abs(errors(solutions(chunks), ticks[::2])).max() < 5


def test_nonsense_with_a_sound_checksum_is_survived(ticks):
    random, firmware = np.random.default_rng(0), Firmware()
    play([ticks[0].receiver], firmware)
    for tick in ticks[1:35]:
        for message in Decoder().feed(tick.receiver):
            payload = np.frombuffer(message.raw[6:-2], np.uint8).copy()
            payload[random.integers(12, len(payload), len(payload) // 12)] = random.integers(256)
            assert not read_output(play([ubx.frame(message.type, payload.tobytes())], firmware)).improper
    last = read_output(play((tick.receiver for tick in ticks[:20]), firmware)).solutions[-1:]
    assert np.abs(errors(last, ticks[19:20])).max() < 5


def test_a_page_that_fails_its_parity_gives_no_ephemeris(ticks):
    for record in (ephemerides(ticks[0])[0], ephemerides(ticks[0])[-1]):
        (first,), *rest = (Decoder().feed(frame) for frame in build_sfrbx(record, record.toe))
        first.fields["words"][2] ^= 1 << 12
        frames = [
            ubx.build("RXM-SFRBX", first.fields),
            *(message.raw for (message,) in rest),
            rawx(ticks[0]).raw,
        ]
        assert b",none,20,0,1," in play(frames)


def test_a_cold_start_says_what_it_waits_for(ticks):
    epoch = rawx(ticks[0])
    undated = ubx.build("RXM-RAWX", epoch.fields | {"week": 0})
    pages = ticks[0].receiver[: epoch.offset]
    found = solutions([undated, epoch.raw, pages, ticks[1].receiver])
    assert [(one.status, one.has_fix) for one in found] == [("no_time", False), ("none", False), ("ok", True)]


def test_an_unhealthy_or_stale_ephemeris_is_not_used(ticks):
    records = ephemerides(ticks[0])
    records[0], records[-1] = replace(records[0], health=63), replace(records[-1], health=2)
    week_old = replace(records[1], toe=records[1].toe - 604800, toc=records[1].toc - 604800)
    frames = [frame for r in (week_old, records[0], *records[2:]) for frame in build_sfrbx(r, r.toe)]
    assert b",ok,20,17,0," in play([*frames, rawx(ticks[0]).raw])


def test_a_restarted_receiver_is_followed_to_another_time_and_place(ticks):
    firmware = Firmware()
    play((tick.receiver for tick in ticks[:5]), firmware)
    for start in (datetime(2025, 6, 18, 10, 1, tzinfo=UTC), datetime(2025, 6, 17, tzinfo=UTC)):
        ship = list(Ship(duration_s=12, start=start, lat_deg=54.6))
        found = read_output(play((tick.receiver for tick in ship), firmware)).solutions
        assert np.abs(errors(found, ship)).max() < 5


def test_a_fast_receiver_is_thinned_and_few_channels_take_the_highest():
    ship = list(Ship(duration_s=4, rate_hz=5))
    found = solutions((tick.receiver for tick in ship), interval_s=1, channels=8)
    assert [one.used for one in found] == [8] * 4 and np.abs(errors(found, ship[::5])).max() < 10


def test_seabed_classes_stand_at_the_middle_of_their_series(ticks):
    firmware, lines = Firmware(), []
    for tick in ticks:
        firmware.receiver(tick.receiver)
        lines += firmware.sounder(tick.sounder[:30]) + firmware.sounder(tick.sounder[30:])
    cells = lines[0].decode().split(",")
    assert len(lines) == 10 and cells[:2] == ["$PLDLB", "100002.00"] and max(map(len, lines)) <= 82
    assert float(cells[2][2:]) / 60 + 54 == pytest.approx(ticks[2].truth.lat_deg, abs=3e-5)
    assert float(cells[6]) == pytest.approx(ticks[2].truth.depth_m - 3, abs=2)  # below the transducer
    assert [name for name, _ in read_output(b"".join(lines)).classes].count(ticks[0].truth.seabed) >= 8
    firmware.silence()
    assert firmware.sounder(4 * ticks[0].sounder)[0].startswith(b"$PLDLB,,,,,,")


def test_a_sounder_field_is_found_by_its_number_and_damage_is_left_out():
    firmware = Firmware(series=1, fields=["DPT.1"], scale=0.01)
    line = nmea.build("DPT", {"depth_m": 55.0}, talker="SD")
    assert (
        firmware.sounder(line.replace(b"55", b"19") + line[:-5] + b"\n" + bytes(range(256)) * 2 + b"\n") == []
    )
    assert b",55.0,6,rock," in firmware.sounder(line)[0]


def test_the_signal_simulator_is_within_rtklibs_error(data):
    found = solutions([(data / "gnss/ubx_simulator/f9p_spirent.ubx").read_bytes()])
    offsets = [one.ecef_m - [-481819.3135, 5507219.9538, 3170373.7354] for one in found if one.has_fix]
    horizontal = np.array(offsets) @ local_axes(*np.radians([30, 95]))[:2].T
    assert len(offsets) >= 880 and np.sqrt(np.mean(np.sum(horizontal**2, axis=1))) < 3.7


def test_gpsd_reads_the_output(ticks):
    if not (decoder := shutil.which("gpsdecode")):
        pytest.skip("gpsdecode is not installed")
    firmware = Firmware()
    stream = b"".join(
        s for tick in ticks[:9] for s in firmware.receiver(tick.receiver) + firmware.sounder(tick.sounder)
    )
    printed = subprocess.run([decoder], input=stream, capture_output=True, timeout=60).stdout
    reports = [json.loads(line) for line in printed.splitlines() if line.startswith(b"{")]
    fix = [report for report in reports if report["class"] == "TPV"][-1]
    assert (fix["time"], fix["mode"]) == ("2025-06-18T10:00:08.000Z", 3)
    assert (fix["lat"], fix["lon"]) == pytest.approx(
        (ticks[8].truth.lat_deg, ticks[8].truth.lon_deg), abs=3e-5
    )
    assert any(report["class"] == "GST" for report in reports)
