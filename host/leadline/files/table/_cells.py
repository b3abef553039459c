"""Numbers and angles as people type them. A cell that cannot be read raises `ValueError`."""

import math
import re
import unicodedata
from collections.abc import Iterable

_MISSING = {"", "-", "--", "---", "\u2014", "?", "na", "n/a", "nan", "nat", "null", "none", "missing"}
_SPREADSHEET_ERROR = re.compile(r"#[^\W\d][\w/]*[!?]?|#+")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|[+-]?inf(inity)?")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([, ']\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. ']\d{3})+(,\d*)?"),
}
_RAISED = re.compile("[¹²³\u2070-\u2089]")  # a footnote's mark or a power, which `tidy` makes a digit
_EITHER_MARK = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_LAST_MARK = re.compile(r"([.,])\d+[^.,]*$")
_PART = r"(\d+(?:\.\d*)?)"
_SEXAGESIMAL = re.compile(rf"{_PART}(?:[°d: -]+{_PART}(?:['m: -]+{_PART})?)?[°'\" ]*")
_HEMISPHERES = {"с.ш.": "n", "ю.ш.": "s", "в.д.": "e", "з.д.": "w"}
_BLANKS = str.maketrans("\xa0\u2007\u2009\u202f\u3000", "     ", "\xad\u200b\u200e\u200f\u2060")
_SIGNS = str.maketrans("\u2212\u2013º˚′’‘´″”“", "--°°''''\"\"\"")


def tidy(cell: str) -> str:
    """Lower case, trimmed, with typographic signs and full-width characters made plain."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell.translate(_SIGNS).translate(_BLANKS))
    return cell.strip().lower()


def plain_text(cell: str) -> str:
    """A name as it looks: trimmed, with no-break spaces as spaces and without invisible characters."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_BLANKS))
    return cell.strip()


def is_missing(cell: str) -> bool:
    """Whether a cell says "no value": empty, n/a, a dash, a spreadsheet's error and the like."""
    cell = tidy(cell)
    return cell in _MISSING or _SPREADSHEET_ERROR.fullmatch(cell) is not None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that most of these cells prove, or None: 1,234 and 1.234 prove nothing."""
    votes = {".": 0, ",": 0}
    for cell in map(tidy, cells):
        last = _LAST_MARK.search(cell)
        if last and not _EITHER_MARK.fullmatch(cell):
            other = "." if last[1] == "," else ","
            if cell.count(last[1]) == 1:
                votes[last[1]] += 1
            elif _GROUPED[other].fullmatch(cell):
                votes[other] += 1
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def parse_number(cell: str, *, decimal: str = ".", unit: str = "") -> float:
    """A number, or NaN where `is_missing`. `unit` may follow it, as in ``12,5 m``."""
    if is_missing(cell):
        return math.nan
    text = tidy(cell)
    if unit:
        text = text.removesuffix("°" if unit == "deg" else "").removesuffix(unit).rstrip()
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub(r"[ ',]" if decimal == "." else r"[ '.]", "", text)
    text = re.sub(r"(?<=[\d.])d(?=[+-]?\d)", "e", text.replace(decimal, "."))  # Fortran's 1.5D+03
    if not _PLAIN.fullmatch(text) or _RAISED.search(cell):
        raise ValueError(f"{cell.strip()[:40]!r} is not a number")
    return float(text)


def parse_angle(cell: str, *, hemispheres: str = "nsew") -> float:
    """Degrees from ``-59.5``, ``59°30.0'S``, ``S 59 30 00`` or ``5930.00S``; NaN where `is_missing`.

    `hemispheres` is ``"ns"`` for a latitude and ``"ew"`` for a longitude.
    """
    if is_missing(cell):
        return math.nan
    text = tidy(cell)
    for words, letter in _HEMISPHERES.items():
        text = text.replace(words, letter)
    text = text.replace(",", ".").replace("deg", "°")
    problem = f"{cell.strip()[:40]!r} is not an angle"
    letter = ""
    if text[0] in "nsew":
        letter, text = text[0], text[1:].strip()
    elif text[-1] in "nsew":
        letter, text = text[-1], text[:-1].strip()
    if letter not in hemispheres:
        raise ValueError(f"{problem} to the {' or '.join(hemispheres.upper())}")
    if letter and text.startswith("-"):
        raise ValueError(f"{problem}: it has both a sign and a hemisphere")
    parts = _SEXAGESIMAL.fullmatch(text[1:].lstrip() if text[:1] in "+-" else text)
    if not parts:
        if letter:
            raise ValueError(problem)
        return parse_number(text, unit="deg")
    given = [part for part in parts.groups() if part]
    if letter and len(given) == 1 and (packed := re.fullmatch(r"(\d{2,3})(\d\d(?:\.\d*)?)", given[0])):
        given = list(packed.groups())  # NMEA's ddmm.mm
    if any("." in part for part in given[:-1]) or any(float(part) >= 60 for part in given[1:]):
        raise ValueError(f"{problem}: minutes and seconds lie below 60, and only the last part has decimals")
    degrees = sum(float(part) / 60**place for place, part in enumerate(given))
    return -degrees if letter in ("s", "w") or text.startswith("-") else degrees
