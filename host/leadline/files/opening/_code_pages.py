"""Which code page a text is in, when it is not Unicode.

A table often has only a few names that are not ASCII, which is too little for the statistics of a general
detector. So each common code page is first judged by how much of the text it turns into everyday writing.
"""

import re
from contextlib import suppress

_SIGNS = "[\xa0°±µ²³·×§©«»‘’“”„–—…€№]"  # which the tables of any language have
# One or two accented letters beside plain ones, or one alone (but for ì, which is the Russian metre).
_LATIN = "(?<=[a-zA-Z]){0}{{1,2}}|(?<!{0}){0}{{1,2}}(?=[a-zA-Z])|(?<![^\\W\\d])(?!ì){0}(?![^\\W\\d])"
_WORD = "(?<![^\\W\\d_])(?:[{0}]?[{1}]+|[{0}]+)(?![^\\W\\d_])"  # in small letters, capitalised or in capitals
_CYRILLIC = _WORD.format("А-ЯЁІЇЄ", "а-яёіїє")
_WESTERN, _CENTRAL = _LATIN.format("[À-ÖØ-öø-ÿº]"), _LATIN.format("[À-ÖØ-öø-ž]")
# Everyday writing, as text for pages of one byte a character. For the others it is the bytes of the
# punctuation and the common characters, by their national standards. A tie goes to the earlier page.
_EVERYDAY: dict[str, str | bytes] = {
    "cp1252": _WESTERN,
    "cp1251": _CYRILLIC,
    "cp1250": _CENTRAL,
    "gb18030": rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]",  # holds GBK and GB 2312
    "cp949": rb"[\xa1\xb0-\xc8][\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x88-\x98][\x40-\xfc]",  # Shift JIS
    "big5": rb"[\xa1\xa4-\xc6][\x40-\xfe]",
    "cp1253": _WORD.format("Α-ΩΆ-Ώ", "α-ωά-ίό-ώ"),
    "koi8_r": _CYRILLIC,
    "cp866": _CYRILLIC,
}
_CONVINCING = 0.7  # of the characters that are not ASCII
# Korean syllables have the codes of three in five common Chinese characters. Ten Chinese characters all
# fall among those less than once in a hundred times.
_KOREAN_PROOF = 10
_SAMPLE_LINES = 300


def _everyday_share(sample: bytes, page: str) -> float:
    try:
        text = sample.decode(page)
    except UnicodeError:
        return 0.0
    pattern, unusual = _EVERYDAY[page], re.findall(r"[^\0-\x7f]", text)
    if isinstance(pattern, bytes):
        left = sum(not re.fullmatch(pattern, character.encode(page, "replace")) for character in unusual)
    else:
        left = len(re.findall(r"[^\0-\x7f]", re.sub(f"{pattern}|{_SIGNS}", "", text)))
    return 1 - left / max(len(unusual), 1)


def code_page(data: bytes) -> str:
    """The likeliest encoding of text that is not valid UTF-8."""
    lines = (line[:2000] for line in data[: 4 << 20].splitlines() if not line.isascii())
    sample = b"\n".join(list(dict.fromkeys(lines))[:_SAMPLE_LINES])
    shares = {page: _everyday_share(sample, page) for page in _EVERYDAY}
    best = max(shares, key=shares.__getitem__)
    if best == "gb18030" and shares["cp949"] == shares[best]:
        syllables = set(re.findall(r"[^\0-\x7f]", sample.decode("cp949")))
        return "cp949" if len(syllables) >= _KOREAN_PROOF else best
    if shares[best] < _CONVINCING:
        from charset_normalizer import from_bytes

        with suppress(StopIteration):
            return next(match.encoding for match in from_bytes(sample) if match.coherence > 0)
    return best
