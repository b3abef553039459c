"""Messages to observations, with the faults that other converters have had."""

import shutil
import subprocess
from datetime import UTC, date, datetime

import numpy as np
import pytest

from leadline._findings import InputWarning
from leadline.files.receiver import Receiver, read_receiver_file
from leadline.gnss import Observations
from leadline_protocols import Decoder, rtcm, ubx
from leadline_protocols.ephemeris import Klobuchar, LeapSeconds
from leadline_protocols.navigation import build_sfrbx

WEEK = 604800
GOOD = ubx.CODE_VALID | ubx.PHASE_VALID | ubx.HALF_CYCLE_VALID


def signal(**fields):
    row = np.zeros((), ubx.MEASUREMENT)
    for name, value in (
        {"code_m": 2e7, "phase_cycles": 1e8, "sv_id": 5, "lock_ms": 64500, "tracking": GOOD} | fields
    ).items():
        row[name] = value
    return row


def rawx(seconds, *rows, week=2320, **fields):
    return ubx.build("RXM-RAWX", {"week": week, "seconds": seconds, "measurements": np.array(rows), **fields})


def msm(type, seconds, *, more=False, prn=5, lock_ms=524288, channel=rtcm.NO_CHANNEL, **fields):
    code = b"2I" if type.startswith("112") else b"1C"
    cell = (prn, code, 2e7, 2e7 + 1, -100.0, 45, lock_ms, False, channel)
    return rtcm.build(
        type, {"seconds": seconds, "more": more, "measurements": np.array([cell], rtcm.CELL), **fields}
    )


def ephemeris(type, week, toe):
    return rtcm.build(type, {"prn": 5, "week": week, "toe": toe, "toc": toe, "sqrt_a": 5153.6})


def epochs(*frames, receiver=None, arrived=None):
    receiver = receiver or Receiver()
    results = [one for message in Decoder().feed(b"".join(frames)) for one in receiver.feed(message, arrived)]
    return [one for one in results + receiver.flush() if isinstance(one, Observations)]


def slips(*frames, **options):
    """After the first epoch, in which every signal is new."""
    return [epoch.slip.tolist() for epoch in epochs(*frames, **options)[1:]]


def test_signals_and_validity():
    receiver = Receiver()
    rows = (
        signal(gnss_id=6, signal_id=2, frequency_id=0),
        signal(gnss_id=3, signal_id=1, tracking=ubx.CODE_VALID),
        signal(gnss_id=2, signal_id=6, phase_sigma_index=15),
        signal(gnss_id=5, sv_id=2, tracking=ubx.PHASE_VALID),
        *(
            signal(gnss_id=1, sv_id=123),
            signal(gnss_id=6, sv_id=255),
            signal(signal_id=200),
            signal(tracking=0),
        ),
    )
    (epoch,) = epochs(rawx(10, *rows), receiver=receiver)
    assert epoch.satellite.tolist() == [105, 305, 205, 402] and epoch.signal.tolist() == [
        b"2C",
        b"2I",
        b"7Q",
        b"1C",
    ]
    assert epoch.frequency_hz.tolist() == [1242.9375e6, 1561.098e6, 1207.14e6, 1575.42e6]
    assert np.isnan(epoch.phase_cycles).tolist() == [False, True, True, False]
    assert np.isnan(epoch.code_m).tolist() == epoch.half_cycle.tolist() == [False, False, False, True]
    assert sorted(receiver.skipped.values()) == [1, 3]


def test_two_signals_of_one_satellite_keep_their_own_lock():
    frames = [
        rawx(second, signal(lock_ms=50000 + 1000 * second), signal(signal_id=3, lock_ms=lock))
        for second, lock in enumerate([2000, 3000, 300, 1300])
    ]
    assert slips(*frames) == [[False, False], [False, True], [False, False]]


def test_lock_lost_while_the_phase_was_away():
    away = rawx(1, signal(tracking=ubx.CODE_VALID, lock_ms=0))
    assert slips(rawx(0, signal(lock_ms=1000)), away, rawx(9, signal(lock_ms=5000))) == [[False], [True]]
    assert slips(rawx(0, signal(lock_ms=1000)), rawx(9, signal(lock_ms=10000))) == [[False]]
    assert slips(rawx(0, signal()), rawx(100, signal())) == [[True]]  # longer than the counter runs


