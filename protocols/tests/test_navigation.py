"""Assembly of navigation records, on built pages. test_real_logs.py holds them against other decoders."""

import math
import shutil
import subprocess
from dataclasses import asdict, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from leadline.files.rinex import read_navigation
from leadline_protocols import Decoder, rtcm, ubx
from leadline_protocols.ephemeris import KeplerEphemeris, Klobuchar, LeapSeconds, NeQuick
from leadline_protocols.navigation import NavigationDecoder, build_sfrbx

WEEK = 604800
NOW = 2300 * WEEK + 7200
KINDS = [("G07", "LNAV"), ("J02", "LNAV"), ("E11", "INAV"), ("E11", "FNAV"), ("C30", "D1"), ("C03", "D2")]
MODEL = Klobuchar(system="G", alpha=(2**-27, 2**-26, -(2**-24), -(2**-23)), beta=(90112, 0, -196608, 65536))


def ephemeris(satellite, message, toe=NOW + 3600, **changes):
    toe += 14 * (satellite[0] == "C")
    orbit = {"sqrt_a": 5153.6, "e": 0.0123, "i0": 0.96, "omega0": -2.1, "omega": 0.7, "m0": 3.0}
    rates = {"delta_n": 4.5e-9, "omega_dot": -8.1e-9, "idot": -3e-10}
    harmonics = {"cuc": -4e-6, "cus": 8e-6, "crc": 210.5, "crs": -73.25, "cic": 6e-7, "cis": -9e-7}
    clock = {"af0": -3.1e-4, "af1": 7e-12, "af2": 0.0, "tgd": -8e-9, "toe": toe, "toc": toe, "issue": 21}
    return KeplerEphemeris(
        satellite=satellite, message=message, **orbit | rates | harmonics | clock | changes
    )


def assert_close(got, sent):
    """Within half of the coarsest step that any system gives each field."""
    steps = {"sqrt_a": 1e-6, "af1": 6e-14, "delta_n": 2e-13, "omega_dot": 2e-13, "idot": 2e-13, "tgd": 3e-10}
    for name, value in asdict(sent).items():
        close = value if isinstance(value, str) else pytest.approx(value, rel=0, abs=steps.get(name, 1e-9))
        assert getattr(got, name) == close, name


def records(frames, time=NOW, kind=KeplerEphemeris, navigation=None):
    navigation = navigation or NavigationDecoder()
    found = [r for message in Decoder().feed(b"".join(frames)) for r in navigation.feed(message, time)]
    return [record for record in found if isinstance(record, kind)]


def rawx(week, seconds, count=1):
    return ubx.build(
        "RXM-RAWX", {"week": week, "seconds": seconds, "measurements": np.zeros(count, ubx.MEASUREMENT)}
    )


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=8)
@given(m0=st.floats(-3.14, 3.14), e=st.floats(0, 0.2), af0=st.floats(-9e-4, 9e-4), health=st.integers(0, 1))
def test_round_trip(kind, m0, e, af0, health):
    sent = ephemeris(*kind, m0=m0, e=e, af0=af0, health=health * {"FNAV": 16, "INAV": 130}.get(kind[1], 1))
    (got,) = records(build_sfrbx(sent, NOW) * 2)
    assert_close(got, sent)


@pytest.mark.skipif(not shutil.which("convbin"), reason="RTKLIB's convbin is not installed")
@pytest.mark.parametrize("kind", [KINDS[0], KINDS[1], KINDS[4], KINDS[5]])  # version 2.4.3 reads no Galileo
def test_rtklib_reads_what_is_built(kind, tmp_path):
    sent = ephemeris(*kind)
    (tmp_path / "a.ubx").write_bytes(b"".join([rawx(2300, 7200), *build_sfrbx(sent, NOW)]))
    subprocess.run(
        ["convbin", "-v", "3.04", "-n", "a.nav", "a.ubx"], cwd=tmp_path, capture_output=True, check=True
    )
    (got,) = [record for record in read_navigation(tmp_path / "a.nav") if isinstance(record, KeplerEphemeris)]
    assert_close(got, sent)


