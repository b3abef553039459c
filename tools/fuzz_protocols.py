"""Fuzz the parsers with atheris: `pip install atheris`, then

    python tools/fuzz_protocols.py CORPUS_FOLDER -max_total_time=240

Random bytes almost never pass a checksum, so an input is also read as pieces that are wrapped in good ones.
"""

import json
import sys
from pathlib import Path

from _common import peer

atheris = peer("atheris")

with atheris.instrument_imports(include=["leadline_protocols"]):
    from leadline_protocols import Decoder, ping, records, rtcm, ubx
    from leadline_protocols._checksums import crc24q, xor8
    from leadline_protocols.navigation import NavigationDecoder, beidou, galileo, gps
    from leadline_protocols.navigation.broadcast import split_words

FORMATS = [
    records.declare({"name": "a", "prefix": "A,", "fields": ["x", "n:integer", "h:hex", "t:text"]}),
    records.declare({"name": "b", "prefix": "B", "checksum": "stx-etx", "delimiter": " ", "fields": ["x"]}),
    records.declare({"name": "c", "fields": [{"name": "x", "width": 4, "scale": 1e300}, {"width": 2}]}),
]
UBX_TYPES = ("RXM-RAWX", "RXM-SFRBX", "NAV-PVT", "ACK-ACK", "CFG-VALSET", "RXM-RAW", "RXM-SFRB", "NAV-SOL")
RTCM_TYPES = (1004, 1012, 1013, 1019, 1020, 1042, 1046, 1074, 1087)
SEPARATOR = b"\xff\xfe"
SEEDS = (
    b"\0" b"2014-08-01T00:00:00.1Z $GPZDA,000000.00,16,12,1994,00,00\n",
    b"\0" b"vc\t2020:244:00:00:00.3\t04:025229 00\n03/13/2022,00:00:02.4,:00FFCA -0003F-0325  0319\n",
    b"\0" b"\\g:1-2-73874*61\\$SDDPT,1,2\nA,1.5,2,FF,x\nB\x021\x0331\n",
    b"\0" b"$UW,1,2,3,4,5,6,7,8,9,1,2,3,4,0.0,0.0,0.0,0.0,20171117202136\n1.0,1.0,1.0,1.0,1.0,1,1,1,1,1\n",
    b"\0" + b"1," * 19 + b"2019,07,11,00,00,00.00,0\n" + b"F" * 10 + b"2015316 0 0 1" + b"1" * 117 + b"\n",
    b"\1GPRMC,235959.2,A,2200.1,S,01756.3,W,9.7,220.2,151294,24.9,W\xff\xfe\1IIXDR,A,1,D,HEEL\xff\xfe\1PSXN,23,1",
    b"\1GPGSV,1,1,01,07,42,067,40,7\xff\xfe\1GPGSA,A,3,4,2.5,-1.-3\xff\xfe\0" + ping.build("general_info"),
    *(b"\3" + (number << 4).to_bytes(2) + bytes(70) for number in RTCM_TYPES),
)  # fmt: skip


def with_crc(bits, width):
    bits &= (1 << width) - 1
    return bits << 24 | crc24q(bits.to_bytes((width + 7) // 8))


def navigation_page(kind, body):
    """Any bits, as a page that passes its checks; parity that is all zero counts as stripped."""
    bits = int.from_bytes(body[:40].ljust(40, b"\0"))
    if kind == 0:
        words = split_words(gps._PREAMBLE << 232 | bits >> 88, 10, 24)
        return 0, 0, [word << 6 for word in words]
    if kind == 1:
        return 0, 4, split_words(with_crc((gps._PREAMBLE << 6 | 7) << 262 | bits >> 58, 276) << 20, 10)
    if kind == 2:
        return 2, 1, split_words(galileo._inav_page(bits >> 192), 8)
    if kind == 3:
        return 2, 3, split_words(galileo._fnav_page(bits >> 106), 8)
    if kind == 4:
        rest = [word << 8 for word in split_words(bits >> 107, 9, 22)]
        return 3, 0, [(beidou._PREAMBLE << 15 | bits >> 305) << 4, *rest]
    return 3, 8, split_words(with_crc(7 << 258 | bits >> 62, 264), 9)


def wrap(piece):
    kind, body = piece[0] % 16, piece[1:]
    if kind == 1:
        return b"$%b*%02X\r\n" % (body, xor8(body))
    if kind == 3:
        return rtcm.frame(body[:1023])
    if 4 <= kind < 9:
        return ubx.frame(UBX_TYPES[(kind - 4 + piece[0] // 128 * 5) % len(UBX_TYPES)], body)
    if 9 <= kind < 15:
        gnss_id, signal_id, words = navigation_page(kind - 9, body)
        sv_id = 7 if piece[0] < 128 else 1
        return ubx.build(
            "RXM-SFRBX", {"gnss_id": gnss_id, "sv_id": sv_id, "signal_id": signal_id, "words": words}
        )
    return body


def run(data, size):
    decoder = Decoder(formats=FORMATS)
    messages = [m for start in range(0, len(data), size) for m in decoder.feed(data[start : start + size])]
    messages += decoder.flush()
    return messages, [json.dumps(message.as_json(), allow_nan=False) for message in messages], decoder.damage


def check(given):
    data = b"".join(wrap(piece) for piece in given.split(SEPARATOR) if piece)
    messages, *whole = run(data, len(data) + 1)
    assert list(run(data, 1 + sum(given) % 61)[1:]) == whole, "chunking changed the result"
    navigation = NavigationDecoder()
    for message in messages:
        assert data[message.offset : message.offset + len(message.raw)] == message.raw
        navigation.feed(message, 1.4e9 if len(given) % 2 else None)


if __name__ == "__main__":
    corpus = Path(sys.argv[1])
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(SEEDS):
        (corpus / f"seed{number}").write_bytes(seed)
    atheris.Setup([*sys.argv, f"-artifact_prefix={corpus}/"], check)
    atheris.Fuzz()
