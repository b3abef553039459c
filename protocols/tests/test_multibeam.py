"""The records here are packed from byte offsets, not from the layouts under test."""

import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from leadline_protocols.multibeam import Position, Swath, build_all, decoder_for

DEPTHS, ACROSS = [50.0, 51.0, 52.5], [-40.0, 0.0, 40.0]


def all_record(kind, body):
    inner = struct.pack("<cHIIHH", kind, 710, 20240229, 3_600_500, 7, 210) + body + b"\0"
    return struct.pack("<IB", len(inner) + 4, 2) + inner + struct.pack("<BH", 3, sum(inner) & 0xFFFF)


def all_swath(stated=3, flags=((0, 0), (0x84, 0), (1, 5))):
    rows = zip(DEPTHS, ACROSS, flags, strict=True)
    beams = b"".join(struct.pack("<fff4xBbh", z - 2, y, 1.5, *flag, -215) for z, y, flag in rows)
    return all_record(b"X", struct.pack("<HHfHH8x", 9050, 15000, 2.0, stated, 2) + beams)


def kmall_record(kind, body, version=3):
    length = struct.pack("<I", len(body) + 24)
    return length + kind + struct.pack("<BBHII", version, 0, 2040, 1709168400, 500_000_000) + body + length


def kmall_blocks(extra=0, head=0):
    """The common block and the rest of an #MRZ, each block `extra` bytes longer than today's."""
    common = struct.pack(f"<HH5xB{2 + extra}x", 12 + extra, 7, head)
    ping = struct.pack(
        f"<H90xHHf4xff12xdd{12 + extra}x", 152 + extra, 2, 48 + extra, 90.5, 2.0, 0.5, 60.0, 4.5
    )
    receiver = struct.pack(f"<HHHH20xHH{extra}x", 32 + extra, 3, 2, 120 + extra, 1, 4)
    rows = zip(DEPTHS, ACROSS, (0, 2, 0), strict=True)
    beams = (struct.pack(f"<3xB44xf44xfff{12 + extra}x", kind, -21.5, z + 0.5, y, 1.5) for z, y, kind in rows)
    return common, ping + bytes(2 * (48 + extra)) + receiver + bytes(4) + b"".join(beams)


def kmall_swath(extra=0):
    return kmall_record(b"#MRZ", struct.pack("<HH", 1, 1) + b"".join(kmall_blocks(extra)))


def kmall_parts(version, head=0):
    common, rest = kmall_blocks(head=head)
    pieces = [
        common + rest[:100],
        *(common * (version >= 3) + piece for piece in (rest[100:400], rest[400:])),
    ]
    return [kmall_record(b"#MRZ", struct.pack("<HH", 3, n) + p, version) for n, p in enumerate(pieces, 1)]


def gsf_record(kind, body, checksum=False):
    body += bytes(-len(body) % 4)
    return (
        struct.pack(">II", len(body), kind | checksum << 31) + struct.pack(">I", sum(body)) * checksum + body
    )


def gsf_swath(version=3, scales=True, depth_code="H", checksum=False, compression=0):
    head = struct.pack(">IIiiH8xiH10x", 1709168400, 500_000_000, 45_000_000, 600_000_000, 3, 200, 9050)
    factors = [(1, 100, -40), (2, 10, 0), (3, 100, 0), (6, 2, 0)]
    parts = {
        100: struct.pack(">I", 4) + b"".join(struct.pack(">BB2xii", n, compression, *f) for n, *f in factors)
    }
    parts = (parts if scales else {}) | {
        1: struct.pack(f">3{depth_code}", 1000, 1100, 1250),
        2: struct.pack(">3h", -400, 0, 400),
        3: struct.pack(">3h", 150, 150, 150),
        6: struct.pack(">3b", -43, -43, -43),
        16: bytes([0, 5, 2]),
        199: b"a sensor's own",
    }
    body = b"".join(struct.pack(">I", name << 24 | len(part)) + part for name, part in parts.items())
    return gsf_record(2, head + bytes(14 * (version >= 3)) + body, checksum)


def gsf_header(version=3):
    return gsf_record(1, b"GSF-v0%d.06\0\0" % version)


FORMATS = {
    "all": (all_record(b"z", b"from a later revision!"), all_swath()),
    "kmall": (kmall_record(b"#NEW", b"from a later revision"), kmall_swath()),
    "gsf": (gsf_header() + gsf_record(77, b"from a later revision"), gsf_swath()),
}


def decode(content, step=None):
    decoder, step = decoder_for(content), step or len(content)
    messages = [m for at in range(0, len(content), step) for m in decoder.feed(content[at : at + step])]
    return messages + decoder.finish(), decoder


def check(swath):
    assert (swath.time_s, swath.heading_deg, swath.transducer_depth_m) == (1709168400.5, 90.5, 2)
    assert (swath.depth_m.tolist(), swath.across_m.tolist()) == (DEPTHS, ACROSS)
    assert (swath.along_m[0], swath.backscatter_db[0]) == (1.5, -21.5)
    assert swath.valid.tolist() == [True, False, True]


@pytest.mark.parametrize("step", [None, 1, 13])
@pytest.mark.parametrize("name", FORMATS)
def test_fields_in_any_chunking_past_unknown_records(name, step):
    unknown, swath = FORMATS[name]
    messages, decoder = decode(unknown + swath * 2, step)
    assert (decoder.name, len(messages), decoder.skipped) == (name, 2, {})
    check(messages[1])


