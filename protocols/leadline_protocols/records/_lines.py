"""The text side of the decoder: sentences and lines, once their bounds are known."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta

from leadline_protocols import nmea
from leadline_protocols._checksums import xor8
from leadline_protocols._message import Damage, Fields, Message
from leadline_protocols.records._instruments import Instrument, instruments_like
from leadline_protocols.records._prefix import YEARS, read_tags, split_stamp, unix_time
from leadline_protocols.records._record import BadChecksum, Record

MAX_LINE = 4096
MAX_SENTENCE = 1024  # the standard says 82, but proprietary sentences run to several hundred

_LAST_SENTENCE = re.compile(
    rb"[$!](?:[A-Z][A-Z0-9]{3,9}|[0-9][0-9A-Z][A-Z]{3}),[ -#%-)+-~]*+(\*[^$!]*|\0*)\Z"
)
_WITH_CHECKSUM = re.compile(rb"[$!][^$!]*\*[0-9A-Fa-f]{2}")
_ENDS_IN_CHECKSUM = re.compile(rb"\*[0-9A-Fa-f]{2}\Z")
_SHORT_CHECKSUM = re.compile(rb"\*[0-9A-Fa-f]")  # printed without its leading zero
_COMMENT = re.compile(rb"#(?![A-Z]{4})[^\x00-\x08\x0e-\x1f]*\Z")  # NovAtel's records start with # too
_PRINTABLE = re.compile(r"[^\x00\x01\x04-\x08\x0b-\x1f\x7f-\x9f]+\Z")  # STX and ETX frame some records
_FRAMING = "\x01\x02\x03\x04\x06\x0c\x11\x13\x15\x17\x1b"  # from SOH to ESC, at either end of a record
_BLANK = b" \x00"  # a tab may be a delimiter before an empty last field
_ROLLOVER_DAYS = 1024 * 7
_MAX_ADDRESSES = 256
_MOST_REPEATS = 128  # a receiver of four systems sends about 30 sentences on the sky in each epoch
_MIDNIGHT = time(tzinfo=UTC)


class LineReader:
    """Turns text into messages, and counts the rest in `damage`."""

    def __init__(self, damage: Damage, declared: Sequence[Record], today: date | None) -> None:
        self._damage = damage
        self._declared = declared
        self._today = today
        self._last_day: date | None = None
        self._commas: dict[str, int] = {}  # the fewest in a sentence with a checksum, by address
        # Sentences with a good checksum and no time. The sky changes slowly, so most of them come again.
        self.repeats: dict[bytes, Message] = {}

    def checked(self, lead: bytes, raw: bytes, body: str, offset: int, whole: bool) -> Message:
        """A sentence with a good checksum. `lead` is the text before it, `whole` if from the line's start."""
        if known := self.repeats.get(raw):
            message = nmea.repeated(known, offset)
        else:
            texts = body.split(",")
            address = texts.pop(0)
            if len(texts) < self._commas.get(address, MAX_SENTENCE) and len(self._commas) < _MAX_ADDRESSES:
                self._commas[address] = len(texts)
            message = nmea.decode(address, texts, raw, offset, True)
            if self._declared:
                with suppress(BadChecksum):
                    message = _read(self._declared, chr(raw[0]) + body, raw, offset) or message
            if "time_of_day_s" not in message.fields and message.protocol == "NMEA":
                if len(self.repeats) >= _MOST_REPEATS:
                    self.repeats.clear()
                self.repeats[raw] = nmea.repeated(message, 0)
        return self._finish(message, lead, whole) if lead or "date" in message.fields else message

    def line(self, line: bytes, offset: int, *, whole: bool, wary: bool) -> Message | None:
        """A line that holds no sentence with a good checksum.

        `whole` says that its start is known, and `wary` that damage came just before it.
        """
        whole = whole and len(line) <= MAX_LINE
        stripped = line.rstrip(_BLANK)
        if whole:
            if not stripped:
                return None
            moment, start = split_stamp(stripped.decode("latin-1"))
            try:
                # A declared record may begin with a time of its own, which looks like a logger's.
                record = _record(self._declared, stripped[start:], offset + start, built_in=True) or (
                    _record(self._declared, stripped, offset) if start else None
                )
            except BadChecksum:
                self._damage.bad_sentences += 1
                self._damage.skipped_bytes += len(line)
                return None
            if record:
                record.logger_time = moment
                return record
            if not wary and _COMMENT.match(line):
                self._damage.comment_lines += 1
                return None
        if match := _LAST_SENTENCE.search(line, max(0, len(line) - MAX_SENTENCE)):
            raw = match[0].rstrip(_BLANK)
            checksum = match[1].rstrip(_BLANK)
            if _SHORT_CHECKSUM.fullmatch(checksum) and xor8(raw[1:-2]) == int(checksum[1:], 16):
                return self.checked(
                    line[: match.start()], raw, raw[1:-2].decode(), offset + match.start(), whole
                )
            if not match[1].lstrip(b"*\0"):
                body = raw[1:].decode().removesuffix("*")
                address, *texts = body.split(",")
                message = nmea.decode(address, texts, raw, offset + match.start(), False)
                if not self._lost_its_checksum(body, message):
                    return self._finish(message, line[: match.start()], whole)
            self._damage.bad_sentences += 1
        elif whole and _is_text(stripped[start:], wary):
            return Message("TEXT", "LINE", stripped[start:], offset + start, {}, (), moment)
        self._damage.skipped_bytes += len(line)
        return None

    def _lost_its_checksum(self, body: str, message: Message) -> bool:
        """Whether a bare sentence is a damaged one, from a talker that has been sending checksums."""
        commas = self._commas.get(body.partition(",")[0])
        if commas is None:
            return False
        spoilt_star = body[-2:].upper() in (f"{xor8(body[:cut].encode()):02X}" for cut in (-2, -3))
        return bool(message.malformed) or body.count(",") < commas or spoilt_star

    def _finish(self, message: Message, lead: bytes, whole: bool) -> Message:
        if lead:
            if whole and len(lead) <= MAX_LINE:
                self._read_lead(message, lead.decode("latin-1"))
            else:
                self._damage.skipped_bytes += len(lead)
        if "date" in message.fields and message.protocol == "NMEA":
            self._add_time(message.fields, message.logger_time)
        return message

    def _read_lead(self, message: Message, lead: str) -> None:
        message.logger_time, start = split_stamp(lead + "$")
        if not (rest := lead[start:].strip(" \t")):
            return
        if rest[0] == "\\":
            message.tags = read_tags(rest)
            self._damage.bad_tag_blocks += message.tags is None
        if message.tags is None:
            self._damage.skipped_bytes += len(rest)
        elif message.logger_time is None and "c" in message.tags:
            with suppress(ValueError):
                message.logger_time = unix_time(message.tags["c"])

    def _add_time(self, fields: Fields, logged: datetime | None) -> None:
        """Join date and time. A date that is a multiple of 1024 weeks before a known day is moved up."""
        day, seconds = fields["date"], fields["time_of_day_s"]
        fields["time_utc"], fields["rollover_weeks"] = None, 0
        if day is None or seconds is None or day.year not in YEARS:
            return
        for known in (logged.date(),) if logged else (self._last_day, self._today):
            if known is not None:
                eras, rest = divmod((known - day).days + 7, _ROLLOVER_DAYS)
                if 0 < eras <= 5 and rest <= 14:
                    day += timedelta(days=eras * _ROLLOVER_DAYS)
                    fields["rollover_weeks"] = 1024 * eras
                    break
        if fields["rollover_weeks"] or (fields["checked"] and fields.get("status") != "V"):
            self._last_day = day
        fields["time_utc"] = datetime.combine(day, _MIDNIGHT) + timedelta(0, seconds)


