"""Galileo: I/NAV on E1-B and E5b, and F/NAV on E5a (Open Service Signal-in-Space ICD)."""

from collections.abc import Iterator

from construct import Padding

from leadline_protocols._checksums import crc24q
from leadline_protocols._layout import BitLayout, signed, unsigned
from leadline_protocols._message import Fields
from leadline_protocols.ephemeris import KeplerEphemeris, NeQuick
from leadline_protocols.navigation import broadcast as b
from leadline_protocols.navigation.broadcast import Draft, Pages, Unusable

TOE, TOC = (name / unsigned(14, 60) for name in ("toe", "toc"))
AF0, AF1, AF2 = "af0" / signed(31, 2**-34), "af1" / signed(21, 2**-46), "af2" / signed(6, 2**-59)
TGD, TGD2 = (name / signed(10, 2**-32) for name in ("tgd", "tgd2"))
ISSUE, SISA, WEEK_NUMBER, PRN = (
    "issue" / unsigned(10),
    "sisa" / unsigned(8),
    "week" / unsigned(12),
    "prn" / unsigned(6),
)
E1_HEALTH, E5A_HEALTH, E5B_HEALTH = (f"{band}_health" / unsigned(2) for band in ("e1", "e5a", "e5b"))
E1_INVALID, E5A_INVALID, E5B_INVALID = (f"{band}_invalid" / unsigned(1) for band in ("e1", "e5a", "e5b"))
_TYPE = "type" / unsigned(6)
_SENT = (WEEK_NUMBER, "seconds" / unsigned(20))
_NEQUICK = ("ai0" / unsigned(11, 2**-2), "ai1" / signed(11, 2**-8), "ai2" / signed(14, 2**-15), Padding(5))
_UTC = (
    Padding(56),
    "leap" / signed(8),
    Padding(16),
    "leap_week" / unsigned(8),
    "leap_day" / unsigned(3),
    "next_leap" / signed(8),
)

# fmt: off
_INAV = {
    1: BitLayout(_TYPE, ISSUE, TOE, b.M0, b.E, b.SQRT_A),
    2: BitLayout(_TYPE, ISSUE, b.OMEGA0, b.I0, b.OMEGA, b.IDOT),
    3: BitLayout(_TYPE, ISSUE, b.OMEGA_DOT, b.DELTA_N, b.CUC, b.CUS, b.CRC, b.CRS, SISA),
    4: BitLayout(_TYPE, ISSUE, PRN, b.CIC, b.CIS, TOC, AF0, AF1, AF2),
    5: BitLayout(_TYPE, *_NEQUICK, TGD, TGD2, E5B_HEALTH, E1_HEALTH, E5B_INVALID, E1_INVALID, *_SENT),
}
_FNAV = {
    1: BitLayout(
        _TYPE, PRN, ISSUE, TOC, AF0, AF1, AF2, SISA, *_NEQUICK, TGD, E5A_HEALTH, *_SENT, E5A_INVALID,
    ),
    2: BitLayout(_TYPE, ISSUE, b.M0, b.OMEGA_DOT, b.E, b.SQRT_A, b.OMEGA0, b.IDOT, *_SENT),
    3: BitLayout(_TYPE, ISSUE, b.I0, b.OMEGA, b.DELTA_N, b.CUC, b.CUS, b.CRC, b.CRS, TOE, *_SENT),
    4: BitLayout(_TYPE, ISSUE, b.CIC, b.CIS, *_UTC),
}
# fmt: on
_INAV_UTC = BitLayout(_TYPE, *_UTC)  # word 6
_MESSAGES = {"INAV": (_INAV, 128), "FNAV": (_FNAV, 214)}
# The halves of an I/NAV page, as u-blox receivers give them: four words each.
_PAGE = BitLayout(
    *("even" / unsigned(1), "even_alert" / unsigned(1), "first" / unsigned(112), Padding(14)),
    *(
        "odd" / unsigned(1),
        "odd_alert" / unsigned(1),
        "second" / unsigned(16),
        Padding(64),
        "crc" / unsigned(24),
    ),
)
_HEALTH_SHIFTS = {"e1": 0, "e5a": 3, "e5b": 6}  # in RINEX: the validity bit, then two of health
_SISA_M = [
    (start + step * k) / 100
    for start, step, count in ((0, 1, 50), (50, 2, 25), (100, 4, 25), (200, 16, 26))
    for k in range(count)
]


