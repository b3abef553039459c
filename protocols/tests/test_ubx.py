import _protocol_peers as peers
import numpy as np
import pytest
import pyubx2
from hypothesis import given
from hypothesis import strategies as st

from leadline_protocols import Decoder, ubx
from leadline_protocols.ubx import _layouts


def only(frame):
    (message,) = Decoder().feed(frame)
    return message


@pytest.mark.parametrize(
    "layout",
    [
        _layouts.RAWX,
        _layouts.RAWX_MEASUREMENT,
        _layouts.SFRBX,
        _layouts.PVT,
        _layouts.VALSET,
        _layouts.RAW,
        _layouts.RAW_MEASUREMENT,
    ],
)
@given(data=st.binary(min_size=92, max_size=92))
def test_the_fast_reader_and_the_dtype_agree_with_construct(layout, data):
    expected = {}
    for name, value in layout.struct.parse(data).items():
        expected |= {} if name == "_io" else value if isinstance(value, dict) else {name: value}
    np.testing.assert_equal(layout.parse(data), expected)
    if layout is _layouts.RAWX_MEASUREMENT:
        np.testing.assert_equal(np.frombuffer(data, ubx.MEASUREMENT, 1)[0].tolist(), tuple(expected.values()))


@given(st.integers(0, 40), st.integers(0, 2**32), st.floats(0, 604800), st.booleans())
def test_rawx_round_trip(count, seed, seconds, reset):
    rows = np.frombuffer(np.random.default_rng(seed).bytes(32 * count), ubx.MEASUREMENT)
    fields = only(
        ubx.build("RXM-RAWX", {"seconds": seconds, "clock_reset": reset, "measurements": rows})
    ).fields
    assert (fields["seconds"], fields["clock_reset"], fields["week"]) == (seconds, reset, 0)
    for name in rows.dtype.names:
        np.testing.assert_array_equal(fields["measurements"][name], rows[name])


@given(st.binary(min_size=92, max_size=92))
def test_pvt_round_trip(payload):
    fields = only(ubx.frame("NAV-PVT", payload)).fields
    assert only(ubx.build("NAV-PVT", fields)).fields == fields


@given(st.lists(st.integers(0, 2**32 - 1), max_size=20), st.integers(0, 255))
def test_sfrbx_round_trip(words, sv_id):
    fields = only(ubx.build("RXM-SFRBX", {"words": words, "sv_id": sv_id})).fields
    assert (fields["words"], fields["sv_id"]) == (words, sv_id)


@pytest.mark.parametrize(
    ("type", "payload"),
    [("RXM-RAW", b"\1\2\3\4\5\6\2\0" + bytes(range(48))), ("RXM-SFRB", bytes(range(42)))],
)
def test_the_older_raw_messages_round_trip(type, payload):
    frame = ubx.frame(type, payload)
    assert ubx.build(type, only(frame).fields) == frame
    assert Decoder().feed(ubx.frame(type, payload[:-1])) == []


@given(st.binary(min_size=1, max_size=40))
def test_any_configuration_payload_is_decoded_or_marked(payload):
    message = only(ubx.frame("CFG-VALSET", payload))
    assert (
        message.malformed == ("payload",)
        or only(ubx.build("CFG-VALSET", message.fields)).fields == message.fields
    )


@pytest.mark.parametrize("port", ["usb", "uart1", "uart2", "i2c", "spi"])
def test_the_request_for_raw_data_is_what_pyubx2_would_send(port):
    name = port.upper()
    keys = [
        f"CFG_{name}OUTPROT_UBX",
        *(f"CFG_MSGOUT_UBX_{m}_{name}" for m in ("RXM_RAWX", "RXM_SFRBX", "NAV_PVT")),
    ]
    expected = pyubx2.UBXMessage.config_set(pyubx2.SET_LAYER_RAM, 0, [(key, 1) for key in keys])
    assert ubx.request_raw(port=port) == expected.serialize()


def test_acknowledgements_name_their_message():
    frame = pyubx2.UBXMessage("ACK", "ACK-NAK", pyubx2.GET, clsID=6, msgID=0x8A).serialize()
    assert (only(frame).type, only(frame).fields) == ("ACK-NAK", {"message": "CFG-VALSET"})
    assert ubx.build("ACK-NAK", {"message": "CFG-VALSET"}) == frame


def test_decimal_steps_give_the_nearest_float():
    assert only(ubx.build("NAV-PVT", {"lat_deg": 3.2})).fields["lat_deg"] == 3.2


def test_polls_unknown_types_and_the_short_pvt_pass():
    assert only(ubx.frame("NAV-PVT")).fields == {}
    assert only(ubx.frame("7F-01", b"abc")).type == "7F-01"
    assert only(ubx.frame("NAV-PVT", ubx.build("NAV-PVT", {"year": 2015})[6:90])).fields["year"] == 2015


def test_values_that_are_not_finite_become_null():
    rows = np.zeros(1, ubx.MEASUREMENT)
    rows["code_m"] = np.nan
    plain = only(ubx.build("RXM-RAWX", {"seconds": np.inf, "measurements": rows})).as_json()
    assert (plain["seconds"], plain["measurements"][0]["code_m"]) == (None, None)


@pytest.mark.parametrize(
    ("type", "fields"),
    [
        ("NAV-PVT", {"latitude": 1}),
        ("NAV-PVT", {"lat_deg": 300}),
        ("NAV-PVT", {"carrier_solution": 4}),
        ("NAV-SAT", {}),
        ("RXM-SFRBX", {"words": [-1]}),
        ("CFG-VALSET", {"items": [(1, 1)]}),
        ("CFG-VALSET", {"items": [(0x209102A4, 256)]}),
    ],
)
def test_what_cannot_be_built_is_refused(type, fields):
    with pytest.raises(ValueError):
        ubx.build(type, fields)


@pytest.mark.parametrize("length", [0, 1, 87, 88, 89, 90, 500])
def test_checksums_equal_pyubx2s(length):
    for payload in (b"\xff" * length, np.random.default_rng(length).bytes(length)):
        frame = ubx.frame("FF-FF", payload)
        assert frame[-2:] == pyubx2.calc_checksum(frame[2:-2])


@pytest.mark.parametrize(("type", "size"), [("NAV-POSLLH", 28), ("NAV-SOL", 52)])
def test_the_older_solutions_agree_with_pyubx2(type, size):
    (message,) = Decoder().feed(ubx.frame(type, np.random.default_rng(1).bytes(size)))
    peers.compare_ubx(message, tally := peers.Tally())
    assert tally.values > 7 and not tally.differences
