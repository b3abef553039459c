"""RINEX's fixed-point observation fields, converted many at a time.

A field's sixteen characters are taken as two 64-bit words, and its digits are added up in pairs,
fours and eights inside each word. The rare field of another shape goes through `float`.
"""

import math

import numpy as np

from leadline.files.rinex._layout import FIELD

VALUE = 14
_MINUS, _POINT, _OTHER = 0x10, 0x20, 0x40
_CLASS_OF = {**{ord("0") + digit: digit for digit in range(10)}, 32: 0, ord("-"): _MINUS, ord("."): _POINT}
_CLASSES = bytes(_CLASS_OF.get(byte, _OTHER) for byte in range(256))
_EACH_BYTE = 0x0101010101010101


def _eight_digits(words: np.ndarray) -> np.ndarray:
    """The numbers whose digits, first to last, are the low halves of the words' bytes."""
    words = words & 0x0F * _EACH_BYTE
    for width, mask in ((1, 0x00FF00FF00FF00FF), (2, 0x0000FFFF0000FFFF), (4, 0xFFFFFFFF)):
        words *= (10**width << 8 * width) + 1
        words >>= 8 * width
        words &= mask
    return words.view(np.int64)


class Fields:
    """A stretch of a file, from which fields are read by their offsets. Offset `blank` is an empty one."""

    def __init__(self, text: bytes) -> None:
        self._text = text + b" " * (2 * FIELD)
        self.blank = len(text) + FIELD
        self.unreadable = 0
        self._windows = np.ndarray((self.blank + 1,), f"V{FIELD}", self._text.translate(_CLASSES), 0, (1,))

    def read(self, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Values and loss-of-lock digits. RINEX writes an absent value as blanks or zero: it becomes NaN."""
        head, tail = np.ascontiguousarray(self._windows[offsets].view("<u8").reshape(-1, 2).T)
        lock = (tail >> 48).astype(np.uint8) & 0x0F
        tail &= 0xFFFFFFFFFFFF
        # The tail is "dd.ddd": close up over the point, and move its five digits to the word's end.
        thousandths = _eight_digits(((tail & 0xFFFF) << 24) | ((tail >> 24) << 40))
        thousandths += _eight_digits(head) * 100_000
        values = thousandths / 1000
        either = head | tail
        np.negative(values, out=values, where=(either & _MINUS * _EACH_BYTE) != 0)
        values[thousandths == 0] = np.nan
        marks = (_POINT | _OTHER) * _EACH_BYTE
        odd = (((head & marks) != 0) | ((tail & marks) != _POINT << 16)) & (either != 0)
        for at in np.flatnonzero(odd):
            values[at] = self._read_one(offsets[at])
        return values, lock

    def _read_one(self, offset: int) -> float:
        try:
            value = float(self._text[offset : offset + VALUE].replace(b"D", b"E"))
        except ValueError:
            value = math.nan
        if math.isfinite(value):
            return value or math.nan
        self.unreadable += 1
        return math.nan