def test_angles_are_wrapped():
    (got,) = records(build_sfrbx(ephemeris(*KINDS[0], m0=5.0, omega=math.pi), NOW))
    assert (got.m0, got.omega) == pytest.approx((5.0 - 2 * math.pi, -math.pi))


def test_ionosphere_and_leap_seconds():
    assert records(build_sfrbx(MODEL, NOW) * 2, kind=object) == [
        replace(MODEL, time=NOW),
        LeapSeconds(seconds=18),
    ]
    galileo = NeQuick(coefficients=(100.25, -0.5, 2**-7), time=NOW)
    assert records(build_sfrbx(ephemeris(*KINDS[2]), NOW, ionosphere=galileo), kind=NeQuick) == [galileo]
    for kind in KINDS[4:]:
        frames = build_sfrbx(ephemeris(*kind), NOW, ionosphere=MODEL)
        assert records(frames, kind=Klobuchar) == [replace(MODEL, system="C", time=NOW)]


def test_pages_from_before_the_week_is_known_are_kept():
    sent, navigation = ephemeris(*KINDS[0]), NavigationDecoder()
    assert records([rawx(0, 5), *build_sfrbx(sent, NOW), rawx(0, 35)], None, navigation=navigation) == []
    (got,) = records([rawx(2300, 7240)], None, navigation=navigation)
    assert got.toe == sent.toe


def test_records_that_never_get_a_date_are_counted():
    navigation = NavigationDecoder()
    assert (
        records(build_sfrbx(ephemeris(*KINDS[0]), NOW) * 3, None, navigation=navigation) + navigation.flush()
        == []
    )
    assert navigation.skipped == {"navigation records whose date never became known": 1}


def test_galileo_dates_gps():
    frames = build_sfrbx(ephemeris(*KINDS[0]), NOW) + build_sfrbx(ephemeris(*KINDS[2]), NOW)
    assert [record.toe for record in records(frames, None)] == [NOW + 3600] * 2


def test_a_receiver_1024_weeks_early_yields_to_the_given_date():
    navigation = NavigationDecoder()
    records([rawx(2300 - 1024, 7200)], NOW + 40000, navigation=navigation)
    (got,) = records(
        [rawx(2300 - 1024, 7201), *build_sfrbx(ephemeris(*KINDS[0]), NOW)], None, navigation=navigation
    )
    assert (got.toe, navigation.time) == (NOW + 3600, NOW + 1)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("sent", "toe"), [(-10, 0), (-3000, 3600), (40, -1200)])
def test_the_turn_of_a_week_and_of_an_era(kind, sent, toe):
    turn = 2048 * WEEK
    record = ephemeris(*kind, toe=turn + toe)
    (got,) = records(build_sfrbx(record, turn + sent), turn - 200 * WEEK)
    assert got.toe == got.toc == record.toe


@pytest.mark.parametrize("week", [2009, 2010])
def test_rtcm_may_give_either_week_at_the_turn(week):
    frame = rtcm.build("1019", {"prn": 3, "week": week % 1024, "sqrt_a": 5153.0, "toe": 0, "toc": 0})
    assert records([frame], 2010 * WEEK - 600)[0].toe == 2010 * WEEK


@pytest.mark.parametrize("kind", KINDS)
def test_pages_of_two_issues_are_never_mixed(kind):
    old, new = ephemeris(*kind), ephemeris(*kind, NOW + 7200, issue=22, m0=-1.0, i0=0.9, e=0.02, af0=1e-5)
    before, after = build_sfrbx(old, NOW), build_sfrbx(new, NOW + 30)
    for late in range(min(len(after), 4 if kind[0] == "E11" else 10)):
        assert records([*before[:late], *before[late + 1 :], after[late]]) == []
        assert_close(records([*before[:late], *before[late + 1 :], *after])[-1], new)


