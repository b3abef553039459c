"""BeiDou: D1 and, from the geostationary satellites, D2, on B1I, B2I and B3I (BDS-SIS-ICD-B1I)."""

from collections.abc import Iterator

from construct import Padding

from leadline_protocols._layout import BitLayout, signed, unsigned
from leadline_protocols._message import Fields
from leadline_protocols.ephemeris import KeplerEphemeris, Klobuchar, LeapSeconds
from leadline_protocols.gps_time import BEIDOU_LAG
from leadline_protocols.navigation import broadcast as b
from leadline_protocols.navigation.broadcast import Draft, Pages, Unusable

_PREAMBLE = 0x712
_WIDTH = 224  # of a subframe without its parity
TOE, TOC = (name / unsigned(17, 8) for name in ("toe", "toc"))
AF0, AF1, AF2 = "af0" / signed(24, 2**-33), "af1" / signed(22, 2**-50), "af2" / signed(11, 2**-66)
TGD, TGD2 = (name / signed(10, 1e-10) for name in ("tgd", "tgd2"))
CUC, CUS, CIC, CIS = (name / signed(18, 2**-31) for name in ("cuc", "cus", "cic", "cis"))
CRC, CRS = (name / signed(18, 2**-6) for name in ("crc", "crs"))
ISSUE, HEALTH, URA, WEEK_NUMBER = (
    "issue" / unsigned(5),
    "health" / unsigned(1),
    "ura" / unsigned(4),
    "week" / unsigned(13),
)

_HEAD = BitLayout("preamble" / unsigned(11), Padding(4), "subframe" / unsigned(3), "seconds" / unsigned(20))
_D2_HEAD = BitLayout(*_HEAD.struct.subcons, "page" / unsigned(4))
_D1_UTC = BitLayout(Padding(39), "page" / unsigned(7), "leap" / signed(8))  # page 10 of subframe 5

# Fields run on from one subframe or page into the next, so each layout covers the joined pieces.
# fmt: off
_FIRST = (HEALTH, Padding(5), URA, WEEK_NUMBER, TOC, TGD, TGD2)
_D1_FIRST = BitLayout(*_FIRST, *b.KLOBUCHAR, AF2, AF0, AF1, ISSUE)
_D1 = BitLayout(
    *_D1_FIRST.struct.subcons,
    b.DELTA_N, CUC, b.M0, b.E, CUS, CRC, CRS, b.SQRT_A, TOE, b.I0, CIC, b.OMEGA_DOT, CIS, b.IDOT, b.OMEGA0,
    b.OMEGA, Padding(1),
)
_D2 = BitLayout(
    *_FIRST, *b.KLOBUCHAR, Padding(38), AF0, AF1, AF2, ISSUE, b.DELTA_N, CUC, b.M0, CUS, b.E, b.SQRT_A,
    CIC, CIS, TOE, b.I0, CRC, CRS, b.OMEGA_DOT, b.OMEGA0, b.OMEGA, b.IDOT,
)
# fmt: on
# The bits that each D1 subframe, or each page of D2's subframe 1, adds after its head.
_D1_PIECES = {1: 186, 2: 186, 3: 186}
_D2_PIECES = dict(enumerate((60, 64, 66, 64, 64, 64, 64, 66, 64, 19), 1))
_D2_WORDS = 5  # the rest of each of these pages is reserved


def _bch(data: int) -> int:
    """The four check bits of BCH(15, 11), whose generator is x^4 + x + 1."""
    data <<= 4
    for shift in range(10, -1, -1):
        if data >> shift & 16:
            data ^= 0b10011 << shift
    return data


def _check_bits(data: int, first: bool) -> int:
    return _bch(data & 0x7FF) if first else _bch(data >> 11) << 4 | _bch(data & 0x7FF)


def read(satellite: str, words: list[int], pages: Pages) -> Iterator[Draft]:
    if len(words) != 10 or words[0] >> 19 & 0x7FF != _PREAMBLE:
        return
    stripped = not words[0] & 15 and not any(word & 255 for word in words[1:])
    is_d1, bits = 5 < int(satellite[1:]) < 59, 0
    for place, word in enumerate(words):
        checks = 8 if place else 4
        data, check = divmod(word & 0x3FFFFFFF, 1 << checks)
        if not stripped and (is_d1 or place < _D2_WORDS) and _check_bits(data, place == 0) != check:
            raise Unusable("navigation pages that fail their parity or CRC")
        bits = bits << 30 - checks | data
    yield from (_read_d1 if is_d1 else _read_d2)(satellite, bits, pages)


