"""Lines of delimited or fixed-width fields."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

from leadline_protocols._checksums import xor8
from leadline_protocols._message import Fields

TYPES = ("number", "integer", "hex", "text")
_STX, _ETX = "\x02", "\x03"
_FRAMED = re.compile(f"{_STX}(.*){_ETX}([0-9A-Fa-f]{{2}})")


class BadChecksum(Exception):
    """The line is this kind of record, but damaged."""


@dataclass(frozen=True, slots=True)
class Field:
    """A field without a name is passed over. A number is read as ``value * scale + offset``."""

    name: str = ""
    type: str = "number"
    width: int = 0
    scale: float = 1
    offset: float = 0
    missing: str | float | None = None

    def read(self, text: str) -> Any:
        if not text or text == self.missing:
            return None
        if self.type == "text":
            return text
        if "_" in text or len(text) > 40:
            raise ValueError(text)
        value = float(text) if self.type == "number" else int(text, 16 if self.type == "hex" else 10)
        if value == self.missing or value != value:
            return None
        if not math.isfinite(value := value * self.scale + self.offset):
            raise ValueError(text)
        # Scaling leaves noise in the last digit, which would show in JSON.
        return float(f"{value:.15g}") if isinstance(value, float) and self.scale != 1 else value

    def write(self, value: Any) -> str:
        if value is None or value != value:
            text = "" if self.missing is None else str(self.missing)
        elif self.type == "text":
            text = str(value)
        else:
            number = (value - self.offset) / self.scale if (self.scale, self.offset) != (1, 0) else value
            if self.type == "number":
                text = repr(float(number))
                shorter = (f"{number:.{decimals}f}" for decimals in range(self.width, -1, -1))
                if len(text) > self.width > 0:
                    text = next((short for short in shorter if len(short) <= self.width), text)
            else:
                text = format(round(number), "X" if self.type == "hex" else "d")
        if len(text) > self.width > 0:
            raise ValueError(f"{self.name}: {text} is wider than {self.width} characters")
        return text.rjust(self.width)


@dataclass(frozen=True)
class Record:
    """One kind of line. Without a `delimiter`, the fields have fixed widths."""

    name: str
    fields: tuple[Field, ...]
    prefix: str = ""
    delimiter: str | None = ","
    checksum: str | None = None
    more_fields: bool = False

    def read(self, text: str) -> tuple[Fields, tuple[str, ...]] | None:
        """The fields and the names of malformed ones, or None if the text is some other record."""
        if not text.startswith(self.prefix):
            return None
        text = text[len(self.prefix) :]
        if self.prefix and self.delimiter and not self.prefix.endswith(self.delimiter):
            text = text.removeprefix(self.delimiter)
        if self.checksum:
            match = _FRAMED.fullmatch(text)
            if match is None or xor8(match[1].encode("latin-1")) != int(match[2], 16):
                if self.prefix or match:
                    raise BadChecksum
                return None
            text = match[1]
        if (texts := self._split(text)) is None:
            return None
        values: Fields = {}
        malformed: tuple[str, ...] = ()
        for field, part in zip(self.fields, texts, strict=False):
            if field.name:
                try:
                    values[field.name] = field.read(part.strip())
                except ValueError:
                    values[field.name] = None
                    malformed += (field.name,)
        # With no prefix to know it by, only its fields can show that a line is this record.
        if not self.prefix and (8 * len(malformed) > len(values) or all(v is None for v in values.values())):
            return None
        return values, malformed

    @cached_property
    def _bounds(self) -> list[int]:
        return list(accumulate((field.width for field in self.fields), initial=0))

    def _split(self, text: str) -> list[str] | None:
        count = len(self.fields)
        if self.delimiter is None:
            bounds = self._bounds
            # Trailing blanks are gone by now, but a number that ends early has been cut short.
            last = self.fields[-1]
            short = len(text) < (bounds[-1] if last.name and last.type != "text" else bounds[-2])
            if (short and len(text) != bounds[-2]) or (len(text) > bounds[-1] and not self.more_fields):
                return None
            return [text[start:stop] for start, stop in pairwise(bounds)]
        texts = text.split() if self.delimiter == " " else text.split(self.delimiter)
        if len(texts) < count or (not self.more_fields and any(texts[count:])):
            return None
        return texts

    def check_names(self, fields: Mapping[str, Any]) -> None:
        if unknown := fields.keys() - {field.name for field in self.fields}:
            raise ValueError(f"{self.name} has no field {', '.join(sorted(unknown))}")

    def build(self, fields: Mapping[str, Any]) -> bytes:
        """The line that reads as `fields`, with its line ending. Those left out are empty."""
        self.check_names(fields)
        texts = [field.write(fields.get(field.name)) for field in self.fields]
        if self.delimiter == " ":
            texts = [text if field.name else "-" for field, text in zip(self.fields, texts, strict=True)]
            if not all(texts):
                raise ValueError(f"{self.name} is split at blanks, so an empty field needs a `missing` text")
        if any(not text.isprintable() or (self.delimiter and self.delimiter in text) for text in texts):
            raise ValueError(f"a field of {self.name} holds its delimiter or a control character")
        body = (self.delimiter or "").join(texts)
        if self.checksum:
            body = f"{_STX}{body}{_ETX}{xor8(body.encode('latin-1')):02X}"
        if self.prefix and self.delimiter and not self.prefix.endswith(self.delimiter):
            body = self.delimiter + body
        return f"{self.prefix}{body}\r\n".encode("latin-1")