def test_a_change_of_either_half_cycle_flag_is_a_slip():
    states = [GOOD, GOOD | ubx.HALF_CYCLE_SUBTRACTED, GOOD | ubx.HALF_CYCLE_SUBTRACTED, GOOD, 3, 3, GOOD]
    frames = [rawx(second, signal(tracking=state)) for second, state in enumerate(states)]
    assert np.ravel(slips(*frames)).tolist() == [True, False, True, True, False, True]


def test_a_millisecond_step_keeps_its_tag_and_only_a_reset_breaks_lock():
    frames = (
        rawx(0, signal(lock_ms=0)),
        rawx(1.004, signal(lock_ms=1000)),
        rawx(2, signal(), clock_reset=True),
    )
    assert epochs(*frames)[1].seconds[0] == 1.004 and slips(*frames) == [[False], [True]]


def test_week_zero_at_a_cold_start():
    receiver = Receiver()
    found = epochs(
        rawx(5, signal(), week=0), rawx(np.nan, signal()), rawx(6), rawx(7, signal()), receiver=receiver
    )
    assert [(epoch.week[0], epoch.seconds[0]) for epoch in found] == [(2320, 7)]
    assert receiver.skipped == {
        "epochs before the receiver knew the time": 2,
        "epochs with no measurement": 1,
    }


def test_a_week_1024_early_is_mended_by_the_date_or_a_live_clock():
    early, now = rawx(7, signal(), week=2320 - 1024), datetime(2024, 6, 24, tzinfo=UTC)
    assert epochs(early, receiver=Receiver(date=now.date()))[0].week[0] == 2320
    assert epochs(early, arrived=now.timestamp())[0].week[0] == 2320
    assert epochs(early, arrived=now.timestamp() - 4e7)[0].week[0] == 1296  # an old log played into a port


def test_leap_seconds_are_passed_on_once_known():
    receiver = Receiver()
    frames = [rawx(k, signal(), leap_seconds=17 + (k > 0), leap_known=k > 0) for k in range(3)]
    results = [one for message in Decoder().feed(b"".join(frames)) for one in receiver.feed(message)]
    assert [one for one in results if isinstance(one, LeapSeconds)] == [LeapSeconds(seconds=18)]


def dated():
    return Receiver(date=date(2024, 6, 29))  # the Saturday that ends week 2320


def times(found):
    return [(epoch.week[0], epoch.seconds[0]) for epoch in found]


def test_three_time_scales_make_one_epoch_across_the_turn_of_the_week():
    frames = []
    for seconds in (WEEK - 1, 0, 1):
        moscow = (seconds - 18 + 3 * 3600) % 86400
        frames += [msm("1077", seconds, more=True), msm("1087", moscow, more=True, channel=-7, day=0)]
        frames += [msm("1127", (seconds - 14) % WEEK)]
    found = epochs(*frames, receiver=dated())
    assert times(found) == [(2320, WEEK - 1), (2321, 0), (2321, 1)]
    assert all(epoch.satellite.tolist() == [5, 105, 305] for epoch in found)
    wavelengths = 299792458 / np.array([1575.42e6, 1598.0625e6, 1561.098e6])
    np.testing.assert_allclose(found[0].phase_cycles * wavelengths, 2e7 + 1, atol=1e-3, rtol=0)
    np.testing.assert_allclose(found[0].doppler_hz * wavelengths, 100)


def test_an_epoch_comes_out_with_its_last_message():
    receiver = dated()
    first, last = Decoder().feed(msm("1074", 6e5, more=True) + msm("1094", 6e5))
    assert receiver.feed(first) == [] and len(receiver.feed(last)) == 1


def test_lost_and_false_marks_of_the_last_message():
    assert len(epochs(msm("1074", 6e5, more=True), msm("1074", 6e5 + 1, more=True), receiver=dated())) == 2
    frames = [msm(type, 6e5 + k) for k in range(3) for type in ("1074", "1094")]
    assert [len(epoch.signal) for epoch in epochs(*frames, receiver=dated())] == [1, 2, 2]


