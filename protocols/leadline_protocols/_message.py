"""What the decoder hands out."""

import math
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any

import numpy as np

Fields = dict[str, Any]
_BINARY_PROTOCOLS = ("UBX", "RTCM3", "PING")


@dataclass(slots=True, eq=False)
class Message:
    """One frame, sentence or line.

    Attributes
    ----------
    protocol
        ``UBX``, ``RTCM3``, ``PING``, ``NMEA``, ``RECORD`` (a built-in or declared record) or ``TEXT``.
    type
        Such as ``RXM-RAWX``, ``1077``, ``DBT`` or ``BGM-3``.
    raw
        The bytes as received. For text: without the logger's prefix, the tag block and the line ending.
    offset
        Where `raw` starts in the stream.
    fields
        Decoded values, None where absent or malformed. Empty for a binary type that is not decoded.
    malformed
        Names of the fields that could not be read; ``("payload",)`` if none could.
    logger_time
        UTC from a logger's prefix, or else from the tag block.
    tags
        The NMEA tag block, by letter.
    mended
        Names of the fields that were misprinted in a known way, such as ``-1.-6`` for -1.6, and put right.
    """

    protocol: str
    type: str
    raw: bytes
    offset: int = 0
    fields: Fields = field(default_factory=dict)
    malformed: tuple[str, ...] = ()
    logger_time: datetime | None = None
    tags: dict[str, str] | None = None
    mended: tuple[str, ...] = ()

    @property
    def is_binary(self) -> bool:
        """Whether it is a binary frame, and not a line of text."""
        return self.protocol in _BINARY_PROTOCOLS

    def as_json(self) -> dict[str, Any]:
        """A flat dictionary for `json.dumps`. Times become ISO 8601, and NaN becomes None."""
        result: dict[str, Any] = {"protocol": self.protocol, "type": self.type, "offset": self.offset}
        if self.logger_time is not None:
            result["logger_time"] = _plain(self.logger_time)
        if self.tags is not None:
            result["tags"] = self.tags
        for name, value in self.fields.items():
            result[name] = _plain(value)
        if self.malformed:
            result["malformed"] = list(self.malformed)
        if self.mended:
            result["mended"] = list(self.mended)
        if not self.is_binary:
            result["raw"] = self.raw.decode("latin-1")
        elif not self.fields:
            result["raw"] = self.raw.hex()
        return result


@dataclass(slots=True)
class Damage:
    """Running counts of what a decoder could not use. They do not depend on how the stream was chunked.

    Attributes
    ----------
    skipped_bytes
        Bytes that are in no message, line ending, logger's prefix or comment.
    bad_frames
        Binary frames with a wrong length or checksum, or cut short.
    bad_sentences
        NMEA sentences and records with a wrong checksum, or cut short.
    bad_tag_blocks
        NMEA tag blocks with a wrong checksum. Their sentences are delivered.
    malformed_messages
        Messages that were delivered with `malformed` naming some of their fields.
    comment_lines
        Lines that start with ``#``.
    """

    skipped_bytes: int = 0
    bad_frames: int = 0
    bad_sentences: int = 0
    bad_tag_blocks: int = 0
    malformed_messages: int = 0
    comment_lines: int = 0


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, (int, str)):
        return value
    if isinstance(value, datetime):
        return value.isoformat().replace("+00:00", "Z")
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, np.ndarray):
        names = value.dtype.names or ()
        columns = [_column(value[name]) for name in names]
        return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    return [_plain(item) for item in value]


def _column(values: np.ndarray) -> list[Any]:
    if values.dtype.kind == "S":
        return values.astype(str).tolist()
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        return [_plain(value) for value in values.tolist()]
    return values.tolist()
