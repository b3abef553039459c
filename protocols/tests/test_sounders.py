"""The sounders' formats, on bytes packed without the layouts, and the Ping against its maker's library."""

import math
import struct
from collections import Counter

import numpy as np
import pytest

from leadline_protocols import Decoder, ping
from leadline_protocols.sounders import humminbird, lowrance, simrad

SAMPLES = bytes(range(200))


def test_every_ping_message_agrees_with_the_makers_library():
    brping = pytest.importorskip("brping")
    known = brping.definitions.payload_dict_common | brping.definitions.payload_dict_ping1d
    for number in ping.NAMES.keys() - {2, 3, 1300}:
        theirs = brping.PingMessage(number, payload_dict=known)
        names = [name for name in known[number]["field_names"] if name != "reserved"]
        for value, name in enumerate(names, 101):
            setattr(theirs, name, value)
        (ours,) = Decoder().feed(bytes(theirs.pack_msg_data()))
        digits = [float(f"{value:e}"[:4]) for value in ours.fields.values()]
        assert (ours.type, digits) == (known[number]["name"], [n / 100 for n in range(101, 101 + len(names))])
        assert ping.build(ours.type, **ours.fields) == ours.raw


def test_the_makers_library_reads_our_profile():
    parser = pytest.importorskip("brping").PingParser()
    frame = ping.build(
        "profile", distance_m=4.321, pulse_s=2e-4, scan_length_m=12, gain_setting=3, samples=SAMPLES
    )
    assert [parser.parse_byte(byte) for byte in frame][-1] == parser.NEW_MESSAGE
    read = parser.rx_msg
    assert (read.distance, read.transmit_duration, read.scan_length, read.gain_setting) == (
        4321,
        200,
        12000,
        3,
    )
    assert bytes(read.profile_data) == Decoder().feed(frame)[0].fields["samples"] == SAMPLES


def son(extra=b"", beam=1, record=0):
    wide = struct.pack(">BiBiBiBi", 0x80, record, 0x81, 2500, 0x82, -12414199, 0x83, 4396652) + extra
    rest = struct.pack(">BiBBBiBi", 0x87, 47, 0x50, beam, 0x92, 200_000, 0xA0, len(SAMPLES))
    return b"\xc0\xde\xab\x21" + wide + rest + b"\x21" + SAMPLES


def test_humminbird_headers_of_any_length_and_damage_between_them():
    solix = b"".join(bytes([tag]) + b"\x21\xa0\x21\xa0" for tag in range(0x88, 0x90))
    data = son() + son(b"\x86\0\0\0\0") + son()[:120] + son(solix) + son(beam=2) + son()[:30]
    found = list(humminbird.pings(data, skipped := Counter()))
    assert [(p.channel, p.depth_m, p.elapsed_s, p.samples.tobytes()) for p in found] == [
        ("200kHz", 4.7, 2.5, SAMPLES)
    ] * 3
    assert skipped == {"damaged or truncated bytes": 150, "pings that do not look down": 1}


def test_humminbird_positions_are_mercator_on_the_international_ellipsoid():
    pyproj = pytest.importorskip("pyproj")
    lon, lat = pyproj.Proj("+proj=merc +ellps=intl")(-12414199, 4396652, inverse=True)
    (found,) = humminbird.pings(son(), Counter())
    assert (found.lat_deg, found.lon_deg) == pytest.approx((lat, lon), abs=2e-4)


def log(version, channels):
    data = bytearray(struct.pack("<4H", version, 1, 3200, 0))
    size, places = {2: (144, (28, 32, 34, 40, 60, 64, 108, 140)), 3: (168, (8, 12, 44, 20, 40, 48, 92, 124))}[
        version
    ]
    for number, channel in enumerate(channels):
        frame = bytearray(size) + SAMPLES
        values = [
            [len(frame)],
            [channel],
            [200],
            [10, 110],
            [1_600_000_000],
            [50],
            [1109462, 0],
            [100 * number],
        ]
        struct.pack_into("<I", frame, 0, len(data))
        for code, place, value in zip(
            ("H", "H", "H", "2f", "I", "f", "2i", "I"), places, values, strict=True
        ):
            struct.pack_into("<" + code, frame, place, *value)
        data += frame
    return data, size + len(SAMPLES)


@pytest.mark.parametrize("version", [2, 3])
def test_lowrance_frames_with_one_wiped_out(version):
    data, size = log(version, [0, 0, 5, 2])
    data[8 + size : 8 + size + 60] = bytes(60)
    assert lowrance.recognises(bytes(data))
    first, last = lowrance.pings(bytes(data), skipped := Counter())
    assert (first.channel, last.channel, last.samples.tobytes()) == ("primary", "downscan", SAMPLES)
    assert (last.start_m, last.spacing_m, last.depth_m) == pytest.approx((3.048, 0.1524, 15.24))
    assert (last.unix_s, last.lat_deg, last.lon_deg) == pytest.approx((1_600_000_000.3, 0, 10), abs=1e-5)
    assert skipped == {"damaged or truncated bytes": size, "pings that do not look down": 1}


