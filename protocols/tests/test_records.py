import json
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from leadline_protocols import Decoder, nmea, records


def run(data, *declarations, size=None):
    decoder, size = Decoder(formats=[records.declare(item) for item in declarations]), size or len(data) + 1
    messages = [m for start in range(0, len(data), size) for m in decoder.feed(data[start : start + size])]
    return messages + decoder.flush(), decoder.damage


def only(data, *declarations):
    (message,) = run(data, *declarations)[0]
    return message


def steps(low, high, step):
    return st.integers(low, high).map(lambda k: k * step)


COUNT, VALUE = st.integers(-(2**23), 2**23), steps(-99999, 99999, 1 / 8)
CLOCK = {"year": st.integers(1990, 2050), "hour": st.integers(0, 23), "minute": st.integers(0, 59)}
CLOCK["second"] = st.integers(0, 59)
AT1A = dict.fromkeys(
    ("gravity_mgal", "long_acceleration", "cross_acceleration", "beam", "temperature"), VALUE
)
BUILT_IN = {
    "AT1M-RAW": {"tag": st.sampled_from(["$UW", "$AT1M_3.64_1"]), "gravity_counts": COUNT, "lat_deg": VALUE},
    "AT1M-LAPTOP": {**CLOCK, "month": st.integers(1, 12), "day": st.integers(1, 28), "gravity_mgal": VALUE},
    "AT1A": {**AT1A, "status": st.integers(0, 65535), "gps_week": st.integers(0, 3000)},
    "BGM-3": {"lead": st.integers(0, 99), "counts": st.integers(0, 999999), "error": st.integers(0, 99)},
    "BGM-3-RGS": {
        **dict.fromkeys(("gravity_mgal", "scale_mgal", "bias_mgal"), steps(1, 10**6, 0.5)),
        **dict.fromkeys(("lat_deg", "lon_deg"), steps(-90, 90, 0.5)),
        "counts": st.integers(0, 99999),
        "unix_s": st.integers(10**9, 2 * 10**9),
        "meter": st.just("S210"),
    },
    "ZLS": {
        **CLOCK,
        "line": st.just("L7"),
        "day_of_year": st.integers(1, 365),
        "gravity": steps(0, 9999999, 0.01),
        "parallel_port": st.integers(0, 0xFFFFFF),
        "platform_period": steps(0, 99, 1.0),
    },
    "TSS1": {
        **dict.fromkeys(("heave_up_m", "roll_deg", "pitch_deg"), steps(-9999, 9999, 0.01)),
        "horizontal_acceleration_mps2": steps(0, 255, 0.0383),
        "up_acceleration_mps2": steps(-32768, 32767, 0.000625),
        "status": st.sampled_from("UuGgHhFf"),
    },
}


@pytest.mark.parametrize("type", BUILT_IN)
@settings(max_examples=25)
@given(data=st.data(), size=st.integers(1, 30), byte=st.binary(max_size=2))
def test_round_trip_in_any_chunks_and_any_damage_is_survived(type, data, size, byte):
    fields = data.draw(st.fixed_dictionaries(BUILT_IN[type]))
    line = records.build(type, fields)
    (message,), _ = run(line, size=size)
    assert (message.protocol, message.type, message.malformed) == ("RECORD", type, ())
    assert {name: message.fields[name] for name in fields} == pytest.approx(fields)
    place = data.draw(st.integers(0, len(line)))
    *damaged, last = run(line[:place] + byte + line[place + 1 :] + b"\n" + line)[0]
    assert last.fields == message.fields
    json.dumps([message.as_json() for message in damaged], allow_nan=False)


def test_tss1_example_of_novatels_manual():
    fields = only(b":00FFCA -0003F-0325  0319\r\n").fields
    assert list(fields.values()) == pytest.approx([0, -54 * 0.000625, -0.03, "F", -3.25, 3.19])


@pytest.mark.parametrize(
    ("stamp", "time"),
    [
        ("20171117202136", datetime(2017, 11, 17, 20, 21, 36, tzinfo=UTC)),
        ("1510950096", datetime(2017, 11, 17, 20, 21, 36, tzinfo=UTC)),
        ("00000000001646", None),
        ("20171317202136", None),
    ],
)
def test_at1m_stamps(stamp, time):
    assert only(records.build("AT1M-RAW", {"tag": "$UW", "stamp": stamp})).fields["time_utc"] == time


PROBE = {
    "name": "probe",
    "prefix": "P1",
    "delimiter": ";",
    "fields": ["depth_m", "", "flags:hex", {"name": "water_c", "scale": 0.1, "offset": -5, "missing": -999}],
}
FIXED = {"name": "fixed", "fields": [{"name": "a", "width": 5}, {"name": "b", "type": "integer", "width": 3}]}


def test_delimited_fields():
    assert only(b"P1; 1.5e2 ;x;1F;250", PROBE).fields == {"depth_m": 150.0, "flags": 31, "water_c": 20.0}
    assert only(b"P1;;;;-999.0", PROBE).fields == {"depth_m": None, "flags": None, "water_c": None}
    message = only(b"P1;1.-5;x;1F;inf", PROBE)
    assert (message.malformed, message.fields["flags"]) == (("depth_m", "water_c"), 31)


