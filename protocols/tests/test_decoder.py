"""Framing: chunking, damage, latency and memory."""

import json
import tracemalloc
from dataclasses import asdict

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from leadline_protocols import Damage, Decoder, nmea, ping, rtcm, ubx

RAWX = ubx.build("RXM-RAWX", {"week": 2300, "measurements": np.ones(30, ubx.MEASUREMENT)})
DEPTH = nmea.build("DBT", {"depth_m": 12.5}, talker="SD")
FRAMES = [
    RAWX,
    DEPTH,
    ubx.frame("MON-VER", bytes(range(90))),
    rtcm.build("1005", {"x_m": 4e6}),
    ubx.build("NAV-PVT", {"lat_deg": 60}),
    nmea.sentence("SDMTW,17.9,C"),
]
PIECES = [
    *FRAMES,
    *(frame[:cut] for frame in FRAMES for cut in (1, 2, 5, 19, -3)),
    *(
        b"\xb5\x62\x0a\x04\x00\x02",
        b"\xd3\x00\x90",
        b"\r",
        b"\n",
        b"# note ",
        b"$GPHDT,1.5,T",
        b"01:022470 00",
    ),
    *(b"2014-08-01T00:00:00.124Z ", b"\\g:1-2-73874*61\\", b"x" * 2700, b"*00"),
]


def run(data, size=None):
    decoder, size = Decoder(), size or len(data) + 1
    messages = [m for start in range(0, len(data), size) for m in decoder.feed(data[start : start + size])]
    return messages + decoder.flush(), decoder.damage


def raws(messages):
    return [message.raw + b"\r\n" * (message.protocol == "NMEA") for message in messages]


def test_a_mixed_stream_comes_out_whole_and_in_order():
    data = b"".join(FRAMES)
    messages, damage = run(data)
    assert [(m.protocol, m.type) for m in messages] == [
        ("UBX", "RXM-RAWX"),
        ("NMEA", "DBT"),
        ("UBX", "MON-VER"),
        ("RTCM3", "1005"),
        ("UBX", "NAV-PVT"),
        ("NMEA", "MTW"),
    ]
    assert raws(messages) == FRAMES
    assert [m.offset for m in messages] == [data.index(frame) for frame in FRAMES]
    assert damage == Damage()
    assert messages[2].as_json()["raw"] == FRAMES[2].hex()


@settings(max_examples=300)
@given(st.lists(st.sampled_from(PIECES) | st.binary(max_size=12), max_size=14), st.integers(1, 90))
def test_any_chunking_gives_the_same_messages_and_counts(pieces, size):
    data = b"".join(pieces)
    (whole, whole_damage), (chunked, damage) = run(data), run(data, size)
    assert [json.dumps(m.as_json(), allow_nan=False) for m in chunked] == [
        json.dumps(m.as_json()) for m in whole
    ]
    assert damage == whole_damage
    assert all(data[m.offset :].startswith(m.raw) for m in whole)


@settings(max_examples=200)
@given(st.binary(max_size=300), st.sampled_from(FRAMES))
def test_a_frame_is_found_after_arbitrary_bytes(noise, frame):
    assert raws(run(noise + b"\xff" + frame)[0])[-1] == frame


def test_a_short_read_does_not_end_the_stream():
    decoder = Decoder()
    assert [decoder.feed(chunk) for chunk in (RAWX[:7], b"", b"", RAWX[7:-1], b"")] == [[]] * 5
    assert raws(decoder.feed(memoryview(RAWX)[-1:])) == [RAWX]


def test_sentences_need_no_line_ending():
    assert raws(Decoder().feed(DEPTH.rstrip() * 2)) == [DEPTH] * 2


@pytest.mark.parametrize("length", [16 + 32 * 200, 977, 65535])
def test_a_corrupt_length_of_a_known_type_holds_nothing_back(length):
    broken = RAWX[:4] + length.to_bytes(2, "little") + RAWX[6:]
    decoder = Decoder()
    assert raws(decoder.feed(broken + DEPTH)) == [DEPTH]
    assert (decoder.damage.bad_frames, decoder.damage.skipped_bytes) == (1, len(RAWX))


@pytest.mark.parametrize("start", [b"\xb5\x62\x0a\x04\xff\x3f", b"\xd3\x03\xff", RAWX[:20]])
@pytest.mark.parametrize("frame", [DEPTH, FRAMES[3], FRAMES[4]])
def test_a_false_length_holds_back_at_most_three_frames(start, frame):
    decoder = Decoder()
    assert raws(decoder.feed(start + frame * 3)) == [frame] * 3
    assert raws(decoder.feed(frame)) == [frame]