@pytest.mark.parametrize("version", [2, 3])
def test_a_lowrance_log_whose_first_frame_is_damaged(version):
    data, _ = log(version, [0, 0, 0])
    data[8:68] = bytes(60)
    assert lowrance.recognises(bytes(data))
    assert [found.elapsed_s for found in lowrance.pings(bytes(data), Counter())] == [0.1, 0.2]


@pytest.mark.parametrize("version", [2, 3])
def test_lowrance_frames_are_found_again_after_lost_bytes_and_in_joined_logs(version):
    data, size = log(version, [0] * 4)
    found = list(lowrance.pings(bytes(data[: size + 200] + data[size + 277 :] + data), Counter()))
    assert [round(10 * one.elapsed_s) for one in found] == [0, 2, 3, 0, 1, 2, 3]
    assert {one.samples.tobytes() for one in found} == {SAMPLES}


def datagram(kind, body):
    content = kind + struct.pack("<Q", 132_000_000_000_000_000) + body
    return struct.pack("<I", len(content)) + content + struct.pack("<I", len(content))


def read(data):
    reader = simrad.Reader(skipped := Counter())
    return [found for one in simrad.datagrams(data, skipped) if (found := reader.take(one))], skipped


@pytest.mark.parametrize("mode", [1, 3])
def test_ek60_power(mode):
    floats = (5.5, 38e3, 1000, 1.024e-3, 2425, 256e-6, 1480, 0.0098, 0, 0, 0, 0, 0)
    body = struct.pack("<hh13fh6xii", 1, mode, *floats, 0, 4, 2) + struct.pack("<2h", -256, -2560)
    record = datagram(b"RAW0", body + bytes(4 * (mode == 3)))
    (_, found), skipped = read(record + record[:-9] + record)
    assert found.samples == pytest.approx([-3.0103, -30.103])
    assert (found.channel, found.draught_m, found.unix_s) == ("38kHz", 5.5, 1_555_526_400)
    assert (found.spacing_m, found.start_m, found.pulse_m) == pytest.approx((0.18944, 0.75776, 0.75776))
    assert (found.absorption_db_per_km, skipped.total()) == (pytest.approx(9.8), len(record) - 9)


def ek80(kind, samples, pulse="PulseDuration", form=0):
    settings = (
        f'Frequency="70000" {pulse}="0.001" SampleInterval="0.0001" TransmitPower="50" PulseForm="{form}"'
    )
    return (
        datagram(b"XML0", b'<Environment SoundSpeed="1460" Temperature="4" Salinity="0"/>\0\0')
        + datagram(b"XML0", f'<Parameter><Channel ChannelID="a" {settings}/></Parameter>'.encode())
        + datagram(b"RAW3", struct.pack("<128shhii", b"a", kind, 0, 0, 1) + samples)
    )


@pytest.mark.parametrize(
    ("data", "level"),
    [
        (ek80(1, struct.pack("<h", 256)), 10 * math.log10(2)),
        (ek80(3, struct.pack("<hbb", 256, 1, 1), "PulseLength"), 10 * math.log10(2)),
        (ek80(8 | 2 << 8, struct.pack("<4f", 2, 4, 4, 4)), 10 * math.log10(25)),
        (ek80(4 | 2 << 8, struct.pack("<4e", 2, 4, 4, 4)), 10 * math.log10(25)),
    ],
    ids=["power", "power and angle", "complex", "half floats"],
)
def test_ek80_samples(data, level):
    (found,), skipped = read(data)
    assert (found.samples[0], found.spacing_m, found.pulse_m) == pytest.approx((level, 0.073, 0.73))
    assert (found.water[:2], skipped) == ((4, 0), {})


def test_ek80_pings_that_are_not_read_are_counted_by_cause():
    found, skipped = read(ek80(8 | 1 << 8, bytes(8), form=1) + ek80(2, bytes(2)) + ek80(1, b""))
    assert (found, sorted(cause.split()[0] for cause in skipped)) == ([], ["broadband", "malformed", "pings"])


def test_no_damage_raises():
    random = np.random.default_rng(0)
    readers = (
        (son() * 3, lambda data: list(humminbird.pings(data, Counter()))),
        (log(2, [0, 1, 0])[0], lambda data: list(lowrance.pings(data, Counter()))),
        (ek80(8 | 1 << 8, bytes(8)) * 2, read),
    )
    for whole, reader in readers:
        kept = 0
        for _ in range(150):
            data = np.frombuffer(whole, np.uint8).copy()
            data[random.integers(2, len(data), 4)] = random.integers(256, size=4)
            found = reader(data.tobytes())
            kept += len(found[0] if reader is read else found)
        assert kept > 50
