"""Ephemerides and the ionosphere from GPS's LNAV (IS-GPS-200) and Galileo's I/NAV (Open Service ICD).

Each of the satellites last heard has a slot, with the pages being gathered and its last ephemeris, packed.
"""

import struct

from .. import range_model
from . import _layouts as layout
from ._fixed import SECOND, WEEK, wrap
from ._orbit import ERA, FIELDS, PACKED, unpack
from ._ubx import GPS_SATELLITES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_SLOTS = 32  # more than are ever above the horizon
_PAGES_SIZE = 90  # bytes: three subframes of 30, or five words of 16
_PACKED_SIZE = struct.calcsize(PACKED)
_PAGE_LIFE = 600  # s: an older page may be of an earlier ephemeris with the same issue number
_WORST_ACCURACY_M = 100.0
_SMALLEST_ROOT, _LARGEST_ROOT = 4500 << 19, 7000 << 19  # of the semi-major axis, as it is broadcast
_MOST_ECCENTRIC = (3 << 33) // 10  # two of Galileo's orbits have 0.17
_LEAST_DELAY = -127.5 * 2.0**-31  # s: GPS sends the value below this where the group delay is not available
_CRC24Q = 0x1864CFB
# What the two bits that are carried from the previous word can do to a GPS word's parity.
_CARRIED = (0, 0b101001, 0b010110, 0b111111)