@pytest.mark.parametrize("frame", [DEPTH, FRAMES[3], FRAMES[4]])
def test_a_false_length_is_seen_through_after_a_long_stretch(frame):
    assert raws(Decoder().feed(b"\xb5\x62\x0a\x04\xff\x3f" + bytes(900) + frame * 3)) == [frame] * 3


def test_a_false_length_near_the_end_loses_nothing():
    assert raws(run(b"\xb5\x62\x0a\x04\xff\x3f" + DEPTH)[0]) == [DEPTH]


@pytest.mark.parametrize("size", [1, None])
def test_a_payload_may_hold_other_frames(size):
    outer = ubx.frame("INF-NOTICE", DEPTH + FRAMES[3] + b"\xb5\x62")
    assert raws(run(outer, size)[0]) == [outer]


def test_the_stump_of_a_sentence_never_swallows_the_next():
    stump = b"$GPTXT,"
    stump += bytes(
        [0x47 ^ 0x50 ^ 0x54 ^ 0x58 ^ 0x54 ^ 0x2C ^ 0x24]
    )  # the joined line's checksum now holds too
    assert raws(run(stump + DEPTH)[0]) == [DEPTH]


@pytest.mark.parametrize("fault", ["replace", "drop", "insert"])
def test_one_byte_in_ten_thousand_damaged(fault):
    random = np.random.default_rng(3)
    frames = []
    for _ in range(400):
        rows = np.frombuffer(random.bytes(32 * 30), ubx.MEASUREMENT)
        frames += [ubx.build("RXM-RAWX", {"measurements": rows}), ubx.frame("NAV-SAT", random.bytes(300))]
        frames += [
            rtcm.frame(b"\xfe\x80" + random.bytes(200)),
            nmea.build("DPT", {"depth_m": random.random()}),
        ]
    damaged, spared = [], []
    for frame in frames:
        data = bytearray(frame)
        for place in np.flatnonzero(random.random(len(frame)) < 1e-4)[::-1]:
            other = data[place] ^ int(random.integers(1, 256))
            data[place : place + 1] = {"replace": [other], "drop": [], "insert": [other, data[place]]}[fault]
        damaged.append(bytes(data))
        spared += [frame] * (frame.rstrip(b"\r\n") in data if frame[0] == ord("$") else frame in data)
    messages, damage = run(b"".join(damaged), 512)
    assert 30 < len(frames) - len(spared) < 100
    assert raws(m for m in messages if m.protocol != "TEXT") == spared
    assert damage.bad_frames + damage.bad_sentences >= 0.9 * (len(frames) - len(spared))


@pytest.mark.parametrize("junk", [b"x", b"\0", b"$GPGGA,", b"\xb5\x62\x01\x35\xff\x3f" + b"." * 500])
def test_endless_junk_is_counted_in_bounded_memory(junk):
    decoder, chunk = Decoder(), junk * (4096 // len(junk))
    tracemalloc.start()
    for _ in range(100):
        assert decoder.feed(chunk) == []
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 150_000
    assert raws(decoder.feed(DEPTH) + decoder.flush()) == [DEPTH]
    assert decoder.damage.skipped_bytes == 100 * len(chunk)


def test_comments_are_counted_and_other_lines_pass_through():
    messages, damage = run(b"# Name: boat\n# " + DEPTH + b"ICY 200 OK\r\n\r\n21.5\xb0C at the keel")
    assert [(m.protocol, m.raw) for m in messages] == [
        ("TEXT", b"ICY 200 OK"),
        ("TEXT", b"21.5\xb0C at the keel"),
    ]
    assert asdict(damage) == asdict(Damage(comment_lines=2))


def test_random_bytes_give_no_messages():
    assert run(np.random.default_rng(1).bytes(1_000_000))[0] == []


def test_ping_frames_among_text_in_any_chunks():
    info = ping.build("general_info", gain_setting=3)  # its length is a line feed
    stream = b"MIST BR\n" + info + nmea.sentence("SDDPT,1.5,0") + ping.build("profile", samples=b"\n$BR" * 50)
    for size in (1, 2, 3, 11, len(stream)):
        decoder = Decoder()
        found = [m for at in range(0, len(stream), size) for m in decoder.feed(stream[at : at + size])]
        assert [m.type for m in found] == ["LINE", "general_info", "DPT", "profile"]
        assert decoder.damage.skipped_bytes == 0