def test_epochs_wait_for_the_week_which_the_data_tell():
    frames = msm("1074", 90000), msm("1074", 90001)
    receiver = Receiver()
    assert epochs(*frames, receiver=receiver) == [] and "--date" in next(iter(receiver.skipped))
    assert times(epochs(*frames, ephemeris("1046", 2320 - 1024, 90000))) == [(2320, 90000), (2320, 90001)]


def test_the_clock_counts_only_on_a_live_port_and_yields_to_the_data():
    now = datetime(2024, 6, 25, tzinfo=UTC).timestamp()
    found = epochs(msm("1074", 90000), ephemeris("1019", 2009 % 1024, 93600), msm("1074", 90001), arrived=now)
    assert times(found) == [(2320, 90000), (2009, 90001)]
    assert epochs(msm("1074", 90000), arrived=1000.0) == []  # a clock that was never set


def test_a_stale_ephemeris_is_outvoted():
    fresh, stale = ephemeris("1046", 1296, 90000), ephemeris("1046", 1290, 90000)
    assert times(epochs(fresh, fresh, stale, msm("1074", 90000))) == [(2320, 90000)]


def test_glonass_phase_waits_for_the_channel():
    channel = rtcm.build("1020", {"prn": 5, "frequency_id": 8})
    before, after = epochs(msm("1084", 1000, day=6), channel, msm("1084", 1001, day=6), receiver=dated())
    assert np.isnan(before.phase_cycles[0]) and before.code_m[0] == pytest.approx(2e7, abs=0.02)
    assert after.frequency_hz[0] == 1602.5625e6 and after.seconds[0] == 6 * 86400 + 1001 - 3 * 3600 + 18


def test_msm_lock_times():
    frames = [msm("1074", 6e5 + k, lock_ms=lock) for k, lock in enumerate([4096, 4096, 2048, 512, 1024])]
    assert np.ravel(slips(*frames, receiver=dated())).tolist() == [False, True, True, False]


def test_a_base_station_does_not_mix_with_the_receiver():
    assert len(epochs(rawx(6e5, signal()), msm("1074", 6e5), receiver=dated())) == 1
    frames = [msm("1074", 6e5 + k, station=station, prn=station) for k in range(2) for station in (1, 2)]
    assert [epoch.satellite.tolist() for epoch in epochs(*frames, receiver=dated())] == [[1], [1]]


def test_a_base_station_does_not_stand_in_while_the_receiver_starts_cold():
    frames = [frame for k in range(3) for frame in (rawx(k, week=0), msm("1074", 6e5 + k))]
    assert epochs(*frames, receiver=dated()) == []


def test_a_log_that_opens_with_the_base_station_is_the_receivers_alone(tmp_path):
    (tmp_path / "log").write_bytes(msm("1074", 6e5, prn=9) + rawx(6e5 + 1, signal()))
    found = read_receiver_file(tmp_path / "log", date=date(2024, 6, 29))
    assert found.observations.satellite.tolist() == [5]
    assert found.skipped == {"RTCM epochs before the first RXM-RAWX": 1}


def test_a_change_of_station_costs_a_few_seconds():
    frames = [msm("1074", 6e5 + k, station=1 + (k >= 5)) for k in range(20)]
    with pytest.warns(InputWarning, match="station 2 took over from 1"):
        assert len(epochs(*frames, receiver=dated())) == 16


def test_a_slow_station_is_not_displaced_by_a_fast_one():
    frames = [
        msm("1074", 6e5 + k, station=station, prn=station)
        for k in range(70)
        for station in (1, 2)
        if station == 2 or k % 30 == 0
    ]
    assert [epoch.satellite.tolist() for epoch in epochs(*frames, receiver=dated())] == [[1]] * 3


def test_of_two_kinds_of_msm_the_fuller_is_used():
    (epoch,) = epochs(
        msm("1086", 1000, day=6, more=True), msm("1087", 1000, day=6, channel=1), receiver=dated()
    )
    assert epoch.frequency_hz == 1602.5625e6 and epoch.doppler_hz == pytest.approx(
        100 * 1602.5625e6 / 299792458
    )


