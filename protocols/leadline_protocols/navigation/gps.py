"""GPS and QZSS: LNAV on L1 C/A, and CNAV on L2C and L5 (IS-GPS-200, IS-GPS-705, IS-QZSS-PNT)."""

from collections.abc import Iterator

from construct import Padding

from leadline_protocols._checksums import crc24q
from leadline_protocols._layout import BitLayout, signed, unsigned
from leadline_protocols._message import Fields
from leadline_protocols.ephemeris import KeplerEphemeris, Klobuchar
from leadline_protocols.gps_time import WEEK, leap_seconds
from leadline_protocols.navigation import broadcast as b
from leadline_protocols.navigation.broadcast import SEMICIRCLE, Draft, Pages, Unusable

_PREAMBLE = 0x8B
TOE, TOC = (name / unsigned(16, 16) for name in ("toe", "toc"))
AF2, AF1, AF0 = "af2" / signed(8, 2**-55), "af1" / signed(16, 2**-43), "af0" / signed(22, 2**-31)
TGD = "tgd" / signed(8, 2**-31)
ISSUE = "issue" / unsigned(8)

# fmt: off
_HEAD = (
    "preamble" / unsigned(8), Padding(16), "seconds" / unsigned(17, 6), Padding(2), "subframe" / unsigned(3),
    Padding(2),
)
_PAGE = BitLayout(*_HEAD, "data_id" / unsigned(2), "page" / unsigned(6))
_LNAV = {
    1: BitLayout(
        *_HEAD, "week" / unsigned(10), Padding(2), "ura" / unsigned(4), "health" / unsigned(6), Padding(90),
        TGD, ISSUE, TOC, AF2, AF1, AF0,
    ),
    2: BitLayout(*_HEAD, ISSUE, b.CRS, b.DELTA_N, b.M0, b.CUC, b.E, b.CUS, b.SQRT_A, TOE),
    3: BitLayout(*_HEAD, b.CIC, b.OMEGA0, b.CIS, b.I0, b.CRC, b.OMEGA, b.OMEGA_DOT, ISSUE, b.IDOT),
}
_IONOSPHERE_PAGE = 56  # page 18 of subframe 4; for QZSS, the wide-area model in subframe 4 or 5
_IONOSPHERE = BitLayout(
    *_PAGE.struct.subcons, *b.KLOBUCHAR, Padding(72),
    "leap" / signed(8), "leap_week" / unsigned(8), "leap_day" / unsigned(8), "next_leap" / signed(8),
)

_CNAV_HEAD = BitLayout(Padding(8), "prn" / unsigned(6), "type" / unsigned(6), "seconds" / unsigned(17, 6))
_CNAV_CLOCK = (
    Padding(60), "toc" / unsigned(11, 300),
    "af0" / signed(26, 2**-35), "af1" / signed(20, 2**-48), "af2" / signed(10, 2**-60),
)
_CNAV = {
    10: BitLayout(
        *_CNAV_HEAD.struct.subcons, Padding(1), "week" / unsigned(13), "health" / unsigned(3), Padding(11),
        "ura" / signed(5), "toe" / unsigned(11, 300), *b.CIVIL_IN_PLANE,
    ),
    11: BitLayout(
        Padding(38), "toe" / unsigned(11, 300), b.CIVIL_OMEGA0, b.CIVIL_I0,
        "delta_omega_dot" / signed(17, 2**-44 * SEMICIRCLE), *b.CIVIL_HARMONICS,
    ),
    30: BitLayout(*_CNAV_CLOCK, "tgd" / signed(13, 2**-35), Padding(52), *b.KLOBUCHAR),
}
# fmt: on
_CLOCK_ONLY = BitLayout(*_CNAV_CLOCK)  # types 31 to 37 begin as type 30 does
_L5_UNHEALTHY = 1
_REFERENCE_A = {"G": 26_559_710.0, "J": 42_164_200.0}
_REFERENCE_OMEGA_DOT = -2.6e-9 * SEMICIRCLE

# Parity bits D25 to D30, as masks over the previous word's D29 and D30 and this word's 24 data bits.
_PARITY_MASKS = (0xBB1F3480, 0x5D8F9A40, 0xAEC7CD00, 0x5763E680, 0x6BB1F340, 0x8B7A89C0)
_FROM_D29 = 0b101001  # in a word turned upright with its parity, all that is left of the two


def _parity(word: int) -> int:
    parity = 0
    for mask in _PARITY_MASKS:
        parity = parity << 1 | (word & mask).bit_count() & 1
    return parity


