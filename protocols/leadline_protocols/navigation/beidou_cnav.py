"""BeiDou-3: B-CNAV2 on B2a (BDS-SIS-ICD-B2a)."""

from collections.abc import Iterator

from construct import Padding

from leadline_protocols._checksums import crc24q
from leadline_protocols._layout import BitLayout, signed, unsigned
from leadline_protocols.navigation import broadcast as b
from leadline_protocols.navigation.broadcast import SEMICIRCLE, Draft, Pages, Unusable

_WIDTH = 288
_SPACING_S = 3
_HEAD = BitLayout("prn" / unsigned(6), "type" / unsigned(6), "seconds" / unsigned(18, _SPACING_S))
_START = (*_HEAD.struct.subcons, "health" / unsigned(2), Padding(10))
# fmt: off
_LAYOUTS = {
    10: BitLayout(
        *_HEAD.struct.subcons, "week" / unsigned(13), Padding(10), "issue" / unsigned(8),
        "toe" / unsigned(11, 300), "orbit_type" / unsigned(2), *b.CIVIL_IN_PLANE,
    ),
    11: BitLayout(
        *_START, b.CIVIL_OMEGA0, b.CIVIL_I0, "omega_dot" / signed(19, 2**-44 * SEMICIRCLE),
        *b.CIVIL_HARMONICS,
    ),
    30: BitLayout(
        *_START, "toc" / unsigned(11, 300), "af0" / signed(25, 2**-34), "af1" / signed(22, 2**-50),
        "af2" / signed(11, 2**-66), Padding(2), "issue" / unsigned(8), "tgd2" / signed(12, 2**-34),
        Padding(86), "tgd" / signed(12, 2**-34),
    ),
}
# fmt: on
_MEDIUM_ORBIT = 3
_REFERENCE_A, _HIGH_REFERENCE_A = 27_906_100.0, 42_162_200.0


def read(satellite: str, words: list[int], pages: Pages) -> Iterator[Draft]:
    bits = b.join_words(words)
    if crc24q(bits.to_bytes(_WIDTH // 8)):
        raise Unusable("navigation pages that fail their parity or CRC")
    head = _HEAD.parse(bits, _WIDTH)
    if head["prn"] != int(satellite[1:]) or (number := head["type"]) not in _LAYOUTS:
        return
    parts = pages.collect((satellite, "CNV2"), number, _LAYOUTS[number].parse(bits, _WIDTH), _LAYOUTS)
    if not parts:
        return
    first, second, clock = parts
    # Type 11 has no issue of data; it belongs to the type 10 that came just before it.
    if second["seconds"] - first["seconds"] == _SPACING_S and first["issue"] == clock["issue"]:
        fields = clock | second | first
        reference = _REFERENCE_A if fields["orbit_type"] == _MEDIUM_ORBIT else _HIGH_REFERENCE_A
        yield b.kepler(satellite, "CNV2", fields | {"sqrt_a": (reference + fields["delta_a"]) ** 0.5})