@pytest.mark.parametrize("kind", KINDS[:5])
def test_an_ephemeris_is_out_as_soon_as_each_page_has_been_seen(kind):
    record = ephemeris(*kind)
    assert len(records(build_sfrbx(record, NOW)[1:] + build_sfrbx(record, NOW + 30)[:1])) == 1


def test_pages_of_an_earlier_pass_are_not_used():
    frames, navigation = build_sfrbx(ephemeris(*KINDS[2]), NOW), NavigationDecoder()
    records(frames[:2], NOW - 80000, navigation=navigation)
    assert records(frames[2:], navigation=navigation) == []


def test_a_change_of_health_is_news():
    healthy, sick = (build_sfrbx(ephemeris(*KINDS[0], health=health), NOW) for health in (0, 63))
    assert [record.health for record in records(healthy + sick + sick + healthy)] == [0, 63, 0]


@pytest.mark.parametrize("kind", KINDS)
def test_every_wrong_bit_of_a_word_is_caught(kind):
    first, *rest = Decoder().feed(b"".join(build_sfrbx(ephemeris(*kind), NOW)))
    for bit in range(30):
        navigation, words = NavigationDecoder(), list(first.fields["words"])
        words[2] ^= 1 << bit
        messages = [replace(first, fields=first.fields | {"words": words}), *rest]
        found = [record for message in messages for record in navigation.feed(message, NOW)]
        assert not any(isinstance(record, KeplerEphemeris) for record in found)
        assert navigation.skipped == {"navigation pages that fail their parity or CRC": 1}


def test_parity_may_be_chained_as_broadcast_or_stripped():
    for chained in (True, False):
        frames = []
        for message in Decoder().feed(b"".join(build_sfrbx(ephemeris(*KINDS[0]), NOW))):
            words = [0]
            for word in message.fields["words"]:
                # The previous word's D29 enters D25, D27 and D30; its D30 enters D26, D28 and D29.
                carried = 0b101001 * (words[-1] >> 1 & 1) ^ 0b010110 * (words[-1] & 1)
                words.append(word ^ carried if chained else word & ~63)
            frames.append(ubx.build("RXM-SFRBX", message.fields | {"words": words[1:]}))
        assert len(records(frames)) == 1


def test_the_two_bits_above_a_word_are_only_padding():
    """Turned upright with its parity, a word has D25, D27 and D30 inverted if the two bits differed."""
    frames = [
        ubx.build("RXM-SFRBX", m.fields | {"words": [w ^ 0b101001 * (k % 2) for k, w in enumerate(words)]})
        for m in Decoder().feed(b"".join(build_sfrbx(ephemeris(*KINDS[0]), NOW)))
        if (words := m.fields["words"])
    ]
    assert len(records(frames)) == 1


def test_the_reserved_half_of_a_d2_page_may_hold_anything():
    frames = [
        ubx.build("RXM-SFRBX", m.fields | {"words": m.fields["words"][:5] + [0x15555555] * 5})
        for m in Decoder().feed(b"".join(build_sfrbx(ephemeris(*KINDS[5]), NOW)))
    ]
    assert len(records(frames)) == 1


@settings(max_examples=150)
@given(st.integers(0, 7), st.integers(0, 255), st.lists(st.integers(0, 2**32 - 1), max_size=11))
def test_arbitrary_words_give_no_ephemeris(gnss_id, sv_id, words):
    assert records([ubx.build("RXM-SFRBX", {"gnss_id": gnss_id, "sv_id": sv_id, "words": words})]) == []


@pytest.mark.parametrize("day", [927, 0])
def test_glonass_time(day):
    """02:45 in Moscow on 15 July 2018, day 927 of its cycle, was 15 minutes before GPS week 2010, in UTC."""
    fields = {"prn": 3, "frequency_id": 12, "tb": 9900, "hour": 2, "minute": 50, "day": day, "x": 25.5e6}
    vague = 2010 * WEEK - (80000 if day else 30000)
    (got,) = records([rtcm.build("1020", fields)], vague, kind=object)
    assert (got.satellite, got.channel, got.toe) == ("R03", 5, 2010 * WEEK - 900 + 18)