def _piece(bits: int, head: BitLayout, width: int) -> int:
    return bits >> _WIDTH - head.width - width & (1 << width) - 1


def _join(parts: list[Fields], pieces: dict[int, int]) -> int:
    bits = 0
    for part, width in zip(parts, pieces.values(), strict=True):
        bits = bits << width | part["bits"]
    return bits


def _read_d1(satellite: str, bits: int, pages: Pages) -> Iterator[Draft]:
    head = _HEAD.parse(bits, _WIDTH)
    number = head["subframe"]
    if number == 5 and (utc := _D1_UTC.parse(bits, _WIDTH))["page"] == 10:
        seconds = utc["leap"] + BEIDOU_LAG
        yield Draft(("", "leap"), seconds, lambda clock: LeapSeconds(seconds=seconds))
    if number not in _D1_PIECES:
        return
    piece = _piece(bits, _HEAD, _D1_PIECES[number])
    if number == 1:
        yield b.klobuchar("C", _D1_FIRST.parse(piece))
    page = {"bits": piece, "frame": head["seconds"] - 6 * (number - 1)}
    if parts := pages.collect((satellite, "D1"), number, page, _D1_PIECES):
        # Subframe 2 has no issue of data, so it must have been sent between two that agree on their time.
        first, second, third = (part["frame"] for part in parts)
        if min(first, third) <= second <= max(first, third) <= min(first, third) + 300:
            fields = _D1.parse(_join(parts, _D1_PIECES))
            if fields["toe"] == fields["toc"]:
                yield draft(satellite, fields | {"seconds": first})


def _read_d2(satellite: str, bits: int, pages: Pages) -> Iterator[Draft]:
    head = _D2_HEAD.parse(bits, _WIDTH)
    number = head["page"]
    if head["subframe"] != 1 or number not in _D2_PIECES:
        return
    page = {"bits": _piece(bits, _D2_HEAD, _D2_PIECES[number]), "frame": head["seconds"] - 3 * (number - 1)}
    parts = pages.collect((satellite, "D2"), number, page, _D2_PIECES)
    if parts and len({part["frame"] for part in parts}) == 1:
        fields = _D2.parse(_join(parts, _D2_PIECES))
        yield b.klobuchar("C", fields)
        if fields["toe"] == fields["toc"]:
            yield draft(satellite, fields | {"seconds": page["frame"]})


def draft(satellite: str, fields: Fields) -> Draft:
    message = "D1" if 5 < int(satellite[1:]) < 59 else "D2"
    return b.kepler(satellite, message, fields | {"accuracy_m": b.ura_metres(fields["ura"])})


def build_ephemeris(record: KeplerEphemeris, time: float, ionosphere: Klobuchar | None) -> list[list[int]]:
    fields = b.kepler_fields(record, time) | {"ura": b.ura_index(record.accuracy_m)}
    fields |= b.klobuchar_fields(ionosphere) if ionosphere else {}
    d1 = record.message == "D1"
    layout, head, pieces, spacing = (_D1, _HEAD, _D1_PIECES, 6) if d1 else (_D2, _D2_HEAD, _D2_PIECES, 3)
    joined, left, subframes = layout.build(fields), layout.width, []
    for number, width in pieces.items():
        left -= width
        seconds = fields["seconds"] // 30 * 30 + spacing * (number - 1)
        start = {"preamble": _PREAMBLE, "subframe": number if d1 else 1, "page": number, "seconds": seconds}
        bits = head.build(start, _WIDTH) | (joined >> left & (1 << width) - 1) << _WIDTH - head.width - width
        first = bits >> 198
        rest = (data << 8 | _check_bits(data, False) for data in b.split_words(bits, 9, 22))
        subframes.append([first << 4 | _check_bits(first, True), *rest])
    return subframes
