import json

import numpy as np
import pyrtcm
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from leadline_protocols import Decoder, rtcm
from leadline_protocols._checksums import crc24q
from leadline_protocols.navigation import NavigationDecoder
from leadline_protocols.rtcm import _msm
from leadline_protocols.rtcm._layouts import LAYOUTS


def only(frame):
    (message,) = Decoder().feed(frame)
    return message


def one_byte_a_bit(payload):
    return np.unpackbits(np.frombuffer(payload, np.uint8)).tobytes()


def test_crc_check_value():
    assert crc24q(b"123456789") == 0xCDE703  # as catalogued for CRC-24/LTE-A, the same polynomial


@pytest.mark.parametrize("length", [80, 81, 1029, 1030])
def test_long_crcs_equal_pyrtcms(length):
    data = np.random.default_rng(length).bytes(length)
    assert crc24q(data) == pyrtcm.calc_crc24q(data)


@pytest.mark.parametrize("number", LAYOUTS)
@settings(max_examples=15)
@given(rest=st.binary(min_size=64, max_size=64))
def test_fixed_messages_agree_with_construct_and_round_trip(number, rest):
    payload = (number << 4 | rest[0] & 15).to_bytes(2) + rest[1:]
    message = only(rtcm.frame(payload))
    parsed = LAYOUTS[number].struct.parse(one_byte_a_bit(payload))
    assert message.fields == {name: value for name, value in parsed.items() if name != "_io"}
    assert only(rtcm.build(message.type, message.fields)).fields == message.fields
    NavigationDecoder().feed(message, 1.4e9)


@given(st.binary(min_size=60, max_size=60), st.integers(0, 6), st.sampled_from([4, 5, 6, 7]))
def test_msm_columns_agree_with_construct(payload, count, kind):
    for columns in _msm._COLUMNS[kind]:
        parsed = columns.struct(count).parse(one_byte_a_bit(payload))
        expected = {name: list(values) for name, values in parsed.items() if name != "_io"}
        assert columns.parse(int.from_bytes(payload), 480, count) == expected


@settings(max_examples=80)
@given(st.sampled_from([1074, 1085, 1096, 1107, 1117, 1127, 1087]), st.integers(0, 12), st.integers(0, 2**32))
def test_msm_round_trip(number, count, seed):
    random, kind = np.random.default_rng(seed), number % 10
    signals = {108: (b"1C", b"2C"), 112: (b"2I", b"6I")}.get(number // 10, (b"1C", b"5Q"))
    rows = np.zeros(2 * count, rtcm.CELL)
    rows["prn"], rows["signal"] = np.repeat(20 + np.arange(count), 2), np.tile(signals, count)
    rows["code_m"] = np.repeat(random.uniform(2e7, 4e7, count), 2) + random.uniform(-20, 20, 2 * count)
    rows["phase_m"] = rows["code_m"] + random.uniform(-300, 300, 2 * count)
    rows["rate_mps"] = np.repeat(random.uniform(-900, 900, count), 2)
    rows["cn0_dbhz"], rows["lock_ms"], rows["half_cycle"], rows["channel"] = 41, 4096, True, -3
    for name in ("code_m", "phase_m", "rate_mps", "cn0_dbhz"):
        rows[name][random.random(len(rows)) < 0.2] = np.nan
    rows["phase_m"][np.isnan(rows["code_m"])] = np.nan
    rows = rows[random.random(len(rows)) < 0.8]

    frame = rtcm.build(str(number), {"seconds": 86399.25, "more": True, "measurements": rows[::-1]})
    fields = only(frame).fields
    got = fields["measurements"]
    assert (fields["seconds"], fields["more"], pyrtcm.RTCMReader.parse(frame).NCell) == (
        86399.25,
        True,
        len(rows),
    )
    for name in ("prn", "signal", "cn0_dbhz", "lock_ms", "half_cycle"):
        np.testing.assert_array_equal(got[name], rows[name])
    np.testing.assert_allclose(got["code_m"], rows["code_m"], rtol=0, atol=0.01 if kind < 6 else 3e-4)
    np.testing.assert_allclose(got["phase_m"], rows["phase_m"], rtol=0, atol=3e-4)
    np.testing.assert_allclose(got["rate_mps"], rows["rate_mps"] if kind % 2 else np.nan, rtol=0, atol=6e-5)
    assert (got["channel"] == (-3 if number in (1085, 1087) else rtcm.NO_CHANNEL)).all()


@settings(max_examples=200)
@given(
    st.sampled_from([1004, 1010, 1074, 1087, 1125, 1136, *LAYOUTS]),
    st.lists(st.sampled_from([0] * 9 + [1, 64, 255])),
)
def test_any_payload_is_decoded_or_marked(number, rest):
    message = only(rtcm.frame((number << 4).to_bytes(2) + bytes(rest[:100] * 3)))
    assert bool(message.fields) != bool(message.malformed)
    json.dumps(message.as_json(), allow_nan=False)


@pytest.mark.parametrize("type", ["1002", "1004", "1010", "1012"])
def test_legacy_observations_round_trip(type):
    channel = -4 if type > "1004" else rtcm.NO_CHANNEL
    rows = np.array(
        [
            (3, b"1C", 21_345_678.91, 21_345_600.1234, np.nan, 44.25, 937_000, False, channel),
            (3, b"2P", 21_345_683.0, np.nan, np.nan, np.nan, 0, False, channel),
            (9, b"1P", 19_100_000.0, 19_100_200.5, np.nan, 30.0, 26_000, False, channel),
        ],
        rtcm.CELL,
    )[:: 1 if type in ("1004", "1012") else 2]
    frame = rtcm.build(type, {"station": 7, "seconds": 86399.25, "more": True, "measurements": rows})
    fields = only(frame).fields
    assert (fields["station"], fields["seconds"], fields["more"]) == (7, 86399.25, True)
    assert pyrtcm.RTCMReader.parse(frame).identity == type
    for name in rows.dtype.names:
        if name in ("code_m", "phase_m"):
            step = 0.02 if name == "code_m" else 0.0005
            np.testing.assert_allclose(fields["measurements"][name], rows[name], rtol=0, atol=step / 1.99)
        else:
            np.testing.assert_array_equal(fields["measurements"][name], rows[name])
    assert only(rtcm.frame(frame[3:-5])).malformed == ("payload",)


def test_a_legacy_range_marked_invalid_is_nan():
    rows = np.array([(3, b"1C", 70 * 299792.458 + 0x80000 * 0.02, np.nan, 0, 40, 0, False, 0)], rtcm.CELL)
    assert np.isnan(only(rtcm.build("1002", {"measurements": rows})).fields["measurements"]["code_m"]).all()


def test_other_types_pass_through():
    assert [only(rtcm.frame(payload)).type for payload in (b"", b"\x4c\xe0\x00")] == ["0", "1230"]


def test_what_cannot_be_built_is_refused():
    twice = np.array([(1, b"1C", 2e7, 2e7, 0, 40, 0, False, 0)] * 2, rtcm.CELL)
    for type, fields in (
        ("1003", {}),
        ("1004", {"measurements": twice}),
        ("1002", {"measurements": twice}),
        ("1005", {"x": 1}),
        ("1005", {"x_m": 1e9}),
        ("1074", {"measurements": twice}),
    ):
        with pytest.raises(ValueError):
            rtcm.build(type, fields)
    with pytest.raises(ValueError):
        rtcm.frame(bytes(1024))