def _record(declared: Sequence[Record], raw: bytes, offset: int, *, built_in: bool = False) -> Message | None:
    text = raw.decode("latin-1")
    if _WITH_CHECKSUM.fullmatch(raw):
        if xor8(raw[1:-3]) != int(raw[-2:], 16):
            raise BadChecksum
        text = text[:-3]
    bare = text.strip(_FRAMING)
    for form in (text,) if bare == text else (text, bare):
        instruments = instruments_like(form) if built_in else ()
        if found := _read([*declared, *instruments], form, raw, offset):
            return found
    return None


def _read(formats: Sequence[Record | Instrument], text: str, raw: bytes, offset: int) -> Message | None:
    for format in formats:
        if (result := format.read(text)) is not None:
            return Message("RECORD", format.name, raw, offset, *result)
    return None


def is_comment(lead: bytes) -> bool:
    return 1 < len(lead) <= MAX_LINE and _COMMENT.match(lead) is not None


def _is_text(line: bytes, wary: bool) -> bool:
    """Binary debris can look like a short line, so more is asked of a line that follows damage."""
    if _ENDS_IN_CHECKSUM.search(line, len(line) - 3) and b"," in line:  # a sentence whose start is damaged
        return False
    try:
        text = line.decode()
    except UnicodeDecodeError:
        text = line.decode("latin-1")
        if sum(byte > 127 for byte in line) > len(line) / 8:
            return False
    return _PRINTABLE.match(text.strip(_FRAMING)) is not None and (len(text) >= 12 or not wary)