def _inav_crc(bits: int) -> int:
    """Over the first 114 bits of the even half and the first 82 of the odd."""
    return crc24q((bits >> 142 << 82 | bits >> 46 & (1 << 82) - 1).to_bytes(25))


def read(satellite: str, words: list[int], pages: Pages) -> Iterator[Draft]:
    if len(words) not in (8, 9):
        return
    bits = b.join_words(words[:8])
    page = _PAGE.parse(bits, 256)
    if page["odd"] and not page["even"] and _inav_crc(bits) == page["crc"]:
        if page["even_alert"] or page["odd_alert"]:
            return
        message, bits = "INAV", page["first"] << 16 | page["second"]
    elif crc24q((bits >> 18).to_bytes(30)) == 0:
        message, bits = "FNAV", bits >> 42
    else:
        raise Unusable("navigation pages that fail their parity or CRC")
    layouts, width = _MESSAGES[message]
    number = bits >> width - 6
    if (message, number) == ("INAV", 6):
        yield b.leap(_INAV_UTC.parse(bits, width))
    if number not in layouts:
        return
    fields = layouts[number].parse(bits, width)
    if "ai0" in fields:
        coefficients = fields["ai0"], fields["ai1"], fields["ai2"]
        yield Draft(
            ("E", "ionosphere"),
            coefficients,
            lambda clock: NeQuick(coefficients=coefficients, time=clock.time),
        )
    if "leap" in fields:
        yield b.leap(fields)
    parts = pages.collect((satellite, message), number, fields, layouts)
    if parts and len({part["issue"] for part in parts[:4]}) == 1:
        fields = b.merge(parts)
        if fields["prn"] != int(satellite[1:]):
            raise Unusable("navigation pages of another satellite")
        yield draft(satellite, message, fields)


def draft(satellite: str, message: str, fields: Fields) -> Draft:
    health = sum(
        (fields.get(f"{band}_health", 0) << 1 | fields.get(f"{band}_invalid", 0)) << shift
        for band, shift in _HEALTH_SHIFTS.items()
    )
    accuracy = _SISA_M[fields["sisa"]] if fields["sisa"] < len(_SISA_M) else -1.0
    return b.kepler(satellite, message, fields | {"health": health, "accuracy_m": accuracy})


def build_ephemeris(record: KeplerEphemeris, time: float, ionosphere: NeQuick | None) -> list[list[int]]:
    fields = b.kepler_fields(record, time) | {"prn": int(record.satellite[1:])}
    fields["sisa"] = next((k for k, metres in enumerate(_SISA_M) if 0 <= record.accuracy_m <= metres), 255)
    for band, shift in _HEALTH_SHIFTS.items():
        fields[f"{band}_health"], fields[f"{band}_invalid"] = divmod(record.health >> shift & 7, 2)
    if ionosphere:
        fields.update(zip(("ai0", "ai1", "ai2"), ionosphere.coefficients, strict=True))
    layouts, width = _MESSAGES[record.message]
    wrap = _inav_page if record.message == "INAV" else _fnav_page
    return [
        b.split_words(wrap(layout.build(fields | {"type": number}, width)), 8)
        for number, layout in layouts.items()
    ]


def _inav_page(word: int) -> int:
    bits = _PAGE.build({"first": word >> 16, "odd": 1, "second": word & 0xFFFF}, 256)
    return bits | _PAGE.build({"crc": _inav_crc(bits)}, 256)


def _fnav_page(page: int) -> int:
    return (page << 24 | crc24q(page.to_bytes(27))) << 18