class Navigation:
    """`ionosphere` holds Klobuchar's alpha and beta, and `damaged` counts pages that fail their check."""

    def __init__(self) -> None:
        self._satellites = [-1] * _SLOTS
        self._pages = memoryview(bytearray(_SLOTS * _PAGES_SIZE))
        self._gathered = bytearray(_SLOTS)  # a bit for each page that is held
        self._heard = [0] * _SLOTS  # when the last page came, in seconds of the era
        self._packed = bytearray(_SLOTS * _PACKED_SIZE)
        self._usable = bytearray(_SLOTS)
        self._now = 0
        self.ionosphere = range_model.TYPICAL_ALPHA + range_model.TYPICAL_BETA
        self.damaged = 0

    def set_time(self, time: int) -> None:
        self._now = time // SECOND % ERA

    def ephemeris(self, satellite: int) -> "Any":
        """The satellite's last ephemeris, if that calls it healthy and serves at this time."""
        slot = self._satellites.index(satellite) if satellite in self._satellites else None
        if slot is None or not self._usable[slot]:
            return None
        ephemeris = unpack(self._packed, slot * _PACKED_SIZE)
        system, age = 2 * (satellite >= GPS_SATELLITES), wrap(self._now - ephemeris.toe, ERA)
        serves = -range_model.EPHEMERIS_BEFORE[system] <= age <= range_model.EPHEMERIS_AFTER[system]
        return ephemeris if serves else None

    def take(self, satellite: int, words: "Any") -> None:
        """Take the words of one RXM-SFRBX."""
        if satellite < GPS_SATELLITES and len(words) == 10:
            self._take_subframe(satellite, words)
        elif satellite >= GPS_SATELLITES and len(words) in (8, 9):
            self._take_page(satellite, words)

    def _take_subframe(self, satellite: int, words: "Any") -> None:
        if words[0] >> 24 == layout.PREAMBLE or words[0] >> 22 & 255 != layout.PREAMBLE:  # the first is CNAV
            return
        bits = 0
        for word in words:
            bits = bits << 24 | word >> 6 & 0xFFFFFF
        head = _read(layout.LNAV_HEAD, bits)
        number = head["subframe"]
        if not (1 <= number <= 3 or (number == 4 and head["page"] == layout.IONOSPHERE_PAGE)):
            return
        if not _parity_holds(words):
            self.damaged += 1
        elif number == 4:
            fields = _read(layout.KLOBUCHAR, bits)
            coefficients = tuple([fields[name + k] for name in ("alpha", "beta") for k in "0123"])
            if any(coefficients[:4]):
                self.ionosphere = coefficients
        else:
            self._gather(satellite, layout.LNAV, number - 1, bits)

    def _take_page(self, satellite: int, words: "Any") -> None:
        bits = 0
        for word in words[:8]:
            bits = bits << 32 | word
        page = _read(layout.INAV_PAGE, bits)
        word = page["first"] << 16 | page["second"]
        number = word >> 122
        if page["even"] or not page["odd"] or page["even_alert"] or page["odd_alert"] or not 1 <= number <= 5:
            return
        # The check covers the first 114 bits of the even half and the first 82 of the odd.
        if _crc24q((bits >> 142 << 82 | bits >> 46 & (1 << 82) - 1).to_bytes(25, "big")) == page["crc"]:
            self._gather(satellite, layout.INAV, number - 1, word)
        else:
            self.damaged += 1

    def _slot(self, satellite: int) -> int:
        """A newcomer takes a free one, or else that of the satellite longest unheard."""
        if satellite not in self._satellites:
            ages = [abs(wrap(self._now - heard, ERA)) for heard in self._heard]
            slot = self._satellites.index(-1) if -1 in self._satellites else ages.index(max(ages))
            self._satellites[slot], self._gathered[slot], self._usable[slot] = satellite, 0, 0
        return self._satellites.index(satellite)

    def _gather(self, satellite: int, layouts: "Any", place: int, bits: int) -> None:
        """Keep a page, and make an ephemeris once all the pages of one issue are at hand."""
        slot = self._slot(satellite)
        size, start = _PAGES_SIZE // len(layouts), slot * _PAGES_SIZE
        if self._heard[slot] and abs(wrap(self._now - self._heard[slot], ERA)) > _PAGE_LIFE:
            self._gathered[slot] = 0
        self._heard[slot] = self._now
        self._pages[start + place * size : start + (place + 1) * size] = bits.to_bytes(size, "big")
        self._gathered[slot] |= 1 << place
        if self._gathered[slot] + 1 < 1 << len(layouts):
            return
        fields: Any = {}
        for page in layouts:
            part = _read(page, int.from_bytes(self._pages[start : start + size], "big"))
            if "issue" in part and part["issue"] != fields.get("issue", part["issue"]):
                return
            fields.update(part)
            start += size
        self._gathered[slot] = 0
        if satellite < GPS_SATELLITES or fields["prn"] == satellite - GPS_SATELLITES + 1:
            self._keep(slot, fields)

    def _keep(self, slot: int, fields: "Any") -> None:
        if not (_SMALLEST_ROOT < fields["sqrt_a"] < _LARGEST_ROOT and fields["e"] < _MOST_ECCENTRIC):
            return
        if self._satellites[slot] < GPS_SATELLITES:
            healthy, ura = not fields["health"], fields["ura"]
            fields["accuracy"] = 2.0 ** (1 + ura / 2 if ura <= 6 else ura - 2)
            fields["delay"] = 0.0 if fields["tgd"] < _LEAST_DELAY else fields["tgd"]
        else:
            flags = [fields[name] for name in ("e1_health", "e1_invalid", "e5b_health", "e5b_invalid")]
            healthy = not any(flags) and fields["sisa"] <= 125  # higher indices promise nothing
            fields["accuracy"] = 2.0 + 0.16 * max(fields["sisa"] - 100, 0)  # a better one counts as 2 m
            fields["delay"] = fields["tgd2"]  # the clock of I/NAV is that of E1 with E5b
        # Galileo's weeks began 1024 after GPS's, so within an era both count alike.
        sent = fields["week"] * WEEK + fields["seconds"]
        for name in ("toe", "toc"):
            fields[name] = (sent + wrap(fields[name] - sent, WEEK)) % ERA
        values = [fields[name] for name in FIELDS]
        struct.pack_into(PACKED, self._packed, slot * _PACKED_SIZE, *values)
        self._usable[slot] = healthy and fields["accuracy"] < _WORST_ACCURACY_M


def _read(fields: str, bits: int) -> "dict[str, Any]":
    values = {}
    for field in fields.split(","):
        name, shift, width, factor = field.split()
        period = 1 << abs(int(width))
        value = bits >> int(shift) & period - 1
        if int(width) < 0:  # signed
            value = wrap(value, period)
        values[name] = value * (int(factor) if factor.isdigit() else float(factor))
    return values


def _parity_holds(words: "Any") -> bool:
    """The data bits come upright, but the two bits from the previous word may be missing."""
    if not any(word & 63 for word in words):  # the receiver has checked the parity, and stripped it
        return True
    for word in words:
        parity = 0
        for mask in layout.PARITY_MASKS:
            parity = parity << 1 | bin(word >> 6 & mask).count("1") & 1
        if parity ^ word & 63 not in _CARRIED:
            return False
    return True


def _crc24q(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc ^= byte << 16
        for _ in range(8):
            crc = crc << 1 ^ (_CRC24Q if crc >> 23 else 0)
    return crc