@pytest.mark.parametrize("step", [None, 7])
@pytest.mark.parametrize("name", FORMATS)
def test_damage_costs_only_the_damaged_record(name, step):
    start, swath = FORMATS[name]
    long = swath[:1] + b"\x01" + swath[2:] if name == "gsf" else swath[:2] + b"\x01" + swath[3:]
    damage = [swath[:70], long, b"\xff" * 50, bytes(64)]
    messages, decoder = decode(start + b"".join(bad + swath for bad in damage) + swath[:-9], step)
    assert len(messages) == len(damage)
    assert decoder.skipped == {"damaged or truncated bytes": sum(map(len, damage)) + len(swath) - 9}


@pytest.mark.parametrize("name", FORMATS)
def test_a_stream_may_start_inside_a_record(name):
    swath = FORMATS[name][1]
    assert len(decode(swath[33:] + swath * 2)[0]) == 2


@pytest.mark.parametrize("name", FORMATS)
@given(st.lists(st.tuples(st.integers(0, 10_000), st.integers(0, 255)), max_size=12))
def test_corruption_never_raises(name, changes):
    content = bytearray(b"".join(FORMATS[name]) * 2)
    decoder = decoder_for(bytes(content))
    for place, value in changes:
        content[place % len(content)] = value
    with np.errstate(all="ignore"):
        assert len(decoder.feed(content) + decoder.finish()) <= 2


def test_wrong_checksums_and_counts_are_refused():
    flipped = bytearray(all_swath())
    flipped[45] ^= 1
    messages, decoder = decode(all_swath() + flipped + all_swath(stated=400))
    assert (len(messages), decoder.skipped["malformed records"]) == (1, 1)


def test_longer_blocks_of_a_newer_kmall_revision():
    (swath,), _ = decode(kmall_swath(extra=8))
    check(swath)
    assert (swath.lat_deg, swath.lon_deg, swath.waterline_m) == (60, 4.5, 0.5)


@pytest.mark.parametrize("version", [2, 3])
def test_split_kmall_records_are_joined_in_any_order(version):
    first, second, third = kmall_parts(version)
    (swath,), decoder = decode(third + first + second + first)
    check(swath)
    assert decoder.skipped == {"parts of incomplete split records": 1}


def test_split_records_of_two_heads_may_interleave():
    pairs = zip(kmall_parts(3, head=0), kmall_parts(3, head=1), strict=True)
    assert [swath.head for swath in decode(b"".join(a + b for a, b in pairs))[0]] == [0, 1]


@pytest.mark.parametrize("version", [2, 3])
def test_gsf_versions_checksums_wide_fields_and_lasting_scales(version):
    later = gsf_swath(version, scales=False, depth_code="I", checksum=True)
    (_, swath), decoder = decode(gsf_header(version) + gsf_swath(version) + later + later[:-5] + b"wrong")
    check(swath)
    assert decoder.skipped == {"damaged or truncated bytes": len(later)}


def test_a_beam_that_real_time_cleaning_rejected_is_invalid():
    check(decode(all_swath(flags=((0, 0), (1, -127), (1, 127))))[0][0])


@pytest.mark.parametrize("length", range(20, 24))
@pytest.mark.parametrize("counted", [0, 4])
def test_gsf_intensities_may_count_their_own_header(length, counted):
    body = gsf_swath()[8:].rstrip(b"\0") + struct.pack(">I", 21 << 24 | length + counted) + b"\xff" * length
    (swath,), decoder = decode(gsf_header() + gsf_record(2, body))
    check(swath)
    assert not decoder.skipped


@pytest.mark.parametrize(
    ("flags", "tide_cm", "gps_tide_mm", "tide_m"),
    [(0xC000, -300, 30_000, 3), (0x2000, -300, 30_000, -30), (0, 9999, 0, 0), (0x2000, 0, 99_990, 0)],
)
def test_the_gsf_corrector_in_the_depths_moves_the_transducer_too(flags, tide_cm, gps_tide_mm, tide_m):
    record = bytearray(gsf_swath())
    struct.pack_into(">H2xh", record, 8 + 20, flags, tide_cm)
    struct.pack_into(">i", record, 8 + 50, gps_tide_mm)
    (swath,), _ = decode(gsf_header() + record)
    assert (swath.tide_m, swath.transducer_depth_m, swath.depth_m.tolist()) == (tide_m, 2 - tide_m, DEPTHS)


def test_compressed_gsf_is_not_misread():
    messages, decoder = decode(gsf_header() + gsf_swath(compression=1))
    assert (messages, decoder.skipped) == ([], {"malformed records": 1})


def test_all_positions_and_building():
    record = all_record(b"P", struct.pack("<iiHHHHBB", -768023570, 1424837858, 35, 185, 65535, 0, 0x82, 0))
    (fix, swath), _ = decode(record + all_swath())
    (again, rebuilt), _ = decode(build_all(fix) + build_all(swath))
    expected = Position(1709168400.5, -38.4011785, 142.4837858, 1.85, np.nan, 2, True)
    np.testing.assert_equal([tuple(fix), tuple(again)], [tuple(expected)] * 2)
    assert isinstance(rebuilt, Swath)
    check(rebuilt)


@pytest.mark.parametrize(
    "content", [b"", bytes(5000), b"x,y,z\n1,2,3\n" * 99, "x,y,z\n1,2,3\n".encode("utf-32-be")]
)
def test_other_content_has_no_decoder(content):
    assert decoder_for(content) is None