def test_lines_of_another_shape_pass_as_text():
    lines = b"P1;1;2;3\nP1;1;2;3;4;5\nP2;1;2;3;4\n12.5012\n12.501234\nhello 12\n"
    assert [message.protocol for message in run(lines, PROBE, FIXED)[0]] == ["TEXT"] * 6
    assert only(b"P1;1;2;3;4;5", PROBE | {"more_fields": True}).type == "probe"


def test_fixed_width_fields_may_touch():
    assert only(b"12.50123", FIXED).fields == {"a": 12.5, "b": 123}


@pytest.mark.parametrize("delimiter", [",", " ", "\t", "||", None])
@pytest.mark.parametrize("framing", [{}, {"checksum": "stx-etx"}, {"prefix": "#X"}])
@settings(max_examples=8)
@given(a=steps(-99, 999, 0.25), b=st.integers(-99, 999))
def test_declared_round_trip(delimiter, framing, a, b):
    split = {"name": "split", "delimiter": delimiter, "fields": ["a", "", "b:integer"]}
    wide = {"name": "wide", "fields": [{"name": "a", "width": 7}, FIXED["fields"][1]]}
    declaration = (split if delimiter else wide) | framing
    assert only(records.declare(declaration).build({"a": a, "b": b}), declaration).fields == {"a": a, "b": b}


def test_a_wrong_checksum_between_stx_and_etx_is_damage():
    wind = {"name": "wind", "checksum": "stx-etx", "fields": ["node:text", "angle_deg"]}
    messages, damage = run(b"\x02A,325,\x0375\r\n\x02A,326,\x0375\r\n", wind)
    assert ([m.fields["angle_deg"] for m in messages], damage.bad_sentences) == ([325], 1)


def test_a_declared_sentence_has_its_checksum_checked():
    compass = {"name": "compass", "prefix": "$PTNTHTM,", "more_fields": True, "fields": ["heading"]}
    line = nmea.sentence("PTNTHTM,14223,N")
    messages, damage = run(line + line.replace(b"223", b"224"), compass)
    assert ([(m.raw, m.fields) for m in messages], damage.bad_sentences) == (
        [(line[:-2], {"heading": 14223})],
        1,
    )


def test_a_record_may_start_with_its_own_time():
    tide = {"name": "tide", "fields": ["time:text", "level_m"]}
    assert only(b"2024-01-02 03:04:05,1.5", tide).fields == {"time": "2024-01-02 03:04:05", "level_m": 1.5}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"name": ""}, "needs a name"),
        ({"fields": []}, "needs fields"),
        ({"fields": "a,b"}, "fields must be a list"),
        ({"fields": ["a", "a"]}, "two fields"),
        ({"fields": ["a:float"]}, "field 1: no type 'float'"),
        ({"fields": ["a", 3]}, "field 2: give a name"),
        ({"fields": ["type"]}, "taken"),
        ({"fields": [{"name": "a", "width": 3}]}, "either a delimiter"),
        ({"fields": [{"name": "a", "width": -1}]}, "width must lie"),
        ({"fields": [{"name": "a", "scale": float("nan")}]}, "scale must be a number"),
        ({"delimeter": ","}, "unknown key 'delimeter'"),
        ({"delimiter": ""}, "cannot be empty"),
        ({"checksum": "crc"}, "only checksum"),
    ],
)
def test_wrong_declarations_say_why(changes, cause):
    with pytest.raises(ValueError, match=cause):
        records.declare(PROBE | changes)


def test_control_characters_may_frame_a_record():
    winch = records.declare({"name": "winch", "prefix": "02RD,", "fields": ["tension_kn"]})
    found = Decoder(formats=[winch]).feed(b"\x0102RD,61.5\n\x0103RD,17\x04\n")
    assert [(m.type, m.fields) for m in found] == [("winch", {"tension_kn": 61.5}), ("LINE", {})]


@pytest.mark.parametrize(
    ("first", "second", "hidden"),
    [
        ({"fields": ["a", "b"]}, {"fields": ["c", {"name": "d", "scale": 0.1}]}, True),
        ({"fields": ["a"], "more_fields": True}, {"fields": ["c", "d"]}, True),
        ({"fields": ["a"], "prefix": "P,"}, {"fields": ["c:integer"], "prefix": "P"}, True),
        ({"fields": ["a", "b"]}, {"fields": ["c", "d", "e"]}, False),
        ({"fields": ["a", "b"]}, {"fields": ["c:text", "d"]}, False),
        ({"fields": ["a"], "prefix": "P,"}, {"fields": ["c"], "prefix": "Q,"}, False),
    ],
)
def test_which_records_cannot_be_told_apart(first, second, hidden):
    assert records.hides(*(records.declare({"name": "x"} | one) for one in (first, second))) == hidden