@pytest.mark.parametrize("lag", [0, 14])
def test_beidous_time_scale_is_remembered_when_its_companion_is_lost(lag):
    frames = [
        frame for k in range(3) for frame in (msm("1077", 6e5 + k, more=True), msm("1127", 6e5 + k - lag))
    ]
    del frames[2]
    assert times(epochs(*frames, receiver=dated())) == [(2320, 6e5 + k) for k in range(3)]


def test_beidous_time_scale_is_learnt_when_it_comes_first():
    frames = [frame for k in range(3) for frame in (msm("1127", 6e5 + k, more=True), msm("1077", 6e5 + k))]
    assert [epoch.satellite.tolist() for epoch in epochs(*frames, receiver=dated())[-2:]] == [[5, 305]] * 2


def test_glonass_without_a_weekday_waits_for_another_system():
    """The given date is two days late."""
    moscow = (345000 - 18 + 3 * 3600) % 86400
    found = epochs(
        msm("1084", moscow, more=True), msm("1094", 345000), receiver=Receiver(date=date(2024, 6, 28))
    )
    assert times(found) == [(2320, 345000)]
    for count in (1, 20):
        assert len(epochs(*(msm("1084", 50000 + k) for k in range(count)), receiver=dated())) == count


def test_the_date_serves_navigation_words_that_come_alone(tmp_path):
    model = Klobuchar(system="G", alpha=(2**-27, 0, 0, 0), beta=(90112, 0, 0, 0))
    (tmp_path / "log").write_bytes(b"".join(build_sfrbx(model, 2320 * WEEK)))
    found = read_receiver_file(tmp_path / "log", date=date(2024, 6, 23))
    assert found.navigation[0].alpha == model.alpha and not found.skipped


def test_a_phase_of_nothing_but_the_subtracted_half_cycle_is_none():
    (epoch,) = epochs(rawx(0, signal(phase_cycles=-0.5), signal(sv_id=6, phase_cycles=0.0)))
    assert np.isnan(epoch.phase_cycles).all()


def legacy(seconds, *, lead_cycles=0.0, prn=5, more=False):
    cell = (prn, b"1C", 2e7, 2e7 + lead_cycles * 299792458 / 1575.42e6, np.nan, 45, 937000, False, 0)
    return rtcm.build("1004", {"seconds": seconds, "more": more, "measurements": np.array([cell], rtcm.CELL)})


def test_a_legacy_phase_is_continuous_through_its_rollover():
    frames = [legacy(6e5 + k, lead_cycles=lead) for k, lead in enumerate([748, 749, -750, np.nan, -748])]
    found = Observations.join(epochs(*frames, receiver=dated()))
    np.testing.assert_allclose(found.phase_cycles - found.phase_cycles[0], [0, 1, 2, np.nan, 4], atol=0.01)
    assert not found.slip[1:].any()


def test_msm_is_preferred_to_legacy_and_a_change_between_them_is_a_slip():
    frames = legacy(6e5), legacy(6e5 + 1, more=True), msm("1077", 6e5 + 1), msm("1077", 6e5 + 2)
    found = Observations.join(epochs(*frames, receiver=dated()))
    assert np.isnan(found.doppler_hz).tolist() == [True, False, False]
    assert found.slip.tolist() == [True, True, False]


def test_sbas_in_a_legacy_gps_message_is_left_out():
    assert epochs(legacy(6e5, prn=49), receiver=dated()) == []


def by_signal(observations, letters=2):
    epoch = np.repeat(np.round(observations.seconds, 3), np.diff(observations.start))
    keys = zip(
        epoch.tolist(),
        observations.satellite.tolist(),
        observations.signal.astype(f"S{letters}").tolist(),
        strict=True,
    )
    values = [getattr(observations, name) for name in ("code_m", "phase_cycles", "doppler_hz", "slip")]
    return dict(zip(keys, np.transpose(values), strict=True))