def _parity_holds(words: list[int]) -> bool:
    """The data bits come upright. The two bits carried from the previous word come in one of three ways."""
    # Above the word, as u-blox receivers put them. But there they count as padding, and may be missing.
    if all(_parity(word) ^ word & 63 in (0, _FROM_D29) for word in words):
        return True
    chained = zip([0, *words], words, strict=False)
    if all(_parity((before & 3) << 30 | word & 0x3FFFFFFF) == word & 63 for before, word in chained):
        return True
    return not any(word & 63 for word in words)  # the parity has been checked and stripped


def read(satellite: str, words: list[int], pages: Pages) -> Iterator[Draft]:
    if len(words) != 10:
        return iter(())
    return (_read_cnav if words[0] >> 24 == _PREAMBLE else _read_lnav)(satellite, words, pages)


def _read_lnav(satellite: str, words: list[int], pages: Pages) -> Iterator[Draft]:
    if words[0] >> 22 & 255 != _PREAMBLE:
        return
    if not _parity_holds(words):
        raise Unusable("navigation pages that fail their parity or CRC")
    bits = 0
    for word in words:
        bits = bits << 24 | word >> 6 & 0xFFFFFF
    head = _PAGE.parse(bits, 240)
    if (number := head["subframe"]) in _LNAV:
        parts = pages.collect((satellite, "LNAV"), number, _LNAV[number].parse(bits, 240), _LNAV)
        if parts and len({part["issue"] for part in parts}) == 1:
            yield lnav_draft(satellite, b.merge(reversed(parts)))  # subframe 1's time goes with its week
    elif head["page"] == _IONOSPHERE_PAGE and (number == 4 or (number == 5 and satellite[0] == "J")):
        fields = _IONOSPHERE.parse(bits, 240)
        yield b.klobuchar(satellite[0], fields)
        yield b.leap(fields)


def lnav_draft(satellite: str, fields: Fields) -> Draft:
    tgd = 0.0 if fields["tgd"] == -(2**-24) else fields["tgd"]  # the lowest value means "not available"
    return b.kepler(satellite, "LNAV", fields | {"tgd": tgd, "accuracy_m": b.ura_metres(fields["ura"])})


def _read_cnav(satellite: str, words: list[int], pages: Pages) -> Iterator[Draft]:
    bits = b.join_words(words) >> 20
    if crc24q(bits.to_bytes(38)):
        raise Unusable("navigation pages that fail their parity or CRC")
    head = _CNAV_HEAD.parse(bits, 300)
    system, number, key = satellite[0], head["type"], (satellite, "CNAV")
    if head["prn"] != int(satellite[1:]) or not (number in _CNAV or 30 < number <= 37):
        return
    fields = _CNAV.get(number, _CLOCK_ONLY).parse(bits, 300)
    if number == 30:
        yield b.klobuchar(system, fields)
        pages.collect(key, 0, {"tgd": 0.0 if fields["tgd"] == -(2**-23) else fields["tgd"]}, ())
    # The group delay comes only in type 30, and hardly changes; the clock may come from any of 30 to 37.
    parts = pages.collect(key, min(number, 30), fields, (10, 11, 30, 0))
    if parts and parts[0]["toe"] == parts[1]["toe"] == parts[2]["toc"]:
        fields = b.merge(parts)
        fields["sqrt_a"] = (_REFERENCE_A[system] + fields["delta_a"]) ** 0.5
        fields["omega_dot"] = _REFERENCE_OMEGA_DOT + fields["delta_omega_dot"]
        if system == "G":  # L5 is flagged on every satellite for as long as that signal is pre-operational
            fields["health"] &= ~_L5_UNHEALTHY
        yield b.kepler(satellite, "CNAV", fields | {"issue": 0, "accuracy_m": b.ura_metres(fields["ura"])})


def _subframe(layout: BitLayout, fields: Fields, number: int, time: float) -> list[int]:
    sent = b.time_fields("G", time)
    head = {"preamble": _PREAMBLE, "subframe": number, "seconds": (sent["seconds"] // 6 * 6 + 6) % WEEK}
    words = b.split_words(layout.build(fields | sent | head, 240), 10, 24)
    return [word << 6 | _parity(word << 6) for word in words]


def build_ephemeris(record: KeplerEphemeris, time: float) -> list[list[int]]:
    fields = b.kepler_fields(record, time) | {"ura": b.ura_index(record.accuracy_m)}
    # Subframe 1 starts a frame of 30 s, so its handover word never wraps into the next week.
    start = time // 30 * 30
    return [_subframe(layout, fields, number, start + 6 * number - 6) for number, layout in _LNAV.items()]


def build_ionosphere(record: Klobuchar, time: float) -> list[list[int]]:
    leap = leap_seconds(time)
    page = {"data_id": 1, "page": _IONOSPHERE_PAGE, "leap": leap, "next_leap": leap, "leap_day": 7}
    return [_subframe(_IONOSPHERE, b.klobuchar_fields(record) | page, 4, time // 30 * 30 + 18)]
