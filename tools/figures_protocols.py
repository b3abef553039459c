"""Speed of the stream decoder, its agreement with peers, and what damage costs it."""

import io
from collections import Counter, defaultdict
from functools import partial

import numpy as np
from _common import cpu_seconds, data_folder, peer, print_section

pyubx2, pynmea2, pyrtcm = peer("pyubx2"), peer("pynmea2"), peer("pyrtcm")

from _protocol_peers import COMPARE, Tally, decode, files, peer_frames, read  # noqa: E402

from leadline.files.rinex import read_navigation  # noqa: E402
from leadline_protocols import Decoder  # noqa: E402
from leadline_protocols.ephemeris import KeplerEphemeris  # noqa: E402
from leadline_protocols.navigation import NavigationDecoder  # noqa: E402

DATA = data_folder()
WALK = DATA / "gnss/ubx_walk/gnss_1730.ubx"
SIMULATOR = DATA / "gnss/ubx_simulator/f9p_spirent.ubx"
CAMPUS = DATA / "gnss/ubx_campus/COM6___9600_250916_020025_blockz.ubx"
MSM7 = DATA / "gnss/rtcm_parser_only/GMSD7_20121014.rtcm3"
BOAT = DATA / "serial/boats/gofree-merrimac.log"
SHIP = DATA / "serial/research_ship/NBP1406_s330-2014-08-01"
PEERS = {"UBX": "pyubx2", "NMEA": "pynmea2", "RTCM3": "pyrtcm"}


def stream(data):
    decoder = Decoder()
    for start in range(0, len(data), 16384):
        decoder.feed(data[start : start + 16384])
    decoder.flush()


def with_reader(reader, data):
    for _ in reader(io.BytesIO(data), quitonerror=0):
        pass


def with_pynmea2(lines):
    for line in lines:
        sentence = pynmea2.parse(line, check=True)
        for field in sentence.fields:
            getattr(sentence, field[1])


def speed_row(label, data, name, work, target="", repeats=1):
    ours, theirs = cpu_seconds(partial(stream, data), 5), cpu_seconds(work, repeats)
    rates = [len(data) / seconds / 1e6 for seconds in (ours, theirs)]
    return label, f"{rates[0]:.1f} MB/s, {theirs / ours:.1f} times", f"{name} {rates[1]:.2f} MB/s{target}"


def speed_rows():
    def ubx_row(label, data):
        return speed_row(label, data, "pyubx2", partial(with_reader, pyubx2.UBXReader, data), "; 25 times")

    for path in (WALK, CAMPUS, SIMULATOR):
        frames = b"".join(message.raw for message in decode(read(path)) if message.protocol == "UBX")
        yield ubx_row(f"UBX frames of {path.parent.name}", frames)
        yield ubx_row(f"all of {path.parent.name}, with its NMEA", read(path))
    for path in (BOAT, SHIP):
        lines = [line[line.index("$") :] for line in read(path).decode().splitlines(True) if "$" in line[:29]]
        work = partial(with_pynmea2, lines)
        yield speed_row(f"NMEA of {path.name}", "".join(lines).encode(), "pynmea2", work, "; 1 time", 5)
    data = read(MSM7)
    yield speed_row("RTCM 3 MSM7", data, "pyrtcm", partial(with_reader, pyrtcm.RTCMReader, data))


def agreement_rows():
    tallies, unmatched = defaultdict(Tally), 0
    for path in files(DATA):
        data = read(path)
        messages = [message for message in decode(data) if message.protocol in COMPARE]
        for message in messages:
            COMPARE[message.protocol](message, tallies[message.protocol])
        for protocol in ("UBX", "RTCM3"):
            if ours := Counter(message.raw for message in messages if message.protocol == protocol):
                theirs = Counter(peer_frames(data, protocol))
                unmatched += (ours - theirs).total() + (theirs - ours).total()
    yield "binary frames that only one side finds", unmatched, "pyubx2, pyrtcm; 0"
    for protocol, name in PEERS.items():
        tally = tallies[protocol]
        causes = ", ".join(f"{count:,} {cause}" for cause, count in tally.differences.most_common())
        label = f"values that differ, of {tally.values:,} in {tally.messages:,} {protocol} messages"
        yield label, causes or 0, name


def ephemeris_row():
    navigation = NavigationDecoder()
    ours = {
        (record.satellite, record.message, record.toe): record
        for message in decode(read(SIMULATOR))
        for record in navigation.feed(message)
        if isinstance(record, KeplerEphemeris)
    }
    theirs = [r for r in read_navigation(SIMULATOR.with_suffix(".nav")) if isinstance(r, KeplerEphemeris)]
    numbers = KeplerEphemeris.__slots__[2:]
    equal = sum(
        np.allclose(
            *([getattr(r, name) for name in numbers] for r in (record, ours[key])), rtol=1e-11, atol=0
        )
        for record in theirs
        if (key := (record.satellite, record.message, record.toe)) in ours
    )
    return "ephemerides of f9p_spirent.nav decoded to 11 digits", equal, f"all {len(theirs)}"


def damage_row(label, paths, flip):
    """Damage one byte in 10,000 of each file, twenty times over."""
    spared = lost = hit = accepted = 0
    for path in paths:
        clean = read(path)
        messages = decode(clean)
        sent = {(message.offset, message.raw) for message in messages}
        starts, stops = np.array([(m.offset, m.offset + len(m.raw)) for m in messages]).T
        for seed in range(20):
            random = np.random.default_rng(seed)
            data = np.frombuffer(clean, np.uint8).copy()
            places = np.sort(random.choice(len(data), len(data) // 10_000, replace=False))
            data[places] ^= flip(random, len(places)).astype(np.uint8)
            touched = np.searchsorted(places, starts) != np.searchsorted(places, stops)
            got = decode(data.tobytes())
            offsets = {message.offset for message in got}
            spared, hit = spared + int((~touched).sum()), hit + int(touched.sum())
            lost += sum(start not in offsets for start in starts[~touched].tolist())
            accepted += sum(m.protocol in ("UBX", "RTCM3") and (m.offset, m.raw) not in sent for m in got)
    return (
        label,
        f"{lost} of {spared:,} undamaged messages lost; {accepted} of {hit:,} damaged accepted",
        "0; 0",
    )


def main():
    logs = (WALK, CAMPUS, MSM7, BOAT)
    rows = [
        *speed_rows(),
        *agreement_rows(),
        ephemeris_row(),
        damage_row("1 byte in 10,000 replaced", logs, lambda random, n: random.integers(1, 256, n)),
        damage_row(
            "1 byte in 10,000 with one bit flipped", logs, lambda random, n: 1 << random.integers(0, 8, n)
        ),
    ]
    method = """
Speeds are CPU time on bytes in memory, checksums included. leadline is fed 16 KB at a time and converts every
field that it knows; pynmea2 is given lines already split, and every declared field is read. pyubx2 also
decodes the UBX types that leadline passes through raw, which are most of ubx_campus's frames. Three messages
in four of ubx_simulator are NMEA, most of them GSV. A sentence that comes again is copied, not decoded again,
which helps on that log and on the yacht's. Agreement covers every UBX, NMEA and RTCM 3 recording;
[protocols.md](../protocols.md#where-the-peers-differ) says who is right in each difference. Damage is dealt
to ubx_walk, ubx_campus, the MSM7 log and a yacht's NMEA log; "accepted" counts binary frames. Those that
pass have two or more flipped bits that cancel in UBX's own checksum, so that they are valid frames.
"""
    print_section("Protocols", rows, method)


if __name__ == "__main__":
    main()