def test_a_real_ubx_log_against_its_publishers_rinex(data):
    ours, theirs = (
        by_signal(read_receiver_file(data / f"gnss/ubx_simulator/f9p_spirent.{kind}").observations, letters=1)
        for kind in ("ubx", "obs")
    )
    assert ours.keys() == theirs.keys() and len(ours) == 28669
    ours, theirs = (np.array([table[key] for key in ours]) for table in (ours, theirs))
    np.testing.assert_allclose(ours[:, :3], theirs[:, :3], atol=5.1e-4, rtol=0)
    assert (ours[:, 3] >= theirs[:, 3]).all() and ours[:, 3].sum() < theirs[:, 3].sum() + 10


@pytest.mark.skipif(not shutil.which("convbin"), reason="needs RTKLIB")
def test_a_real_rtcm_log_against_convbin(data, tmp_path):
    log, converted = tmp_path / "log.rtcm3", tmp_path / "log.obs"
    log.write_bytes((data / "gnss/rtcm_parser_only/ublox-zed-f9r.log").read_bytes())
    options = ["-r", "rtcm3", "-v", "3.04", "-od", "-tr", "2025/04/11", "23:00:00", "-o", converted]
    subprocess.run(["convbin", *options, log], check=True, capture_output=True)
    ours, theirs = (by_signal(read_receiver_file(path).observations) for path in (log, converted))
    assert len(theirs) > 3000
    np.testing.assert_allclose(
        [ours[key][:3] for key in theirs], [row[:3] for row in theirs.values()], atol=1e-3, rtol=0
    )


@pytest.mark.skipif(not shutil.which("convbin"), reason="needs RTKLIB")
@pytest.mark.parametrize(
    ("name", "options", "types"),
    [
        (
            "rtcm_parser_only/switch-legacy-msm-legacy-msm.rtcm",
            "rtcm3 -tr 2018/05/23 13:00:00",
            ("1004", "1012"),
        ),
        ("ubx_parser_only/ubx_20080526.ubx", "ubx", ("RXM-RAW",)),
    ],
)
def test_real_logs_of_the_older_messages_against_convbin(data, tmp_path, name, options, types):
    log, converted = tmp_path / "log", tmp_path / "log.obs"
    kept = [m.raw for m in Decoder().feed((data / "gnss" / name).read_bytes()) if m.type in types]
    log.write_bytes(b"".join(kept[:250]))
    command = ["convbin", "-r", *options.split(), "-v", "3.04", "-od", "-o", converted, log]
    subprocess.run(command, check=True, capture_output=True)
    ours, theirs = (
        by_signal(read_receiver_file(path, date=date(2018, 5, 23)).observations) for path in (log, converted)
    )
    assert len(theirs) > 2000 and ours.keys() >= theirs.keys()
    np.testing.assert_allclose(
        [ours[key][:3] for key in theirs], [row[:3] for row in theirs.values()], atol=1e-3, rtol=0
    )


def test_a_real_rtcm_log_dates_itself_through_the_turn_of_the_week(data):
    found = read_receiver_file(data / "gnss/rtcm_week_rollover/week-rollover-STR24.rtcm3").observations
    assert len(found) == 1134 and (found.week[0], found.seconds[0]) == (2009, WEEK - 591)
    assert set(np.diff(found.week * WEEK + found.seconds)) == {1}


def test_beidou_tagged_in_gps_time_shares_the_clock_noise_of_its_own_epoch(data):
    """RTKLIB adds 14 s to this log's BeiDou tags. The oscillator's jitter is in all phases at once."""
    found = read_receiver_file(data / "gnss/rtcm_parser_only/GMSD7_20121014.rtcm3").observations
    metres = found.phase_cycles * 299792458 / found.frequency_hz

    def jitter(system, code):
        mine = (found.satellite // 100 == system) & (found.signal == code)
        tracks = [metres[mine & (found.satellite == one)] for one in set(found.satellite[mine])]
        return np.nanmedian(np.diff([track for track in tracks if len(track) == len(found)], 2), axis=0)

    gps, beidou = jitter(0, b"1C"), jitter(3, b"2I")
    assert np.corrcoef(gps, beidou)[0, 1] > 0.95 and np.corrcoef(gps[14:], beidou[:-14])[0, 1] < 0.3
